"""Crossing gaps by the shortest way: a first guess for the methods to improve on."""

from dataclasses import replace

import numpy as np

from ...clips.motion import Motion, Points
from ...maths import rotations, tree
from ...maths.arrays import Array, interpolate_gaps, last_true_index, unit


def bridged_motion(motion: Motion) -> Motion:
    """Gaps crossed by the shortest way, and bones never seen put at rest."""
    turns, lost = motion.rotations.copy(), np.isnan(motion.rotations[..., 0])
    bridge_in_place(turns, lost, np.ones(len(motion.names), bool))
    turns[:, lost.all(axis=0)] = rotations.IDENTITY
    return replace(motion, rotations=turns, translations=interpolate_gaps(motion.translations))


def bridged_points(points: Points) -> Points:
    """Each joint crosses its gaps along with its parent, as a finger must with a rebuilt wrist."""
    positions, lost = points.positions.copy(), points.missing
    for joint in tree.top_down(points.parents):
        if lost[:, joint].any() and not lost[:, joint].all():
            parent = points.parents[joint]
            carrier = np.nan_to_num(positions[:, parent]) * (parent >= 0)
            filled = carrier + interpolate_gaps(positions[:, joint] - carrier)
            positions[lost[:, joint], joint] = filled[lost[:, joint]]
    return replace(points, positions=positions)


def bridge_in_place(values: Array, where: Array, turns: Array) -> None:
    """Replace the samples of `values` (frames, curves, 4) marked in `where` by lines between their neighbours.

    `turns` (curves,) is True for quaternions. A gap at an end holds still, and a curve that is all gap stays.
    """
    frame, curve = np.nonzero(where & ~where.all(axis=0))
    if not len(frame):
        return
    before, after = (
        last_true_index(~where)[frame, curve],
        len(values) - 1 - last_true_index(~where[::-1])[::-1][frame, curve],
    )
    first, last, turns = values[before, curve], values[after, curve], turns[curve, None]
    share = ((frame - before) / np.maximum(after - before, 1))[:, None]
    line = first + share * (np.where(turns, rotations.aligned(last, first), last) - first)
    values[frame, curve] = np.where(turns, unit(line), line)
