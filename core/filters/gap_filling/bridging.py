"""Gap filling by linear interpolation, or *bridging*: a first guess for the methods to improve on."""

from dataclasses import replace

import numpy as np

from ...clips.motion import Motion, Points
from ...maths import rotations, tree
from ...maths.arrays import interpolate_gaps
from ..curves import bridge_in_place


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
