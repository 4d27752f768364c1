"""Moving a whole clip along with its corrected landmarks: bare joints with their segments, and a rig's bones by IK."""

from dataclasses import replace

import numpy as np

from ..clips import kinematics
from ..clips.motion import ROTATION, Motion, Points
from ..ik import bone_lengths, look_at
from ..maths import rotations, tree
from ..maths.arrays import Array, dot, interpolate_gaps, nan_median, norm
from ..models.body_features import LANDMARKS, SEGMENTS, TRUNK_SEGMENTS, limb_length, midpoint_weights, segment_vectors
from ..skeleton import proportions
from ..steps import Progress, Steps
from .landmarks import LIMBS, are_mediapipes, hips_of, landmark_positions, spread_frames

# The ears only inform the network. A face moves as one with the nose, or it would be bent out of shape.
_IS_MOVED = np.array([not name.endswith("_ear") for name in LANDMARKS])
_CARRYING = np.flatnonzero([not end[0].endswith("_ear") for _, end in SEGMENTS])
FARTHEST_FOLLOWER = 0.3  # limb lengths from any segment. What lies farther is no part of the body
SEGMENT_CHOICE_FRAMES = 50  # on which a joint's segment is chosen


def moved_points(points: Points, joints: Array, corrections: Array) -> Steps[Points]:
    """The points with the `corrections` (frames, LANDMARKS, 3) added to their `landmark_joints`.

    Every other joint follows the segment that it lies nearest to.
    """
    old = landmark_positions(points, joints)
    new = old + corrections
    is_moved = _IS_MOVED & (joints >= 0)
    positions = points.positions.copy()
    positions[:, joints[is_moved]] = new[:, is_moved]
    others = np.setdiff1d(np.arange(len(points.names)), joints[is_moved])
    positions[:, others] = yield from _carried(points.positions[:, others], old, new)
    return replace(points, positions=np.where(np.isnan(positions), points.positions, positions))


def with_steady_bones(moved: Points, unmoved: Points, joints: Array) -> Steps[Points]:
    """The `moved` points with each bone at one length, and the hips where they were.

    Bones keep the lengths that they had `unmoved`. MediaPipe's take the network's unless the user gave them, as
    MediaPipe makes everyone's feet and upper arms too short.
    """
    lengths = proportions.median_lengths(moved if are_mediapipes(joints) else unmoved)
    landmarks = landmark_positions(moved, joints)
    size = nan_median(limb_length(landmarks))
    is_seen = ~moved.missing.all(axis=0)
    lengths = np.where(is_seen & is_seen[moved.parents] & (lengths > 0), lengths, np.nan)
    loose = interpolate_gaps(moved.positions)
    steady = (yield from bone_lengths.restore_lengths(loose / size, moved.parents, lengths / size, np.ones(3))) * size
    steady += np.nan_to_num(hips_of(landmarks) - hips_of(steady[:, joints]))[:, None]
    return replace(moved, positions=np.where(np.isnan(moved.positions), np.nan, steady))


def posed_rig(motion: Motion, joints: Array, corrections: Array) -> Steps[Motion]:
    """The motion with its bones aimed at its `landmark_joints` plus their `corrections`. Only rotations change."""
    progress = Progress(follow=1, aim=2)
    posed = kinematics.at_rest_where_missing(motion)
    aimed_points = _with_ancestors_that_fork(motion, joints[LIMBS])
    old = landmark_positions(posed, joints)
    trunk = kinematics.positions_of(posed, aimed_points[LIMBS.stop :])
    trunk = yield from progress.run("follow", _carried(trunk, old, old + corrections))
    targets = dict(zip(aimed_points.tolist(), np.hstack([(old + corrections)[:, LIMBS], trunk]).swapaxes(0, 1)))

    is_free = np.array([motion.is_writable([bone], ROTATION) for bone in range(len(motion.names))])
    aims = {
        bone: [(point, targets[point]) for point in points]
        for bone, points in look_at.bones_to_aim(posed, list(targets), is_free).items()
    }
    aimed = yield from progress.run("aim", look_at.aim_bones(posed, aims))
    return replace(motion, rotations=np.where(np.isnan(motion.rotations), np.nan, aimed.rotations))


def _with_ancestors_that_fork(motion: Motion, limb_points: Array) -> Array:
    """The `limb_points`, followed by the bones at which the ways to them part: the pelvis and the chest."""
    parents = kinematics.point_parents(motion.skeleton)
    on_the_way = np.unique(np.concatenate([tree.lineage(parents, point) for point in limb_points.tolist()]))
    above, branches = np.unique(parents[on_the_way], return_counts=True)
    return np.concatenate([limb_points, np.setdiff1d(above[(branches > 1) & (above >= 0)], limb_points)])


def _carried(points: Array, old: Array, new: Array) -> Steps[Array]:
    """`points` (frames, points, 3) moved with their nearest segments, as the landmarks go from `old` to `new`.

    A point keeps its share of the way along its segment, and its offset from there, which turns with the segment.
    """
    starts = [np.array([midpoint_weights(start) for start, _ in SEGMENTS]) @ np.nan_to_num(each) for each in (old, new)]
    vectors = [segment_vectors(each) for each in (old, new)]
    trunk_turn = rotations.multiply(_trunk_rotation(vectors[1]), rotations.inverse(_trunk_rotation(vectors[0])))

    judged = spread_frames(len(points), SEGMENT_CHOICE_FRAMES)
    offsets = [_beside(points[judged], starts[0][judged, each], vectors[0][judged, each])[1] for each in _CARRYING]
    distances = np.nan_to_num(nan_median(norm(np.stack(offsets, axis=1))), nan=np.inf)  # (segments, points)
    is_near = distances.min(axis=0) < FARTHEST_FOLLOWER * nan_median(limb_length(old))
    segment_of = np.where(is_near, _CARRYING[distances.argmin(axis=0)], -1)

    carried = points.copy()
    for segment in np.unique(segment_of[is_near]):
        followers = segment_of == segment
        old_vector, new_vector = (each[:, segment] for each in vectors)
        share, offset = _beside(points[:, followers], starts[0][:, segment], old_vector)
        turn = rotations.multiply(rotations.swing(rotations.rotate(trunk_turn, old_vector), new_vector), trunk_turn)
        carried[:, followers] = starts[1][:, segment, None] + share * new_vector[:, None]
        carried[:, followers] += rotations.rotate(turn[:, None], offset)
        yield segment / len(SEGMENTS)
    return carried


def _beside(points: Array, start: Array, vector: Array) -> tuple[Array, Array]:
    """How far along a segment each of the `points` lies (frames, points, 1), from 0 to 1; and its offset from there."""
    from_start = points - start[:, None]
    share = (dot(from_start, vector[:, None]) / (dot(vector, vector)[:, None] + np.finfo(float).tiny)).clip(0, 1)
    return share[..., None], from_start - share[..., None] * vector[:, None]


def _trunk_rotation(vectors: Array) -> Array:
    """(frames, 4): the trunk's orientation, from the segments' `vectors` (frames, SEGMENTS, 3)."""
    hip_line, shoulder_line, trunk = vectors[:, TRUNK_SEGMENTS].swapaxes(0, 1)
    return rotations.from_axes(trunk, hip_line + shoulder_line)
