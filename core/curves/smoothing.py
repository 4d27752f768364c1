"""A smoother that sets its own strength, by Stein's unbiased estimate of the error that it leaves."""

import numpy as np
from scipy.fft import dct, idct

from ..maths.arrays import Array

MEDIAN_DEVIATION = 0.6745  # of a unit Gaussian's size
WIDTHS = np.geomspace(0.3, 100, 24)  # frames


def noise_of(values: Array) -> Array:
    """(curves,): the deviation of white noise that would give (frames, curves, 3) their third differences."""
    each_axis = np.median(np.abs(np.diff(values, 3, axis=0)), axis=0) / (MEDIAN_DEVIATION * np.sqrt(20))
    return np.sqrt((each_axis**2).mean(axis=-1))


def smoothed(values: Array, noise: Array) -> Array:
    """Whittaker's smoother on (frames, curves, 3), of the best width for each curve's `noise`."""
    bends = (2 * np.sin(np.pi / 2 * np.arange(len(values)) / len(values))) ** 4
    gains = 1 / (1 + WIDTHS[:, None] ** 4 * bends)
    spectrum = dct(values, axis=0, norm="ortho")
    risks = (1 - gains) ** 2 @ (spectrum**2).mean(axis=-1) + 2 * np.outer(gains.sum(axis=1), noise**2)
    return idct(spectrum * gains[risks.argmin(axis=0)].T[..., None], axis=0, norm="ortho")
