"""The body size and other measures of a body, so that no threshold depends on the file's units."""

from dataclasses import dataclass

import numpy as np

from ..clips import animated, kinematics
from ..clips.motion import Motion, Points
from ..maths import tree
from ..maths.arrays import Array, median, nan_median, norm

SAMPLED_FRAMES = 64  # a clip is measured on at least this many, if it has them, and on fewer than twice as many
CARRIED_SHARE = 0.75  # of a body's points: a bone with more below it carries the body
SIZE_PER_RADIUS = 1.5  # the body size of unconnected points, over the distance of the outermost from their centre


@dataclass(frozen=True, eq=False)
class Proportions:
    """A body's size, and how much each of its bones moves it."""

    size: float  # the body size: the longest path along the bones, in world units. Hand to foot on a human
    reach: Array  # (bones,): the mean movement of all points when the bone turns a radian, in body sizes
    extent: Array  # (bones,): the distance to the farthest point that the bone carries, in body sizes
    units: Array  # (bones,): body sizes per unit of the bone's translation
    carriers: Array  # (bones,): True where translation is the body's travel rather than a bone's length


@dataclass(frozen=True, eq=False)
class PosedSample:
    """A few frames from all over a motion, with their forward kinematics."""

    motion: Motion  # those frames, at rest where they are missing
    axes: Array  # (frames, bones, 3, 3): the bones' world axes
    points: Points  # their heads and tips


def sample_frames(motion: Motion) -> Motion:
    """A few evenly spaced frames from all over the motion, with missing samples put at rest."""
    return kinematics.at_rest_where_missing(motion.take(sampled_frames(len(motion))))


def sampled_frames(frames: int) -> slice:
    """Which frames of a clip of this length are measured."""
    return slice(None, None, max(1, frames // SAMPLED_FRAMES))


def pose_sample(motion: Motion) -> PosedSample:
    """The frames that `sample_frames` picks, posed in the world."""
    sample, skeleton = sample_frames(motion), motion.skeleton
    axes, heads = kinematics.world_poses(sample)
    positions = kinematics.heads_and_tips(skeleton, axes, heads)
    points = Points(kinematics.point_names(skeleton), kinematics.point_parents(skeleton), motion.fps, positions)
    return PosedSample(sample, axes, points)


def sampled_points(clip: Motion | Points) -> Points:
    """A few evenly spaced frames of `kinematics.points_of(clip)`, enough to tell the body's shape."""
    if isinstance(clip, Motion):
        return pose_sample(clip).points
    return clip.take(sampled_frames(len(clip)))


def at_rest(sample: Motion) -> Motion:
    """One frame in the rest pose, of the rig that `sample` (from `sample_frames`) shows.

    A bone that never turns keeps its pose, as that is how importers stand a rig up.
    """
    rotating = np.isin(np.arange(len(sample.names)), animated.rotating_bones(sample))
    return kinematics.at_rest_where_missing(sample.take(slice(1)).without(rotating[None]))


def measure(motion: Motion) -> Proportions:
    """The proportions of a motion's body, measured on a few of its frames."""
    return measure_sample(pose_sample(motion))


def measure_sample(sample: PosedSample) -> Proportions:
    """The proportions of the body in a sample that is already posed."""
    motion, positions, parents = sample.motion, sample.points.positions, sample.points.parents
    bones = len(motion.names)
    below = tree.descendants(parents)[:bones]
    carriers = (motion.parents < 0) | (below.mean(axis=1) > CARRIED_SHARE)

    lengths = median(norm(positions - positions[:, parents])) * (parents >= 0)
    travels = carriers & motion.translations.any(axis=(0, 2))
    lengths[:bones][travels] = 0
    size = longest_path(parents, lengths) or 1.0

    levers = np.zeros(below.shape)  # (bones, points): the mean distance from a bone's head to each point below it
    bone, point = np.nonzero(below)
    levers[below] = norm(positions[:, point] - positions[:, bone]).mean(axis=0) / size
    world_scales = median(norm(sample.axes[..., 0]))
    parent_scales = np.where(motion.parents < 0, 1.0, world_scales[motion.parents])
    units = np.maximum(parent_scales, 1e-12) / size
    return Proportions(size, reach=levers.mean(axis=1), extent=levers.max(axis=1), units=units, carriers=carriers)


def measure_points(points: Points) -> Proportions:
    """The proportions of bare joints. They do not rotate and carry nothing, so only `size` and `units` say anything."""
    size, joints = size_of_points(points), len(points.names)
    return Proportions(
        size,
        reach=np.zeros(joints),
        extent=np.zeros(joints),
        units=np.full(joints, 1 / size),
        carriers=np.zeros(joints, bool),
    )


def size_of_points(points: Points) -> float:
    """The body size of joint positions, in their units: along the bones, or by their spread where that is more.

    A lone point's size is how far it strays, and failing that 1.
    """
    sample = sampled_points(points)
    positions = sample.positions
    along_bones = longest_path(points.parents, np.nan_to_num(median_lengths(sample)))
    centres = nan_median(positions.swapaxes(0, 1))
    radius = np.nan_to_num(nan_median(norm(positions - centres[:, None]))).max()
    size = max(along_bones, SIZE_PER_RADIUS * radius)
    if not size:
        size = np.nan_to_num(norm(positions - nan_median(positions))).max()
    return float(size or 1.0)


def median_lengths(points: Points) -> Array:
    """(joints,): each bone's given length, or else its median one. NaN for roots, and for bones never seen."""
    lengths = nan_median(norm(points.positions - points.positions[:, points.parents]))
    if points.bone_lengths is not None:
        lengths = np.where(np.isnan(points.bone_lengths), lengths, points.bone_lengths)
    return np.where(points.parents < 0, np.nan, lengths)


def longest_path(parents: Array, lengths: Array) -> float:
    """The greatest distance along the bones between any two joints of one tree, given the `lengths` (joints,)."""
    deepest = np.zeros(len(parents))  # the longest way down from each joint, among its children so far
    longest = 0.0
    for joint in reversed(tree.top_down(parents)):
        parent = parents[joint]
        if parent >= 0:
            depth = deepest[joint] + lengths[joint]
            longest = max(longest, deepest[parent] + depth)
            deepest[parent] = max(deepest[parent], depth)
    return float(longest)
