"""Tumbles: a root that whirls round because its rotation was smoothed as an axis-angle vector.

That vector changes sign as the body passes half a turn from its rest pose. A filter then draws it straight through
zero, so the body spins all the way round in a few frames. None of those frames was measured.
"""

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves
from ..maths import rotations
from ..maths.arrays import Array, norm, run_lengths, runs
from ..maths.rotations import DEGREE
from .easing import slopes_around

QUICKEST_SPIN = 1000 * DEGREE  # a second; a dancer's turn from a standstill is slower
LONGEST_TUMBLE_SECONDS = 0.7


def find_tumbles(curves: Curves, carriers: Array) -> Array:
    """(frames, curves): True in the tumbles of the rotations marked in `carriers` (curves,)."""
    tumbles = np.zeros(curves.values.shape[:2], bool)
    for curve in np.flatnonzero(carriers & curves.is_rotation):
        turns = curves.values[:, curve]
        angles = norm(rotations.to_vector(turns))
        steps = rotations.to_vector(rotations.between(turns[:-1], turns[1:]))
        dips = _dips(angles, norm(steps) * curves.fps, curves.fps)
        # Once the filter has shown itself, the shallower dips are its work too: the sign changed only briefly there.
        if any(_is_whirl(steps[dip], curves.fps) for dip in dips):
            for dip in dips:
                tumbles[dip, curve] = True
    return tumbles


def _dips(angles: Array, speeds: Array, fps: float) -> list[slice]:
    """The brief stretches in which the angle from rest falls from near half a turn and comes back, between pauses."""
    longest = round(LONGEST_TUMBLE_SECONDS * fps)
    is_low = angles < FLIP_ANGLE
    # Two tumbles in a row do not get all the way back in between.
    is_low |= run_lengths(~is_low[:, None])[:, 0] < longest / 4
    dips = []
    for start, stop in runs(is_low):
        first, last = slopes_around(angles, start, stop - 1, fps)
        # A body that spins of its own goes on doing so as it passes half a turn.
        pauses = first > 0 and last < len(speeds) and max(speeds[first - 1], speeds[last]) < QUICKEST_SPIN / 2
        if stop - start <= longest and pauses:
            dips.append(slice(first + 1, last))
    return dips


def _is_whirl(steps: Array, fps: float) -> bool:
    """Whether a dip's `steps` (frames, 3) go as far as a flip in one go, faster than a person turns.

    A flip gets there in one leap, and a spike comes straight back.
    """
    sizes = norm(steps)
    quick = runs((sizes * fps > QUICKEST_SPIN) & (sizes < FLIP_ANGLE))
    return any(norm(steps[start:stop].sum(axis=0)) > FLIP_ANGLE for start, stop in quick)
