"""An object and its bones as a `Skeleton`. The object is bone 0, so root motion keyed on it is cleaned too."""

from collections import defaultdict
from typing import Any

import numpy as np
from bpy.types import Key

from ...core.clips import non_skeletal
from ...core.clips.motion import Inheritance, Skeleton
from ...core.maths import rotations

OBJECT = "(object)"


def joints(owner: Any) -> list[Any]:
    """The object, then its pose bones with parents first; or the shape keys."""
    if isinstance(owner, Key):
        return list(owner.key_blocks)
    bones = list(owner.pose.bones) if owner.pose else []
    below = defaultdict(list)
    for bone in bones:
        below[parent(bone)].append(bone)
    found, pending = [owner], below[None][::-1]
    while pending:
        found.append(pending.pop())
        pending.extend(below[found[-1]][::-1])
    return found


def parent(bone: Any) -> Any:
    return bone.parent or adopter(bone)


def adopter(bone: Any) -> Any:
    """The bone that one without a parent follows through an Armature constraint, as Rigify's controls do."""
    line = [bone]  # followed to its end, in case it runs in a circle
    while line[-1] and line[-1] not in line[:-1]:
        line.append(line[-1].parent or _followed(line[-1]))
    return None if line[-1] or bone.parent else line[1]


def _followed(bone: Any) -> Any:
    active = [each for each in bone.constraints if each.enabled and each.influence]
    if [(each.type, each.influence) for each in active] != [("ARMATURE", 1)]:
        return None
    targets = [each for each in active[0].targets if each.weight]
    is_one = len(targets) == 1 and targets[0].target == bone.id_data
    return bone.id_data.pose.bones.get(targets[0].subtarget) if is_one else None


def name_of(owner: Any, joint: Any) -> str:
    """An armature may well have a bone of its own name."""
    return OBJECT if joint == owner and owner.pose else joint.name


def is_rig(owner: Any) -> bool:
    return not isinstance(owner, Key) and owner.type == "ARMATURE"


def skeleton(obj: Any) -> Skeleton:
    if not is_rig(obj):
        return non_skeletal.separate_roots([joint.name for joint in joints(obj)])
    posed = joints(obj)[1:]
    bones = [joint.bone for joint in posed]
    index = {bone.name: number for number, bone in enumerate(bones, 1)}
    parents = np.array([-1, *(index[above.name] if (above := parent(joint)) else 0 for joint in posed)])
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
