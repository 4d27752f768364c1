"""Bare joints whose bones slowly stretch: telling that from links that really flex, and taking it out.

Strain is a bone's error as a share of its length. Skin slides, and a link that skips a joint flexes, but then some
other bones stay true. A capture that has lost its lengths strains nearly all of them.
"""

from dataclasses import replace

import numpy as np

from ..clips import mixing
from ..clips.corrections import Correction
from ..draft import Remaining
from ..ik import bone_lengths
from ..maths import tree
from ..maths.arrays import Array, nan_median, norm
from ..steps import Steps, run_part
from . import listing
from .point_survey import PointSurvey

NO_LENGTH_AT_ALL = 1e-6  # in the unit of `Curves`
TRACKER_STRAIN = 0.012  # more than this is the tracker's error, and not skin that slides
GIVEN_LENGTH_STRAIN = 0.002  # the same where the caller gave the lengths
STEADIEST_BONES_QUANTILE = 0.1  # even so steady a bone must show a tracker's strain
CLEARLY_MORE = 2  # times as much as something explains


def mend_stretch(survey: PointSurvey, share: float = 1.0, judged_by: PointSurvey | None = None) -> Steps[PointSurvey]:
    """The survey with a `share` of its bones' clear stretch taken out, and with the doubtful rest listed.

    `judged_by` is an earlier state of it that shows better which bones stretch, if some have been mended since.
    """
    wrong, doubtful = _judged(judged_by or survey)
    if wrong.any():
        mended = yield from run_part(_at_their_lengths(survey, wrong, share), 0, 2)
        fault, _ = _change(survey, mended, None)
        survey = replace(mended, draft=survey.draft.reporting(faults=[fault]))
    if doubtful.any():
        proposed = yield from run_part(_at_their_lengths(survey, wrong | doubtful, share), 1, 2)
        worst = np.where(doubtful, _rms(_strains(survey)), 0).argmax()
        remaining = _change(survey, proposed, int(survey.bones[worst]))
        survey = replace(survey, draft=survey.draft.reporting(remaining=[remaining]))
    return survey


def are_bones(survey: PointSurvey) -> Array:
    """(curves,): True for the joints that lie at some length from a parent."""
    return (survey.lengths > NO_LENGTH_AT_ALL) & (survey.curves.parents >= 0)


def _strains(survey: PointSurvey) -> Array:
    """(frames, curves): the size of each bone's strain; NaN where an end is at fault."""
    values, parents = survey.curves.values, survey.curves.parents
    at_fault = survey.wrong_coordinates.any(axis=-1) | survey.unknown | survey.outliers
    strain = np.abs(norm(values - values[:, parents]) / np.where(are_bones(survey), survey.lengths, np.nan) - 1)
    return np.where(at_fault | at_fault[:, parents], np.nan, strain)


def _rms(strain: Array) -> Array:
    """(curves,): the root mean square over the frames that are not NaN; 0 if there are none."""
    return np.sqrt(np.nansum(strain**2, axis=0) / np.maximum(np.isfinite(strain).sum(axis=0), 1))


def _judged(survey: PointSurvey) -> tuple[Array, Array]:
    """Two masks (curves,): the bones that clearly stretch, and those that may."""
    clip, by_frame = survey.draft.clip, _strains(survey)
    strain, is_bone = _rms(by_frame), np.isfinite(by_frame).any(axis=0)
    wrong = np.zeros_like(is_bone)
    if not is_bone.any():
        return wrong, wrong
    is_limb = is_bone & _long_limb_bones(survey)
    suspect = is_limb & (strain > CLEARLY_MORE * TRACKER_STRAIN)
    if (suspect == is_limb).all():
        wrong = wrong | is_limb
    steadiest = np.quantile(strain[is_bone], STEADIEST_BONES_QUANTILE)
    if steadiest > TRACKER_STRAIN:
        suspect = is_bone
        # A person has bones that cannot flex. In another body every link might, so it takes more proof.
        if not clip.inferred and (is_limb.any() or steadiest > CLEARLY_MORE * TRACKER_STRAIN):
            wrong = is_limb | is_bone & ~_stand_out(strain, survey.lengths, is_bone)
    if clip.bone_lengths is not None:
        is_given = is_bone & np.isfinite(clip.bone_lengths[survey.bones])
        if (nan_median(by_frame)[is_given] > GIVEN_LENGTH_STRAIN).any():
            wrong = wrong | is_given
    return wrong, suspect & ~wrong


def _long_limb_bones(survey: PointSurvey) -> Array:
    """(curves,): True for a human's upper arms, forearms, thighs and shins, or for the parts of them."""
    human = survey.draft.character.human
    ends = [joint for limb in (human.limbs if human else ()) for joint in (limb.middle, limb.end)]
    return np.isin(survey.bones, ends)


def _stand_out(strain: Array, lengths: Array, is_bone: Array) -> Array:
    """(curves,): True for the links that vary clearly more than most do, both for their length and outright."""
    sizes = np.array([strain, strain * lengths])
    usual = np.quantile(sizes[:, is_bone], 3 / 4, axis=1, keepdims=True)
    return (sizes > CLEARLY_MORE * usual).all(axis=0)


def _at_their_lengths(survey: PointSurvey, held: Array, share: float) -> Steps[PointSurvey]:
    """The survey with its joints moved a `share` of the way to where the `held` bones have their lengths."""
    curves = survey.curves.copy()
    positions = curves.values[_span(_strains(survey)[:, held] > GIVEN_LENGTH_STRAIN), :, 1:]
    lengths = np.where(held, survey.lengths, np.nan)
    # Joints that lie in one place move as the topmost of them does.
    leaders = np.arange(curves.count)
    for joint in tree.top_down(curves.parents):
        if survey.lengths[joint] <= NO_LENGTH_AT_ALL:
            leaders[joint] = leaders[curves.parents[joint]]
    parents = np.where(curves.parents < 0, -1, leaders[curves.parents])
    # Errors add up along a limb, so the more joints hang from one, the less it moves.
    mobility = 1 / tree.descendants(parents).sum(axis=1, keepdims=True) ** 2
    nearest = yield from bone_lengths.restore_lengths(positions, parents, lengths, mobility)
    positions += (nearest - positions)[:, leaders] * share
    return replace(survey, curves=curves)


def _change(before: PointSurvey, after: PointSurvey, lead: int | None) -> Remaining:
    """All that differs between two surveys' joints, as one fault of the `lead` joint or the whole body."""
    old, new = before.clip_with(before.curves), after.clip_with(after.curves)
    frames = _span(mixing.changed_samples(old, new))
    fault = listing.fault_of_change("stretch", old, new.take(frames), frames, lead, before.draft.character.size)
    return Remaining(fault, Correction.between(old.take(frames), new.take(frames), frames.start))


def _span(mask: Array) -> slice:
    """The frames from the first to the last on which `mask` (frames, curves) marks anything; all, if it is empty."""
    marked = mask.any(axis=1)
    return slice(int(marked.argmax()), len(marked) - int(marked[::-1].argmax()))
