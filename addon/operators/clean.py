"""Clean, Clean All Actions, Analyse, Fix Here and Reduce Keys."""

from typing import Any

from ...core.settings import SWITCHES, Settings
from ...core.steps import Steps
from .. import state
from ..trials import cleaning, fixing, reducing, targets
from ..trials.solving import Scope
from ..ui.stepping import SteppedOperator
from . import polls


class Solving:
    """Takes every setting as an argument. Those left out come from the panel."""

    __annotations__ = state.setting_properties(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.cannot_clean(context))

    def chosen(self: Any, context: Any) -> tuple[Settings, Scope]:
        panel = state.settings_of(context.scene)
        values = {
            name: getattr(self if self.properties.is_property_set(name) else panel, name)
            for name in Solving.__annotations__
        }
        for name, switch in SWITCHES.items():
            values[switch] |= self.properties.is_property_set(name) and not self.properties.is_property_set(switch)
        return state.to_settings(values), Scope.from_blender(values)


class MOCAP_RECOVERY_OT_clean(Solving, SteppedOperator):
    bl_idname = "mocap_recovery.clean"
    bl_label = "Clean"
    bl_description = "Repair the selection's animation into a new action. The source action is kept"
    doing = "Cleaning"

    def work(self, context: Any) -> Steps[str]:
        return cleaning.clean(list(targets.each(context)), context.scene, *self.chosen(context))


class MOCAP_RECOVERY_OT_clean_all(Solving, SteppedOperator):
    bl_idname = "mocap_recovery.clean_all"
    bl_label = "Clean All Actions"
    bl_description = "Clean every action that animates this rig's bones, and list the results"
    doing = "Cleaning"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.is_busy(context) if targets.armature(context) else "Select an armature")

    def work(self, context: Any) -> Steps[str]:
        rig = targets.armature(context)
        assert rig
        return cleaning.clean_all(rig, context.scene, *self.chosen(context))


class MOCAP_RECOVERY_OT_analyse(Solving, SteppedOperator):
    bl_idname = "mocap_recovery.analyse"
    bl_label = "Analyse"
    bl_description = "List the faults that Auto finds, without changing any keys"
    doing = "Analysing"

    def work(self, context: Any) -> Steps[str]:
        settings, scope = self.chosen(context)
        return cleaning.analyse(list(targets.each(context)), context.scene, settings.only_auto(), scope)


class MOCAP_RECOVERY_OT_fix_here(SteppedOperator):
    bl_idname = "mocap_recovery.fix_here"
    bl_label = "Fix Here"
    bl_description = "Mend the selected bones around the current frame, in the action as it stands. The source is kept"
    doing = "Fixing"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.no_joints(context) or polls.is_busy(context))

    def work(self, context: Any) -> Steps[str]:
        obj, panel = targets.lead(context), state.settings_of(context.scene)
        assert obj
        settings = Settings(sensitivity=max(panel.sensitivity, 1), fps=panel.fps)
        return fixing.fix(obj, targets.chosen_joints(obj), context.scene, settings)


class MOCAP_RECOVERY_OT_reduce(SteppedOperator):
    bl_idname = "mocap_recovery.reduce"
    bl_label = "Reduce Keys"
    bl_description = "Replace the keys by a few that are easy to edit, in a new action. A Clean on trial is kept first"
    doing = "Reducing"

    tolerance: state.tolerance_property({"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.cannot_clean(context))

    def work(self, context: Any) -> Steps[str]:
        chosen = self if self.properties.is_property_set("tolerance") else state.settings_of(context.scene)
        return reducing.reduce(list(targets.each(context)), context.scene, chosen.tolerance)


CLASSES = (
    MOCAP_RECOVERY_OT_clean,
    MOCAP_RECOVERY_OT_clean_all,
    MOCAP_RECOVERY_OT_analyse,
    MOCAP_RECOVERY_OT_fix_here,
    MOCAP_RECOVERY_OT_reduce,
)
