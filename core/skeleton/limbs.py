"""Arms and legs, of a human or any other body: which joints they are, and which way is up.

A `sample` is a few frames of a clip's points, from `proportions.sampled_points`. Joints are indices into it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..clips.motion import Points
from ..errors import RecoveryError
from ..maths import tree
from ..maths.arrays import Array, norm, unit
from . import anatomy, humanoid, proportions
from .limb_ends import FEWEST_LIMB_JOINTS, SIDES

NEGLIGIBLE_LENGTH = 1e-3  # a bone has no length below this share of the body size, or for tips, of the longest bone
MOST_FOOT_TIPS = 3  # the ankle, the ball and the toe
MOST_HAND_TIPS = 2  # the wrist and the hand
LARGEST_SHIN_SHARE = 0.5  # of all joints: what has more below it is the body's own root, and no shin

# A limb is walked on if its end is within GROUND_DISTANCE of the body's lowest point in GROUNDED_SHARE of the frames.
GROUND_DISTANCE = 0.06  # body sizes
GROUNDED_SHARE = 0.3
MOST_LEG_JOINTS = 8  # in a leg that is found so, with all its toes
USUAL_LEG_LENGTH = 0.45  # body sizes, from a person's hip to the ankle
SHORTEST_LEG = 0.15  # body sizes

STANDING_COSINE = 0.6  # the mean cosine of both thighs and shins with an axis, above which they show that it is up
HANGING_POWER = 6  # how much more the way that the limbs hang counts than a steady floor, in finding which way is up
_UNSEEN_HEIGHT = 1e30  # of a missing joint, so that it is never the lowest


@dataclass(frozen=True)
class Limb:
    """An arm or a leg as a two-bone IK chain, by indices into a clip's points."""

    top: int  # the hip or the shoulder
    middle: int  # the knee or the elbow
    tips: tuple[int, ...]  # the ankle or the wrist, then the ball and the toe, or the hand, if there are any
    is_arm: bool = False
    control: int = 0  # where a rig's IK poses the limb, the bone that carries the tips. 0 is none: bone 0 is never one
    is_footless: bool = False  # the shin is a rig's last bone, so the end is its tip, which is no bone

    @property
    def end(self) -> int:
        """The ankle or the wrist."""
        return self.tips[0]

    @property
    def named(self) -> int:
        """The bone by whose name users know the limb: its IK control, or else its end, or without a foot its shin."""
        return self.control or (self.middle if self.is_footless else self.end)

    @property
    def bones(self) -> list[int]:
        """The bones whose keys must change for the limb's end to move."""
        return [self.control] if self.control else [self.top, self.middle]

    @property
    def joints(self) -> tuple[int, ...]:
        """All the limb's joints, from the top down."""
        return self.top, self.middle, *self.tips


@dataclass(frozen=True, eq=False)
class Human:
    """A biped's four limbs. The left one of each pair is first."""

    legs: tuple[Limb, Limb]
    arms: tuple[Limb, Limb]

    @property
    def limbs(self) -> tuple[Limb, ...]:
        """The legs, and then the arms."""
        return *self.legs, *self.arms


def human_limbs(sample: Points, roles: Mapping[str, int], recognised: Mapping[str, int]) -> Human | None:
    """A human's four limbs by their `roles`, or None if one is lacking or the sample's bones were only inferred.

    A limb whose roles the user's bone map has left incomplete, or out of order, stays as it was `recognised`.
    """
    if sample.inferred:
        return None
    found = []
    for parts in (humanoid.LEG, humanoid.ARM):
        for side in SIDES:
            needed = humanoid.limb_roles(side, parts[:3])
            source = roles if _form_a_chain(sample.parents, roles, needed) else recognised
            if not all(role in source for role in needed):
                return None
            top, middle, end = (source[role] for role in needed)
            found.append(Limb(top, middle, (end,), is_arm=parts is humanoid.ARM))
    return _human_with_tips(sample, found)


def stride_size(positions: Array, human: Human) -> float:
    """The body size of a usually built person whose legs are as long as these, in `positions` (frames, joints, 3).

    It suits contacts better than the size along the bones, which long arms or a rig's mechanism inflate.
    """
    legs = positions[:, [(leg.top, leg.middle, leg.end) for leg in human.legs]]
    return float(np.median(norm(np.diff(legs, axis=2)).sum(axis=2))) / USUAL_LEG_LENGTH


def _form_a_chain(parents: Array, roles: Mapping[str, int], needed: Sequence[str]) -> bool:
    """Whether all three `needed` roles have joints, each of which hangs from the one before it."""
    if not all(role in roles for role in needed):
        return False
    top, middle, end = (roles[role] for role in needed)
    return top in tree.lineage(parents, middle)[1:] and middle in tree.lineage(parents, end)[1:]


def with_tips_of(human: Human, sample: Points) -> Human:
    """The same limbs, whose hands and feet end in the joints that have a length in `sample`."""
    return _human_with_tips(sample, human.limbs)


def _human_with_tips(sample: Points, limbs: Sequence[Limb]) -> Human:
    """The `Human` of two legs and two arms, with their tips found in `sample`."""
    left_leg, right_leg, left_arm, right_arm = _with_tips(sample, limbs)
    return Human((left_leg, right_leg), (left_arm, right_arm))


def _with_tips(sample: Points, limbs: Sequence[Limb]) -> list[Limb]:
    """The `limbs` with new tips: each one's end, and the joints with a length on the longest chain beyond it."""
    lengths = anatomy.segment_lengths(sample.positions, sample.parents)
    has_length = lengths > NEGLIGIBLE_LENGTH * lengths.max()
    chains = anatomy.LongestChains(sample.parents, anatomy.avoiding_side_branches(sample.names, lengths))
    found = []
    for limb in limbs:
        beyond = [joint for joint in chains.down_from(limb.end)[1:] if has_length[joint]]
        most_tips = MOST_HAND_TIPS if limb.is_arm else MOST_FOOT_TIPS
        found.append(replace(limb, tips=(limb.end, *beyond)[:most_tips]))
    return found


def ending_in(sample: Points, end: int) -> Limb | None:
    """The limb that ends in the joint `end`, or None unless two bones of its own, with a length, lie above that.

    It is an arm if the joint is named as a hand or a wrist.
    """
    above = anatomy.limb_above(sample.names, sample.parents, end)
    if not above:
        return None
    top, middle = above
    if tree.descendants(sample.parents)[middle].mean() > LARGEST_SHIN_SHARE:  # a foot that hangs from the root
        return None
    lengths = norm(np.diff(sample.positions[:, [top, middle, end]], axis=1))
    if not (np.nan_to_num(lengths).max(axis=0) > NEGLIGIBLE_LENGTH * proportions.size_of_points(sample)).all():
        return None
    is_arm = not anatomy.HAND_WORDS.isdisjoint(anatomy.words(sample.names[end]))
    return _with_tips(sample, [Limb(top, middle, (end,), is_arm)])[0]


def find_limbs(sample: Points, human: Human | None, chosen: Sequence[str] = ()) -> list[Limb]:
    """The limbs that end in the joints named in `chosen`; or else a human's four, or the legs of any other body.

    Raises `RecoveryError` if a chosen joint is not the end of a limb.
    """
    human_limb_at = {limb.end: limb for limb in human.limbs} if human else {}
    if chosen:
        return _chosen_limbs(sample, human_limb_at, chosen)
    if human or sample.inferred:
        return list(human_limb_at.values())
    return _legs_of_any_body(sample)


def _chosen_limbs(sample: Points, known: Mapping[int, Limb], chosen: Sequence[str]) -> list[Limb]:
    """The limb that ends in each `chosen` joint. `known` has those that are already found, by their ends."""
    found = []
    for name in dict.fromkeys(chosen):
        end = sample.names.index(name)
        limb = known.get(end) or ending_in(sample, end)
        if not limb:
            raise RecoveryError(f"{name} cannot be a foot: it needs a shin and a thigh above it")
        found.append(limb)
    return found


def _legs_of_any_body(sample: Points) -> list[Limb]:
    """The limbs that end in joints named as feet, and any others that are walked on. All of them count as legs."""
    named_feet = anatomy.joints_named(sample.names, sample.parents, anatomy.FOOT_WORDS)
    named_legs = _limbs_ending_in(sample, named_feet)
    if named_feet and not named_legs:  # the feet do not hang from the legs, so posing those would leave them behind
        return []
    others = [
        end for end in _ends_walked_on(sample, named_legs) if not _shares_a_chain(sample.parents, end, named_feet)
    ]
    return [replace(limb, is_arm=False) for limb in named_legs + _limbs_ending_in(sample, others)]


def _limbs_ending_in(sample: Points, ends: Sequence[int]) -> list[Limb]:
    """The limbs of those `ends` that have one."""
    candidates = (ending_in(sample, end) for end in ends)
    return [limb for limb in candidates if limb]


def _shares_a_chain(parents: Array, joint: int, others: Sequence[int]) -> bool:
    """Whether the `joint` is one of the `others`, or lies above or below one."""
    return any(joint in tree.lineage(parents, other) or other in tree.lineage(parents, joint) for other in others)


def _ends_walked_on(sample: Points, known_legs: Sequence[Limb]) -> list[int]:
    """The wrists and ankles of the limbs whose ends are often among the body's lowest points, other than tails.

    The `known_legs` help to tell which way is up.
    """
    names, parents = sample.names, sample.parents
    size = proportions.size_of_points(sample)
    heights = np.nan_to_num(sample.positions @ up_axis(sample, known_legs), nan=_UNSEEN_HEIGHT)
    above_lowest = heights - heights.min(axis=1, keepdims=True)
    is_grounded = np.quantile(above_lowest, GROUNDED_SHARE, axis=0) < GROUND_DISTANCE * size
    below = tree.descendants(parents)
    subtree_sizes = below.sum(axis=1)
    lengths = anatomy.segment_lengths(sample.positions, parents)

    hands = anatomy.joints_named(names, parents, anatomy.HAND_WORDS)
    ends = [hand for hand in hands if is_grounded[below[hand]].any()]
    for leaf in np.flatnonzero(is_grounded & (subtree_sizes == 1)).tolist():
        chain = [joint for joint in reversed(tree.lineage(parents, leaf)) if subtree_sizes[joint] <= MOST_LEG_JOINTS]
        is_tail = any("tail" in anatomy.words(names[joint]) for joint in chain)
        if len(chain) >= FEWEST_LIMB_JOINTS and not is_tail and lengths[chain[1:]].sum() > SHORTEST_LEG * size:
            ankle = anatomy.end_of_long_bones(chain, lengths)
            if not _shares_a_chain(parents, ankle, ends):
                ends.append(ankle)
    return ends


def up_axis(sample: Points, limbs: Sequence[Limb], at_rest: Points | None = None) -> Array:
    """(3,): the one of `anatomy.AXES` that points up, which is the one that the legs among the `limbs` stand along.

    For a body that crawls or lies, it is the one with the steadiest floor. Lying still looks like standing by a wall,
    unless the rig's rest pose `at_rest` stands along another axis.
    """
    floors = np.nan_to_num(sample.positions @ anatomy.AXES.T, nan=_UNSEEN_HEIGHT).min(axis=1)
    floor_deviations = floors[floors[:, 0] < _UNSEEN_HEIGHT].std(axis=0)
    legs = [limb for limb in limbs if not limb.is_arm]
    arms = [limb for limb in limbs if limb.is_arm]
    if legs:
        standing = _bone_cosines(sample, legs).min(axis=0)
        if standing.max() > STANDING_COSINE:
            candidates = [standing.argmax()]
            if at_rest:
                candidates.append(_bone_cosines(at_rest, legs).sum(axis=0).argmax())
            return anatomy.AXES[min(candidates, key=lambda axis: floor_deviations[axis])]
    if not (legs and arms):  # with so little to go by, it is one of the two usual axes, +Y and +Z
        return anatomy.AXES[1 + floor_deviations[1:3].argmin()]
    # Limbs that do not stand still tend to hang. The trunk counts as the upper bone of a limb from shoulder to ankle.
    trunks = [Limb(arm.top, leg.top, (leg.end,)) for arm, leg in zip(arms, legs)]
    hanging = _bone_cosines(sample, legs).sum(axis=0) + _bone_cosines(sample, arms).sum(axis=0)
    hanging = hanging + _bone_cosines(sample, trunks)[0]
    return anatomy.AXES[(np.maximum(hanging, 0) ** HANGING_POWER / (floor_deviations + 1e-30)).argmax()]


def _bone_cosines(sample: Points, limbs: Sequence[Limb]) -> Array:
    """(2, 6): the mean cosine with each of `anatomy.AXES` of the `limbs`' upper bones, and of their lower bones.

    Each bone is taken to point towards the limb's top.
    """
    joints = sample.positions[:, [(limb.end, limb.middle, limb.top) for limb in limbs]]
    directions = np.nan_to_num(unit(np.diff(joints, axis=2)))  # (frames, limbs, 2, 3), with the lower bone first
    times_seen = np.maximum(directions.any(axis=-1).sum(axis=(0, 1)), 1)
    return (directions.sum(axis=(0, 1)) / times_seen[:, None])[::-1] @ anatomy.AXES.T
