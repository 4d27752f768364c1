"""The geometry of Compare's ghost: a character's meshes, or else its bones.

It is held in arrays and never becomes an object, so it cannot be rendered, exported or left behind.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.maths.arrays import Array, unit
from ..keys import meshes, rig
from . import poses

JOINTS_PER_POINT = 4  # the shader skins each point to this many

# Two shapes of unit length, each of a tip, a ring of four corners and another tip: a bone, and a camera or a light.
_OCTAHEDRON = np.array([[0, 0, 0], [0.1, 0.1, 0.1], [0.1, 0.1, -0.1], [-0.1, 0.1, -0.1], [-0.1, 0.1, 0.1], [0, 1, 0]])
_PYRAMID = np.array([[0, 0, 0], [0.4, 0.3, -1], [0.4, -0.3, -1], [-0.4, -0.3, -1], [-0.4, 0.3, -1], [0, 0, -1]])
_FACES = np.array([[0, 2, 1], [5, 1, 2], [0, 3, 2], [5, 2, 3], [0, 4, 3], [5, 3, 4], [0, 1, 4], [5, 4, 1]])


@dataclass(frozen=True, eq=False)
class GhostMesh:
    """Triangles in the rig's rest space, with the skin weights that bind them to its joints."""

    points: Array  # (points, 3)
    normals: Array  # (points, 3)
    triangles: Array  # (triangles, 3): indices of points
    joints: Array  # (points, JOINTS_PER_POINT): indices into `rig.joints`
    weights: Array  # (points, JOINTS_PER_POINT): they sum to 1
    shape_offsets: Array | None = None  # (shape keys, points, 3): how far each shape key moves the points


def rest_matrices(obj: Object) -> Array:
    """The joints' matrices (joints, 4, 4) at rest, in the object's space."""
    return np.array([np.eye(4), *(joint.bone.matrix_local for joint in rig.ordered_joints(obj)[1:])])


def from_bones(obj: Object) -> GhostMesh:
    """A flat-shaded octahedron for each joint, or a pyramid for a camera or a light."""
    rest = rest_matrices(obj)
    shape = _PYRAMID if obj.type in ("CAMERA", "LIGHT") else _OCTAHEDRON
    # (joints, faces, 3 corners, 3), relative to each joint's head.
    corners = np.einsum("bij,fcj,b->bfci", rest[:, :3, :3], shape[_FACES], poses.display_lengths(obj))
    face_normals = unit(np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0]))
    normals = face_normals.reshape(-1, 3).repeat(3, axis=0)
    points = (corners + rest[:, None, None, :3, 3]).reshape(-1, 3)
    triangles = np.arange(len(points)).reshape(-1, 3)
    weights = np.eye(len(rest)).repeat(_FACES.size, axis=0)
    return GhostMesh(points, normals, triangles, *_strongest_weights(weights))


def from_mesh(obj: Any, mesh: Any, *, with_shape_keys: bool) -> GhostMesh:
    """The geometry of a `mesh` that is skinned or parented to `obj`, or that is `obj` itself, without modifiers."""
    data = mesh.data
    joints = rig.ordered_joints(obj)
    triangles = np.empty((len(data.loop_triangles), 3), np.int32)
    data.loop_triangles.foreach_get("vertices", triangles.ravel())

    to_rig = obj.matrix_world.inverted_safe() @ mesh.matrix_world
    weights = np.zeros((len(data.vertices), len(joints)), np.float32)
    parent_bone = obj.pose.bones.get(mesh.parent_bone) if mesh.parent_type == "BONE" and obj.pose else None
    if meshes.is_skinned(mesh, obj):
        _fill_skin_weights(weights, mesh, joints)
    elif parent_bone:
        # The mesh stands where its bone is posed now, so take that pose out.
        to_rig = parent_bone.bone.matrix_local @ parent_bone.matrix.inverted_safe() @ to_rig
        weights[:, joints.index(parent_bone)] = 1
    # Points that no bone moves follow the object, which is joint 0.
    weights[weights.sum(axis=1) < 1e-6, 0] = 1

    axes = np.array(to_rig)[:3, :3].T
    points = _read_vectors(data.vertices) @ axes + to_rig.translation
    normals = _read_vectors(data.vertices, "normal") @ axes
    shape_keys = data.shape_keys.key_blocks if with_shape_keys else ()
    offsets = [(_read_vectors(key.data) - _read_vectors(key.relative_key.data)) @ axes for key in shape_keys]
    shape_offsets = np.array(offsets, np.float32) if offsets else None
    return GhostMesh(points, normals, triangles, *_strongest_weights(weights), shape_offsets)


def _fill_skin_weights(weights: Array, mesh: Any, joints: list[Any]) -> None:
    """Copy the mesh's vertex groups for deforming bones into `weights` (points, joints), in place."""
    column_by_name = {joint.name: index for index, joint in enumerate(joints[1:], 1) if joint.bone.use_deform}
    columns = [column_by_name.get(group.name) for group in mesh.vertex_groups]
    for row, vertex in enumerate(mesh.data.vertices):
        for membership in vertex.groups:
            column = columns[membership.group] if membership.group < len(columns) else None
            if column is not None:
                weights[row, column] = membership.weight


def _read_vectors(items: Any, field: str = "co") -> Array:
    """One vector field (items, 3) of every item in a Blender collection."""
    values = np.empty((len(items), 3), np.float32)
    items.foreach_get(field, values.ravel())
    return values


def _strongest_weights(weights: Array) -> tuple[Array, Array]:
    """From `weights` (points, joints), each point's strongest joints and their normalised weights.

    Both are (points, JOINTS_PER_POINT). A place that is not needed has joint 0 and weight 0.
    """
    weights = np.pad(weights, [(0, 0), (0, max(0, JOINTS_PER_POINT - weights.shape[1]))])
    joints = np.argsort(-weights, axis=1)[:, :JOINTS_PER_POINT]
    kept = np.take_along_axis(weights, joints, axis=1)
    return np.where(kept > 0, joints, 0), kept / kept.sum(axis=1, keepdims=True)
