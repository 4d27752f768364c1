"""Which of a tracker's points is which part of a person, and the paths of those parts.

A *part* is a place on the body that an armature is fitted to. Most are `humanoid.ROLES`. The others are the face's
points, the clavicles, the fingers' joints, and "trunk0", "trunk1" and so on for those anywhere along the spine.
Markers also give "left_rib", which turns with the chest, and "left_knee_fold" and "left_elbow_fold", which lie off the
upper bone in the way that the hinge folds.
"""

from collections.abc import Mapping, Sequence
from functools import lru_cache

import numpy as np

from ..clips.motion import Points
from ..maths.arrays import Array
from . import anatomy
from .character import Character
from .point_bones import joints_named

FINGERS = ("thumb", "index", "middle", "ring", "pinky")
TORSO_PARTS = ("left_hip", "right_hip", "left_shoulder", "right_shoulder")  # no body can be fitted without them
MOST_UNNAMED_JOINTS = 40  # more points than this are taken for markers, unless their names say otherwise

# What files call each part of one side, in order of preference. A point plays only the first part that claims it, which
# tells "LeftShoulder" beside a "LeftArm" from "left_shoulder", and a foot beside an ankle from one without.
_SIDE_NAMES = {
    "shoulder": "arm upper_arm upperarm shldr shoulder",
    "clavicle": "clavicle collar shoulder",
    "elbow": "elbow fore_arm forearm lower_arm lowerarm",
    "wrist": "wrist hand",
    "hand": "hand_tip handtip hand hand_end",
    "palm": "hand_wrist",
    "index": "index",
    "pinky": "pinky",
    "thumb": "thumb",
    "knee": "knee lower_leg shin calf leg",
    "hip": "up_leg upper_leg hip thigh leg",
    "ankle": "ankle foot",
    "toe": "toe_base toe toes ball foot",
    "toe_end": "foot_index big_toe toe_end toe_base_tip",
    "small_toe": "small_toe",
    "heel": "heel",
    "eye": "eye",
    "ear": "ear",
}
_MIDDLE_NAMES = {
    "pelvis": "pelvis hips hip mid_hip hip_center spine_base",
    "head": "head",
    "head_end": "head_end head_top head_top_end head_tip",
    "nose": "nose",
}
_TRUNK_WORDS = {"spine", "chest", "thorax", "torso", "abdomen", "neck", "center"}
_FINGER_JOINTS = {"thumb": ("cmc", "mcp", "ip", "tip")} | dict.fromkeys(FINGERS[1:], ("mcp", "pip", "dip", "tip"))


def finger_parts(side: str, finger: str) -> list[str]:
    """The parts of a finger from its base to its tip, such as "left_index1" to "left_index4"."""
    return [f"{side}_{finger}{number}" for number in (1, 2, 3, 4)]


def find_parts(points: Points) -> dict[str, int]:
    """The point that plays each part. It is empty unless all the TORSO_PARTS were seen at some time."""
    parts = dict(_parts_by_name(points.names))
    is_recognisable = not points.are_markers and (not points.inferred or len(points.names) <= MOST_UNNAMED_JOINTS)
    if not parts and is_recognisable:
        roles = Character.of(points).roles
        parts = {role: joint for role, joint in roles.items() if role not in ("spine", "chest", "neck")}
        parts |= _trunk_parts([roles[role] for role in ("spine", "chest", "neck") if role in roles])
    is_seen = ~points.missing.all(axis=0)
    return parts if all(part in parts and is_seen[parts[part]] for part in TORSO_PARTS) else {}


def are_named_joints(names: tuple[str, ...]) -> bool:
    """Whether the names are those of a person's joints, rather than of markers on the skin."""
    return bool(_parts_by_name(names))


def hand_parts(names: Sequence[str], side: str) -> dict[str, int]:
    """The points of a lone hand, whose names have no side, as the parts of this `side`."""
    return _claimed([f"{side}_{name}" for name in names], _side_names(side))


@lru_cache(maxsize=64)
def _parts_by_name(names: tuple[str, ...]) -> Mapping[str, int]:
    """The parts that the names tell; empty if they are not those of a person's joints."""
    middle = {part: spellings.split() for part, spellings in _MIDDLE_NAMES.items()}
    parts = _claimed(names, _side_names("left") | _side_names("right") | middle)
    if not parts.keys() >= {*TORSO_PARTS, "left_elbow", "right_elbow"}:
        return {}
    if joints_named(names, ["left_thigh"])[0] == parts["left_hip"] and joints_named(names, ["left_knee"])[0] >= 0:
        return {}  # a thigh beside a knee is a marker on the skin
    thorax, neck = joints_named(names, ["thorax", "neck"])
    if min(thorax, neck) >= 0 and "nose" not in parts:  # Human3.6M's "neck" lies at the nose
        parts["nose"] = int(neck)
    along_spine = [
        joint
        for joint, name in enumerate(names)
        if not anatomy.side(name) and _TRUNK_WORDS & set(anatomy.words(name)) and joint not in parts.values()
    ]
    return parts | _trunk_parts(along_spine)


def _side_names(side: str) -> dict[str, list[str]]:
    """The spellings of each part of one side. The fingers come first, since "index" would also match "Index1"."""
    spellings = {}
    for finger, joints in _FINGER_JOINTS.items():
        for number, (part, joint) in enumerate(zip(finger_parts(side, finger), joints), 1):
            spellings[part] = [f"{side}_{finger}_{joint}", f"{side}_hand_{finger}{number}", part]
    return spellings | {
        f"{side}_{part}": [f"{side}_{name}" for name in names.split()] for part, names in _SIDE_NAMES.items()
    }


def _claimed(names: Sequence[str], spellings: Mapping[str, list[str]]) -> dict[str, int]:
    """For each part in turn, the point with its most preferred spelling that no earlier part has."""
    parts: dict[str, int] = {}
    for part, wanted in spellings.items():
        free = [joint for joint in joints_named(names, wanted).tolist() if joint >= 0 and joint not in parts.values()]
        if free:
            parts[part] = free[0]
    return parts


def _trunk_parts(joints: Sequence[int]) -> dict[str, int]:
    return {f"trunk{index}": joint for index, joint in enumerate(joints)}


class BodyPaths:
    """The path (frames, 3) of each part of a body. One that the body lacks is NaN throughout.

    "hips", "shoulders", "eyes" and "ears" are the points halfway between the two sides.
    """

    def __init__(self, positions: Array, parts: Mapping[str, int]) -> None:
        """Take the `parts` out of `positions` (frames, points, 3)."""
        self._paths = {part: positions[:, joint] for part, joint in parts.items()}
        self._unseen = np.full((len(positions), 3), np.nan)
        for part in ("hip", "shoulder", "eye", "ear"):
            self._paths[f"{part}s"] = (self[f"left_{part}"] + self[f"right_{part}"]) / 2
        self._seen = {part for part, path in self._paths.items() if not np.isnan(path).all()}

    def __len__(self) -> int:
        return len(self._unseen)

    def __bool__(self) -> bool:
        return bool(self._seen)

    def __getitem__(self, part: str) -> Array:
        return self._paths.get(part, self._unseen)

    def __contains__(self, part: str) -> bool:
        return part in self._seen

    @property
    def trunk_parts(self) -> list[str]:
        """Those along the spine, in no particular order."""
        return sorted(part for part in self._seen if part.startswith("trunk"))

    def first_of(self, *parts: str) -> str:
        """The first of the `parts` that was ever seen, or ""."""
        return next((part for part in parts if part in self), "")

    def vector(self, start: str, end: str) -> Array:
        """(frames, 3): from one part to another."""
        return self[end] - self[start]

    def leftwards(self, part: str) -> Array:
        """(frames, 3): from the right one of a pair, such as "hip", to the left one."""
        return self.vector(f"right_{part}", f"left_{part}")
