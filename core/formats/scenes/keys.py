"""One animation curve as a file stores it, and how it takes new values."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from ...clips import timeline
from ...clips.keyed import ARRIVING, LEAVING, is_still
from ...errors import RecoveryError
from ...maths import rotations
from ...maths.arrays import Array, dot, norm, unit
from ..limits import LARGEST_VALUE, finite

RATE = 30  # `timeline` counts in frames, and its tolerance suits about so many a second
QUATERNION = 4  # components
UNSEEN = 1e-7  # of a value: less than single precision holds
FAINTEST = 1e-5  # of a value: a curve that varies less is not cleaned


@dataclass(frozen=True, eq=False)
class Keys:
    times: Array  # (keys,): seconds. There may be none, and then `values` has one row, which always holds
    values: Array  # (keys, components)
    holds: Array  # (keys,): True where the value stays until the next key
    slopes: Array  # (keys, 2, components): a second, arriving and leaving; NaN along a straight line
    is_fitted: bool = False  # by key reduction, so that they have nothing in common with the file's

    @classmethod
    def of(cls, times: Array, values: Array, holds: Array | bool = False, slopes: Array | float = np.nan) -> Self:
        if len(times) != len(values) or not len(times):
            raise RecoveryError(f"a curve has {len(times)} times for {len(values)} values")
        if not (np.abs(times) < LARGEST_VALUE).all() or (np.diff(times) < 0).any():
            raise RecoveryError("the times of a curve's keys are not in order")
        slopes = np.broadcast_to(slopes, (len(times), 2, values.shape[1]))
        return cls(times, finite(values), np.broadcast_to(holds, len(times)), finite(slopes))

    @classmethod
    def none(cls, value: Array) -> Self:
        return cls(np.empty(0), finite(value)[None], np.empty(0, bool), np.empty((0, 2, len(value))))

    @cached_property
    def varies(self) -> bool:
        values = rotations.aligned(self.values, self.values[0]) if self._turns else self.values
        return not is_still(values, FAINTEST)

    @property
    def _turns(self) -> bool:
        return self.values.shape[1] == QUATERNION

    def keyed(self, times: Array) -> Array:
        return nearest(self.times, times)[1] if len(self.times) else np.zeros(len(times), bool)

    def at(self, times: Array) -> Array:
        """(times, components). The first and the last value hold beyond the ends."""
        if len(self.times) < 2:
            return self.values.repeat(len(times), axis=0)
        key, on_key = nearest(self.times, times)
        values = self.values[key]
        between = ~on_key & (times > self.times[0]) & (times < self.times[-1])
        if between.any():
            values[between] = self._between(*_spans(self.times, times[between]))
        return values

    def _between(self, left: Array, share: Array) -> Array:
        start, end, u = self.values[left], self.values[left + 1], share[:, None]
        straight = rotations.slerp(unit(start), unit(end), share) if self._turns else start + u * (end - start)
        span = np.diff(self.times)[left, None]
        leaving, arriving = self.slopes[left, LEAVING] * span, self.slopes[left + 1, ARRIVING] * span
        cubic = start + u * u * (3 - 2 * u) * (end - start) + u * (1 - u) * ((1 - u) * leaving - u * arriving)
        return np.where(self.holds[left, None], start, np.where(np.isnan(cubic), straight, cubic))

    def edited(self, times: Array, wanted: Array, needs_key: Array) -> Self:
        """As near to the `wanted` values at `times`, which include the keys', as the keys can come.

        Returns itself if nothing changes. Keys are added only at the times that `needs_key` marks.
        """
        change = wanted - self.at(times)
        scale = np.maximum(1, np.abs(np.nan_to_num(wanted)).max(axis=1))
        differs = ~(np.abs(change).max(axis=1) <= UNSEEN * scale) & ~np.isnan(wanted).any(axis=1)
        # A rebuilt stretch is pinned by a key on each side, or the old curve would bend towards it.
        pinned = np.convolve(needs_key & differs, np.ones(3))[1:-1] > 0
        keys = self._with_keys_at(times[pinned & ~self.keyed(times)], times)
        if not len(keys.times):
            return self
        place = nearest(times, keys.times)[0]
        moved = differs[place] & _helps(keys.times, times, np.nan_to_num(change), place)
        if not moved.any():
            return self
        values = np.where(moved[:, None], wanted[place], keys.values)
        return replace(keys, values=values, slopes=keys._slopes_for(values, moved))

    def _with_keys_at(self, added: Array, whole: Array) -> Self:
        if not len(added):
            return self
        times = np.sort(np.concatenate([self.times if len(self.times) else np.setdiff1d(whole[[0, -1]], added), added]))
        if not self.varies:
            return self.of(times, self.at(times))
        key, is_old = nearest(self.times, times)
        before = np.maximum(np.searchsorted(self.times, times, "right") - 1, 0)
        curved = np.where(np.isnan(self.slopes[before, LEAVING]), np.nan, gradient(times, self.at(times)))
        slopes = np.where(is_old[:, None, None], self.slopes[key], curved[:, None])
        return self.of(times, self.at(times), self.holds[before], slopes)

    def _slopes_for(self, values: Array, moved: Array) -> Array:
        """A moved key follows its new neighbours. A neighbour does too, if its slope was worked out from the fault."""
        old, new = (gradient(self.times, each)[:, None] for each in (self.values, values))
        leant = ~(norm(self.slopes - old) >= norm(self.slopes - new)) & (old != new).any(axis=-1)
        return np.where((moved[:, None] | leant)[..., None] & ~np.isnan(self.slopes), np.nan_to_num(new), self.slopes)


def nearest(times: Array, wanted: Array) -> tuple[Array, Array]:
    """`timeline.nearest`, in seconds."""
    return timeline.match_frames((times - times[0]) * RATE, (wanted - times[0]) * RATE)


def gradient(times: Array, values: Array) -> Array:
    """At each key, the slope of the line through its neighbours."""
    before, after = np.maximum(np.arange(len(times)) - 1, 0), np.minimum(np.arange(len(times)) + 1, len(times) - 1)
    span = times[after] - times[before]
    return (values[after] - values[before]) / np.where(span > 0, span, np.inf)[:, None]


def _spans(keys: Array, times: Array) -> tuple[Array, Array]:
    """For each time, the key before it, and how far it is to the next, from 0 to 1."""
    left = np.clip(np.searchsorted(keys, times, "right") - 1, 0, len(keys) - 2)
    span = np.diff(keys)[left]
    return left, np.clip((times - keys[left]) / np.where(span > 0, span, np.inf), 0, 1)


def _helps(keys: Array, times: Array, change: Array, place: Array) -> Array:
    """(keys,): a key carries all up to its neighbours with it, so moving a lonely one may spoil more than it mends."""
    if len(keys) in (1, len(times)):
        return np.full(len(keys), len(keys) == len(times))
    left, share = _spans(keys, times)
    gain = np.zeros(len(keys))
    for key, pull in ((left, 1 - share), (left + 1, share)):
        moved = pull[:, None] * change[place[key]]
        gain += np.bincount(key, dot(moved, 2 * change - moved), len(keys))
    return gain >= 0
