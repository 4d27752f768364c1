"""Joints past what a human's can do: knees and elbows bent backwards, and impossible twists.

A hinge's axis is learned from the take, and a twist counts from the take's usual one. The limits lie well beyond
what the training captures reach.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from ...body import body, humanoid
from ...body.limbs import Human, Limb
from ...clips import aiming, kinematics, mixing
from ...clips.motion import Clip, Motion, Points
from ...curves.curves import DEGREE, FLIP
from ...job import Result
from ...maths import rotations, tree
from ...maths.arrays import Array, dot, norm, over_runs, runs, unit
from ...steps import Steps, finish
from . import keys, report

# In 427 training captures no knee or elbow passes straight by over 16°. In 99% of them, these twists reach at most
# 44°, 40°, 62°, 132°, 41° and 34°. A hip or a shoulder can turn too far for any limit.
BACKWARDS, SUDDENLY_BACKWARDS = 25 * DEGREE, 8 * DEGREE
TWISTS = {"knee": 120, "ankle": 120, "elbow": 155, "wrist": 160, "neck": 110, "head": 110}
BENT, ORDINARY_TWIST = 20 * DEGREE, 8 * DEGREE
ASIDE = 0.5  # the sine of the angle from a hinge's plane, within which nine in ten bent frames must lie
BEHIND = -0.75  # the cosine between a bare knee's axis and the hips', below which it is backwards
HABIT = 0.35  # of the bent frames: a joint that is past its limit so often is built that way
SHAKIER = 1.02
SMOOTHER, ROUGHER = 0.5, 1.2  # of the leaps at a stretch's ends, and of its largest step, that a repair may leave


def mend_sudden(clip: Clip, person: Human) -> Steps[Result[Clip]]:
    """Only the hinges that leap to their mirror image and back, which other stages would take for a pop."""
    return _mend(clip, person, only_sudden=True)


def mend(clip: Clip, person: Human) -> Steps[Result[Clip]]:
    return _mend(clip, person, only_sudden=False)


def _mend(clip: Clip, person: Human, only_sudden: bool) -> Steps[Result[Clip]]:
    repairs: list[Callable[[Any], Iterator[tuple[int, slice, Any]]]] = [
        partial(_of_hinge, person=person, limb=limb, only_sudden=only_sudden) for limb in person.limbs
    ]
    if isinstance(clip, Motion) and not only_sudden:
        axes = kinematics.bone_axes(clip.skeleton)
        for role, bone in humanoid.joints_of(body.sample_of(clip)).items():
            if (limit := TWISTS.get(role.removeprefix("left_").removeprefix("right_"))) and bone < len(axes):
                repairs.append(partial(_of_twist, bone=bone, axis=axes[bone], limit=limit * DEGREE))
    mended, faults, size = clip, [], cache(partial(body.size, clip))
    for done, repair in enumerate(repairs):
        for joint, frames, stretch in repair(mended):
            faults.append(report.of_change("limit", mended, stretch, frames, joint, size()))
            mended = mixing.copy(clip) if mended is clip else mended
            mixing.put(mended, frames, stretch)
            yield done / len(repairs)
    return Result(mended, faults)


def _of_hinge(clip: Clip, person: Human, limb: Limb, only_sudden: bool) -> Iterator[tuple[int, slice, Clip]]:
    if not keys.are_captured(clip, limb.middle):
        return
    bends, axis = _of_bones(clip, limb) if isinstance(clip, Motion) else _of_joints(clip, person, limb)
    if (bends < -BENT).sum() > HABIT * (np.abs(bends) > BENT).sum():
        return
    deepest = over_runs(np.minimum, bends[:, None], bends[:, None] < 0)[:, 0]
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
        tries = [mixing.copy(seen) for _ in mirrored]
        for whole, stretch in zip(tries, mirrored):
            mixing.put(whole, inside, stretch)
        best = min(tries, key=lambda each: _unrest(each, limb).sum())
        edges = [0] * (start > 0) + [-1] * (stop < len(clip))
        before, after = (_unrest(each, limb) for each in (seen, best))
        is_smoother = after[edges].sum() <= (SMOOTHER if only_sudden else 1) * before[edges].sum()
        if is_smoother and after.max() <= ROUGHER * before.max():
            yield limb.middle, frames, best.take(inside)


def _unrest(clip: Motion | Points, limb: Limb) -> Array:
    """How far the limb goes from each frame to the next."""
    values = mixing.values(clip)[0][:, limb.joints[:3]]
    if isinstance(clip, Motion):
        return np.nan_to_num(rotations.angle(values[:-1], values[1:])).sum(axis=1)
    return np.nan_to_num(norm(np.diff(values - values[:, :1], axis=0))).sum(axis=1)


def _of_bones(motion: Motion, limb: Limb) -> tuple[Array, Array]:
    """How far it is bent forwards, and about which axis of its rest pose. 0 throughout if it is no hinge."""
    chain, bones = kinematics.pruned(body.sample_frames(motion), [limb.end])
    top, middle, end = np.searchsorted(bones, limb.joints[:3])
    axes, heads = kinematics.world_poses(chain)
    upper, lower = (
        np.einsum("tij,ti->tj", unit(axes[:, middle].swapaxes(1, 2)).swapaxes(1, 2), heads[:, b] - heads[:, a])
        for a, b in ((top, middle), (middle, end))
    )
    upper = unit(np.median(rotations.rotate(chain.rotations[:, middle], upper), axis=0))
    lower = np.nan_to_num(rotations.rotate(motion.rotations[:, limb.middle], unit(np.median(lower, axis=0))))
    normals = np.cross(upper, lower)
    bent = unit(normals[norm(normals) > np.sin(BENT)])
    axis = np.linalg.eigh(bent.T @ bent)[1][:, -1]
    if not len(bent) or np.quantile(norm(np.cross(bent, axis)), 0.9) > ASIDE:
        return np.zeros(len(motion)), axis
    axis = axis * np.sign((bent @ axis).sum())
    # A limb that is folded right up may pass half a turn.
    bends = np.arctan2(normals @ axis, lower @ upper)
    return np.where(bends < -np.pi + 1.5 * BENT, np.pi, bends), axis


def _of_joints(points: Points, person: Human, limb: Limb) -> tuple[Array, Array]:
    """The same for a bare knee, against the line through the hips. A bare elbow may point any way."""
    across = unit(np.subtract(*(points.positions[:, leg.top] for leg in person.legs)))
    legs = unit(np.diff(points.positions[:, [leg.joints[:3] for leg in person.legs]], axis=2))
    normals = np.cross(legs[:, :, 0], legs[:, :, 1])
    if limb.is_arm:
        return np.zeros(len(points)), across
    own, side = person.legs.index(limb), np.sign(np.nansum(dot(normals, across[:, None])))
    bends = np.nan_to_num(np.arccos(np.clip(dot(legs[:, own, 0], legs[:, own, 1]), -1, 1)))
    return np.where(side * dot(unit(normals[:, own]), across) < BEHIND, -bends, bends), across


def _turned(motion: Motion, limb: Limb, axis: Array, bends: Array) -> list[Motion]:
    """With the hinge as far forwards: by the shin, with the foot left in place, or with the thigh turned over."""
    motion, lost = body.at_rest_where_lost(motion), np.isnan(motion.rotations[..., 0])
    turns = motion.rotations.copy()
    turns[:, limb.middle] = rotations.multiply(rotations.from_vector(np.outer(-2 * bends, axis)), turns[:, limb.middle])
    by_shin, over = replace(motion, rotations=turns), replace(motion, rotations=turns.copy())
    half_turn = rotations.from_vector(np.pi * kinematics.bone_axes(motion.skeleton)[limb.top])
    over.rotations[:, limb.top] = rotations.multiply(turns[:, limb.top], half_turn)
    aims = {limb.top: [(limb.end, kinematics.joint_positions(motion)[:, limb.end])]}
    in_place = [_with_bearing(finish(aiming.aim(each, aims)), limb.end, motion) for each in (by_shin, over)]
    return [each.without(lost) for each in (by_shin, *in_place)]


def _with_bearing(motion: Motion, bone: int, other: Motion) -> Motion:
    """With the bone turned in the world as it is in the `other`."""
    now, wanted = (kinematics.orientations(kinematics.world_poses(each)[0][:, bone]) for each in (motion, other))
    turned = mixing.copy(motion)
    turned.rotations[:, bone] = rotations.multiply(motion.rotations[:, bone], rotations.between(now, wanted))
    return turned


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


def _of_twist(motion: Motion, bone: int, axis: Array, limit: float) -> Iterator[tuple[int, slice, Motion]]:
    """Each stretch in which the bone twists too far has its twist bridged."""
    turns, frames = np.nan_to_num(motion.rotations[:, bone]), np.arange(len(motion))
    # Its length shrinks as the bone swings round, until no twist can be told.
    twists = (turns[:, 0] + 1j * (turns[:, 1:] @ axis)) ** 2
    middle = np.angle(twists.sum()) + np.median(np.angle(twists * twists.sum().conj()))
    away = np.angle(twists * np.exp(-1j * middle))
    is_past = (np.minimum(np.abs(away), np.abs(np.angle(twists))) > limit) & (np.abs(twists) > 1 / 2)
    if not is_past.any() or is_past.mean() > HABIT or not keys.are_captured(motion, bone):
        return
    unusual = np.abs(away) > max(ORDINARY_TWIST, 2 * np.median(np.abs(away)))
    back = np.interp(frames, frames[~unusual], away[~unusual]) - away
    for start, stop in runs(unusual):
        near = slice(max(0, start - 2), stop + 2)
        # One that comes in a leap, or goes right round, is a flip or a spin: other stages have weighed those.
        steps = np.diff(np.unwrap(away[near]))
        if not is_past[start:stop].any() or np.abs(steps).max() > FLIP / 2 or abs(steps.sum()) > 1.5 * np.pi:
            continue
        seen = body.at_rest_where_lost(motion.take(near))
        mended, untwist = (
            mixing.copy(seen),
            np.outer(back[near] * (frames[near] >= start) * (frames[near] < stop), axis),
        )
        mended.rotations[:, bone] = rotations.multiply(seen.rotations[:, bone], rotations.from_vector(untwist))
        # The bone below may have made up for it, and must then give that back.
        tries = [mended, *(_with_bearing(mended, child, seen) for child in np.flatnonzero(motion.parents == bone))]
        best, inside = min(tries, key=_shake), slice(start - near.start, stop - near.start)
        if _shake(best) <= SHAKIER * _shake(seen):
            yield bone, slice(start, stop), best.take(inside).without(np.isnan(motion.rotations[start:stop, :, 0]))


def _shake(motion: Motion) -> float:
    return float(norm(np.diff(kinematics.joint_positions(motion), 2, axis=0)).sum())
