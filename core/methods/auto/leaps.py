"""Measuring leaps: the steps at which, as the network sees it, a lasting offset begins or ends."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...curves.curves import DEGREE, FLIP, WITHOUT_SPIKES, Curves, difference, from_vectors
from ...maths.arrays import Array, median, middle_two, neighbours, norm, running_median
from . import verdict

SMALLEST, SMALLEST_TOWERING = 6 * DEGREE, 12 * DEGREE
LEAST_ODDS, SUREST = -2, 4  # log odds for a leap to be considered, and beyond which it gains no more
LASTING = 0.5  # of a step, once the spikes are gone
IMPOSSIBLE = 4 * np.sin(FLIP / 4)  # a flip, between vectors: out of calm, so large a step needs no second opinion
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


def find(curve: Curves, odds: Array, unknown: Array) -> list[Leap]:
    """On one curve, given the log `odds` (frames,) of a leap after each sample."""
    x, near = curve.vectors()[:, 0], curve.frames(NEAR, least=FEWEST_NEAR)
    moves = np.diff(x, axis=0)
    trend = _trend(moves)
    surprises, odds = norm(moves - trend), odds[:-1].copy()
    usual = median(surprises)

    def beside(step: int) -> Array:
        return np.concatenate([surprises[:step][-near:], [0], surprises[step + 1 :][:near]])

    lasting = norm(np.diff(running_median(x, WITHOUT_SPIKES), axis=0) - trend) > LASTING * surprises
    for step in np.flatnonzero(lasting & (surprises > IMPOSSIBLE)).tolist():
        if surprises[step] > FAR_ABOVE_NOISE * median(beside(step)):
            odds[step] = max(odds[step], SUREST)
    odds[unknown[1:] | unknown[:-1] | ~lasting] = -np.inf
    steps = np.flatnonzero((odds > LEAST_ODDS) & (odds == maximum_filter1d(odds, 3)))
    before, after = (
        from_vectors(poses, curve.turns) for poses in (x[steps] + trend[steps] / 2, x[steps + 1] - trend[steps] / 2)
    )
    found = []
    for i, (step, size) in enumerate(zip(steps.tolist(), norm(difference(before, after, curve.turns)))):
        if size > SMALLEST:
            others = beside(step)
            towers = size > max(SMALLEST_TOWERING, FAR_ABOVE_NOISE * max(usual, median(others)))
            alone = others.max() < RIVAL * size
            evidence = min(float(verdict.if_glaring(odds[step], size)), SUREST)
            found.append(Leap(step + 1, before[i], after[i], size, evidence, towers, alone))
    return found


def _trend(moves: Array) -> Array:
    """The median of the two steps on each side, which a spike among them does not disturb."""
    a, b, _, c, d = neighbours(moves, 5)
    return np.add(*middle_two(a, b, c, d)) / 2
