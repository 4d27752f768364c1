"""The stage that joins the curves wherever they step: first the whole body's cuts, then each curve's own steps.

It comes before any smoothing, which would blur the steps.
"""

from dataclasses import replace

import numpy as np

from ..steps import Steps
from . import assessing, cuts, lone_steps, odds, offsets
from .discontinuities import find_discontinuities
from .survey import AnySurvey


def join_discontinuities(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with a shift for each cut, offset and lone step, and with the curves that changed assessed again."""
    curves = survey.curves.copy()
    shifts = list(cuts.cut_shifts(survey, curves))

    log_odds = odds.shifted_by_setting(survey.assessment.discontinuity_odds, survey.settings.sensitivity)
    ignored = survey.unknown | ~survey.dense
    found = []
    for group in survey.groups():
        found += find_discontinuities(curves.select(group), log_odds[:, group], ignored[:, group])
        yield 0.0
    of_offsets = yield from offsets.offset_shifts(survey, curves, found)
    shifts += [*of_offsets, *lone_steps.lone_shifts(survey, curves, found, of_offsets)]
    survey = survey.shifting(curves, shifts)

    changed = np.unique([curve for shift in shifts if not shift.is_doubtful for curve in shift.curves])
    if not len(changed):
        return survey
    newer = yield from assessing.assessment_of(survey, changed)
    return replace(survey, assessment=survey.assessment.with_curves(changed, newer))
