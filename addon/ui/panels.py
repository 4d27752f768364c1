"""The sidebar's main panel, and the bases of its sub-panels.

Every control is always drawn, even when it is disabled, so that none moves under the pointer.
"""

from typing import Any

import bpy
from bpy.types import Object

from ...core.phrases import counted
from ..state.objects import state_of
from ..state.scenes import playback_of, settings_of
from ..trials import clean_inputs, rates, selection, summaries, takes
from ..trials.trial_state import TrialState, trial_state
from . import presets, text
from .stepped_operator import RunningWork

RATE_BUTTON_SHARE = 0.4  # of the sidebar's width, when the offer to set the scene's rate is beside it
SUMMARY_LINES = 3  # the summary always takes up this many


class SidebarPanel:
    """A mixin that puts a panel in the Mocap tab of the 3D viewport's sidebar."""

    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Mocap"
    layout: Any


class SubPanel(SidebarPanel):
    """A mixin for a panel below the main one, which is closed at first."""

    bl_parent_id = "MOCAP_RECOVERY_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether something animated is selected."""
        return bool(selection.lead_object(context))

    def lead_object(self, context: Any) -> Any:
        """The object whose take the panel shows. The poll has made sure that there is one."""
        return selection.lead_object(context)


class ArmaturePanel(SubPanel):
    """A mixin for a sub-panel that is about a rig, whether or not that is playing an action."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the active object is an armature or belongs to one."""
        return bool(selection.active_rig(context))

    def active_rig(self, context: Any) -> Any:
        """The armature that the panel is about. The poll has made sure that there is one."""
        return selection.active_rig(context)


def current_notes(obj: Object) -> list[str]:
    """The notes of the object's open trial, or none if it has no such trial."""
    return takes.review_of(obj).notes.splitlines() if trial_state(obj).is_open else []


class MOCAP_RECOVERY_PT_main(SidebarPanel, bpy.types.Panel):
    """Clean, compare, and keep or revert the selection's animation."""

    bl_label = "Mocap Recovery"

    def draw(self, context: Any) -> None:
        """Draw the presets and the main buttons, and then the lead object's trial, capture rate and summary."""
        layout = self.layout
        settings = settings_of(context.scene)
        objects = list(selection.animated_objects(context))
        layout.popover("MOCAP_RECOVERY_PT_presets", text=presets.matching_preset(settings), icon="PRESET")
        self.draw_main_buttons(context, objects)
        if not objects:
            row = layout.row()
            row.scale_y = 1.5
            row.operator("mocap_recovery.import_take", icon="IMPORT")
            hint = "Import a capture, or select something that is animated: a character, a face or an object."
            text.draw_paragraph(layout, context, hint, "INFO")
            return
        obj = objects[0]
        state = trial_state(obj)
        self.draw_trial_controls(obj, state)
        row = layout.row(align=True)
        row.operator("mocap_recovery.reduce", icon="IPO_BEZIER")
        row.prop(settings, "tolerance", text="mm")
        self.draw_capture_rate(obj, context.scene)
        self.draw_summary(context, obj, state)

    def draw_main_buttons(self, context: Any, objects: list[Object]) -> None:
        """Draw Clean, or the progress bar in its place, and Compare, or Stop in its place."""
        buttons = self.layout.column()
        buttons.scale_y = 1.5
        if RunningWork.label:
            label = f"{RunningWork.label} {RunningWork.done:.0%}  (Esc cancels)"
            buttons.progress(factor=RunningWork.done, text=label)
        else:
            label = "Clean" if len(objects) < 2 else f"Clean {len(objects)} Objects"
            buttons.operator("mocap_recovery.clean", text=label, icon="SHADERFX")
        row = buttons.row()
        playback = playback_of(context.scene)
        if playback.use == "TAKE" or any(state_of(obj).comparing for obj in objects):
            row.operator("mocap_recovery.stop", text="Stop Comparing", icon="PAUSE", depress=True)
        elif not objects and playback.use == "LOOP":
            # The sub-panels that have the loop's own Stop button are hidden now.
            row.operator("mocap_recovery.stop", text="Stop Looping", icon="PAUSE", depress=True)
        else:
            row.enabled = any(trial_state(obj).has_result for obj in objects)
            row.operator("mocap_recovery.compare", icon="PLAY")

    def draw_trial_controls(self, obj: Object, state: TrialState) -> None:
        """Draw Compare's options, Before and After, the strength, and Keep and Revert."""
        stored = state_of(obj)
        review = takes.review_of(obj)
        column = self.layout.column()
        column.enabled = state.has_result or review.is_stale
        column.row().prop(stored, "layout", expand=True)

        row = column.row(align=True)
        shows_result = state.has_result and not state.shows_source
        row.operator("mocap_recovery.show", text="Before", depress=state.shows_source).source = True
        row.operator("mocap_recovery.show", text="After", depress=shows_result).source = False
        row.separator()
        row.prop(stored, "trails", text="", icon="ANIM_DATA")
        row.prop(stored, "follow", text="", icon="CON_CAMERASOLVER")

        row = column.row(align=True)
        row.enabled = state.has_strength
        row.prop(review, "strength")
        if review.is_stale:
            row.alert = True
            row.operator("mocap_recovery.remix", text="", icon="FILE_REFRESH")

        row = self.layout.row(align=True)
        row.operator("mocap_recovery.keep", icon="CHECKMARK")
        row.operator("mocap_recovery.revert", icon="LOOP_BACK")

    def draw_capture_rate(self, obj: Object, scene: Any) -> None:
        """Draw the button that shows and sets the take's capture rate, in red if the rate is doubtful.

        If the take plays at another rate than was set for it, the offer to set the scene's stands beside that.
        """
        rate = rates.capture_rate(obj, scene)
        needed = rates.scene_rate_needed(obj, scene)
        line = self.layout.split(factor=RATE_BUTTON_SHARE, align=True) if needed else self.layout
        row = line.row(align=True)
        row.alert = rate.is_doubtful
        if not rate.fps:
            label = "Capture Rate"
        elif rate.is_doubtful:
            label = f"Really captured at {rate.fps:.4g} fps?"
        elif needed:
            label = f"{rate.fps:.4g} fps"
        elif rate.set_for:
            label = f"{rate.fps:.4g} fps, set for {rate.set_for}"
        else:
            label = f"Captured at {rate.fps:.4g} fps"
        row.operator("mocap_recovery.set_rate", text=label, icon="ERROR" if rate.is_doubtful else "TIME")
        if needed:
            line.operator("mocap_recovery.match_scene", text=f"Set Scene to {needed:.4g}")

    def draw_summary(self, context: Any, obj: Object, state: TrialState) -> None:
        """Draw the trial's summary, and below it whether it is out of date, or what is left to check or to read."""
        if state.is_open:
            summary = takes.review_of(obj).summary or "Only your own fixes have changed this take."
            changed = clean_inputs.what_changed(obj, context.scene)
        else:
            summary = "Not cleaned yet."
            changed = ""
        text.draw_paragraph(self.layout, context, summary, height=SUMMARY_LINES)
        row = self.layout.row()
        if changed:
            row.alert = True
            row.label(text=f"{changed} changed: Clean again", icon="ERROR")
        elif state.is_open and (left := summaries.kinds_left_to_check(takes.review_of(obj)).total()):
            row.label(text=f"{left} to check, under Faults", icon="QUESTION")
        elif notes := current_notes(obj):
            row.label(text=f"{counted(len(notes), 'note')} below", icon="INFO")
        else:
            row.label(text="", icon="NONE")


CLASSES = (presets.MOCAP_RECOVERY_PT_presets, MOCAP_RECOVERY_PT_main)
