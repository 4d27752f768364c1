"""How far the frames reach in which a curve eases into a wrong pose, and out of it."""

import numpy as np

from ..maths.arrays import Array

LONGEST_EASING_SECONDS = 0.25
LEVEL_SHARE = 0.1  # of a slope's steepest step so far: with a smaller one, it has levelled off


def rims_around(angles: Array, first: int, last: int, reach: int) -> tuple[int, int]:
    """The frames at which `angles` (frames,) level off, on each side of a valley's floor from `first` to `last`.

    They lie no more than `reach` frames from it.
    """

    def climb(outwards: Array) -> int:
        steps = np.diff(outwards[: reach + 1])
        is_rising = steps >= LEVEL_SHARE * np.maximum.accumulate(np.maximum(steps, 0))
        return int(np.argmin(np.append(is_rising, False)))

    return first - climb(angles[first::-1]), last + climb(angles[last:])
