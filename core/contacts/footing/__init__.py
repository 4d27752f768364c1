"""Ground, Rebuild Travel and Lock Feet as one pipeline: they share one contact detection, and pose the clip once.

state              what the stages are given, and what each hands to the next
placement_stages   the stages that find the contacts, and place the whole body: its tilt, its path and its floor
ik_stages          the stages that lock the feet, solve the limbs and write them into the clip
"""

from collections.abc import Sequence

import numpy as np

from ...clips.motion import Clip, Points
from ...draft import Draft
from ...job import Job
from ...settings import Settings
from ...steps import Pipeline, Stage, Steps
from .. import posable_limbs
from . import ik_stages, placement_stages
from .state import FootingSetup

# From a `Draft`, by way of `FootingState`s, to a `Draft`. A stage whose setting is off returns its state as it is.
PIPELINE = Pipeline(
    Stage("contact detection", placement_stages.detect_contacts, weight=7),
    Stage("tilt", placement_stages.stand_upright),
    Stage("root path", placement_stages.solve_root_path, weight=4),
    Stage("floor", placement_stages.find_floor, weight=0),
    Stage("meet the fixed frames", placement_stages.meet_fixed_frames, weight=0),
    Stage("foot lock", ik_stages.lock_feet),
    Stage("IK targets", ik_stages.set_ik_targets, weight=0),
    Stage("hip height", ik_stages.adjust_hip_height),
    Stage("two-bone IK", ik_stages.solve_limbs),
    Stage("report the locks", ik_stages.report_locks, weight=0),
    Stage("back to the clip", ik_stages.pose_clip, weight=2),
    Stage("place the source", placement_stages.place_source),
)


def place_and_lock_feet(draft: Draft[Clip], job: Job[Clip]) -> Steps[Draft[Clip]]:
    """The draft upright, on its path and its floor, and with its feet locked, as far as its settings ask for each."""
    settings = draft.settings
    if not settings.needs_contacts:
        return draft
    clip = draft.clip
    if isinstance(clip, Points):  # a leg that the tracker never saw is a guess, and tells nothing of the floor
        clip = clip.without(np.broadcast_to(job.source.missing.all(axis=0), clip.missing.shape))
    # Placement moves the whole body, and must bring along even the hand controls that never move.
    posable: posable_limbs.PosableLimbs = posable_limbs.find_posable_limbs(
        clip, draft.character, job.hints, job.free[job.live], with_idle_arms=settings.places_body
    )
    has_legs = any(not limb.is_arm for limb in posable.limbs)
    has_chosen_limbs = bool(job.hints.feet and posable.limbs)
    if not (has_legs or has_chosen_limbs):
        return draft.reporting(notes=_no_feet_notes(settings, posable.refusals))

    setup = FootingSetup.for_draft(draft, job, posable.limbs)
    return (yield from PIPELINE.run(draft.reporting(notes=[f"Not held: {each}" for each in posable.refusals]), setup))


def _no_feet_notes(settings: Settings, refusals: Sequence[str]) -> list[str]:
    """A note for each of the three settings that is on, saying why no leg could be posed."""
    reason = "; ".join(refusals) or "no feet were found. Choose them by hand"
    asked = {
        "Feet not locked": settings.lock_feet,
        "No floor found": settings.ground,
        "Travel not rebuilt": settings.travel,
    }
    return [f"{failure}: {reason}" for failure, is_asked in asked.items() if is_asked]
