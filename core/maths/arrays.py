"""Small array helpers. Time is the first axis throughout.

numpy is slow along an axis as short as a vector's. So whole takes lie in Fortran order, with each component's frames
side by side, and a result is laid out as its input was. The order only ever changes the speed.
"""

from collections.abc import Iterator
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

# Bone-frames handled between two progress steps: few enough to stay in cache and keep Blender responsive.
BATCH_SAMPLES = 100_000
AXIS_CYCLES = ((0, 1, 2), (1, 2, 0), (2, 0, 1))  # of the three axes


def dot(a: Array, b: Array) -> Array:
    return np.einsum("...i,...i->...", a, b)


def empty_result(a: Array, b: Array) -> Array:
    """An empty result of combining two arrays, laid out as the larger is."""
    largest = a if a.size >= b.size else b
    return np.empty_like(largest, np.result_type(a, b), shape=np.broadcast(a, b).shape)


def cross(a: Array, b: Array) -> Array:
    """As `np.cross`, which spends longer on its checks than a take's worth of vectors needs."""
    found = empty_result(a, b)
    for i, j, k in AXIS_CYCLES:
        np.subtract(a[..., j] * b[..., k], a[..., k] * b[..., j], out=found[..., i])
    return found


def norm(vectors: Array) -> Array:
    return np.sqrt(dot(vectors, vectors))


def unit(vectors: Array) -> Array:
    """Vectors of length one. Zero vectors stay zero."""
    return vectors / np.maximum(norm(vectors), 1e-30)[..., None]


def accelerations(values: Array) -> Array:
    """The length of the second difference at each frame. The first and last repeat their neighbours'."""
    return norm(np.diff(values, 2, axis=0))[np.clip(np.arange(len(values)) - 1, 0, len(values) - 3)]


def runs(mask: Array) -> list[tuple[int, int]]:
    """The (start, stop) of each stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return list(zip(edges[::2].tolist(), edges[1::2].tolist()))


def batches(count: int, size_of_each: int) -> Iterator[slice]:
    """Split `count` items so that each slice holds about BATCH samples."""
    step = max(1, BATCH_SAMPLES // max(1, size_of_each))
    for start in range(0, count, step):
        yield slice(start, min(start + step, count))


def last_true_index(mask: Array) -> Array:
    """For each frame, the latest frame so far where `mask` holds; before any, the first where it does."""
    frames = np.arange(len(mask)).reshape(-1, *[1] * (mask.ndim - 1))
    return np.maximum.accumulate(np.where(mask, frames, mask.argmax(axis=0)), axis=0)


def interpolate_gaps(values: Array) -> Array:
    """Replace NaN by straight lines in time. Ends hold; a channel never seen becomes zero."""
    filled, gaps = np.copy(values), np.isnan(values)
    for channel in np.argwhere(gaps.any(axis=0)).tolist():
        curve, is_lost = filled[:, *channel], gaps[:, *channel]
        lost, seen = np.flatnonzero(is_lost), np.flatnonzero(~is_lost)
        curve[lost] = np.interp(lost, seen, curve[seen]) if len(seen) else 0.0
    return filled


def shifted_copies(values: Array, size: int) -> list[Array]:
    """The values at each of an odd number of frames around their own, mirrored at the ends."""
    padded = np.pad(values, [(size // 2, size // 2)] + [(0, 0)] * (values.ndim - 1), mode="reflect")
    return [padded[shift : shift + len(values)] for shift in range(size)]


def middle_two(a: Array, b: Array, c: Array, d: Array) -> tuple[Array, Array]:
    """In either order."""
    return np.maximum(np.minimum(a, b), np.minimum(c, d)), np.minimum(np.maximum(a, b), np.maximum(c, d))


def running_median(values: Array, size: int) -> Array:
    """Median over an odd number of frames, mirrored at the ends.

    For the short windows used here a sorting network is ten times faster than scipy's rank filter.
    """
    rows = shifted_copies(values, size)
    if size == 5:  # the usual one: the least and the greatest of any four are not the median
        one, other = middle_two(*rows[:4])
        return np.maximum(np.minimum(one, other), np.minimum(np.maximum(one, other), rows[4]))
    for sweep in range(size):
        for low in range(sweep % 2, size - 1, 2):
            pair = rows[low], rows[low + 1]
            rows[low], rows[low + 1] = np.minimum(*pair), np.maximum(*pair)
    return rows[size // 2]


def running_median_at(values: Array, size: int, frames: Array, curves: Array) -> Array:
    """`running_median(values, size)[frames, curves]`, where few are needed."""
    return median(values[np.array(shifted_copies(np.arange(len(values)), size))[:, frames], curves])


def median(values: Array) -> Array:
    """Over time. For the few hundred values at hand, sorting is several times quicker than `np.median`."""
    ordered = np.sort(values, axis=0)
    return (ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2


def nan_median(values: Array) -> Array:
    """Median over time of what is not NaN; NaN, without a warning, where nothing is."""
    seen = (~np.isnan(values)).sum(axis=0, keepdims=True)
    return np.take_along_axis(np.sort(values, axis=0), seen // 2, axis=0)[0]


def smoothstep(share: Array) -> Array:
    """A smooth step from 0 to 1."""
    share = np.clip(share, 0.0, 1.0)
    return share * share * (3 - 2 * share)


def ramp_above(size: Array | float | np.floating[Any], least: float) -> Array:
    """A smooth step from 0 at `least` to 1 at half as much again."""
    return smoothstep(2 * (np.asarray(size) / least - 1))


def runs_by_column(mask: Array) -> list[list[int]]:
    """The column, start and stop of each stretch of True in (frames, columns)."""
    column, edge = np.nonzero(np.diff(mask.T, prepend=False, append=False))
    return np.column_stack([column[::2], edge[::2], edge[1::2]]).tolist()


def reduce_over_runs(reduce: np.ufunc, values: Array, mask: Array) -> Array:
    """Each stretch of `mask` (frames, curves) filled with its `values` reduced, as by np.add; 0 outside."""
    result, (curves, frames) = np.zeros(mask.shape, order="F"), np.divmod(np.flatnonzero(mask.T), len(mask))
    if len(frames):
        starts = np.append(True, (frames[1:] != frames[:-1] + 1) | (curves[1:] != curves[:-1]))
        reduced = reduce.reduceat(np.broadcast_to(values, mask.shape)[frames, curves], np.flatnonzero(starts))
        result[frames, curves] = reduced[np.cumsum(starts) - 1]
    return result


def run_lengths(mask: Array) -> Array:
    return reduce_over_runs(np.add, np.ones(1), mask)
