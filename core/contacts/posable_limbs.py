"""Which limbs the footing pipeline can pose, given the rig's IK controls, constraints and locks, and the marks."""

from collections.abc import Sequence
from dataclasses import replace
from enum import Enum
from typing import NamedTuple

import numpy as np

from ..clips.motion import LOCATION, ROTATION, Motion, Points
from ..ik import limb_paths, two_bone
from ..ik.limb_paths import END, MIDDLE, TOP, LimbSpace
from ..job import Hints, IkChain, RigFacts
from ..maths import tree
from ..maths.arrays import Array, norm
from ..phrases import short_list
from ..skeleton import anatomy
from ..skeleton.character import Character
from ..skeleton.limbs import Limb, ending_in
from ..steps import Steps

# From an IK target to the ball of its foot, in lengths of the shin.
MIN_FOOT_LENGTH = 0.05
MAX_FOOT_LENGTH = 0.7


class _Obstacle(Enum):
    """Why a limb cannot be posed, in the words that come before its name in a note."""

    NO_LIMB = "no limb ends in"
    PROTECTED = "a mark or the scope protects the leg of"
    UNSEEN = "too little was seen of the leg of"
    CONSTRAINED = "constraints pose the leg of"
    LOCKED = "locked or driven curves pose the leg of"


class PosableLimbs(NamedTuple):
    """The limbs that IK may pose, and why others were left out."""

    limbs: list[Limb]
    refusals: list[str]  # phrases for the user, such as "constraints pose the leg of LeftFoot"


def find_posable_limbs(
    clip: Motion | Points, character: Character, hints: Hints, free: Array, *, with_idle_arms: bool
) -> PosableLimbs:
    """Choose the limbs to pose: the character's own or the user's choice, those with IK controls, and any marked.

    `free` (frames, bones) marks what may change. An arm whose IK control never moves counts only `with_idle_arms`.
    """
    controls = [chain.control for chain in hints.rig.chains]
    keyed = character.limbs([name for name in hints.feet if name not in controls])
    controlled = [_limb_of_ik_chain(character.sample, chain) for chain in hints.rig.chains]
    if hints.feet and set(hints.feet) <= set(controls):
        keyed = []
        controlled = [limb for limb, control in zip(controlled, controls) if control in hints.feet]
    if not with_idle_arms:
        controlled = [limb for limb in controlled if not _is_idle_arm(clip, limb)]

    refused: dict[_Obstacle, list[str]] = {}
    for bone in _marked_bones(hints.planted):
        if any(bone in (limb.named, *limb.joints) for limb in keyed + controlled):
            continue
        marked_limb = ending_in(character.sample, bone)
        if marked_limb:
            keyed.append(replace(marked_limb, is_arm=True))  # it is held, but the body does not stand on it
        else:
            refused.setdefault(_Obstacle.NO_LIMB, []).append(clip.names[bone])

    posable = []
    for limb in keyed + controlled:
        obstacle = _find_obstacle(clip, limb, hints.rig, free)
        if obstacle is None:
            posable.append(limb)
        elif _is_worth_a_note(limb, controlled):
            refused.setdefault(obstacle, []).append(clip.names[limb.named])
    return PosableLimbs(posable, [f"{obstacle.value} {short_list(names)}" for obstacle, names in refused.items()])


def _marked_bones(marks: Array | None) -> list[int]:
    """The bones that have a mark in `marks` (frames, bones) on any frame."""
    if marks is None:
        return []
    return np.flatnonzero(marks.any(axis=0)).tolist()


def _is_idle_arm(clip: Motion | Points, limb: Limb) -> bool:
    """Whether a limb with an IK control is an arm, and that control never moves."""
    return limb.is_arm and not np.ptp(clip.locations[:, limb.control], axis=0).any()


def _is_worth_a_note(limb: Limb, controlled: Sequence[Limb]) -> bool:
    """Whether the user should hear that this limb cannot be posed: only of legs, and not of mere copies.

    In a rig whose legs have IK controls, a leg without one is taken for the deforming copy of such a leg.
    """
    if limb.is_arm:
        return False
    return bool(limb.control) or all(other.is_arm for other in controlled)


def _limb_of_ik_chain(sample: Points, chain: IkChain) -> Limb:
    """The limb that an IK constraint poses.

    Its ankle is the constraint's target. Its ball, if any, is the point on the same control that lies farthest from
    the target within a foot's length.
    """
    top, middle, target, control = map(sample.names.index, (chain.top, chain.middle, chain.target, chain.control))
    shin_length = chain.lower_share * np.median(norm(sample.positions[:, top] - sample.positions[:, middle]))
    distances = np.median(norm(sample.positions - sample.positions[:, [target]]), axis=0)
    is_near = (distances > MIN_FOOT_LENGTH * shin_length) & (distances < MAX_FOOT_LENGTH * shin_length)
    distances *= tree.descendants(sample.parents)[control] & is_near
    tips = (target, int(distances.argmax())) if distances.any() else (target,)
    words = {*anatomy.words(chain.control), *anatomy.words(chain.middle)}
    is_arm = not words.isdisjoint({*anatomy.HAND_WORDS, "arm", "forearm"})
    return Limb(top, middle, tips, is_arm, control)


def _find_obstacle(clip: Motion | Points, limb: Limb, rig: RigFacts, free: Array) -> _Obstacle | None:
    """What keeps a limb from being posed on every frame, or None if it can be on some."""
    if not free[:, limb.bones].all(axis=1).any():
        return _Obstacle.PROTECTED
    if isinstance(clip, Points):
        return _obstacle_in_points(clip, limb)
    return _obstacle_in_rig(clip, limb, rig)


def _obstacle_in_points(points: Points, limb: Limb) -> _Obstacle | None:
    """UNSEEN if the limb's hip, knee or ankle is missing on every frame."""
    if points.missing[:, limb.joints[: END + 1]].all(axis=0).any():
        return _Obstacle.UNSEEN
    return None


def _obstacle_in_rig(motion: Motion, limb: Limb, rig: RigFacts) -> _Obstacle | None:
    """CONSTRAINED if the limb's keys do not say where it is, or LOCKED if they cannot be written."""
    if any(motion.names[bone] in rig.constrained for bone in tree.lineage(motion.parents, limb.bones[-1])):
        return _Obstacle.CONSTRAINED
    if not motion.is_writable(limb.bones, LOCATION if limb.control else ROTATION):
        return _Obstacle.LOCKED
    return None


def gather_posable_paths(
    clip: Motion | Points, limbs: Sequence[Limb], space: LimbSpace, rig: RigFacts
) -> Steps[list[Array]]:
    """The limb path of each of the `limbs`, with a plausible knee for those that have an IK control.

    The rig's IK constraints are not evaluated, so the keys of such a limb do not say where its knee is.
    """
    paths = yield from limb_paths.gather_paths(clip, limbs, space)
    shin_over_thigh = {chain.control: chain.lower_share for chain in rig.chains}
    for index, (limb, path) in enumerate(zip(limbs, paths)):
        if limb.control:
            thigh_length = float(np.median(norm(path[:, MIDDLE] - path[:, TOP])))
            shin_length = thigh_length * shin_over_thigh[clip.names[limb.control]]
            paths[index] = two_bone.with_fitted_knee(path, thigh_length, shin_length)
    return paths
