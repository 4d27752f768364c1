"""Telling about a take: marking ranges, setting its rate, and choosing feet."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from ...core.settings import OPTIONS
from ..keys import actions
from ..state import drop, settings_of, state_of
from ..trials import marks, rates, renames, review, takes, targets
from ..ui import updates
from . import polls
from .frames import AsksForFrames


class MOCAP_RECOVERY_OT_mark(AsksForFrames, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.mark"
    bl_label = "Mark Selected Bones"

    kind: EnumProperty(items=[("BAD", "Bad", ""), ("PROTECTED", "Protected", "")], options={"HIDDEN"})
    whole_take: BoolProperty(name="Whole Take", description="For a bone that was never captured", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.no_joints(context))

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        effect = "be rebuilt" if properties.kind == "BAD" else "stay as they are"
        return f"Choose frames in which the selected bones will {effect} at the next Clean"

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return self.ask(context, title=f"Mark as {self.kind.title()}", confirm_text="Mark")

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.prop(self, "whole_take")
        self.draw_frames(enabled=not self.whole_take)

    def execute(self, context: Any) -> set[Any]:
        obj = targets.lead(context)
        assert obj
        renames.follow(obj)
        given = self.properties.is_property_set("start") and not self.whole_take
        for name in targets.chosen_joints(obj):
            marks.add(obj, self.kind, name, (self.start, self.end) if given else None)
        with review.paused():
            state_of(obj).mark_index = len(state_of(obj).marks) - 1
        updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_unmark(bpy.types.Operator):
    bl_idname = "mocap_recovery.unmark"
    bl_label = "Remove Mark"
    bl_description = "Remove this mark"
    bl_options = {"UNDO"}

    index: IntProperty(min=0)

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.cannot_clean(context))

    def execute(self, context: Any) -> set[Any]:
        obj = targets.lead(context)
        assert obj
        unwanted = state_of(obj).marks[self.index]
        drop(state_of(obj).marks, lambda mark: mark == unwanted)
        updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_set_rate(bpy.types.Operator):
    bl_idname = "mocap_recovery.set_rate"
    bl_label = "Set Capture Rate"
    bl_description = (
        "Say how many samples a second this take was captured at. Unless told otherwise, the BVH importer "
        "gives every file the scene's rate"
    )
    bl_options = {"UNDO"}
    bl_property = "fps"

    fps: FloatProperty(name="Samples a second", description=OPTIONS["fps"].help, min=0, max=10_000, step=100)

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.cannot_clean(context))

    def invoke(self, context: Any, event: Any) -> set[Any]:
        obj = targets.lead(context)
        assert obj
        self.fps = rates.of(obj, context.scene).fps
        return context.window_manager.invoke_props_dialog(self, title="Capture Rate of This Take", confirm_text="Set")

    def draw(self, context: Any) -> None:
        layout: Any = self.layout
        layout.activate_init = True
        layout.prop(self, "fps")
        layout.label(text="0 takes it from the keys and the scene")

    def execute(self, context: Any) -> set[Any]:
        settings_of(context.scene).fps = 0  # it would outrank the take's own
        for obj in targets.each(context):
            for owner in takes.owners(obj):
                marks.set_rate(obj, takes.source_and_slot(owner)[0], self.fps)
        updates.redraw(context)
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
        obj = targets.armature(context)
        assert obj
        renames.follow(obj)
        drop(state_of(obj).feet)
        for name in () if self.automatic else actions.selected_bones(obj):
            state_of(obj).feet.add().bone = name
        return {"FINISHED"}


CLASSES = (MOCAP_RECOVERY_OT_mark, MOCAP_RECOVERY_OT_unmark, MOCAP_RECOVERY_OT_set_rate, MOCAP_RECOVERY_OT_choose_feet)
