"""Cuts: frames at which the pose of the whole body steps, as where rows were lost or two pieces of motion meet."""

import numpy as np

from ..filters.curves import Curves
from ..maths.arrays import Array, norm, shifted_copies
from ..maths.rotations import DEGREE
from .discontinuities import expected_moves
from .odds import FEWEST_IN_A_PATTERN

FEWEST_CURVES_IN_A_BODY = 4
CUT_PROMINENCE = 1.25  # half of the curves step by so many times more than on any of the frames around
FAINTEST_SURPRISE = 0.2 * DEGREE  # added to those frames', so that a file's rounding makes no cut


def find_cuts(curves: Curves, pose_curves: Array) -> tuple[Array, Array]:
    """Two masks (frames,), True on the first frame after a step: the cuts, and the seams of an even series of them.

    Only the `pose_curves` (curves,) have a say.
    """
    prominence = _prominence(curves, pose_curves)
    # In a series, a step need only be larger than those around it.
    return prominence > CUT_PROMINENCE, _even_series(prominence > 1)


def _even_series(steps: Array) -> Array:
    """(frames,): the even series that holds most of the `steps` (frames,), if at least half of it shows; or none.

    The series includes the seams that quick motion hides.
    """
    frames, series = np.flatnonzero(steps), np.zeros_like(steps)
    if len(frames) < FEWEST_IN_A_PATTERN:
        return series
    period = np.bincount(np.diff(frames)).argmax()
    phase = np.bincount(frames % period).argmax()
    series[phase or period :: period] = True
    return series & ((series & steps).sum() >= max(FEWEST_IN_A_PATTERN, series.sum() / 2))


def _prominence(curves: Curves, pose_curves: Array) -> Array:
    """(frames,): how far the step to each frame stands out from the three on each side, in the median curve."""
    if pose_curves.sum() < FEWEST_CURVES_IN_A_BODY:
        return np.zeros(len(curves))
    pose = curves.select(np.flatnonzero(pose_curves))
    moves = np.diff(pose.vectors(), axis=0)
    if not pose.is_rotation.any():  # bare joints, whose shared travel is no part of the pose
        moves = moves - moves.mean(axis=1, keepdims=True)
    surprises = norm(moves - expected_moves(moves))
    around = shifted_copies(surprises, 7)
    rivals = np.maximum.reduce([*around[:3], *around[4:]])
    ratios = np.median(surprises / (rivals + FAINTEST_SURPRISE), axis=1)
    # Nothing shows what to expect of a step so near an end of the take.
    return np.pad(ratios[2:-2], (3, 2))
