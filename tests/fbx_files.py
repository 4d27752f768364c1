"""FBX files made by the tests, binary and ASCII, and what ufbx reads in one."""

import ctypes
import struct
import zlib
from itertools import count

import numpy as np
import ufbx

from mocap_recovery.core.maths import euler

SECOND = 46186158000  # ticks
ORDERS = ("XYZ", "XZY", "YZX", "YXZ", "ZXY", "ZYX")
# The flags of a key.
CONSTANT = 0x2
CONSTANT_NEXT = 0x102
LINEAR = 0x104
AUTO_TANGENTS = 0x2108
USER_TANGENTS = 0x408
CLAMPED_TANGENTS = 0x6108  # Maya's automatic tangents, which never overshoot
DEFAULT_TANGENT_WEIGHTS = 0x0D050D05
ROTATION = "Lcl Rotation"
LOCATION = "Lcl Translation"


def curve(times, values, flags=LINEAR):
    """The arrays of an AnimationCurve. User tangents follow the neighbouring keys, as exporters write them."""
    data = np.zeros((len(times), 4), "f4")
    data.view("i4")[:, 2] = DEFAULT_TANGENT_WEIGHTS
    if flags == USER_TANGENTS:
        data[:, 0] = np.gradient(values, times)
        data[:-1, 1] = data[1:, 0]
    else:  # all keys share their attributes
        data = data[:1]
    return {
        "KeyTime": np.round(np.asarray(times) * SECOND).astype("i8"),
        "KeyValueFloat": np.asarray(values, "f4"),
        "KeyAttrFlags": np.full(len(data), flags, "i4"),
        "KeyAttrDataFloat": data.ravel(),
        "KeyAttrRefCount": np.full(len(data), len(times) // len(data), "i4"),
    }


def curves(times, values, flags=LINEAR):
    """The arrays of an AnimationCurve for each column of `values` (keys, components)."""
    return [curve(times, column, flags) for column in np.asarray(values).T]


class FbxBuilder:
    """Collects objects and connections for `save`. Objects are referred to by their ids."""

    def __init__(self, version=7400):
        self.version = version
        self.header = [("FBXHeaderVersion", [1003], ())]
        self.objects = []  # a record is its name, its properties and its children
        self.connections = []
        self._ids = count(10**10)

    def add(self, kind, title, subtype="", children=(), **properties):
        """Add an object and return its id. An underscore in a property's name stands for a space."""
        stated = [
            ("P", [name.replace("_", " "), "", "", "A", *np.ravel(value).tolist()], ())
            for name, value in properties.items()
        ]
        object_id = next(self._ids)
        self.objects.append((kind, [object_id, title, subtype], [("Properties70", [], stated), *children]))
        return object_id

    def connect(self, source, target, property_name=None):
        """Connect an object to another, or to one of its properties, and return the source's id."""
        self.connections.append(
            ("C", ["OP", source, target, property_name] if property_name else ["OO", source, target], ())
        )
        return source

    def model(self, name, parent=0, subtype="LimbNode", **properties):
        """Add a Model below `parent` and return its id."""
        return self.connect(self.add("Model", f"Model::{name}", subtype, **{"InheritType": 1} | properties), parent)

    def add_take(self, name, layers=1):
        """Add an AnimationStack, and return the ids of its layers."""
        stack = self.add("AnimationStack", f"AnimStack::{name}")
        return [self.connect(self.add("AnimationLayer", f"AnimLayer::{n}"), stack) for n in range(layers)]

    def animate(self, layer, owner, property_name, curves):
        """Drive a property with a curve for each component. None leaves a component without one."""
        curve_node = self.connect(self.add("AnimationCurveNode", "AnimCurveNode::"), layer)
        self.connect(curve_node, owner, property_name)
        for axis, arrays in zip("XYZ" if len(curves) == 3 else [property_name], curves):
            if arrays:
                children = [("KeyVer", [4008], ()), *((name, [array], ()) for name, array in arrays.items())]
                self.connect(self.add("AnimationCurve", "AnimCurve::", "", children), curve_node, f"d|{axis}")

    def skeleton(self, motion, prefix="", parent=0, **properties):
        """Add a Model for each of a motion's bones, and return their ids."""
        ids = []
        for name, parent_bone, offset in zip(motion.names, motion.parents, motion.skeleton.offsets):
            ids.append(
                self.model(
                    prefix + name,
                    ids[parent_bone] if parent_bone >= 0 else parent,
                    Lcl_Translation=offset,
                    **properties,
                )
            )
        return ids

    def animate_skeleton(self, layer, ids, motion, flags=LINEAR, order="XYZ", skip=()):
        """Key the root's location, and the rotation of each bone that is not in `skip`, on every frame."""
        times = np.arange(len(motion)) / motion.fps
        self.animate(
            layer, ids[0], LOCATION, curves(times, motion.translations[:, 0] + motion.skeleton.offsets[0], flags)
        )
        for bone, model in enumerate(ids):
            if motion.names[bone] not in skip:
                self.animate(
                    layer, model, ROTATION, curves(times, euler_degrees(motion.rotations[:, bone], order), flags)
                )

    def save(self, path, spelling="binary"):
        """Write the file as "binary", "big-endian" or "ascii", and return its path."""
        unit = ("Properties70", [], [("P", ["UnitScaleFactor", "double", "", "", 100.0], ())])
        counts = [("Count", [len(self.objects)], ()), ("ObjectType", ["AnimationCurve"], [("Count", [0], ())])]
        records = [
            ("FBXHeaderExtension", [], [*self.header, ("FBXVersion", [self.version], ())]),
            ("GlobalSettings", [], [unit]),
            ("Definitions", [], counts),
            ("Objects", [], self.objects),
            ("Connections", [], self.connections),
        ]
        if spelling == "ascii":
            head = f"; FBX {'.'.join(str(self.version)[:3])} project file\n"
            path.write_text(head + "".join(map(_ascii_record, records)), encoding="utf-8")
        else:
            order = ">" if spelling == "big-endian" else "<"
            header = struct.Struct(order + ("QQQB" if self.version >= 7500 else "IIIB"))
            data = bytearray(b"Kaydara FBX Binary  \0\x1a" + struct.pack(order + "?I", order == ">", self.version))
            _append_records(data, records, header)
            data += b"\xfa" * 16 + bytes(4 + 16 - len(data) % 16) + struct.pack("<I", self.version)
            path.write_bytes(data + bytes(120) + b"\xf8" * 16)
        return path


def euler_degrees(quaternions, order="XYZ"):
    """Continuous Euler angles (frames, 3) for quaternions (frames, 4)."""
    return np.degrees(np.unwrap(euler.from_quaternions(quaternions, order), axis=0))


def _ascii_record(record):
    name, values, children = record
    if values and isinstance(values[0], np.ndarray):
        array = values[0].view("i4") if name == "KeyAttrDataFloat" else values[0]
        return f"{name}: *{len(array)} {{\n\ta: {','.join(map(str, array))}\n}} \n"
    line = f"{name}: " + ", ".join(f'"{value}"' if isinstance(value, str) else str(value) for value in values)
    return line + (" {\n" + "".join(map(_ascii_record, children)) + "}\n" if children or not values else "\n")


def _append_records(data, records, header):
    """Append records to `data` in place, since each states the offset at which it ends."""
    for name, values, children in records:
        start = len(data)
        properties = b"".join(_binary_property(value, header.format[0]) for value in values)
        data += bytes(header.size) + name.encode() + properties
        if children or not values:
            _append_records(data, children, header)
        header.pack_into(data, start, len(data), len(values), len(properties), len(name))
    data += bytes(header.size)


def _binary_property(value, order):
    if isinstance(value, np.ndarray):
        packed = zlib.compress(value.astype(value.dtype.newbyteorder(order)).tobytes())
        code = {"int64": b"l", "int32": b"i", "float32": b"f"}[value.dtype.name]
        return code + struct.pack(order + "III", len(value), 1, len(packed)) + packed
    if isinstance(value, str):
        text = "\0\1".join(value.split("::")[::-1]).encode()
        return b"S" + struct.pack(order + "I", len(text)) + text
    return (
        struct.pack(order + "cd", b"D", value) if isinstance(value, float) else struct.pack(order + "cq", b"L", value)
    )


def _keep_alive(thing):
    """Return a ufbx object that is never freed. The binding crashes once Python has freed one that it still uses."""
    ctypes.pythonapi.Py_IncRef(ctypes.py_object(thing))
    return thing


def world_matrices(path, times, take=""):
    """Each node's world matrices (times, 3, 4) by name, as ufbx evaluates them."""
    scene = _keep_alive(ufbx.load_file(str(path)))
    found = {}
    animation = _keep_alive(next(stack for stack in map(_keep_alive, scene.anim_stacks) if take in stack.name).anim)
    for time in times:
        nodes = list(map(_keep_alive, _keep_alive(ufbx.evaluate_scene(scene, animation, float(time))).nodes))
        for name, node in {node.name: node for node in reversed(nodes)}.items():  # the first of each name
            found.setdefault(name, []).append(np.array(node.node_to_world).T)
    return {name: np.array(matrices) for name, matrices in found.items() if name}


def keys(path):
    """Each curve's keys as ufbx reads them, by take, owner, property and component.

    A row holds the time, the value, the interpolation and two slopes. A take's name gets a + for each layer below the
    curve's, and an owner's name gets a ' if it is repeated.
    """
    scene = _keep_alive(ufbx.load_file(str(path)))
    found = {}
    assert not len(_keep_alive(scene.metadata).warnings)
    for stack in map(_keep_alive, scene.anim_stacks):
        for layer_index, layer in enumerate(map(_keep_alive, stack.layers)):
            take = stack.name + "+" * layer_index
            for animated in map(_keep_alive, layer.anim_props):
                owner = _keep_alive(animated.element).name
                if any(name[:3] == (take, owner, animated.prop_name) for name in found):
                    owner += "'"
                for axis, keyed in enumerate(map(_keep_alive, _keep_alive(animated.anim_value).curves)):
                    if keyed:
                        found[take, owner, animated.prop_name, axis] = np.array(
                            [_key_row(key) for key in keyed.keyframes]
                        )
    return found


def _key_row(key):
    return key.time, key.value, key.interpolation, *(side.dy / (side.dx or 1) for side in (key.left, key.right))


def first_key_interval(path):
    """The seconds between the first two keys of a file's first curve, as ufbx reads them."""
    scene = _keep_alive(ufbx.load_file(str(path)))
    first, second, *_ = _keep_alive(next(iter(scene.anim_curves))).keyframes
    return second.time - first.time
