"""Where Blender itself puts a rig's joints, constraints and drivers included."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Action

from ...core.maths.arrays import Array
from ...core.steps import Steps
from . import actions, constraints, rig


def is_needed(obj: Any) -> bool:
    """Whether more than its keys pose it."""
    return rig.is_rig(obj) and bool(constraints.constrained(obj) or (obj.animation_data and obj.animation_data.drivers))


def joints(obj: Any, action: Action, slot: str, frames: Array) -> Steps[Array]:
    """(frames, points, 3): both ends of the bones that deform, or of all. The object's parent is left out.

    A copy plays in a scene of its own, which leaves the user's frame alone and their meshes unevaluated.
    """
    bones = obj.pose.bones
    deforms = np.array([bone.bone.use_deform for bone in bones])
    tips = dict(zip((skeleton := rig.skeleton(obj)).names, skeleton.tips))
    ends = np.array([[(0, 0, 0, 1), (*tips[bone.name], 1)] for bone in bones])
    scene: Any = bpy.data.scenes.new("Mocap Recovery")
    copy, matrices, found = obj.copy(), np.empty((len(bones), 4, 4), np.float32), []
    try:
        scene.collection.objects.link(copy)
        actions.assign(copy, action, slot)
        copy.animation_data.use_nla = copy.hide_viewport = False
        for done, frame in enumerate(frames.tolist()):
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            posed = copy.evaluated_get(scene.view_layers[0].depsgraph)
            posed.pose.bones.foreach_get("matrix", matrices.ravel())
            placed = (ends @ matrices)[deforms | ~deforms.any()] @ np.array(posed.matrix_basis).T
            found.append(placed[..., :3].reshape(-1, 3).astype(np.float32))
            yield done / len(frames)
    finally:
        bpy.data.batch_remove([copy, scene])
    return np.array(found)
