"""Finding a biped's ankles and wrists: by their names or, among nameless joints, by the skeleton's shape.

`lengths` (joints,) are the bones' lengths: 0 for a root, and NaN for a bone that was never seen.
"""

from collections import Counter
from itertools import combinations
from typing import TypeAlias

import numpy as np

from ..clips.motion import Points
from ..maths import tree
from ..maths.arrays import Array, dot
from . import anatomy

SIDES = ("left", "right")
FEWEST_LIMB_JOINTS = 3
SHORTEST_LIMB_SHARE = 0.35  # of the longest chain down from a root
MOST_BRANCHES = 4  # at the joint that a pair of limbs hangs from
JOINTS_OF_AN_ARM = 4  # the shoulder, elbow, wrist and hand. An arm with more begins with a clavicle

_ChainPair: TypeAlias = tuple[list[int], list[int]]  # two limbs' joints, from the top down


def find_limb_ends(sample: Points, lengths: Array) -> list[int]:
    """The left and right ankles, then the left and right wrists; empty unless one tree has all four.

    Among nameless joints "left" may be either side, but it is the same one for the arms as for the legs.
    """
    ends = _ends_by_name(sample.names, sample.parents)
    if not _are_in_one_tree(sample.parents, ends):
        ends = _ends_by_shape(sample, lengths)
    return ends if _are_in_one_tree(sample.parents, ends) else []


def _are_in_one_tree(parents: Array, joints: list[int]) -> bool:
    """Whether there are any `joints`, and all have the same root."""
    return len({tree.lineage(parents, joint)[-1] for joint in joints}) == 1


def _ends_by_name(names: tuple[str, ...], parents: Array) -> list[int]:
    """The joints named as left and right feet, then as left and right hands; empty if one is lacking."""
    ends = []
    for wanted in (anatomy.FOOT_WORDS, anatomy.HAND_WORDS):
        named = anatomy.joints_named(names, parents, wanted)
        candidates = [joint for joint in named if anatomy.limb_above(names, parents, joint)]
        for side in SIDES:
            on_this_side = [joint for joint in candidates if anatomy.side(names[joint]) == side]
            if not on_this_side:
                return []
            # Rigs with several copies of a limb are skinned to the one marked DEF. Other copies add a word.
            words = {joint: anatomy.words(names[joint]) for joint in on_this_side}
            ends.append(max(words, key=lambda joint: ("def" in words[joint], -len(words[joint]))))
    return ends


def _ends_by_shape(sample: Points, lengths: Array) -> list[int]:
    """The ankles and then the wrists of a body with exactly two pairs of limbs; otherwise empty.

    The legs are the pair nearer the root.
    """
    guessed = anatomy.with_unseen_guessed(lengths)
    pairs = _limb_pairs(sample.parents, lengths, guessed)
    if len(pairs) != 2:
        return []
    legs, arms = pairs
    ankles = _ends_of_pair(legs, lengths, guessed, is_arm=False)
    wrists = _ends_of_pair(arms, lengths, guessed, is_arm=True)
    # Which side is left is settled later, by the way the knees bend; arms and legs only need to agree.
    if np.nansum(dot(_across(sample.positions, legs), _across(sample.positions, arms))) >= 0:
        return [*ankles, *wrists]
    return [*ankles, *reversed(wrists)]


def _limb_pairs(parents: Array, lengths: Array, guessed: Array) -> list[_ChainPair]:
    """From the root down, the most alike two long chains with equally many joints at each joint that has such.

    It is empty if one of those joints has more than MOST_BRANCHES. `guessed` are the `lengths` without NaN.
    """
    chains = anatomy.LongestChains(parents, guessed)
    longest = max(guessed[chains.down_from(root)].sum() for root in np.flatnonzero(parents < 0).tolist())
    pairs = []
    for joint in tree.top_down(parents):
        limbs = [
            chain
            for chain in _chains_with_a_twin(chains, joint)
            if guessed[chain].sum() > SHORTEST_LIMB_SHARE * longest or np.isnan(lengths[chain]).any()
        ]
        if len({len(chain) for chain in limbs}) == len(limbs):  # no two are alike
            continue
        if len(chains.children[joint]) > MOST_BRANCHES:
            return []
        alike = [(one, other) for one, other in combinations(limbs, 2) if len(one) == len(other)]
        pairs.append(min(alike, key=lambda pair: np.abs(guessed[pair[0]] - guessed[pair[1]]).sum()))
    return pairs


def _chains_with_a_twin(chains: anatomy.LongestChains, joint: int) -> list[list[int]]:
    """The chains from a joint's children that have enough joints for a limb, and just as many as another of them.

    Listing only these keeps the search linear: a long chain is not walked again from each joint along it.
    """
    children = chains.children[joint]
    if len(children) < 2:
        return []
    counts = [chains.joint_counts[child] for child in children]
    occurrences = Counter(counts)
    return [
        chains.down_from(child)
        for child, count in zip(children, counts)
        if count >= FEWEST_LIMB_JOINTS and occurrences[count] > 1
    ]


def _ends_of_pair(pair: _ChainPair, lengths: Array, guessed: Array, *, is_arm: bool) -> list[int]:
    """The ankles or the wrists of a `pair` of limbs, which are at the same place in both chains."""
    one, other = pair
    # A length that one side lacks, the other may show. Failing both, the usual order of a limb's joints decides.
    seen = np.fmax(lengths[one], lengths[other])
    has_extra_top_joint = seen[0] == 0 or (is_arm and len(one) > JOINTS_OF_AN_ARM)
    usual_middle = 2 if has_extra_top_joint else 1  # the knee or the elbow
    usual = np.full(len(one), guessed.mean() / 2)
    usual[usual_middle : usual_middle + 2] = guessed.max()
    best_guess = guessed.copy()
    best_guess[one] = np.where(np.isnan(seen), usual, seen)
    place = one.index(anatomy.end_of_long_bones(one, best_guess))
    return [one[place], other[place]]


def _across(positions: Array, pair: _ChainPair) -> Array:
    """(frames, 3): a vector across the body, from the top two joints of the second limb to those of the first."""
    one, other = pair
    return np.nansum(positions[:, one[:2]] - positions[:, other[:2]], axis=1)
