"""Shifting the network's log odds by what else is known: the user's settings, a fault's size, and loops."""

from typing import Any

import numpy as np

from ..clips import loops
from ..filters.curves import Curves
from ..maths.arrays import Array
from ..maths.rotations import DEGREE

CERTAIN_ODDS = 100  # more than any evidence can outweigh
ODDS_PER_LOG_FACTOR = 2  # a factor, such as Sensitivity, adds this times its logarithm
GLARING_SIZE = 20 * DEGREE  # a larger fault needs less proof
NEARLY_HALF_A_TURN = 160 * DEGREE  # a solver's flip is about half a turn, so a smaller one needs more proof
LOOP_ODDS = 1.5
BRIEF_TAKE_SECONDS = 1.5
FEWEST_IN_A_PATTERN = 3  # repeats, snaps or seams; fewer may be chance


def shifted_by_setting(log_odds: Any, setting: float) -> Array:
    """The log odds, raised by a setting above 1, or lowered by one below. A setting of 0 rules everything out."""
    if not setting:
        return log_odds - np.inf
    return log_odds + ODDS_PER_LOG_FACTOR * np.log(setting)


def raised_for_size(log_odds: Any, size: Any) -> Array:
    """The log odds of a fault, raised where its `size` in radians exceeds `GLARING_SIZE`."""
    return log_odds + ODDS_PER_LOG_FACTOR * np.log(np.maximum(size / GLARING_SIZE, 1))


def loop_penalty(curves: Curves) -> float:
    """The log odds against any fault or jitter, since a take that loops has been through an animator's hands."""
    return LOOP_ODDS if loops.is_loop(curves.closed()) else 0.0


def is_brief(curves: Curves) -> bool:
    """Whether the take is too short to show what is usual in it."""
    return len(curves) < BRIEF_TAKE_SECONDS * curves.fps
