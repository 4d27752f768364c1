"""The order of `auto`'s stages, for bare joints and for rigs.

Stages take and return a `Draft`, except between "to curves" and "to draft", where they take and return a `Survey`.
Swaps and backward hinges come first, while they can still be undone exactly.
"""

from functools import partial

from ...clips import animated
from ...clips.motion import Motion, Points
from ...detect import (
    acceptance,
    assessing,
    coordinate_outliers,
    dropouts,
    finger_limits,
    hinge_limits,
    jitter,
    joining,
    outliers,
    point_survey,
    rig_survey,
    swaps,
    tracked_rig,
    tumbles,
    twist_flips,
    whole_body,
)
from ...detect.markers import evidence, misplaced
from ...detect.markers import swaps as marker_swaps
from ...draft import Draft
from ...steps import Pipeline, Stage, Steps
from . import lengths, lost_limbs, marker_gaps, mending

POINT_PIPELINE = Pipeline(
    Stage("markers", evidence.find_markers, weight=0),
    Stage("marker swaps", marker_swaps.undo_marker_swaps),
    Stage("left-right swaps", swaps.undo_swaps),
    Stage("hinges", hinge_limits.mend_backward_hinges),
    Stage("to curves", point_survey.to_curves, weight=0),
    Stage("misplaced markers", misplaced.detect_misplaced_markers),
    Stage("coordinate outliers", coordinate_outliers.replace_coordinate_outliers, weight=3),
    Stage("whole body", whole_body.mend_whole_body),
    Stage("dropouts", dropouts.detect_dropouts),
    Stage("network", assessing.assess, weight=12),
    Stage("discontinuities", joining.join_discontinuities, weight=3),
    Stage("jitter", jitter.detect_jitter, weight=0),
    Stage("outliers", outliers.detect_outliers),
    Stage("correct and smooth", mending.apply_corrections, weight=3),
    Stage("marker gaps", marker_gaps.fill_from_clusters),
    Stage("gaps", mending.fill_gaps, weight=2),
    Stage("marker distances", marker_gaps.hold_to_links, weight=0),
    Stage("acceptance", acceptance.accept_repairs),
    Stage("bone lengths", lengths.restore_bone_lengths, weight=3),
    Stage("to draft", point_survey.to_draft),
    Stage("lost limbs", lost_limbs.rebuild_lost_limbs, weight=3),
)
_CLEAN_JOINTS = POINT_PIPELINE.section("coordinate outliers", "bone lengths")

RIG_PIPELINE = Pipeline(
    Stage("left-right swaps", swaps.undo_swaps),
    Stage("hinges", hinge_limits.mend_backward_hinges),
    Stage("to curves", rig_survey.to_curves, weight=0),
    Stage("dropouts", dropouts.detect_dropouts),
    Stage("tumbles", tumbles.mend_tumbles, weight=0),
    Stage("noisy tracker", tracked_rig.detect_noisy_tracker),
    Stage("network", assessing.assess, weight=15),
    Stage("discontinuities", joining.join_discontinuities, weight=4),
    Stage("jitter", jitter.detect_jitter, weight=0),
    Stage("outliers", outliers.detect_outliers),
    Stage("correct and smooth", mending.apply_corrections, weight=2),
    Stage("gaps", mending.fill_gaps, weight=2),
    Stage("twist flips", twist_flips.mend_twist_flips),
    Stage("acceptance", acceptance.accept_repairs, weight=2),
    Stage("tracker's joints", partial(tracked_rig.pose_on_cleaned_joints, joint_pipeline=_CLEAN_JOINTS), weight=4),
    Stage("to draft", rig_survey.to_draft),
    Stage("lost limbs", lost_limbs.rebuild_lost_limbs, weight=3),
    Stage("fingers", finger_limits.list_backward_fingers),
)


def clean_points(draft: Draft[Points]) -> Steps[Draft[Points]]:
    """The draft of bare joints, repaired."""
    return POINT_PIPELINE.run(draft)


def clean_motion(draft: Draft[Motion]) -> Steps[Draft[Motion]]:
    """The draft of a rig, repaired. One that never moves has no curves, and can only have lost a limb."""
    if not animated.is_animated(draft.clip, draft.character.proportions.units):
        return lost_limbs.rebuild_lost_limbs(rig_survey.found_still(draft))
    return RIG_PIPELINE.run(draft)
