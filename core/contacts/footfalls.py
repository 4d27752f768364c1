"""Footfalls: the positions of the planted feet, from which the ground plane is found, and which are on the floor.

A planted foot's height is the floor's drift, plus its tilt, plus the stair that the foot is on. Stairs come in steps
from one stance to the next, and the other two do not. Positions are in limb space, as `ik/limb_paths.py` explains.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from numpy.polynomial import polynomial

from ..ik.limb_paths import END, HEIGHT, TIPS, UP
from ..maths import rotations
from ..maths.arrays import Array, runs

FOOTFALL_INTERVAL_SECONDS = 0.1
MIN_STAIR_HEIGHT = 0.045  # body sizes: the least that counts as another level
NEW_LEVEL_STAIRS = 0.8  # of that height: a step from one stance straight to the next that starts another level
DRIFT_ALLOWANCE = 0.012  # body sizes a second between two stances, by which such a step must be higher
MIN_FLOOR_SECONDS = 2.0  # on one level, for it to be a floor
MIN_FLOOR_SHARE = 0.8  # of all the footfalls' time, which is enough in a shorter take
FLOOR_QUANTILE = 0.2  # the quantile of the planted feet's heights that is the floor's
ONE_SPOT_DEVIATION = 0.12  # body sizes: footfalls with a smaller standard deviation are on one spot
MIN_STEPS_FOR_MEDIAN = 4


@dataclass(frozen=True, eq=False)
class Footfalls:
    """Samples of the lowest tip of the lowest planted limb, at even intervals while any is planted."""

    frames: Array  # (footfalls,): each one's frame in the take
    times: Array  # (footfalls,): the same in seconds
    positions: Array  # (footfalls, 3)
    stances: Array  # (footfalls,): counts up from 0 whenever the limb changes or lifts

    @property
    def heights(self) -> Array:
        return self.positions[:, HEIGHT]

    def rotated(self, rotation: Array) -> Self:
        """The footfalls rotated about the first of them, by one quaternion (4,)."""
        first = self.positions[0]
        return replace(self, positions=first + rotations.rotate(rotation, self.positions - first))

    def lowered(self, distances: Array) -> Self:
        """The footfalls, each moved down by its own of the `distances` (footfalls,)."""
        return replace(self, positions=self.positions - distances[:, None] * UP)

    def planted_rise_speed(self) -> float:
        """The median speed at which a foot rises within its stance, in body sizes a second."""
        within_stance = np.diff(self.stances) == 0
        if not within_stance.any():
            return 0.0
        return float(np.median((np.diff(self.heights) / np.diff(self.times))[within_stance]))

    def unevenness(self) -> float:
        """The range of the heights about a steady drift, in body sizes."""
        steady = polynomial.polyval(self.times, polynomial.polyfit(self.times, self.heights, 1))
        return float(np.ptp(self.heights - steady))

    def median_step_height(self) -> float:
        """The median change of height from one stance to the next, in body sizes. 0 if there are too few to say."""
        steps = np.abs(np.diff(group_means(self.heights, self.stances)))
        if len(steps) < MIN_STEPS_FOR_MEDIAN:
            return 0.0
        return float(np.median(steps))

    def on_floor(self) -> Array:
        """(footfalls,): a mask of those on the lowest level that is trodden for long, or on another of its height."""
        pauses = np.minimum(np.diff(self.times), MIN_FLOOR_SECONDS)
        is_step = np.abs(np.diff(self.heights)) > NEW_LEVEL_STAIRS * MIN_STAIR_HEIGHT + DRIFT_ALLOWANCE * pauses
        starts_level = np.r_[True, is_step & (np.diff(self.stances) != 0)]
        ends_level = np.roll(starts_level, -1)
        levels = np.cumsum(starts_level) - 1

        level_seconds = self.times[ends_level] - self.times[starts_level]
        is_long = level_seconds >= min(MIN_FLOOR_SECONDS, MIN_FLOOR_SHARE * np.ptp(self.times))
        if not is_long.any():
            return np.zeros(len(levels), bool)
        level_heights = group_means(self.heights, levels)
        tolerances = np.where(is_long, MIN_STAIR_HEIGHT, MIN_STAIR_HEIGHT / 3)  # a brief level must match more closely
        return (np.abs(level_heights - level_heights[is_long].min()) < tolerances)[levels]


def find_footfalls(paths: Sequence[Array], planted: Sequence[Array], fps: float) -> Footfalls | None:
    """The footfalls of limb `paths` with these contacts, each (frames, joints). None if there are fewer than two."""
    frames = len(paths[0])
    positions = np.full((frames, 3), np.inf)
    stance_ids = np.zeros(frames, int)  # 0 while nothing is planted
    for limb, (path, mask) in enumerate(zip(paths, planted)):
        lowest_tip = path[np.arange(frames), END + path[:, TIPS, HEIGHT].argmin(axis=1)]
        for start, stop in runs(mask[:, TIPS].any(axis=1)):
            lower = start + np.flatnonzero(lowest_tip[start:stop, HEIGHT] < positions[start:stop, HEIGHT])
            positions[lower] = lowest_tip[lower]
            stance_ids[lower] = 1 + limb + start * len(paths)
    sampled = np.flatnonzero(stance_ids)[:: max(1, round(FOOTFALL_INTERVAL_SECONDS * fps))]
    if len(sampled) < 2:
        return None
    stances = np.cumsum(np.r_[False, np.diff(stance_ids[sampled]) != 0])
    return Footfalls(sampled, sampled / fps, positions[sampled], stances)


def group_means(values: Array, groups: Array) -> Array:
    """The mean of the `values` in each group. `groups` gives each value's, counted from 0 with none left empty."""
    return np.bincount(groups, values) / np.bincount(groups)
