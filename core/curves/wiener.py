"""Removing jitter without lag: a Wiener filter across all bones, in short windows and frequency bands.

Motion is shared between bones and confined to a few bands; noise is neither. A first estimate, channel by
channel, gives the covariance from which the second is made.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy.fft import dct, idct
from scipy.ndimage import gaussian_filter1d, maximum_filter

from ...maths import rotations
from ...maths.arrays import Array, norm, unit
from ...maths.windows import Windows
from ...steps import Steps, part
from . import noise
from .curves import Curves, difference

BLOCK = 8.0  # seconds over which the noise is taken to be of one kind
WINDOW, OVERLAP = 2.2, 0.6
BAND_GROWTH = 0.42
OUTLIER, SPIKE = 4.5, 6  # deviations: too far out to smooth, and far enough to report
# A band's covariance: these shares of its own window's, of all windows', and of the latter within each bone.
# They sum to less than one, since what is smoothed off one bone is mostly made up by the next; noise is not.
HERE, USUAL, SAME_BONE = 0.03, 0.1, 0.1


def remove(curves: Curves, usable: Array, guessed: Array, smoothing: float, shaky: Array) -> Steps[tuple[Array, Array]]:
    """Smooth, in place, the `usable` curves that are noisy.

    Returns each curve's noise per axis, and the samples (frames, curves) that stood out from it as spikes.
    """
    deviations, outliers = np.zeros(curves.count), np.zeros_like(guessed)
    blocks = Windows((*guessed.shape, 3), max(16, curves.frames(BLOCK)), overlap=0.1)
    for index, start in enumerate(blocks.starts):
        frames = slice(start, start + blocks.size)
        change = np.zeros((blocks.size, curves.count, 3))
        work = _smooth(curves.during(frames).select(usable), guessed[frames, usable], smoothing, shaky[usable])
        change[:, usable], found, wild = yield from part(work, index, len(blocks.starts))
        deviations[usable] = np.maximum(deviations[usable], found)
        outliers[frames, usable] |= wild
        blocks.add(change[None], np.array([start]))
    change = blocks.average()
    for curve in np.flatnonzero(deviations).tolist():
        curves.one(curve).nudge(change[:, [curve]].any(axis=-1), change[:, [curve]])
        yield 1.0
    return deviations, outliers


def _smooth(curves: Curves, guessed: Array, smoothing: float, shaky: Array) -> Steps[tuple[Array, Array, Array]]:
    """How far to move each sample, each curve's noise, and the outliers."""
    path, axes = _flatten(curves)
    found = noise.measure(path, curves.fps, max(1.0, smoothing), shaky)
    yield 0.0
    deviations = np.sqrt(found.variances.mean(axis=1))
    if not deviations.any():
        return np.zeros_like(path), deviations, np.zeros_like(guessed)
    # Clean curves take part with a trace of noise: they tell what the noisy ones were doing.
    top = found.white + found.coloured
    trace = np.where(deviations[:, None] > 0, 0.01 * top.max(axis=1, keepdims=True), 0.1 * np.median(top[top > 0]))
    found = noise.Noise((found.white + trace) * smoothing, found.coloured * smoothing, found.memory)
    bank = _FilterBank(path.reshape(len(path), -1), curves.fps, found)

    first = bank.channel_estimate()
    misfit = norm((path - first.reshape(path.shape)) / np.sqrt(found.variances))
    beside = maximum_filter(misfit, footprint=[[1], [0], [1]], mode="mirror")
    outliers = (misfit > np.maximum(OUTLIER, 1.5 * beside)) & (deviations > 0)
    wild = (outliers | (guessed & (deviations > 0))).repeat(3, axis=1)
    if wild.any():
        bank = _FilterBank(np.where(wild, first, bank.signal), curves.fps, found)
        first = bank.channel_estimate()
    final = yield from bank.joint_estimate(first)

    change = (final.reshape(path.shape) - path) * (deviations > 0)[:, None]
    return ((change.swapaxes(0, 1) @ axes.swapaxes(1, 2)).swapaxes(0, 1), deviations, outliers & (misfit > SPIKE))


def _flatten(curves: Curves) -> tuple[Array, Array]:
    """Ordinary curves (frames, curves, 3) along each bone's own main axes of motion, and those axes.

    Noisy rotations cannot simply be unrolled: their turns would add up to a drift. A smooth guide is.
    """
    turns = curves.turns[:, None]
    guide = np.where(turns, rotations.continuous(curves.values), curves.values)
    guide = gaussian_filter1d(guide, max(1.0, 0.04 * curves.fps), axis=0, mode="nearest", truncate=3)
    guide = np.where(turns, unit(guide), guide)
    unrolled = replace(curves, values=guide).unrolled()
    moves = np.diff(unrolled, axis=0).swapaxes(0, 1)
    axes = np.linalg.eigh(moves.swapaxes(1, 2) @ moves)[1]
    path = unrolled + difference(guide, curves.values, curves.turns)
    return (path.swapaxes(0, 1) @ axes).swapaxes(0, 1), axes


class _FilterBank:
    """Channels (frames, channels) as cosine coefficients of overlapping windows, scaled to unit noise."""

    def __init__(self, signal: Array, fps: float, found: noise.Noise) -> None:
        self.signal, self.fps = signal, fps
        self.windows = Windows(signal.shape, round(WINDOW * fps), OVERLAP)
        self.frequencies = np.arange(self.windows.size) / self.windows.size / 2
        power = found.power(self.frequencies).reshape(self.windows.size, -1)
        coefficients = self._cosines(signal)
        # Noise comes in bursts too, when a limb is half hidden. What the top band gains is taken as white.
        top = self.frequencies >= noise.TOP
        burst = (coefficients[:, top] ** 2).mean(axis=1, keepdims=True) - 2.0 * power[top].mean(axis=0)
        self.scale = np.sqrt(power + 1.4 * np.maximum(burst, 0))
        self.coefficients = coefficients / self.scale

    def _analyse(self, signal: Array) -> Array:
        return self._cosines(signal) / self.scale

    def _cosines(self, signal: Array) -> Array:
        return dct(self.windows.cut(signal, self.windows.starts), axis=1, norm="ortho", overwrite_x=True)

    def _synthesise(self, coefficients: Array) -> Array:
        coefficients[:, 0] = self.coefficients[:, 0]
        windows = Windows(self.signal.shape, self.windows.size, OVERLAP)
        windows.add(idct(coefficients * self.scale, axis=1, norm="ortho"), windows.starts)
        return windows.average()

    def _bands(self, narrowest: float) -> Iterator[tuple[slice, Array]]:
        """Overlapping bands that widen with frequency, and weights that sum to one across them."""
        place = np.log1p(self.frequencies * self.fps * BAND_GROWTH / narrowest) / BAND_GROWTH
        for centre in range(int(place[-1]) + 2):
            inside = np.flatnonzero((np.abs(place - centre) < 0.999) & (place > 0))
            if len(inside):
                yield (slice(inside[0], inside[-1] + 1), np.cos((place[inside] - centre) * np.pi / 2)[:, None] ** 2)

    def channel_estimate(self) -> Array:
        kept = np.zeros_like(self.coefficients)
        for band, weights in self._bands(1.0):
            power = (self.coefficients[:, band] ** 2 * weights).sum(axis=1, keepdims=True) / weights.sum()
            power = 0.7 * power + 0.3 * power.mean(axis=0)
            motion = 0.8 * np.maximum(power - 1 - 0.8 / np.sqrt(weights.sum()), 0)
            kept[:, band] += self.coefficients[:, band] * weights * motion / (motion + 1)
        return self._synthesise(kept)

    def joint_estimate(self, first: Array) -> Steps[Array]:
        pilot, kept = self._analyse(first), np.zeros_like(self.coefficients)
        curves = pilot.shape[2] // 3
        same_bone = np.kron(np.eye(curves), np.ones((3, 3)))
        for band, weights in self._bands(0.6):
            samples = pilot[:, band] * np.sqrt(weights / weights.sum())
            power = (samples**2).sum(axis=1)
            # Channels with no motion in this band are left out, which makes the high bands almost free.
            live = np.flatnonzero(power.max(axis=0) > 0.05)
            if not len(live):
                continue
            per_bone = power.reshape(len(power), -1, 3).sum(axis=2) + 1e-9
            activity = ((per_bone / per_bone.mean(axis=0)) ** 0.25).repeat(3, axis=1)[:, live]
            samples = samples[..., live]
            here = samples.swapaxes(1, 2) @ samples
            usual = here.mean(axis=0) * (USUAL + SAME_BONE * same_bone[np.ix_(live, live)])
            covariance = HERE * here + usual * activity[:, :, None] * activity[:, None]
            # Weak motion is played down, since noise inflates it. Strong motion, a punch, is taken in full.
            trust = np.sqrt(1 + 4 * power[:, live] / (power[:, live] + 500))
            covariance = covariance * trust[:, :, None] * trust[:, None] + np.eye(len(live))
            noisy = self.coefficients[:, band][..., live]
            kept[:, band, live] += (noisy - np.linalg.solve(covariance, noisy.swapaxes(1, 2)).swapaxes(1, 2)) * weights
            yield band.stop / self.windows.size
        return self._synthesise(kept)
