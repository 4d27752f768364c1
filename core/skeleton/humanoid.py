"""Skeleton matching: recognising which joint plays each *role* of a humanoid, by names and by structure.

A role is a joint of the standard body, such as "pelvis" or "left_knee".
"""

from itertools import pairwise, takewhile

import numpy as np

from ..clips.motion import Points
from ..maths import tree
from ..maths.arrays import Array, dot, norm, unit
from . import anatomy, proportions
from .limb_ends import SIDES, find_limb_ends

LEG = ("hip", "knee", "ankle", "toe", "toe_end")
ARM = ("shoulder", "elbow", "wrist", "hand")
TRUNK = ("pelvis", "spine", "chest", "neck", "head", "head_end")

NEGLIGIBLE_LENGTH_SHARE = 1e-5  # of the longest bone: a shorter one has no length
UPRIGHT_QUANTILE = 0.9  # of the frames, by how well the legs line up with the trunk
UPRIGHT_COSINE = 0.6  # between a biped's legs and its trunk, at that quantile
SHORTEST_LEG_SHARE = 0.9  # of the trunk's length, which a biped's legs exceed when stretched

_NO_ROLE_WORDS = {*anatomy.SIDE_BRANCH_WORDS, "palm", "metacarpal", "small"}  # of joints beyond an ankle or a wrist
_FACE_WORDS = {"face", "nose", "eye", "eyes", "ear", "jaw", "mouth", "両目"}
_HEAD_WORDS = {"head", "頭"}
# What a tracker with no spine calls the joints beyond the ankle and the wrist.
_PART_OF_TRACKER_NAME = {"footindex": "toe", "bigtoe": "toe", "index": "hand"}


def limb_roles(side: str, parts: tuple[str, ...]) -> tuple[str, ...]:
    """The roles of a limb's `parts` on one side, such as "left_hip" and "left_knee"."""
    return tuple(f"{side}_{part}" for part in parts)


def _standard_parents(chains: tuple[tuple[str, ...], ...], roles: tuple[str, ...]) -> Array:
    """The parents array of the `roles`, each of which hangs from the one before it in its chain."""
    parents = np.full(len(roles), -1)
    for chain in chains:
        for parent, child in pairwise(chain):
            parents[roles.index(child)] = roles.index(parent)
    return parents


# The roles of the trunk and of each limb, from the top down. A limb's chain begins with the role that it hangs from.
CHAINS = (
    TRUNK,
    ("pelvis", *limb_roles("left", LEG)),
    ("pelvis", *limb_roles("right", LEG)),
    ("chest", *limb_roles("left", ARM)),
    ("chest", *limb_roles("right", ARM)),
)
ROLES = tuple(dict.fromkeys(role for chain in CHAINS for role in chain))  # every role once, parents first
PARENTS = _standard_parents(CHAINS, ROLES)  # (roles,): the parents array of the standard body


def match_roles(sample: Points) -> dict[str, int]:
    """The joint that plays each of the ROLES that the body has. It is empty if the body is not a biped's.

    `sample` is a few frames of a clip, from `proportions.sampled_points`. A biped has at least the first three roles
    of each of its four limbs.
    """
    names, parents = sample.names, sample.parents
    if (parents < 0).sum() > 1:
        by_name = _limb_roles_by_name(names)
        if by_name:
            return by_name
    lengths = np.where(parents < 0, 0.0, proportions.median_lengths(sample))
    lengths[lengths < NEGLIGIBLE_LENGTH_SHARE * np.nan_to_num(lengths).max()] = 0
    ends = find_limb_ends(sample, lengths)
    if not ends:
        return {}
    lengths = anatomy.with_unseen_guessed(lengths)
    roles = _limb_roles_around(sample, lengths, ends)
    if not roles:
        return {}
    roles["pelvis"] = tree.common_ancestor(parents, [roles["left_hip"], roles["right_hip"], roles["left_shoulder"]])
    roles["chest"] = tree.common_ancestor(parents, [roles["left_shoulder"], roles["right_shoulder"]])
    spine = _joint_halfway(parents, lengths, roles["pelvis"], roles["chest"])
    if spine is not None:
        roles["spine"] = spine
    roles |= _head_roles(sample, lengths, roles)
    if roles["chest"] == roles["pelvis"]:
        del roles["chest"]
    return roles if _stands_upright(sample.positions, roles) else {}


def _limb_roles_by_name(names: tuple[str, ...]) -> dict[str, int]:
    """The limbs' roles by the joints' names alone; empty unless each limb has its first three.

    This is for trackers with no spine, whose arms and legs are separate trees.
    """
    roles: dict[str, int] = {}
    for joint, name in enumerate(names):
        part = "".join(word for word in anatomy.words(name) if not anatomy.side(word))
        role = f"{anatomy.side(name)}_{_PART_OF_TRACKER_NAME.get(part, part)}"
        if role in ROLES:
            roles.setdefault(role, joint)
    needed_parts = (*LEG[:3], *ARM[:3])
    needed = {*limb_roles("left", needed_parts), *limb_roles("right", needed_parts)}
    return roles if needed <= roles.keys() else {}


def _limb_roles_around(sample: Points, lengths: Array, ends: list[int]) -> dict[str, int]:
    """The roles of the joints above and beyond the four `ends` that `find_limb_ends` gives.

    It is empty if one of them has no limb above it.
    """
    names = sample.names
    chains = anatomy.LongestChains(sample.parents, anatomy.avoiding_side_branches(names, lengths))
    limbs = [limb_roles(side, parts) for parts in (LEG, ARM) for side in SIDES]
    roles: dict[str, int] = {}
    for limb, end in zip(limbs, ends):
        above = anatomy.limb_above(names, sample.parents, end)
        if not above:
            return {}
        beyond = [
            joint
            for joint in chains.down_from(end)[1:]
            if lengths[joint] != 0 and _NO_ROLE_WORDS.isdisjoint(anatomy.words(names[joint]))
        ]
        roles.update(zip(limb, [*above, end, *beyond]))
    return roles


def _joint_halfway(parents: Array, lengths: Array, ancestor: int, descendant: int) -> int | None:
    """The joint nearest to halfway along the bones between two others, or None if none lies apart from both."""
    path = tree.path_down(parents, ancestor, descendant)
    along = np.cumsum(lengths[path])
    off_middle = [(abs(2 * far - along[-1]), joint) for joint, far in zip(path, along) if 0 < far < along[-1]]
    return min(off_middle)[1] if off_middle else None


def _head_roles(sample: Points, lengths: Array, roles: dict[str, int]) -> dict[str, int]:
    """The head, the neck and the head's end, as far as there are such, given the `roles` of the limbs and the chest.

    They lie on the longest chain from the chest that is neither a limb nor part of the face.
    """
    names, parents, chest = sample.names, sample.parents, roles["chest"]
    leads_to_limb: set[int] = set()
    for role, joint in roles.items():
        if role not in TRUNK:
            leads_to_limb.update(tree.lineage(parents, joint))
    is_face = np.array([bool(anatomy.side(name) or _FACE_WORDS & set(anatomy.words(name))) for name in names])
    chains = anatomy.LongestChains(parents, lengths)
    necks = [child for child in chains.children[chest] if child not in leads_to_limb and not is_face[child]]
    longest: list[int] = max(map(chains.down_from, necks), key=lambda chain: lengths[chain].sum(), default=[])
    chain = [joint for joint in takewhile(lambda joint: not is_face[joint], longest) if lengths[joint] > 0]
    if not chain:
        return {}

    named_heads = [joint for joint in anatomy.joints_named(names, parents, _HEAD_WORDS) if joint in chain]
    if named_heads:
        head = named_heads[0]
    elif is_face[longest].any() or len(chain) <= 2:  # it carries the face, or the chain is too short to have a tip
        head = chain[-1]
    else:  # it carries the tip
        head = chain[-2]
    found = {"head": head}
    neck = _joint_halfway(parents, lengths, chest, head)
    if neck is not None:
        found["neck"] = neck
    if head != chain[-1]:
        found["head_end"] = chain[chain.index(head) + 1]
    return found


def _stands_upright(positions: Array, roles: dict[str, int]) -> bool:
    """Whether the legs are long, and at times in line with the trunk; True if they are never seen together.

    A dog has the same joints as a person, but meets neither test.
    """

    def midpoint(part: str) -> Array:
        left, right = positions[:, roles[f"left_{part}"]], positions[:, roles[f"right_{part}"]]
        return np.where(np.isnan(left), right, np.where(np.isnan(right), left, (left + right) / 2))

    trunk = midpoint("shoulder") - midpoint("hip")
    leg = midpoint("hip") - midpoint("ankle")
    seen = ~np.isnan(trunk + leg).any(axis=1)
    if not seen.any():
        return True
    lines_up = np.quantile(dot(unit(trunk), unit(leg))[seen], UPRIGHT_QUANTILE) > UPRIGHT_COSINE
    is_long = norm(leg[seen]).max() > SHORTEST_LEG_SHARE * np.median(norm(trunk[seen]))
    return bool(lines_up and is_long)
