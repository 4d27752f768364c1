"""Cuts: frames at which the pose of the whole body steps, as where rows were lost or two pieces of motion meet."""

import numpy as np

from ..filters.curves import Curves
from ..maths.arrays import Array, norm, shifted_copies
from ..maths.rotations import DEGREE
from .discontinuities import expected_moves

FEWEST_CURVES_IN_A_BODY = 4
CUT_PROMINENCE = 2.0  # half of the curves step by so many times more than on any of the frames around
FAINTEST_SURPRISE = 0.2 * DEGREE  # added to those frames', so that a file's rounding makes no cut


def find_cuts(curves: Curves, pose_curves: Array) -> Array:
    """(frames,): True on the first frame after each cut. Only the `pose_curves` (curves,) have a say."""
    return prominence(curves, pose_curves) > CUT_PROMINENCE


def prominence(curves: Curves, pose_curves: Array) -> Array:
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
    return np.concatenate([[0], np.median(surprises / (rivals + FAINTEST_SURPRISE), axis=1)])
