"""The joints of the SMPL family, on a body of ordinary proportions: metres, Y up, facing Z, arms out."""

import numpy as np

from ..clips.motion import Skeleton
from ..maths import rotations, tree

SIDES = ("left", "right")
# Each joint's parent, and its offset from it. The right side mirrors the left.
_JOINTS = {
    "pelvis": ("", 0, 0, 0),
    "left_hip": ("pelvis", 0.08, -0.08, 0),
    "spine1": ("pelvis", 0, 0.11, -0.02),
    "left_knee": ("left_hip", 0.02, -0.40, 0),
    "spine2": ("spine1", 0, 0.14, 0.01),
    "left_ankle": ("left_knee", 0, -0.41, -0.03),
    "spine3": ("spine2", 0, 0.06, 0.01),
    "left_foot": ("left_ankle", 0.02, -0.06, 0.13),
    "neck": ("spine3", 0, 0.21, -0.03),
    "left_collar": ("spine3", 0.07, 0.12, -0.02),
    "head": ("neck", 0, 0.10, 0.04),
    "left_shoulder": ("left_collar", 0.11, 0.03, 0),
    "left_elbow": ("left_shoulder", 0.27, 0, -0.02),
    "left_wrist": ("left_elbow", 0.26, 0, 0),
    "left_hand": ("left_wrist", 0.08, 0, 0),
    "jaw": ("head", 0, -0.01, 0.03),
    "left_eye": ("head", 0.03, 0.06, 0.08),
}
_KNUCKLES = {"index": (0.1, 0.025), "middle": (0.1, 0), "pinky": (0.085, -0.045), "ring": (0.095, -0.025)}
_KNUCKLES["thumb"] = 0.04, 0.03  # along the arm, and forwards
PHALANX, LEAF = 0.03, 0.7  # metres; of the bone above


def _both_sides(names: list[str]) -> list[str]:
    return [side for name in names for side in dict.fromkeys([name, name.replace("left", "right")])]


BODY, PALMS, FACE = (_both_sides(list(_JOINTS)[part]) for part in (slice(14), slice(14, 15), slice(15, None)))
LEFT_FINGERS, RIGHT_FINGERS = ([f"{side}_{finger}{n}" for finger in _KNUCKLES for n in (1, 2, 3)] for side in SIDES)


def skeleton(names: list[str]) -> Skeleton:
    """`names` has parents before their children."""
    above, offsets = zip(*map(_placed, names))
    parents = np.array([names.index(name) if name else -1 for name in above])
    leaves = np.array([not below for below in tree.children(parents)])
    rests = np.tile(rotations.IDENTITY, (len(names), 1))
    return Skeleton(tuple(names), parents, np.array(offsets), rests, LEAF * np.array(offsets) * leaves[:, None])


def _placed(name: str) -> tuple[str, tuple[float, ...]]:
    if name.startswith("right"):
        parent, (x, y, z) = _placed(name.replace("right", "left"))
        return parent.replace("left", "right"), (-x, y, z)
    if name in _JOINTS:
        return _JOINTS[name][0], _JOINTS[name][1:]
    if name.endswith("1"):
        along, forwards = _KNUCKLES[name.removeprefix("left_")[:-1]]
        return "left_wrist", (along, 0, forwards)
    return f"{name[:-1]}{int(name[-1]) - 1}", (PHALANX, 0, 0)
