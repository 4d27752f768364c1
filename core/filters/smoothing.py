"""A Whittaker smoother that sets its own strength from moment to moment, and the noise estimates that it needs.

It smooths at several widths, and prefers the one that leaves the least error by Stein's unbiased risk estimate (SURE).
Curves here are plain vectors (frames, curves, 3) without gaps, and noise is in their units.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, uniform_filter1d
from scipy.special import softmax

from ..maths.arrays import Array, batches
from ..steps import Steps
from .banded_solver import bending_bands
from .curves import REFERENCE_FPS

GAUSSIAN_MAD = 0.6745  # the median absolute deviation of a unit Gaussian
THIRD_DIFFERENCE_GAIN = np.sqrt(20)  # on white noise: the length of the taps 1, -3, 3, -1
NOISE_BURST_SECONDS = 0.5  # over which the noise's power is averaged
NOISE_FLOOR = 1e-6  # keeps the divisions safe on a curve without noise
WIDTHS_IN_FRAMES = np.geomspace(0.25, 64, 9)  # of the smoothers to choose from
RISK_WINDOW_FRAMES = 75  # over which their risks are averaged
RISK_SHARPNESS = 30  # of the softmax that prefers the least risk


def noise_level(values: Array, lag: int = 1) -> Array:
    """(curves,): a robust estimate of the standard deviation of the noise on each axis of `values`.

    It is that of the white noise that would give them their median third difference, taken over `lag` frames.
    """
    each_axis = np.median(np.abs(_jerks(values, lag)), axis=0) / GAUSSIAN_MAD
    return np.sqrt((each_axis**2).mean(axis=-1))


def noise_over_time(values: Array, fps: float) -> Array:
    """(frames, curves): the standard deviation of the noise around each frame, and never less than the take's own."""
    # A tracker's noise comes in bursts.
    power = np.pad((_jerks(values, 1) ** 2).mean(axis=-1), [(1, 2), (0, 0)], mode="edge")
    burst_frames = max(1, round(NOISE_BURST_SECONDS * fps))
    power = np.maximum(uniform_filter1d(power, burst_frames, axis=0), power.mean(axis=0))
    # At a high rate it also lasts for several frames, which only a longer lag shows.
    longest_lag = len(values) // 6  # a third difference then spans half of the clip
    lag = max(1, min(round(fps / REFERENCE_FPS), longest_lag))
    return np.maximum(np.sqrt(power), noise_level(values, lag))


def eased_envelope(needs: Array, frames: float) -> Array:
    """A smooth curve that is nowhere under the `needs` (frames, ...), and 0 from twice so many `frames` beyond them."""
    radius = max(1, round(frames))
    widened = maximum_filter1d(needs, 2 * radius + 1, axis=0)
    return gaussian_filter1d(widened, radius / 2, axis=0, mode="nearest", radius=radius)


def _jerks(values: Array, lag: int) -> Array:
    """The third differences over `lag` frames, scaled so that white noise keeps its standard deviation."""
    for _ in range(3):
        values = values[lag:] - values[:-lag]
    return values / THIRD_DIFFERENCE_GAIN


def adaptive_whittaker(values: Array, noisy: Array, fps: float, fidelity: float) -> Steps[Array]:
    """(frames, curves, 3): `values`, smoothed at each moment with the width that best suits the noise there.

    The noise is measured in `noisy`, which has the same shape. Its power is divided by `fidelity`, so that a higher
    one smooths less.
    """
    smoothed = np.empty_like(values)
    # A smoother's degrees of freedom per frame are the mean of its gain over all frequencies.
    bending_spectrum = (2 * np.sin(np.linspace(0, np.pi / 2, len(values)))) ** 4
    freedom = (1 / (1 + WIDTHS_IN_FRAMES[:, None] ** 4 * bending_spectrum)).mean(axis=1)[:, None, None]
    for group in batches(values.shape[1], len(values) * len(WIDTHS_IN_FRAMES)):
        noise_power = noise_over_time(noisy[:, group], fps) ** 2 / fidelity + NOISE_FLOOR**2
        candidates = np.array([_whittaker(values[:, group], width) for width in WIDTHS_IN_FRAMES])
        risks = ((candidates - values[:, group]) ** 2).mean(axis=-1) / noise_power + 2 * freedom
        for _ in range(2):  # two box filters make a triangle, so that the choice changes gently
            risks = uniform_filter1d(risks, RISK_WINDOW_FRAMES, axis=1)
        smoothed[:, group] = np.einsum("wtc,wtca->tca", softmax(-RISK_SHARPNESS * risks, axis=0), candidates)
        yield min(1, group.stop / values.shape[1])
    return smoothed


def _whittaker(values: Array, width: float) -> Array:
    """`values` (frames, ...) smoothed with a penalty of `width`⁴ on their second differences. `width` is in frames."""
    system = bending_bands(len(values)) * width**4
    system[0] += 1
    return solveh_banded(system, values.reshape(len(values), -1), lower=True, check_finite=False).reshape(values.shape)
