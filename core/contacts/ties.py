"""Ties: pairs of moments at which the body should be in one place, or at one height. The root's path is fitted to them.

A planted joint is tied to itself a little later. Two footprints are tied in height, since they are probably on one
level of the floor; if they are not, as on stairs, the tie is an outlier and has no say. Frames are at GAIT_FPS, and
lengths are in body sizes.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.ndimage import minimum_filter1d
from scipy.special import expit

from ..ik.limb_paths import HORIZONTAL
from ..maths.arrays import Array, norm, runs_by_column

STANCE_LAGS = (1, 8, 48)  # frames
STANCE_TOLERANCES = (0.002, 0.007, 0.014)  # by which a planted joint may move over each of those
LEAST_STANCE_ODDS = -1.5

FOOTPRINT_FRAMES = 15  # between two footprints of one stance
FOOTPRINT_GAPS = (1, 2, 3, 4, 6, 8, 11, 16, 23, 32, 45, 64)  # how many footprints later those lie that one is tied to
MOST_FOOTPRINTS_APART = 100
SAME_SPOT_DISTANCE = 0.12  # within which all footprints are tied
LEVEL_TOLERANCE = 0.012
LEVEL_WEIGHT = 0.25
SAME_SPOT_WEIGHT = 8.0  # of all of one footprint's ties on its own spot


class Ties(NamedTuple):
    """Each field has an entry for each tie."""

    first: Array  # a frame
    second: Array  # a later one
    gap: Array  # (ties, 3): from the first position to the second, before any correction
    weight: Array
    tolerance: Array  # the misfit beyond which its pull stops growing
    is_level: Array  # whether it ties two footprints, and not a joint to itself
    is_on_one_spot: Array  # whether both its ends are, so that no stair can lie between them

    def take(self, chosen: Array) -> "Ties":
        """Only the `chosen` ties."""
        return Ties(*(field[chosen] for field in self))

    def with_wider_levels(self, factor: float) -> "Ties":
        """The ties with those of levels pulling as firmly as before, up to a misfit so many times as large."""
        factors = np.where(self.is_level, factor, 1)
        return self._replace(tolerance=self.tolerance * factors, weight=self.weight * factors**2)

    def gaps_after(self, offsets: Array) -> Array:
        """(ties, axes): the gaps once the body is moved by `offsets` (frames, axes)."""
        return self.gap + offsets.take(self.second, axis=0) - offsets.take(self.first, axis=0)

    def cost(self, gaps: Array) -> float:
        """The robust loss of these `gaps`: Cauchy's, and for levels Welsch's, which is bounded."""
        squares = (norm(gaps) / self.tolerance) ** 2
        return float(self.weight @ np.where(self.is_level, -np.expm1(-squares), np.log1p(squares)))

    def influence(self, gaps: Array, widening: float) -> Array:
        """Each tie's weight in a round of least squares that lowers the `cost`, with its tolerance widened."""
        squares = (norm(gaps) / self.tolerance / widening) ** 2
        return self.weight / self.tolerance**2 * np.where(self.is_level, np.exp(-squares), 1 / (1 + squares))

    def cost_after(self, offsets: Array) -> float:
        """The loss once the body is moved by `offsets`."""
        return self.cost(self.gaps_after(offsets))


def joined(parts: Sequence[Ties]) -> Ties:
    """All the ties of one or more `parts`."""
    return Ties(*map(np.concatenate, zip(*parts)))


def stance_ties(positions: Array, odds: Array) -> Ties:
    """The ties of joints at `positions` (frames, joints, 3), planted with these log `odds` (frames, joints)."""
    parts = []
    for lag, tolerance in zip(STANCE_LAGS, STANCE_TOLERANCES):
        # Ties of one lag overlap by half, and each is as sure as its least sure frame.
        stride = max(1, lag // 2)
        least = minimum_filter1d(odds, lag + 1, axis=0, origin=-((lag + 1) // 2))[: max(0, len(odds) - lag) : stride]
        steps, joints = np.nonzero(least > LEAST_STANCE_ODDS)
        first = steps * stride
        gap = positions[first + lag, joints] - positions[first, joints]
        weight = expit(least[steps, joints]) ** 2
        parts.append(Ties(first, first + lag, gap, *np.broadcast_arrays(weight, tolerance, False, True)))
    return joined(parts)


def level_ties(positions: Array, is_down: Array, share: float) -> Ties:
    """The ties among the footprints of like joints at `positions` (frames, joints, 3), where each `is_down`.

    They get a `share` of the usual weight.
    """
    prints = sorted(
        (int(start + (stop - start) * (part + 0.5) / parts), joint)
        for joint, start, stop in runs_by_column(is_down)
        for parts in [1 + (stop - start) // FOOTPRINT_FRAMES]
        for part in range(parts)
    )
    frames, joints = np.array(prints, int).reshape(-1, 2).T
    places = positions[frames, joints]
    earlier, apart = np.nonzero(np.arange(len(frames))[:, None] + np.arange(MOST_FOOTPRINTS_APART) < len(frames))
    later = earlier + apart
    gap = places[later] - places[earlier]
    is_same_spot = (norm(gap[:, HORIZONTAL]) < SAME_SPOT_DISTANCE) & (apart > 0)
    # Someone who stands still leaves many footprints on one spot, which do not say much more than a few.
    revisits = np.bincount(earlier, is_same_spot)[earlier]
    weight = LEVEL_WEIGHT * np.isin(apart, FOOTPRINT_GAPS) + is_same_spot * SAME_SPOT_WEIGHT / (1 + revisits)
    tolerance, is_level = np.broadcast_arrays(LEVEL_TOLERANCE, True, weight)[:2]
    return Ties(frames[earlier], frames[later], gap, share * weight, tolerance, is_level, is_same_spot).take(weight > 0)
