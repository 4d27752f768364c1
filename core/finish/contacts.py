"""When a foot is planted, and where it should then stay. Positions are in body sizes."""

import numpy as np
from scipy.ndimage import gaussian_filter1d, minimum_filter1d

from ..maths.arrays import Array, ease, norm, runs, unit
from ..steps import Steps

SLOW = 0.12  # body sizes a second
SHORTEST = 0.08  # seconds
STEP_HEIGHT = 0.15  # how far above the lowest foot another can stand, on stairs
FARTHEST_SLIDE = 0.04
EASE = 0.2  # seconds


def _speed(path: Array, fps: float, seconds: float) -> Array:
    smooth = gaussian_filter1d(path, max(0.5, seconds * fps), axis=0, mode="nearest")
    return norm(np.gradient(smooth, axis=0)) * fps


def floor(soles: list[Array], up: Array, fps: float) -> Array:
    """For each frame, the lowest that any foot comes within half a second. A jump's top is far above it."""
    lowest = np.min([(sole @ up).min(axis=1) for sole in soles], axis=0)
    return minimum_filter1d(lowest, max(3, round(fps)), mode="nearest")


def is_in_place(soles: list[Array], up: Array, fps: float) -> bool:
    """On a treadmill even the slowest foot keeps sliding, while the body goes nowhere."""
    middles = np.stack([sole.mean(axis=1) for sole in soles], axis=1)
    level = middles - up * (middles @ up)[..., None]
    sliding = np.median(_speed(level, fps, 0.03).min(axis=1))
    return bool(sliding > 1.5 * SLOW and np.median(_speed(level.mean(axis=1), fps, 0.4)) < sliding / 2)


def hold(sole: Array, ground: Array, up: Array, fps: float) -> Steps[tuple[Array, Array]]:
    """Targets for a sole's points (frames, points, 3), and how firmly each is held (frames, points).

    Heel, ball and toe are planted each on its own, which lets the foot roll and pivot.
    """
    low = (sole @ up).min(axis=1) - ground < STEP_HEIGHT
    offsets, grips = np.zeros_like(sole), np.zeros(sole.shape[:2])
    for point in range(sole.shape[1]):
        yield point / sole.shape[1]
        path = sole[:, point]
        offsets[:, point], grips[:, point] = _pin(path, _stances(path, low, fps), fps)
    yield 1.0
    # A point that is not planted goes along with those that are: with the ball, above all.
    common = offsets.sum(axis=1) / np.maximum(grips.sum(axis=1), 1)[:, None]
    if sole.shape[1] > 1:
        common += offsets[:, 1] - grips[:, 1:2] * common
    return sole + offsets + (1 - grips[..., None]) * common[:, None], grips


def _stances(path: Array, low: Array, fps: float) -> list[tuple[int, int]]:
    """The stretches in which a point stays where it is, allowing for the noise that its calmest frames show."""
    quick, steady = _speed(path, fps, 0.02), _speed(path, fps, 0.04)
    noise = np.quantile(quick, 0.2)
    limit = SLOW + 0.67 * noise
    planted = low & (np.minimum(quick, steady) < limit)
    for start, stop in runs(~planted):
        if start > 0 and stop < len(path) and stop - start < 0.17 * fps:
            planted[start:stop] = norm(path[start - 1 : stop + 1] - path[start - 1]).max() < 0.005 + 0.3 * noise
    found: list[tuple[int, int]] = []
    for start, stop in runs(planted):
        # The frames that ease in and out look quick after smoothing, but are already in place.
        near, reach = 0.002 + 0.07 * noise, max(1, round(0.1 * fps))
        first, last = (
            np.median(path[start:stop][: 2 * reach], axis=0),
            np.median(path[start:stop][-2 * reach :], axis=0),
        )
        earliest = max(start - reach, found[-1][1] if found else 0)
        while start > earliest and norm(path[start - 1] - first) < near:
            start -= 1
        latest = min(stop + reach, len(path))
        while stop < latest and norm(path[stop] - last) < near and not planted[min(stop + 1, len(path) - 1)]:
            stop += 1
        if stop - start >= max(2, SHORTEST * fps):
            found.append((start, stop))
    return found


def _pin(path: Array, stances: list[tuple[int, int]], fps: float) -> tuple[Array, Array]:
    """The offsets that keep a point still in each stance and ease away around it, and how firmly."""
    offsets, reach = np.zeros_like(path), max(2, round(EASE * fps))
    weights = np.zeros(len(path))
    for start, stop in stances:
        stance = path[start:stop]
        # A foot that really travels is only trailed on a leash, or it would have to leap back at the end.
        drift = gaussian_filter1d(stance, max(1, 0.25 * fps), axis=0, mode="nearest") - np.median(stance, axis=0)
        anchors = np.median(stance, axis=0) + unit(drift) * np.maximum(norm(drift) - FARTHEST_SLIDE, 0)[:, None]
        frames = np.arange(max(0, start - reach), min(len(path), stop + reach))
        nearest = np.clip(frames, start, stop - 1)
        firmness = ease(1 - np.abs(frames - nearest) / (reach + 1))
        weight = firmness / (1 - firmness + 1e-6)
        offsets[frames] += weight[:, None] * (anchors - stance)[nearest - start]
        weights[frames] += weight
    return offsets / (1 + weights)[:, None], weights / (1 + weights)
