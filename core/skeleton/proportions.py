"""Measures of a body, so that no threshold depends on the file's units."""

from dataclasses import dataclass

import numpy as np

from ..clips import animated, kinematics
from ..clips.motion import Motion, Points
from ..maths import tree
from ..maths.arrays import Array, median, nan_median, norm

SAMPLED_FRAMES = 64
MOST_OF_A_BODY = 0.75  # of its joints


@dataclass(frozen=True, eq=False)
class Proportions:
    size: float  # the longest path along the bones, in world units: hand to foot on a human
    reach: Array  # (bones,): the mean movement of all joints when the bone turns a radian, in body sizes
    extent: Array  # (bones,): the distance to the farthest point that the bone carries, in body sizes
    units: Array  # (bones,): body sizes per unit of the bone's translation
    carriers: Array  # (bones,): True where translation is travel rather than a bone's length


def measure(motion: Motion) -> Proportions:
    sample = sample_frames(motion)
    bones = len(motion.names)
    parents = kinematics.point_parents(motion.skeleton)
    below = tree.descendants(parents)[:bones]
    carriers = carriers_of(motion)
    axes, heads = kinematics.world_poses(sample)
    positions = kinematics.heads_and_tips(motion.skeleton, axes, heads)
    lengths = median(norm(positions - positions[:, parents])) * (parents >= 0)
    travels = carriers & sample.translations.any(axis=(0, 2))
    lengths[:bones][travels] = 0
    size = longest_path(parents, lengths) or 1.0
    levers, (above, carried) = np.zeros(below.shape), np.nonzero(below)
    levers[below] = norm(positions[:, carried] - positions[:, above]).mean(axis=0) / size
    reach, extent, scales = levers.mean(axis=1), levers.max(axis=1), median(norm(axes[..., 0]))
    units = np.maximum(np.where(motion.parents < 0, 1.0, scales[motion.parents]), 1e-12) / size
    return Proportions(size, reach, extent, units, carriers)


def carriers_of(motion: Motion) -> Array:
    """(bones,): the roots, and what carries most of the body."""
    below = tree.descendants(kinematics.point_parents(motion.skeleton))[: len(motion.names)]
    return (motion.parents < 0) | (below.mean(axis=1) > MOST_OF_A_BODY)


def measure_points(points: Points) -> Proportions:
    """The proportions of bare joints. They do not rotate and carry nothing, so only their size has a value."""
    size, joints = size_of_points(points), len(points.names)
    return Proportions(size, np.zeros(joints), np.zeros(joints), np.full(joints, 1 / size), np.zeros(joints, bool))


def sampled_points(clip: Motion | Points) -> Points:
    """A few frames of a clip's joints, enough to tell its shape."""
    if isinstance(clip, Motion):
        return kinematics.points_of(sample_frames(clip))
    return clip.take(slice(None, None, max(1, len(clip) // SAMPLED_FRAMES)))


def sample_frames(motion: Motion) -> Motion:
    """A few whole frames from all over the clip."""
    return kinematics.at_rest_where_missing(motion.take(slice(None, None, max(1, len(motion) // SAMPLED_FRAMES))))


def at_rest(motion: Motion) -> Motion:
    """One frame. A bone that never turns keeps its pose, as that is how importers stand a rig up."""
    sample = sample_frames(motion)
    turning = np.isin(np.arange(len(motion.names)), animated.rotating_bones(sample))
    return kinematics.at_rest_where_missing(sample.take(slice(1)).without(turning[None]))


def longest_path(parents: Array, lengths: Array) -> float:
    deepest, longest = np.zeros(len(parents)), 0.0
    for joint in reversed(tree.top_down(parents)):
        if (parent := parents[joint]) >= 0:
            depth = deepest[joint] + lengths[joint]
            longest = max(longest, deepest[parent] + depth)
            deepest[parent] = max(deepest[parent], depth)
    return float(longest)


def median_lengths(points: Points) -> Array:
    """The given lengths, or else the median seen. NaN for roots and for bones never seen."""
    lengths = nan_median(norm(points.positions - points.positions[:, points.parents]))
    if points.bone_lengths is not None:
        lengths = np.where(np.isnan(points.bone_lengths), lengths, points.bone_lengths)
    return np.where(points.parents < 0, np.nan, lengths)


def size_of_points(points: Points) -> float:
    """The body size of joint positions; their extent where the bones are few or none."""
    sample = sampled_points(points)
    apart = norm(sample.positions - nan_median(sample.positions.swapaxes(0, 1))[:, None])
    extent = 1.5 * np.nan_to_num(nan_median(apart)).max()
    along_bones = longest_path(points.parents, np.nan_to_num(median_lengths(sample)))
    travel = np.nan_to_num(norm(sample.positions - nan_median(sample.positions))).max()
    return float(max(along_bones, extent) or travel or 1.0)
