"""The times on which a new key may stand."""

from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ...clips import timeline
from ...clips.keyed import Keyed
from ...errors import RecoveryError
from ...maths.arrays import Array

SAME_TIME, MOST = 0.005, 20  # of a frame; moments to a frame, on average


@dataclass(frozen=True, eq=False)
class Moments:
    """A take's frames, and any key between them: from one to the next, every curve is then a single piece."""

    times: Array
    frames: Array  # the nearest to each
    is_frame: Array

    @classmethod
    def of(cls, keyed: Keyed) -> Self:
        frames = keyed.frames
        close = SAME_TIME * (frames[-1] - frames[0]) / (len(frames) - 1)
        keys = np.unique(
            np.concatenate([frames, *{track.times.tobytes(): track.times for track in keyed.tracks}.values()])
        )
        between = keys[np.abs(keys - frames[timeline.nearest_index(frames, keys)]) > close]
        times = np.union1d(frames, between[np.diff(between, prepend=-np.inf) > close])
        if len(times) > MOST * len(frames):
            raise RecoveryError("The keys lie too unevenly to be reduced: bake the animation first")
        return cls(times, timeline.nearest_index(frames, times), np.isin(times, frames))

    @cached_property
    def on_frames(self) -> Array:
        """For each moment, the nearest one that is a frame, if any is."""
        every, frames = np.arange(len(self.times)), np.flatnonzero(self.is_frame)
        return frames[timeline.nearest_index(frames, every)] if len(frames) else every

    def take(self, some: slice) -> Self:
        return type(self)(self.times[some], self.frames[some], self.is_frame[some])
