"""An object and its bones as a `Skeleton`. The object is bone 0, so root motion keyed on it is cleaned too."""

from typing import Any

import numpy as np
from bpy.types import Key

from ...core.clips import plain
from ...core.clips.motion import Inheritance, Skeleton
from ...core.maths import rotations

OBJECT = "(object)"


def joints(owner: Any) -> list[Any]:
    """The object, then its pose bones with parents first; or the shape keys."""
    if isinstance(owner, Key):
        return list(owner.key_blocks)
    found = [owner]
    pending = [bone for bone in owner.pose.bones if not bone.parent][::-1] if owner.pose else []
    while pending:
        found.append(pending.pop())
        pending.extend(found[-1].children[::-1])
    return found


def name_of(owner: Any, joint: Any) -> str:
    """An armature may well have a bone of its own name."""
    return OBJECT if joint == owner and owner.pose else joint.name


def is_rig(owner: Any) -> bool:
    return not isinstance(owner, Key) and owner.type == "ARMATURE"


def skeleton(obj: Any) -> Skeleton:
    if not is_rig(obj):
        return plain.skeleton([joint.name for joint in joints(obj)])
    bones = [joint.bone for joint in joints(obj)[1:]]
    index = {bone.name: number for number, bone in enumerate(bones, 1)}
    parents = np.array([-1, *(index[bone.parent.name] if bone.parent else 0 for bone in bones)])
    rests = np.array([np.eye(4), *(bone.matrix_local for bone in bones)], float)
    local = np.linalg.inv(rests[np.maximum(parents, 0)]) @ rests
    tips = np.zeros((len(parents), 3))
    tips[1:, 1] = [bone.length for bone in bones]
    tips[parents[1:]] = 0
    # glTF stores no bone ends. On a scaled rig the importer's guess is many times the body, and says nothing.
    if (parents > 0).any():
        tips[tips[:, 1] > 2 * np.linalg.norm(local[parents > 0, :3, 3], axis=1).max()] = 0
    inheritance = {
        index[bone.name]: Inheritance(bone.use_inherit_rotation, bone.inherit_scale, bone.use_local_location)
        for bone in bones
        if not (bone.use_inherit_rotation and bone.inherit_scale == "FULL" and bone.use_local_location)
    }
    return Skeleton(
        (OBJECT, *index), parents, local[:, :3, 3], rotations.from_matrix(local[:, :3, :3]), tips, inheritance
    )
