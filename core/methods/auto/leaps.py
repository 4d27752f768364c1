"""Measuring leaps: the steps at which, as the network sees it, a lasting offset begins or ends."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...curves.curves import DEGREE, FLIP, WITHOUT_SPIKES, Curves, difference, from_vectors
from ...maths import rotations
from ...maths.arrays import Array, norm, running_median

SMALLEST, SMALLEST_TOWERING = 6 * DEGREE, 12 * DEGREE
LEAST_ODDS, SUREST = -2, 4  # log odds for a leap to be considered, and beyond which it gains no more
IMPOSSIBLE = 4 * np.sin(FLIP / 4)  # a flip, between vectors: so large a step needs no second opinion
PLAIN, PLAIN_ODDS, WITHOUT_LONE_SPIKES = 22 * DEGREE, 1.5, 3  # a step; its least log odds; frames of a median
NEAR, FEWEST_NEAR = 0.3, 4  # seconds; frames
RIVAL = 0.5  # of a leap: a step so large could be taken for it
OVERSTATED = FLIP / 2  # beyond the plain step
SURPRISING, FAR_ABOVE_NOISE = 3, 10  # times the curve's usual distance from its trend


@dataclass(frozen=True, slots=True)
class Leap:
    frame: int  # the first one after it
    between: tuple[int, int]  # the good frames on either side
    before: Array  # where the curve was heading
    after: Array  # where it came from, at the same moment
    size: float
    evidence: float
    towers: bool  # far above the curve's own noise
    crowd: int  # lasting steps near it that rival it
    alone: bool  # no step near it does, not even a spike


def find(curves: Curves, odds: Array, unknown: Array) -> list[list[Leap]]:
    """Each curve's leaps, given the log `odds` (frames, curves) of one after each sample."""
    found: list[list[Leap]] = [[] for _ in range(curves.count)]
    x = curves.vectors()
    moves = np.diff(x, axis=0)
    surprises = norm(moves - _trend(moves))
    usual, near, odds = np.median(surprises, axis=0), curves.frames(NEAR, least=FEWEST_NEAR), odds[:-1].copy()
    sudden = np.pad(surprises > np.maximum(SMALLEST, SURPRISING * usual), [(1, 1), (0, 0)])
    # The network has seen such steps in captures that passed for clean, and so doubts them more than it should.
    held = np.minimum(surprises, norm(np.diff(running_median(x, WITHOUT_LONE_SPIKES), axis=0)))
    least = np.where(surprises > IMPOSSIBLE, SUREST, np.where(held > PLAIN, PLAIN_ODDS, -np.inf))
    for step, curve in np.argwhere(least > odds).tolist():
        if surprises[step, curve] > FAR_ABOVE_NOISE * np.median(surprises[max(0, step - near) : step + near, curve]):
            odds[step, curve] = least[step, curve]
    odds[unknown[1:] | unknown[:-1]] = -np.inf
    step, curve = np.nonzero((odds > LEAST_ODDS) & (odds == maximum_filter1d(odds, 3, axis=0)))
    # A spike beside a leap is measured with it, so that its two steps cancel.
    first, last = step - sudden[step, curve], step + 1 + sudden[step + 2, curve]
    before, after = _meeting(x, first, last, curve, curves.turns[curve])
    size, evidence = norm(difference(before, after, curves.turns[curve])), np.minimum(odds[step, curve], SUREST)
    lasting = np.diff(running_median(x, WITHOUT_SPIKES), axis=0)
    lasting = norm(lasting - _trend(lasting))
    # Among wild steps the trend itself is wild, and can make a leap seem far larger than it is.
    for i in np.flatnonzero((size > SMALLEST) & (size < norm(x[last, curve] - x[first, curve]) + OVERSTATED)).tolist():
        beside = np.r_[max(0, first[i] - near) : first[i], last[i] : min(len(moves), last[i] + near)], curve[i]
        noise = max(usual[curve[i]], np.median(np.append(surprises[beside], 0)))
        towers, rival = size[i] > max(SMALLEST_TOWERING, FAR_ABOVE_NOISE * noise), RIVAL * size[i]
        measures = size[i], evidence[i], towers, (lasting[beside] > rival).sum(), not (surprises[beside] > rival).any()
        found[curve[i]].append(Leap(int(step[i]) + 1, (first[i], last[i]), before[i], after[i], *measures))
    return found


def measured_again(rotation: Curves, leap: Leap) -> tuple[Array, Array]:
    """`before` and `after`, as the curve is now."""
    start = max(0, leap.between[0] - 2)
    first, last = (np.array([frame - start]) for frame in leap.between)
    near = rotation.values[start : leap.between[1] + 3]
    before, after = _meeting(rotations.aligned(near, near[first]), first, last, np.array([0]), rotation.turns)
    return before[0], after[0]


def _meeting(x: Array, first: Array, last: Array, curve: Array, turns: Array) -> tuple[Array, Array]:
    """The poses that the curve would have midway, coming from `first` and going on to `last`."""
    steps = np.clip([first - 2, first - 1, last, last + 1], 0, len(x) - 2)
    half = _middle(*(x[steps + 1, curve] - x[steps, curve])) * (last - first)[:, None] / 2
    return from_vectors(x[first, curve] + half, turns), from_vectors(x[last, curve] - half, turns)


def _trend(moves: Array) -> Array:
    padded = np.pad(moves, [(2, 2), (0, 0), (0, 0)], mode="reflect")
    return _middle(padded[:-4], padded[1:-3], padded[3:-1], padded[4:])


def _middle(a: Array, b: Array, c: Array, d: Array) -> Array:
    """The median of the two steps on each side, which a spike among them does not disturb."""
    return (np.maximum(np.minimum(a, b), np.minimum(c, d)) + np.minimum(np.maximum(a, b), np.maximum(c, d))) / 2
