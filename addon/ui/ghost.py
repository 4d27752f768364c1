"""The shapes that Compare draws: the rig and its skin as another action poses them, and motion trails.

They are computed for each redraw and are never objects, so nothing can render, export or be left behind.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.body import body
from ...core.clips import kinematics
from ...core.clips.motion import Motion
from ...core.maths import tree
from ...core.maths.arrays import Array, unit
from ...core.steps import finish
from ..keys import actions, reading, rig
from ..keys.channels import channels

_OCTAHEDRON = np.array([[0, 0, 0], [0.1, 0.1, 0.1], [0.1, 0.1, -0.1], [-0.1, 0.1, -0.1], [-0.1, 0.1, 0.1], [0, 1, 0]])
_FACES = np.array([face for a, b in ((1, 2), (2, 3), (3, 4), (4, 1)) for face in ((0, b, a), (5, a, b))])


@dataclass(frozen=True, eq=False)
class Shape:
    """Triangles in the rig's rest space, and the bones that carry their corners."""

    points: Array  # (points, 4), homogeneous
    normals: Array  # (points, 4), likewise
    triangles: Array
    weights: Any  # sparse (points, joints)


_skins: dict[tuple[int, int, int], Shape] = {}


def forget_skins() -> None:
    _skins.clear()


def sample(obj: Any, action: Any, frames: list[float], only: set[int] | None = None) -> Motion:
    """The rig at a few frames, evaluating the curves of `only` some joints if given."""
    found = list(channels(obj, action, obj.mocap_recovery.slot))
    values = []
    for channel in found:
        columns = np.tile(channel.unkeyed, (len(frames), 1))
        for component, curve in enumerate(channel.curves if only is None or channel.joint in only else ()):
            if curve:
                columns[:, component] = [curve.evaluate(frame) for frame in frames]
        values.append(columns)
    return body.at_rest_where_lost(finish(reading.assemble(rig.skeleton(obj), found, values, 1.0)))


def _carrier(obj: Any) -> Array:
    """What the object's parent and constraints add to its own keyed transform."""
    return np.array(obj.matrix_world @ obj.matrix_basis.inverted_safe())


def world_matrices(obj: Any, action: Any, frame: float) -> Array:
    """(joints, 4, 4), as `rig.joints` orders them."""
    axes, heads = kinematics.world_poses(sample(obj, action, [frame]))
    matrices = np.tile(np.eye(4), (axes.shape[1], 1, 1))
    matrices[:, :3, :3], matrices[:, :3, 3] = axes[0], heads[0]
    return _carrier(obj) @ matrices


def posed(obj: Any, action: Any, frame: float) -> list[tuple[Array, Array, Array]]:
    """World points, normals and triangles of the rig's visible meshes; of its bones if it has none."""
    matrices = world_matrices(obj, action, frame)
    bones = [joint.bone for joint in rig.joints(obj)[1:]]
    if not (meshes := _meshes(obj)):
        lengths = np.array([bone.length for bone in bones] or [obj.empty_display_size])
        corners = np.einsum("bij,fcj,b->bfci", matrices[-len(lengths) :, :3, :3], _OCTAHEDRON[_FACES], lengths)
        normals = unit(np.cross(corners[:, :, 1] - corners[:, :, 0], corners[:, :, 2] - corners[:, :, 0]))
        points = (corners + matrices[-len(lengths) :, None, None, :3, 3]).reshape(-1, 3)
        return [(points, normals.reshape(-1, 3).repeat(3, axis=0), np.arange(len(points)).reshape(-1, 3))]
    rests = np.array([np.eye(4), *(bone.matrix_local for bone in bones)])
    moves = (matrices @ np.linalg.inv(rests))[:, :3].reshape(-1, 12).astype(np.float32)
    shapes = []
    for mesh in meshes:
        key = (obj.session_uid, mesh.session_uid, len(mesh.data.vertices) + len(bones))
        skin = _skins.get(key) or _skins.setdefault(key, _skin(obj, mesh))
        blended = (skin.weights @ moves).reshape(-1, 3, 4)
        points, normals = (np.einsum("pij,pj->pi", blended, values) for values in (skin.points, skin.normals))
        shapes.append((points, unit(normals), skin.triangles))
    return shapes


def _meshes(obj: Any) -> list[Any]:
    def follows(mesh: Any) -> bool:
        return (mesh.parent == obj and mesh.parent_type == "BONE") or _is_skinned(mesh, obj)

    return [
        mesh
        for scene in obj.users_scene[:1]
        for mesh in scene.objects
        if mesh.type == "MESH" and mesh.visible_get() and follows(mesh)
    ]


def _is_skinned(mesh: Any, obj: Any) -> bool:
    return any(modifier.type == "ARMATURE" and modifier.object == obj for modifier in mesh.modifiers)


def _skin(obj: Any, mesh: Any) -> Shape:
    from scipy.sparse import csr_matrix

    data, joints = mesh.data, rig.joints(obj)
    index = {joint.name: number for number, joint in enumerate(joints) if number and joint.bone.use_deform}
    points, normals = (np.empty((len(data.vertices), 3), np.float32) for _ in range(2))
    triangles = np.empty((len(data.loop_triangles), 3), np.int32)
    data.vertices.foreach_get("co", points.ravel())
    data.vertices.foreach_get("normal", normals.ravel())
    data.loop_triangles.foreach_get("vertices", triangles.ravel())
    to_rig = obj.matrix_world.inverted_safe() @ mesh.matrix_world
    weights = np.zeros((len(points), len(joints)), np.float32)
    if _is_skinned(mesh, obj):
        columns = [index.get(group.name) for group in mesh.vertex_groups]
        for row, vertex in enumerate(data.vertices):
            for share in vertex.groups:
                if share.group < len(columns) and (column := columns[share.group]):
                    weights[row, column] = share.weight
    elif bone := obj.pose.bones.get(mesh.parent_bone):
        to_rig = bone.bone.matrix_local @ bone.matrix.inverted_safe() @ to_rig
        weights[:, joints.index(bone)] = 1
    weights[:, 0] = weights.sum(axis=1) < 1e-6
    matrix = np.array(to_rig, np.float32)
    return Shape(
        np.pad(points, [(0, 0), (0, 1)], constant_values=1) @ matrix.T,
        np.pad(normals, [(0, 0), (0, 1)]) @ matrix.T,
        triangles,
        csr_matrix(weights / weights.sum(axis=1, keepdims=True)),
    )


def trails(obj: Any, action: Any, frames: list[float]) -> Array:
    """The world paths (bones, frames, 3) of the selected bones' tails, or of an empty."""
    joints, parents = rig.joints(obj), rig.skeleton(obj).parents
    selected = actions.selected_bones(obj)[:8] if obj.pose else []
    chosen = [index for index, joint in enumerate(joints) if (index and joint.name in selected) or not obj.pose]
    if not chosen:
        return np.empty((0, len(frames), 3))
    axes, heads = kinematics.world_poses(
        sample(obj, action, frames, {j for index in chosen for j in tree.lineage(parents, index)})
    )
    lengths = np.array([joints[index].bone.length if index else 0.0 for index in chosen])
    tails, carrier = heads[:, chosen] + axes[:, chosen][..., 1] * lengths[:, None], _carrier(obj)
    return (tails @ carrier[:3, :3].T + carrier[:3, 3]).swapaxes(0, 1)


def elbow_room(obj: Any) -> float:
    """How far aside the other version stands."""
    if not obj.pose or not obj.pose.bones:
        return 1.0
    ends = [obj.matrix_world @ end for bone in obj.pose.bones if bone.parent for end in (bone.head, bone.tail)]
    return 0.75 * float(np.ptp(np.array(ends or [(0, 0, 0), (1, 1, 1)]), axis=0).max())
