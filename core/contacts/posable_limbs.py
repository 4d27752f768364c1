"""Which limbs can be posed, given what constraints, locks and marks do to them."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..clips.motion import LOCATION, ROTATION, Motion, Points
from ..ik import limb_paths, two_bone
from ..ik.limb_paths import END, MIDDLE, TIPS, TOP, LimbSpace
from ..job import Hints, IkChain
from ..maths import tree
from ..maths.arrays import Array, norm
from ..phrases import short_list
from ..skeleton import anatomy, limbs
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import Steps

FOOT_LENGTHS = (0.05, 0.7)  # of the shin's


def limbs_of(
    clip: Motion | Points, character: Character, hints: Hints, free: Array, with_idle: bool
) -> tuple[list[Limb], list[str]]:
    """Also gives the reasons for which others cannot. An idle limb is an arm whose control never moves."""
    sample = character.sample
    driven = [_of_chain(sample, chain) for chain in hints.rig.chains]
    controls = [chain.control for chain in hints.rig.chains]
    found = character.limbs([name for name in hints.feet if name not in controls])
    if hints.feet and set(hints.feet) <= set(controls):
        found, driven = [], [limb for limb, control in zip(driven, controls) if control in hints.feet]
    if isinstance(clip, Motion) and not with_idle:
        driven = [
            limb for limb in driven if not limb.is_arm or np.ptp(clip.translations[:, limb.control], axis=0).any()
        ]
    unused = []
    for bone in np.flatnonzero(False if hints.planted is None else hints.planted.any(axis=0)).tolist():
        if not any(bone in (limb.named, *limb.joints[1:]) for limb in found + driven):
            found += [replace(limb, is_arm=True)] if (limb := limbs.ending_in(sample, bone)) else []
            unused += [clip.names[bone]] * (not limb)
    reasons: dict[str, list[str]] = {"no limb ends in": unused}
    able = []
    for limb in found + driven:
        reason = _hindrance(clip, limb, hints, free)
        able += [limb] * (not reason)
        is_a_copy = not limb.control and any(other.is_arm == limb.is_arm for other in driven)
        if reason and not is_a_copy and not limb.is_arm:
            reasons.setdefault(reason, []).append(clip.names[limb.named])
    return able, [f"{reason} {short_list(names)}" for reason, names in reasons.items() if names]


def _of_chain(sample: Points, chain: IkChain) -> Limb:
    """Its tips are the target, and what lies farthest from that on the same control within a foot's length."""
    top, middle, target, control = map(sample.names.index, (chain.top, chain.middle, chain.target, chain.control))
    shin = chain.lower_share * np.median(norm(sample.positions[:, top] - sample.positions[:, middle]))
    apart = np.median(norm(sample.positions - sample.positions[:, [target]]), axis=0) / shin
    apart *= tree.descendants(sample.parents)[control] & (apart > FOOT_LENGTHS[0]) & (apart < FOOT_LENGTHS[1])
    said = {word for name in (chain.control, chain.middle) for word in anatomy.words(name)}
    is_arm = bool(said & {*anatomy.HAND_WORDS, "arm", "forearm"})
    return Limb(top, middle, (target, int(apart.argmax()))[: 1 + apart.any()], is_arm, control)


def _hindrance(clip: Motion | Points, limb: Limb, hints: Hints, free: Array) -> str:
    if not free[:, limb.bones].all(axis=1).any():
        return "a mark or the scope protects the leg of"
    if isinstance(clip, Points):
        return "too little was seen of the leg of" * bool(clip.missing[:, limb.joints[: END + 1]].all(axis=0).any())
    if hints.rig.constrained.intersection(clip.names[bone] for bone in tree.lineage(clip.parents, limb.bones[-1])):
        return "constraints pose the leg of"
    is_locked = clip.locked is not None and clip.locked[limb.bones, LOCATION if limb.control else ROTATION].any()
    return "locked or driven curves pose the leg of" * bool(is_locked)


def paths_of(clip: Motion | Points, found: Sequence[Limb], space: LimbSpace, hints: Hints) -> Steps[list[Array]]:
    """Inverse kinematics is not solved here, so such a limb's knee is put where its bones would fit."""
    gathered = yield from limb_paths.gather_paths(clip, found, space)
    shares = {chain.control: chain.lower_share for chain in hints.rig.chains}
    for index, (limb, path) in enumerate(zip(found, gathered)):
        if limb.control:
            upper = float(np.median(norm(path[:, MIDDLE] - path[:, TOP])))
            gathered[index] = two_bone.with_middle(path, upper, upper * shares[clip.names[limb.control]])
    return gathered


def after_carrying(
    clip: Motion | Points, found: Sequence[Limb], movers: Sequence[int], before: Sequence[Array], moved: Sequence[Array]
) -> list[Array]:
    """The limbs' paths once the `movers` have moved, which leaves behind a control that hangs from none of them."""
    carried = [path.copy() for path in moved]
    for limb, path, old in zip(found, carried, before):
        if limb.control and set(movers).isdisjoint(tree.lineage(clip.parents, limb.control)):
            path[:, TIPS] = old[:, TIPS]
    return carried


def marks_on(limb: Limb, marks: Array | None, frames: int) -> Array:
    """From (frames, bones) to (frames, the limb's joints)."""
    found = np.zeros((frames, len(limb.joints)), bool)
    for place, joint in enumerate((limb.top, limb.middle, limb.named, *limb.tips[1:])):
        if marks is not None and joint < marks.shape[1]:
            found[:, place] = marks[:, joint]
    return found
