"""The operators that work on keys: Clean, Clean All Actions, Analyse, Fix Here, Swap Markers and Reduce Keys."""

import math
from typing import Any

import bpy
from bpy.props import BoolProperty

from ...core.errors import RecoveryError
from ...core.settings import SWITCHES, Settings
from ...core.steps import Steps
from ..state.scenes import setting_properties, settings_of, to_settings, tolerance_property
from ..trials import cleaning, fix_here, marker_swap, reduce_keys, selection
from ..trials.scope import Scope
from ..ui import property_updates
from ..ui.stepped_operator import SteppedOperator
from . import polls
from .frame_dialog import FrameRangeDialog


class CleanArguments(polls.NeedsAnimation):
    """A mixin that gives an operator every setting of a Clean as an argument."""

    __annotations__ = setting_properties(options={"SKIP_SAVE"})

    def settings_and_scope(self: Any, context: Any) -> tuple[Settings, Scope]:
        """The settings and the scope from the operator's arguments. Those that were left out come from the panel."""
        panel = settings_of(context.scene)
        is_given = self.properties.is_property_set
        values = {name: getattr(self if is_given(name) else panel, name) for name in CleanArguments.__annotations__}
        for name, switch in SWITCHES.items():
            # A script that gives a value means it to be used, without having to tick its box too.
            if is_given(name) and not is_given(switch):
                values[switch] = True
        return to_settings(values), Scope.from_blender(values)


class MOCAP_RECOVERY_OT_clean(CleanArguments, SteppedOperator):
    bl_idname = "mocap_recovery.clean"
    bl_label = "Clean"
    bl_description = "Repair the selection's animation into a new action. The source action is kept"
    progress_label = "Cleaning"

    def work(self, context: Any) -> Steps[str]:
        """The steps that clean the selection's animated objects."""
        return cleaning.clean(
            list(selection.animated_objects(context)), context.scene, *self.settings_and_scope(context)
        )


class MOCAP_RECOVERY_OT_clean_all(CleanArguments, SteppedOperator):
    bl_idname = "mocap_recovery.clean_all"
    bl_label = "Clean All Actions"
    bl_description = "Clean every action that animates this rig's bones, and list the results"
    progress_label = "Cleaning"

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether an armature is selected, and work can start. It need not be playing an action."""
        return polls.allow_unless(cls, polls.rig_problem(context))

    def work(self, context: Any) -> Steps[str]:
        """The steps that clean every action of the active rig."""
        rig = selection.active_rig(context)
        assert rig
        return cleaning.clean_all(rig, context.scene, *self.settings_and_scope(context))


class MOCAP_RECOVERY_OT_analyse(CleanArguments, SteppedOperator):
    bl_idname = "mocap_recovery.analyse"
    bl_label = "Analyse"
    bl_description = "List the faults that Auto finds, without changing any keys"
    progress_label = "Analysing"

    def work(self, context: Any) -> Steps[str]:
        """The steps that list the selection's faults. They use Auto, whichever method is chosen."""
        settings, scope = self.settings_and_scope(context)
        return cleaning.analyse(list(selection.animated_objects(context)), context.scene, settings.only_auto(), scope)


class MOCAP_RECOVERY_OT_fix_here(SteppedOperator):
    bl_idname = "mocap_recovery.fix_here"
    bl_label = "Fix Here"
    bl_description = "Mend the selected bones around the current frame, in the action as it stands. The source is kept"
    progress_label = "Fixing"

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether joints are selected, and work can start."""
        return polls.allow_unless(cls, polls.joints_problem(context) or polls.busy_problem(context))

    def work(self, context: Any) -> Steps[str]:
        """The steps that mend the selected joints at the current frame, with at least the default sensitivity."""
        obj = selection.lead_object(context)
        assert obj
        panel = settings_of(context.scene)
        settings = Settings(sensitivity=max(panel.sensitivity, 1), fps=panel.fps)
        selected = list(selection.animated_objects(context))
        return fix_here.fix_at_current_frame(obj, selection.selected_joints(obj), selected, context.scene, settings)


class MOCAP_RECOVERY_OT_swap_markers(FrameRangeDialog, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.swap_markers"
    bl_label = "Swap Markers"
    bl_description = "Exchange two selected empties' positions over some frames. Their source actions are kept"

    to_end: BoolProperty(name="To the End", description="Swap them for the rest of the take", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether just two animated empties are selected, and no work is running."""
        is_pair = [obj.type for obj in selection.animated_objects(context)] == ["EMPTY", "EMPTY"]
        return polls.allow_unless(cls, polls.busy_problem(context) if is_pair else "Select two animated empties")

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Ask for the frames to swap."""
        title = "Swap " + " and ".join(obj.name for obj in selection.animated_objects(context))
        return self.open_dialog(context, title=title, confirm_text="Swap")

    def draw(self, context: Any) -> None:
        """Draw the dialog: the range, and To the End."""
        layout: Any = self.layout
        row = layout.row(align=True)
        row.prop(self, "start")
        end = row.row(align=True)
        end.enabled = not self.to_end
        end.prop(self, "end")
        layout.prop(self, "to_end")

    def execute(self, context: Any) -> set[Any]:
        """Swap the two from `start` to `end`. Either one that is left out is that end of the take."""
        is_given = self.properties.is_property_set
        first = self.start if is_given("start") else -math.inf
        last = self.end if is_given("end") and not self.to_end else math.inf
        try:
            self.report({"INFO"}, marker_swap.swap_markers(list(selection.animated_objects(context)), first, last))
        except RecoveryError as error:
            self.report({"ERROR"}, str(error))
            return {"CANCELLED"}
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_reduce(polls.NeedsAnimation, SteppedOperator):
    bl_idname = "mocap_recovery.reduce"
    bl_label = "Reduce Keys"
    bl_description = "Replace the keys by a few that are easy to edit, in a new action. A Clean on trial is kept first"
    progress_label = "Reducing"

    tolerance: tolerance_property({"SKIP_SAVE"})

    def work(self, context: Any) -> Steps[str]:
        """The steps that reduce the selection's keys, to the given tolerance or else the panel's."""
        if self.properties.is_property_set("tolerance"):
            tolerance = self.tolerance
        else:
            tolerance = settings_of(context.scene).tolerance
        return reduce_keys.reduce_objects(list(selection.animated_objects(context)), context.scene, tolerance)


CLASSES = (
    MOCAP_RECOVERY_OT_clean,
    MOCAP_RECOVERY_OT_clean_all,
    MOCAP_RECOVERY_OT_analyse,
    MOCAP_RECOVERY_OT_fix_here,
    MOCAP_RECOVERY_OT_swap_markers,
    MOCAP_RECOVERY_OT_reduce,
)
