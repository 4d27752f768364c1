"""The sidebar: Clean and Compare on top, and the rest in closed sub-panels."""

from typing import Any

import blf
import bpy
from bl_ui.utils import PresetPanel

from ...core.clips import timeline
from ...core.settings import OPTIONS, PRESET_FOLDER, Settings, from_identifier
from ..keys import actions, reading
from ..keys.channels import read_keys
from ..state import state_of
from ..trials import cleaning, review, trial
from . import lists
from .stepping import Progress

# Settings that have a place of their own, outside the method's sliders.
PLACED = ("method", "fps", "prior", "lock_feet")


def paragraph(layout: Any, context: Any, text: str, icon: str = "NONE") -> None:
    """Labels do not wrap, so the text is broken to the sidebar's width."""
    scale = context.preferences.system.ui_scale
    blf.size(0, context.preferences.ui_styles[0].widget.points * scale)
    room = context.region.width - (62 if icon == "NONE" else 84) * scale
    lines = [""]
    for word in text.split():
        if lines[-1] and blf.dimensions(0, f"{lines[-1]} {word}")[0] > room:
            lines.append("")
        lines[-1] = f"{lines[-1]} {word}".strip()
    column = layout.column(align=True)
    column.scale_y = 0.8
    for index, line in enumerate(lines):
        column.label(text=line, icon="BLANK1" if index and icon != "NONE" else icon, translate=False)


def capture_rate(obj: Any, scene: Any) -> float:
    """A quick estimate, from the curve with the most keys."""
    curves = actions.curves(trial.source_of(obj), actions.slot_of(obj)) if actions.active(obj) else ()
    lengths = sorted(
        (len(curve.keyframe_points), index) for index, curve in enumerate(curves) if len(curve.keyframe_points) > 2
    )
    if scene.mocap_recovery.fps or not lengths:
        return scene.mocap_recovery.fps
    times = read_keys(curves[lengths[len(lengths) // 2][1]])[:500, 0]
    try:
        return reading.scene_rate(scene) / timeline.spacing(timeline.grid([times], [1], 1_000_000))
    except ValueError:
        return 0.0


class Sidebar:
    bl_space_type: Any = "VIEW_3D"
    bl_region_type: Any = "UI"
    bl_category = "Mocap"
    layout: Any


class MOCAP_RECOVERY_PT_presets(PresetPanel, bpy.types.Panel):
    bl_label = "Cleaning Presets"
    preset_subdir = PRESET_FOLDER
    preset_operator = "script.execute_preset"
    preset_add_operator = "mocap_recovery.preset_add"


class MOCAP_RECOVERY_PT_main(Sidebar, bpy.types.Panel):
    bl_label = "Mocap Recovery"

    def draw_header_preset(self, context: Any) -> None:
        MOCAP_RECOVERY_PT_presets.draw_panel_header(self.layout)

    def draw(self, context: Any) -> None:
        layout, objects = self.layout, cleaning.targets(context)
        state = state_of(objects[0]) if objects else None
        buttons = layout.column()
        buttons.scale_y = 1.5
        if Progress.label:
            buttons.progress(factor=Progress.done, text=f"{Progress.label} {Progress.done:.0%}  (Esc cancels)")
        else:
            buttons.operator(
                "mocap_recovery.clean",
                text="Clean" if len(objects) < 2 else f"Clean {len(objects)} Objects",
                icon="SHADERFX",
            )
        comparing = bool(state and state.comparing and trial.is_open(objects[0]))
        buttons.operator(
            "mocap_recovery.compare",
            text="Stop Comparing" if comparing else "Compare",
            icon="PAUSE" if comparing else "PLAY",
            depress=comparing,
        )
        if not state:
            paragraph(layout, context, "Select an armature, or animated empties.", "INFO")
            return
        if trial.is_open(objects[0]):
            self.draw_trial(objects[0], comparing)
        if trial.is_reviewed(objects[0]):
            paragraph(layout, context, state.summary)
            for note in state.notes.splitlines():
                paragraph(layout, context, note, "INFO")
        if rate := capture_rate(objects[0], context.scene):
            row = layout.row()
            row.active = False
            row.label(text=f"Read as {rate:.4g} samples a second")

    def draw_trial(self, obj: Any, comparing: bool) -> None:
        layout, state = self.layout, obj.mocap_recovery
        if comparing:
            layout.row().prop(state, "layout", expand=True)
        row = layout.row(align=True)
        for text, source in (("Before", True), ("After", False)):
            row.operator("mocap_recovery.show", text=text, depress=trial.shows_source(obj) == source).source = source
        row.separator()
        row.prop(state, "trails", text="", icon="ANIM_DATA")
        layout.prop(state, "strength")
        if state.is_stale:
            layout.operator("mocap_recovery.remix", icon="FILE_REFRESH")
        row = layout.row(align=True)
        row.operator("mocap_recovery.keep", icon="CHECKMARK")
        row.operator("mocap_recovery.revert", icon="LOOP_BACK")


class SubPanel(Sidebar):
    bl_parent_id = "MOCAP_RECOVERY_PT_main"
    bl_options: Any = {"DEFAULT_CLOSED"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(cleaning.targets(context))


class ArmaturePanel(SubPanel):
    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool(context.active_object and context.active_object.type == "ARMATURE")


class MOCAP_RECOVERY_PT_method(SubPanel, bpy.types.Panel):
    bl_label = "Method"

    def draw(self, context: Any) -> None:
        layout, settings = self.layout, context.scene.mocap_recovery
        layout.prop(settings, "method", text="")
        column = layout.column(align=True)
        for name, option in OPTIONS.items():
            if name not in PLACED and from_identifier(settings.method) in option.methods:
                self.draw_option(layout if option.choices else column, settings, name)
        self.draw_option(layout, settings, "fps")

    def draw_option(self, layout: Any, settings: Any, name: str) -> None:
        automatic = getattr(settings, name) == getattr(Settings, name) == 0
        layout.prop(settings, name, text=OPTIONS[name].label + " (auto)" * automatic, slider=name != "fps")


class MOCAP_RECOVERY_PT_faults(SubPanel, bpy.types.Panel):
    bl_label = "Faults"

    def draw(self, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        state = obj.mocap_recovery
        row = layout.row(align=True)
        row.operator("mocap_recovery.analyse", icon="VIEWZOOM")
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_UP").backwards = True
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_DOWN")
        if trial.is_reviewed(obj) and state.faults:
            layout.template_list("MOCAP_RECOVERY_UL_faults", "", state, "faults", state, "fault_index", rows=6)
            chosen = 0 <= state.fault_index < len(state.faults)
            paragraph(
                layout,
                context,
                lists.describe(state.faults[state.fault_index]) if chosen else "Worst first. Click one to see it.",
            )


class MOCAP_RECOVERY_PT_marks(ArmaturePanel, bpy.types.Panel):
    bl_label = "Marks"

    def draw(self, context: Any) -> None:
        layout, state = self.layout, context.active_object.mocap_recovery
        row = layout.row(align=True)
        row.operator("mocap_recovery.mark", text="Bad", icon="ERROR").kind = "BAD"
        row.operator("mocap_recovery.mark", text="Protect", icon="LOCKED").kind = "PROTECTED"
        if not (marks := review.marks_of(context.active_object)):
            paragraph(layout, context, "Select bones in Pose Mode, then mark the frames to rebuild or to leave alone.")
            return
        layout.template_list("MOCAP_RECOVERY_UL_marks", "", state, "marks", state, "mark_index", rows=3)
        if 0 <= state.mark_index < len(state.marks) and (mark := state.marks[state.mark_index]) in marks:
            row = layout.row(align=True)
            row.prop(mark, "start")
            row.prop(mark, "end")


class MOCAP_RECOVERY_PT_scope(SubPanel, bpy.types.Panel):
    bl_label = "Scope"

    def draw(self, context: Any) -> None:
        layout, settings = self.layout, context.scene.mocap_recovery
        if context.active_object.pose:
            layout.prop(settings, "only_selected")
        layout.prop(settings, "use_range")
        row = layout.row(align=True)
        row.active = settings.use_range
        row.prop(settings, "frame_start")
        row.prop(settings, "frame_end")


class MOCAP_RECOVERY_PT_feet(ArmaturePanel, bpy.types.Panel):
    bl_label = "Lock Feet"

    def draw_header(self, context: Any) -> None:
        self.layout.prop(context.scene.mocap_recovery, "lock_feet", text="")

    def draw(self, context: Any) -> None:
        layout, feet = self.layout, context.active_object.mocap_recovery.feet
        layout.active = context.scene.mocap_recovery.lock_feet
        paragraph(
            layout,
            context,
            "Feet: " + (", ".join(lists.short_name(foot.bone) for foot in feet) or "found automatically"),
        )
        row = layout.row(align=True)
        row.operator("mocap_recovery.choose_feet")
        if feet:
            row.operator("mocap_recovery.choose_feet", text="", icon="X").automatic = True


class MOCAP_RECOVERY_PT_prior(ArmaturePanel, bpy.types.Panel):
    bl_label = "Prior"

    def draw(self, context: Any) -> None:
        layout, obj = self.layout, context.active_object
        state = obj.mocap_recovery
        layout.prop(context.scene.mocap_recovery, "prior", text="", placeholder="Built-in humanoid")
        layout.operator("mocap_recovery.train", text="Train Your Own...")
        layout.operator("mocap_recovery.map_bones")
        if state.bone_map:
            layout.template_list("MOCAP_RECOVERY_UL_bone_map", "", state, "bone_map", state, "bone_map_index", rows=6)
            if 0 <= state.bone_map_index < len(state.bone_map):
                layout.prop_search(
                    state.bone_map[state.bone_map_index],
                    "bone",
                    obj.data,
                    "bones",
                    text="",
                    results_are_suggestions=True,
                )


CLASSES = (
    MOCAP_RECOVERY_PT_presets,
    MOCAP_RECOVERY_PT_main,
    MOCAP_RECOVERY_PT_method,
    MOCAP_RECOVERY_PT_faults,
    MOCAP_RECOVERY_PT_marks,
    MOCAP_RECOVERY_PT_scope,
    MOCAP_RECOVERY_PT_feet,
    MOCAP_RECOVERY_PT_prior,
)
