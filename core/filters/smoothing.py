"""A smoother that sets its own strength, by Stein's unbiased estimate of the error that it leaves."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d
from scipy.special import softmax

from ..maths.arrays import Array, batches
from ..steps import Steps
from .banded_solver import bending_bands
from .curves import REFERENCE_FPS

MEDIAN_DEVIATION = 0.6745  # of a unit Gaussian's size
WIDTHS = np.geomspace(0.25, 64, 9)  # frames
QUIETEST = 1e-6
BURST = 0.5  # seconds
EVIDENCE, KEENNESS = 75, 30  # frames over which the widths are compared; how sharply the best is preferred


def noise_level(values: Array, lag: int = 1) -> Array:
    """(curves,): the deviation of white noise that would give (frames, curves, 3) their usual third differences."""
    each_axis = np.median(np.abs(_jerks(values, lag)), axis=0) / MEDIAN_DEVIATION
    return np.sqrt((each_axis**2).mean(axis=-1))


def noise_over_time(values: Array, fps: float) -> Array:
    """(frames, curves). A tracker's noise comes in bursts, and at a high rate it lasts for several frames."""
    power = np.pad((_jerks(values, 1) ** 2).mean(axis=-1), [(1, 2), (0, 0)], mode="edge")
    power = np.maximum(uniform_filter1d(power, max(1, round(BURST * fps)), axis=0), power.mean(axis=0))
    return np.maximum(np.sqrt(power), noise_level(values, max(1, min(round(fps / REFERENCE_FPS), len(values) // 6))))


def _jerks(values: Array, lag: int) -> Array:
    """Third differences, of a size that white noise keeps."""
    for _ in range(3):
        values = values[lag:] - values[:-lag]
    return values / np.sqrt(20)


def adaptive_whittaker(values: Array, noisy: Array, fps: float, fidelity: float) -> Steps[Array]:
    """Whittaker's smoother on (frames, curves, 3), of the best width at each moment for the noise in `noisy`."""
    result, bends = np.empty_like(values), (2 * np.sin(np.linspace(0, np.pi / 2, len(values)))) ** 4
    noise_kept = (1 / (1 + WIDTHS[:, None] ** 4 * bends)).mean(axis=1)[:, None, None]
    for group in batches(values.shape[1], len(values) * len(WIDTHS)):
        power = noise_over_time(noisy[:, group], fps) ** 2 / fidelity + QUIETEST**2
        options = np.array([_whittaker(values[:, group], width) for width in WIDTHS])
        risks = ((options - values[:, group]) ** 2).mean(axis=-1) / power + 2 * noise_kept
        for _ in range(2):  # a triangle, so that the choice changes gently
            risks = uniform_filter1d(risks, EVIDENCE, axis=1)
        result[:, group] = np.einsum("wtc,wtca->tca", softmax(-KEENNESS * risks, axis=0), options)
        yield min(1, group.stop / values.shape[1])
    return result


def _whittaker(values: Array, width: float) -> Array:
    system = bending_bands(len(values), 0.0) * width**4
    system[0] += 1
    return solveh_banded(system, values.reshape(len(values), -1), lower=True, check_finite=False).reshape(values.shape)
