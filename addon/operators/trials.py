"""Keep, Revert and Update Result."""

from collections.abc import Sequence
from typing import Any

import bpy
from bpy.props import BoolProperty
from bpy.types import Object, Scene

from ...core.steps import Steps, finish, run_each
from ..state import state_of
from ..trials import remixing, takes, targets, trial
from ..ui import playback, updates
from ..ui.stepping import SteppedOperator
from . import polls


class OnTrials:
    bl_options: Any = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.no_trial(context))


class MOCAP_RECOVERY_OT_remix(OnTrials, SteppedOperator):
    bl_idname = "mocap_recovery.remix"
    bl_label = "Update Result"
    bl_description = "Apply the strength and the ticked faults. This take is too long for that to happen as you drag"
    doing = "Blending"

    def work(self, context: Any) -> Steps[str]:
        return _remix(polls.trials(context), context.scene)


def _remix(objects: Sequence[Object], scene: Scene) -> Steps[str]:
    yield from run_each([remixing.remix(obj, scene) for obj in objects if takes.review_of(obj).is_stale])
    return ""


class MOCAP_RECOVERY_OT_keep(OnTrials, SteppedOperator):
    bl_idname = "mocap_recovery.keep"
    bl_label = "Keep"
    bl_description = (
        "Accept the cleaned action. The source stays in the file, and the next Clean starts from the result"
    )
    doing = "Blending"

    def work(self, context: Any) -> Steps[str]:
        playback.stop(context)
        return _keep(polls.trials(context), context.scene)


def _keep(objects: Sequence[Object], scene: Scene) -> Steps[str]:
    yield from _remix(objects, scene)
    for obj in objects:
        trial.keep(obj)
    return ""


class Ending:
    def ended(self: Any, context: Any, notes: Sequence[str]) -> set[Any]:
        playback.stop(context)
        updates.redraw(context)
        if notes:
            self.report({"INFO"}, ". ".join(notes))
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_revert(OnTrials, Ending, bpy.types.Operator):
    bl_idname = "mocap_recovery.revert"
    bl_label = "Revert"
    bl_description = "Go back to the source action. The cleaned one is deleted, unless you have edited it"

    def execute(self, context: Any) -> set[Any]:
        return self.ended(context, [note for obj in polls.trials(context) for note in trial.revert(obj)])


class MOCAP_RECOVERY_OT_end_all(Ending, bpy.types.Operator):
    bl_idname = "mocap_recovery.end_all"
    bl_label = "Keep or Revert All"
    bl_description = "Accept every listed result, or go back to every source"
    bl_options = {"UNDO"}

    keep: BoolProperty(name="Keep", default=True, options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        rig = targets.armature(context)
        is_listed = rig and any(row.source for row in state_of(rig).results)
        return polls.unless(cls, polls.is_busy(context) if is_listed else "Clean All Actions first")

    def execute(self, context: Any) -> set[Any]:
        rig, notes = targets.armature(context), []
        assert rig
        for index in reversed(range(len(state_of(rig).results))):
            row = state_of(rig).results[index]
            if self.keep:
                if row.is_stale:
                    finish(remixing.remix(rig, context.scene, row))
                trial.keep(rig, row)
            else:
                notes += trial.revert(rig, row)
        return self.ended(context, notes)


CLASSES = (MOCAP_RECOVERY_OT_remix, MOCAP_RECOVERY_OT_keep, MOCAP_RECOVERY_OT_revert, MOCAP_RECOVERY_OT_end_all)
