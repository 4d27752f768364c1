"""The shapes that Compare draws: a character's meshes, or else its bones.

They are never objects, so nothing can render, export or be left behind.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.maths.arrays import Array, unit
from ..keys import meshes, rig
from . import poses

INFLUENCES = 4  # joints for each point
_OCTAHEDRON = np.array([[0, 0, 0], [0.1, 0.1, 0.1], [0.1, 0.1, -0.1], [-0.1, 0.1, -0.1], [-0.1, 0.1, 0.1], [0, 1, 0]])
_PYRAMID = np.array([[0, 0, 0], [0.4, 0.3, -1], [0.4, -0.3, -1], [-0.4, -0.3, -1], [-0.4, 0.3, -1], [0, 0, -1]])
_FACES = np.array([face for a, b in ((1, 2), (2, 3), (3, 4), (4, 1)) for face in ((0, b, a), (5, a, b))])


@dataclass(frozen=True, eq=False)
class Skin:
    """Triangles in the rig's rest space, and the joints that carry their corners."""

    points: Array
    normals: Array
    triangles: Array
    joints: Array  # (points, INFLUENCES)
    weights: Array  # likewise
    morphs: Array | None = None  # (shape keys, points, 3): how far each moves them


def rests(obj: Object) -> Array:
    return np.array([np.eye(4), *(joint.bone.matrix_local for joint in rig.joints(obj)[1:])])


def of_bones(obj: Object) -> Skin:
    at_rest = rests(obj)
    shape = _PYRAMID if obj.type in ("CAMERA", "LIGHT") else _OCTAHEDRON
    corners = np.einsum("bij,fcj,b->bfci", at_rest[:, :3, :3], shape[_FACES], poses.lengths(obj))
    normals = unit(np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0]))
    points = (corners + at_rest[:, None, None, :3, 3]).reshape(-1, 3)
    carried = np.eye(len(at_rest)).repeat(_FACES.size, axis=0)
    triangles = np.arange(len(points)).reshape(-1, 3)
    return Skin(points, normals.reshape(-1, 3).repeat(3, axis=0), triangles, *_strongest(carried))


def of_mesh(obj: Any, mesh: Any, *, with_morphs: bool) -> Skin:
    data, joints = mesh.data, rig.joints(obj)
    triangles = np.empty((len(data.loop_triangles), 3), np.int32)
    data.loop_triangles.foreach_get("vertices", triangles.ravel())
    to_rig = obj.matrix_world.inverted_safe() @ mesh.matrix_world
    weights = np.zeros((len(data.vertices), len(joints)), np.float32)
    if meshes.is_skinned(mesh, obj):
        index = {joint.name: number for number, joint in enumerate(joints) if number and joint.bone.use_deform}
        columns = [index.get(group.name) for group in mesh.vertex_groups]
        for row, vertex in enumerate(data.vertices):
            for share in vertex.groups:
                if share.group < len(columns) and (column := columns[share.group]):
                    weights[row, column] = share.weight
    elif mesh.parent_type == "BONE" and obj.pose and (bone := obj.pose.bones.get(mesh.parent_bone)):
        to_rig = bone.bone.matrix_local @ bone.matrix.inverted_safe() @ to_rig
        weights[:, joints.index(bone)] = 1
    weights[:, 0] = weights.sum(axis=1) < 1e-6
    axes = np.array(to_rig)[:3, :3].T
    points, normals = _vectors(data.vertices) @ axes + to_rig.translation, _vectors(data.vertices, "normal") @ axes
    shapes = data.shape_keys.key_blocks if with_morphs else ()
    morphs = [(_vectors(shape.data) - _vectors(shape.relative_key.data)) @ axes for shape in shapes]
    return Skin(points, normals, triangles, *_strongest(weights), np.array(morphs, np.float32) if morphs else None)


def _vectors(items: Any, field: str = "co") -> Array:
    values = np.empty((len(items), 3), np.float32)
    items.foreach_get(field, values.ravel())
    return values


def _strongest(weights: Array) -> tuple[Array, Array]:
    weights = np.pad(weights, [(0, 0), (0, max(0, INFLUENCES - weights.shape[1]))])
    joints = np.argsort(-weights, axis=1)[:, :INFLUENCES]
    kept = np.take_along_axis(weights, joints, axis=1)
    return joints * (kept > 0), kept / kept.sum(axis=1, keepdims=True)
