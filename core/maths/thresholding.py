"""The two halves of a value about a threshold, of which ℓ1 solvers keep one or the other."""

import numpy as np

from .arrays import Array


def clamped(values: Array, limit: Array | float) -> Array:
    """The values, held between minus `limit` and `limit`."""
    return np.maximum(np.minimum(values, limit), -limit)


def soft_threshold(values: Array, threshold: Array | float) -> Array:
    """The values moved towards zero by `threshold`, and no further than zero."""
    return values - clamped(values, threshold)
