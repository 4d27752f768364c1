"""glTF files made by the tests, a reader that shares no code with ours, and Khronos's validator."""

import base64
import json
import os
import struct
import subprocess
from urllib.parse import quote, unquote

import numpy as np
import pytest

TYPES = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT4": 16}
VALIDATE = """
const fs = require("fs"), path = require("path"), file = process.argv[2];
const linked = async uri => fs.readFileSync(path.join(path.dirname(file), decodeURIComponent(uri)));
require(process.argv[1]).validateBytes(new Uint8Array(fs.readFileSync(file)), {externalResourceFunction: linked})
    .then(report => console.log(JSON.stringify(report.issues.messages.filter(m => m.severity < 2).map(m => m.code))));
"""


class Gltf:
    def __init__(self):
        self.json = {"asset": {"version": "2.0", "copyright": "Ünïcode"}, "extras": {"kept": 1e-7}}
        self.data = bytearray()

    def add(self, kind, item):
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def view(self, array, **more):
        self.data += bytes(-len(self.data) % 4)
        view = {"buffer": 0, "byteOffset": len(self.data), "byteLength": array.nbytes, **more}
        self.data += array.tobytes()
        return self.add("bufferViews", view)

    def accessor(self, values, storage="plain"):
        values = np.asarray(values).reshape(len(values), -1)
        stored = np.round(values * 32767).astype("i2") if storage == "quantised" else values.astype("f4")
        accessor = {
            "type": next(name for name, width in WIDTHS.items() if width == values.shape[1]),
            "count": len(values),
            **({"componentType": 5122, "normalized": True} if storage == "quantised" else {"componentType": 5126}),
            "min": stored.min(axis=0).tolist(),
            "max": stored.max(axis=0).tolist(),
        }
        if storage == "sparse":
            places = np.arange(1, len(values), 2, dtype="u2")
            indices = {"bufferView": self.view(places), "componentType": 5123}
            accessor["sparse"] = {
                "count": len(places),
                "indices": indices,
                "values": {"bufferView": self.view(stored[places])},
            }
            stored[places] = 0
        if storage == "strided":
            stored = np.hstack([np.full((len(stored), 1), 7, "f4"), stored])
            accessor |= {"byteOffset": 4, "bufferView": self.view(stored, byteStride=stored[0].nbytes)}
        return self.add("accessors", accessor if storage == "strided" else accessor | {"bufferView": self.view(stored)})

    def node(self, name, parent=None, **fields):
        node = self.add("nodes", {"name": name, **fields})
        if parent is not None:
            self.json["nodes"][parent].setdefault("children", []).append(node)
        return node

    def skeleton(self, motion, prefix="", parent=None, skin=True):
        nodes = []
        for name, above, offset in zip(motion.names, motion.parents, motion.skeleton.offsets.tolist()):
            nodes.append(self.node(prefix + name, nodes[above] if above >= 0 else parent, translation=offset))
        if skin:
            self.add("skins", {"joints": nodes})
        return nodes

    def face(self, names):
        corners = self.accessor(np.eye(3))
        self.json["bufferViews"][-1]["target"] = 34962
        self.json["bufferViews"][-1]["byteStride"] = 12
        part = {"attributes": {"POSITION": corners}, "targets": [{"POSITION": corners}] * len(names)}
        return self.node("Face", mesh=self.add("meshes", {"primitives": [part], "extras": {"targetNames": names}}))

    def take(self, name):
        self.add("animations", take := {"name": name, "channels": [], "samplers": []})
        return take

    def animate(self, take, node, path, times, values, mode="LINEAR", storage="plain"):
        values = np.roll(values, -1, axis=1) if path == "rotation" else np.asarray(values)
        if mode == "CUBICSPLINE":
            slopes = np.gradient(values, times, axis=0)
            values = np.stack([slopes, values, slopes], axis=1).reshape(-1, values.shape[1])
        output = self.accessor(values.ravel() if path == "weights" else values, storage)
        take["samplers"].append({"input": self.accessor(times), "output": output, "interpolation": mode})
        take["channels"].append({"sampler": len(take["samplers"]) - 1, "target": {"node": node, "path": path}})

    def play(self, take, nodes, motion, mode="LINEAR", storage="plain", skip=()):
        times = np.arange(len(motion)) / motion.fps
        self.animate(take, nodes[0], "translation", times, motion.translations[:, 0] + motion.skeleton.offsets[0], mode)
        for bone, node in enumerate(nodes):
            if motion.names[bone] not in skip:
                self.animate(take, node, "rotation", times, motion.rotations[:, bone], mode, storage)

    def save(self, path, uri=None):
        """`uri` is "data", or the name of the buffer's file."""
        self.data += bytes(-len(self.data) % 4)
        self.json["buffers"] = [buffer := {"byteLength": len(self.data)}]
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
            body += b"" if uri else struct.pack("<I", len(self.data)) + b"BIN\0" + self.data
            text = b"glTF" + struct.pack("<II", 2, len(body) + 12) + body
        path.write_bytes(text)
        return path


def read(path):
    """The JSON, and the buffer."""
    data = path.read_bytes()
    size = struct.unpack_from("<I", data, 12)[0]
    said, buffer = (
        (json.loads(data[20 : 20 + size]), data[28 + size :]) if data[:4] == b"glTF" else (json.loads(data), b"")
    )
    if uri := said["buffers"][0].get("uri"):
        buffer = (
            base64.b64decode(uri.split(",")[1]) if uri[:5] == "data:" else (path.parent / unquote(uri)).read_bytes()
        )
    return said, buffer


def keys(path):
    """Rows of the time, then all that is stored for it, by animation, node and path."""
    said, buffer = read(path)

    def elements(holder, kind, count, width):
        view, size = said["bufferViews"][holder["bufferView"]], np.dtype(kind).itemsize * width
        start = view.get("byteOffset", 0) + holder.get("byteOffset", 0)
        return np.array(
            [np.frombuffer(buffer, kind, width, start + n * view.get("byteStride", size)) for n in range(count)]
        )

    def accessor(index):
        found = said["accessors"][index]
        kind, width = TYPES[found["componentType"]], WIDTHS[found["type"]]
        values = elements(found, kind, found["count"], width)
        if sparse := found.get("sparse"):
            places = elements(sparse["indices"], TYPES[sparse["indices"]["componentType"]], sparse["count"], 1)
            values[places[:, 0]] = elements(sparse["values"], kind, sparse["count"], width)
        return values / np.iinfo(kind).max if found.get("normalized") else values.astype(float)

    found = {}
    for take in said["animations"]:
        for channel in take["channels"]:
            sampler, target = take["samplers"][channel["sampler"]], channel["target"]
            times, name = accessor(sampler["input"]), said["nodes"][target["node"]]["name"]
            found[take["name"], name, target["path"]] = np.hstack(
                [times, accessor(sampler["output"]).reshape(len(times), -1)]
            )
    return found


def complaints(path):
    """The validator's errors and warnings."""
    if not (validator := os.environ.get("GLTF_VALIDATOR")):
        pytest.skip("set GLTF_VALIDATOR to the folder of the npm package gltf-validator")
    return set(json.loads(subprocess.check_output(["node", "-e", VALIDATE, validator, path])))
