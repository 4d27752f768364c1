"""A rig's meshes, how thick they are around its bones, and where their soles are."""

from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.maths.arrays import Array
from . import rig

SAMPLED_VERTICES = 2000  # about so many are looked at, of all a rig's skins together
MIN_BONE_VERTICES = 8  # among those, for a bone's thickness to be measured
IGNORED_OUTER_SHARE = 0.05  # of a bone's vertices on each side, which may be a belt or a pocket


def animated_meshes(obj: Any) -> list[Object]:
    """The meshes that show an object's motion: the visible ones skinned or parented to a rig, or the mesh itself."""
    if not rig.is_armature(obj):
        return [obj] if obj.type == "MESH" else []
    if not obj.users_scene:
        return []
    scene_meshes = [other for other in obj.users_scene[0].objects if other.type == "MESH"]
    return [mesh for mesh in scene_meshes if (is_skinned(mesh, obj) or mesh.parent == obj) and mesh.visible_get()]


def is_skinned(mesh: Any, obj: Object) -> bool:
    """Whether a mesh object has an Armature modifier that uses the rig `obj`."""
    return any(modifier.type == "ARMATURE" and modifier.object == obj for modifier in mesh.modifiers)


def skin_radii(obj: Any) -> dict[str, float]:
    """The radius of the skin around each of a rig's bones, by name, with the object's scale applied.

    It is half the narrower width of the vertices that the bone moves most. Leaf bones, and bones with too few vertices,
    are left out.
    """
    radii = {}
    for name, vertices in _sample_vertices_by_bone(obj).items():
        bone = obj.data.bones.get(name)
        if bone and bone.children and len(vertices) >= MIN_BONE_VERTICES:
            direction = np.mean([child.head_local - bone.head_local for child in bone.children], axis=0)
            width = _narrower_width(np.array(vertices), direction)
            radii[name] = float(width / 2 * np.abs(obj.scale).mean())
    return radii


def heights_over_sole(obj: Any) -> dict[str, float]:
    """How far each bone's head, and its tail as "Bone tip", lies above the lowest point of a rig's skins, at rest.

    The object's scale is applied. It is empty without a skin.
    """
    up = np.array(obj.matrix_world.to_3x3().normalized()[2])
    up = np.sign(up) * (np.arange(3) == np.abs(up).argmax())  # the rig's own axis, since the object may be tilted
    lowest = []
    for mesh in _skins(obj):
        vertices = np.empty((len(mesh.data.vertices), 3), np.float32)
        mesh.data.vertices.foreach_get("co", vertices.ravel())
        to_height = up @ np.array(obj.matrix_world.inverted_safe() @ mesh.matrix_world)[:3]
        lowest.append((vertices @ to_height[:3] + to_height[3]).min(initial=np.inf))
    if not np.isfinite(sole := min(lowest, default=np.inf)):
        return {}
    scale = np.abs(obj.scale).mean()
    ends = {bone.name: bone.head_local for bone in obj.data.bones}
    ends |= {f"{bone.name} tip": bone.tail_local for bone in obj.data.bones}
    return {name: float((up @ np.array(end) - sole) * scale) for name, end in ends.items()}


def _skins(obj: Any) -> list[Any]:
    """The visible meshes that a rig deforms."""
    return [mesh for mesh in animated_meshes(obj) if is_skinned(mesh, obj)]


def _sample_vertices_by_bone(obj: Any) -> dict[str, list[Any]]:
    """Some vertices of a rig's skins, at rest in the rig's space, by the vertex group that weighs most on each."""
    skins = _skins(obj)
    stride = 1 + sum(len(mesh.data.vertices) for mesh in skins) // SAMPLED_VERTICES
    vertices_by_bone = defaultdict(list)
    for mesh in skins:
        to_rig = obj.matrix_world.inverted_safe() @ mesh.matrix_world
        group_names = mesh.vertex_groups.keys()
        vertices = mesh.data.vertices
        for index in range(0, len(vertices), stride):
            vertex = vertices[index]
            weights = [
                (each.weight, group_names[each.group]) for each in vertex.groups if each.group < len(group_names)
            ]
            if weights:
                _, heaviest = max(weights)
                vertices_by_bone[heaviest].append(to_rig @ vertex.co)
    return vertices_by_bone


def _narrower_width(points: Array, direction: Array) -> float:
    """The lesser of the two principal widths of `points` (points, 3), seen along a `direction` and without outliers."""
    perpendicular_axes = np.linalg.svd(direction[None])[2][1:]
    section = points @ perpendicular_axes.T
    principal_axes = np.linalg.eigh(np.cov(section.T))[1]
    bounds = np.quantile(section @ principal_axes, [IGNORED_OUTER_SHARE, 1 - IGNORED_OUTER_SHARE], axis=0)
    return np.ptp(bounds, axis=0).min()
