"""Spikes: a frame or three that leap off a curve and come straight back."""

import numpy as np
from scipy.ndimage import convolve1d, maximum_filter1d

from ...maths import rotations
from ...maths.arrays import Array, norm, running_median
from .curves import DEGREE, Curves, difference
from .short_gaps import smooth_fill

SMALLEST = 1.5 * DEGREE
SLOWEST = 100 * DEGREE  # a second; anything slower could be acted
QUIETEST = 0.1 * DEGREE  # no curve is taken to be more predictable than this
FEWEST_KEYS = 12  # on a thinned curve; fewer are an animator's poses
HIGH_RATE = 45  # frames a second, from which more neighbours can be asked
# What convicts a suspect in a clip without sure spikes, and in one full of them.
STRICT_SCORE, LENIENT_SCORE = 12, 3
STRICT_SIZE, LENIENT_SIZE, HUGE = 5 * DEGREE, 3 * DEGREE, 25 * DEGREE


def trend(velocities: Array, fps: float) -> Array:
    """The velocity that each frame's neighbours suggest.

    A median follows a landing's sudden stop, and a spike's out-and-back pair hardly shifts it.
    """
    half = min(2 if fps < HIGH_RATE else 4, (len(velocities) - 1) // 2)
    middle = running_median(velocities.astype(np.float32, copy=False), 2 * half + 1)
    middle[:half], middle[-half:] = middle[half], middle[-half - 1]
    return middle


def suspects(curves: Curves, unknown: Array, sensitivity: float) -> Array:
    """(frames, curves): samples with fewer than two neighbours on their own path. Deliberately generous.

    A frame at the edge of a pop has friends on one side; a spike has none, even in a cluster.
    """
    values = curves.values.astype(np.float32) - ~curves.turns[:, None] * curves.values[:1].astype(np.float32)
    values = np.where(curves.turns[:, None], 2 * rotations.continuous(values), values)
    velocities = np.diff(values, axis=0)
    surprise = velocities - trend(velocities, curves.fps)
    floor = np.maximum(
        max(SMALLEST, SLOWEST / curves.fps) / sensitivity, 2.0 * np.quantile(norm(surprise), 0.6, axis=0)
    )
    friends = np.zeros(values.shape[:2], np.int8)
    apart = surprise
    for lag in range(1, 4 if curves.fps < HIGH_RATE else 5):
        near = norm(apart) < floor * (1 + min(0.5, 15 / curves.fps) * (lag - 1))
        near &= ~(unknown[lag:] | unknown[:-lag])
        friends[lag:] += near
        friends[:-lag] += near
        apart = apart[:-1] + surprise[lag:]
    # At an end, or beside a gap, there is only one leap to see.
    sizes = np.where(unknown[1:] | unknown[:-1], np.inf, norm(surprise))
    sizes = np.pad(sizes, [(1, 1), (0, 0)], constant_values=np.inf)
    leap, one_sided = np.minimum(sizes[1:], sizes[:-1]), np.isinf(sizes[1:] + sizes[:-1])
    lonely = (friends < 2) & (leap > floor) & np.isfinite(leap)
    # A frame on the way from one neighbour to the next is part of a quick move, unless it turns back.
    stride, turns_back = norm(velocities), one_sided.copy()
    turns_back[1:-1] |= stride[1:] + stride[:-1] > 1.25 * norm(velocities[1:] + velocities[:-1])
    turns_back[1:-1] |= norm(surprise[1:] + surprise[:-1]) < leap[1:-1]
    found = lonely & turns_back
    found[[0, -1]] &= ~curves.loops()
    found[:, (found | unknown).all(axis=0)] = False
    return found & ~unknown


def stragglers(curves: Curves, removed: Array) -> Array:
    """With the `removed` samples mended, those that stand furthest off a cubic through their neighbours.

    This finds spikes within fast motion, where every frame surprises.
    """
    off = np.pad(norm(np.diff(_mended(curves, removed)[1], 4, axis=0)) / 6, [(2, 2), (0, 0)])
    return (off > 2.5 * LENIENT_SIZE) & (off == maximum_filter1d(off, 5, axis=0)) & ~removed


def _mended(curves: Curves, removed: Array) -> tuple[Curves, Array]:
    """A copy with the `removed` samples filled by splines, and that copy unrolled."""
    mended = Curves(curves.values.copy(), curves.turns, curves.fps)
    mended.bridge(removed)
    path = mended.unrolled()
    filled = smooth_fill(path, np.broadcast_to(removed[..., None], path.shape), curves.fps)
    mended.nudge(removed, filled - path)
    return mended, filled


def weigh(curves: Curves, suspected: Array, unknown: Array) -> tuple[Array, Array]:
    """Each suspect's size, and that size over how rough its curve is around it once all are removed.

    A real impact leaves rough neighbours; a spike leaves none.
    """
    mended, filled = _mended(curves, suspected | unknown)
    frame, curve = np.nonzero(suspected)
    away = difference(mended.values[suspected], curves.values[suspected], curves.turns[curve])

    # Roughness has a direction: a knee may be wild about its hinge, and still never bends sideways.
    counted = ~(suspected | unknown)[2:-2]
    misfit = np.diff(filled, 4, axis=0).swapaxes(0, 1) / 6
    axes = np.linalg.eigh(misfit.swapaxes(1, 2) @ misfit)[1]
    squares = np.ascontiguousarray(((misfit @ axes) ** 2).swapaxes(0, 1))
    reach = curves.frames(0.1, least=4)
    near = frame[:, None] - 2 + np.arange(-reach, reach + 1)
    inside = np.clip(near, 0, len(counted) - 1)
    weights = np.hanning(2 * reach + 3)[1:-1] * (counted[inside, curve[:, None]] & (near == inside))
    usual = np.median(squares[:: max(1, len(squares) // 200)], axis=0)[curve]
    variances = ((weights[:, None] @ squares[inside, curve[:, None]])[:, 0] + usual) / (weights.sum(axis=1) + 1)[
        :, None
    ]
    variances = 2.4 * variances + 0.2 * variances.sum(axis=1, keepdims=True) + QUIETEST**2
    # Off the end of the clip, and across a run, the curve is harder to predict.
    for end, stretch in ((0, filled[1:8]), (len(curves) - 1, filled[-8:-1])):
        variances[frame == end] += (2 * norm(np.diff(stretch, 2, axis=0)).mean(axis=0)[curve[frame == end], None]) ** 2
    crowd = convolve1d(suspected.astype(np.float32), [0.5, 1, 0, 1, 0.5], axis=0, mode="constant")[suspected]

    size, score = np.zeros((2, *suspected.shape))
    size[suspected] = norm(away)
    score[suspected] = norm((away[:, None] @ axes[curve])[:, 0] / np.sqrt(variances)) / (1 + 0.35 * crowd)
    return size, score


def convict(size: Array, score: Array, sensitivity: float) -> Array:
    """The suspects that are spikes. The more sure spikes a clip has, the less proof the rest need."""
    sure = (score > STRICT_SCORE) & (size > 8 * DEGREE)
    # The typical curve's rate, so that one glitchy toe does not put the whole body under suspicion.
    rate = np.maximum(np.median(sure.mean(axis=0)), (sure.sum(axis=0) - 2) / len(sure) / 4)
    doubt = np.interp(rate, (0.001, 0.015), (0, 1))
    needed_score = (STRICT_SCORE + doubt * (LENIENT_SCORE - STRICT_SCORE)) / sensitivity
    needed_size = (STRICT_SIZE + doubt * (LENIENT_SIZE - STRICT_SIZE)) / sensitivity
    # A huge one needs less proof: no real move goes that far and back within two frames.
    huge = (size > HUGE) & (score > needed_score / 3)
    huge[1:] &= size[:-1] == 0
    huge[:-1] &= size[1:] == 0
    convicted = ((score > needed_score) | (huge & (doubt < 1))) & (size > needed_size)
    # The first and last frames are never seen to come back, so they must be further out.
    convicted[[0, -1]] &= size[[0, -1]] > (4 - 3 * doubt) * needed_size
    return convicted


def between_keys(curve: Curves, keys: Array, sensitivity: float) -> list[tuple[int, int]]:
    """Spikes on one thinned curve, judged by its keys alone: the frames that each one bends."""
    if len(keys) < FEWEST_KEYS:
        return []
    values, gaps = curve.values[keys, 0], np.diff(keys) / curve.fps
    moves = difference(values[:-1], values[1:], curve.turns)
    speeds = norm(moves) / gaps
    found = []
    for key in range(1, len(keys) - 1):
        out, back = moves[key - 1], moves[key]
        away = min(norm(out), norm(back))
        if away < 8 * DEGREE / sensitivity or norm(out + back) > away:
            continue
        around = np.concatenate([speeds[max(0, key - 4) : key - 1], speeds[key + 1 : key + 4]])
        slower, faster = sorted(speeds[key - 1 : key + 1] * sensitivity)
        if slower > 1.5 * np.median(around) and faster > max(2.5 * around.max(), 1.5 * SLOWEST):
            found.append((int(keys[key - 1]) + 1, int(keys[key + 1])))
    return found
