"""Simulated errors, as vectors (frames, curves, 3) in radians or their worth. A new kind is one more function.

The numbers are the ranges that each property is drawn from: wide, and fitted to nothing.
"""

from typing import TypeAlias

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from mocap_recovery.core.filters.curves import STILL_STEP, Curves, difference
from mocap_recovery.core.maths.arrays import Array, last_true_index, norm

from .chance import Chance

Shape: TypeAlias = tuple[int, ...]  # frames and curves


def jitter(shape: Shape, fps: float, chance: Chance) -> Array:
    """Noise on all curves or a few: white or correlated in time, and either plain Gaussian or irregular."""
    rng = chance.rng
    errors = rng.normal(size=(*shape, 3))
    is_plain = chance.happens(0.4)
    if not is_plain and chance.happens(0.4):  # heavy tails, as Student's t
        degrees_of_freedom = chance.log_uniform(2.5, 8)
        errors /= np.sqrt(rng.chisquare(degrees_of_freedom, (*shape, 1)) / degrees_of_freedom)
    if chance.happens(0.5):  # correlated in time, perhaps with some white noise on top
        correlation = _frame_correlation(chance.log_uniform(0.01, 0.15), fps)
        errors[1:] *= np.sqrt(1 - correlation**2)
        errors = lfilter([1], [1, -correlation], errors, axis=0)
        errors += rng.normal(size=errors.shape) * chance.pick(0, 0, 0.15, 0.4)
    if not is_plain:
        errors = _made_irregular(errors, fps, chance)
    if chance.happens(0.15):  # stronger, on a few curves
        size = chance.log_uniform(0.025, 0.25)
        is_noisy = rng.random((shape[1], 1)) < chance.log_uniform(0.04, 0.4)
        return errors * size * is_noisy
    return errors * (chance.log_uniform(0.015, 0.08) if is_plain else chance.log_uniform(0.005, 0.14))


def _made_irregular(errors: Array, fps: float, chance: Chance) -> Array:
    """Noise of about unit size made from `errors`, as uneven as a real tracker's. The argument may be overwritten."""
    rng = chance.rng
    frames, curves, _ = errors.shape
    if chance.happens(0.2):  # an estimate that sticks, then slips
        slips = rng.random((frames, curves, 1)) < 1 / (chance.log_uniform(0.07, 0.5) * fps)
        errors = np.take_along_axis(errors, last_true_index(slips), axis=0) + errors * chance.log_uniform(0.05, 0.5)
    errors += errors[:, :1] * chance.pick(0, 0, 0.5, 1.5)  # a part that all curves share
    errors *= np.exp(rng.normal(size=(curves, 1)) * chance.pick(0.2, 0.5, 0.9))  # some curves are worse
    axis_scales = np.exp(rng.normal(size=3) * chance.pick(0, 0.4, 1))  # and so are some directions
    errors = errors * axis_scales @ Rotation.random(None, rng).as_matrix()
    if chance.happens(0.5):  # bursts, on all curves at once or on each alone
        swell = gaussian_filter1d(rng.normal(size=(frames, chance.pick(1, curves), 1)), fps / 4, axis=0)
        errors *= np.exp((swell - swell.mean()) / swell.std() * rng.uniform(0.3, 1))
    errors /= np.median(np.abs(errors)) * 1.5  # a robust estimate of the deviation
    return low_passed(errors, chance) if chance.happens(0.35) else errors


def low_passed(errors: Array, chance: Chance) -> Array:
    """The `errors` after a slight exponential or Gaussian filter, since many trackers smooth their own output."""
    correlation = chance.rng.uniform(0.3, 0.7)
    if chance.happens(0.5):
        return lfilter([1 - correlation], [1, -correlation], errors, axis=0)
    return gaussian_filter1d(errors, chance.log_uniform(0.5, 1.6), axis=0)


def slow_noise(shape: Shape, fps: float, chance: Chance) -> Array:
    """What is left of noise after a tracker's own filter: mostly slow, with a faint tremor on top."""
    slow, tremor = chance.rng.normal(size=(2, *shape, 3))
    correlation = _frame_correlation(chance.log_uniform(0.04, 0.3), fps)
    slow = lfilter([np.sqrt(1 - correlation**2)], [1, -correlation], slow, axis=0)
    smoothing = _frame_correlation(chance.log_uniform(0.01, 0.1), fps)
    slow = lfilter([1 - smoothing], [1, -smoothing], slow, axis=0)
    return (slow + tremor * chance.log_uniform(0.005, 0.3)) * chance.log_uniform(0.003, 0.035)


def scaled_by_speed(errors: Array, truth: Curves, chance: Chance) -> Array:
    """The `errors`, weaker while the body rests and stronger while it moves, as after a tracker's adaptive filter."""
    speeds = gaussian_filter1d(norm(_velocities(truth)).mean(axis=1), truth.fps / 10)
    gains = chance.log_uniform(0.1, 0.5) + (speeds / (speeds.mean() + STILL_STEP)) ** 0.7
    return errors * gains[:, None, None]


def timing_errors(truth: Curves, chance: Chance) -> Array:
    """The errors of poses that each come a little early or late: from uneven frame times, or a delay that varies."""
    shape = len(truth), chance.pick(1, truth.count), 1
    quick, slow = chance.rng.normal(size=(2, *shape))
    slow = gaussian_filter1d(slow, chance.log_uniform(0.015, 0.06) * truth.fps, axis=0)
    seconds = slow / slow.std() * chance.log_uniform(0.003, 0.02) + quick * chance.log_uniform(0.0005, 0.004)
    return _velocities(truth) * seconds * truth.fps


def tracking_lag(truth: Curves, chance: Chance) -> Array:
    """The errors of a tracker that loses quick motion: it sticks for a few frames, or runs ahead, and catches up."""
    shape = len(truth), chance.pick(1, truth.count)
    is_updated = chance.rng.random(shape) < 1 / (1 + chance.log_uniform(0.01, 0.08) * truth.fps)
    last_update = last_true_index(is_updated)
    next_update = len(truth) - 1 - last_true_index(is_updated[::-1])[::-1]
    shown = np.take_along_axis(truth.values, chance.pick(last_update, next_update)[..., None], axis=0)
    return difference(truth.values, shown, truth.is_rotation) * chance.rng.uniform(0.5, 1)


def spikes(shape: Shape, fps: float, chance: Chance) -> Array:
    """Outliers of one frame, rare or frequent, and twice as likely on the first and the last frame."""
    rng = chance.rng
    is_hit = rng.random(shape) < chance.pick(chance.log_uniform(0.002, 0.02), chance.log_uniform(0.02, 0.13))
    is_hit[[0, -1]] |= rng.random((2, shape[1])) < is_hit.mean()
    sizes = rng.uniform(0.15, 1, shape) * chance.log_uniform(0.45, 2.2)
    return chance.directions(*shape) * (sizes * is_hit)[..., None]


def short_offsets(shape: Shape, fps: float, chance: Chance) -> Array:
    """Runs of frames in which one curve is off by a steady, drifting or flickering amount, up to a half turn."""
    rng = chance.rng
    frames, curves = shape
    errors = np.zeros((*shape, 3))
    size = chance.log_uniform(0.3, 1.5)
    max_length = min(frames / 3, max(0.6 * fps, 16))
    expected_count = curves * frames * chance.log_uniform(0.01, 0.1) / (max_length / 3)
    for _ in range(1 + rng.poisson(expected_count)):
        length = round(chance.log_uniform(1.5, max_length) if chance.happens(0.6) else rng.uniform(2, max_length))
        start = rng.integers(1 - length // 2, frames - length // 2)  # up to half of it may lie outside
        offset = chance.directions() * (np.pi if chance.happens(0.05) else size * rng.uniform(0.3, 1.3))
        drift = np.linspace(0, 1, length)[:, None] * chance.directions() * size * chance.pick(0, 0.1, 0.25)
        run = offset + drift
        if chance.happens(0.15):  # it flickers on and off
            run = run * (rng.random((length, 1)) < 0.65)
        elif chance.happens(0.15):  # it is noisy
            run = run + rng.normal(size=run.shape) * size * chance.log_uniform(0.05, 0.5)
        errors[max(0, start) : start + length, rng.integers(curves)] = run[max(0, -start) : frames - start]
    return errors


def long_offsets(shape: Shape, chance: Chance) -> Array:
    """Steady offsets on a few curves, too long to be seen whole. The network need only notice their two ends."""
    frames, curves = shape
    errors = np.zeros((*shape, 3))
    for curve in np.flatnonzero(chance.rng.random(curves) < chance.pick(0.1, 0.2, 2 / curves)):
        start, stop = np.sort(chance.rng.integers(-frames // 4, frames * 5 // 4, 2).clip(0))
        direction = chance.directions()
        errors[start:stop, curve] = direction * (np.pi if chance.happens(0.2) else chance.log_uniform(0.25, 2.5))
    return errors


def body_glitches(shape: Shape, fps: float, chance: Chance) -> Array:
    """A few brief offsets that each hit many curves at once, each curve its own way or all alike."""
    frames, curves = shape
    errors = np.zeros((*shape, 3))
    for _ in range(chance.pick(1, 2, 3)):
        start = chance.rng.integers(frames)
        length = int(chance.log_uniform(1, min(12, frames / 4)))
        separate = chance.directions(curves) * chance.pick(0.1, 1)
        shared = chance.directions() * chance.pick(0, 1)
        is_hit = chance.rng.random((curves, 1)) < chance.pick(0.2, 0.5, 1)
        errors[start : start + length] = (separate + shared) * is_hit * chance.log_uniform(0.2, 1.5)
    return errors


def bursts(shape: Shape, fps: float, chance: Chance) -> Array:
    """Runs of frames in which one curve has heavy noise, as when a limb is half hidden. The motion under it is true."""
    is_hit = dropout_mask(shape, 2 * fps, chance)[..., None]
    return chance.rng.normal(size=(*shape, 3)) * is_hit * chance.log_uniform(0.05, 0.45)


def motion_blur(truth: Curves, chance: Chance) -> Array:
    """Heavy noise on the quickest curves for as long as they move quickly, as when a hand smears in the picture."""
    speeds = gaussian_filter1d(norm(_velocities(truth)), truth.fps * chance.log_uniform(0.03, 0.15), axis=0)
    is_quick = speeds > speeds.max() * chance.rng.uniform(0.25, 0.7)
    return chance.rng.normal(size=(*speeds.shape, 3)) * is_quick[..., None] * chance.log_uniform(0.08, 0.5)


def drifts(shape: Shape, fps: float, chance: Chance) -> Array:
    """Errors on a few curves that creep up and snap back, as an inertial sensor's do when it is corrected."""
    frames, curves = shape
    cycles = np.arange(frames)[:, None] / (fps * chance.log_uniform(1.5, 8)) + chance.rng.random(curves)
    sizes = (chance.rng.random(curves) < chance.pick(0.1, 2 / curves)) * chance.log_uniform(0.2, 1)
    return (cycles % 1 * sizes)[..., None] * chance.directions(curves)


def mixed_faults(shape: Shape, fps: float, chance: Chance) -> Array:
    """The sum of one or two kinds of fault, from spikes, short offsets and glitches of the whole body."""
    kinds = chance.pick(
        [spikes],
        [spikes],
        [short_offsets],
        [short_offsets],
        [spikes, short_offsets],
        [spikes, short_offsets],
        [body_glitches],
        [body_glitches, short_offsets],
    )
    return sum((kind(shape, fps, chance) for kind in kinds), np.zeros((*shape, 3)))


def dropout_mask(shape: Shape, max_frames: float, chance: Chance) -> Array:
    """A mask (frames, curves) of runs to lose or freeze, each on one curve or on all. No curve is marked throughout."""
    frames, curves = shape
    mask = np.zeros(shape, bool)
    for _ in range(1 + chance.rng.poisson(curves * chance.log_uniform(0.1, 1.5))):
        start = chance.rng.integers(-2, frames)
        length = int(chance.log_uniform(1, min(max_frames, frames / 3)))
        hit = slice(None) if chance.happens(0.03) else chance.rng.integers(curves)
        mask[max(0, start) : max(0, start + length), hit] = True
    return mask & ~mask.all(axis=0)


def _frame_correlation(seconds: float, fps: float) -> float:
    """The correlation from one frame to the next of a first-order process with a time constant of `seconds`."""
    return np.exp(-1 / (seconds * fps))


def _velocities(curves: Curves) -> Array:
    """The curves' velocities (frames, curves, 3), in radians a frame."""
    return np.gradient(curves.unrolled(), axis=0)
