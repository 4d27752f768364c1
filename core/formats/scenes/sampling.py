"""Choosing the frames at which curves are sampled, from the times of their keys."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from ...clips import timeline
from ...clips.motion import FEWEST_FRAMES
from ...errors import RecoveryError
from ...maths.arrays import Array
from ..limits import MAX_SAMPLES
from .curves import NOMINAL_FPS, SceneCurve
from .model import Channels, ChannelTarget

MIN_BAKED_FPS = 14  # keys a second; sparser curves count as reduced or keyed by hand, even if they are evenly spaced
KEY_TIME_TOLERANCE = 0.1  # of a step: how far a baked key may lie from its frame
SAME_RATE_TOLERANCE = 0.005  # of a step: how far two curves' steps may differ
MAX_FRAMES_PER_KEY = 100  # in the curve with the most keys; a take that needs more frames is not cleaned


class _KeySpacing(NamedTuple):
    """The timing of a baked curve, which has a key on every frame."""

    start: float  # seconds
    step: float  # seconds

    def is_in_step_with(self, other: "_KeySpacing") -> bool:
        """Whether the other has the same rate, and starts a whole number of frames away."""
        frames_apart = (other.start - self.start) / self.step
        has_same_rate = abs(other.step / self.step - 1) < SAME_RATE_TOLERANCE
        return has_same_rate and abs(frames_apart - round(frames_apart)) < KEY_TIME_TOLERANCE


def split_by_rate(channels: Channels, targets: Iterable[ChannelTarget]) -> list[list[ChannelTarget]]:
    """Split the targets into lists whose keys lie on the same frames, so that each can be cleaned at its own times.

    The first list is the largest, and also gets the targets that are not baked.
    """
    baked: dict[_KeySpacing, list[ChannelTarget]] = defaultdict(list)
    not_baked = []
    for target in targets:
        densest = max(channels[target], key=lambda curve: len(curve.times) if curve.varies else 0)
        spacing = _key_spacing(densest)
        if spacing is None:
            not_baked.append(target)
        else:
            shared = next((known for known in baked if known.is_in_step_with(spacing)), spacing)
            baked[shared].append(target)
    if not baked:
        return [not_baked]
    largest, *others = sorted(baked.values(), key=len, reverse=True)
    return [largest + not_baked, *others]


def _key_spacing(curve: SceneCurve) -> _KeySpacing | None:
    """The curve's timing if it is baked; None if its keys are few, sparse or uneven."""
    if len(curve.times) < FEWEST_FRAMES:
        return None
    steps = np.diff(curve.times)
    step = steps.mean()
    if 0 < step < 1 / MIN_BAKED_FPS and np.abs(steps / step - 1).max() < KEY_TIME_TOLERANCE:
        return _KeySpacing(curve.times[0], step)
    return None


def frame_times(channels: Channels, targets: list[ChannelTarget]) -> Array | None:
    """Evenly spaced times, in seconds, that pass through the targets' keys. None if that would take too many."""
    # Most curves have the same times, so each set of them is passed on once, with a count of its curves.
    distinct_times: dict[bytes, Array] = {}
    curve_counts: dict[bytes, int] = defaultdict(int)
    for target in targets:
        for curve in channels[target]:
            if curve.varies:
                identity = curve.times.tobytes()
                distinct_times[identity] = curve.times
                curve_counts[identity] += 1
    start = min(times[0] for times in distinct_times.values())
    key_frames = [(times - start) * NOMINAL_FPS for times in distinct_times.values()]
    max_frames = min(MAX_SAMPLES, MAX_FRAMES_PER_KEY * max(map(len, key_frames)))
    try:
        return start + timeline.sample_grid(key_frames, list(curve_counts.values()), max_frames) / NOMINAL_FPS
    except RecoveryError:
        return None
