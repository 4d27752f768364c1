"""Sparse coding of all windows at once, by the alternating direction method of multipliers.

Windows are (windows, frames, channels). Each one's mean pose is free, so the atoms hold motion alone
and fit bodies of any proportions.
"""

from functools import partial

import numpy as np

from ...maths.arrays import Array
from ...models.priors.prior import POSELET_FRAMES
from ...steps import Steps
from ..low_rank.solver import soft

ROUNDS, PENALTY = 35, 0.5
# In body sizes: the error that counts as stray at first, and at last. Easing between them speeds the fit.
FIRST_THRESHOLD, LAST_THRESHOLD = 0.15, 0.001


class Dictionary:
    """Atoms at a clip's rate, factorised as atoms = (codes × strengths) @ patterns with orthonormal factors."""

    def __init__(self, atoms: Array, time_basis: Array) -> None:
        # Stretching time adds no detail, so the factors are found in the atoms' own few dimensions.
        times, stretch = np.linalg.qr(time_basis - time_basis.mean(axis=0))
        compact = (stretch @ atoms).reshape(len(atoms), -1) / np.sqrt(len(time_basis) / atoms.shape[1])
        squares, patterns = np.linalg.eigh(compact.T @ compact)
        kept = squares > 1e-6 * squares.max()
        strengths, patterns = np.sqrt(squares[kept]), patterns[:, kept].T
        self.strengths = strengths.astype(np.float32)
        self.codes = (compact @ patterns.T / strengths).astype(np.float32)
        self.patterns = (
            (times @ patterns.reshape(len(patterns), times.shape[1], -1)).reshape(len(patterns), -1).astype(np.float32)
        )

    def nearest(self, projected: Array, wanted: Array, penalty: float) -> tuple[Array, Array]:
        """The θ that minimises ‖z − Dθ‖² + penalty·‖θ − wanted‖², and Dθ, with z and Dθ in patterns."""
        along = wanted @ self.codes
        change = (projected - along * self.strengths) * self.strengths / (self.strengths**2 + penalty)
        return wanted + change @ self.codes.T, (along + change) * self.strengths


def fit_squares(dictionary: Dictionary, windows: Array, weight: float) -> Steps[Array]:
    """Minimise ½‖z − Dθ‖² + weight·‖θ‖₁."""
    mean = windows.mean(axis=1, keepdims=True)
    projected = (windows - mean).reshape(len(windows), -1) @ dictionary.patterns.T
    sparse, dual = (np.zeros((len(windows), len(dictionary.codes)), np.float32) for _ in range(2))
    for done in range(ROUNDS):
        code, fitted = dictionary.nearest(projected, sparse - dual, PENALTY)
        sparse = soft(code + dual, weight / PENALTY)
        dual += code - sparse
        yield done / ROUNDS
    return (fitted @ dictionary.patterns).reshape(windows.shape) + mean


def fit_absolute(
    dictionary: Dictionary, windows: Array, seen: Array, axes: Array, weight: float, stray: float
) -> Steps[Array]:
    """Minimise ‖z − Dθ‖₁ + weight·‖θ‖₁ over what is `seen`, and replace the values that stray from the fit.

    Errors are measured along the capture's own `axes` (windows, frames, 3, 3), where they are sparse.
    """
    (count, frames, _), easing = windows.shape, (LAST_THRESHOLD / FIRST_THRESHOLD) ** (1 / (ROUNDS - 1))
    weight *= np.sqrt(frames / POSELET_FRAMES)
    # With the frames last, turning into those axes and back is a few long products.
    values, seen, patterns = (_frames_last(each, frames) for each in (windows, seen, dictionary.patterns))
    axes, patterns = np.ascontiguousarray(axes.transpose(0, 2, 3, 1)), patterns.reshape(len(patterns), -1)
    into_axes, back = partial(np.einsum, "wabt,wjat->wjbt", axes), partial(np.einsum, "wabt,wjbt->wjat", axes)
    misfit, error_dual = values - np.median(values, axis=-1, keepdims=True), np.zeros_like(values)
    sparse, dual = (np.zeros((count, len(dictionary.codes)), np.float32) for _ in range(2))
    for done in range(ROUNDS):
        threshold = FIRST_THRESHOLD * easing**done
        limit = seen * np.float32(threshold)
        # What is left of the misfit, once the sparse error is taken out.
        left = back(np.maximum(np.minimum(into_axes(misfit + error_dual), limit), -limit))
        target = values - misfit + left
        mean = target.mean(axis=-1, keepdims=True)
        code, coded = dictionary.nearest((target - mean).reshape(count, -1) @ patterns.T, sparse - dual, PENALTY)
        fitted = (coded @ patterns).reshape(values.shape) + mean
        sparse = soft(code + dual, float(weight * threshold / PENALTY))
        misfit, dual, error_dual = values - fitted, (dual + code - sparse) * easing, (target - fitted) * easing
        yield done / ROUNDS
    misfit = into_axes(misfit)
    usual = np.quantile(np.abs(misfit), 0.4, axis=(2, 3), keepdims=True) + 1e-4
    # An absolute fit passes through many samples exactly, so its misfit alone understates the noise.
    usual = np.maximum(usual, 0.25 * np.quantile(np.abs(np.diff(values, 2)), 0.4, axis=(2, 3), keepdims=True))
    kept = np.where((np.abs(misfit) < stray * usual) & seen, misfit, 0)
    return (fitted + back(kept)).transpose(0, 3, 1, 2).reshape(windows.shape)


def _frames_last(windows: Array, frames: int) -> Array:
    """(windows, joints, 3, frames)"""
    return np.ascontiguousarray(windows.reshape(len(windows), frames, -1, 3).transpose(0, 2, 3, 1))
