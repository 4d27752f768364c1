"""Measures of a body, so that no threshold depends on the file's units."""

from dataclasses import dataclass, replace

import numpy as np

from ..clips import kinematics, tracks
from ..clips.motion import Motion, Points
from ..maths import rotations, tree
from ..maths.arrays import Array, median, median_seen, norm

SAMPLED_FRAMES = 64
MOST_OF_A_BODY = 0.75  # of its joints


@dataclass(frozen=True, eq=False)
class Body:
    size: float  # the longest path along the bones, in world units: hand to foot on a human
    reach: Array  # (bones,): the mean movement of all joints when the bone turns a radian, in body sizes
    extent: Array  # (bones,): the distance to the farthest point that the bone carries, in body sizes
    units: Array  # (bones,): body sizes per unit of the bone's translation
    carriers: Array  # (bones,): True where translation is travel rather than a bone's length


def measure(motion: Motion) -> Body:
    sample = sample_frames(motion)
    bones = len(motion.names)
    parents = kinematics.point_parents(motion.skeleton)
    below = tree.descendants(parents)[:bones]
    carriers = carriers_of(motion)
    axes, heads = kinematics.world_poses(sample)
    positions = kinematics.with_tips(motion.skeleton, axes, heads)
    lengths = median(norm(positions - positions[:, parents])) * (parents >= 0)
    travels = carriers & sample.translations.any(axis=(0, 2))
    lengths[:bones][travels] = 0
    size = longest_path(parents, lengths) or 1.0
    levers, (above, carried) = np.zeros(below.shape), np.nonzero(below)
    levers[below] = norm(positions[:, carried] - positions[:, above]).mean(axis=0) / size
    reach, extent, scales = levers.mean(axis=1), levers.max(axis=1), median(norm(axes[..., 0]))
    units = np.maximum(np.where(motion.parents < 0, 1.0, scales[motion.parents]), 1e-12) / size
    return Body(size, reach, extent, units, carriers)


def carriers_of(motion: Motion) -> Array:
    """(bones,): the roots, and what carries most of the body."""
    below = tree.descendants(kinematics.point_parents(motion.skeleton))[: len(motion.names)]
    return (motion.parents < 0) | (below.mean(axis=1) > MOST_OF_A_BODY)


def size(clip: Motion | Points) -> float:
    return measure(clip).size if isinstance(clip, Motion) else size_of(clip)


def sample_of(clip: Motion | Points) -> Points:
    """A few frames of a clip's joints, enough to tell its shape."""
    if isinstance(clip, Motion):
        return kinematics.points_of(sample_frames(clip))
    return clip.take(slice(None, None, max(1, len(clip) // SAMPLED_FRAMES)))


def sample_frames(motion: Motion) -> Motion:
    """A few whole frames from all over the clip."""
    return at_rest_where_lost(motion.take(slice(None, None, max(1, len(motion) // SAMPLED_FRAMES))))


def at_rest(motion: Motion) -> Motion:
    """One frame. A bone that never turns keeps its pose, as that is how importers stand a rig up."""
    sample = sample_frames(motion)
    turning = np.isin(np.arange(len(motion.names)), tracks.turning(sample))
    return at_rest_where_lost(sample.take(slice(1)).without(turning[None]))


def at_rest_where_lost(motion: Motion) -> Motion:
    """A bone needs some pose, or all below it would be lost too."""
    if not motion.missing.any():
        return motion
    turns = np.where(np.isnan(motion.rotations), rotations.IDENTITY, motion.rotations)
    return replace(motion, rotations=turns, translations=np.nan_to_num(motion.translations))


def longest_path(parents: Array, lengths: Array) -> float:
    deepest, longest = np.zeros(len(parents)), 0.0
    for joint in reversed(tree.top_down(parents)):
        if (parent := parents[joint]) >= 0:
            depth = deepest[joint] + lengths[joint]
            longest = max(longest, deepest[parent] + depth)
            deepest[parent] = max(deepest[parent], depth)
    return float(longest)


def bone_lengths(points: Points) -> Array:
    """The given lengths, or else the median seen. NaN for roots and for bones never seen."""
    lengths = median_seen(norm(points.positions - points.positions[:, points.parents]))
    if points.bone_lengths is not None:
        lengths = np.where(np.isnan(points.bone_lengths), lengths, points.bone_lengths)
    return np.where(points.parents < 0, np.nan, lengths)


def size_of(points: Points) -> float:
    """The body size of joint positions; their extent where the bones are few or none."""
    sample = sample_of(points)
    apart = norm(sample.positions - median_seen(sample.positions.swapaxes(0, 1))[:, None])
    extent = 1.5 * np.nan_to_num(median_seen(apart)).max()
    along_bones = longest_path(points.parents, np.nan_to_num(bone_lengths(sample)))
    travel = np.nan_to_num(norm(sample.positions - median_seen(sample.positions))).max()
    return float(max(along_bones, extent) or travel or 1.0)
