"""A rig's meshes, and how thick they are around its bones."""

from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Object

from . import rig

SAMPLED_VERTICES, FEWEST_VERTICES = 2000, 8
OUTERMOST = 0.05  # of a bone's vertices to each side, which may be a belt or a pocket


def of(obj: Any) -> list[Object]:
    if not rig.is_rig(obj):
        return [obj] * (obj.type == "MESH")
    meshes = (mesh for scene in obj.users_scene[:1] for mesh in scene.objects if mesh.type == "MESH")
    return [mesh for mesh in meshes if (is_skinned(mesh, obj) or mesh.parent == obj) and mesh.visible_get()]


def is_skinned(mesh: Any, obj: Object) -> bool:
    return any(modifier.type == "ARMATURE" and modifier.object == obj for modifier in mesh.modifiers)


def girths(obj: Any) -> dict[str, float]:
    """For each bone that has a child, half the narrower width of the skin that it carries."""
    skins: list[Any] = [mesh for mesh in of(obj) if is_skinned(mesh, obj)]
    step, carried = 1 + sum(len(mesh.data.vertices) for mesh in skins) // SAMPLED_VERTICES, defaultdict(list)
    for mesh in skins:
        to_rig, names = obj.matrix_world.inverted_safe() @ mesh.matrix_world, mesh.vertex_groups.keys()
        for vertex in map(mesh.data.vertices.__getitem__, range(0, len(mesh.data.vertices), step)):
            if shares := [(share.weight, names[share.group]) for share in vertex.groups if share.group < len(names)]:
                carried[max(shares)[1]].append(to_rig @ vertex.co)
    found = {}
    for name, points in carried.items():
        if (bone := obj.data.bones.get(name)) and bone.children and len(points) >= FEWEST_VERTICES:
            along = np.mean([child.head_local - bone.head_local for child in bone.children], axis=0)
            across = np.array(points) @ np.linalg.svd(along[None])[2][1:].T
            across = across @ np.linalg.eigh(np.cov(across.T))[1]
            widths = np.ptp(np.quantile(across, [OUTERMOST, 1 - OUTERMOST], axis=0), axis=0)
            found[name] = float(widths.min() / 2 * np.abs(obj.scale).mean())
    return found
