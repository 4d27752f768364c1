"""Discontinuities: the steps at which, as the network sees it, a lasting offset begins or ends."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import maximum_filter1d

from ..filters.curves import DESPIKE_WINDOW, FLIP_ANGLE, Curves, difference, from_vectors
from ..maths.arrays import Array, median, middle_two, norm, running_median_at, shifted_copies
from ..maths.rotations import DEGREE
from . import odds

SMALLEST_DISCONTINUITY = 6 * DEGREE
SMALLEST_PROMINENT = 12 * DEGREE
PROMINENCE = 10  # times the curve's usual distance from its trend
LOWEST_DISCONTINUITY_ODDS = -2  # below which a step is not considered
HIGHEST_DISCONTINUITY_ODDS = 4  # beyond which it gains no more
LASTING_SHARE = 0.5  # of a step, that must remain once the spikes are gone
FLIP_CHORD = 4 * np.sin(FLIP_ANGLE / 4)  # the length of a flip between `Curves.vectors`
SURROUNDINGS_SECONDS = 0.3  # to each side of a step
FEWEST_SURROUNDING_FRAMES = 4
RIVAL_SHARE = 0.5  # of a discontinuity's size: a nearby step so large could be mistaken for it


@dataclass(frozen=True, slots=True)
class Discontinuity:
    """A lasting step in one curve."""

    frame: int  # the first one after it
    before: Array  # (4,): the value that the curve was heading for, halfway through the step
    after: Array  # (4,): the value that it seems to come from, at the same moment
    size: float  # the distance between those two
    evidence: float  # log odds
    is_prominent: bool  # far above the curve's own noise
    is_isolated: bool  # no step near it rivals it

    @property
    def is_clear(self) -> bool:
        """Whether it is plainly a step, even with no second one to confirm it."""
        return self.is_prominent and self.is_isolated and self.evidence > 0


def find_discontinuities(
    curves: Curves, log_odds: Array, ignored: Array, plain_size: float = FLIP_CHORD
) -> list[list[Discontinuity]]:
    """Each curve's discontinuities in order, given the `log_odds` (frames, curves) of one after each sample.

    A step to or from an `ignored` sample is none. Out of calm motion, one over `plain_size` needs no odds.
    """
    vectors = curves.vectors()
    moves = np.diff(vectors, axis=0)
    trend = expected_moves(moves)
    surprises = norm(moves - trend)

    # A running median sees past the spikes. It is slow, so it is taken only at the few steps that are in question.
    is_candidate = (log_odds[:-1] > LOWEST_DISCONTINUITY_ODDS) | (surprises > plain_size)
    step, curve = np.nonzero(is_candidate & ~ignored[1:] & ~ignored[:-1])
    before = running_median_at(vectors, DESPIKE_WINDOW, step, curve)
    after = running_median_at(vectors, DESPIKE_WINDOW, step + 1, curve)
    lasts = np.zeros_like(surprises, bool)
    lasts[step, curve] = norm(after - before - trend[step, curve]) > LASTING_SHARE * surprises[step, curve]

    step_odds = np.where(lasts, log_odds[:-1], -np.inf)
    reach = curves.frames_in(SURROUNDINGS_SECONDS, least=FEWEST_SURROUNDING_FRAMES)
    found: list[list[Discontinuity]] = [[] for _ in range(curves.count)]
    for one in np.flatnonzero(lasts.any(axis=0)).tolist():
        is_plain = lasts[:, one] & (surprises[:, one] > plain_size)
        found[one] = _measured(
            vectors[:, one],
            trend[:, one],
            surprises[:, one],
            step_odds[:, one],
            is_plain,
            curves.is_rotation[[one]],
            reach,
        )
    return found


def _measured(
    vectors: Array, trend: Array, surprises: Array, step_odds: Array, is_plain: Array, is_rotation: Array, reach: int
) -> list[Discontinuity]:
    """One curve's discontinuities. `step_odds` are minus infinity where a step does not last, and are edited."""
    usual_surprise = median(surprises)

    def surroundings(step: int) -> Array:
        return np.concatenate([surprises[:step][-reach:], [0], surprises[step + 1 :][:reach]])

    for step in np.flatnonzero(is_plain).tolist():
        if surprises[step] > PROMINENCE * median(surroundings(step)):
            step_odds[step] = max(step_odds[step], HIGHEST_DISCONTINUITY_ODDS)

    is_peak = step_odds == maximum_filter1d(step_odds, 3)
    steps = np.flatnonzero((step_odds > LOWEST_DISCONTINUITY_ODDS) & is_peak)
    befores = from_vectors(vectors[steps] + trend[steps] / 2, is_rotation)
    afters = from_vectors(vectors[steps + 1] - trend[steps] / 2, is_rotation)
    sizes = norm(difference(befores, afters, is_rotation))
    found = []
    for step, before, after, size in zip(steps.tolist(), befores, afters, sizes):
        if size > SMALLEST_DISCONTINUITY:
            others = surroundings(step)
            is_prominent = size > max(SMALLEST_PROMINENT, PROMINENCE * max(usual_surprise, median(others)))
            is_isolated = others.max() < RIVAL_SHARE * size
            evidence = min(float(odds.raised_for_size(step_odds[step], size)), HIGHEST_DISCONTINUITY_ODDS)
            found.append(Discontinuity(step + 1, before, after, size, evidence, is_prominent, is_isolated))
    return found


def expected_moves(moves: Array) -> Array:
    """The move expected at each step: the median of the two on each side, which one spike does not disturb."""
    earliest, earlier, _, later, latest = shifted_copies(moves, 5)
    return np.add(*middle_two(earliest, earlier, later, latest)) / 2
