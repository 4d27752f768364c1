"""Pops, flips and root jumps: a curve steps to a wrong place, and keeps moving there.

The motion inside is real, so the offset is taken out and the detail kept.
"""

from dataclasses import replace

import numpy as np

from ..filters.curves import Curves
from ..maths import rotations
from ..maths.arrays import Array
from ..steps import Steps
from . import assessing, odds
from .discontinuities import Discontinuity, find_discontinuities
from .jitter import BODY_JITTER_ODDS
from .offset_search import OFFSET_DRIFT_SHARE, Offset, best_offsets
from .survey import AnySurvey, Finding

BONES_IN_A_CUT = 2  # so many rotations stepping together mean a cut between takes, or bones that make up for each other
POSES_FROM_INSIDE = 10  # about so many of an offset's poses are compared
POSES_FROM_OUTSIDE = 100  # with about so many from the rest of the take
NEAREST_POSES_QUANTILE = 0.25  # fewer could all be from other faults


def remove_offsets(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with its lasting offsets taken out and marked, and the curves that changed assessed again."""
    if survey.non_skeletal:
        return survey
    curves = survey.curves.copy()
    log_odds = odds.shifted_by_setting(survey.assessment.discontinuity_odds, survey.settings.sensitivity)
    ignored = survey.unknown | ~survey.dense
    found = []
    for group in survey.groups():
        found += find_discontinuities(curves.select(group), log_odds[:, group], ignored[:, group])
        yield 0.0

    cuts, closed = _cuts(curves, found), curves.closed()
    mean_jitter_odds = survey.assessment.jitter_odds.mean(axis=0)
    noisy = np.maximum(mean_jitter_odds, np.median(mean_jitter_odds)) > BODY_JITTER_ODDS
    findings = []
    marked = np.zeros_like(survey.unknown)
    for index, steps in enumerate(found):
        if not any(step.is_prominent or not noisy[index] for step in steps):
            continue
        curve, is_carrier = curves.one(index), survey.carriers[index]
        for offset in best_offsets(curve, steps, ~cuts & ~closed[index], is_carrier, noisy[index]):
            # In noise, the network mends an unclear pop better than its two ends can measure it.
            if (_is_clear(offset) or not noisy[index]) and take_out(curve, offset, is_carrier):
                findings.append(Finding(offset.kind, index, offset.start, offset.stop))
                marked[offset.start : offset.stop, index] = True
        yield 0.0
    if not findings:
        return survey

    survey = survey.adding(findings, curves=curves, offsets=marked)
    changed = np.unique([finding.curve for finding in findings])
    newer = yield from assessing.assessment_of(survey, changed)
    return replace(survey, assessment=survey.assessment.with_curves(changed, newer))


def _cuts(curves: Curves, found: list[list[Discontinuity]]) -> Array:
    """(frames,): True where several rotations have a discontinuity, give or take a frame."""
    stepping = np.zeros(len(curves))
    for index in np.flatnonzero(curves.is_rotation):
        stepping[[step.frame for step in found[index]]] += 1
    return np.convolve(stepping, np.ones(3), "same") >= BONES_IN_A_CUT


def _is_clear(offset: Offset) -> bool:
    """Whether its ends stand out from the noise, and cannot be mistaken for other steps."""
    return all(end.is_prominent and (end.is_isolated or offset.kind == "flip") for end in offset.ends)


def take_out(curve: Curves, offset: Offset, is_carrier: bool) -> bool:
    """Subtract the offset from one curve in place, and return True; or return False if it proves to be no fault."""
    frames = slice(offset.start, offset.stop)
    seen = curve.values[frames].copy()
    _subtract(curve, offset)
    if curve.is_rotation[0] and not is_carrier and _mending_made_it_worse(seen, curve, offset):
        curve.values[frames] = seen
        return False
    return True


def _mending_made_it_worse(seen: Array, mended: Curves, offset: Offset) -> bool:
    """Whether mending turned the bone over, or led away from its other poses.

    The latter happens to the good stretch between two faults.
    """
    frames = slice(offset.start, offset.stop)
    versions = np.stack([seen, mended.values[frames]])[:, :: max(1, len(seen) // POSES_FROM_INSIDE)]
    elsewhere = np.delete(mended.values[:, 0], frames, axis=0)
    distances = rotations.angle(versions, elsewhere[:: max(1, len(elsewhere) // POSES_FROM_OUTSIDE)])
    before, after = np.quantile(distances, NEAREST_POSES_QUANTILE, axis=-1).mean(axis=-1)
    # With one discontinuity, the longer side may be the wrong one. It is not worth turning a bone over to join it.
    from_rest_before, from_rest_after = rotations.angle(versions, rotations.IDENTITY).mean(axis=(1, 2))
    overturned = len(offset.ends) == 1 and from_rest_after - from_rest_before > rotations.QUARTER_TURN
    return bool(overturned or after > before + OFFSET_DRIFT_SHARE * offset.ends[0].size)


def _subtract(curve: Curves, offset: Offset) -> None:
    """Move the stretch in place so that it joins the curve at its ends. The correction drifts evenly between them."""
    values = curve.values[offset.start : offset.stop, 0]
    share = np.linspace(0, 1, len(values) + 2)[1:-1]
    pairs = [(end.after, end.before) if end is offset.onset else (end.before, end.after) for end in offset.ends]
    wrong, right = np.array([pairs[0], pairs[-1]]).swapaxes(0, 1)
    if not curve.is_rotation[0]:
        values += (right - wrong)[0] + share[:, None] * np.diff(right - wrong, axis=0)
    elif offset.in_parent_frame:
        first, last = rotations.multiply(right, rotations.inverse(wrong))
        values[:] = rotations.multiply(rotations.slerp(first, last, share), values)
    else:
        first, last = rotations.between(wrong, right)
        values[:] = rotations.multiply(values, rotations.slerp(first, last, share))
