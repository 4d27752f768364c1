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
    is_likely: bool  # the network sees it, or it is a flip
    is_prominent: bool  # far above the curve's own noise
    is_isolated: bool  # no step near it rivals it
    is_clear: bool  # plainly a step, even with no second one to confirm it


def find_discontinuities(curves: Curves, log_odds: Array, ignored: Array) -> list[list[Discontinuity]]:
    """Each curve's discontinuities in order, given the `log_odds` (frames, curves) of one after each sample.

    A step to or from an `ignored` sample is none. Out of calm motion, a glaring one needs no odds.
    """
    vectors = curves.vectors()
    moves = np.diff(vectors, axis=0)
    trend = expected_moves(moves)
    surprises = norm(moves - trend)

    # A running median sees past the spikes. It is slow, so it is taken only at the few steps that are in question.
    is_candidate = (log_odds[:-1] > LOWEST_DISCONTINUITY_ODDS) | (surprises > odds.GLARING_SIZE)
    step, curve = np.nonzero(is_candidate & ~ignored[1:] & ~ignored[:-1])
    before = running_median_at(vectors, DESPIKE_WINDOW, step, curve)
    after = running_median_at(vectors, DESPIKE_WINDOW, step + 1, curve)
    lasts = np.zeros_like(surprises, bool)
    lasts[step, curve] = norm(after - before - trend[step, curve]) > LASTING_SHARE * surprises[step, curve]

    step_odds = np.where(lasts, log_odds[:-1], -np.inf)
    reach = curves.frames_in(SURROUNDINGS_SECONDS, least=FEWEST_SURROUNDING_FRAMES)
    found: list[list[Discontinuity]] = [[] for _ in range(curves.count)]
    for one in np.flatnonzero(lasts.any(axis=0)).tolist():
        is_glaring = lasts[:, one] & (surprises[:, one] > odds.GLARING_SIZE)
        found[one] = _measured(
            vectors[:, one],
            trend[:, one],
            surprises[:, one],
            step_odds[:, one],
            is_glaring,
            curves.is_rotation[[one]],
            reach,
        )
    return found


def _measured(
    vectors: Array, trend: Array, surprises: Array, step_odds: Array, is_glaring: Array, is_rotation: Array, reach: int
) -> list[Discontinuity]:
    """One curve's discontinuities. `step_odds` are minus infinity where a step does not last, and are edited."""
    usual_surprise = median(surprises)

    def surroundings(step: int) -> Array:
        return np.concatenate([surprises[:step][-reach:], [0], surprises[step + 1 :][:reach]])

    is_plain = np.zeros_like(is_glaring)
    for step in np.flatnonzero(is_glaring).tolist():
        is_plain[step] = surprises[step] > PROMINENCE * median(surroundings(step))
    step_odds[is_plain & (surprises > FLIP_CHORD)] = HIGHEST_DISCONTINUITY_ODDS

    is_likely = (step_odds > LOWEST_DISCONTINUITY_ODDS) & (step_odds == maximum_filter1d(step_odds, 3))
    steps = np.flatnonzero(is_likely | is_plain)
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
            is_clear = is_prominent and is_isolated and (evidence > 0 or is_plain[step])
            found.append(
                Discontinuity(
                    step + 1, before, after, size, evidence, is_likely[step], is_prominent, is_isolated, is_clear
                )
            )
    return found


def expected_moves(moves: Array) -> Array:
    """The move expected at each step: the median of the two on each side, which one spike does not disturb."""
    earliest, earlier, _, later, latest = shifted_copies(moves, 5)
    return np.add(*middle_two(earliest, earlier, later, latest)) / 2
