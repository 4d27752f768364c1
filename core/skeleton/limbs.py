"""Arms and legs: which joints they are, and which way is up."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ..clips.motion import Points
from ..errors import RecoveryError
from ..maths import tree
from ..maths.arrays import Array, norm, unit
from . import anatomy, humanoid, proportions

SIDES = ("left", "right")
NEAR_GROUND, NO_LENGTH = 0.06, 1e-3  # body sizes
MOST_TIPS = 3
UPRIGHT = 0.6  # the mean cosine of both thighs and shins with an axis, above which they show that it is up


@dataclass(frozen=True)
class Limb:
    """Indices into a clip's points. `tips` is the ankle or wrist, then the ball and the toe if there are any."""

    top: int
    middle: int
    tips: tuple[int, ...]
    is_arm: bool = False
    control: int = 0  # the bone that carries the tips, where inverse kinematics poses the rest. Bone 0 is never one

    @property
    def end(self) -> int:
        return self.tips[0]

    @property
    def named(self) -> int:
        """The bone by which users know it."""
        return self.control or self.end

    @property
    def bones(self) -> list[int]:
        """What must change for its end to move."""
        return [self.control] if self.control else [self.top, self.middle]

    @property
    def joints(self) -> tuple[int, ...]:
        return self.top, self.middle, *self.tips


@dataclass(frozen=True, eq=False)
class Human:
    """The left one of each pair is first."""

    legs: tuple[Limb, Limb]
    arms: tuple[Limb, Limb]

    @property
    def limbs(self) -> tuple[Limb, ...]:
        return *self.legs, *self.arms


def human_limbs(sample: Points, roles: Mapping[str, int], recognised: Mapping[str, int]) -> Human | None:
    """A human's four limbs by their `roles`, or None if one is lacking or the sample's bones were only inferred.

    A limb whose roles the user's bone map has left incomplete, or out of order, stays as it was `recognised`.
    """
    if sample.inferred:
        return None
    found = []
    for chain in (humanoid.LEG, humanoid.ARM):
        for side in SIDES:
            needed = [f"{side}_{role}" for role in chain[:3]]
            joints = _chain_of(sample.parents, roles, needed) or _chain_of(sample.parents, recognised, needed)
            if not joints:
                return None
            found.append(_limb(sample, *joints, is_arm=chain is humanoid.ARM))
    return Human((found[0], found[1]), (found[2], found[3]))


def _chain_of(parents: Array, roles: Mapping[str, int], needed: Sequence[str]) -> tuple[int, int, int] | None:
    """The joints of three `needed` roles, or None unless each hangs from the one before it."""
    if not all(role in roles for role in needed):
        return None
    top, middle, end = (roles[role] for role in needed)
    is_chain = top in tree.lineage(parents, middle)[1:] and middle in tree.lineage(parents, end)[1:]
    return (top, middle, end) if is_chain else None


def with_tips_of(human: Human, sample: Points) -> Human:
    """The same limbs, whose hands and feet end in the joints that have a length in `sample`."""
    found = [_limb(sample, limb.top, limb.middle, limb.end, limb.is_arm) for limb in human.limbs]
    return Human((found[0], found[1]), (found[2], found[3]))


def _limb(sample: Points, top: int, middle: int, end: int, is_arm: bool) -> Limb:
    lengths = anatomy.segment_lengths(sample.positions, sample.parents)
    line = anatomy.longest_chain(sample.parents, humanoid.without_thumbs(sample.names, lengths), end)
    beyond = [joint for joint in line[1:] if lengths[joint] > NO_LENGTH * lengths.max()]
    return Limb(top, middle, (end, *beyond)[: MOST_TIPS - is_arm], is_arm)


def ending_in(sample: Points, end: int) -> Limb | None:
    """None if no two bones of its own, with a length, lie above it."""
    if not (above := anatomy.limb_above(sample.names, sample.parents, end)):
        return None
    top, middle = above
    if tree.descendants(sample.parents)[middle].mean() > 1 / 2:  # a foot that hangs from the root
        return None
    lengths = norm(np.diff(sample.positions[:, [top, middle, end]], axis=1))
    if not (np.nan_to_num(lengths).max(axis=0) > NO_LENGTH * proportions.size_of_points(sample)).all():
        return None
    return _limb(sample, top, middle, end, bool(anatomy.HAND_WORDS & set(anatomy.words(sample.names[end]))))


def find_limbs(sample: Points, person: Human | None, chosen: Sequence[str] = ()) -> list[Limb]:
    """Those that end in the `chosen` joints; or else a human's four, or feet by name and whatever is walked on."""
    own = {limb.end: limb for limb in person.limbs} if person else {}
    if chosen:
        found = {name: own.get(end := sample.names.index(name)) or ending_in(sample, end) for name in chosen}
        if unfit := [name for name, limb in found.items() if not limb]:
            raise RecoveryError(f"{unfit[0]} cannot be a foot: it needs a shin and a thigh above it")
        return [limb for limb in found.values() if limb]
    if own or sample.inferred:
        return list(own.values())
    ends = anatomy.joints_named(sample.names, sample.parents, anatomy.FOOT_WORDS)
    if ends and not any(ending_in(sample, end) for end in ends):  # its legs would leave such feet behind
        return []
    ends += [end for end in _walked_on(sample) if not any(_related(sample.parents, end, other) for other in ends)]
    return [Limb(limb.top, limb.middle, limb.tips) for end in ends if (limb := ending_in(sample, end))]


def _related(parents: Array, one: int, other: int) -> bool:
    return one in tree.lineage(parents, other) or other in tree.lineage(parents, one)


def _walked_on(sample: Points) -> list[int]:
    """The ankles of unbranched limbs whose ends are often the lowest points of the body."""
    names, parents, size = sample.names, sample.parents, proportions.size_of_points(sample)
    feet = [
        limb for end in anatomy.joints_named(names, parents, anatomy.FOOT_WORDS) if (limb := ending_in(sample, end))
    ]
    heights = np.nan_to_num(sample.positions @ up_axis(sample, feet), nan=1e30)
    low = np.quantile(heights - heights.min(axis=1, keepdims=True), 0.3, axis=0) < NEAR_GROUND * size
    below, lengths = tree.descendants(parents), anatomy.segment_lengths(sample.positions, parents)
    ankles = [hand for hand in anatomy.joints_named(names, parents, anatomy.HAND_WORDS) if low[below[hand]].any()]
    for leaf in np.flatnonzero(low & (below.sum(axis=1) == 1)).tolist():
        line = [j for j in tree.lineage(parents, leaf) if below[j].sum() <= 8][::-1]
        is_tail = any("tail" in anatomy.words(names[joint]) for joint in line)
        if len(line) >= 3 and not is_tail and lengths[line[1:]].sum() > 0.15 * size:
            ankle = anatomy.end_of_long_bones(line, lengths)
            if not any(_related(parents, ankle, other) for other in ankles):
                ankles.append(ankle)
    return ankles


def up_axis(sample: Points, limbs: Sequence[Limb], at_rest: Points | None = None) -> Array:
    """The world axis that the legs stand along. For one who crawls or lies, that with the steadiest floor.

    Lying still looks like standing by a wall, unless a rig `at_rest` stands along another axis.
    """
    floors = np.nan_to_num(sample.positions @ anatomy.AXES.T, nan=1e30).min(axis=1)
    unsteady = floors[floors[:, 0] < 1e30].std(axis=0)
    legs, arms = ([limb for limb in limbs if limb.is_arm == is_arm] for is_arm in (False, True))
    if legs and (both := _standing(sample, legs).min(axis=0)).max() > UPRIGHT:
        choices = [both.argmax(), *([_standing(at_rest, legs).sum(axis=0).argmax()] if at_rest else [])]
        return anatomy.AXES[min(choices, key=lambda axis: unsteady[axis])]
    if not (legs and arms):
        return anatomy.AXES[1 + unsteady[1:3].argmin()]
    trunk = [Limb(arm.top, leg.top, (leg.end,)) for arm, leg in zip(arms, legs)]
    hanging = _standing(sample, legs).sum(axis=0) + _standing(sample, arms).sum(axis=0) + _standing(sample, trunk)[0]
    return anatomy.AXES[(np.maximum(hanging, 0) ** 6 / (unsteady + 1e-30)).argmax()]


def _standing(sample: Points, legs: Sequence[Limb]) -> Array:
    """(2, axes): the mean cosine of the thighs, and of the shins, with each axis."""
    bones = np.nan_to_num(unit(np.diff(sample.positions[:, [(leg.end, leg.middle, leg.top) for leg in legs]], axis=2)))
    return (bones.sum(axis=(0, 1)) / np.maximum(bones.any(axis=-1).sum(axis=(0, 1)), 1)[:, None])[::-1] @ anatomy.AXES.T
