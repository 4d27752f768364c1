"""Cleaning again while one of the method's sliders is dragged."""

from collections.abc import Sequence
from contextlib import suppress

from bpy.types import Object, Scene

from ...core.errors import RecoveryError
from ...core.settings import SLIDERS
from ...core.steps import finish
from ..state import panel_values, to_settings
from . import cleaning, remixing, review, takes, trial
from .solving import Scope

LIVE_SAMPLES = 15_000  # bone-frames that are cleaned in about half a second


def follow_sliders(objects: Sequence[Object], scene: Scene) -> None:
    """Where it cannot, the panel goes on asking for a Clean."""
    samples = sum(remixing.samples_in(owner) for obj in objects for owner in takes.owners(obj))
    if objects and samples <= LIVE_SAMPLES and all(_may_follow(obj, scene) for obj in objects):
        values = panel_values(scene)
        with suppress(RecoveryError):
            finish(cleaning.clean(objects, scene, to_settings(values), Scope.from_blender(values)))


def _may_follow(obj: Object, scene: Scene) -> bool:
    """Only a trial that lags in its sliders alone, and that holds no work of the user's."""
    if not takes.under_review(obj) or takes.review_of(obj).is_analysis:
        return False
    changed, trials = review.changed_settings(obj, scene), map(takes.trial_of, takes.on_trial(obj))
    return (
        bool(changed) and changed <= SLIDERS and not any(trial.holds_edits(t.result, t.source, t.slot) for t in trials)
    )
