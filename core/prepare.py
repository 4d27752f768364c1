"""What comes before any method: check the input, apply the user's marks, and set aside what is not motion."""

from dataclasses import replace

import numpy as np

from .clips import animated, dead_frames, non_skeletal, placeholders, unfilled
from .clips.motion import FEWEST_FRAMES, ROTATION, Clip, Motion, Points
from .draft import Draft
from .errors import NothingToClean, RecoveryError
from .job import Hints, Job
from .maths.arrays import Array, norm
from .phrases import counted, short_list
from .settings import Settings
from .skeleton import proportions
from .skeleton.character import Character

USUAL_REACH_QUANTILE = 0.9  # of the frames' largest coordinates
UNIT_LENGTH_TOLERANCE = 1e-6  # a quaternion this near length one is as near as single precision gets
RUNAWAY_FACTOR = 3000  # times that usual reach, beyond which a location is no measurement


def check(clip: Motion | Points, hints: Hints) -> None:
    """Raise a `RecoveryError` that names the cause if the clip cannot be cleaned, or the hints do not fit it."""
    if not (isinstance(clip.fps, int | float | np.number) and 0 < clip.fps < np.inf):
        raise RecoveryError(f"fps must be a positive number, not {clip.fps!r}")
    if isinstance(clip, Motion):
        _check_shapes(clip)
    if len(clip) < FEWEST_FRAMES:
        raise NothingToClean(f"Too short to clean: {counted(len(clip), 'frame')}, and {FEWEST_FRAMES} are needed")
    for name, mask in (("bad", hints.bad), ("protected", hints.protected)):
        if mask is not None and mask.shape != (len(clip), len(clip.names)):
            raise RecoveryError(f"{name} must have the shape {len(clip), len(clip.names)}, not {mask.shape}")
    if hints.airborne is not None and hints.airborne.shape != (len(clip),):
        raise RecoveryError(f"airborne must have the shape ({len(clip)},), not {hints.airborne.shape}")
    for name in (*hints.missing, *hints.feet):
        if name not in clip.names:
            raise RecoveryError(f"No bone is named {name!r}. The clip has {short_list(clip.names)}")
    if clip.missing.all():
        raise NothingToClean("Every sample is missing")


def _check_shapes(motion: Motion) -> None:
    """Raise a `RecoveryError` if the arrays of a motion that a caller built do not fit together."""
    skeleton, bones = motion.skeleton, len(motion.names)
    samples = (*np.shape(motion.rotations)[:1], bones)

    def expect(name: str, value: Array, shape: tuple[int, ...]) -> None:
        if np.shape(value) != shape:
            raise RecoveryError(
                f"{name} must have the shape {shape} for {counted(bones, 'bone')}, not {np.shape(value)}"
            )

    expect("rotations", motion.rotations, (*samples, 4))
    expect("translations", motion.translations, (*samples, 3))
    if motion.keyed is not None:
        expect("keyed", motion.keyed, (*samples, 2))
    if motion.locked is not None:
        expect("locked", motion.locked, (bones, 2))
    if motion.scales is not None and np.shape(motion.scales) != (1, bones, 3):
        expect("scales", motion.scales, (*samples, 3))
    expect("parents", skeleton.parents, (bones,))
    expect("offsets", skeleton.offsets, (bones, 3))
    expect("rest_rotations", skeleton.rest_rotations, (bones, 4))
    expect("tips", skeleton.tips, (bones, 3))
    if not all(isinstance(array, np.ndarray) for array in (motion.rotations, motion.translations, motion.parents)):
        raise RecoveryError("rotations, translations and parents must be numpy arrays")
    if motion.parents.dtype.kind != "i" or ((motion.parents < -1) | (motion.parents >= np.arange(bones))).any():
        raise RecoveryError("parents must be whole numbers: -1 for a root, or else an earlier bone")


def with_unit_rotations(motion: Motion) -> Motion:
    """A motion that a caller built, with every quaternion of length one. One that has no direction is missing.

    Raises a `RecoveryError` if its arrays do not fit together, or a rest rotation is no rotation.
    """
    _check_shapes(motion)
    rest_rotations = _normalised(np.asarray(motion.skeleton.rest_rotations))
    if np.isnan(rest_rotations).any():
        raise RecoveryError("rest_rotations must be finite quaternions, and none of them zero")
    skeleton = replace(motion.skeleton, rest_rotations=rest_rotations)
    return replace(motion, skeleton=skeleton, rotations=_normalised(motion.rotations))


def _normalised(quaternions: Array) -> Array:
    """The quaternions (..., 4) at length one, or NaN. Those that have it already keep their very bits."""
    lengths = norm(quaternions)[..., None]
    is_unit = np.abs(lengths - 1) <= UNIT_LENGTH_TOLERANCE
    if is_unit.all():
        return quaternions
    return np.where(is_unit, quaternions, quaternions / np.where((lengths > 0) & (lengths < np.inf), lengths, np.nan))


def job_for(clip: Clip, settings: Settings, hints: Hints) -> Job[Clip]:
    """The `Job`: which frames are motion, which samples must be rebuilt, and which may change."""
    if isinstance(clip, Points):
        clip = placeholders.without_unseen_joints(clip)
    nothing = np.zeros((len(clip), len(clip.names)), bool, order="F")
    protected = nothing if hints.protected is None else hints.protected
    marked_bad = nothing if hints.bad is None else hints.bad
    bad = (marked_bad | np.isin(clip.names, list(hints.missing))) & ~protected
    stray = unfilled.stray_points(clip, bad)
    if stray.all():
        raise NothingToClean("No marker is labelled, so a column may hold several in turn. Label them first")
    bad &= ~stray
    if bad.any() and (bad | stray | clip.missing).all():
        raise NothingToClean("Every sample is marked as bad or missing, which leaves nothing to rebuild from")
    protected = protected | stray
    if clip.non_skeletal:
        protected |= (non_skeletal.blinks(clip) | non_skeletal.flipbook_pages(clip)) & ~bad
    live = dead_frames.live_frames(clip)
    free = np.copy(nothing)
    free[live] = ~protected[live]
    live_hints = replace(
        hints,
        bad=bad[live],
        protected=protected[live],
        planted=None if hints.planted is None else hints.planted[live],
        lifted=None if hints.lifted is None else hints.lifted[live],
        airborne=None if hints.airborne is None else hints.airborne[live],
    )
    source = replace(clip.take(live), fps=settings.fps or clip.fps)
    # A root that is protected throughout cannot fall behind its path, so it stays. Points can only move all together.
    stays = protected[live].all(axis=0)
    placeable = ~(nothing | (stays.all() if isinstance(clip, Points) else stays))
    if hints.out_of_scope is not None:
        placeable &= ~hints.out_of_scope
    return Job(clip, bad, free, placeable, live, source, live_hints)


def first_draft(job: Job[Clip], settings: Settings) -> Draft[Clip]:
    """What a method is given: the source with its bad samples and stray points missing, and its `Character`."""
    stray = unfilled.stray_points(job.whole, job.bad)
    clip = _without_bad(_without_runaways(job.source), job.bad[job.live] | stray)
    if clip.non_skeletal:  # the other methods and the contacts need a body
        settings = settings.only_auto()
        # A flipbook is held still, or it would pass for noise in the whole face. Merging gives it back.
        pages = non_skeletal.flipbook_pages(job.whole) & ~job.bad.any(axis=0)
        clip = clip.with_locations(np.where(pages[:, None], 0 * clip.locations, clip.locations))
    draft = Draft(clip, Character.of(clip, job.hints.bone_map), settings)
    if not stray.any():
        return draft
    names = [name for name, is_stray in zip(clip.names, stray) if is_stray]
    return draft.reporting(notes=[f"Left as they are, since they are unlabelled or hardly seen: {short_list(names)}"])


def _without_bad(clip: Clip, bad: Array) -> Clip:
    """The clip with the samples marked in `bad` (frames, bones) missing."""
    if not bad.any():
        return clip
    if isinstance(clip, Motion):
        translating = animated.translating_bones(clip, proportions.measure(clip).units)
        # A bone that is bad throughout keeps its translation, as nothing could take its place.
        lost = bad & np.isin(np.arange(len(clip.names)), translating) & ~bad.all(axis=0)
        clip = replace(clip, translations=np.where(lost[..., None], np.nan, clip.translations))
        if clip.non_skeletal and clip.locked is not None:  # a slider has no rotation to lose
            bad = bad & ~clip.locked[:, ROTATION]
    return clip.without(bad)


def _without_runaways(clip: Clip) -> Clip:
    """The clip with absurdly distant locations missing.

    A failed triangulation can land so far off that single precision holds nothing else beside it.
    """
    locations = clip.locations
    sample = np.nan_to_num(np.abs(locations[:: max(1, len(clip) // proportions.SAMPLED_FRAMES)]))
    # In a short take, interpolating between two frames would let the runaway itself set the usual reach.
    usual_reach = np.quantile(sample.max(axis=(1, 2)), USUAL_REACH_QUANTILE, method="lower")
    if isinstance(clip, Motion):
        usual_reach += np.abs([clip.skeleton.offsets, clip.skeleton.tips]).max()
    runaway = np.abs(locations) > RUNAWAY_FACTOR * usual_reach
    if not usual_reach or not runaway.any():
        return clip
    return clip.with_locations(np.where(runaway.any(axis=-1, keepdims=True), np.nan, locations))
