"""Measuring jitter: which curves have it, how much, and how far it carries over from frame to frame."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import rfft
from scipy.special import gammaincinv

from ...maths.arrays import Array
from ...maths.windows import Windows
from .curves import DEGREE
from .spikes import HIGH_RATE

WINDOW = 0.7  # seconds
LOWEST_RATE = 14  # frames a second; below it, jitter cannot be told from motion
SURE_AFTER = 1.25  # seconds
# Noise per axis that counts as jitter: in the calmer curves of a clip; steadily on every axis of one
# curve; on one axis for part of the time; and on any curve of a clip that is known to be noisy.
NOISY_CLIP, NOISY_CURVE, WILD_CURVE, FAINTEST = np.array([0.6, 0.7, 8, 0.06]) * DEGREE
VISIBLE_SHAKE = 0.8e-3  # body sizes: 1.5 mm on a person
STEEPEST = 3.0  # motion falls off faster than this from 5 Hz to 12 Hz; noise does not
LONGEST_MEMORY = 0.1  # seconds
TOP = 0.3  # cycles a frame: where the top band starts


@dataclass(frozen=True, eq=False)
class Noise:
    """White plus first-order autoregressive noise. Both are given as power in the top band, (curves, 3)."""

    white: Array
    coloured: Array
    memory: float = 0.0  # the correlation between one frame and the next

    def power(self, frequencies: Array) -> Array:
        """(frequencies, curves, 3), for frequencies in cycles a frame."""
        return self.white + self.coloured * _shape(frequencies, self.memory)[:, None, None]

    @property
    def variances(self) -> Array:
        return self.power(np.linspace(0, 0.5, 100)).mean(axis=0)


def _shape(frequencies: Array, memory: float) -> Array:
    """The spectrum of autoregressive noise, relative to its top band."""
    at = np.concatenate([frequencies, np.linspace(TOP, 0.5, 9)])
    spectrum = 1 / (1 + memory**2 - 2 * memory * np.cos(2 * np.pi * at))
    return spectrum[:-9] / spectrum[-9:].mean()


class _Spectra:
    """The spectral density of curves (frames, curves, 3) in short windows, and its steady part in three bands."""

    def __init__(self, path: Array, fps: float) -> None:
        velocities = np.diff(path, axis=0)
        windows = Windows(velocities.shape[:1], round(WINDOW * fps), overlap=0.5)
        taper = np.hanning(windows.size + 2)[1:-1, None, None]
        pieces = windows.cut(velocities, windows.starts)
        spectra = rfft((pieces - pieces.mean(axis=1, keepdims=True)) * taper, axis=1)[:, 1:]
        self.fps, self.frequencies = fps, np.arange(1, spectra.shape[1] + 1) / windows.size
        gain = (taper**2).sum() * 4 * np.sin(np.pi * self.frequencies) ** 2
        self.power = (spectra.real**2 + spectra.imag**2) / gain[:, None, None]
        hertz = self.frequencies * fps
        self.top_band = self.frequencies >= TOP
        self.fast_band = (hertz >= min(9, TOP * fps)) & (hertz <= max(15, hertz[2]))
        self.slow_band = np.argsort(np.abs(hertz - min(5.5, 0.18 * fps)))[:2]
        self.top, self.fast, self.slow = map(self.steady, (self.top_band, self.fast_band, self.slow_band))

    def steady(self, band: Array, quantile: float = 0.45) -> Array:
        """A quantile over time of a band's power, scaled so that steady noise gives the same for any."""
        power = self.power[:, band]
        freedom = max(1.0, power.shape[1] / 1.8 + 0.3)
        return np.quantile(power.mean(axis=1), quantile, axis=0) * freedom / gammaincinv(freedom, quantile)

    @property
    def levels(self) -> Array:
        """At high rates true noise fills the top band as well; what dies out before it is mostly motion."""
        return np.sqrt(np.minimum(self.fast, self.top * np.sqrt(max(1, self.fps / 30))).mean(axis=1))


def can_tell(frames: int, fps: float) -> bool:
    return fps >= LOWEST_RATE and frames >= 16


def shaking(positions: Array, fps: float, readiness: float) -> Array:
    """Which joints, in body sizes, shake enough to be seen: all if most do a little, else those that do badly.

    Optical capture has noisy local rotations too, but they cancel along each limb and nothing shows.
    """
    spectra = _Spectra(positions, fps)
    steepness = np.sqrt(spectra.slow.sum(axis=1) / (spectra.fast.sum(axis=1) + 1e-30)) / readiness**0.5
    levels = spectra.levels * readiness
    mostly = np.median(levels) > VISIBLE_SHAKE and np.median(steepness) < STEEPEST
    return mostly | ((levels > 4 * VISIBLE_SHAKE) & (steepness < STEEPEST))


def measure(path: Array, fps: float, readiness: float, shaky: Array) -> Noise:
    """The noise in unrolled curves (frames, curves, 3); zero on clean ones. Higher `readiness` accepts less.

    `shaky` marks the curves that move a joint which is seen to shake.
    """
    spectra = _Spectra(path, fps)
    steepness = np.sqrt(spectra.slow.min(axis=1) / (spectra.fast.min(axis=1) + 1e-30))
    noisy = _noisy_curves(spectra, steepness < STEEPEST, readiness, shaky, len(path) / fps)
    if not noisy.any():
        return Noise(0 * spectra.top, 0 * spectra.top)

    def capped(power: Array, over: float) -> Array:
        """Motion and glitches reach the top band too, but seldom on every axis of a bone."""
        return np.minimum(power, over * np.maximum(power.min(axis=1), np.median(power[noisy]))[:, None])

    top = np.where(steepness[:, None] > STEEPEST, capped(spectra.top, 1.5), spectra.top) * noisy[:, None]
    # One or two curves cannot show whether their slow part is noise, and the benefit of the doubt is motion's.
    memory = _memory(spectra, noisy, LONGEST_MEMORY * min(1.0, noisy.sum() / 10))
    coloured = top
    for band, power in ((spectra.fast_band, spectra.fast), (spectra.slow_band, spectra.slow)):
        coloured = np.minimum(coloured, power / _shape(spectra.frequencies[band], memory).mean())
    coloured = capped(coloured, 1)
    return Noise(top - coloured, coloured, memory)


def _noisy_curves(spectra: _Spectra, flat: Array, readiness: float, shaky: Array, seconds: float) -> Array:
    top = np.sqrt(spectra.top) * readiness
    alive = top.mean(axis=1) > FAINTEST
    if not alive.any():
        return alive
    plainly = flat & (top.min(axis=1) > NOISY_CURVE)
    if seconds < SURE_AFTER:
        # One brisk cycle looks like noise on any single curve, so only noise all over is believed.
        return alive & (plainly.sum() >= alive.sum() / 2)
    lulls, bursts = (spectra.steady(spectra.top_band, quantile) for quantile in (0.15, 0.8))
    wild = flat & (np.sqrt(bursts.max(axis=1)) * readiness > WILD_CURVE)
    all_over = np.quantile(spectra.levels[alive], 0.25) * readiness > NOISY_CLIP and flat[alive].mean() > 0.25
    if shaky.all() or all_over:
        return alive
    even = (top.max(axis=1) < 1.7 * top.min(axis=1)) & (bursts.sum(axis=1) < 1.8 * lulls.sum(axis=1))
    to_blame = shaky & (top.max(axis=1) > NOISY_CURVE)
    return (plainly & even) | to_blame | (wild & (top.max(axis=1) > WILD_CURVE / (4 if to_blame.any() else 1)))


def _memory(spectra: _Spectra, noisy: Array, longest: float) -> float:
    """The correlation whose spectrum best fits the channels that have the least motion."""
    power = np.quantile(spectra.power[:, :, noisy], 0.4, axis=0).reshape(len(spectra.frequencies), -1)
    top = power[spectra.top_band].mean(axis=0)
    used, loud = spectra.frequencies * spectra.fps > 2.5, top > top.max() * 1e-4
    if not loud.any():
        return 0.0
    relative, frequencies = power[used][:, loud] / top[loud] + 1e-12, spectra.frequencies[used]
    calmness = np.log(relative).mean(axis=0)
    floor = np.log(relative[:, calmness <= np.quantile(calmness, 0.35)].mean(axis=1))
    memories = np.linspace(0, np.exp(-1 / (longest * spectra.fps)), 60)
    misfits = [np.sum((floor - np.log(_shape(frequencies, memory))) ** 2 / frequencies) for memory in memories]
    # At high rates the fit rests on the few lowest bands, where leaking motion only ever lengthens it.
    return float(memories[np.argmin(misfits)] ** (4 / 3 if spectra.fps >= HIGH_RATE else 1))
