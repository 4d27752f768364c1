"""Filling a few frames: the smoothest curve, bent as the other bones' sudden moves suggest."""

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from ...maths.arrays import Array
from ...maths.windows import Windows
from ...steps import Steps
from .curves import Curves

TAUT_AFTER = 0.15  # seconds: beyond this a curve stops carrying its speed on
WINDOW_FRAMES = 1200
SHRINKAGE = 0.1
REFITS, ROUNDS = 2, 6


class _Spline:
    """The bending energy of (frames, channels) curves, factorised for the unknown entries."""

    def __init__(self, unknown: Array, tension: float) -> None:
        frames = len(unknown)
        self.channel, self.frame = np.nonzero(unknown.T)
        self.bands = bending_bands(frames, tension)
        packed = np.zeros((3, len(self.frame)))
        packed[0] = self.bands[0, self.frame] + 1e-12
        for lag in (1, 2):
            apart = self.frame[lag:] - self.frame[:-lag]
            linked = (self.channel[lag:] == self.channel[:-lag]) & (apart <= 2)
            packed[lag, :-lag] = self.bands[np.clip(apart, 0, 2), self.frame[:-lag]] * linked
        self.factor = cholesky_banded(packed, lower=True, check_finite=False)
        self._near = np.clip(self.frame + np.arange(-2, 3)[:, None], 0, frames - 1) * unknown.shape[1]
        self._near += self.channel
        behind = [np.where(self.frame >= lag, self.bands[lag, self.frame - lag], 0) for lag in (2, 1)]
        self._stencil = np.array([*behind, *self.bands[:, self.frame]])

    def force(self, curves: Array) -> Array:
        """The energy's gradient at the unknown entries."""
        return (curves.ravel()[self._near] * self._stencil).sum(axis=0)

    def solve(self, force: Array) -> Array:
        return cho_solve_banded((self.factor, True), force, check_finite=False)

    def relax(self, curves: Array) -> Array:
        relaxed = curves.copy()
        relaxed[self.frame, self.channel] -= self.solve(self.force(curves))
        return relaxed


def bending_bands(frames: int, tension: float) -> Array:
    """The diagonal and two subdiagonals of D₂ᵀD₂ + tension·D₁ᵀD₁."""
    bands = np.zeros((3, frames))
    for taps, weight in (((1, -2, 1), 1.0), ((-1, 1), tension)):
        rows = frames - len(taps) + 1
        for i, first in enumerate(taps):
            for lag, second in enumerate(taps[i:]):
                bands[lag, i : i + rows] += weight * first * second
    return bands


def smooth_fill(curves: Array, unknown: Array, fps: float) -> Array:
    """Each channel's unknown entries from its own neighbours."""
    if not unknown.any():
        return curves
    spline = _Spline(unknown.reshape(len(curves), -1), min(1.0, (TAUT_AFTER * fps) ** -2))
    return spline.relax(curves.reshape(len(curves), -1)).reshape(curves.shape)


def joint_fill(curves: Array, unknown: Array) -> Array:
    """Unknown entries from all channels, whose accelerations are taken to be jointly Gaussian."""
    if not unknown.any():
        return curves
    spline = _Spline(unknown.reshape(len(curves), -1), tension=0.0)
    filled = spline.relax(curves.reshape(len(curves), -1))
    for _ in range(REFITS):
        filled[spline.frame, spline.channel] += _conjugate_gradients(spline, filled, _precision(filled))
    return filled.reshape(curves.shape)


def _precision(curves: Array) -> Array:
    accelerations = np.diff(curves, 2, axis=0)
    sizes = accelerations.std(axis=0) + 1e-7
    scaled = accelerations / sizes
    # Each frame counts alike, or a few violent ones would decide how the bones relate.
    scaled /= np.sqrt((scaled**2).mean(axis=1, keepdims=True) + 0.1)
    spread = scaled.std(axis=0) + 1e-3
    scaled, sizes = scaled / spread, sizes * spread
    frames, channels = scaled.shape
    correlation = scaled.T @ scaled / frames + (SHRINKAGE + (channels / frames) ** 2) * np.eye(channels)
    return np.linalg.inv(correlation) / sizes / sizes[:, None]


def _conjugate_gradients(spline: _Spline, curves: Array, precision: Array) -> Array:
    own = np.diag(precision)[spline.channel]
    residual = -spline.force(curves @ precision)
    direction = spline.solve(residual) / own
    progress = residual @ direction
    change, spread = np.zeros_like(residual), np.zeros_like(curves)
    for _ in range(ROUNDS):
        if progress < 1e-12:
            break
        spread[spline.frame, spline.channel] = direction
        pushed = spline.force(spread @ precision)
        stride = progress / (direction @ pushed)
        change += stride * direction
        residual -= stride * pushed
        preconditioned = spline.solve(residual) / own
        progress, before = residual @ preconditioned, progress
        direction = preconditioned + progress / before * direction
    return change


def corrections(curves: Curves, unknown: Array) -> Steps[Array]:
    """How far `joint_fill` moves each sample (frames, curves, 3), worked out in windows."""
    windows = Windows(unknown.shape, WINDOW_FRAMES, overlap=0.05)
    for done, start in enumerate(windows.starts, 1):
        frames = slice(start, start + windows.size)
        change = np.zeros(unknown[frames].shape)
        if unknown[frames].any():
            path = curves.during(frames).unrolled()
            change = joint_fill(path, unknown[frames] & ((~unknown[frames]).sum(axis=0) >= 2)) - path
        windows.add(change[None], np.array([start]))
        yield done / len(windows.starts)
    return windows.average()
