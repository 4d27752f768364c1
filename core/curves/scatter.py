"""Joint positions with so many wrong coordinates that a bad sample has few good neighbours to be judged by.

Each coordinate is taken as a smooth curve, plus either a little noise or a wild error. Expectation
maximisation tells the two apart, while the curve is allowed more and more detail.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d

from ...maths.arrays import Array, batches, running_median
from ...steps import Steps
from .curves import DEGREE
from .short_gaps import bending_bands

WILD = 6 * DEGREE
COMMON = 0.01  # of the coordinates wild, for this stage to be needed
QUIETEST = 0.04 * DEGREE
FIRST_CUTOFF, LAST_CUTOFF = 4, 40  # hertz


def is_needed(positions: Array, fps: float) -> bool:
    sample = positions[:2000]
    off = np.abs(sample - running_median(sample, 5))
    return fps >= 20 and bool((off > WILD).mean() > COMMON)


def separate(positions: Array, seen: Array, fps: float) -> Steps[tuple[Array, Array]]:
    """The smooth curves (frames, joints, 3), and which coordinates are wrong."""
    smooth, wrong = np.empty_like(positions), np.empty(positions.shape, bool)
    for joints in batches(positions.shape[1], 3 * len(positions)):
        # Time last, so that one banded solve serves all coordinates.
        data = np.ascontiguousarray(positions[:, joints].transpose(1, 2, 0))
        fit, good = yield from _anneal(data, seen[:, joints].T[:, None], fps, joints.stop / positions.shape[1])
        smooth[:, joints], wrong[:, joints] = fit.transpose(2, 0, 1), good.transpose(2, 0, 1) < 0.5
    return smooth, wrong & seen[..., None]


def _good_share(data: Array) -> float:
    """Three good samples in a row make a nearly straight line, and bad ones seldom do."""
    bends = np.abs(np.diff(data, 2))
    straight, by_chance = (bends < WILD).mean(), ((bends > 2 * WILD) & (bends < 3 * WILD)).mean()
    return float(np.clip(np.cbrt(straight - by_chance), 0.15, 0.97))


def _anneal(data: Array, seen: Array, fps: float, progress: float) -> Steps[tuple[Array, Array]]:
    frames, share = data.shape[-1], _good_share(data)
    bands = np.tile(bending_bands(frames, 1e-4), data.size // frames)

    def spline(weights: Array, cutoff: float) -> Array:
        system = bands * (share / (2 * np.sin(np.pi * min(cutoff / fps, 0.5))) ** 4)
        system[0] += weights.ravel() + 1e-9
        return solveh_banded(system, ((weights + 1e-9) * data).ravel(), lower=True, check_finite=False).reshape(
            data.shape
        )

    fit = np.moveaxis(running_median(np.moveaxis(data, -1, 0), min(7, frames - 1 | 1)), 0, -1)
    if share < 0.5:  # a median needs a majority
        fit = spline(seen * np.full(data.shape, share), FIRST_CUTOFF)
    off = np.abs(data - fit)
    width = 2 * max(np.quantile(off, 0.99), WILD)
    variance = np.full(data.shape, max(np.quantile(off, share * 0.7), WILD / 2) ** 2)
    rounds = int(9 + 30 * (1 - share))
    for cutoff in np.geomspace(FIRST_CUTOFF, LAST_CUTOFF, rounds):
        squared = (data - fit) ** 2
        # A heavy-tailed noise model, so that a landing is not given up for an error.
        tail = 1 + squared / (5 * variance)
        likely = share * 0.38 / (np.sqrt(variance) * tail * tail * tail)
        good = seen * likely / (likely + (1 - share) / width)
        size = max(7, round(0.3 * fps))
        spread, count = (uniform_filter1d(part, size) for part in (good / tail * squared, good))
        spread, count = (part + part.mean(axis=1, keepdims=True) for part in (spread, count))
        variance = np.maximum(1.1 * spread / np.maximum(count, 1e-9), 0.35 * variance) + QUIETEST**2
        fit = spline(good / tail, cutoff)
        yield progress
    return fit, np.where(np.abs(data - fit) < 0.3 * DEGREE, 1.0, good)
