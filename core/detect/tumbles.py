"""Tumbles: a root that whirls round because its rotation was smoothed as an axis-angle vector.

That vector changes sign as the body passes half a turn from its rest pose. A filter then draws it straight through
zero, so the body spins all the way round in a few frames. None of those frames was measured.
"""

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves
from ..maths import rotations
from ..maths.arrays import Array, norm, runs, slopes_around
from ..maths.rotations import DEGREE

QUICKEST_SPIN = 1200 * DEGREE  # a second; a dancer's turn from a standstill is slower
LONGEST_TUMBLE_SECONDS = 0.5


def find_tumbles(curves: Curves, carriers: Array) -> Array:
    """(frames, curves): True in the tumbles of the rotations marked in `carriers` (curves,)."""
    tumbles = np.zeros(curves.values.shape[:2], bool)
    longest = curves.frames_in(LONGEST_TUMBLE_SECONDS)
    for curve in np.flatnonzero(carriers & curves.is_rotation):
        turns = curves.values[:, curve]
        angles = norm(rotations.to_vector(turns))
        speeds = rotations.angle(turns[:-1], turns[1:]) * curves.fps
        dips, has_whirl = np.zeros(len(curves), bool), False
        for start, stop in runs(angles < FLIP_ANGLE):
            first, last = slopes_around(angles, start, stop - 1, longest // 2)
            # A body that spins of its own goes on doing so as it passes half a turn.
            pauses = first > 0 and last < len(speeds) and max(speeds[first - 1], speeds[last]) < QUICKEST_SPIN / 3
            if stop - start <= longest and pauses:
                dips[first + 1 : last] = True
                has_whirl |= (
                    angles[start:stop].min() < FLIP_ANGLE / 2
                    and np.sort(speeds[first:last])[-3:][0] > QUICKEST_SPIN / 2
                    and speeds[first:last].max() > QUICKEST_SPIN
                )
        # Once the filter has shown itself, the shallower dips are its work too: the sign changed only briefly there.
        tumbles[:, curve] = dips & has_whirl
    return tumbles
