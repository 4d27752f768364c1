"""Twist flips that the tracker smoothed: no leap is left, but no wrist or ankle rolls so far so fast."""

import numpy as np

from ..filters.curves import Curves
from ..maths import rotations
from ..maths.arrays import Array, norm, runs
from ..maths.rotations import DEGREE

AT_HOME, OVERTURNED, MOST_SWING = np.array([50, 140, 80]) * DEGREE
MOSTLY = 0.6  # of the time at home; a wheel has no home to leave
CAPTURE_NOISE = 1.5 * DEGREE  # in the third difference; a curve with less was made by an animator, who meant the twirl
QUICKEST_TURN, LONGEST = 0.25, 1.0  # seconds
SAMPLED_POSES = 50


def mend(curve: Curves, axis: Array, sensitivity: float) -> Array:
    """Bridge the twist about `axis` across each such stretch, in place, and mark them: (frames,)."""
    q, rolled = curve.values[:, 0], np.zeros(len(curve), bool)
    sample = q[:: max(1, len(q) // SAMPLED_POSES)]
    relative = rotations.between(sample[np.abs(sample @ sample.T).sum(axis=1).argmax()], q)
    along, home = np.abs(relative[:, 1:] @ axis), np.abs(relative[:, 0])
    twist = 2 * np.arctan2(along, home)
    over = (twist > OVERTURNED) & (np.hypot(along, home) > np.cos(MOST_SWING / 2))
    if (
        over.any()
        and (twist < AT_HOME).mean() > MOSTLY
        and np.median(norm(np.diff(curve.unrolled(), 3, 0))) > CAPTURE_NOISE
    ):
        for start, stop in runs(twist > AT_HOME):
            quick = over[start:stop][: curve.frames_in(QUICKEST_TURN * sensitivity)].any()
            rolled[max(0, start - 1) : stop + 1] |= quick and stop - start <= curve.frames_in(LONGEST)
        pointing = rotations.rotate(q[rolled], axis)
        curve.bridge(rolled[:, None])
        q[rolled] = rotations.multiply(rotations.swing(rotations.rotate(q[rolled], axis), pointing), q[rolled])
    return rolled
