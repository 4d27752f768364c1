"""Live update: cleaning again while one of the method's sliders is dragged."""

from collections.abc import Sequence
from contextlib import suppress

from bpy.types import Object, Scene

from ...core.errors import RecoveryError
from ...core.settings import SLIDERS
from ...core.steps import finish
from ..state.scenes import panel_values, to_settings
from . import clean_inputs, cleaning, strength_blend, takes, trial
from .scope import Scope
from .trial_state import TrialState, owners_with_result, trial_state

MAX_LIVE_CLEAN_SAMPLES = 15_000  # bones times frames; this many are cleaned in about half a second


def clean_after_slider_change(objects: Sequence[Object], scene: Scene) -> None:
    """Clean the objects again with the panel's settings, if that is quick and loses none of the user's work.

    Otherwise, or if the Clean fails, nothing changes and the panel goes on asking for a Clean.
    """
    owners = [owner for obj in objects for owner in takes.animated_owners(obj)]
    samples = sum(strength_blend.count_samples(owner, *takes.source_and_slot(owner)) for owner in owners)
    if objects and samples <= MAX_LIVE_CLEAN_SAMPLES and all(_can_update_live(obj, scene) for obj in objects):
        values = panel_values(scene)
        with suppress(RecoveryError):
            finish(cleaning.clean(objects, scene, to_settings(values), Scope.from_blender(values)))


def _can_update_live(obj: Object, scene: Scene) -> bool:
    """Whether the object was cleaned, only sliders have changed since, and the user has not edited its results."""
    if trial_state(obj) in (TrialState.NO_TRIAL, TrialState.ANALYSED):
        return False
    changed = clean_inputs.changed_settings(obj, scene)
    if not changed or not changed <= SLIDERS:
        return False
    records = [takes.trial_record(owner) for owner in owners_with_result(obj)]
    return not any(trial.has_user_edits(record.result, record.source, record.slot) for record in records)
