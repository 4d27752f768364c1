"""The correction that keeps a curve near what is trusted, and makes it calm where it should be.

For each curve x, the correction c minimises  Σ w|c|² + v|Δc|² + l₁|Δy|² + l₂|Δ²y|² + l₃|Δ³y|²  with y = x + c.
All five weights vary from frame to frame. It cannot invent motion, and full trust returns the input.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..maths.arrays import Array

ORDERS = (0, 1, 1, 2, 3)  # of the difference that each weight acts on
TRUST, CALM = slice(0, 2), slice(2, 5)  # the weights on the correction, and those on the result
ROUNDING = 1e-13  # of the diagonal, added so that the most unequal weights still factorise


class BandedSolver:
    """All curves as one banded system. `weights` is (frames, curves, 5), and values are (frames, curves, any)."""

    def __init__(self, weights: Array) -> None:
        frames, curves, _ = weights.shape
        self._weights = [
            np.ascontiguousarray(weights[rows(order, frames), :, term].T, float) for term, order in enumerate(ORDERS)
        ]
        bands = np.zeros((max(ORDERS) + 1, curves, frames))
        for order, weight in zip(ORDERS, self._weights):
            _add_energy(bands, order, weight)
        bands[0] *= 1 + ROUNDING
        self._factor = cholesky_banded(bands.reshape(len(bands), -1), lower=True, check_finite=False)

    def correction(self, values: Array) -> Array:
        differences = [np.ascontiguousarray(values.T, float)]
        for _ in range(max(ORDERS)):
            differences.append(np.diff(differences[-1]))
        force = np.zeros_like(differences[-1])
        for weight, difference in zip(self._weights[CALM][::-1], differences[::-1]):
            pull, force = force - weight * difference, np.zeros((*force.shape[:-1], force.shape[-1] + 1))
            force[..., 1:] = pull
            force[..., :-1] -= pull
        return self.solve(force.T)

    def solve(self, force: Array) -> Array:
        columns = force.T.reshape(force.shape[-1], -1).T
        return cho_solve_banded((self._factor, True), columns, check_finite=False).T.reshape(force.shape[::-1]).T


def rows(order: int, frames: int) -> slice:
    """The frames that stand for each difference of this order: the middle one of those it spans."""
    return slice(order // 2, order // 2 + frames - order)


def bending_bands(frames: int, tension: float) -> Array:
    """The diagonal and two subdiagonals of D₂ᵀD₂ + tension·D₁ᵀD₁."""
    bands = np.zeros((3, frames))
    _add_energy(bands, 2, 1.0)
    _add_energy(bands, 1, tension)
    return bands


def _add_energy(bands: Array, order: int, weight: Array | float) -> None:
    """Add Dᵀ·weight·D to the diagonal and the subdiagonals, for differences of this order along the last axis."""
    taps, count = [(-1) ** tap * comb(order, tap) for tap in range(order + 1)], bands.shape[-1] - order
    for first, second in combinations_with_replacement(range(order + 1), 2):
        bands[second - first, ..., first : first + count] += taps[first] * taps[second] * weight
