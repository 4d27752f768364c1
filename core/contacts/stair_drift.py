"""A rough estimate of the floor's height drift that stairs and platforms do not mislead.

Feet come back to heights where they have been before. So the right drift is the one that, once removed, makes the most
pairs of visits agree in height. A *visit* is the mean of a stance's footfalls over about a second.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..ik.limb_paths import HEIGHT, HORIZONTAL
from ..maths.arrays import Array, norm
from .footfalls import Footfalls, group_means

TIME_COLUMN = 3  # of a visit, after its position
VISIT_SECONDS = 1.0
MAX_VISITS = 80

SAME_HEIGHT_TOLERANCE = 0.012  # body sizes: the standard deviation of two visits to one level
SAME_SPOT_DISTANCE = 0.1  # body sizes
SAME_SPOT_BONUS = 4  # the extra votes of a pair on one spot, where the heights surely should agree
MIN_VOTES = 17  # that any drift must beat

LINES_TRIED = 241
MAX_DRIFT_SPEED = 0.06  # body sizes a second
RISE_SPEED_TOLERANCE = 0.015  # body sizes a second, between a line and the planted feet
LINE_VOTE_RATIO = 1.4  # times the votes for no drift, which a line needs

MIN_ARC_SECONDS = 12
MAX_ARC_HEIGHT = 0.2  # body sizes
ARC_VOTE_RATIO = 1.7  # times the votes for the best simpler drift, which an arc needs


class _DriftFamily(NamedTuple):
    """Drifts of one kind, which are tried together."""

    drifts: Array  # (drifts, 2): the rise of a line over the whole take, and the height of an arc on top of it
    vote_ratio: float  # how many times the votes for a simpler drift one needs


def drift_from_revisits(footfalls: Footfalls, times: Array) -> Array:
    """(frames,): the floor's rise in body sizes at the take's `times`, in seconds from 0: none, a line or an arc.

    Each of those must get clearly more votes from the pairs of visits than the simpler one before it.
    """
    duration = times[-1]
    earlier, later = _pairs_of_visits(footfalls)
    rises = later[:, HEIGHT] - earlier[:, HEIGHT]
    basis_changes = _line_and_arc(later[:, TIME_COLUMN], duration) - _line_and_arc(earlier[:, TIME_COLUMN], duration)
    is_same_spot = norm((later - earlier)[:, HORIZONTAL]) < SAME_SPOT_DISTANCE
    pair_votes = np.where(is_same_spot, 1 + SAME_SPOT_BONUS, 1)

    best = np.zeros(2)
    votes_to_beat = 0.0
    for drifts, vote_ratio in _drift_families(duration, footfalls.planted_rise_speed()):
        misfits = (rises - drifts @ basis_changes.T) / SAME_HEIGHT_TOLERANCE
        votes = np.exp(-(misfits**2) / 2) @ pair_votes
        if len(drifts) and votes.max() > vote_ratio * votes_to_beat:
            best = drifts[votes.argmax()]
            votes_to_beat = max(votes.max(), MIN_VOTES)
    return _line_and_arc(times, duration) @ best


def _line_and_arc(times: Array, duration: float) -> Array:
    """(times, 2): a line from 0 to 1 over the `duration`, and a parabola from 0 through 1 back to 0."""
    share = times / duration
    return np.stack([share, 4 * share * (1 - share)], axis=-1)


def _pairs_of_visits(footfalls: Footfalls) -> Array:
    """(2, pairs, 4): the position and time of the earlier and the later of any two visits that lie some time apart."""
    visit_seconds = max(VISIT_SECONDS, np.ptp(footfalls.times) / MAX_VISITS)
    # Neither term ever falls, so their sum changes with each new stance and each new interval.
    starts_visit = np.diff(footfalls.stances + footfalls.times // visit_seconds) != 0
    visit_of_footfall = np.cumsum(np.r_[False, starts_visit])
    columns = (*footfalls.positions.T, footfalls.times)
    visits = np.column_stack([group_means(column, visit_of_footfall) for column in columns])
    visits = visits[:: 1 + len(visits) // MAX_VISITS]
    pairs = visits[np.array(np.triu_indices(len(visits), 1))]
    return pairs[:, np.ptp(pairs[..., TIME_COLUMN], axis=0) > VISIT_SECONDS]


def _drift_families(duration: float, planted_rise_speed: float) -> Iterator[_DriftFamily]:
    """The drifts to try on a take of this `duration` in seconds, simplest first: none, lines, and arcs."""
    yield _DriftFamily(np.zeros((1, 2)), vote_ratio=0)

    # The cube spaces them more finely near 0.
    lines = MAX_DRIFT_SPEED * duration * np.linspace(-1, 1, LINES_TRIED)[:, None] ** 3 * [1, 0]
    # A steady climb up stairs is a line too, but there a planted foot does not rise.
    tolerance = RISE_SPEED_TOLERANCE + abs(planted_rise_speed) / 2
    yield _DriftFamily(lines[np.abs(lines[:, 0] / duration - planted_rise_speed) < tolerance], LINE_VOTE_RATIO)

    if duration > MIN_ARC_SECONDS:
        heights = np.arange(-MAX_ARC_HEIGHT, MAX_ARC_HEIGHT, SAME_HEIGHT_TOLERANCE)
        yield _DriftFamily(np.dstack(np.meshgrid(heights, heights)).reshape(-1, 2), ARC_VOTE_RATIO)
