"""Examples made from clean captures, under simulated noise and faults."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum, auto

import numpy as np
from scipy.signal import butter, sosfiltfilt

from benchmarks.paired import PairedTake
from mocap_recovery.core import Motion
from mocap_recovery.core.clips import resampling
from mocap_recovery.core.filters.curves import Curves, displaced, from_vectors
from mocap_recovery.core.maths.arrays import Array, last_true_index, norm
from mocap_recovery.core.models.fault_features import TRAINED_FPS_RANGE

from .. import damage, motions, variations
from ..chance import Chance
from . import body_curves, real_tracker
from .example import (
    GESTURE_CHANCE,
    SampleLabels,
    TrainingExample,
    finish_example,
    label_discontinuities,
    label_outliers,
)


class CurveForm(Enum):
    """The kind of curves in which an example shows its motion."""

    ROTATIONS = auto()  # the bones' local rotations and the root's translation
    POINTS = auto()  # joint or marker positions
    RIG_JOINTS = auto()  # the joint positions of a rig whose rotations were damaged
    SCALARS = auto()  # single values, as of sliders


# Each form with its weight, and below as one list to pick from evenly.
FORM_WEIGHTS = {CurveForm.ROTATIONS: 11, CurveForm.POINTS: 6, CurveForm.RIG_JOINTS: 3, CurveForm.SCALARS: 1}
FORM_CHOICES = [form for form, weight in FORM_WEIGHTS.items() for _ in range(weight)]
COMMON_FPS = (15, 24, 24, 25, 30, 30, 30, 30, 30, 30, 60, 60, 100, 120, 120, 120, 120, 240)  # the commoner, the oftener
SPIN_CHANCE = 0.1
IDLE_CHANCE = 0.07
BOUNCE_CHANCE = 0.2
JOINT_STOP_CHANCE = 0.1
BURST_CHANCE = 0.2
LAG_CHANCE = 0.07  # that a noisy tracker also lags
SPIN_LAG_CHANCE = 0.5  # that it does so on a spin
MAX_BORROWING_FPS = 65  # real trackers' errors stand in for noise only below this rate
MIN_PLANTED_FAULT = 0.03  # radians; a smaller one is not labelled
MAX_MOTION_HERTZ = 16  # what a capture holds above this is its own noise


@dataclass(frozen=True, eq=False)
class _Scenario:
    """An example's true motion, and the facts about it that decide its damage."""

    motion: Motion
    is_hurried: bool  # it stands for animals and cartoons, which are seldom noisy
    is_keyframed: bool
    has_spins: bool
    has_noise: bool


def draw_simulated_example(
    captures: list[Motion], takes: Sequence[PairedTake], frames: int, chance: Chance
) -> TrainingExample:
    """An excerpt of a capture under random damage. Its noise may be borrowed from the real tracker's `takes`."""
    scenario = _draw_scenario(captures, frames, chance)
    form = chance.pick(*FORM_CHOICES)
    truth = _draw_true_curves(scenario.motion, form, chance)
    shape = truth.values.shape[:2]

    noise = _draw_noise(scenario, truth, form, takes, chance) if scenario.has_noise else np.zeros((*shape, 3))
    faults = _draw_faults(scenario, shape, chance)
    bursts = _draw_bursts(truth, chance)
    long_offsets = chance.pick(damage.long_offsets(shape, chance), damage.drifts(shape, truth.fps, chance))
    has_long_offsets = form is not CurveForm.RIG_JOINTS and chance.happens(0.18)
    if has_long_offsets:
        faults = faults + long_offsets
    if form is CurveForm.SCALARS:
        noise = noise * [1, 0, 0]
        faults = faults * [1, 0, 0]
        bursts = bursts * [1, 0, 0]

    values = displaced(displaced(truth.values, faults, truth.is_rotation), noise + bursts, truth.is_rotation)
    is_noisy = noise.any(axis=(0, 2))
    if is_noisy.all() and chance.happens(0.15):
        values = _with_frozen_frames(values, truth.fps, chance)
    seen = replace(truth, values=values)
    if form is CurveForm.POINTS:
        if scenario.has_noise and chance.happens(0.4):
            seen = body_curves.with_true_bone_lengths(seen, truth)
        if chance.happens(0.15):  # optical markers' own noise, too faint to be worth a changed key
            seen.values[..., 1:] += chance.rng.normal(size=noise.shape) * chance.log_uniform(1e-4, 8e-4)

    if form is CurveForm.RIG_JOINTS:
        seen = body_curves.posed_joint_curves(scenario.motion, seen)
        truth = body_curves.posed_joint_curves(scenario.motion, truth)
        errors = seen.values - truth.values
        is_faulty = label_outliers(errors)
        labels = SampleLabels(is_faulty, norm(errors).min(axis=0) > 1e-9, label_discontinuities(errors))
    else:
        is_faulty = (norm(faults) > MIN_PLANTED_FAULT) | bursts.any(axis=-1)
        labels = SampleLabels(is_faulty, is_noisy, label_discontinuities(faults))

    doubt = _draw_doubt(is_faulty, truth.fps, chance) if chance.happens(0.12) else np.zeros(is_faulty.shape)
    if not scenario.is_keyframed:
        truth = _without_capture_noise(truth)
    example = finish_example(seen, truth, doubt, labels, chance)
    if has_long_offsets:
        example = replace(example, recoverable=~long_offsets.any(axis=(0, 2)))
    return example


def _draw_scenario(captures: list[Motion], frames: int, chance: Chance) -> _Scenario:
    """Draw a frame rate, an excerpt of a capture with its variations, and whether there will be noise."""
    fps = chance.pick(*COMMON_FPS) if chance.happens(0.85) else chance.log_uniform(*TRAINED_FPS_RANGE)
    is_hurried = chance.happens(0.2)
    is_keyframed = chance.happens(0.12)
    speed = chance.log_uniform(1.4, 4) if is_hurried else chance.log_uniform(0.7, 1.5)
    candidates = [motions.draw_excerpt(captures, frames, fps, speed, chance) for _ in range(chance.pick(1, 1, 3))]
    motion = max(candidates, key=motions.liveliness)

    if is_keyframed:
        has_noise = chance.happens(0.1)
    elif is_hurried:
        has_noise = chance.happens(0.35)
    else:
        has_noise = chance.happens(0.62)

    if chance.happens(0.4 if has_noise else 0.25):
        motion = variations.smoothed(motion, chance)
    if chance.happens(GESTURE_CHANCE):
        motion = variations.with_gestures(motion, chance)
    if chance.happens(IDLE_CHANCE):
        motion = variations.as_idle(motion, chance)
    if chance.happens(BOUNCE_CHANCE):
        motion = variations.with_bounce(motion, chance)
    if chance.happens(JOINT_STOP_CHANCE):
        motion = variations.with_joint_stops(motion, chance)
    has_spins = chance.happens(SPIN_CHANCE)
    if has_spins:
        motion = variations.with_spins(motion, chance)
    if is_keyframed:
        motion = variations.as_keyframed(motion, chance)
    return _Scenario(motion, is_hurried, is_keyframed, has_spins, has_noise)


def _draw_true_curves(motion: Motion, form: CurveForm, chance: Chance) -> Curves:
    """The curves to damage: all of a rig's rotations, or a random part of the curves of any other `form`."""
    if form is CurveForm.RIG_JOINTS:
        return body_curves.rotation_curves(motion)
    if form is CurveForm.ROTATIONS:
        curves = body_curves.rotation_curves(motion)
    else:
        curves = body_curves.draw_point_curves(motion, chance, as_scalars=form is CurveForm.SCALARS)
    if chance.happens(0.15):  # a prop, a camera, or a few markers
        return curves.select(np.sort(chance.rng.permutation(curves.count)[: chance.pick(1, 1, 2, 4, 6, 12)]))
    return curves.select(body_curves.draw_most_curves(curves.count, chance))


def _draw_noise(
    scenario: _Scenario, truth: Curves, form: CurveForm, takes: Sequence[PairedTake], chance: Chance
) -> Array:
    """Noise (frames, curves, 3) for the `truth`: simulated or a real tracker's, and perhaps with lag."""
    shape = truth.values.shape[:2]
    if truth.fps < MAX_BORROWING_FPS and chance.happens(0.5 if form is CurveForm.POINTS else 0.15):
        noise = real_tracker.borrow_errors(takes, shape, chance)
    else:
        noise = _draw_jitter(shape, truth.fps, chance)
    if chance.happens(SPIN_LAG_CHANCE if scenario.has_spins else LAG_CHANCE):
        noise = noise + damage.tracking_lag(truth, chance)
    return noise


def _draw_jitter(shape: damage.Shape, fps: float, chance: Chance) -> Array:
    """Jitter (frames, curves, 3) at `fps`, or interpolated from a lower rate, as a video tracker's output often is."""
    frames, curves = shape
    tracked_fps = chance.pick(24, 30, 30, 50, 60)
    if fps <= tracked_fps or chance.happens(0.7):
        return damage.jitter(shape, fps, chance)
    times = np.arange(frames) * tracked_fps / fps
    tracked = damage.jitter((int(times[-1]) + 2, curves), tracked_fps, chance)
    return resampling.sample_at(tracked, times, cubic=chance.happens(0.4))


def _draw_faults(scenario: _Scenario, shape: damage.Shape, chance: Chance) -> Array:
    """Faults (frames, curves, 3), or zeros. Motion that stands for an animator's more often has only spikes."""
    is_animated = scenario.is_keyframed or scenario.is_hurried
    if chance.happens(0.35 if is_animated else 0.55):
        return damage.mixed_faults(shape, scenario.motion.fps, chance)
    if is_animated and chance.happens(0.4):
        return damage.spikes(shape, scenario.motion.fps, chance)
    return np.zeros((*shape, 3))


def _draw_bursts(truth: Curves, chance: Chance) -> Array:
    """Brief heavy noise (frames, curves, 3) at random or on quick moves, or zeros. It has no discontinuities."""
    shape = truth.values.shape[:2]
    if not chance.happens(BURST_CHANCE):
        return np.zeros((*shape, 3))
    return damage.motion_blur(truth, chance) if chance.happens(0.6) else damage.bursts(shape, truth.fps, chance)


def _with_frozen_frames(values: Array, fps: float, chance: Chance) -> Array:
    """The `values` (frames, curves, 4) with runs, and perhaps whole frames, that repeat the sample before them."""
    is_frozen = damage.dropout_mask(values.shape[:2], 0.6 * fps, chance)
    is_frozen |= chance.rng.random((len(values), 1)) < chance.pick(0, 0.1)
    return np.take_along_axis(values, last_true_index(~is_frozen)[..., None], axis=0)


def _draw_doubt(is_faulty: Array, fps: float, chance: Chance) -> Array:
    """A tracker's doubt (frames, curves), from 0 to under 1. It is high on most faults, and on some sound runs too."""
    shape = is_faulty.shape
    is_noticed = is_faulty & (chance.rng.random(shape) < 0.8)
    is_doubted = is_noticed | damage.dropout_mask(shape, fps, chance)
    return chance.rng.random(shape) * np.where(is_doubted, 0.99, chance.pick(0.02, 0.2))


def _without_capture_noise(curves: Curves) -> Curves:
    """The curves low-passed, if their rate is high enough to hold frequencies above those of motion.

    A capture's own faint noise is no reason to change a key. But where keys change anyway, it should go too.
    """
    if curves.fps < 3 * MAX_MOTION_HERTZ:
        return curves
    vectors = sosfiltfilt(butter(3, MAX_MOTION_HERTZ, fs=curves.fps, output="sos"), curves.vectors(), axis=0)
    return replace(curves, values=from_vectors(vectors, curves.is_rotation))
