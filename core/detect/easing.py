"""How far the frames reach in which a tracker eases into a wrong pose, and out of it."""

import numpy as np

from ..maths.arrays import Array
from ..maths.rotations import DEGREE

LONGEST_EASING_SECONDS = 0.25
SLOWEST_EASING = 30 * DEGREE  # a second


def slopes_around(angles: Array, first: int, last: int, fps: float) -> tuple[int, int]:
    """The frames at which `angles` (frames,) stop rising, on each side of a valley from `first` to `last`."""

    def rise(outwards: Array) -> int:
        is_rising = np.diff(outwards[: round(LONGEST_EASING_SECONDS * fps) + 1]) * fps > SLOWEST_EASING
        return int(np.argmin(np.append(is_rising, False)))

    return first - rise(angles[first::-1]), last + rise(angles[last:])
