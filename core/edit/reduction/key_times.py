"""The times at which a new key may be placed."""

import numpy as np

from ...clips import timeline
from ...clips.keyed import KeyedTake
from ...errors import RecoveryError
from ...maths.arrays import Array

SAME_TIME_FRAMES = 0.005  # two times that are closer than this share of a frame count as one
MAX_TIMES_PER_FRAME = 20  # on average over the take


class KeyTimes:
    """A take's frames, and any source key between them. From one to the next, every curve is a single piece.

    All the arrays are (times,).
    """

    def __init__(self, times: Array, take_frames: Array, is_whole_frame: Array) -> None:
        self.times = times  # in the curves' own unit
        self.take_frames = take_frames  # the index of the take's frame that is nearest to each
        self.is_whole_frame = is_whole_frame  # False for a key between two frames
        self.nearest_whole_frame = _nearest_true_index(is_whole_frame)  # as an index into `times`

    def part(self, first: int, last: int) -> "KeyTimes":
        """The times from index `first` to index `last`, both included."""
        part = slice(first, last + 1)
        return KeyTimes(self.times[part], self.take_frames[part], self.is_whole_frame[part])


def find_key_times(keyed: KeyedTake) -> KeyTimes:
    """The key times of a whole take. Raises RecoveryError if there are far more of them than frames."""
    frames = keyed.frames
    same_time = SAME_TIME_FRAMES * (frames[-1] - frames[0]) / (len(frames) - 1)
    # Most tracks have the very same times, which need be sorted only once.
    distinct_times = {track.times.tobytes(): track.times for track in keyed.tracks}
    keys = np.unique(np.concatenate([frames, *distinct_times.values()]))
    between_frames = keys[np.abs(keys - frames[timeline.nearest_index(frames, keys)]) > same_time]
    is_distinct = np.diff(between_frames, prepend=-np.inf) > same_time
    times = np.union1d(frames, between_frames[is_distinct])
    if len(times) > MAX_TIMES_PER_FRAME * len(frames):
        raise RecoveryError("The keys lie too unevenly to be reduced: bake the animation first")
    return KeyTimes(times, timeline.nearest_index(frames, times), np.isin(times, frames))


def _nearest_true_index(mask: Array) -> Array:
    """For each index, the nearest one at which `mask` is True. If there is none, the index itself."""
    indices = np.arange(len(mask))
    true_indices = np.flatnonzero(mask)
    if not len(true_indices):
        return indices
    return true_indices[timeline.nearest_index(true_indices, indices)]
