"""Where Blender itself puts a rig's joints, constraints and drivers included."""

from typing import Any

import bpy
import numpy as np
from bpy.types import Action

from ...core.maths.arrays import Array
from ...core.steps import Steps
from . import actions, constraints, rig


def has_constraints_or_drivers(obj: Any) -> bool:
    """Whether this is an armature that is posed by more than its keys."""
    if not rig.is_armature(obj):
        return False
    return bool(constraints.constrained_bones(obj) or (obj.animation_data and obj.animation_data.drivers))


def evaluate_bone_ends(obj: Any, action: Action, slot: str, frames: Array) -> Steps[Array]:
    """(frames, points, 3): the heads and tips of the deforming bones as the armature plays an action.

    If no bone deforms, all count. The positions include the object's own transform, but not its parent's.
    A copy plays in a scene of its own, which leaves the user's frame alone and their meshes unevaluated.
    """
    bones = obj.pose.bones
    is_measured = np.array([bone.bone.use_deform for bone in bones])
    if not is_measured.any():
        is_measured[:] = True
    skeleton = rig.read_skeleton(obj)
    tips = dict(zip(skeleton.names, skeleton.tips))
    local_ends = np.array([[(0, 0, 0, 1), (*tips[bone.name], 1)] for bone in bones])  # homogeneous row vectors
    matrices = np.empty((len(bones), 4, 4), np.float32)  # `foreach_get` gives them transposed, as row vectors need
    positions = []
    scene: Any = bpy.data.scenes.new("Mocap Recovery")
    copy = obj.copy()
    try:
        scene.collection.objects.link(copy)
        actions.assign_action(copy, action, slot)
        copy.animation_data.use_nla = False
        copy.hide_viewport = False  # or it would not be evaluated
        for done, frame in enumerate(frames.tolist()):
            scene.frame_set(int(frame // 1), subframe=frame % 1)
            posed = copy.evaluated_get(scene.view_layers[0].depsgraph)
            posed.pose.bones.foreach_get("matrix", matrices.ravel())
            ends = (local_ends @ matrices)[is_measured] @ np.array(posed.matrix_basis).T
            positions.append(ends[..., :3].reshape(-1, 3).astype(np.float32))
            yield done / len(frames)
    finally:
        bpy.data.batch_remove([copy, scene])
    return np.array(positions)
