"""A rig's meshes, and how thick they are around its bones."""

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


def _sample_vertices_by_bone(obj: Any) -> dict[str, list[Any]]:
    """Some vertices of a rig's skins, at rest in the rig's space, by the vertex group that weighs most on each."""
    skins: list[Any] = [mesh for mesh in animated_meshes(obj) if is_skinned(mesh, obj)]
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
