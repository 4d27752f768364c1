"""Examples that imitate a body model fitted to video: rigid bones, faint and slow noise, and often interpolation."""

from dataclasses import replace

import numpy as np

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import resampling
from mocap_recovery.core.filters.curves import Curves, displaced, from_vectors
from mocap_recovery.core.maths.arrays import Array

from .. import damage, motions, variations
from ..chance import Chance
from . import body_curves
from .example import SampleLabels, TrainingExample, finish_example

HEIGHT_COMPONENT = 2  # of a position curve's values (0, x, y, z), since the captures have Y up


def draw_video_fit_example(captures: list[Motion], frames: int, chance: Chance) -> TrainingExample:
    """The joint positions of an excerpt of a capture, as a body model fitted to a video of it would give them."""
    video_fps = chance.pick(24, 30, 30, 50, 60, 60, 100, 120)
    common_fps = max(video_fps, chance.pick(60, 100, 120))
    fps = chance.pick(video_fps, common_fps, chance.log_uniform(video_fps, 2.4 * video_fps))
    times = np.arange(frames) * video_fps / fps
    motion = motions.draw_excerpt(captures, int(times[-1]) + 2, video_fps, chance.log_uniform(0.7, 1.4), chance)
    motion = variations.smoothed(motion, chance)

    truth = body_curves.rotation_curves(motion)
    seen = replace(truth, values=displaced(truth.values, _draw_fitting_errors(truth, chance), truth.is_rotation))
    seen = body_curves.posed_joint_curves(motion, _curves_at(seen, times, fps, cubic=chance.happens(0.2)))
    truth = body_curves.posed_joint_curves(motion, _curves_at(truth, times, fps, cubic=True))
    if chance.happens(0.5):
        seen = _anchored_at_foot(seen, truth, chance)

    kept = body_curves.draw_most_curves(truth.count, chance)
    seen = _with_rounded_joints(seen.select(kept), chance)
    labels = SampleLabels(fault=False, jitter=True, discontinuity=False)
    return finish_example(seen, truth.select(kept), np.zeros((frames, seen.count)), labels, chance)


def _draw_fitting_errors(truth: Curves, chance: Chance) -> Array:
    """The errors (frames, curves, 3) of a fit to video, for curves that are laid out as `rotation_curves`."""
    errors = damage.slow_noise(truth.values.shape[:2], truth.fps, chance)
    errors[:, -1] *= chance.log_uniform(0.7, 4)  # the root's translation
    if chance.happens(0.5):
        errors = damage.scaled_by_speed(errors, truth, chance)
    timing_errors = damage.timing_errors(truth, chance)
    if chance.happens(0.5):
        errors = errors + timing_errors
    return errors


def _curves_at(curves: Curves, times: Array, fps: float, *, cubic: bool) -> Curves:
    """Curves that play the values at `times`, in frames, as their own frames at the rate `fps`."""
    vectors = resampling.sample_at(curves.vectors(), times, cubic=cubic)
    return replace(curves, values=from_vectors(vectors, curves.is_rotation), fps=fps)


def _anchored_at_foot(seen: Curves, truth: Curves, chance: Chance) -> Curves:
    """The joints `seen`, all moved by what takes most of the error out of the lowest one.

    Where a fit works out the travel from a foot on the floor, the hips shake and the foot does not.
    """
    foot = truth.values[..., HEIGHT_COMPONENT].mean(axis=0).argmin()
    foot_errors = (seen.values - truth.values)[:, [foot]]
    return replace(seen, values=seen.values - foot_errors * chance.rng.uniform(0.7, 1))


def _with_rounded_joints(seen: Curves, chance: Chance) -> Curves:
    """The joints with none, some or all rounded, as when they are worked out later and written with few decimals."""
    step = chance.log_uniform(0.001, 0.005)
    is_rounded = chance.rng.random((seen.count, 1)) < chance.pick(0, 0.15, 1)
    return replace(seen, values=np.where(is_rounded, np.round(seen.values / step) * step, seen.values))
