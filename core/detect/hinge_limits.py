"""Knees and elbows that are bent backwards. A hinge's axis is learned from the take."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..clips import kinematics
from ..clips.motion import Clip, Motion, Points
from ..draft import Draft
from ..ik import look_at
from ..maths import rotations, tree
from ..maths.arrays import Array, cross, dot, median, norm, reduce_over_runs, runs, unit
from ..maths.rotations import DEGREE
from ..skeleton import proportions
from ..skeleton.joint_ranges import BUILT_THAT_WAY_SHARE, HYPEREXTENSION_LIMIT
from ..skeleton.limbs import Human, Limb
from ..steps import Steps, finish
from . import listing, sparse_keys

SUDDEN_HYPEREXTENSION = 8 * DEGREE  # the limit for a hinge that gets there in a jump
CLEAR_BEND = 20 * DEGREE  # enough to show the hinge's axis
OFF_PLANE_SINE = 0.5  # a joint is no hinge unless most of its bent frames lie this near to one plane
ON_PLANE_QUANTILE = 0.9
BACKWARD_KNEE_COSINE = -0.75  # between a bare knee's axis and the hips', below which it is bent backwards
SUDDEN_EDGE_SHARE = 0.5  # of the jumps at a stretch's ends, that the repair of a sudden one may leave
LARGEST_STEP_GROWTH = 1.2  # by which a repair may lengthen the stretch's largest step


class _Hinge(NamedTuple):
    bends: Array  # (frames,): radians forwards from straight, and negative backwards
    mirror_images: Callable[[Any, Array], list[Any]]  # from some frames and their bends, the ways to bend them forwards


def mend_backward_hinges(draft: Draft[Clip]) -> Steps[Draft[Clip]]:
    """The draft with a human's knees and elbows mended and listed where they are bent backwards.

    It comes early, since later stages would take one that jumps to its mirror image for a pop.
    """
    human = draft.character.human
    if not human:
        return draft
    mended: Clip = draft.clip
    faults = []
    for done, limb in enumerate(human.limbs):
        for frames, poses in _repairs(mended, human, limb):
            faults.append(listing.fault_of_change("limit", mended, poses, frames, limb.middle, draft.character.size))
            if mended is draft.clip:
                mended = mended.editable()
            mended.put(frames, poses)
            yield done / len(human.limbs)
        yield done / len(human.limbs)
    return draft.with_clip(mended).reporting(faults=faults)


def _repairs(clip: Clip, human: Human, limb: Limb) -> Iterator[tuple[slice, Clip]]:
    """For each stretch in which the limb is bent backwards: the frames, and poses with it bent forwards.

    A repair is offered only if it makes the motion no rougher. A slight bend's must remove a jump at each end.
    """
    if not sparse_keys.is_captured(clip, limb.middle):
        return
    bends, mirror_images = _rig_hinge(clip, limb) if isinstance(clip, Motion) else _bare_hinge(clip, human, limb)
    if (bends < -CLEAR_BEND).sum() > BUILT_THAT_WAY_SHARE * (np.abs(bends) > CLEAR_BEND).sum():
        return
    deepest = reduce_over_runs(np.minimum, bends[:, None], bends[:, None] < 0)[:, 0]
    for start, stop in runs(deepest < -SUDDEN_HYPEREXTENSION):
        if stop - start < 2:  # a spike, which is for outlier detection
            continue
        near = slice(max(0, start - 1), stop + 1)
        inside = slice(start - near.start, stop - near.start)
        seen: Clip = clip.take(near)
        attempts: list[Clip] = []
        for poses in mirror_images(seen.take(inside), bends[start:stop]):
            attempts.append(seen.editable())
            attempts[-1].put(inside, poses)
        best = min(attempts, key=lambda attempt: _limb_steps(attempt, limb).sum())

        before, after = _limb_steps(seen, limb), _limb_steps(best, limb)
        # A stretch that runs to an end of the take has no edge there.
        edges = [edge for edge, exists in ((0, start > 0), (-1, stop < len(clip))) if exists]
        edge_share = 1 if deepest[start] < -HYPEREXTENSION_LIMIT else SUDDEN_EDGE_SHARE
        joins_better = after[edges].sum() <= edge_share * before[edges].sum()
        if joins_better and after.max() <= LARGEST_STEP_GROWTH * before.max():
            yield slice(start, stop), best.take(inside)


def _limb_steps(clip: Motion | Points, limb: Limb) -> Array:
    """(frames - 1,): how much the limb's pose changes from each frame to the next, whatever the body's travel."""
    poses = clip.poses[:, limb.joints[:3]]
    if isinstance(clip, Points):
        poses = poses - poses[:, :1]
    return np.nan_to_num(clip.pose_distance(poses[:-1], poses[1:])).sum(axis=1)


def _rig_hinge(motion: Motion, limb: Limb) -> _Hinge:
    """A rig's knee or elbow, measured about the axis that it usually bends on. It never bends if it is no hinge."""
    chain, bones = kinematics.chains_to(proportions.sample_frames(motion), [limb.end])
    top, middle, end = np.searchsorted(bones, limb.joints[:3])
    axes, heads = kinematics.world_poses(chain)
    own_axes = unit(axes[:, middle].swapaxes(1, 2)).swapaxes(1, 2)

    def in_own_axes(vectors: Array) -> Array:
        return np.einsum("tij,ti->tj", own_axes, vectors)

    # Both bones as directions in the hinge's rest frame, where the upper one is constant.
    upper = unit(median(rotations.rotate(chain.rotations[:, middle], in_own_axes(heads[:, middle] - heads[:, top]))))
    lower_at_rest = unit(median(in_own_axes(heads[:, end] - heads[:, middle])))
    lower = np.nan_to_num(rotations.rotate(motion.rotations[:, limb.middle], lower_at_rest))

    normals = cross(upper, lower)
    bent = unit(normals[norm(normals) > np.sin(CLEAR_BEND)])
    axis = np.linalg.eigh(bent.T @ bent)[1][:, -1]
    if not len(bent) or np.quantile(norm(cross(bent, axis)), ON_PLANE_QUANTILE) > OFF_PLANE_SINE:
        bends = np.zeros(len(motion))
    else:
        axis = axis * np.sign((bent @ axis).sum())
        bends = np.arctan2(normals @ axis, lower @ upper)
        # A limb that is folded right up may pass half a turn.
        bends = np.where(bends < -np.pi + 1.5 * CLEAR_BEND, np.pi, bends)
    return _Hinge(bends, partial(_rig_mirror_images, limb, axis))


def _bare_hinge(points: Points, human: Human, limb: Limb) -> _Hinge:
    """A bare knee, measured against the line through the hips. A bare elbow may point any way, and never bends."""

    def mirror_images(some: Points, _bends: Array) -> list[Points]:
        return _bare_mirror_images(limb, some)

    if limb.is_arm:
        return _Hinge(np.zeros(len(points)), mirror_images)
    left, right = human.legs
    across = unit(points.positions[:, left.top] - points.positions[:, right.top])
    bones = unit(np.diff(points.positions[:, np.array([left.joints[:3], right.joints[:3]])], axis=2))
    thighs, shins = bones[:, :, 0], bones[:, :, 1]
    normals = cross(thighs, shins)
    usual_way = np.sign(np.nansum(dot(normals, across[:, None])))
    side = human.legs.index(limb)
    bends = np.nan_to_num(np.arccos(np.clip(dot(thighs[:, side], shins[:, side]), -1, 1)))
    is_backwards = usual_way * dot(unit(normals[:, side]), across) < BACKWARD_KNEE_COSINE
    return _Hinge(np.where(is_backwards, -bends, bends), mirror_images)


def _rig_mirror_images(limb: Limb, axis: Array, motion: Motion, bends: Array) -> list[Motion]:
    """Three ways to bend the hinge as far forwards: the shin swings; the foot stays; or the thigh also turns over."""
    lost = np.isnan(motion.rotations[..., 0])
    motion = kinematics.at_rest_where_missing(motion)
    shin_swung = motion.editable()
    forwards = rotations.from_vector(np.outer(-2 * bends, axis))
    shin_swung.rotations[:, limb.middle] = rotations.multiply(forwards, motion.rotations[:, limb.middle])

    thigh_over = shin_swung.editable()
    half_turn = rotations.from_vector(np.pi * kinematics.bone_axes(motion.skeleton)[limb.top])
    thigh_over.rotations[:, limb.top] = rotations.multiply(motion.rotations[:, limb.top], half_turn)

    aims = {limb.top: [(limb.end, kinematics.joint_positions(motion)[:, limb.end])]}
    foot_kept = [
        look_at.with_world_rotation(finish(look_at.aim_bones(posed, aims)), limb.end, motion)
        for posed in (shin_swung, thigh_over)
    ]
    return [posed.without(lost) for posed in (shin_swung, *foot_kept)]


def _bare_mirror_images(limb: Limb, points: Points) -> list[Points]:
    """Two ways to bend a knee forwards: mirror it in the line from hip to ankle, or mirror the shin in the thigh's."""
    hip, knee, ankle = points.positions[:, limb.joints[:3]].swapaxes(0, 1)
    knee_moved = points.positions.copy()
    line = unit(ankle - hip)
    knee_moved[:, limb.middle] = 2 * (hip + line * dot(knee - hip, line)[:, None]) - knee

    shin_swung = points.positions.copy()
    thigh, shin = unit(knee - hip), ankle - knee
    swing = rotations.swing(shin, 2 * thigh * dot(shin, thigh)[:, None] - shin)
    foot = tree.descendants(points.parents)[limb.end]
    shin_swung[:, foot] = knee[:, None] + rotations.rotate(swing[:, None], shin_swung[:, foot] - knee[:, None])
    return [replace(points, positions=positions) for positions in (knee_moved, shin_swung)]
