"""The operators that act on an open trial: Update Result, End Preview, Keep and Revert."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.props import BoolProperty
from bpy.types import Object, Scene

from ...core.steps import Steps, finish, run_each
from ..state.objects import state_of
from ..trials import preview, selection, strength_blend, takes, trial
from ..trials.trial_state import trial_state
from ..ui import playback, property_updates
from ..ui.stepped_operator import SteppedOperator
from . import polls


class NeedsTrial:
    """A mixin for operators that act on the selection's trials."""

    bl_options: Any = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the selection has an open trial, and work can start."""
        return polls.allow_unless(cls, polls.trial_problem(context))


def _objects_on_trial(context: Any) -> list[Object]:
    """The selection's animated objects that have an open trial."""
    return [obj for obj in selection.animated_objects(context) if trial_state(obj).is_open]


class MOCAP_RECOVERY_OT_remix(NeedsTrial, SteppedOperator):
    bl_idname = "mocap_recovery.remix"
    bl_label = "Update Result"
    bl_description = "Apply the strength and the ticked faults. This take is too long for that to happen as you drag"
    progress_label = "Blending"

    def work(self, context: Any) -> Steps[str]:
        """The steps that blend the selection's stale results."""
        return _blend_stale(_objects_on_trial(context), context.scene)


def _blend_stale(objects: Sequence[Object], scene: Scene) -> Steps[str]:
    """Blend the results that do not yet match their strength and ticks. Returns an empty message."""
    stale = [obj for obj in objects if takes.review_of(obj).is_stale]
    yield from run_each([strength_blend.blend_results(obj, scene) for obj in stale])
    return ""


class MOCAP_RECOVERY_OT_end_preview(NeedsTrial, bpy.types.Operator):
    bl_idname = "mocap_recovery.end_preview"
    bl_label = "End Preview"
    bl_description = "Go back to the result of the last Clean. The sliders stay as they are"

    def execute(self, context: Any) -> set[Any]:
        """Take the preview off the selection's results."""
        for obj in _objects_on_trial(context):
            preview.end(obj)
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_keep(NeedsTrial, SteppedOperator):
    bl_idname = "mocap_recovery.keep"
    bl_label = "Keep"
    bl_description = "Accept the result. The source stays in the file, and the next Clean starts from the result"
    progress_label = "Blending"

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the selection has an open trial that plays as it would be kept, and work can start."""
        is_previewed = any(map(preview.previewed_trial, selection.animated_objects(context)))
        problem = "Only a preview has these settings: Clean the whole take, or end the preview" if is_previewed else ""
        return polls.allow_unless(cls, polls.trial_problem(context) or problem)

    def work(self, context: Any) -> Steps[str]:
        """Stop playback, and return the steps that keep the selection's trials."""
        playback.stop(context)
        return _keep(_objects_on_trial(context), context.scene)


def _keep(objects: Sequence[Object], scene: Scene) -> Steps[str]:
    """Keep each object's trial, after blending its result if that is stale. Returns an empty message."""
    yield from _blend_stale(objects, scene)
    for obj in objects:
        trial.keep(obj)
    return ""


def _finish_ending(operator: Any, context: Any, notes: Sequence[str]) -> set[Any]:
    """After trials have ended: stop playback, redraw and report the notes. Returns the operator's status."""
    playback.stop(context)
    property_updates.redraw(context)
    if notes:
        operator.report({"INFO"}, ". ".join(notes))
    return {"FINISHED"}


class MOCAP_RECOVERY_OT_revert(NeedsTrial, bpy.types.Operator):
    bl_idname = "mocap_recovery.revert"
    bl_label = "Revert"
    bl_description = "Go back to the source action. The result is deleted, unless you have edited it"

    def execute(self, context: Any) -> set[Any]:
        """Revert the selection's trials, and report any edited result that stays in the file."""
        notes = [note for obj in _objects_on_trial(context) for note in trial.revert(obj)]
        return _finish_ending(self, context, notes)


class MOCAP_RECOVERY_OT_end_all(bpy.types.Operator):
    bl_idname = "mocap_recovery.end_all"
    bl_label = "Keep or Revert All"
    bl_description = "Accept every listed result, or go back to every source"
    bl_options = {"UNDO"}

    keep: BoolProperty(name="Keep", default=True, options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the active rig has trials from Clean All Actions, and work can start."""
        rig = selection.active_rig(context)
        has_rows = rig and any(row.source for row in state_of(rig).results)
        return polls.allow_unless(cls, polls.busy_problem(context) if has_rows else "Clean All Actions first")

    def execute(self, context: Any) -> set[Any]:
        """Keep or revert every trial in the active rig's list of results."""
        rig = selection.active_rig(context)
        assert rig
        notes = []
        # Ending a trial removes its row, so start from the last.
        for index in reversed(range(len(state_of(rig).results))):
            row = state_of(rig).results[index]
            if self.keep:
                if row.is_stale:
                    finish(strength_blend.blend_results(rig, context.scene, row))
                trial.keep(rig, row)
            else:
                notes += trial.revert(rig, row)
        return _finish_ending(self, context, notes)


CLASSES = (
    MOCAP_RECOVERY_OT_remix,
    MOCAP_RECOVERY_OT_end_preview,
    MOCAP_RECOVERY_OT_keep,
    MOCAP_RECOVERY_OT_revert,
    MOCAP_RECOVERY_OT_end_all,
)
