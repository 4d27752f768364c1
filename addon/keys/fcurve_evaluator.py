"""What an F-curve plays between its keys, and whether other keys could play the same."""

from typing import Any

import numpy as np

from ...core.clips import timeline
from ...core.clips.keyed import is_still
from ...core.maths.arrays import Array
from .keyframes import BEZIER, CONSTANT, HANDLE_PROPERTIES, LINEAR, MAX_VALID_VALUE, read_key_enum, read_keys


class FCurveEvaluator:
    """One component of a channel, as a function of time."""

    def __init__(self, curve: Any, keys: Array | None, unkeyed: float) -> None:
        """For a component that is not animated, `curve` and `keys` are None, and it holds its `unkeyed` value."""
        self.curve = curve
        self.keys = np.array([[0, unkeyed]]) if keys is None else keys
        self._interpolations = read_key_enum(curve, "interpolation")[:-1] if curve else np.empty(0)  # of each span
        self.is_linear = bool((self._interpolations == LINEAR).all())
        self._is_finite = bool((np.abs(self.keys) < MAX_VALID_VALUE).all())
        control_points = [self.keys]
        if (self._interpolations == BEZIER).any():
            control_points += [read_keys(curve, side) for side in HANDLE_PROPERTIES]
        self.is_still = self._is_finite and is_still(np.vstack(control_points)[:, 1:])

    def evaluate(self, frames: Array) -> Array:
        """The values at the sorted `frames`. Blender is asked only if linear interpolation would not give them."""
        times, values = self.keys.T
        is_within_keys = times[0] <= frames[0] and frames[-1] <= times[-1]
        if self.is_still or (self.is_linear and (is_within_keys or self.curve.extrapolation == "CONSTANT")):
            return np.interp(frames, times, values)
        evaluated = np.array(list(map(self.curve.evaluate, frames.tolist())))
        nearest_key, is_on_key = timeline.match_frames(times, frames)
        return np.where(is_on_key, values[nearest_key], evaluated)

    def is_reducible(self, frames: Array) -> bool:
        """Whether Bézier keys over these `frames` can play what the curve does.

        They cannot if it has gaps, stepped keys, or any modifier but a Cycles one that repeats all the `frames`.
        """
        if not self.curve or self.is_still:
            return True
        has_steps = ((self._interpolations == CONSTANT) & (np.diff(self.keys[:, 1]) != 0)).any()
        key_frames = timeline.nearest_index(frames, self.keys[:, 0])
        covers_all_frames = key_frames[0] == 0 and key_frames[-1] == len(frames) - 1
        only_repeats = all(modifier.type == "CYCLES" and covers_all_frames for modifier in self.curve.modifiers)
        return bool(self._is_finite and not has_steps and only_repeats)
