"""Where Blender itself puts a rig's joints, constraints and drivers included."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import bpy
import numpy as np
from bpy.types import Action

from ...core.clips import kinematics
from ...core.clips.motion import Motion
from ...core.maths import rotations
from ...core.maths.arrays import Array
from ...core.steps import Steps
from . import actions, constraints, rig
from .reading import SampledAction


def has_constraints_or_drivers(obj: Any) -> bool:
    """Whether this is an armature that is posed by more than its keys."""
    if not rig.is_armature(obj):
        return False
    return bool(constraints.constrained_bones(obj) or (obj.animation_data and obj.animation_data.drivers))


def evaluate_bone_ends(obj: Any, action: Action, slot: str, frames: Array) -> Steps[Array]:
    """(frames, points, 3): the heads and tips of the deforming bones as the armature plays an action.

    If no bone deforms, all count. The positions include the object's own transform, but not its parent's.
    """
    bones = obj.pose.bones
    is_measured = np.array([bone.bone.use_deform for bone in bones])
    if not is_measured.any():
        is_measured[:] = True
    skeleton = rig.read_skeleton(obj)
    tips = dict(zip(skeleton.names, skeleton.tips))
    local_ends = np.array([[(0, 0, 0, 1), (*tips[bone.name], 1)] for bone in bones])  # homogeneous row vectors

    def bone_ends(matrices: Array, basis: Array) -> Array:
        return ((local_ends @ matrices)[is_measured] @ basis)[..., :3].reshape(-1, 3).astype(np.float32)

    return (yield from _evaluate(obj, action, slot, frames, bone_ends))


def visual_motion(obj: Any, action: Action, slot: str, take: SampledAction) -> Steps[Motion]:
    """The `take` of an action with its constraints and drivers baked in, as a motion that needs neither.

    Every bone is plainly parented and unscaled there, and its location puts its head where Blender does.
    """
    order = [obj.pose.bones.find(name) for name in take.motion.names[1:]]
    matrices = yield from _evaluate(obj, action, slot, take.frames, lambda matrices, _: matrices[order, :, :3])
    skeleton = replace(take.motion.skeleton, inheritance=None)
    in_armature = np.concatenate([np.broadcast_to(np.eye(4, 3), (len(matrices), 1, 4, 3)), matrices], axis=1)
    orientations = rotations.from_axes(in_armature[:, :, 0], in_armature[:, :, 1])
    baked = kinematics.motion_through(skeleton, take.motion.fps, orientations, in_armature[:, :, 3])
    for values, keyed in zip(baked.values, take.motion.values):
        values[:, 0] = keyed[:, 0]
    assert take.motion.scales is not None
    is_object = skeleton.parents[:, None] < 0
    return replace(baked, scales=np.where(is_object, take.motion.scales, 1))


def _evaluate(
    obj: Any, action: Action, slot: str, frames: Array, measure: Callable[[Array, Array], Array]
) -> Steps[Array]:
    """(frames, ...): what `measure` makes of the pose bones' matrices and the object's, transposed, on each frame.

    A copy plays in a scene of its own, which leaves the user's frame alone and their meshes unevaluated.
    """
    matrices = np.empty((len(obj.pose.bones), 4, 4), np.float32)
    measures = []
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
            measures.append(measure(matrices, np.array(posed.matrix_basis).T))
            yield done / len(frames)
    finally:
        bpy.data.batch_remove([copy, scene])
    return np.array(measures)
