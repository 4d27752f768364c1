"""The ways in which a human's left and right get exchanged, each as the function that undoes it."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise
from typing import Any, TypeAlias

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion, Points
from ..ik import look_at
from ..maths import rotations, tree
from ..maths.arrays import Array, cross, dot, norm, unit
from ..skeleton import anatomy, proportions
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import finish

Pair: TypeAlias = tuple[Limb, Limb]
Exchange: TypeAlias = Callable[[Any], Any]  # from any frames of the clip to the same frames


def of(clip: Motion | Points, person: Character, pairs: Sequence[Pair]) -> list[Exchange]:
    """For one pair of limbs, or with both pairs for the whole body."""
    sample, is_whole = person.sample, len(pairs) > 1
    twins = _twins(sample, person)
    sided = twins != np.arange(len(twins)) if is_whole else _own_side(sample.parents, pairs[0])
    if isinstance(clip, Points):
        # A tracker may also exchange only the lower part of a limb.
        parts = [sided, *(_from(sample.parents, pairs, place) for place in range(2 if is_whole else 3))]
        return [
            partial(_labels, np.where(part, twins, np.arange(len(twins)))) for part in np.unique(parts, axis=0)[::-1]
        ]

    bones, (left, right) = len(clip.names), person.human.legs
    order = np.where(sided, twins, np.arange(len(twins)))
    axes, heads = kinematics.world_poses(
        replace(clip.take(slice(1)), rotations=np.tile(rotations.IDENTITY, (1, bones, 1)))
    )
    rests, across = kinematics.orientations(axes[0]), unit(np.nan_to_num(heads[0, left.top] - heads[0, right.top]))
    points = list(person.roles.values()) if is_whole else [j for limb in pairs[0] for j in limb.joints]
    ways: list[Exchange] = [
        partial(_rotations, order[:bones], sided[:bones], frames, normal)
        for frames, normal in ((np.tile(rotations.IDENTITY, (bones, 1)), None), (rests, None), (rests, across))
    ]
    if is_whole:
        ways.append(partial(_rotations, order[:bones], ~proportions.carriers_of(clip), rests, across))
    return [
        *ways,
        partial(_aimed, order, look_at.bones_to_aim(clip, points, np.ones(bones, bool)), () if is_whole else pairs[0]),
    ]


def _twins(sample: Points, person: Character) -> Array:
    """By name, or else by their order in each limb."""
    twins = anatomy.mirror_twins(sample.names)
    for pair in (person.human.legs, person.human.arms):
        if twins[pair[0].end] == pair[1].end:
            continue
        left, right = (np.flatnonzero(_own_side(sample.parents, [limb], *pair)) for limb in pair)
        if len(left) != len(right):
            left, right = (np.array(limb.joints[: min(len(each.joints) for each in pair)]) for limb in pair)
        twins[left], twins[right] = right, left
    return twins


def _own_side(parents: Array, limbs: Sequence[Limb], *pair: Limb) -> Array:
    """The joints of these `limbs`, from where the two of the pair part: a collar bone too."""
    shared = set.intersection(*(set(tree.lineage(parents, limb.top)) for limb in pair or limbs))
    own = tree.descendants(parents)[[limb.middle for limb in limbs]].any(axis=0)
    own[[j for limb in limbs for j in tree.lineage(parents, limb.middle) if j == limb.top or j not in shared]] = True
    return own


def _from(parents: Array, pairs: Sequence[Pair], place: int) -> Array:
    """The joints at and below a place in each limb. Some layouts hang one hip from the other."""
    below, limbs = tree.descendants(parents), [limb for pair in pairs for limb in pair]
    return below[[limb.joints[place] for limb in limbs]].any(axis=0)


def _labels(order: Array, points: Points) -> Points:
    confidence = None if points.confidence is None else points.confidence[:, order]
    return replace(points, positions=points.positions[:, order], confidence=confidence)


def _rotations(order: Array, which: Array, frames: Array, normal: Array | None, motion: Motion) -> Motion:
    """Bones take their twins' rotations as seen in `frames` (bones, 4), and mirrored across any `normal`."""
    bones, turns = np.flatnonzero(which), motion.rotations.copy()
    theirs = motion.rotations[:, order[bones]]
    axes = rotations.rotate(frames[order[bones]], theirs[..., 1:])
    if normal is not None:
        axes = 2 * dot(axes, normal)[..., None] * normal - axes
    turns[:, bones] = np.concatenate([theirs[..., :1], rotations.rotate(rotations.inverse(frames[bones]), axes)], -1)
    return replace(motion, rotations=turns)


def _aimed(order: Array, owners: dict[int, list[int]], pair: Sequence[Limb], motion: Motion) -> Motion:
    """Where a solver has posed the rig on exchanged joints. If only a `pair` was, each pointed at the other's."""
    posed = kinematics.at_rest_where_missing(motion)
    seen = kinematics.joint_positions(posed)
    targets = seen[:, order]
    for limb in pair:
        targets[:, limb.top] = seen[:, limb.top]
        for above, joint in pairwise(limb.joints):
            start, length = seen[:, order[above]], norm(seen[:, joint] - seen[:, above])
            way, offset = unit(seen[:, order[joint]] - start), targets[:, above] - start
            beyond = np.sqrt(np.maximum(length**2 - norm(cross(way, offset)) ** 2, 0))
            targets[:, joint] = start + way * (dot(way, offset) + beyond)[:, None]
    aims = {bone: [(point, targets[:, point]) for point in points] for bone, points in owners.items()}
    return finish(look_at.aim(posed, aims)).without(np.isnan(motion.rotations[..., 0]))
