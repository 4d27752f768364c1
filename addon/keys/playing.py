"""What an F-curve plays between its keys."""

from typing import Any

import numpy as np

from ...core.clips import timeline
from ...core.clips.keyed import is_still
from ...core.maths.arrays import Array
from .channels import BEZIER, CONSTANT, HANDLES, LINEAR, NO_NUMBER, read_choices, read_keys


class Player:
    """Of one component. Without a curve, it has its `unkeyed` value."""

    def __init__(self, curve: Any, keys: Array | None, unkeyed: float) -> None:
        self.curve, self.keys = curve, np.array([[0, unkeyed]]) if keys is None else keys
        self._ways = read_choices(curve, "interpolation")[:-1] if curve else np.empty(0)
        self.is_straight = bool((self._ways == LINEAR).all())
        handles = [read_keys(curve, side) for side in HANDLES] if (self._ways == BEZIER).any() else []
        self._is_finite = bool((np.abs(self.keys) < NO_NUMBER).all())
        self.is_still = self._is_finite and is_still(np.vstack([self.keys, *handles])[:, 1:])

    def at(self, frames: Array) -> Array:
        times, values = self.keys.T
        is_within = times[0] <= frames[0] and frames[-1] <= times[-1]
        if self.is_still or (self.is_straight and (is_within or self.curve.extrapolation == "CONSTANT")):
            return np.interp(frames, times, values)
        played = np.array(list(map(self.curve.evaluate, frames.tolist())))
        key, on_key = timeline.match_frames(times, frames)
        return np.where(on_key, values[key], played)

    def can_change(self, frames: Array) -> bool:
        """Whether Bézier keys over these `frames` can play what it does."""
        if not self.curve or self.is_still:
            return True
        place = timeline.nearest_index(frames, self.keys[:, 0])
        steps = (self._ways == CONSTANT) & (np.diff(self.keys[:, 1]) != 0)
        spans_all = place[0] == 0 and place[-1] == len(frames) - 1
        only_repeats = all(each.type == "CYCLES" and spans_all for each in self.curve.modifiers)
        return bool(self._is_finite and not steps.any() and only_repeats)
