"""Gap filling by linear interpolation, or *bridging*: a first guess for the methods to improve on."""

from dataclasses import replace

import numpy as np

from ...clips.motion import Motion, Points
from ...maths import rotations, tree
from ...maths.arrays import Array, interpolate_gaps, last_true_index, unit


def bridged_motion(motion: Motion) -> Motion:
    """A copy of the motion with every gap interpolated the short way. A bone that is never seen is put at rest."""
    bridged = motion.rotations.copy()
    lost = np.isnan(motion.rotations[..., 0])
    bridge_in_place(bridged, lost, np.ones(len(motion.names), bool))
    bridged[:, lost.all(axis=0)] = rotations.IDENTITY
    return replace(motion, rotations=bridged, translations=interpolate_gaps(motion.translations))


def bridged_points(points: Points) -> Points:
    """A copy of the points with each joint's gaps interpolated relative to its parent. One never seen stays missing.

    So a joint moves along with its parent, as a finger must with a rebuilt wrist.
    """
    positions = points.positions.copy()
    missing = points.missing
    for joint in tree.top_down(points.parents):
        lost = missing[:, joint]
        if lost.all() or not lost.any():
            continue
        parent = points.parents[joint]
        origin = np.nan_to_num(positions[:, parent]) if parent >= 0 else np.zeros_like(positions[:, joint])
        filled = origin + interpolate_gaps(positions[:, joint] - origin)
        positions[lost, joint] = filled[lost]
    return replace(points, positions=positions)


def bridge_in_place(values: Array, where: Array, is_rotation: Array) -> None:
    """Overwrite the samples of `values` (frames, curves, 4) marked in `where` by interpolating the unmarked ones.

    `is_rotation` (curves,) is True for quaternions, which go the short way and are normalised. A gap at an end holds
    the nearest value, and a curve that is all gap stays as it is.
    """
    frame, curve = np.nonzero(where & ~where.all(axis=0))
    if not len(frame):
        return
    before = last_true_index(~where)[frame, curve]
    after = len(values) - 1 - last_true_index(~where[::-1])[::-1][frame, curve]
    first, last = values[before, curve], values[after, curve]
    is_quaternion = is_rotation[curve, None]
    last = np.where(is_quaternion, rotations.aligned(last, first), last)
    share = ((frame - before) / np.maximum(after - before, 1))[:, None]
    line = first + share * (last - first)
    values[frame, curve] = np.where(is_quaternion, unit(line), line)
