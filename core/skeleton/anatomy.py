"""What bone names and a skeleton's shape say about its body, whether or not that is a human's.

`names` and `parents` list the same joints, and `lengths` (joints,) are each joint's distance to its parent.
"""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from ..maths import tree
from ..maths.arrays import Array, nan_median, norm

# The Japanese words are those of MMD (MikuMikuDance) rigs.
FOOT_WORDS = {"foot", "ankle", "paw", "hoof", "足首"}
HAND_WORDS = {"hand", "wrist", "手首"}
SIDE_BRANCH_WORDS = {"thumb", "heel", "親指", "ダミー"}  # branches that a limb's chain does not follow
AXES = np.vstack([np.eye(3), -np.eye(3)])  # (6, 3): the world's +X, +Y, +Z, -X, -Y and -Z
_RIG_HELPER_WORDS = {"ik", "mch", "pole", "target", "ctrl", "tweak", "heel", "vis", "roll", "twist", "end", "nub"}
_TWIST_WORDS = {"twist", "roll", "捩"}
_SIDE_OF_WORD = {"left": "left", "l": "left", "左": "left", "right": "right", "r": "right", "右": "right"}
_OPPOSITE_SIDE = {"left": "right", "right": "left"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[左右捩]|[^\x00-\x7f左右捩]+")
_SIDE_JOINED_TO_PART = re.compile(r"(left|right|l|r)(foot|ankle|hand|wrist|toes?)")  # as in "lfoot" or "LEFTHAND"
_AVOIDED_LENGTH = -1e9  # no chain that runs through a bone of this length is the longest


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a bone's name, without namespace or digits: "rig:LeftUpLeg2" has left, up and leg."""
    normalised = unicodedata.normalize("NFKC", name)  # MMD writes "IK" in full-width letters
    found: list[str] = []
    for word in map(str.lower, _WORD.findall(normalised.rpartition(":")[2])):
        joined = _SIDE_JOINED_TO_PART.fullmatch(word)
        found.extend(joined.groups() if joined else [word])
    return tuple(found)


def side(name: str) -> str | None:
    """The side of the body that a bone's name gives: "left", "right", or None."""
    return next((_SIDE_OF_WORD[word] for word in words(name) if word in _SIDE_OF_WORD), None)


def mirror_twins(names: tuple[str, ...]) -> Array:
    """(joints,): for each joint, the one with the same name on the other side; itself where there is none."""
    parts = []  # each name without its side
    for name in names:
        sideless_words = tuple(word for word in words(name) if word not in _SIDE_OF_WORD)
        parts.append((sideless_words, tuple(re.findall(r"\d+", name))))
    joint_with = {(part, side(name)): joint for joint, (part, name) in enumerate(zip(parts, names))}
    joints = np.arange(len(names))
    twins = joints.copy()
    for joint, name in enumerate(names):
        if own_side := side(name):
            twins[joint] = joint_with.get((parts[joint], _OPPOSITE_SIDE[own_side]), joint)
    is_mutual = twins[twins] == joints
    return np.where(is_mutual, twins, joints)


def is_named(name: str, wanted: set[str]) -> bool:
    """Whether a bone has one of the `wanted` words in its name, and is no helper of its rig."""
    return not wanted.isdisjoint(words(name)) and _RIG_HELPER_WORDS.isdisjoint(words(name))


def is_twist_bone(name: str) -> bool:
    """Whether a bone's name says that it only spreads a limb's twist."""
    return not _TWIST_WORDS.isdisjoint(words(name))


def joints_named(names: tuple[str, ...], parents: Array, wanted: set[str]) -> list[int]:
    """The joints with one of the `wanted` words in their names, but for rig helpers and those below another such."""
    matches = {joint for joint, name in enumerate(names) if is_named(name, wanted)}
    return [joint for joint in sorted(matches) if matches.isdisjoint(tree.lineage(parents, joint)[1:])]


def limb_above(names: tuple[str, ...], parents: Array, end: int) -> tuple[int, int] | None:
    """The top and middle joints (hip and knee) over an ankle or wrist, or None if it lacks two below the root.

    Twist bones are passed over, and so are further segments of one bone, such as "thigh.L.001" below "thigh.L".
    """

    def continues_parent(joint: int) -> bool:
        is_segment = re.sub(r"\.\d{3}$", "", names[joint]) == names[parents[joint]]
        return is_segment or is_twist_bone(names[joint])

    above = [joint for joint in tree.lineage(parents, end)[1:-1] if not continues_parent(joint)]
    if len(above) < 2:
        return None
    middle, top = above[:2]
    return top, middle


def segment_lengths(positions: Array, parents: Array) -> Array:
    """(joints,): the median distance to each joint's parent in `positions` (frames, joints, 3).

    It is 0 for a root, and for a bone that is never seen.
    """
    return np.nan_to_num(nan_median(norm(positions - positions[:, parents]))) * (parents >= 0)


def with_unseen_guessed(lengths: Array) -> Array:
    """The `lengths` with the mean of the positive ones in place of each NaN, which is a bone that was never seen."""
    seen = lengths[lengths > 0]
    return np.where(np.isnan(lengths), seen.mean() if len(seen) else 1.0, lengths)


def avoiding_side_branches(names: tuple[str, ...], lengths: Array) -> Array:
    """The `lengths`, changed so that no longest chain runs into a thumb or a heel while it has another way to go."""
    return np.where([SIDE_BRANCH_WORDS.isdisjoint(words(name)) for name in names], lengths, _AVOIDED_LENGTH)


class LongestChains:
    """The longest chain of bones down from every joint of a hierarchy, all found in one pass over it."""

    def __init__(self, parents: Array, lengths: Array) -> None:
        self.children = tree.children(parents)
        self.joint_counts = [1] * len(parents)  # how many joints each one's chain has, with itself
        self._next_joint = [-1] * len(parents)
        chain_lengths = lengths.tolist()
        for joint in reversed(tree.top_down(parents)):
            if self.children[joint]:
                child = max(self.children[joint], key=chain_lengths.__getitem__)
                self._next_joint[joint] = child
                self.joint_counts[joint] += self.joint_counts[child]
                chain_lengths[joint] += chain_lengths[child]

    def down_from(self, top: int) -> list[int]:
        """The joints of the longest chain from `top` to a leaf, with both. Of equals, it takes the first child's."""
        chain = [top]
        while self._next_joint[chain[-1]] >= 0:
            chain.append(self._next_joint[chain[-1]])
        return chain


def longest_chain(parents: Array, lengths: Array, top: int) -> list[int]:
    """The joints of the longest chain from `top` down to a leaf, with both. For many tops, use `LongestChains`."""
    return LongestChains(parents, lengths).down_from(top)


def end_of_long_bones(chain: list[int], lengths: Array) -> int:
    """The ankle or wrist in a limb's `chain` of three or more joints: the end of its two longest adjoining bones."""
    _, end = max(zip(chain[1:], chain[2:]), key=lambda pair: lengths[pair[0]] + lengths[pair[1]])
    return end
