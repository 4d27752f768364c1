"""Clean, Analyse, Keep and Revert."""

from typing import Any

import bpy

from ...core.steps import Steps, part
from .. import state
from ..trials import cleaning, trial
from ..ui.stepping import SteppedOperator
from . import polls


class Solving:
    """Takes every setting as an argument. Those left out come from the panel."""

    __annotations__ = state.setting_properties(options={"SKIP_SAVE"})
    writes = True

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.cannot_clean(context))

    def work(self: Any, context: Any) -> Steps[str]:
        panel = context.scene.mocap_recovery
        values = {
            name: getattr(self if self.properties.is_property_set(name) else panel, name)
            for name in Solving.__annotations__
        }
        scope = cleaning.Scope(
            values["only_selected"], (values["frame_start"], values["frame_end"]) if values["use_range"] else None
        )
        if not self.writes:
            values |= {"method": "AUTO", "lock_feet": False}
        return cleaning.clean(
            cleaning.targets(context), context.scene, state.to_settings(values), scope, write=self.writes
        )


class MOCAP_RECOVERY_OT_clean(Solving, SteppedOperator):
    bl_idname = "mocap_recovery.clean"
    bl_label = "Clean"
    bl_description = "Repair the selected rigs' animation into a new action. The source action is kept"
    doing = "Cleaning"


class MOCAP_RECOVERY_OT_analyse(Solving, SteppedOperator):
    bl_idname = "mocap_recovery.analyse"
    bl_label = "Analyse"
    bl_description = "List the faults that Auto finds, without changing any keys"
    doing = "Analysing"
    writes = False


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


def _remix(objects: list[Any], scene: Any) -> Steps[str]:
    for index, obj in enumerate(objects):
        if obj.mocap_recovery.is_stale:
            yield from part(trial.remix(obj, scene), index, len(objects))
    return ""


class MOCAP_RECOVERY_OT_keep(OnTrials, SteppedOperator):
    bl_idname = "mocap_recovery.keep"
    bl_label = "Keep"
    bl_description = (
        "Accept the cleaned action. The source stays in the file, and the next Clean starts from the result"
    )
    doing = "Blending"

    def work(self, context: Any) -> Steps[str]:
        return _keep(polls.trials(context), context.scene)


def _keep(objects: list[Any], scene: Any) -> Steps[str]:
    yield from _remix(objects, scene)
    for obj in objects:
        trial.keep(obj)
    return ""


class MOCAP_RECOVERY_OT_revert(OnTrials, bpy.types.Operator):
    bl_idname = "mocap_recovery.revert"
    bl_label = "Revert"
    bl_description = "Go back to the source action, and delete the cleaned one"

    def execute(self, context: Any) -> set[Any]:
        for obj in polls.trials(context):
            trial.revert(obj)
        return {"FINISHED"}


CLASSES = (
    MOCAP_RECOVERY_OT_clean,
    MOCAP_RECOVERY_OT_analyse,
    MOCAP_RECOVERY_OT_remix,
    MOCAP_RECOVERY_OT_keep,
    MOCAP_RECOVERY_OT_revert,
)
