"""FBX files made by the tests, in both spellings, and what ufbx reads in one."""

import ctypes
import struct
import zlib
from itertools import count

import numpy as np
import ufbx

from mocap_recovery.core.maths import euler

SECOND = 46186158000
ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")
CONSTANT, LINEAR, AUTOMATIC, BY_HAND = 0x2, 0x104, 0x2108, 0x408
CLAMPED = 0x6108  # Maya's automatic tangents, which never overshoot
ROTATION, LOCATION = "Lcl Rotation", "Lcl Translation"


def curve(times, values, flags=LINEAR):
    """Slopes set by hand are those that the neighbours suggest, as exporters write them."""
    data = np.zeros((len(times), 4), "f4")
    data.view("i4")[:, 2] = 0x0D050D05
    if flags == BY_HAND:
        data[:, 0] = np.gradient(values, times)
        data[:-1, 1] = data[1:, 0]
    data = data if flags == BY_HAND else data[:1]
    return {
        "KeyTime": np.round(np.asarray(times) * SECOND).astype("i8"),
        "KeyValueFloat": np.asarray(values, "f4"),
        "KeyAttrFlags": np.full(len(data), flags, "i4"),
        "KeyAttrDataFloat": data.ravel(),
        "KeyAttrRefCount": np.full(len(data), len(times) // len(data), "i4"),
    }


def curves(times, values, flags=LINEAR):
    return [curve(times, column, flags) for column in np.asarray(values).T]


class Fbx:
    def __init__(self, version=7400):
        self.version, self.objects, self.connections, self._ids = version, [], [], count(10**10)

    def add(self, kind, title, subtype="", children=(), **properties):
        stated = [
            ("P", [name.replace("_", " "), "", "", "A", *np.ravel(value).tolist()], ())
            for name, value in properties.items()
        ]
        self.objects.append((kind, [id := next(self._ids), title, subtype], [("Properties70", [], stated), *children]))
        return id

    def connect(self, source, target, to=None):
        self.connections.append(("C", ["OP", source, target, to] if to else ["OO", source, target], ()))
        return source

    def model(self, name, parent=0, subtype="LimbNode", **properties):
        return self.connect(self.add("Model", f"Model::{name}", subtype, **{"InheritType": 1} | properties), parent)

    def take(self, name, layers=1):
        stack = self.add("AnimationStack", f"AnimStack::{name}")
        return [self.connect(self.add("AnimationLayer", f"AnimLayer::{n}"), stack) for n in range(layers)]

    def animate(self, layer, owner, to, curves):
        holder = self.connect(self.add("AnimationCurveNode", "AnimCurveNode::"), layer)
        self.connect(holder, owner, to)
        for axis, arrays in zip("XYZ" if len(curves) == 3 else [to], curves):
            if arrays:
                children = [("KeyVer", [4008], ()), *((name, [array], ()) for name, array in arrays.items())]
                self.connect(self.add("AnimationCurve", "AnimCurve::", "", children), holder, f"d|{axis}")

    def skeleton(self, motion, prefix="", parent=0, **properties):
        ids = []
        for name, above, offset in zip(motion.names, motion.parents, motion.skeleton.offsets):
            ids.append(
                self.model(prefix + name, ids[above] if above >= 0 else parent, Lcl_Translation=offset, **properties)
            )
        return ids

    def play(self, layer, ids, motion, flags=LINEAR, order="XYZ", skip=()):
        times = np.arange(len(motion)) / motion.fps
        self.animate(
            layer, ids[0], LOCATION, curves(times, motion.translations[:, 0] + motion.skeleton.offsets[0], flags)
        )
        for bone, id in enumerate(ids):
            if motion.names[bone] not in skip:
                self.animate(layer, id, ROTATION, curves(times, angles(motion.rotations[:, bone], order), flags))

    def save(self, path, spelling="binary"):
        unit = ("Properties70", [], [("P", ["UnitScaleFactor", "double", "", "", 100.0], ())])
        counts = [("Count", [len(self.objects)], ()), ("ObjectType", ["AnimationCurve"], [("Count", [0], ())])]
        records = [
            ("FBXHeaderExtension", [], [("FBXHeaderVersion", [1003], ()), ("FBXVersion", [self.version], ())]),
            ("GlobalSettings", [], [unit]),
            ("Definitions", [], counts),
            ("Objects", [], self.objects),
            ("Connections", [], self.connections),
        ]
        if spelling == "ascii":
            head = f"; FBX {'.'.join(str(self.version)[:3])} project file\n"
            path.write_text(head + "".join(map(_as_text, records)), encoding="utf-8")
        else:
            header = struct.Struct("<QQQB" if self.version >= 7500 else "<IIIB")
            data = _as_bytes(b"Kaydara FBX Binary  \0\x1a\0" + struct.pack("<I", self.version), records, header)
            data += b"\xfa" * 16 + bytes(4 + 16 - len(data) % 16) + struct.pack("<I", self.version)
            path.write_bytes(data + bytes(120) + b"\xf8" * 16)
        return path


def angles(turns, order="XYZ"):
    return np.degrees(np.unwrap(euler.from_quaternions(turns, order), axis=0))


def _as_text(record):
    name, values, children = record
    if values and isinstance(values[0], np.ndarray):
        array = values[0].view("i4") if name == "KeyAttrDataFloat" else values[0]
        return f"{name}: *{len(array)} {{\n\ta: {','.join(map(str, array))}\n}} \n"
    line = f"{name}: " + ", ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    return line + (" {\n" + "".join(map(_as_text, children)) + "}\n" if children or not values else "\n")


def _as_bytes(before, records, header):
    """Records state where they end, so each is made after all that comes before it."""
    data = bytearray(before) if isinstance(before, bytes) else before
    for name, values, children in records:
        start, properties = len(data), b"".join(map(_property, values))
        data += bytes(header.size) + name.encode() + properties
        if children or not values:
            _as_bytes(data, children, header)
        header.pack_into(data, start, len(data), len(values), len(properties), len(name))
    data += bytes(header.size)
    return data


def _property(value):
    if isinstance(value, np.ndarray):
        packed, code = zlib.compress(value.tobytes()), {"int64": b"l", "int32": b"i", "float32": b"f"}[value.dtype.name]
        return code + struct.pack("<III", len(value), 1, len(packed)) + packed
    if isinstance(value, str):
        text = "\0\1".join(value.split("::")[::-1]).encode()
        return b"S" + struct.pack("<I", len(text)) + text
    return struct.pack("<cd", b"D", value) if isinstance(value, float) else struct.pack("<cq", b"L", value)


def _held(thing):
    """The binding keeps its objects without counting them, and crashes once Python has freed one."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(thing))
    return thing


def poses(path, times, take=""):
    """By ufbx: each node's matrix (times, 3, 4) in the world."""
    scene, found = _held(ufbx.load_file(str(path))), {}
    animation = _held(next(stack for stack in map(_held, scene.anim_stacks) if take in stack.name).anim)
    for time in times:
        nodes = list(map(_held, _held(ufbx.evaluate_scene(scene, animation, float(time))).nodes))
        for name, node in {node.name: node for node in reversed(nodes)}.items():  # the first of each name
            found.setdefault(name, []).append(np.array(node.node_to_world).T)
    return {name: np.array(matrices) for name, matrices in found.items() if name}


def keys(path):
    """By ufbx: rows of time, value, interpolation and two slopes, by take, owner, property and component."""
    scene, found = _held(ufbx.load_file(str(path))), {}
    assert not len(_held(scene.metadata).warnings)
    for stack in map(_held, scene.anim_stacks):
        for place, layer in enumerate(map(_held, stack.layers)):
            for each in map(_held, layer.anim_props):
                owner = _held(each.element).name
                owner += "'" * any(name[:3] == (stack.name + "+" * place, owner, each.prop_name) for name in found)
                for axis, keyed in enumerate(map(_held, _held(each.anim_value).curves)):
                    if keyed:
                        name = stack.name + "+" * place, owner, each.prop_name, axis
                        found[name] = np.array([_row(key) for key in keyed.keyframes])
    return found


def _row(key):
    return key.time, key.value, key.interpolation, *(side.dy / (side.dx or 1) for side in (key.left, key.right))
