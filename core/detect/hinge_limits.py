"""Knees and elbows that are bent backwards. A hinge's axis is learned from the take."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..clips import kinematics
from ..clips.motion import Clip, Motion, Points
from ..ik import look_at
from ..maths import rotations, tree
from ..maths.arrays import Array, cross, dot, median, norm, reduce_over_runs, runs, unit
from ..maths.rotations import DEGREE
from ..skeleton import proportions
from ..skeleton.character import Character
from ..skeleton.limbs import Limb
from ..steps import finish
from . import sparse_keys

BACKWARDS, SUDDENLY_BACKWARDS = 25 * DEGREE, 8 * DEGREE  # no training capture passes straight by over 16°
BENT = 20 * DEGREE
ASIDE = 0.5  # the sine of the angle from a hinge's plane, within which nine in ten bent frames must lie
BEHIND = -0.75  # the cosine between a bare knee's axis and the hips', below which it is backwards
HABIT = 0.35  # of the bent frames: a joint that is backwards so often is built that way
SMOOTHER, ROUGHER = 0.5, 1.2  # of the leaps at a stretch's ends, and of its largest step, that a repair may leave


def repairs(clip: Clip, person: Character, limb: Limb, only_sudden: bool) -> Iterator[tuple[int, slice, Clip]]:
    if not sparse_keys.are_captured(clip, limb.middle):
        return
    bends, axis = _of_bones(clip, limb) if isinstance(clip, Motion) else _of_joints(clip, person, limb)
    if (bends < -BENT).sum() > HABIT * (np.abs(bends) > BENT).sum():
        return
    deepest = reduce_over_runs(np.minimum, bends[:, None], bends[:, None] < 0)[:, 0]
    for start, stop in runs(deepest < -(SUDDENLY_BACKWARDS if only_sudden else BACKWARDS)):
        if stop - start < 2:  # a spike
            continue
        frames, near = slice(start, stop), slice(max(0, start - 1), stop + 1)
        seen, inside = clip.take(near), slice(start - near.start, stop - near.start)
        mirrored = (
            _turned(seen.take(inside), limb, axis, bends[frames])
            if isinstance(seen, Motion)
            else _reflected(seen.take(inside), limb)
        )
        tries = [seen.editable() for _ in mirrored]
        for whole, stretch in zip(tries, mirrored):
            whole.put(inside, stretch)
        best = min(tries, key=lambda each: _unrest(each, limb).sum())
        edges = [0] * (start > 0) + [-1] * (stop < len(clip))
        before, after = (_unrest(each, limb) for each in (seen, best))
        is_smoother = after[edges].sum() <= (SMOOTHER if only_sudden else 1) * before[edges].sum()
        if is_smoother and after.max() <= ROUGHER * before.max():
            yield limb.middle, frames, best.take(inside)


def _unrest(clip: Motion | Points, limb: Limb) -> Array:
    """How far the limb goes from each frame to the next."""
    values = clip.poses[:, limb.joints[:3]]
    if isinstance(clip, Motion):
        return np.nan_to_num(rotations.angle(values[:-1], values[1:])).sum(axis=1)
    return np.nan_to_num(norm(np.diff(values - values[:, :1], axis=0))).sum(axis=1)


def _of_bones(motion: Motion, limb: Limb) -> tuple[Array, Array]:
    """How far it is bent forwards, and about which axis of its rest pose. 0 throughout if it is no hinge."""
    chain, bones = kinematics.chains_to(proportions.sample_frames(motion), [limb.end])
    top, middle, end = np.searchsorted(bones, limb.joints[:3])
    axes, heads = kinematics.world_poses(chain)
    upper, lower = (
        np.einsum("tij,ti->tj", unit(axes[:, middle].swapaxes(1, 2)).swapaxes(1, 2), heads[:, b] - heads[:, a])
        for a, b in ((top, middle), (middle, end))
    )
    upper = unit(median(rotations.rotate(chain.rotations[:, middle], upper)))
    lower = np.nan_to_num(rotations.rotate(motion.rotations[:, limb.middle], unit(median(lower))))
    normals = cross(upper, lower)
    bent = unit(normals[norm(normals) > np.sin(BENT)])
    axis = np.linalg.eigh(bent.T @ bent)[1][:, -1]
    if not len(bent) or np.quantile(norm(cross(bent, axis)), 0.9) > ASIDE:
        return np.zeros(len(motion)), axis
    axis = axis * np.sign((bent @ axis).sum())
    # A limb that is folded right up may pass half a turn.
    bends = np.arctan2(normals @ axis, lower @ upper)
    return np.where(bends < -np.pi + 1.5 * BENT, np.pi, bends), axis


def _of_joints(points: Points, person: Character, limb: Limb) -> tuple[Array, Array]:
    """The same for a bare knee, against the line through the hips. A bare elbow may point any way."""
    across = unit(np.subtract(*(points.positions[:, leg.top] for leg in person.human.legs)))
    legs = unit(np.diff(points.positions[:, [leg.joints[:3] for leg in person.human.legs]], axis=2))
    normals = cross(legs[:, :, 0], legs[:, :, 1])
    if limb.is_arm:
        return np.zeros(len(points)), across
    own, side = person.human.legs.index(limb), np.sign(np.nansum(dot(normals, across[:, None])))
    bends = np.nan_to_num(np.arccos(np.clip(dot(legs[:, own, 0], legs[:, own, 1]), -1, 1)))
    return np.where(side * dot(unit(normals[:, own]), across) < BEHIND, -bends, bends), across


def _turned(motion: Motion, limb: Limb, axis: Array, bends: Array) -> list[Motion]:
    """With the hinge as far forwards: by the shin, with the foot left in place, or with the thigh turned over."""
    motion, lost = kinematics.at_rest_where_missing(motion), np.isnan(motion.rotations[..., 0])
    turns = motion.rotations.copy()
    turns[:, limb.middle] = rotations.multiply(rotations.from_vector(np.outer(-2 * bends, axis)), turns[:, limb.middle])
    by_shin, over = replace(motion, rotations=turns), replace(motion, rotations=turns.copy())
    half_turn = rotations.from_vector(np.pi * kinematics.bone_axes(motion.skeleton)[limb.top])
    over.rotations[:, limb.top] = rotations.multiply(turns[:, limb.top], half_turn)
    aims = {limb.top: [(limb.end, kinematics.joint_positions(motion)[:, limb.end])]}
    in_place = [
        look_at.with_world_rotation(finish(look_at.aim(each, aims)), limb.end, motion) for each in (by_shin, over)
    ]
    return [each.without(lost) for each in (by_shin, *in_place)]


def _reflected(points: Points, limb: Limb) -> list[Points]:
    """With the knee on the other side of the line to the ankle, or the shin on the other side of the thigh's."""
    hip, knee, ankle = points.positions[:, limb.joints[:3]].swapaxes(0, 1)
    by_knee, by_shin = points.positions.copy(), points.positions.copy()
    line, thigh = unit(ankle - hip), unit(knee - hip)
    by_knee[:, limb.middle] = 2 * (hip + line * dot(knee - hip, line)[:, None]) - knee
    swing = rotations.swing(ankle - knee, 2 * thigh * dot(ankle - knee, thigh)[:, None] - (ankle - knee))
    below = tree.descendants(points.parents)[limb.end]
    by_shin[:, below] = knee[:, None] + rotations.rotate(swing[:, None], by_shin[:, below] - knee[:, None])
    return [replace(points, positions=positions) for positions in (by_knee, by_shin)]
