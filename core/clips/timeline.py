"""From the times of keys to evenly spaced samples."""

from collections.abc import Sequence

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array, smoothstep


def sample_grid(times: Sequence[Array], curves: Sequence[int], most: int) -> Array:
    """Nearly even frames that include the keys. `curves[i]` curves have their keys at `times[i]`.

    A stray key between the beats that most curves share is left out.
    """
    every = np.concatenate(times).astype(float)
    if not np.isfinite(every).all():
        raise RecoveryError("A key's frame is not a finite number")
    frames, place = np.unique(every, return_inverse=True)
    if len(frames) < 2:
        return frames
    votes = np.bincount(place, np.repeat(curves, [len(keys) for keys in times]))
    distinct = np.concatenate([[True], np.diff(frames) > _tolerance(frames[1:])])
    frames, votes = frames[distinct], np.add.reduceat(votes, np.flatnonzero(distinct))
    if len(frames) < 2:
        return frames

    step = np.median(
        np.diff(frames[votes >= min(votes.max() / 2, np.median(votes))]) if len(frames) > 3 else np.diff(frames)
    )
    outvoted = np.zeros(len(frames), bool)
    for lag in range(1, min(12, len(frames))):
        close = frames[lag:] - frames[:-lag] < 0.95 * step
        outvoted[lag:] |= close & (votes[lag:] * 1.5 < votes[:-lag])
        outvoted[:-lag] |= close & (votes[:-lag] * 1.5 < votes[lag:])
    if not (frames == frames.round()).all():
        frames = frames[~outvoted]
    beats = np.diff(frames) / step
    if (np.abs(beats - np.maximum(1, beats.round())) > 0.2).mean() > 0.1:  # thinned, or keyed by hand
        step = np.quantile(np.diff(frames), 0.05, method="lower")
    counts = np.concatenate([[0], np.cumsum(np.maximum(1, np.round(np.diff(frames) / step)))])
    if counts[-1] >= most:
        raise RecoveryError(f"The keys span {counts[-1]:,.0f} samples, more than the limit of {most:,} for this rig")
    return np.interp(np.arange(counts[-1] + 1), counts, frames)


def spacing(frames: Array) -> float:
    return float((frames[-1] - frames[0]) / (len(frames) - 1)) if len(frames) > 1 else 1.0


def nearest_index(times: Array, wanted: Array) -> Array:
    """For each wanted frame, the index of the nearest of the sorted `times`."""
    return np.searchsorted((times[1:].astype(float) + times[:-1]) / 2, wanted)


def match_frames(times: Array, wanted: Array) -> tuple[Array, Array]:
    """`closest`, and whether each is the very frame that was wanted."""
    index = nearest_index(times, wanted)
    return index, np.abs(times[index] - wanted) <= _tolerance(wanted)


def _tolerance(frames: Array) -> Array:
    """Blender keeps frames in single precision."""
    return 2e-3 + 2e-7 * np.abs(frames)


def range_share(frames: Array, start: float, end: float, fade: float) -> Array:
    """1 inside a range, easing to 0 at its edges, and 0 outside. An edge beyond the clip does not fade."""
    inside = np.minimum(
        np.where(start > frames[0], frames - start, np.inf), np.where(end < frames[-1], end - frames, np.inf)
    )
    step = spacing(frames)
    return np.where(inside < -1e-3, 0.0, smoothstep((inside + step) / (min(fade, (end - start) / 4) + step)))
