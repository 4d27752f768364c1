"""The sidebar's main panel. Every control is always there, so that none moves under the pointer."""

from typing import Any

import bpy
from bpy.types import Object

from ...core.phrases import counted
from ..state import playback_of, settings_of, state_of
from ..trials import rates, review, takes, targets
from . import presets, text
from .stepping import Progress

SUMMARY_LINES = 3


class Sidebar:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Mocap"
    layout: Any


class SubPanel(Sidebar):
    bl_parent_id = "MOCAP_RECOVERY_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(targets.lead(context))

    def lead(self, context: Any) -> Any:
        return targets.lead(context)


class ArmaturePanel(SubPanel):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(targets.armature(context))

    def rig(self, context: Any) -> Any:
        return targets.armature(context)


def notes_of(obj: Object) -> list[str]:
    return takes.review_of(obj).notes.splitlines() if takes.under_review(obj) else []


class MOCAP_RECOVERY_PT_main(Sidebar, bpy.types.Panel):
    bl_label = "Mocap Recovery"

    def draw(self, context: Any) -> None:
        layout, objects = self.layout, list(targets.each(context))
        layout.popover("MOCAP_RECOVERY_PT_presets", text=presets.active(settings_of(context.scene)), icon="PRESET")
        self.draw_buttons(context, objects)
        if not objects:
            text.paragraph(
                layout, context, "Select something that is animated: a character, a face or an object.", "INFO"
            )
            return
        self.draw_trial(objects[0])
        row = layout.row(align=True)
        row.operator("mocap_recovery.reduce", icon="IPO_BEZIER")
        row.prop(settings_of(context.scene), "tolerance", text="mm")
        self.draw_rate(objects[0], context.scene)
        is_reviewed = takes.under_review(objects[0])
        summary = takes.review_of(objects[0]).summary if is_reviewed else "Not cleaned yet."
        text.paragraph(layout, context, summary or "Only Fix Here has changed this take.", height=SUMMARY_LINES)
        row = layout.row()
        if is_reviewed and (changed := review.changed(objects[0], context.scene)):
            row.alert = True
            row.label(text=f"{changed} changed: Clean again", icon="ERROR")
        else:
            notes = len(notes_of(objects[0]))
            row.label(text=f"{counted(notes, 'note')} below" * bool(notes), icon="INFO" if notes else "NONE")

    def draw_buttons(self, context: Any, objects: list[Object]) -> None:
        buttons = self.layout.column()
        buttons.scale_y = 1.5
        if Progress.label:
            buttons.progress(factor=Progress.done, text=f"{Progress.label} {Progress.done:.0%}  (Esc cancels)")
        else:
            label = "Clean" if len(objects) < 2 else f"Clean {len(objects)} Objects"
            buttons.operator("mocap_recovery.clean", text=label, icon="SHADERFX")
        row = buttons.row()
        if playback_of(context.scene).use == "TAKE" or any(state_of(obj).comparing for obj in objects):
            row.operator("mocap_recovery.stop", text="Stop Comparing", icon="PAUSE", depress=True)
        elif not objects and playback_of(context.scene).use == "LOOP":
            row.operator("mocap_recovery.stop", text="Stop Looping", icon="PAUSE", depress=True)
        else:
            row.enabled = any(map(takes.on_trial, objects))
            row.operator("mocap_recovery.compare", icon="PLAY")

    def draw_trial(self, obj: Object) -> None:
        state, controls, on_trial = state_of(obj), takes.review_of(obj), takes.on_trial(obj)
        column = self.layout.column()
        column.enabled = bool(on_trial)
        column.row().prop(state, "layout", expand=True)
        row = column.row(align=True)
        for label, source in (("Before", True), ("After", False)):
            is_shown = bool(on_trial) and takes.shows_source(on_trial[0]) == source
            row.operator("mocap_recovery.show", text=label, depress=is_shown).source = source
        row.separator()
        row.prop(state, "trails", text="", icon="ANIM_DATA")
        row.prop(state, "follow", text="", icon="CON_CAMERASOLVER")
        row = column.row(align=True)
        row.enabled = not controls.is_reduction
        row.prop(controls, "strength")
        if controls.is_stale:
            row.alert = True
            row.operator("mocap_recovery.remix", text="", icon="FILE_REFRESH")
        row = self.layout.row(align=True)
        row.operator("mocap_recovery.keep", icon="CHECKMARK")
        row.operator("mocap_recovery.revert", icon="LOOP_BACK")

    def draw_rate(self, obj: Object, scene: Any) -> None:
        rate, row = rates.of(obj, scene), self.layout.row()
        label = f"{rate.fps:.4g} fps, set for {rate.set_for}" if rate.set_for else f"Captured at {rate.fps:.4g} fps"
        if rate.is_doubtful:
            row.alert, label = True, f"Really captured at {rate.fps:.4g} fps?"
        icon = "ERROR" if rate.is_doubtful else "TIME"
        row.operator("mocap_recovery.set_rate", text=label if rate.fps else "Capture Rate", icon=icon)


CLASSES = (presets.MOCAP_RECOVERY_PT_presets, MOCAP_RECOVERY_PT_main)
