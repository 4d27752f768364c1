"""Which parts of a clip carry animation."""

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, batches, norm
from .motion import Motion

# Exporters leave rounding noise on still bones: radians, or body sizes.
STILL = 1e-4


def rotating_bones(motion: Motion) -> Array:
    """The bones whose rotation changes or has gaps."""
    found = np.zeros(len(motion.names), bool)
    for bones in batches(len(found), len(motion)):
        found[bones] = _rotates(motion.rotations[:, bones])
    return np.flatnonzero(found)


def translating_bones(motion: Motion, units: Array) -> Array:
    """The bones whose translation changes or has gaps. `units` is `Body.units`."""
    found = motion.translations.any(axis=0).any(axis=-1)
    for bone in np.flatnonzero(found):
        found[bone] = _varies(motion.translations[:, [bone]] * units[bone])[0]
    return np.flatnonzero(found)


def is_animated(motion: Motion, units: Array) -> bool:
    """Whether any bone rotates or translates. It stops at the first that does."""
    for bone in range(len(motion.names)):
        if _rotates(motion.rotations[:, [bone]])[0]:
            return True
    return bool(len(translating_bones(motion, units)))


def _rotates(q: Array) -> Array:
    return _varies(2 * rotations.aligned(q, _first_seen(q)))


def _first_seen(values: Array) -> Array:
    return values[np.isnan(values[..., 0]).argmin(axis=0), np.arange(values.shape[1])]


def _varies(values: Array) -> Array:
    apart = norm(values - _first_seen(values))
    return ~(apart < STILL).all(axis=0) & ~np.isnan(apart).all(axis=0)
