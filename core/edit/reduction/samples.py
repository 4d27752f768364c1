"""A take is looked at several times a frame, so that the tolerance holds between frames too."""

from functools import lru_cache, reduce

import numpy as np

from ...maths.arrays import Array

PARTS = 3  # samples a frame: with the next frame's, the four that tell a cubic
_OWN = np.arange(PARTS + 1)
_TO_POWERS = np.linalg.inv(np.vander(_OWN / PARTS))
_FIRST_SLOPE = _TO_POWERS[-2]
_CLOSELY = (np.vander(np.linspace(0, 1, 13), PARTS + 1) @ _TO_POWERS).astype(np.float32)
NEARLY = 0.6  # of a limit: a cubic that is below this at its samples cannot reach the limit between them
PLAINLY = 2  # times a limit: what is so far over needs no closer look


def between_frames(values: Array) -> Array:
    """Values (frames, ...) along straight lines, for every sample."""
    found, steps = np.empty((PARTS * (len(values) - 1) + 1, *values.shape[1:]), order="F"), np.diff(values, axis=0)
    found[::PARTS] = values
    for part in range(1, PARTS):
        found[part::PARTS] = values[:-1] + part / PARTS * steps
    return found


def by_frame(samples: Array) -> list[Array]:
    """For each frame but the last, its samples and the next frame's first."""
    return [samples[part : len(samples) - PARTS + part : PARTS] for part in range(PARTS + 1)]


def slopes(samples: Array, frames: Array) -> Array:
    """(frames, 2, components): those with which a curve arrives at each frame and leaves it."""
    parts, spans = by_frame(samples), np.diff(frames)[:, None]
    leaving = sum(weight * part for weight, part in zip(_FIRST_SLOPE, parts)) / spans
    arriving = sum(weight * part for weight, part in zip(_FIRST_SLOPE, parts[::-1])) / -spans
    return np.stack([np.concatenate([leaving[:1], arriving]), np.concatenate([leaving, arriving[-1:]])], axis=1)


def peaks(errors: Array, limit: float) -> Array:
    """From each frame to the next, the longest of the `errors` (vectors, 3, samples). Exact where near the `limit`."""
    squares = reduce(np.maximum, by_frame(np.einsum("vis,vis->vs", errors, errors).T)).T
    is_near = (squares > (NEARLY * limit) ** 2) & (squares.max(axis=0) < (PLAINLY * limit) ** 2)
    vector, frame = np.divmod(np.flatnonzero(is_near), squares.shape[1])
    closely = _CLOSELY @ errors.take((vector * errors[0].size + PARTS * frame) + _places(errors.shape[-1]))
    squares[vector, frame] = np.einsum("iks,iks->ks", closely, closely).max(axis=0)
    return np.sqrt(np.fmin(squares.max(axis=0), np.finfo(squares.dtype).max))  # what is no number is too far off


@lru_cache(maxsize=1)
def _places(samples: int) -> Array:
    """(3, PARTS + 1, 1): where a frame's errors lie in the flat array, from its first."""
    return (np.arange(0, 3 * samples, samples)[:, None] + _OWN)[..., None]
