"""Joint positions with so many wrong coordinates that a bad sample has few good neighbours to be judged by.

Each coordinate is taken as a smooth curve, plus either a little noise or a wild error. Expectation
maximisation tells the two apart, while the curve is allowed more and more detail.
"""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d

from ..filters.banded_solver import bending_bands
from ..filters.curves import Curves, position_curves
from ..filters.gap_filling import short_gaps
from ..maths.arrays import Array, batches, interpolate_gaps, running_median
from ..maths.rotations import DEGREE
from ..steps import Progress, Steps, run_part

WILD, QUIETEST, HARMLESS = 6 * DEGREE, 0.04 * DEGREE, 0.3 * DEGREE
ALL_WILD = 4 * WILD  # the median bend, where most coordinates are wrong
SAMPLE, LOWEST_RATE = 2000, 20  # frames; frames a second
# It is needed where COMMON of the samples are wild, and OFTEN of those in one coordinate ALONE times the others.
COMMON, OFTEN, ALONE = 0.01, 0.08, 20
GOOD_SHARES, SURELY_GOOD = (0.15, 0.97), 0.7  # the share's limits; the part of it that sets the first variance
FIRST_CUTOFF, LAST_CUTOFF, TENSION = 4, 40, 1e-4  # hertz
FEWEST_ROUNDS, MORE_ROUNDS = 9, 30  # the latter if every coordinate were wrong
FIRST_MEDIAN, VARIANCE_SPAN = 7, 0.3  # frames; seconds
FREEDOM, PEAK = 5, 0.38  # Student's t, and its density at 0: a heavy tail, so that a landing is not given up
OVERFIT, FASTEST_FALL = 1.1, 0.35  # the variance is raised by the first, and keeps the second from round to round
TINY = 1e-9


def remove(curves: Curves) -> Steps[Array]:
    """Replace scattered wrong coordinates in place, and return where they were."""
    progress, positions = Progress(separate=9, fill=1), curves.values[..., 1:]
    seen, mended = ~np.isnan(positions), interpolate_gaps(positions)
    wrong = np.zeros(positions.shape, bool)
    if curves.fps < LOWEST_RATE or not _is_scattered(mended[:SAMPLE]):
        return wrong
    groups = list(batches(curves.count, 3 * len(curves)))
    for index, joints in enumerate(groups):
        # Time last, so that one banded solve serves all coordinates.
        data, known = (np.ascontiguousarray(values[:, joints].transpose(1, 2, 0)) for values in (mended, seen))
        fit, good = yield from progress.run("separate", run_part(_anneal(data, known, curves.fps), index, len(groups)))
        wrong[:, joints] = (known & ~good).transpose(2, 0, 1)
        mended[:, joints] = np.where(good, data, fit).transpose(2, 0, 1)
    # With most samples gone, some that were kept are wrong too, and a curve through them would swing.
    if wrong.mean() < 1 / 2:
        filling = short_gaps.corrections(position_curves(mended, curves.parents, curves.fps), wrong)
        mended += yield from progress.run("fill", filling)
    positions[wrong] = mended[wrong]
    return wrong


def _is_scattered(positions: Array) -> bool:
    """Either most coordinates are wild, or they often go wild one at a time. A tracker's errors move all three."""
    bends = np.abs(np.diff(positions, 2, axis=0)).reshape(-1, 3)
    _, second, largest = np.sort(bends, axis=1).T
    wild = largest > 2 * WILD
    alone = np.bincount(bends[wild & (second < largest / ALONE)].argmax(axis=1), minlength=3)
    singly = wild.mean() > COMMON and 3 * alone.min() > OFTEN * wild.sum()
    return bool(singly or np.median(bends, axis=0).min() > ALL_WILD)


def _anneal(data: Array, seen: Array, fps: float) -> Steps[tuple[Array, Array]]:
    # Three good samples in a row make a nearly straight line, and bad ones seldom do.
    bends, frames = np.abs(np.diff(data, 2)), data.shape[-1]
    straight, by_chance = (bends < WILD).mean(), ((bends > 2 * WILD) & (bends < 3 * WILD)).mean()
    share = float(np.clip(np.cbrt(straight - by_chance), *GOOD_SHARES))
    bands = np.tile(bending_bands(frames, TENSION), data.size // frames)

    def spline(weights: Array, cutoff: float) -> Array:
        system = bands * (share / (2 * np.sin(np.pi * min(cutoff / fps, 1 / 2))) ** 4)
        system[0] += weights.ravel() + TINY
        fit = solveh_banded(system, ((weights + TINY) * data).ravel(), lower=True, check_finite=False)
        return fit.reshape(data.shape)

    # A median needs a majority.
    fit = running_median(data.T, FIRST_MEDIAN).T if share >= 1 / 2 else spline(seen * share, FIRST_CUTOFF)
    width = 2 * max(np.quantile(np.abs(data - fit), 1 - COMMON), WILD)
    variance = np.full(data.shape, max(np.quantile(np.abs(data - fit), share * SURELY_GOOD), WILD / 2) ** 2)
    rounds, span = int(FEWEST_ROUNDS + MORE_ROUNDS * (1 - share)), max(FIRST_MEDIAN, round(VARIANCE_SPAN * fps))
    for done, cutoff in enumerate(np.geomspace(FIRST_CUTOFF, LAST_CUTOFF, rounds), 1):
        squared = (data - fit) ** 2
        tail = 1 + squared / (FREEDOM * variance)
        likely = share * PEAK / (np.sqrt(variance) * tail * tail * tail)
        good = seen * likely / (likely + (1 - share) / width)
        spread, count = (uniform_filter1d(values, span) for values in (good / tail * squared, good))
        spread, count = (values + values.mean(axis=1, keepdims=True) for values in (spread, count))
        variance = np.maximum(OVERFIT * spread / np.maximum(count, TINY), FASTEST_FALL * variance) + QUIETEST**2
        fit = spline(good / tail, cutoff)
        yield done / rounds
    return fit, (good >= 1 / 2) | (np.abs(data - fit) < HARMLESS)
