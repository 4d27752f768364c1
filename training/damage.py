"""Simulated errors, as vectors (frames, curves, 3) in radians or their worth. A new kind is one more function.

The numbers are the ranges that each property is drawn from: wide, and fitted to nothing.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from mocap_recovery.core.filters.curves import STILL_STEP, Curves, difference
from mocap_recovery.core.maths.arrays import Array, last_true_index, norm

from .chance import Chance

Shape = tuple[int, ...]  # frames and curves


def noise(shape: Shape, fps: float, chance: Chance) -> Array:
    """White, correlated or filtered; even or heavy-tailed, lopsided and in bursts; on all curves or a few."""
    rng, (frames, curves) = chance.rng, shape
    errors = rng.normal(size=(*shape, 3))
    plain = chance.of(0.4)
    if not plain and chance.of(0.4):
        freedom = chance.scale(2.5, 8)
        errors /= np.sqrt(rng.chisquare(freedom, (*shape, 1)) / freedom)
    if chance.of(0.5):
        memory = np.exp(-1 / (chance.scale(0.01, 0.15) * fps))
        errors[1:] *= np.sqrt(1 - memory**2)
        errors = lfilter([1], [1, -memory], errors, axis=0)
        errors += rng.normal(size=errors.shape) * chance.pick(0, 0, 0.15, 0.4)
    if not plain:
        if chance.of(0.2):  # an estimate that sticks, then slips
            slips = rng.random((*shape, 1)) < 1 / (chance.scale(0.07, 0.5) * fps)
            errors = np.take_along_axis(errors, last_true_index(slips), axis=0) + errors * chance.scale(0.05, 0.5)
        errors += errors[:, :1] * chance.pick(0, 0, 0.5, 1.5)
        errors *= np.exp(rng.normal(size=(curves, 1)) * chance.pick(0.2, 0.5, 0.9))
        errors = errors * np.exp(rng.normal(size=3) * chance.pick(0, 0.4, 1)) @ Rotation.random(None, rng).as_matrix()
        if chance.of(0.5):
            swell = gaussian_filter1d(rng.normal(size=(frames, chance.pick(1, curves), 1)), fps / 4, axis=0)
            errors *= np.exp((swell - swell.mean()) / swell.std() * rng.uniform(0.3, 1))
        errors /= np.median(np.abs(errors)) * 1.5
        errors = after_a_filter(errors, chance) if chance.of(0.35) else errors
    if chance.of(0.15):
        return errors * chance.scale(0.025, 0.25) * (rng.random((curves, 1)) < chance.scale(0.04, 0.4))
    return errors * (chance.scale(0.015, 0.08) if plain else chance.scale(0.005, 0.14))


def after_a_filter(errors: Array, chance: Chance) -> Array:
    """Many trackers smooth their own output a little."""
    memory = chance.rng.uniform(0.3, 0.7)
    if chance.of(0.5):
        return lfilter([1 - memory], [1, -memory], errors, axis=0)
    return gaussian_filter1d(errors, chance.scale(0.5, 1.6), axis=0)


def wander(shape: Shape, fps: float, chance: Chance) -> Array:
    """What is left of noise after a tracker's own filter: mostly slow, with a faint tremor on top."""
    slow, tremor = chance.rng.normal(size=(2, *shape, 3))
    memory = np.exp(-1 / (chance.scale(0.04, 0.3) * fps))
    slow = lfilter([np.sqrt(1 - memory**2)], [1, -memory], slow, axis=0)
    lag = np.exp(-1 / (chance.scale(0.01, 0.1) * fps))
    slow = lfilter([1 - lag], [1, -lag], slow, axis=0)
    return (slow + tremor * chance.scale(0.005, 0.3)) * chance.scale(0.003, 0.035)


def when_moving(errors: Array, truth: Curves, chance: Chance) -> Array:
    """A tracker's adaptive filter holds a body at rest still, and lets the noise through as it moves."""
    speeds = gaussian_filter1d(norm(_velocities(truth)).mean(axis=1), truth.fps / 10)
    return errors * (chance.scale(0.1, 0.5) + (speeds / (speeds.mean() + STILL_STEP)) ** 0.7)[:, None, None]


def uneven_pace(truth: Curves, chance: Chance) -> Array:
    """Each pose comes a little early or late: from uneven frame times, or a delay that varies."""
    shape = len(truth), chance.pick(1, truth.count), 1
    quick, slow = chance.rng.normal(size=(2, *shape))
    slow = gaussian_filter1d(slow, chance.scale(0.015, 0.06) * truth.fps, axis=0)
    seconds = slow / slow.std() * chance.scale(0.003, 0.02) + quick * chance.scale(0.0005, 0.004)
    return _velocities(truth) * seconds * truth.fps


def _velocities(curves: Curves) -> Array:
    return np.gradient(curves.unrolled(), axis=0)


def lag(truth: Curves, chance: Chance) -> Array:
    """A tracker that loses quick motion: it sticks for a few frames, or runs ahead, and then catches up."""
    frames = np.arange(len(truth))[:, None]
    shape = len(truth), chance.pick(1, truth.count)
    slips = chance.rng.random(shape) < 1 / (1 + chance.scale(0.01, 0.08) * truth.fps)
    held = chance.pick(last_true_index(slips), frames[-1] - last_true_index(slips[::-1])[::-1])
    stuck = np.take_along_axis(truth.values, held[..., None], axis=0)
    return difference(truth.values, stuck, truth.is_rotation) * chance.rng.uniform(0.5, 1)


def spikes(shape: Shape, fps: float, chance: Chance) -> Array:
    hit = chance.rng.random(shape) < chance.pick(chance.scale(0.002, 0.02), chance.scale(0.02, 0.13))
    hit[[0, -1]] |= chance.rng.random((2, shape[1])) < hit.mean()
    sizes = chance.rng.uniform(0.15, 1, shape) * chance.scale(0.45, 2.2)
    return chance.directions(*shape) * (sizes * hit)[..., None]


def runs(shape: Shape, fps: float, chance: Chance) -> Array:
    """Stretches that are off by a steady, drifting or flickering amount, up to a half turn."""
    rng, (frames, curves) = chance.rng, shape
    errors, size = np.zeros((*shape, 3)), chance.scale(0.3, 1.5)
    longest = min(frames / 3, max(0.6 * fps, 16))
    for _ in range(1 + rng.poisson(curves * frames * chance.scale(0.01, 0.1) / (longest / 3))):
        length = round(chance.scale(1.5, longest) if chance.of(0.6) else rng.uniform(2, longest))
        start = rng.integers(1 - length // 2, frames - length // 2)
        offset = chance.directions() * (np.pi if chance.of(0.05) else size * rng.uniform(0.3, 1.3))
        path = offset + np.linspace(0, 1, length)[:, None] * chance.directions() * size * chance.pick(0, 0.1, 0.25)
        if chance.of(0.15):
            path = path * (rng.random((length, 1)) < 0.65)
        elif chance.of(0.15):
            path = path + rng.normal(size=path.shape) * size * chance.scale(0.05, 0.5)
        errors[max(0, start) : start + length, rng.integers(curves)] = path[max(0, -start) : frames - start]
    return errors


def shifts(shape: Shape, chance: Chance) -> Array:
    """Offsets too long to be seen whole. The network need only notice where they begin and end."""
    errors = np.zeros((*shape, 3))
    for curve in np.flatnonzero(chance.rng.random(shape[1]) < chance.pick(0.1, 0.2, 2 / shape[1])):
        start, stop = np.sort(chance.rng.integers(-shape[0] // 4, shape[0] * 5 // 4, 2).clip(0))
        errors[start:stop, curve] = chance.directions() * (np.pi if chance.of(0.2) else chance.scale(0.25, 2.5))
    return errors


def glitches(shape: Shape, fps: float, chance: Chance) -> Array:
    """Many curves at once, each its own way or all alike."""
    errors = np.zeros((*shape, 3))
    for _ in range(chance.pick(1, 2, 3)):
        start, length = chance.rng.integers(shape[0]), int(chance.scale(1, min(12, shape[0] / 4)))
        offsets = chance.directions(shape[1]) * chance.pick(0.1, 1) + chance.directions() * chance.pick(0, 1)
        hit = chance.rng.random((shape[1], 1)) < chance.pick(0.2, 0.5, 1)
        errors[start : start + length] = offsets * hit * chance.scale(0.2, 1.5)
    return errors


def faults(shape: Shape, fps: float, chance: Chance) -> Array:
    kinds = chance.pick(
        [spikes], [spikes], [runs], [runs], [spikes, runs], [spikes, runs], [glitches], [glitches, runs]
    )
    return sum((kind(shape, fps, chance) for kind in kinds), np.zeros((*shape, 3)))


def stretches(shape: Shape, longest: float, chance: Chance) -> Array:
    """A mask (frames, curves) of stretches to lose or freeze, on one curve or on all."""
    mask = np.zeros(shape, bool)
    for _ in range(1 + chance.rng.poisson(shape[1] * chance.scale(0.1, 1.5))):
        start, length = chance.rng.integers(-2, shape[0]), int(chance.scale(1, min(longest, shape[0] / 3)))
        mask[
            max(0, start) : max(0, start + length), slice(None) if chance.of(0.03) else chance.rng.integers(shape[1])
        ] = 1
    return mask & ~mask.all(axis=0)
