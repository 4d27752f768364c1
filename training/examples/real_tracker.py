"""Examples made from paired takes, in which a real tracker recorded beside a reference system."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from benchmarks.paired import PairedTake
from mocap_recovery.core.clips import resampling
from mocap_recovery.core.filters.curves import POSITION_SCALE, position_curves, positions_as_values
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps
from mocap_recovery.core.skeleton import proportions

from .. import damage, variations
from ..chance import Chance
from . import body_curves
from .example import (
    GESTURE_CHANCE,
    SampleLabels,
    TrainingExample,
    finish_example,
    label_discontinuities,
    label_outliers,
)


def draw_real_example(takes: Sequence[PairedTake], frames: int, chance: Chance) -> TrainingExample:
    """An excerpt of a paired take: perhaps faster or resampled, with its errors scaled or faults added."""
    take, times, fps = _draw_excerpt_times(takes, frames, chance)
    positions, errors = _truth_and_errors(take)
    positions = resampling.sample_at(positions, times, cubic=chance.happens(0.4))
    errors = resampling.sample_at(errors, times, cubic=chance.happens(0.4))
    shape = errors.shape[:2]

    # No filter can know a steady offset, so it counts as part of the truth.
    steady_offsets = np.median(errors, axis=0)
    positions = positions + steady_offsets
    errors = (errors - steady_offsets) * chance.pick(1, 1, chance.log_uniform(0.4, 1.6))
    if chance.happens(0.25):
        errors = damage.low_passed(errors, chance)
    faults, long_offsets = _draw_planted_errors(shape, take.points.fps, chance)

    scale = chance.log_uniform(0.8, 1.25)
    _add_gestures(positions, take.points.parents, fps, chance)
    parents = take.points.parents if chance.happens(0.9) else np.full_like(take.points.parents, -1)
    truth = position_curves(positions * scale, parents, fps)
    doubt = _draw_doubt(take, times, chance)
    scored = np.isin(np.arange(truth.count), take.scored) | (chance.rng.random(truth.count) < 0.2)

    seen = replace(truth, values=truth.values + positions_as_values(errors * scale))
    if chance.happens(0.2):
        seen = body_curves.with_true_bone_lengths(seen, truth)
    seen = replace(seen, values=seen.values + positions_as_values(faults + long_offsets))
    # A tracker's own discontinuities get no label: they bound no offset, since the motion between is wrong too.
    labels = SampleLabels(
        fault=label_outliers(errors + faults), jitter=True, discontinuity=label_discontinuities(faults + long_offsets)
    )
    example = finish_example(seen, truth, doubt, labels, chance)
    return replace(example, scored=scored, recoverable=~long_offsets.any(axis=(0, 2)))


def borrow_errors(takes: Sequence[PairedTake], shape: damage.Shape, chance: Chance) -> Array:
    """A real tracker's errors (frames, curves, 3) from random joints, to lay on motion faster than it ever recorded."""
    frames, curves = shape
    long_enough = [take for take in takes if len(take.truth) > frames]
    _, errors = _truth_and_errors(chance.pick(*long_enough))
    start = chance.rng.integers(len(errors) - frames)
    errors = errors[start : start + frames]
    joints = chance.rng.integers(errors.shape[1], size=curves)
    errors = (errors - np.median(errors, axis=0))[:, joints]
    if chance.happens(0.3):
        errors = damage.low_passed(errors, chance)
    return errors * chance.log_uniform(0.5, 2)


def _draw_excerpt_times(takes: Sequence[PairedTake], frames: int, chance: Chance) -> tuple[PairedTake, Array, float]:
    """A take, the times (frames,) in its own frames at which to sample it, and the rate at which to play those."""
    take = chance.pick(*takes)
    speed = chance.pick(1, 1, 1, 1, 1, 1, 2, 2, 3)
    upsampling = chance.pick(1, 1, 1, 1, 1, 1, 1, 2, chance.log_uniform(1.5, 4))
    step = speed / upsampling
    if step * frames >= len(take.truth):  # too short, so draw again
        return _draw_excerpt_times(takes, frames, chance)
    times = chance.rng.integers(len(take.truth) - int(step * frames)) + step * np.arange(frames)
    return take, times, take.points.fps * upsampling


def _truth_and_errors(take: PairedTake) -> tuple[Array, Array]:
    """A take's true positions and its tracker's errors, both (frames, joints, 3), in radians' worth, without gaps."""
    radian_length = POSITION_SCALE * proportions.size_of_points(take.points)
    errors = take.points.positions - take.truth
    return interpolate_gaps(take.truth) / radian_length, interpolate_gaps(errors) / radian_length


def _draw_planted_errors(shape: damage.Shape, fps: float, chance: Chance) -> tuple[Array, Array]:
    """The faults and the long offsets, both (frames, joints, 3), to add to a tracker's errors. Mostly they are zero."""
    faults = damage.mixed_faults(shape, fps, chance)
    if not chance.happens(0.1):
        faults = np.zeros_like(faults)
    long_offsets = damage.long_offsets(shape, chance)
    if not chance.happens(0.06):
        long_offsets = np.zeros_like(long_offsets)
    return faults, long_offsets * chance.log_uniform(1, 4)


def _add_gestures(positions: Array, parents: Array, fps: float, chance: Chance) -> None:
    """Sometimes swing a few joints, with all below them, about their parents. Edits `positions` in place."""
    count = chance.pick(2, 4)
    if not chance.happens(GESTURE_CHANCE):
        return
    descendants = tree.descendants(parents)
    for joint in chance.rng.choice(np.flatnonzero(parents > 0), count, replace=False):
        pivot = positions[:, [parents[joint]]]
        gesture = variations.draw_gesture(len(positions), fps, chance)[:, None]
        positions[:, descendants[joint]] = pivot + rotations.rotate(gesture, positions[:, descendants[joint]] - pivot)


def _draw_doubt(take: PairedTake, times: Array, chance: Chance) -> Array:
    """The doubt (frames, joints) at `times`: 1 where a joint was lost, and sometimes from the tracker's confidence."""
    nearest = np.minimum(times.round().astype(int), len(take.truth) - 1)
    is_missing = take.points.missing[nearest]
    if take.confidence is not None and chance.happens(0.4):
        doubt = np.clip(1 - np.nan_to_num(take.confidence[nearest]), 0, 0.99)
    else:
        doubt = np.zeros(is_missing.shape)
    doubt[is_missing] = 1
    return doubt
