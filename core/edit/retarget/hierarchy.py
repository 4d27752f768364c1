"""A rig's bones as a body has them: each foot below its shin, a hand on each forearm, and no mechanism between."""

from typing import NamedTuple

import numpy as np

from ...clips.motion import Skeleton
from ...maths import tree
from ...maths.arrays import Array
from ...skeleton import anatomy, rigify
from ...skeleton.limb_ends import SIDES

_SHIN_WORDS = {"shin", "calf", "knee", "leg"}
_FOREARM_WORDS = {"forearm", "elbow", "arm"}


class Hierarchy(NamedTuple):
    """The bones of a body, each after its parent."""

    names: tuple[str, ...]
    parents: Array
    rig_bones: Array  # the rig's bone that each is. For an added hand, that is its forearm
    added_hands: dict[int, list[int]]  # for each of those, the rig's bones that begin at its wrist


def body_hierarchy(skeleton: Skeleton) -> Hierarchy:
    """The hierarchy of the body that a rig stands for. For most rigs it is their own."""
    names = skeleton.names
    rig_bones = {name: bone for bone, name in enumerate(names)}
    hands: dict[str, list[int]] = {}
    if rigify.is_rigify(names):
        parent_of = {names[0]: ""} | {name: parent or names[0] for name, parent in rigify.body_parents(names).items()}
    else:
        parent_of = {name: names[parent] if parent >= 0 else "" for name, parent in zip(names, skeleton.parents)}
        for side in SIDES:
            parent_of |= _attached_foot(skeleton, side)
            forearm = _handless_forearm(skeleton, side)
            if forearm is not None:
                hand = f"{side} hand"
                hands[hand] = tree.children(skeleton.parents)[forearm]
                rig_bones[hand] = forearm
                parent_of |= {hand: names[forearm]} | {names[child]: hand for child in hands[hand]}

    places = {name: place for place, name in enumerate(parent_of)}
    parents = np.array([places.get(parent, -1) for parent in parent_of.values()])
    order = np.array(tree.top_down(parents))
    ordered = tuple(np.array(list(parent_of))[order].tolist())
    return Hierarchy(
        ordered,
        tree.parents_among(parents, order),
        np.array([rig_bones[name] for name in ordered]),
        {ordered.index(hand): bones for hand, bones in hands.items()},
    )


def _on_side(skeleton: Skeleton, side: str, wanted: set[str]) -> list[int]:
    """The bones of one side that have any of the `wanted` words in their names, and are no helpers of the rig."""
    return [
        bone
        for bone, name in enumerate(skeleton.names)
        if anatomy.side(name) == side and anatomy.is_named(name, wanted)
    ]


def _deepest(skeleton: Skeleton, bones: list[int]) -> int:
    return max(bones, key=lambda bone: len(tree.lineage(skeleton.parents, bone)))


def _attached_foot(skeleton: Skeleton, side: str) -> dict[str, str]:
    """The shin as the parent of one side's foot, if that hangs from no leg, as the foot of a baked IK rig does."""
    feet, shins = _on_side(skeleton, side, anatomy.FOOT_WORDS), _on_side(skeleton, side, _SHIN_WORDS)
    if not (feet and shins) or any(set(shins) & set(tree.lineage(skeleton.parents, foot)) for foot in feet):
        return {}
    shin = _deepest(skeleton, shins)
    if feet[0] in tree.lineage(skeleton.parents, shin):
        return {}
    return {skeleton.names[feet[0]]: skeleton.names[shin]}


def _handless_forearm(skeleton: Skeleton, side: str) -> int | None:
    """One side's forearm, if its fingers hang straight from it. Otherwise None."""
    arm_bones = _on_side(skeleton, side, _FOREARM_WORDS)
    if not arm_bones or _on_side(skeleton, side, anatomy.HAND_WORDS):
        return None
    forearm = _deepest(skeleton, arm_bones)
    return forearm if len(tree.children(skeleton.parents)[forearm]) > 1 else None
