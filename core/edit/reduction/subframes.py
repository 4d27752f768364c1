"""Sampling a take several times a frame, so that the tolerance holds between frames too.

An interval runs from one frame to the next. Its four samples, both ends included, determine a cubic.
"""

from functools import lru_cache, reduce

import numpy as np

from ...maths.arrays import Array

SAMPLES_PER_FRAME = 3
DENSE_SAMPLES = 13  # in an interval whose peak is looked for between its samples
REFINE_ABOVE = 0.6  # of a limit: a cubic that is below this on its samples cannot reach the limit between them
REFINE_BELOW = 2  # times a limit: an interval that is farther off than this needs no exact peak

_SAMPLE_OFFSETS = np.arange(SAMPLES_PER_FRAME + 1)
# These take an interval's samples to its cubic's coefficients (highest power first), its first slope, and dense values.
_TO_COEFFICIENTS = np.linalg.inv(np.vander(_SAMPLE_OFFSETS / SAMPLES_PER_FRAME))
_TO_FIRST_SLOPE = _TO_COEFFICIENTS[-2]
_TO_DENSE = (np.vander(np.linspace(0, 1, DENSE_SAMPLES), SAMPLES_PER_FRAME + 1) @ _TO_COEFFICIENTS).astype(np.float32)


def upsample(values: Array) -> Array:
    """Interpolate `values` (frames, ...) linearly, to (samples, ...)."""
    samples = np.empty((SAMPLES_PER_FRAME * (len(values) - 1) + 1, *values.shape[1:]), order="F")
    samples[::SAMPLES_PER_FRAME] = values
    steps = np.diff(values, axis=0)
    for offset in range(1, SAMPLES_PER_FRAME):
        samples[offset::SAMPLES_PER_FRAME] = values[:-1] + offset / SAMPLES_PER_FRAME * steps
    return samples


def interval_samples(samples: Array) -> list[Array]:
    """Four views (frames - 1, ...) of `samples`: every interval's first sample, its second, its third and its last."""
    last_start = len(samples) - SAMPLES_PER_FRAME
    return [samples[offset : last_start + offset : SAMPLES_PER_FRAME] for offset in range(SAMPLES_PER_FRAME + 1)]


def frame_slopes(samples: Array, frame_times: Array) -> Array:
    """(frames, 2, components): the slopes with which a curve (samples, components) arrives at each frame and leaves it.

    The first frame and the last have the same slope on both sides.
    """
    parts = interval_samples(samples)
    durations = np.diff(frame_times)[:, None]
    at_start = sum(weight * part for weight, part in zip(_TO_FIRST_SLOPE, parts)) / durations
    at_end = sum(weight * part for weight, part in zip(_TO_FIRST_SLOPE, parts[::-1])) / -durations
    arriving = np.concatenate([at_start[:1], at_end])
    leaving = np.concatenate([at_start, at_end[-1:]])
    return np.stack([arriving, leaving], axis=1)


def peak_lengths(errors: Array, limit: float) -> Array:
    """(frames - 1,): the greatest length that any of the `errors` (vectors, 3, samples) reaches in each interval.

    Near the `limit` the peak is looked for between the samples too. NaN counts as the largest possible error.
    """
    squared_lengths = np.einsum("vis,vis->vs", errors, errors)
    squared_peaks = reduce(np.maximum, interval_samples(squared_lengths.T)).T  # (vectors, intervals)
    may_reach_limit = squared_peaks > (REFINE_ABOVE * limit) ** 2
    is_undecided = squared_peaks.max(axis=0) < (REFINE_BELOW * limit) ** 2
    vectors, intervals = np.divmod(np.flatnonzero(may_reach_limit & is_undecided), squared_peaks.shape[1])
    flat_starts = vectors * errors[0].size + SAMPLES_PER_FRAME * intervals
    dense = _TO_DENSE @ errors.take(flat_starts + _flat_offsets(errors.shape[-1]))
    squared_peaks[vectors, intervals] = np.einsum("iks,iks->ks", dense, dense).max(axis=0)
    return np.sqrt(np.fmin(squared_peaks.max(axis=0), np.finfo(squared_peaks.dtype).max))


@lru_cache(maxsize=1)
def _flat_offsets(samples: int) -> Array:
    """(3, 4, 1): where an interval's samples of x, y and z lie in a flattened (3, samples) array, from its first."""
    return (np.arange(0, 3 * samples, samples)[:, None] + _SAMPLE_OFFSETS)[..., None]
