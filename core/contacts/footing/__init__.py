"""Ground and Lock Feet as one pipeline: they share one foot contact detection, and pose the clip once.

state            what the stages are given, and what each hands to the next
contact_stages   the stages that find the contacts, level the floor and lock the feet
ik_stages        the stages that solve the limbs and write them into the clip
"""

from collections.abc import Sequence

from ...clips.motion import Clip
from ...draft import Draft, Remaining
from ...job import Job
from ...settings import Settings
from ...steps import Pipeline, Stage, Steps
from .. import posable_limbs
from ..posable_limbs import PosableLimbs
from . import contact_stages, ik_stages
from .state import FootingSetup, FootingState

# Each stage takes a `FootingState` and the `FootingSetup`. One whose setting is off returns the state as it is.
PIPELINE = Pipeline(
    Stage("limb paths", contact_stages.gather_limb_paths, weight=2),
    Stage("follow the lower foot", contact_stages.follow_lower_foot, weight=0),
    Stage("contact detection", contact_stages.detect_foot_contacts, weight=3),
    Stage("ground plane", contact_stages.level_ground_plane),
    Stage("root drift", contact_stages.remove_root_drift, weight=0),
    Stage("foot lock", contact_stages.lock_feet, weight=2),
    Stage("report the locks", contact_stages.report_locks, weight=0),
    Stage("IK targets", ik_stages.set_ik_targets, weight=0),
    Stage("hip height", ik_stages.adjust_hip_height),
    Stage("two-bone IK", ik_stages.solve_limbs),
    Stage("report foot sliding", ik_stages.report_foot_sliding, weight=0),
    Stage("back to the clip", ik_stages.pose_clip, weight=2),
)


def ground_and_lock_feet(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """The draft with its floor levelled and its planted feet locked, as far as its settings ask for either."""
    settings = draft.settings
    if not (settings.lock_feet or settings.ground):
        return draft
    # Ground moves the whole body, and must bring along even the hand controls that never move.
    posable: PosableLimbs = posable_limbs.find_posable_limbs(
        draft.clip, draft.character, job.hints, job.free[job.live], with_idle_arms=settings.ground
    )
    has_legs = any(not limb.is_arm for limb in posable.limbs)
    has_chosen_limbs = bool(job.hints.feet and posable.limbs)
    if not (has_legs or has_chosen_limbs):
        return draft.reporting(notes=_no_feet_notes(settings, posable.refusals))

    setup = FootingSetup.for_draft(draft, job, posable.limbs)
    state: FootingState[Clip] = yield from PIPELINE.run(FootingState.start(draft.clip), setup)
    notes: list[str] = [*(f"Not held: {refusal}" for refusal in posable.refusals), *state.notes]
    slips = [Remaining(slip) for slip in state.slips]
    return draft.with_posed_clip(state.clip).reporting(notes=notes, contacts=state.contacts, remaining=slips)


def _no_feet_notes(settings: Settings, refusals: Sequence[str]) -> list[str]:
    """A note for each of Lock Feet and Ground that was asked for, saying why no leg could be posed."""
    reason = "; ".join(refusals) or "no feet were found. Choose them by hand"
    notes = []
    if settings.lock_feet:
        notes.append(f"Feet not locked: {reason}")
    if settings.ground:
        notes.append(f"No floor found: {reason}")
    return notes
