"""What bone names and a skeleton's shape say about its body."""

import re
import unicodedata
from functools import lru_cache

import numpy as np

from ..maths import tree
from ..maths.arrays import Array, nan_median, norm

_WORDS = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|[左右捩]|[^\x00-\x7f左右捩]+")
_SIDES = {"left": "left", "l": "left", "左": "left", "right": "right", "r": "right", "右": "right"}
_HELPERS = {"ik", "mch", "pole", "target", "ctrl", "tweak", "heel", "vis", "roll", "twist", "end", "nub"}
FOOT_WORDS = {"foot", "ankle", "paw", "hoof", "足首"}
HAND_WORDS = {"hand", "wrist", "手首"}
AXES = np.vstack([np.eye(3), -np.eye(3)])


@lru_cache(maxsize=4096)
def words(name: str) -> tuple[str, ...]:
    """The lower-case words of a bone's name, without its namespace."""
    plain = unicodedata.normalize("NFKC", name)  # MMD writes "IK" in full-width letters
    found = [word.lower() for word in _WORDS.findall(plain.rpartition(":")[2])]
    # Names in a single case, such as "lfoot" or "LEFTHAND".
    joined = (re.fullmatch(r"(left|right|l|r)(foot|ankle|hand|wrist|toes?)|(.*)", word) for word in found)
    return tuple(part for match in joined if match for part in match.groups() if part)


def side(name: str) -> str | None:
    return next((_SIDES[word] for word in words(name) if word in _SIDES), None)


def mirror_twins(names: tuple[str, ...]) -> Array:
    """For each joint, its twin on the other side; itself where it has none."""
    keys = [([w for w in words(name) if w not in _SIDES], re.findall(r"\d+", name), side(name)) for name in names]
    index = {repr(key): joint for joint, key in enumerate(keys)}
    other = {"left": "right", "right": "left", None: "none"}
    twins = np.array([index.get(repr((*key[:2], other[key[2]])), joint) for joint, key in enumerate(keys)])
    return np.where(twins[twins] == np.arange(len(names)), twins, np.arange(len(names)))


def joints_named(names: tuple[str, ...], parents: Array, wanted: set[str]) -> list[int]:
    """The joints called by one of the `wanted` words, topmost in their chains, and not rig helpers."""
    hits = {j for j, name in enumerate(names) if wanted & set(words(name)) and not _HELPERS & set(words(name))}
    return [joint for joint in sorted(hits) if hits.isdisjoint(tree.lineage(parents, joint)[1:])]


def limb_above(names: tuple[str, ...], parents: Array, end: int) -> tuple[int, int] | None:
    """The top and middle joints (hip and knee) over an ankle or wrist, passing over twist segments."""

    def continues_parent(joint: int) -> bool:
        same_stem = re.sub(r"\.\d{3}$", "", names[joint]) == names[parents[joint]]
        return bool({"twist", "roll", "捩"} & set(words(names[joint]))) or same_stem

    chain = [joint for joint in tree.lineage(parents, end)[1:-1] if not continues_parent(joint)]
    return (chain[1], chain[0]) if len(chain) >= 2 else None


def segment_lengths(positions: Array, parents: Array) -> Array:
    return np.nan_to_num(nan_median(norm(positions - positions[:, parents]))) * (parents >= 0)


def longest_chain(parents: Array, lengths: Array, top: int) -> list[int]:
    """The longest chain that runs down from `top`."""
    below, reach, joints = tree.children(parents), lengths.tolist(), [top]
    for joint in joints:
        joints += below[joint]
    for joint in reversed(joints):
        reach[joint] += max((reach[child] for child in below[joint]), default=0.0)
    line = [top]
    while below[line[-1]]:
        line.append(max(below[line[-1]], key=lambda child: reach[child]))
    return line


def end_of_long_bones(line: list[int], lengths: Array) -> int:
    """In a limb's line, the joint that ends its two longest neighbouring bones: the ankle or wrist."""
    return max(zip(line[1:], line[2:]), key=lambda pair: lengths[pair[0]] + lengths[pair[1]])[1]
