"""A take is looked at several times a frame, so that the tolerance holds between frames too."""

import numpy as np

from ...maths.arrays import Array

PARTS = 3  # samples a frame: with the next frame's, the four that tell a cubic
_OWN = np.arange(PARTS + 1)
_TO_POWERS = np.linalg.inv(np.vander(_OWN / PARTS))
_FIRST_SLOPE = _TO_POWERS[-2]
_CLOSELY = (np.vander(np.linspace(0, 1, 13), PARTS + 1) @ _TO_POWERS).astype(np.float32)
NEARLY = 0.6  # of a limit: a cubic that is below this at its samples cannot reach the limit between them


def between_frames(values: Array) -> Array:
    """Values (frames, ...) along straight lines, for every sample."""
    found = np.repeat(values, PARTS, axis=0)[: 1 - PARTS]
    for part in range(1, PARTS):
        found[part::PARTS] += part / PARTS * np.diff(values, axis=0)
    return found


def by_frame(samples: Array) -> list[Array]:
    """For each frame but the last, its samples and the next frame's first."""
    return [samples[part : len(samples) - PARTS + part : PARTS] for part in _OWN]


def slopes(samples: Array, frames: Array) -> Array:
    """(frames, 2, components): those with which a curve arrives at each frame and leaves it."""
    parts, spans = by_frame(samples), np.diff(frames)[:, None]
    leaving = sum(weight * part for weight, part in zip(_FIRST_SLOPE, parts)) / spans
    arriving = sum(weight * part for weight, part in zip(_FIRST_SLOPE, parts[::-1])) / -spans
    return np.stack([np.vstack([leaving[:1], arriving]), np.vstack([leaving, arriving[-1:]])], axis=1)


def peaks(errors: Array, limit: float) -> Array:
    """From each frame to the next, the longest of the `errors` (vectors, 3, samples). Exact where near the `limit`."""
    squares = np.maximum.reduce(by_frame(np.einsum("vis,vis->vs", errors, errors).max(axis=0)))
    near = np.flatnonzero(squares > (NEARLY * limit) ** 2)
    closely = _CLOSELY @ errors.take(PARTS * near + _OWN[:, None], axis=-1)
    squares[near] = np.einsum("viks,viks->vks", closely, closely).max(axis=(0, 1))
    return np.sqrt(np.fmin(squares, np.finfo(squares.dtype).max))  # what is no number is too far off
