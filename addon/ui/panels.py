"""The first of the sidebar's panels, Import and Clean, and the bases of all of them.

Every control is always drawn, even when it is disabled, so that none moves under the pointer.
"""

from typing import Any

import bpy
from bpy.types import Object

from ...core.settings import OPTIONS, from_identifier
from ..state.objects import state_of
from ..state.scenes import playback_of, settings_of
from ..trials import clean_inputs, preview, rates, selection
from ..trials.trial_state import trial_state
from . import presets
from .stepped_operator import RunningWork

RATE_BUTTON_SHARE = 0.4  # of the sidebar's width, when the offer to set the scene's rate is beside it
PRESET_LABEL_SHARE = 0.43  # of the sidebar's width
BIG_BUTTON_SCALE = 1.4  # the height of Clean and Compare, in rows
MAIN_SLIDERS = ("smoothing", "sensitivity")  # in the Clean panel itself. The other methods' are under Method


class SidebarPanel:
    """A mixin that puts a panel in the Mocap tab of the 3D viewport's sidebar."""

    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Mocap"
    layout: Any


class SubPanel(SidebarPanel):
    """A mixin for a panel within another, which is closed at first."""

    bl_options: Any = {"DEFAULT_CLOSED"}


class TakePanel(SubPanel):
    """A mixin for a sub-panel that is about the selection's take."""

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


def draw_stop_loop_button(row: Any, context: Any) -> None:
    """Draw the button that ends a loop, which is enabled only while one is playing."""
    row = row.row(align=True)
    is_looping = playback_of(context.scene).use == "LOOP"
    row.enabled = is_looping
    row.operator("mocap_recovery.stop", text="", icon="PAUSE", depress=is_looping).only_the_loop = True


def draw_results(layout: Any, obj: Object) -> None:
    """Draw the list of a rig's trials that were opened together, and Keep All and Revert All."""
    state = state_of(obj)
    layout.template_list("MOCAP_RECOVERY_UL_results", "", state, "results", state, "result_index", rows=5, maxrows=5)
    row = layout.row(align=True)
    row.operator("mocap_recovery.end_all", text="Keep All", icon="CHECKMARK").keep = True
    row.operator("mocap_recovery.end_all", text="Revert All", icon="LOOP_BACK").keep = False


class MOCAP_RECOVERY_PT_import(SidebarPanel, bpy.types.Panel):
    """Bring a capture in, and check the rate at which it was captured."""

    bl_label = "Import"
    bl_order = 0

    def draw(self, context: Any) -> None:
        """Draw the button that imports a file, and the lead object's capture rate."""
        self.layout.operator("mocap_recovery.import_take", icon="IMPORT")
        if obj := selection.lead_object(context):
            self.draw_capture_rate(obj, context.scene)
        else:
            self.layout.label(text="Or select something animated", icon="RESTRICT_SELECT_OFF")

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


class MOCAP_RECOVERY_PT_clean(SidebarPanel, bpy.types.Panel):
    """Say what kind of capture it is and how firmly to repair it, and repair it."""

    bl_label = "Clean"
    bl_order = 1

    def draw(self, context: Any) -> None:
        """Draw the presets, the settings that most takes need, and Clean."""
        layout = self.layout
        settings = settings_of(context.scene)
        row = layout.split(factor=PRESET_LABEL_SHARE, align=True)
        row.label(text="Kind of Capture")
        row.popover("MOCAP_RECOVERY_PT_presets", text=presets.matching_preset(settings))
        column = layout.column(align=True)
        for name in MAIN_SLIDERS:
            row = column.row(align=True)
            row.active = from_identifier(settings.method) in OPTIONS[name].methods
            row.prop(settings, name, slider=True)
        row = layout.row()
        row.prop(settings, "lock_feet")
        row.prop(settings, "ground")
        row = layout.row(align=True)
        row.scale_y = BIG_BUTTON_SCALE
        self.draw_clean_button(row, context)

    def draw_clean_button(self, row: Any, context: Any) -> None:
        """Draw Clean, or the progress bar in its place. It is red while the result is behind the settings or marks."""
        objects = list(selection.animated_objects(context))
        on_trial = objects and trial_state(objects[0]).is_open
        if RunningWork.label:
            row.progress(factor=RunningWork.done, text=f"{RunningWork.label} {RunningWork.done:.0%}  (Esc cancels)")
        elif on_trial and preview.previewed_trial(objects[0]):
            self.draw_red_clean(row, "Clean Whole Take")
            row.operator("mocap_recovery.loop_preview", text="", icon="PLAY")
            row.operator("mocap_recovery.end_preview", text="", icon="X")
        elif on_trial and (changed := clean_inputs.what_changed(objects[0], context.scene)):
            self.draw_red_clean(row, f"{changed} Changed: Clean Again")
        else:
            label = "Clean" if len(objects) < 2 else f"Clean {len(objects)} Objects"
            row.operator("mocap_recovery.clean", text=label, icon="SHADERFX")

    def draw_red_clean(self, row: Any, label: str) -> None:
        """Draw Clean in red, under another label."""
        row = row.row(align=True)
        row.alert = True
        row.operator("mocap_recovery.clean", text=label, icon="SHADERFX")


CLASSES = (presets.MOCAP_RECOVERY_PT_presets, MOCAP_RECOVERY_PT_import, MOCAP_RECOVERY_PT_clean)
