"""Stepping through faults, marking ranges, and choosing feet."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, IntProperty

from ..keys import actions
from ..trials import trial
from ..ui import updates
from . import polls


class MOCAP_RECOVERY_OT_step_fault(bpy.types.Operator):
    bl_idname = "mocap_recovery.step_fault"
    bl_label = "Go to Fault"
    bl_description = "Go to the next or previous fault in the list"

    backwards: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = context.active_object
        return polls.unless(
            cls, "" if obj and trial.is_reviewed(obj) and obj.mocap_recovery.faults else "No faults are listed"
        )

    def execute(self, context: Any) -> set[Any]:
        state = context.active_object.mocap_recovery
        state.fault_index = (max(state.fault_index, 0) - 1 if self.backwards else state.fault_index + 1) % len(
            state.faults
        )
        return {"FINISHED"}


class OnSelectedBones:
    bl_options: Any = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        problem = polls.no_armature(context)
        return polls.unless(
            cls, problem or ("" if actions.selected_bones(context.active_object) else "Select bones in Pose Mode")
        )


class MOCAP_RECOVERY_OT_mark(OnSelectedBones, bpy.types.Operator):
    bl_idname = "mocap_recovery.mark"
    bl_label = "Mark Selected Bones"

    kind: EnumProperty(items=[("BAD", "Bad", ""), ("PROTECTED", "Protected", "")], options={"HIDDEN"})
    whole_take: BoolProperty(name="Whole Take", description="For a bone that was never captured", options={"SKIP_SAVE"})
    start: IntProperty(name="Start", options={"SKIP_SAVE"})
    end: IntProperty(name="End", options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        effect = "be rebuilt" if properties.kind == "BAD" else "stay as they are"
        return f"Choose frames in which the selected bones will {effect} at the next Clean"

    def invoke(self, context: Any, event: Any) -> set[Any]:
        scene = context.scene
        preview = scene.frame_preview_start, scene.frame_preview_end
        self.start, self.end = preview if scene.use_preview_range else (scene.frame_current, scene.frame_current + 10)
        return context.window_manager.invoke_props_dialog(
            self, title=f"Mark as {self.kind.title()}", confirm_text="Mark"
        )

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.prop(self, "whole_take")
        row = layout.row(align=True)
        row.enabled = not self.whole_take
        row.prop(self, "start")
        row.prop(self, "end")

    def execute(self, context: Any) -> set[Any]:
        obj = context.active_object
        source, _ = trial.source_and_slot(obj)
        first, last = source.curve_frame_range[:]
        given = self.properties.is_property_set("start") and not self.whole_take
        for name in actions.selected_bones(obj):
            mark = obj.mocap_recovery.marks.add()
            mark.name, mark.kind, mark.bone, mark.action = name, self.kind, name, source
            mark.start, mark.end = sorted((self.start, self.end)) if given else (round(first), round(last + 0.01))
        obj.mocap_recovery.mark_index = len(obj.mocap_recovery.marks) - 1
        updates.redraw(obj, context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_unmark(bpy.types.Operator):
    bl_idname = "mocap_recovery.unmark"
    bl_label = "Remove Mark"
    bl_description = "Remove this mark"
    bl_options = {"UNDO"}

    index: IntProperty(min=0)

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.no_armature(context))

    def execute(self, context: Any) -> set[Any]:
        context.active_object.mocap_recovery.marks.remove(self.index)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_choose_feet(bpy.types.Operator):
    bl_idname = "mocap_recovery.choose_feet"
    bl_label = "Use Selected Bones"
    bl_description = "Lock the selected bones as the feet. With none selected, the feet are found automatically"
    bl_options = {"UNDO"}

    automatic: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.no_armature(context))

    def execute(self, context: Any) -> set[Any]:
        obj = context.active_object
        obj.mocap_recovery.feet.clear()
        for name in () if self.automatic else actions.selected_bones(obj):
            obj.mocap_recovery.feet.add().bone = name
        return {"FINISHED"}


CLASSES = (
    MOCAP_RECOVERY_OT_step_fault,
    MOCAP_RECOVERY_OT_mark,
    MOCAP_RECOVERY_OT_unmark,
    MOCAP_RECOVERY_OT_choose_feet,
)
