"""An object and its bones as a `Skeleton`. The object is bone 0, so root motion that is keyed on it is cleaned too."""

from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Key

from ...core.clips import non_skeletal
from ...core.clips.motion import Inheritance, Skeleton
from ...core.maths import rotations
from ...core.maths.arrays import Array

OBJECT_JOINT_NAME = (
    "(object)"  # the name of an armature's object among its bones, one of which may well have the object's own
)
MAX_TIP_RATIO = 2  # a leaf bone that is longer than so many times the longest bone offset has no real length


def ordered_joints(owner: Any) -> list[Any]:
    """What stands for each bone of the owner's `Skeleton`: the object and then its pose bones, or the shape keys.

    Pose bones come depth first, so parents are before their children.
    """
    if isinstance(owner, Key):
        return list(owner.key_blocks)
    children = defaultdict(list)
    if owner.pose:
        for bone in owner.pose.bones:
            children[effective_parent(bone)].append(bone)
    ordered = [owner]
    pending = children[None][::-1]
    while pending:
        bone = pending.pop()
        ordered.append(bone)
        pending.extend(children[bone][::-1])
    return ordered


def joint_name(owner: Any, joint: Any) -> str:
    """The name that one of the owner's joints has in its `Skeleton`."""
    return OBJECT_JOINT_NAME if joint == owner and owner.pose else joint.name


def is_armature(owner: Any) -> bool:
    """Whether the owner is an armature object."""
    return not isinstance(owner, Key) and owner.type == "ARMATURE"


def active_constraints(joint: Any) -> list[Any]:
    """The constraints of an object or a pose bone that are enabled and have any influence."""
    return [constraint for constraint in joint.constraints if constraint.enabled and constraint.influence]


def effective_parent(bone: Any) -> Any:
    """A pose bone's parent, or else the bone that a constraint makes it follow like one. None for a root."""
    return bone.parent or constraint_parent(bone)


def constraint_parent(bone: Any) -> Any:
    """The bone that a pose bone without a parent follows through an Armature constraint, as Rigify's controls do.

    None if there is no such bone, or if following parents and such constraints from there runs in a circle.
    """
    if bone.parent:
        return None
    followed = _armature_constraint_target(bone)
    visited = [bone]
    above = followed
    while above:
        if above in visited:
            return None
        visited.append(above)
        above = above.parent or _armature_constraint_target(above)
    return followed


def read_skeleton(obj: Any) -> Skeleton:
    """The rest pose of an armature, below its object. Any other object, or each shape key, is a root of its own."""
    if not is_armature(obj):
        return non_skeletal.separate_roots([joint.name for joint in ordered_joints(obj)])
    pose_bones = ordered_joints(obj)[1:]
    bones = [pose_bone.bone for pose_bone in pose_bones]
    indices = {bone.name: index for index, bone in enumerate(bones, 1)}
    parent_bones = map(effective_parent, pose_bones)
    parents = np.array([-1, *(indices[parent.name] if parent else 0 for parent in parent_bones)])
    in_armature = np.array([np.eye(4), *(bone.matrix_local for bone in bones)], float)
    in_parent = np.linalg.inv(in_armature[np.maximum(parents, 0)]) @ in_armature
    offsets = in_parent[:, :3, 3]
    inheritance = {
        indices[bone.name]: Inheritance(bone.use_inherit_rotation, bone.inherit_scale, bone.use_local_location)
        for bone in bones
        if not (bone.use_inherit_rotation and bone.inherit_scale == "FULL" and bone.use_local_location)
    }
    return Skeleton(
        names=(OBJECT_JOINT_NAME, *indices),
        parents=parents,
        offsets=offsets,
        rest_rotations=rotations.from_matrix(in_parent[:, :3, :3]),
        tips=_leaf_tips(bones, parents, offsets),
        inheritance=inheritance,
    )


def _armature_constraint_target(bone: Any) -> Any:
    """The one bone of the same rig that a pose bone follows fully, through an Armature constraint alone. Or None."""
    active = active_constraints(bone)
    if len(active) != 1 or active[0].type != "ARMATURE" or active[0].influence != 1:
        return None
    targets = [target for target in active[0].targets if target.weight]
    if len(targets) != 1 or targets[0].target != bone.id_data:
        return None
    return bone.id_data.pose.bones.get(targets[0].subtarget)


def _leaf_tips(bones: list[Any], parents: Array, offsets: Array) -> Array:
    """(1 + bones, 3): where each leaf bone ends, in its own frame. Zero for the object and for all other bones."""
    tips = np.zeros((len(parents), 3))
    tips[1:, 1] = [bone.length for bone in bones]
    tips[parents[1:]] = 0
    # glTF stores no bone ends. On a scaled rig the importer's guess is many times the body, and says nothing.
    has_parent_bone = parents > 0
    if has_parent_bone.any():
        longest_offset = np.linalg.norm(offsets[has_parent_bone], axis=1).max()
        tips[tips[:, 1] > MAX_TIP_RATIO * longest_offset] = 0
    return tips
