"""Writing a new GLB file of animated skeletons."""

import json
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ...clips.motion import LOCATION, ROTATION, Motion
from ...maths import rotations, tree
from ...maths.arrays import Array, unit
from . import glb

_COMPONENT_TYPES = {"<f4": 5126, "<u2": 5123, "<u4": 5125}
_ELEMENT_TYPES = {1: "SCALAR", 3: "VEC3", 4: "VEC4", 16: "MAT4"}
VERTEX_BUFFER = 34962
INDEX_BUFFER = 34963


class SkinnedMesh(NamedTuple):
    """A closed mesh in the rest pose, each of whose vertices follows one bone."""

    vertices: Array  # (vertices, 3)
    triangles: Array  # (triangles, 3): anticlockwise from outside
    bones: Array  # (vertices,)


class Actor(NamedTuple):
    """One skeleton, with its motion in each animation that it takes part in."""

    name: str
    motions: Mapping[str, tuple[Motion, float]]  # by animation: the motion, and the second at which it starts
    rest_poses: tuple[Array, Array] | None  # its bones' world heads and rotations; None for plain nodes without a skin
    mesh: SkinnedMesh | None = None


def glb_bytes(actors: Sequence[Actor]) -> bytes:
    """A GLB file of the actors, whose motions must be in metres with Y up, and have no gaps or scale."""
    builder = _GlbBuilder()
    for actor in actors:
        builder.add_actor(actor)
    return builder.to_bytes()


class _GlbBuilder:
    """The JSON and the buffer of a file in the making."""

    def __init__(self) -> None:
        self._lists: dict[str, list[Any]] = {}
        self._roots: list[int] = []
        self._animations: dict[str, dict[str, Any]] = {}
        self._buffer = bytearray()

    def add_actor(self, actor: Actor) -> None:
        """Add an actor's nodes under one that holds them, with its skin, its mesh and its keys."""
        skeleton = next(iter(actor.motions.values()))[0].skeleton
        first = len(self._lists.get("nodes", ()))
        nodes = [first + bone for bone in range(len(skeleton.names))]
        for bone, children in enumerate(tree.children(skeleton.parents)):
            node = {
                "name": skeleton.names[bone],
                "translation": skeleton.offsets[bone].tolist(),
                "rotation": _stored_rotations(skeleton.rest_rotations[bone]).tolist(),
            }
            self._add("nodes", node | ({"children": [nodes[child] for child in children]} if children else {}))
        roots = [node for node, parent in zip(nodes, skeleton.parents) if parent < 0]
        self._roots.append(self._add("nodes", {"name": actor.name, "children": roots}))
        if actor.rest_poses:
            inverse_binds = self._add_accessor(_inverse_binds(*actor.rest_poses))
            skin = self._add("skins", {"name": actor.name, "joints": nodes, "inverseBindMatrices": inverse_binds})
            if actor.mesh:
                node = {"name": f"{actor.name} mannequin", "mesh": self._add_mesh(actor.mesh), "skin": skin}
                self._roots.append(self._add("nodes", node))
        for name, (motion, start) in actor.motions.items():
            self._add_keys(self._animations.setdefault(name, {"name": name}), nodes, motion, start)

    def to_bytes(self) -> bytes:
        """The finished file."""
        gltf = {
            "asset": {"version": "2.0", "generator": "Mocap Recovery"},
            "scene": 0,
            "scenes": [{"nodes": self._roots}],
            "animations": list(self._animations.values()),
            "buffers": [{"byteLength": len(self._buffer)}],
            **self._lists,
        }
        text = json.dumps(gltf, separators=(",", ":"), allow_nan=False).encode()
        chunks = [glb.padded_chunk(glb.JSON_CHUNK, text), glb.padded_chunk(glb.BINARY_CHUNK, bytes(self._buffer))]
        return glb.join_chunks(chunks, glb.GLB_HEADER.pack(glb.GLB_MAGIC, 2, 0))

    def _add(self, kind: str, entry: dict[str, Any]) -> int:
        """Append an entry to one of the file's lists, and return its index."""
        self._lists.setdefault(kind, []).append(entry)
        return len(self._lists[kind]) - 1

    def _add_accessor(self, values: Array, dtype: str = "<f4", target: int | None = None) -> int:
        """Store `values` (count, components), and return their accessor's index."""
        values = values.astype(dtype).reshape(len(values), -1)
        view = {"buffer": 0, "byteOffset": len(self._buffer), "byteLength": values.nbytes}
        self._buffer += values.tobytes()
        accessor = {
            "bufferView": self._add("bufferViews", view | ({"target": target} if target else {})),
            "componentType": _COMPONENT_TYPES[dtype],
            "type": _ELEMENT_TYPES[values.shape[1]],
            "count": len(values),
            "min": values.min(axis=0).tolist(),
            "max": values.max(axis=0).tolist(),
        }
        return self._add("accessors", accessor)

    def _add_mesh(self, mesh: SkinnedMesh) -> int:
        first_of_four = np.array([1, 0, 0, 0])
        attributes = {
            "POSITION": self._add_accessor(mesh.vertices, target=VERTEX_BUFFER),
            "JOINTS_0": self._add_accessor(np.outer(mesh.bones, first_of_four), "<u2", VERTEX_BUFFER),
            "WEIGHTS_0": self._add_accessor(np.tile(first_of_four, (len(mesh.bones), 1)), target=VERTEX_BUFFER),
        }
        indices = self._add_accessor(mesh.triangles.ravel(), "<u4", INDEX_BUFFER)
        return self._add(
            "meshes", {"name": "Mannequin", "primitives": [{"attributes": attributes, "indices": indices}]}
        )

    def _add_keys(self, animation: dict[str, Any], nodes: list[int], motion: Motion, start: float) -> None:
        """Add a key on every frame for each bone's rotation, and for its translation unless that is locked."""
        skeleton = motion.skeleton
        times = self._add_accessor(start + np.arange(len(motion)) / motion.fps)
        turns = _stored_rotations(rotations.continuous(rotations.multiply(skeleton.rest_rotations, motion.rotations)))
        places = skeleton.offsets + rotations.rotate(skeleton.rest_rotations, motion.translations)
        samplers, channels = animation.setdefault("samplers", []), animation.setdefault("channels", [])
        for bone, node in enumerate(nodes):
            curves = {"rotation": turns, "translation": places}
            for path, values in curves.items():
                if motion.is_writable([bone], LOCATION if path == "translation" else ROTATION):
                    channels.append({"sampler": len(samplers), "target": {"node": node, "path": path}})
                    samplers.append({"input": times, "output": self._add_accessor(values[:, bone])})


def _stored_rotations(quaternions: Array) -> Array:
    """Quaternions (..., 4) in glTF's order, which has w last."""
    return np.roll(unit(quaternions), -1, axis=-1).clip(-1, 1)


def _inverse_binds(heads: Array, orientations: Array) -> Array:
    """(bones, 16): the inverse of each bone's world matrix at rest, column by column."""
    to_bones = rotations.inverse(orientations)
    matrices = np.tile(np.eye(4), (len(heads), 1, 1))
    matrices[:, :3, :3] = rotations.to_matrix(to_bones)
    matrices[:, :3, 3] = -rotations.rotate(to_bones, heads)
    return matrices.swapaxes(1, 2).reshape(-1, 16)
