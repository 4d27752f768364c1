"""From the times of keyframes to evenly spaced samples, and back.

Times here are frames of the scene or the file, and may be fractional.
"""

from collections.abc import Sequence

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array, smoothstep

# A key is stray if one of its RIVAL_KEYS neighbours on either side is nearer than RIVAL_DISTANCE_STEPS, and is shared
# by more than OUTVOTING_FACTOR times as many curves.
RIVAL_KEYS = 11
RIVAL_DISTANCE_STEPS = 0.95
OUTVOTING_FACTOR = 1.5
OFF_BEAT_STEPS = 0.2  # an interval that is farther than this from a whole number of steps is off the beat
IRREGULAR_SHARE = 0.1  # of the intervals: with more off the beat, the keys were thinned or set by hand
SHORT_INTERVAL_QUANTILE = 0.05  # the interval that is the step of such irregular keys
RANGE_TOLERANCE_FRAMES = 1e-3  # a sample this little outside a range is inside it
LONGEST_FADE_SHARE = 0.25  # of a range's length, at each of its edges
SPARSE_SPACING = 1.9  # frames. Nearer keys are those of a capture at another rate than the scene's


def sample_grid(times: Sequence[Array], curves: Sequence[int], most: int) -> Array:
    """(samples,): nearly evenly spaced frames that include the keys. `curves[i]` curves have their keys at `times[i]`.

    A stray key between the beats that most curves share is left out. Raises `RecoveryError` if that takes more than
    `most` samples, or if a time is not finite.
    """
    frames, votes = _distinct_key_frames(times, curves)
    if len(frames) < 2:
        return frames
    step = _usual_step(frames, votes)
    if not (frames == frames.round()).all():
        frames = frames[~_are_stray(frames, votes, step)]
    intervals = np.diff(frames)
    beats = intervals / step
    off_beat = np.abs(beats - np.maximum(1, beats.round())) > OFF_BEAT_STEPS
    if off_beat.mean() > IRREGULAR_SHARE:
        step = np.quantile(intervals, SHORT_INTERVAL_QUANTILE, method="lower")
    key_samples = np.concatenate([[0], np.cumsum(np.maximum(1, np.round(intervals / step)))])
    last = key_samples[-1]
    if last >= most:
        raise RecoveryError(f"The keys span {last:,.0f} samples, more than the limit of {most:,} for this rig")
    return np.interp(np.arange(last + 1), key_samples, frames)


def _distinct_key_frames(times: Sequence[Array], curves: Sequence[int]) -> tuple[Array, Array]:
    """The sorted frames that have keys, with those that differ only by rounding merged, and how many keys each has."""
    key_frames = np.concatenate(times).astype(float)
    if not np.isfinite(key_frames).all():
        raise RecoveryError("A key's frame is not a finite number")
    frames, frame_of_key = np.unique(key_frames, return_inverse=True)
    if not len(frames):
        return frames, np.zeros(0)
    votes = np.bincount(frame_of_key, np.repeat(curves, [len(keys) for keys in times]))
    distinct = np.concatenate([[True], np.diff(frames) > _rounding_tolerance(frames[1:])])
    return frames[distinct], np.add.reduceat(votes, np.flatnonzero(distinct))


def _usual_step(frames: Array, votes: Array) -> float:
    """The median interval between the frames on which many curves have keys. `votes` counts each frame's keys."""
    if len(frames) > 3:
        frames = frames[votes >= min(votes.max() / 2, np.median(votes))]
    return np.median(np.diff(frames))


def _are_stray(frames: Array, votes: Array, step: float) -> Array:
    """(frames,): True for each frame that lies within a `step` of another on which far more curves have keys."""
    stray = np.zeros(len(frames), bool)
    for lag in range(1, min(RIVAL_KEYS + 1, len(frames))):
        close = frames[lag:] - frames[:-lag] < RIVAL_DISTANCE_STEPS * step
        stray[lag:] |= close & (votes[lag:] * OUTVOTING_FACTOR < votes[:-lag])
        stray[:-lag] |= close & (votes[:-lag] * OUTVOTING_FACTOR < votes[lag:])
    return stray


def spacing(frames: Array) -> float:
    """The mean interval between sorted `frames`; 1 if there are fewer than two."""
    if len(frames) < 2:
        return 1.0
    return float((frames[-1] - frames[0]) / (len(frames) - 1))


def frames_per_key(spacing: float) -> int:
    """Into how many steps of about a frame to divide keys that lie `spacing` frames apart. 1 unless they are sparse."""
    return round(spacing) if spacing > SPARSE_SPACING else 1


def nearest_index(times: Array, wanted: Array) -> Array:
    """For each `wanted` time, the index of the nearest of the sorted `times`."""
    midpoints = (times[1:].astype(float) + times[:-1]) / 2
    return np.searchsorted(midpoints, wanted)


def match_frames(times: Array, wanted: Array) -> tuple[Array, Array]:
    """For each `wanted` frame, the index of the nearest of the sorted `times`, and whether that is the same frame."""
    index = nearest_index(times, wanted)
    return index, np.abs(times[index] - wanted) <= _rounding_tolerance(wanted)


def _rounding_tolerance(frames: Array) -> Array:
    """How far another time may lie from each frame and still be the same. Blender keeps frames in single precision."""
    return 2e-3 + 2e-7 * np.abs(frames)


def range_share(frames: Array, start: float, end: float, fade: float) -> Array:
    """A weight for each of the sorted `frames`: 1 well inside the range from `start` to `end`, and 0 outside it.

    It eases in and out over `fade` frames inside the edges. An edge at or beyond the clip's own end does not fade.
    """
    from_start = np.where(start > frames[0], frames - start, np.inf)
    to_end = np.where(end < frames[-1], end - frames, np.inf)
    depth = np.minimum(from_start, to_end)
    fade = min(fade, (end - start) * LONGEST_FADE_SHARE)
    step = spacing(frames)  # the ease begins one sample outside, so that the range's first sample has some weight
    return np.where(depth < -RANGE_TOLERANCE_FRAMES, 0.0, smoothstep((depth + step) / (fade + step)))
