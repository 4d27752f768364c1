"""The order of the low-rank methods' stages, for bare joints and for rigs.

Detection is the same as in `auto`, and says which samples to trust and how noisy they are. The solver does the rest.
"""

from dataclasses import replace
from functools import partial

from ...clips import animated, mixing
from ...clips.motion import Clip, Motion, Points
from ...detect import (
    acceptance,
    assessing,
    coordinate_outliers,
    dropouts,
    grouping,
    jitter,
    joining,
    outliers,
    point_survey,
    rig_survey,
    tracked_rig,
    tumbles,
    twist_flips,
    whole_body,
)
from ...detect.point_survey import PointSurvey
from ...detect.rig_survey import RigSurvey
from ...detect.survey import Survey
from ...draft import Draft
from ...steps import Pipeline, Stage, Steps
from . import evidence, joint_fit, virtual_markers


def _points_to_draft(survey: PointSurvey) -> Steps[Draft[Points]]:
    return _noisy_if_smoothed((yield from point_survey.to_draft(survey)), survey.draft.clip, survey)


def _rig_to_draft(survey: RigSurvey) -> Steps[Draft[Motion]]:
    return _noisy_if_smoothed((yield from rig_survey.to_draft(survey)), survey.draft.clip, survey)


def _noisy_if_smoothed(draft: Draft[Clip], source: Clip, survey: Survey) -> Draft[Clip]:
    """The draft, marked as noisy also if the solver changed any sample that was not at fault."""
    if draft.is_noisy:
        return draft
    smoothed = mixing.changed_samples(source, draft.clip) & ~grouping.samples_at_fault(survey, len(source.names))
    return replace(draft, is_noisy=bool(smoothed.any()))


POINT_PIPELINE = Pipeline(
    Stage("to curves", point_survey.to_curves, weight=0),
    Stage("sensitivity", evidence.sensitivity_from_fidelity, weight=0),
    Stage("coordinate outliers", coordinate_outliers.replace_coordinate_outliers),
    Stage("whole body", whole_body.mend_whole_body),
    Stage("dropouts", dropouts.detect_dropouts),
    Stage("network", assessing.assess, weight=5),
    Stage("discontinuities", joining.join_discontinuities),
    Stage("jitter", jitter.detect_jitter, weight=0),
    Stage("outliers", outliers.detect_outliers),
    Stage("low-rank fit", joint_fit.fit_joints, weight=10),
    # The fit also restores bone lengths, which calms nothing, so its small changes are not judged.
    Stage("acceptance", partial(acceptance.accept_repairs, judge_smoothing=False)),
    Stage("to draft", _points_to_draft),
)
_CLEAN_JOINTS = POINT_PIPELINE.section("coordinate outliers", "acceptance")

RIG_PIPELINE = Pipeline(
    Stage("to curves", rig_survey.to_curves, weight=0),
    Stage("sensitivity", evidence.sensitivity_from_fidelity, weight=0),
    Stage("dropouts", dropouts.detect_dropouts),
    Stage("tumbles", tumbles.mend_tumbles, weight=0),
    Stage("noisy tracker", tracked_rig.detect_noisy_tracker),
    Stage("network", assessing.assess, weight=6),
    Stage("discontinuities", joining.join_discontinuities),
    Stage("jitter", jitter.detect_jitter, weight=0),
    Stage("outliers", outliers.detect_outliers),
    Stage("low-rank fit", virtual_markers.fit_rig, weight=8),
    Stage("twist flips", twist_flips.mend_twist_flips),
    Stage("acceptance", acceptance.accept_repairs, weight=2),
    Stage("tracker's joints", partial(tracked_rig.pose_on_cleaned_joints, joint_pipeline=_CLEAN_JOINTS), weight=3),
    Stage("to draft", _rig_to_draft),
)


def clean_points(draft: Draft[Points]) -> Steps[Draft[Points]]:
    """The draft of bare joints, repaired."""
    return POINT_PIPELINE.run(draft)


def clean_motion(draft: Draft[Motion]) -> Steps[Draft[Motion]]:
    """The draft of a rig, repaired. One that never moves has no curves to mend."""
    if not animated.is_animated(draft.clip, draft.character.proportions.units):
        return rig_survey.found_still(draft)
    return (yield from RIG_PIPELINE.run(draft))
