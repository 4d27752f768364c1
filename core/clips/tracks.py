"""Which parts of a clip carry animation."""

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, batches, norm
from .motion import Motion

# Exporters leave rounding noise on still bones: radians, or body sizes.
STILL = 1e-4


def turning(motion: Motion) -> Array:
    """The bones whose rotation changes or has gaps."""
    found = np.zeros(len(motion.names), bool)
    for bones in batches(len(found), len(motion)):
        q = motion.rotations[:, bones]
        found[bones] = _varies(2 * rotations.aligned(q, _first_seen(q)))
    return np.flatnonzero(found)


def moving(motion: Motion, units: Array) -> Array:
    """The bones whose translation changes or has gaps. `units` is `Body.units`."""
    found = motion.translations.any(axis=0).any(axis=-1)
    for bone in np.flatnonzero(found):
        found[bone] = _varies(motion.translations[:, [bone]] * units[bone])[0]
    return np.flatnonzero(found)


def _first_seen(values: Array) -> Array:
    return values[np.isnan(values[..., 0]).argmin(axis=0), np.arange(values.shape[1])]


def _varies(values: Array) -> Array:
    apart = norm(values - _first_seen(values))
    return ~(apart < STILL).all(axis=0) & ~np.isnan(apart).all(axis=0)
