"""Where the planted feet are, and which of those places are the floor. Paths are as in `paths`.

A planted foot's height is the floor's drift, plus its tilt, plus the stair that the foot is on. Stairs come in steps
from one stance to the next, and the other two do not.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from ..ik.limb_paths import END, HEIGHT, HORIZONTAL, TIPS, UP
from ..maths import rotations
from ..maths.arrays import Array, norm, runs

TIME = 3  # the column after a place's three
SAMPLING = 0.1  # seconds
STAIR = 0.045  # body sizes: the least that counts as another level
SUDDEN = 0.8  # of that, from one stance straight to the next
SOLE = 0.2  # the quantile of planted heights that is the floor
LEAST_SPREAD = 0.12  # body sizes of deviation: footfalls within it are on one spot
LONG_LEVEL = 2.0  # seconds on one level, for it to be a floor
PIECE, MOST_PIECES = 1.0, 80  # seconds of a stance that count as one visit
USUAL_DRIFT, FASTEST_DRIFT, CREEP_ERROR = 0.012, 0.06, 0.015  # body sizes a second
LINES_TRIED, LARGEST_ARC = 241, 0.2  # body sizes
SAME_HEIGHT, SAME_SPOT, REVISIT = 0.012, 0.1, 4  # body sizes; how much more it tells to agree on the same spot
SHORTEST_ARC = 12  # seconds
FEWEST_AGREEING = 17  # pairs of visits
LINE_PROOF, ARC_PROOF = 1.4, 1.7  # times as many as agree with a simpler drift


@dataclass(frozen=True, eq=False)
class Footfalls:
    """The lowest joint of the lowest planted limb, at even times."""

    times: Array
    places: Array  # (samples, 3)
    stances: Array  # counts up whenever the limb changes or lifts

    @property
    def heights(self) -> Array:
        return self.places[:, HEIGHT]

    def turned(self, turn: Array) -> Self:
        return replace(self, places=self.places[0] + rotations.rotate(turn, self.places - self.places[0]))

    def lowered(self, by: Array) -> Self:
        return replace(self, places=self.places - by[:, None] * UP)

    def creep(self) -> float:
        """How fast a planted foot usually rises."""
        within = np.diff(self.stances) == 0
        return float(np.median((np.diff(self.heights) / np.diff(self.times))[within])) if within.any() else 0.0

    def unevenness(self) -> float:
        """How far the heights stray from a steady drift."""
        steady = polynomial.polyval(self.times, polynomial.polyfit(self.times, self.heights, 1))
        return float(np.ptp(self.heights - steady))

    def roughness(self) -> float:
        """The usual change of height from one stance to the next."""
        steps = np.abs(np.diff(means(self.heights, self.stances)))
        return float(np.median(steps)) if len(steps) > 3 else 0.0

    def on_floor(self) -> Array:
        """The samples on the lowest level that is trodden for long, and on any other of its height."""
        step = SUDDEN * STAIR + USUAL_DRIFT * np.minimum(np.diff(self.times), LONG_LEVEL)
        starts = np.r_[True, (np.abs(np.diff(self.heights)) > step) & (np.diff(self.stances) != 0)]
        levels = np.cumsum(starts) - 1
        spans, heights = self.times[np.roll(starts, -1)] - self.times[starts], means(self.heights, levels)
        if not (long := spans >= min(LONG_LEVEL, 0.8 * np.ptp(self.times))).any():
            return np.zeros(len(levels), bool)
        return (np.abs(heights - heights[long].min()) < np.where(long, STAIR, STAIR / 3))[levels]

    def plain_drift(self, times: Array) -> Array:
        """At `times`: the line, or else the arc, along which most visits would be to heights already seen.

        Each must do clearly better than the simpler one before it, which at first is no drift at all.
        """

        def shapes(at: Array) -> Array:
            """A line and an arc. A drift is so much of each."""
            return np.stack([done := at / times[-1], 4 * done * (1 - done)], axis=-1)

        earlier, later = self._pairs_of_visits()
        rises, changes = later[:, HEIGHT] - earlier[:, HEIGHT], shapes(later[:, TIME]) - shapes(earlier[:, TIME])
        weights = 1 + REVISIT * (norm((later - earlier)[:, HORIZONTAL]) < SAME_SPOT)
        best, most = np.zeros(2), 0.0
        for tried, proof in self._drifts_to_try(times[-1]):
            agreeing = np.exp(-(((rises - tried @ changes.T) / SAME_HEIGHT) ** 2) / 2) @ weights
            if len(tried) and agreeing.max() > proof * most:
                best, most = tried[agreeing.argmax()], max(agreeing.max(), FEWEST_AGREEING)
        return shapes(times) @ best

    def _pairs_of_visits(self) -> Array:
        """(2, pairs, 4): the place and the TIME of two visits that lie some time apart."""
        seconds = max(PIECE, np.ptp(self.times) / MOST_PIECES)
        pieces = np.cumsum(np.r_[False, np.diff(self.stances + self.times // seconds) != 0])
        visits = np.column_stack([means(column, pieces) for column in (*self.places.T, self.times)])
        visits = visits[:: 1 + len(visits) // MOST_PIECES]
        pairs = visits[np.array(np.triu_indices(len(visits), 1))]
        return pairs[:, np.ptp(pairs[..., TIME], axis=0) > PIECE]

    def _drifts_to_try(self, seconds: float) -> Iterator[tuple[Array, float]]:
        """Each kind as rows of a line's rise and an arc's, with the proof that it needs. The simplest is first."""
        yield np.zeros((1, 2)), 0
        # Finer near 0. The lines reach as far as the fastest drift would.
        lines, creep = FASTEST_DRIFT * seconds * np.linspace(-1, 1, LINES_TRIED)[:, None] ** 3 * [1, 0], self.creep()
        # A steady climb is a line too, but there a planted foot does not rise.
        yield lines[np.abs(lines[:, 0] / seconds - creep) < CREEP_ERROR + abs(creep) / 2], LINE_PROOF
        if seconds > SHORTEST_ARC:
            rises = np.arange(-LARGEST_ARC, LARGEST_ARC, SAME_HEIGHT)
            yield np.dstack(np.meshgrid(rises, rises)).reshape(-1, 2), ARC_PROOF


def of(paths: Sequence[Array], planted: Sequence[Array], fps: float) -> Footfalls | None:
    """None if nothing is ever planted."""
    frames = len(paths[0])
    places, stances = np.full((frames, 3), np.inf), np.zeros(frames, int)
    for index, (path, mask) in enumerate(zip(paths, planted)):
        lowest = path[np.arange(frames), END + path[:, TIPS, HEIGHT].argmin(axis=1)]
        for start, stop in runs(mask[:, TIPS].any(axis=1)):
            lower = start + np.flatnonzero(lowest[start:stop, HEIGHT] < places[start:stop, HEIGHT])
            places[lower], stances[lower] = lowest[lower], 1 + index + start * len(paths)
    if len(chosen := np.flatnonzero(stances)[:: max(1, round(SAMPLING * fps))]) < 2:
        return None
    return Footfalls(chosen / fps, places[chosen], np.cumsum(np.r_[False, np.diff(stances[chosen]) != 0]))


def means(values: Array, groups: Array) -> Array:
    return np.bincount(groups, values) / np.bincount(groups)
