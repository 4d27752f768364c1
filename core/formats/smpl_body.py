"""The joints of the SMPL family, on a body of ordinary proportions: metres, Y up, facing Z, arms out."""

import numpy as np

from ..clips.motion import Skeleton
from ..maths import rotations, tree

# Each joint's parent, and its offset from it, in SMPL's order. The right side mirrors the left.
_BODY = {
    "pelvis": ("", (0, 0, 0)),
    "left_hip": ("pelvis", (0.08, -0.08, 0)),
    "spine1": ("pelvis", (0, 0.11, -0.02)),
    "left_knee": ("left_hip", (0.02, -0.40, 0)),
    "spine2": ("spine1", (0, 0.14, 0.01)),
    "left_ankle": ("left_knee", (0, -0.41, -0.03)),
    "spine3": ("spine2", (0, 0.06, 0.01)),
    "left_foot": ("left_ankle", (0.02, -0.06, 0.13)),
    "neck": ("spine3", (0, 0.21, -0.03)),
    "left_collar": ("spine3", (0.07, 0.12, -0.02)),
    "head": ("neck", (0, 0.10, 0.04)),
    "left_shoulder": ("left_collar", (0.11, 0.03, 0)),
    "left_elbow": ("left_shoulder", (0.27, 0, -0.02)),
    "left_wrist": ("left_elbow", (0.26, 0, 0)),
}
_PALM = {"left_hand": ("left_wrist", (0.08, 0, 0))}
_FACE = {
    "jaw": ("head", (0, -0.01, 0.03)),
    "left_eye": ("head", (0.03, 0.06, 0.08)),
}
_PARENTS_AND_OFFSETS = {**_BODY, **_PALM, **_FACE}
# The offset of each left finger's first joint from the wrist, in SMPL's order.
_KNUCKLE_OFFSETS = {
    "index": (0.1, 0, 0.025),
    "middle": (0.1, 0, 0),
    "pinky": (0.085, 0, -0.045),
    "ring": (0.095, 0, -0.025),
    "thumb": (0.04, 0, 0.03),
}
# A file's translation moves the model's origin, which lies above the pelvis, and the body turns about its pelvis.
SMPL_PELVIS = (0, -0.22, 0.03)
SMPL_X_PELVIS = (0, -0.35, 0.01)
TO_TOE_TIP = (0, -0.02, 0.07)  # from the ball of the foot to the front of the mesh's sole
PHALANX_LENGTH = 0.03  # metres
SMPL_LEAF_RATIO = 0.7  # the length of a bone without children, over that of the bone above it


def _with_right_side(names: list[str]) -> list[str]:
    """The names, with each left joint followed by its right one."""
    both_sides = []
    for name in names:
        both_sides.append(name)
        if name.startswith("left"):
            both_sides.append(name.replace("left", "right"))
    return both_sides


def _finger_joints(side: str) -> list[str]:
    return [f"{side}_{finger}{number}" for finger in _KNUCKLE_OFFSETS for number in (1, 2, 3)]


BODY_JOINTS = _with_right_side(list(_BODY))
PALM_JOINTS = _with_right_side(list(_PALM))
FACE_JOINTS = _with_right_side(list(_FACE))
LEFT_FINGER_JOINTS = _finger_joints("left")
RIGHT_FINGER_JOINTS = _finger_joints("right")


def skeleton(names: list[str]) -> Skeleton:
    """The rest skeleton of the named SMPL joints. Parents must come before their children."""
    parent_names, joint_offsets = zip(*map(_parent_and_offset, names))
    parents = np.array([names.index(name) if name else -1 for name in parent_names])
    offsets = np.array(joint_offsets)
    is_leaf = np.array([not children for children in tree.children(parents)])
    rest_rotations = np.tile(rotations.IDENTITY, (len(names), 1))
    tips = SMPL_LEAF_RATIO * offsets * is_leaf[:, None]
    tips[np.isin(names, ["left_foot", "right_foot"])] = TO_TOE_TIP
    offsets[0] = SMPL_X_PELVIS if "jaw" in names else SMPL_PELVIS
    return Skeleton(tuple(names), parents, offsets, rest_rotations, tips)


def _parent_and_offset(name: str) -> tuple[str, tuple[float, ...]]:
    """The name of a joint's parent, "" for the root, and the joint's offset from it."""
    if name.startswith("right"):
        parent, (x, y, z) = _parent_and_offset(name.replace("right", "left"))
        return parent.replace("left", "right"), (-x, y, z)
    if name in _PARENTS_AND_OFFSETS:
        return _PARENTS_AND_OFFSETS[name]
    finger = name.removeprefix("left_")[:-1]
    number = int(name[-1])
    if number == 1:
        return "left_wrist", _KNUCKLE_OFFSETS[finger]
    return f"left_{finger}{number - 1}", (PHALANX_LENGTH, 0, 0)
