"""An animation curve as glTF and FBX store it, and its value at any time."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from ...clips import timeline
from ...clips.keyed import ARRIVING, LEAVING, is_still
from ...errors import RecoveryError
from ...maths import rotations
from ...maths.arrays import Array, unit
from ..limits import MISSING_MAGNITUDE, huge_as_nan

NOMINAL_FPS = 30  # turns seconds into the frames that `timeline` counts in, whose tolerance suits about this rate
QUATERNION_COMPONENTS = 4
MIN_VARIATION = 1e-5  # as a share of its value: a curve that varies less is not cleaned


class TimeMatch(NamedTuple):
    """For each of some times, the nearest in another list of times."""

    nearest: Array  # its index
    is_exact: Array  # whether it is the same time, up to rounding


@dataclass(frozen=True, eq=False)
class SceneCurve:
    """The keyframes of a scalar, a vector or a quaternion, with constant, linear or cubic interpolation."""

    times: Array  # (keys,): seconds. There may be none, and then `values` has one row, which always holds
    values: Array  # (keys, components); NaN is missing
    is_step: Array  # (keys,): True where the value stays constant until the next key
    slopes: Array  # (keys, 2, components): the ARRIVING and LEAVING tangents, per second; NaN on a linear segment
    steps_early: Array  # (keys,): True where a step takes the next key's value at once, as FBX's may
    is_reduced: bool = False  # key reduction made the keys, so they have nothing in common with the file's

    @classmethod
    def from_keys(
        cls,
        times: Array,
        values: Array,
        is_step: Array | bool = False,
        slopes: Array | float = np.nan,
        steps_early: Array | bool = False,
    ) -> Self:
        """A curve with these keys, linear by default. Raises unless there are some, and they are in order."""
        if len(times) != len(values) or not len(times):
            raise RecoveryError(f"a curve has {len(times)} times for {len(values)} values")
        if not (np.abs(times) < MISSING_MAGNITUDE).all() or (np.diff(times) < 0).any():
            raise RecoveryError("the times of a curve's keys are not in order")
        slopes = np.broadcast_to(slopes, (len(times), 2, values.shape[1]))
        is_step, steps_early = np.broadcast_to(is_step, len(times)), np.broadcast_to(steps_early, len(times))
        return cls(times, huge_as_nan(values), is_step, huge_as_nan(slopes), steps_early)

    @classmethod
    def constant(cls, value: Array) -> Self:
        """A curve without keys, which has this value (components,) at all times."""
        no_flags = np.empty(0, bool)
        return cls(np.empty(0), huge_as_nan(value)[None], no_flags, np.empty((0, 2, len(value))), no_flags)

    @property
    def components(self) -> int:
        return self.values.shape[1]

    @property
    def is_quaternion(self) -> bool:
        return self.components == QUATERNION_COMPONENTS

    @property
    def has_cubics(self) -> bool:
        """Whether any key has a tangent."""
        return not np.isnan(self.slopes).all()

    @cached_property
    def varies(self) -> bool:
        """Whether the keys' values differ by enough to be cleaned. A quaternion's change of sign does not count."""
        values = rotations.aligned(self.values, self.values[0]) if self.is_quaternion else self.values
        return not is_still(values, MIN_VARIATION)

    def has_key_at(self, times: Array) -> Array:
        """For each of `times`, whether the curve has a key there."""
        return match_times(self.times, times).is_exact if len(self.times) else np.zeros(len(times), bool)

    def evaluate(self, times: Array) -> Array:
        """The curve's values (times, components). The first and the last key's hold beyond the ends."""
        if len(self.times) < 2:
            return self.values.repeat(len(times), axis=0)
        nearest_key, on_key = match_times(self.times, times)
        values = self.values[nearest_key]
        between = ~on_key & (times > self.times[0]) & (times < self.times[-1])
        if between.any():
            values[between] = self._interpolate(*locate_segments(self.times, times[between]))
        return values

    def _interpolate(self, left: Array, fraction: Array) -> Array:
        """The values at a `fraction` of the way from each key in `left` to the next: step, linear or cubic Hermite."""
        start = self.values[left]
        end = self.values[left + 1]
        u = fraction[:, None]
        linear = rotations.slerp(unit(start), unit(end), fraction) if self.is_quaternion else start + u * (end - start)
        duration = np.diff(self.times)[left, None]
        leaving = self.slopes[left, LEAVING] * duration
        arriving = self.slopes[left + 1, ARRIVING] * duration
        cubic = start + u * u * (3 - 2 * u) * (end - start) + u * (1 - u) * ((1 - u) * leaving - u * arriving)
        held = np.where(self.steps_early[left, None], end, start)
        return np.where(self.is_step[left, None], held, np.where(np.isnan(cubic), linear, cubic))


def evaluate_curves(curves: list[SceneCurve], times: Array) -> Array:
    """The values (times, components) of several curves, side by side."""
    return np.hstack([curve.evaluate(times) for curve in curves])


def match_times(times: Array, wanted: Array) -> TimeMatch:
    """For each `wanted` time, the nearest of the sorted `times`, and whether it is the same. Both are in seconds."""
    return TimeMatch(*timeline.match_frames((times - times[0]) * NOMINAL_FPS, (wanted - times[0]) * NOMINAL_FPS))


def neighbour_slopes(times: Array, values: Array) -> Array:
    """At each key, the slope (keys, components) of the line through its two neighbours: a Catmull-Rom tangent."""
    before = np.maximum(np.arange(len(times)) - 1, 0)
    after = np.minimum(np.arange(len(times)) + 1, len(times) - 1)
    duration = times[after] - times[before]
    return (values[after] - values[before]) / np.where(duration > 0, duration, np.inf)[:, None]


def locate_segments(key_times: Array, times: Array) -> tuple[Array, Array]:
    """For each time, the index of the key that starts its segment, and how far along that it is, from 0 to 1."""
    left = np.clip(np.searchsorted(key_times, times, "right") - 1, 0, len(key_times) - 2)
    duration = np.diff(key_times)[left]
    return left, np.clip((times - key_times[left]) / np.where(duration > 0, duration, np.inf), 0, 1)
