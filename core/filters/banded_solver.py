"""Penalised least squares with weights that vary over time, solved by banded Cholesky factorisation.

It finds the correction that keeps a curve near what is trusted, and makes it smooth where it should be. For each
curve x, the correction c minimises

    Σ w|c|² + v|Δc|² + l₁|Δy|² + l₂|Δ²y|² + l₃|Δ³y|²   with y = x + c,

where Δ is the difference from frame to frame. All five weights vary from frame to frame. It cannot invent motion, and
full trust returns the input.
"""

from itertools import combinations_with_replacement
from math import comb

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ..maths.arrays import Array

ORDERS = (0, 1, 1, 2, 3)  # of the difference that each of the five weights acts on
TRUST = slice(0, 2)  # w and v: the weights on the correction, which hold the curve to its input
CALM = slice(2, 5)  # l₁ to l₃: the weights on the result's velocity, acceleration and jerk, which smooth it
DIAGONAL_LOADING = 1e-13  # the share of the diagonal that is added to it, so that the most unequal weights factorise


class BandedSolver:
    """The factorised normal equations of many curves, joined end to end into one banded system."""

    def __init__(self, weights: Array) -> None:
        """Factorise the system for `weights` (frames, curves, 5), which are in the order of ORDERS."""
        frames, curves, _ = weights.shape
        self._weights = [
            np.ascontiguousarray(weights[difference_frames(order, frames), :, term].T, float)
            for term, order in enumerate(ORDERS)
        ]
        bands = np.zeros((max(ORDERS) + 1, curves, frames))
        for order, weight in zip(ORDERS, self._weights):
            _add_penalty(bands, order, weight)
        bands[0] *= 1 + DIAGONAL_LOADING
        self._factor = cholesky_banded(bands.reshape(len(bands), -1), lower=True, check_finite=False)

    def correction(self, values: Array) -> Array:
        """(frames, curves, components): the correction c to add to `values`, which have that shape and no NaN."""
        differences = [np.ascontiguousarray(values.T, float)]
        for _ in range(max(ORDERS)):
            differences.append(np.diff(differences[-1]))
        # The right-hand side is −Σ (Δᵏ)ᵀ lₖ Δᵏx. Going from the highest order down, each round applies Δᵀ once.
        force = np.zeros_like(differences[-1])
        for weight, difference in zip(self._weights[CALM][::-1], differences[::-1]):
            pull = force - weight * difference
            force = np.zeros((*pull.shape[:-1], pull.shape[-1] + 1))
            force[..., 1:] = pull
            force[..., :-1] -= pull
        return self.solve(force.T)

    def solve(self, force: Array) -> Array:
        """(frames, curves, components): the system's solution for the right-hand side `force`, of that shape."""
        columns = force.T.reshape(force.shape[-1], -1).T
        solution = cho_solve_banded((self._factor, True), columns, check_finite=False)
        return solution.T.reshape(force.shape[::-1]).T


def difference_frames(order: int, frames: int) -> slice:
    """The frames whose weights apply to the differences of this `order`: the middle one of those that each spans."""
    return slice(order // 2, order // 2 + frames - order)


def bending_bands(frames: int) -> Array:
    """(3, frames): a spline's bending energy D₂ᵀD₂, where D₂ takes second differences.

    The rows are its diagonal and two subdiagonals, as scipy's banded solvers take them with `lower=True`.
    """
    bands = np.zeros((3, frames))
    _add_penalty(bands, 2, 1.0)
    return bands


def _add_penalty(bands: Array, order: int, weight: Array | float) -> None:
    """Add Dᵀ·weight·D to `bands` (diagonals, ..., frames) in place, where D takes the differences of this `order`."""
    taps = [(-1) ** tap * comb(order, tap) for tap in range(order + 1)]
    count = bands.shape[-1] - order
    for first, second in combinations_with_replacement(range(order + 1), 2):
        bands[second - first, ..., first : first + count] += taps[first] * taps[second] * weight
