"""Which bones of a motion carry animation, and which stand still."""

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, batches, norm
from .motion import Motion

# Radians, or body sizes. A bone that moves less is still: exporters leave that much rounding noise.
STILL_TOLERANCE = 1e-4


def rotating_bones(motion: Motion) -> Array:
    """The indices of the bones whose rotation changes or has gaps. A bone that is never seen is not among them."""
    rotating = np.zeros(len(motion.names), bool)
    for bones in batches(len(rotating), len(motion)):
        rotating[bones] = _rotates(motion.rotations[:, bones])
    return np.flatnonzero(rotating)


def translating_bones(motion: Motion, units: Array) -> Array:
    """The indices of the bones whose translation changes or has gaps. A bone that is never seen is not among them.

    `units` (bones,) is `Proportions.units`: body sizes per unit of each bone's translation.
    """
    translating = motion.translations.any(axis=0).any(axis=-1)  # most bones have none, which is quick to rule out
    for bone in np.flatnonzero(translating):
        translating[bone] = _varies(motion.translations[:, [bone]] * units[bone])[0]
    return np.flatnonzero(translating)


def is_animated(motion: Motion, units: Array) -> bool:
    """Whether any bone rotates or translates. `units` is as for `translating_bones`."""
    for bone in range(len(motion.names)):  # one at a time, to stop at the first that rotates
        if _rotates(motion.rotations[:, [bone]])[0]:
            return True
    return len(translating_bones(motion, units)) > 0


def _rotates(q: Array) -> Array:
    """(bones,): True where the rotations `q` (frames, bones, 4) change or have gaps."""
    # Twice a quaternion moves by about one for each radian.
    return _varies(2 * rotations.aligned(q, _first_seen(q)))


def _first_seen(values: Array) -> Array:
    """(bones, n): each bone's first value in `values` (frames, bones, n) that is not missing."""
    first_frames = np.isnan(values[..., 0]).argmin(axis=0)
    return values[first_frames, np.arange(values.shape[1])]


def _varies(values: Array) -> Array:
    """(bones,): True where `values` (frames, bones, n) leave their first value, or are missing for part of the time."""
    distances = norm(values - _first_seen(values))
    is_still = (distances < STILL_TOLERANCE).all(axis=0)
    never_seen = np.isnan(distances).all(axis=0)
    return ~is_still & ~never_seen
