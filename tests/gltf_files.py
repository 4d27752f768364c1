"""glTF files made by the tests, a reader that shares no code with ours, and Khronos's validator."""

import base64
import json
import os
import struct
import subprocess
from urllib.parse import quote, unquote

import numpy as np
import pytest

COMPONENT_DTYPES = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}
COMPONENT_COUNTS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
ARRAY_BUFFER = 34962  # the target of a buffer view that holds vertices
VALIDATOR_SCRIPT = """
const fs = require("fs"), path = require("path"), file = process.argv[2];
const linked = async uri => fs.readFileSync(path.join(path.dirname(file), decodeURIComponent(uri)));
require(process.argv[1]).validateBytes(new Uint8Array(fs.readFileSync(file)), {externalResourceFunction: linked})
    .then(report => console.log(JSON.stringify(report.issues.messages.filter(m => m.severity < 2).map(m => m.code))));
"""


class GltfBuilder:
    """Collects the JSON and the one buffer of a file for `save`. Items are referred to by their indices."""

    def __init__(self):
        self.json = {"asset": {"version": "2.0", "copyright": "Ünïcode"}, "extras": {"kept": 1e-7}}
        self.data = bytearray()

    def add(self, kind, item):
        """Append an item to one of the JSON's arrays, and return its index."""
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def view(self, array, **more):
        """Append an array to the buffer, and return the index of its buffer view."""
        self.data += bytes(-len(self.data) % 4)
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": array.nbytes, **more}
        self.data += array.tobytes()
        return self.add("bufferViews", view)

    def accessor(self, values, storage="plain"):
        """Add an accessor that is "plain", "quantised", "sparse" or "strided", and return its index."""
        values = np.asarray(values).reshape(len(values), -1)
        stored = np.round(values * 32767).astype("i2") if storage == "quantised" else values.astype("f4")
        accessor = {
            "type": next(name for name, width in COMPONENT_COUNTS.items() if width == values.shape[1]),
            "count": len(values),
            **({"componentType": 5122, "normalized": True} if storage == "quantised" else {"componentType": 5126}),
            "min": stored.min(axis=0).tolist(),
            "max": stored.max(axis=0).tolist(),
        }
        if storage == "sparse":
            sparse_indices = np.arange(1, len(values), 2, dtype="u2")
            indices = {"bufferView": self.view(sparse_indices), "componentType": 5123}
            accessor["sparse"] = {
                "count": len(sparse_indices),
                "indices": indices,
                "values": {"bufferView": self.view(stored[sparse_indices])},
            }
            stored[sparse_indices] = 0
        if storage == "strided":
            stored = np.hstack([np.full((len(stored), 1), 7, "f4"), stored])
            accessor |= {"byteOffset": 4, "bufferView": self.view(stored, byteStride=stored[0].nbytes)}
        else:
            accessor["bufferView"] = self.view(stored)
        return self.add("accessors", accessor)

    def node(self, name, parent=None, **fields):
        node = self.add("nodes", {"name": name, **fields})
        if parent is not None:
            self.json["nodes"][parent].setdefault("children", []).append(node)
        return node

    def skeleton(self, motion, prefix="", parent=None, skin=True):
        """Add a node for each of a motion's bones, and return their indices."""
        nodes = []
        for name, parent_bone, offset in zip(motion.names, motion.parents, motion.skeleton.offsets.tolist()):
            nodes.append(
                self.node(prefix + name, nodes[parent_bone] if parent_bone >= 0 else parent, translation=offset)
            )
        if skin:
            self.add("skins", {"joints": nodes})
        return nodes

    def face(self, names):
        """Add a node whose mesh has morph targets of these names, and return its index."""
        corners = self.accessor(np.eye(3))
        self.json["bufferViews"][-1]["target"] = ARRAY_BUFFER
        self.json["bufferViews"][-1]["byteStride"] = 12
        primitive = {"attributes": {"POSITION": corners}, "targets": [{"POSITION": corners}] * len(names)}
        return self.node("Face", mesh=self.add("meshes", {"primitives": [primitive], "extras": {"targetNames": names}}))

    def add_take(self, name):
        """Add an empty animation, and return its JSON."""
        take = {"name": name, "channels": [], "samplers": []}
        self.add("animations", take)
        return take

    def animate(self, take, node, path, times, values, mode="LINEAR", storage="plain"):
        """Add a channel and its sampler to an animation. Quaternions are given with w first."""
        values = np.roll(values, -1, axis=1) if path == "rotation" else np.asarray(values)
        if mode == "CUBICSPLINE":
            slopes = np.gradient(values, times, axis=0)
            values = np.stack([slopes, values, slopes], axis=1).reshape(-1, values.shape[1])
        output = self.accessor(values.ravel() if path == "weights" else values, storage)
        take["samplers"].append({"input": self.accessor(times), "output": output, "interpolation": mode})
        take["channels"].append({"sampler": len(take["samplers"]) - 1, "target": {"node": node, "path": path}})

    def animate_skeleton(self, take, nodes, motion, mode="LINEAR", storage="plain", skip=()):
        """Key the root's translation, and the rotation of each bone that is not in `skip`, on every frame."""
        times = np.arange(len(motion)) / motion.fps
        self.animate(take, nodes[0], "translation", times, motion.translations[:, 0] + motion.skeleton.offsets[0], mode)
        for bone, node in enumerate(nodes):
            if motion.names[bone] not in skip:
                self.animate(take, node, "rotation", times, motion.rotations[:, bone], mode, storage)

    def save(self, path, uri=None):
        """Write the file and return its path. `uri` is "data", the name of the buffer's file, or None for a chunk."""
        self.data += bytes(-len(self.data) % 4)
        buffer = {"byteLength": len(self.data)}
        self.json["buffers"] = [buffer]
        path.parent.mkdir(parents=True, exist_ok=True)
        if uri == "data":
            buffer["uri"] = "data:application/octet-stream;base64," + base64.b64encode(self.data).decode()
        elif uri:
            buffer["uri"] = quote(uri)
            (path.parent / uri).parent.mkdir(exist_ok=True)
            (path.parent / uri).write_bytes(self.data)
        text = json.dumps(self.json, indent=1 if path.suffix == ".gltf" else None, ensure_ascii=False).encode()
        if path.suffix != ".gltf":
            text += b" " * (-len(text) % 4)
            body = struct.pack("<I", len(text)) + b"JSON" + text
            if not uri:
                body += struct.pack("<I", len(self.data)) + b"BIN\0" + self.data
            text = b"glTF" + struct.pack("<II", 2, len(body) + 12) + body
        path.write_bytes(text)
        return path


def read(path):
    """A file's JSON, and the bytes of its first buffer."""
    data = path.read_bytes()
    if data[:4] == b"glTF":
        (json_size,) = struct.unpack_from("<I", data, 12)
        gltf = json.loads(data[20 : 20 + json_size])
        buffer = data[28 + json_size :]
    else:
        gltf = json.loads(data)
        buffer = b""
    if uri := gltf["buffers"][0].get("uri"):
        buffer = (
            base64.b64decode(uri.split(",")[1]) if uri[:5] == "data:" else (path.parent / unquote(uri)).read_bytes()
        )
    return gltf, buffer


def keys(path):
    """Each channel's keys by animation, node and path. A row holds the time, then all that is stored for it."""
    gltf, buffer = read(path)

    def elements(source, kind, count, width):
        view = gltf["bufferViews"][source["bufferView"]]
        size = np.dtype(kind).itemsize * width
        start = view.get("byteOffset", 0) + source.get("byteOffset", 0)
        return np.array(
            [np.frombuffer(buffer, kind, width, start + n * view.get("byteStride", size)) for n in range(count)]
        )

    def accessor(index):
        found = gltf["accessors"][index]
        kind = COMPONENT_DTYPES[found["componentType"]]
        width = COMPONENT_COUNTS[found["type"]]
        values = elements(found, kind, found["count"], width)
        if sparse := found.get("sparse"):
            sparse_indices = elements(
                sparse["indices"], COMPONENT_DTYPES[sparse["indices"]["componentType"]], sparse["count"], 1
            )
            values[sparse_indices[:, 0]] = elements(sparse["values"], kind, sparse["count"], width)
        return values / np.iinfo(kind).max if found.get("normalized") else values.astype(float)

    found = {}
    for take in gltf["animations"]:
        for channel in take["channels"]:
            sampler = take["samplers"][channel["sampler"]]
            target = channel["target"]
            times = accessor(sampler["input"])
            name = gltf["nodes"][target["node"]]["name"]
            found[take["name"], name, target["path"]] = np.hstack(
                [times, accessor(sampler["output"]).reshape(len(times), -1)]
            )
    return found


def validator_issues(path):
    """The codes of the errors and warnings that Khronos's validator has for a file. Skips the test without it."""
    if not (validator := os.environ.get("GLTF_VALIDATOR")):
        pytest.skip("set GLTF_VALIDATOR to the folder of the npm package gltf-validator")
    return set(json.loads(subprocess.check_output(["node", "-e", VALIDATOR_SCRIPT, validator, path])))
