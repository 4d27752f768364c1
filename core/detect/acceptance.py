"""The one acceptance step: every repair is judged by what it does to the joints in the world.

A repair must calm the joints that it moves. One that does not was either true motion, or a bone that made up for
another, as when a solver tips the pelvis and bends the spine back. A repair that is declined, here or for want of
evidence, is kept in the survey to be offered to the user.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, minimum_filter1d

from ..clips import kinematics
from ..clips.motion import Motion, Points
from ..filters.curves import REFERENCE_FPS, Curves, difference
from ..maths.arrays import (
    Array,
    accelerations,
    batches,
    dot,
    interpolate_gaps,
    norm,
    reduce_over_runs,
    run_lengths,
    runs_by_column,
)
from ..steps import Progress, Steps, run_repeated
from .outliers import LONGEST_SPIKE_FRAMES
from .shifts import Shift
from .survey import AnyClipSurvey, ClipSurvey

INVISIBLE_JOLT = 3e-3  # body sizes a frame squared, of one joint
SHIFT_CALMING_SHARE = 0.3  # taking out a real offset calms the joints by as much as it jolts them; this much is asked
OPEN_ENDED_LEFT = 0.1  # of the roughness at its only step, that a repair which runs to an end of the take may leave
SMOOTHING_LEFT = 0.75  # of the joints' accelerations, that smoothing may leave
SLOWEST_NOISE = 0.8  # its acceleration at the reference rate over its size, in a calm body. A wave of 4.5 Hz has this
ROUGHNESS_BLUR_SECONDS = 0.1


class Roughness(NamedTuple):
    """The squared accelerations of the joints that each curve carries, as (frames, curves), in invisible jolts."""

    before: Array  # without the repairs in question
    after: Array  # with them
    jolt: Array  # of the difference between the two


def accept_repairs(survey: AnyClipSurvey, judge_smoothing: bool = True) -> Steps[AnyClipSurvey]:
    """The survey with only the repairs that are sure and that calm the joints. The other faults are `declined`."""
    progress = Progress(shifts=1, smoothing=2, replacements=1)
    survey = _without_shifts(survey, [shift for shift in survey.shifts if shift.is_doubtful])
    survey = yield from progress.run("shifts", _accept_shifts(survey))
    if judge_smoothing and survey.noise.any():
        survey = yield from progress.run("smoothing", _accept_smoothing(survey))
    return (yield from progress.run("replacements", _accept_replacements(survey)))


def _accept_shifts(survey: AnyClipSurvey) -> Steps[AnyClipSurvey]:
    """The survey less the shifts that fail. They may lean on each other, so the rest are judged again without them."""
    # No second step confirms a shift that runs to an end, so it must stand out from the noise as that was captured.
    open_ended = [
        shift for shift in survey.shifts if len(shift.frames_at_steps(len(survey.curves))) <= 2 and not shift.steps
    ]
    as_captured = replace(survey, curves=replace(survey.curves, values=survey.unmended))
    at_steps = yield from run_repeated(_roughness_at_steps(as_captured, open_ended))
    survey = _without_shifts(survey, [shift for shift, at in at_steps if at.after > OPEN_ENDED_LEFT * at.before + 1])
    while True:
        at_steps = yield from run_repeated(_roughness_at_steps(survey, survey.shifts))
        failed = [shift for shift, at in at_steps if at.after > _roughest_allowed(shift, at)]
        if not failed:
            return survey
        survey = _without_shifts(survey, failed)


def _roughest_allowed(shift: Shift, at_steps: Roughness) -> Array:
    """The roughness that a shift may leave. One that mends the impossible may add some, but not its whole jolt."""
    allowed = at_steps.before - SHIFT_CALMING_SHARE * at_steps.jolt + 1
    return allowed + at_steps.jolt if shift.is_impossible else allowed


def _roughness_at_steps(survey: ClipSurvey, shifts: Sequence[Shift]) -> Steps[list[tuple[Shift, Roughness]]]:
    """Each shift, with the roughness summed over its curves and the frames at its steps. All are judged together."""
    if not shifts:
        return []
    frames = [shift.frames_at_steps(len(survey.curves)) for shift in shifts]
    roughness = yield from _roughness(survey, _without_shifts(survey, shifts).curves, np.unique(np.concatenate(frames)))
    return [
        (shift, Roughness(*(values[np.ix_(at_steps, shift.curves)].sum() for values in roughness)))
        for shift, at_steps in zip(shifts, frames)
    ]


def _without_shifts(survey: AnyClipSurvey, declined: Sequence[Shift]) -> AnyClipSurvey:
    """The survey with some of its shifts undone and declined."""
    if not declined:
        return survey
    curves, unmended = survey.curves.copy(), replace(survey.curves, values=np.copy(survey.unmended))
    mended_since = survey.outliers | survey.unknown | (survey.noise > 0)
    for shift in reversed(declined):
        shift.undo(curves, mended_since)
        shift.undo(unmended)
    kept = [shift for shift in survey.shifts if shift not in declined]
    return replace(
        survey,
        curves=curves,
        unmended=unmended.values,
        shifts=kept,
        declined=[*survey.declined, *declined],
    )


def _accept_smoothing(survey: AnyClipSurvey) -> Steps[AnyClipSurvey]:
    """The survey less the smoothing that hardly calms a curve's joints or the body, or that roughens them for a while.

    Jitter would be most of what shakes them. If they are no calmer without it, it was quick motion.
    """
    mended, unsmoothed = survey.curves, _unsmoothed(survey)
    before, after, _ = yield from _roughness(survey, unsmoothed, np.arange(len(mended)))
    counted = survey.smoothing_share > 0
    excess = ((np.sqrt(after) - SMOOTHING_LEFT * np.sqrt(before)) * counted).sum(axis=0)
    is_needless = (excess > 0) | (excess.sum() > 0)
    if np.count_nonzero(survey.noise) < mended.count / 2:
        removed = difference(mended.values, unsmoothed.values, mended.is_rotation)
        is_needless |= _is_slow(removed, mended.frames_in(1 / REFERENCE_FPS))

    blur = ROUGHNESS_BLUR_SECONDS * mended.fps
    is_rougher = gaussian_filter1d(after - before, blur, axis=0) > 1
    if not (is_needless.any() or is_rougher.any()):
        return survey
    near_rougher = maximum_filter1d(is_rougher, 1 + 4 * round(blur), axis=0).astype(float)
    withheld = np.maximum(is_needless, gaussian_filter1d(near_rougher, blur, axis=0))
    curves = unsmoothed.copy()
    kept = difference(unsmoothed.values, mended.values, mended.is_rotation) * (1 - withheld[..., None])
    curves.displace((withheld < 1) & (survey.noise > 0), kept)
    return replace(survey, curves=curves, noise=survey.noise * ~is_needless)


def _unsmoothed(survey: ClipSurvey) -> Curves:
    """The survey's curves with all their repairs but the smoothing."""
    curves, is_smoothed = survey.curves.copy(), survey.noise > 0
    gaps = survey.unknown & is_smoothed
    if gaps.any():
        # A gap's fill goes back as far as its neighbours do, so that its ends still meet them.
        removed = difference(curves.values, survey.unmended, curves.is_rotation) * ~survey.outliers[..., None]
        curves.displace(gaps, np.nan_to_num(interpolate_gaps(np.where(gaps[..., None], np.nan, removed))))
    np.copyto(curves.values, survey.unmended, where=(is_smoothed & ~survey.outliers & ~gaps)[..., None])
    return curves


def _is_slow(removed: Array, stride: int) -> Array:
    """(curves,): True where what was `removed` (frames, curves, 3) is too large for its shake, as a bounce is."""
    sampled = removed[:: min(stride, len(removed) // 3)]
    return accelerations(sampled).sum(axis=0) < SLOWEST_NOISE * norm(sampled).sum(axis=0)


def _accept_replacements(survey: AnyClipSurvey) -> Steps[AnyClipSurvey]:
    """The survey less the replaced outliers and dropouts that are doubtful, or that do not calm the joints."""
    mended = survey.curves
    dropouts = survey.unknown & ~np.isnan(survey.original[..., 0])
    # On a smoothed curve, an outlier's repair cannot be told from the smoothing.
    replaced = dropouts | (survey.outliers & (survey.noise == 0))
    if not replaced.any():
        return survey
    seen = np.where(dropouts[..., None], survey.original, survey.unmended)
    lasting = run_lengths(replaced) > LONGEST_SPIKE_FRAMES

    def runs_with(marks: Array) -> Array:
        return reduce_over_runs(np.logical_or, marks, replaced) > 0

    def with_seen(where: Array) -> Curves:
        return replace(mended, values=np.where(where[..., None], seen, mended.values))

    # An unclear outlier at the step of a declined shift is only what that repair left over.
    at_steps = np.zeros_like(replaced)
    for shift in survey.declined:
        at_steps[np.ix_(shift.frames_at_steps(len(mended)), shift.curves)] = True
    is_false = runs_with(at_steps & survey.outliers & (survey.doubtful | lasting))
    # What a shift has moved is not as it was captured anyway.
    doubtful = runs_with(survey.doubtful) & ~runs_with(survey.shifted())

    at_an_end = np.isin(np.arange(len(mended)), (0, len(mended) - 1))[:, None]
    is_open_ended = lasting & runs_with(at_an_end & survey.outliers)

    # Spikes are judged last and apart, or their calming would vouch for a longer repair beside them.
    for same_length in (lasting, replaced & ~lasting):
        judged = same_length & ~is_false & ~doubtful
        while judged.any():
            declined = is_false | doubtful
            kept = replace(survey, curves=with_seen(declined))
            measuring = _roughness_of_runs(kept, with_seen(declined | same_length), judged)
            before, after, _ = yield from run_repeated(measuring)
            is_false |= judged & (after > before + 1)
            doubtful |= judged & is_open_ended & (after > OPEN_ENDED_LEFT * before + 1)
            # Repairs on the same frames may have leaned on those that failed, so they are judged again.
            failed_frames = (judged & (is_false | doubtful)).any(axis=1, keepdims=True)
            judged = runs_with(failed_frames & judged) & ~is_false & ~doubtful

    declined = is_false | doubtful
    kinds = {(finding.curve, finding.start): finding.kind for finding in survey.findings}
    offers = []
    for curve, start, stop in runs_by_column(doubtful & ~is_false):
        samples = slice(start, stop), np.array([curve])
        offers.append(Shift(kinds.get((curve, start), "pop"), samples[1], start, seen[samples], mended.values[samples]))
    return replace(
        survey,
        curves=with_seen(declined),
        outliers=survey.outliers & ~declined,
        unknown=survey.unknown & ~declined,
        findings=[finding for finding in survey.findings if not declined[finding.start, finding.curve]],
        declined=[*survey.declined, *offers],
    )


def _roughness_of_runs(survey: ClipSurvey, without: Curves, replaced: Array) -> Steps[Roughness]:
    """On each run of `replaced` samples, the roughness summed over it and the frame on each side."""
    widened = maximum_filter1d(replaced, 3, axis=0)
    before, after, jolt = yield from _roughness(survey, without, np.flatnonzero(widened.any(axis=1)))
    # A freeze is calmer inside than any motion, which must not count against its repair.
    after = np.where(minimum_filter1d(survey.unknown, 3, axis=0), np.minimum(before, after), after)
    return Roughness(*(reduce_over_runs(np.add, values, widened) for values in (before, after, jolt)))


def _roughness(survey: ClipSurvey, without: Curves, frames: Array) -> Steps[Roughness]:
    """The roughness on some `frames` of the survey's curves, and of the same `without` the repairs in question."""
    clips = survey.clip_with(without), survey.clip_with(survey.curves)
    carried = survey.carried_points().T / (INVISIBLE_JOLT * survey.body_size) ** 2
    frames = frames[(frames > 0) & (frames < len(without) - 1)]
    roughness = np.zeros((3, len(without), without.count))
    for batch in batches(len(frames), 2 * len(carried)):
        before, after = (_joint_accelerations(clip, frames[batch]) for clip in clips)
        roughness[:, frames[batch]] = [dot(vectors, vectors) @ carried for vectors in (before, after, before - after)]
        yield batch.stop / len(frames)
    return Roughness(*roughness)


def _joint_accelerations(clip: Motion | Points, frames: Array) -> Array:
    """(frames, points, 3): second differences in the world, posing only these frames and their neighbours."""
    needed, places = np.unique(frames + np.array([[-1], [0], [1]]), return_inverse=True)
    some = clip.take(needed)
    positions = kinematics.points_of(kinematics.at_rest_where_missing(some) if isinstance(some, Motion) else some)
    return np.nan_to_num(np.diff(positions.positions[places.reshape(3, -1)], 2, axis=0)[0])
