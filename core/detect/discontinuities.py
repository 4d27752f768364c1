"""Measuring leaps: the steps at which, as the network sees it, a lasting offset begins or ends."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..filters.curves import DESPIKE_WINDOW, FLIP_ANGLE, Curves, difference, from_vectors
from ..maths.arrays import Array, median, middle_two, norm, running_median_at, shifted_copies
from ..maths.rotations import DEGREE
from . import outliers

SMALLEST, SMALLEST_TOWERING = 6 * DEGREE, 12 * DEGREE
LEAST_ODDS, SUREST = -2, 4  # log odds for a leap to be considered, and beyond which it gains no more
LASTING = 0.5  # of a step, once the spikes are gone
IMPOSSIBLE = 4 * np.sin(FLIP_ANGLE / 4)  # a flip, between vectors: out of calm, so large a step needs no second opinion
NEAR, FEWEST_NEAR = 0.3, 4  # seconds; frames
RIVAL = 0.5  # of a leap: a step so large could be taken for it
FAR_ABOVE_NOISE = 10  # times the curve's usual distance from its trend


@dataclass(frozen=True, slots=True)
class Leap:
    frame: int  # the first one after it
    before: Array  # where the curve was heading
    after: Array  # where it came from, at the same moment
    size: float
    evidence: float
    towers: bool  # far above the curve's own noise
    alone: bool  # no step near it rivals it


def find(curves: Curves, odds: Array, unknown: Array) -> list[list[Leap]]:
    """For each curve, given the log `odds` (frames, curves) of a leap after each sample."""
    x = curves.vectors()
    trend = _trend(moves := np.diff(x, axis=0))
    surprises = norm(moves - trend)
    # Only at the few steps that could be leaps is it worth seeing past the spikes.
    step, curve = np.nonzero(((odds[:-1] > LEAST_ODDS) | (surprises > IMPOSSIBLE)) & ~unknown[1:] & ~unknown[:-1])
    before, after = (running_median_at(x, DESPIKE_WINDOW, frame, curve) for frame in (step, step + 1))
    lasting = np.zeros_like(surprises, bool)
    lasting[step, curve] = norm(after - before - trend[step, curve]) > LASTING * surprises[step, curve]
    odds, near = np.where(lasting, odds[:-1], -np.inf), curves.frames_in(NEAR, least=FEWEST_NEAR)
    return [
        _of_one(x[:, one], trend[:, one], surprises[:, one], odds[:, one], turns, near) if lasting[:, one].any() else []
        for one, turns in enumerate(curves.is_rotation[:, None])
    ]


def _of_one(x: Array, trend: Array, surprises: Array, odds: Array, turns: Array, near: int) -> list[Leap]:
    """The `odds` are minus infinity where a step does not last."""
    usual = median(surprises)

    def beside(step: int) -> Array:
        return np.concatenate([surprises[:step][-near:], [0], surprises[step + 1 :][:near]])

    for step in np.flatnonzero((odds > -np.inf) & (surprises > IMPOSSIBLE)).tolist():
        if surprises[step] > FAR_ABOVE_NOISE * median(beside(step)):
            odds[step] = max(odds[step], SUREST)
    steps = np.flatnonzero((odds > LEAST_ODDS) & (odds == maximum_filter1d(odds, 3)))
    before, after = (
        from_vectors(poses, turns) for poses in (x[steps] + trend[steps] / 2, x[steps + 1] - trend[steps] / 2)
    )
    found = []
    for i, (step, size) in enumerate(zip(steps.tolist(), norm(difference(before, after, turns)))):
        if size > SMALLEST:
            others = beside(step)
            towers = size > max(SMALLEST_TOWERING, FAR_ABOVE_NOISE * max(usual, median(others)))
            alone = others.max() < RIVAL * size
            evidence = min(float(outliers.if_glaring(odds[step], size)), SUREST)
            found.append(Leap(step + 1, before[i], after[i], size, evidence, towers, alone))
    return found


def _trend(moves: Array) -> Array:
    """The median of the two steps on each side, which a spike among them does not disturb."""
    a, b, _, c, d = shifted_copies(moves, 5)
    return np.add(*middle_two(a, b, c, d)) / 2
