"""The ways in which a human's left and right get swapped, each as the function that undoes it."""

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
from ..skeleton import anatomy
from ..skeleton.character import Character
from ..skeleton.limbs import Human, Limb
from ..steps import finish

LimbPair: TypeAlias = tuple[Limb, Limb]  # left and right
Unswap: TypeAlias = Callable[[Any], Any]  # from any frames of the clip to the same frames, swapped back


def unswaps(clip: Motion | Points, character: Character, human: Human, pairs: Sequence[LimbPair]) -> list[Unswap]:
    """A function for each way to swap back one pair of limbs; or, given both pairs, the whole body."""
    parents = character.sample.parents
    twins = _twins(character.sample, human)
    is_whole_body = len(pairs) > 1
    swapped = twins != np.arange(len(twins)) if is_whole_body else _side_joints(parents, pairs[0], pairs[0])
    if isinstance(clip, Points):
        return _label_unswaps(parents, pairs, twins, swapped)
    return _rig_unswaps(clip, character, human, pairs, twins, swapped)


def _label_unswaps(parents: Array, pairs: Sequence[LimbPair], twins: Array, swapped: Array) -> list[Unswap]:
    """For bare joints, whose labels are swapped. A tracker may also swap only the lower part of a limb."""
    below = tree.descendants(parents)
    limbs = [limb for pair in pairs for limb in pair]
    places = range(2 if len(pairs) > 1 else 3)  # from the hip, the knee or the ankle down
    lower_parts = [below[[limb.joints[place] for limb in limbs]].any(axis=0) for place in places]
    parts = np.unique([swapped, *lower_parts], axis=0)[::-1]
    return [partial(_relabelled, np.where(part, twins, np.arange(len(twins)))) for part in parts]


def _rig_unswaps(
    motion: Motion, character: Character, human: Human, pairs: Sequence[LimbPair], twins: Array, swapped: Array
) -> list[Unswap]:
    """For a rig, whose rotations were copied across in one of several conventions, or solved from swapped joints."""
    bones = len(motion.names)
    order = np.where(swapped, twins, np.arange(len(twins)))
    unturned = np.tile(rotations.IDENTITY, (bones, 1))
    axes, heads = kinematics.world_poses(replace(motion.take(slice(1)), rotations=unturned[None]))
    rests = kinematics.orientations(axes[0])
    left, right = human.legs
    across = unit(np.nan_to_num(heads[0, left.top] - heads[0, right.top]))

    copied = partial(_with_twins_rotations, order[:bones])
    ways: list[Unswap] = [
        partial(copied, swapped[:bones], unturned, None),  # in each bone's own axes
        partial(copied, swapped[:bones], rests, None),  # in the world's axes
        partial(copied, swapped[:bones], rests, across),  # mirrored
    ]
    if len(pairs) > 1:
        ways.append(partial(copied, ~character.proportions.carriers, rests, across))  # with the spine mirrored too
        points = list(character.roles.values())
        crossed_limbs: Sequence[Limb] = ()
    else:
        points = [joint for limb in pairs[0] for joint in limb.joints]
        crossed_limbs = pairs[0]
    aiming_bones = look_at.bones_to_aim(motion, points, np.ones(bones, bool))
    return [*ways, partial(_aimed_at_twins, order, aiming_bones, crossed_limbs)]


def _twins(sample: Points, human: Human) -> Array:
    """(points,): each joint's twin on the other side, by name or else by its place in the limb; itself without one."""
    twins = anatomy.mirror_twins(sample.names)
    for pair in (human.legs, human.arms):
        if twins[pair[0].end] == pair[1].end:
            continue
        left, right = (np.flatnonzero(_side_joints(sample.parents, [limb], pair)) for limb in pair)
        if len(left) != len(right):
            shared_length = min(len(limb.joints) for limb in pair)
            left, right = (np.array(limb.joints[:shared_length]) for limb in pair)
        twins[left], twins[right] = right, left
    return twins


def _side_joints(parents: Array, limbs: Sequence[Limb], pair: LimbPair) -> Array:
    """(points,): the joints of these `limbs`, from where the two of their `pair` part. That includes a clavicle."""
    shared = set(tree.lineage(parents, pair[0].top)) & set(tree.lineage(parents, pair[1].top))
    own = tree.descendants(parents)[[limb.middle for limb in limbs]].any(axis=0)
    for limb in limbs:
        # Some layouts hang one hip from the other, so a limb's top may be among the shared joints.
        own[[joint for joint in tree.lineage(parents, limb.middle) if joint == limb.top or joint not in shared]] = True
    return own


def _relabelled(order: Array, points: Points) -> Points:
    """The points with each joint's samples taken from the joint that `order` gives for it."""
    confidence = None if points.confidence is None else points.confidence[:, order]
    return replace(points, positions=points.positions[:, order], confidence=confidence)


def _with_twins_rotations(order: Array, which: Array, spaces: Array, normal: Array | None, motion: Motion) -> Motion:
    """The motion in which the bones marked in `which` take the rotations of their twins in `order`.

    Those are carried over through each bone's orientation in `spaces` (bones, 4), and mirrored across any `normal`.
    """
    bones = np.flatnonzero(which)
    theirs = motion.rotations[:, order[bones]]
    axes = rotations.rotate(spaces[order[bones]], theirs[..., 1:])
    if normal is not None:
        axes = 2 * dot(axes, normal)[..., None] * normal - axes
    own_axes = rotations.rotate(rotations.inverse(spaces[bones]), axes)
    turns = motion.rotations.copy()
    turns[:, bones] = np.concatenate([theirs[..., :1], own_axes], axis=-1)
    return replace(motion, rotations=turns)


def _aimed_at_twins(
    order: Array, aiming_bones: dict[int, list[int]], crossed_limbs: Sequence[Limb], motion: Motion
) -> Motion:
    """The motion with its bones aimed at their twins' joints, which undoes a solver's posing on swapped joints.

    If only two `crossed_limbs` were swapped, each bone of one pointed at the other's joint without reaching it.
    """
    posed = kinematics.at_rest_where_missing(motion)
    seen = kinematics.joint_positions(posed)
    targets = seen[:, order]
    for limb in crossed_limbs:
        targets[:, limb.top] = seen[:, limb.top]
        for above, joint in pairwise(limb.joints):
            # The joint lies on the ray along the twin's bone, one bone length from the joint above it.
            start = seen[:, order[above]]
            ray = unit(seen[:, order[joint]] - start)
            length = norm(seen[:, joint] - seen[:, above])
            to_above = targets[:, above] - start
            past_nearest = np.sqrt(np.maximum(length**2 - norm(cross(ray, to_above)) ** 2, 0))
            targets[:, joint] = start + ray * (dot(ray, to_above) + past_nearest)[:, None]
    aims = {bone: [(point, targets[:, point]) for point in points] for bone, points in aiming_bones.items()}
    return finish(look_at.aim_bones(posed, aims)).without(np.isnan(motion.rotations[..., 0]))
