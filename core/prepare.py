"""What comes before any method: check the input, settle the marks, and set aside what is not motion."""

from dataclasses import replace
from typing import Any

import numpy as np

from .clips import animated, dead_frames, non_skeletal
from .clips.motion import FEWEST_FRAMES, ROTATION, Clip, Motion, Points
from .errors import NothingToClean, RecoveryError
from .job import Hints, Job
from .phrases import counted, short_list
from .settings import Settings
from .skeleton import proportions

WILD, USUALLY = 3000, 0.9  # times as far out as the clip reaches in this share of its frames


def check(clip: Motion | Points, hints: Hints) -> None:
    if not (isinstance(clip.fps, int | float | np.number) and 0 < clip.fps < np.inf):
        raise RecoveryError(f"fps must be a positive number, not {clip.fps!r}")
    if isinstance(clip, Motion):
        _check_shapes(clip)
    if len(clip) < FEWEST_FRAMES:
        raise NothingToClean(f"Too short to clean: {counted(len(clip), 'frame')}, and {FEWEST_FRAMES} are needed")
    for name in ("bad", "protected"):
        if (mask := getattr(hints, name)) is not None and mask.shape != (len(clip), len(clip.names)):
            raise RecoveryError(f"{name} must have the shape {len(clip), len(clip.names)}, not {mask.shape}")
    for name in (*hints.missing, *hints.feet):
        if name not in clip.names:
            raise RecoveryError(f"No bone is named {name!r}. The clip has {short_list(clip.names)}")
    if clip.missing.all():
        raise NothingToClean("Every sample is missing")


def _check_shapes(motion: Motion) -> None:
    skeleton, bones = motion.skeleton, len(motion.names)
    samples = (*np.shape(motion.rotations)[:1], bones)
    needed = {
        motion: {
            "rotations": (*samples, 4),
            "translations": (*samples, 3),
            "keyed": (*samples, 2),
            "locked": (bones, 2),
        },
        skeleton: {"parents": (bones,), "offsets": (bones, 3), "rest_rotations": (bones, 4), "tips": (bones, 3)},
    }
    if motion.scales is not None and np.shape(motion.scales) != (1, bones, 3):
        needed[motion]["scales"] = (*samples, 3)
    for holder, shapes in needed.items():
        for name, shape in shapes.items():
            if (value := getattr(holder, name)) is None and name in ("keyed", "locked"):
                continue
            if np.shape(value) != shape:
                raise RecoveryError(
                    f"{name} must have the shape {shape} for {counted(bones, 'bone')}, not {np.shape(value)}"
                )
    if not all(isinstance(array, np.ndarray) for array in (motion.rotations, motion.translations, motion.parents)):
        raise RecoveryError("rotations, translations and parents must be numpy arrays")
    if motion.parents.dtype.kind != "i" or ((motion.parents < -1) | (motion.parents >= np.arange(bones))).any():
        raise RecoveryError("parents must be whole numbers: -1 for a root, or else an earlier bone")


def job_for(clip: Clip, settings: Settings, hints: Hints) -> Job[Clip]:
    blank = np.zeros((len(clip), len(clip.names)), bool, order="F")
    protected = blank if hints.protected is None else hints.protected
    bad = ((blank if hints.bad is None else hints.bad) | np.isin(clip.names, list(hints.missing))) & ~protected
    if bad.any() and (bad | clip.missing).all():
        raise NothingToClean("Every sample is marked as bad or missing, which leaves nothing to rebuild from")
    if isinstance(clip, Motion) and clip.non_skeletal:
        protected = protected | (non_skeletal.blinks(clip) & ~bad)
    live = dead_frames.live_frames(clip)
    free = np.copy(blank)
    free[live] = ~protected[live]
    source = replace(clip.take(live), fps=settings.fps or clip.fps)
    marks = {"bad": bad, "protected": protected, "planted": hints.planted, "lifted": hints.lifted}
    told: dict[str, Any] = {name: None if mask is None else mask[live] for name, mask in marks.items()}
    return Job(clip, bad, free, live, source, replace(hints, **told))


def without_bad(job: Job[Clip]) -> Clip:
    """The source, with what the user marked as bad missing."""
    clip, bad = _without_wild(job.source), job.bad[job.live]
    if not bad.any():
        return clip
    if isinstance(clip, Motion):
        moves = np.isin(np.arange(len(clip.names)), animated.translating_bones(clip, proportions.measure(clip).units))
        lost = bad & moves & ~bad.all(axis=0)
        clip = replace(clip, translations=np.where(lost[..., None], np.nan, clip.translations))
        if clip.non_skeletal and clip.locked is not None:  # a slider has no rotation to lose
            bad = bad & ~clip.locked[:, ROTATION]
    return clip.without(bad)


def _without_wild(clip: Clip) -> Clip:
    """A failed triangulation can land so far off that single precision holds nothing else beside it."""
    places = clip.locations
    sample = np.nan_to_num(np.abs(places[:: max(1, len(clip) // proportions.SAMPLED_FRAMES)]))
    usual = np.quantile(sample.max(axis=(1, 2)), USUALLY)
    if isinstance(clip, Motion):
        usual += np.abs([clip.skeleton.offsets, clip.skeleton.tips]).max()
    if not usual or not (wild := np.abs(places) > WILD * usual).any():
        return clip
    places = np.where(wild.any(axis=-1, keepdims=True), np.nan, places)
    return replace(clip, translations=places) if isinstance(clip, Motion) else replace(clip, positions=places)
