"""The operators with which the user describes a take: marking frames, setting the capture rate, and choosing feet."""

from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty

from ...core.settings import OPTIONS
from ..keys import actions, rig
from ..state import reactions
from ..state.objects import remove_items, state_of
from ..state.scenes import settings_of
from ..trials import bone_renames, marks, rates, selection, takes
from ..ui import playback, property_updates
from . import polls
from .frame_dialog import FrameRangeDialog


class MOCAP_RECOVERY_OT_mark(FrameRangeDialog, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.mark"
    bl_label = "Mark Selected Bones"

    kind: EnumProperty(items=[("BAD", "Bad", ""), ("PROTECTED", "Protected", "")], options={"HIDDEN"})
    whole_take: BoolProperty(name="Whole Take", description="For a bone that was never captured", options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether there are selected joints to mark."""
        return polls.allow_unless(cls, polls.joints_problem(context))

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        """The tooltip of the button for this kind of mark."""
        effect = "be rebuilt" if properties.kind == "BAD" else "stay as they are"
        return f"Choose frames in which the selected bones will {effect} at the next Clean"

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Ask for the frames to mark."""
        return self.open_dialog(context, title=f"Mark as {self.kind.title()}", confirm_text="Mark")

    def draw(self, context: Any) -> None:
        """Draw the dialog: Whole Take, and the range that holds without it."""
        layout: Any = self.layout
        layout.prop(self, "whole_take")
        self.draw_frames(enabled=not self.whole_take)

    def execute(self, context: Any) -> set[Any]:
        """Mark each selected joint from `start` to `end`, or over the whole take if no range was given."""
        obj = selection.lead_object(context)
        assert obj
        bone_renames.apply_renames(obj)
        has_range = self.properties.is_property_set("start") and not self.whole_take
        frames = (self.start, self.end) if has_range else None
        for name in selection.selected_joints(obj):
            marks.add_mark(obj, self.kind, name, frames)
        with reactions.paused():
            state_of(obj).mark_index = len(state_of(obj).marks) - 1
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_mark_airborne(polls.NeedsAnimation, FrameRangeDialog, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.mark_airborne"
    bl_label = "Mark as Airborne"
    bl_description = (
        "Choose the frames of a jump. Ground and Rebuild Travel give it an arc, and no foot is locked in it"
    )

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Ask for the frames to mark."""
        return self.open_dialog(context, title=self.bl_label, confirm_text="Mark")

    def execute(self, context: Any) -> set[Any]:
        """Mark the body from `start` to `end`. Every mark is on a joint, so this one goes on the first bone."""
        obj = selection.lead_object(context)
        assert obj
        bone_renames.apply_renames(obj)
        joints = rig.ordered_joints(obj)
        first = joints[1] if len(joints) > 1 else joints[0]
        marks.add_mark(obj, "AIRBORNE", rig.joint_name(obj, first), sorted((self.start, self.end)))
        with reactions.paused():
            state_of(obj).mark_index = len(state_of(obj).marks) - 1
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_unmark(polls.NeedsAnimation, bpy.types.Operator):
    bl_idname = "mocap_recovery.unmark"
    bl_label = "Remove Mark"
    bl_description = "Remove this mark"
    bl_options = {"UNDO"}

    index: IntProperty(min=0)

    def execute(self, context: Any) -> set[Any]:
        """Remove the mark at `index` in the lead object's list."""
        obj = selection.lead_object(context)
        assert obj
        unwanted = state_of(obj).marks[self.index]
        remove_items(state_of(obj).marks, lambda mark: mark == unwanted)
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_set_rate(polls.NeedsAnimation, bpy.types.Operator):
    bl_idname = "mocap_recovery.set_rate"
    bl_label = "Set Capture Rate"
    bl_description = (
        "Say how many samples a second this take was captured at. Unless told otherwise, the BVH importer "
        "gives every file the scene's rate"
    )
    bl_options = {"UNDO"}
    bl_property = "fps"

    fps: FloatProperty(name="Samples a second", description=OPTIONS["fps"].help, min=0, max=10_000, step=100)

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Ask for the capture rate, proposing the one in use."""
        obj = selection.lead_object(context)
        assert obj
        self.fps = rates.capture_rate(obj, context.scene).fps
        return context.window_manager.invoke_props_dialog(self, title="Capture Rate of This Take", confirm_text="Set")

    def draw(self, context: Any) -> None:
        """Draw the dialog, with the rate's field ready for typing."""
        layout: Any = self.layout
        layout.activate_init = True
        layout.prop(self, "fps")
        layout.label(text="0 takes it from the keys and the scene")

    def execute(self, context: Any) -> set[Any]:
        """Store the capture rate for each of the selection's takes."""
        settings_of(context.scene).fps = 0  # The rate for all takes would outrank the take's own.
        for obj in selection.animated_objects(context):
            for owner in takes.animated_owners(obj):
                source, _ = takes.source_and_slot(owner)
                rates.set_stored_rate(obj, source, self.fps)
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_match_scene(bpy.types.Operator):
    bl_idname = "mocap_recovery.match_scene"
    bl_label = "Set the Scene's Rate and Range"
    bl_description = (
        "This take does not play at its true speed. Set the scene's frame rate so that it does, and the scene's "
        "range to the take. All other animation changes speed with it"
    )
    bl_options = {"UNDO"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the take in use plays at another rate than the one that was set for it."""
        obj = selection.lead_object(context)
        if obj and not rates.scene_rate_needed(obj, context.scene):
            return polls.allow_unless(cls, "Set a capture rate other than the one at which the take plays")
        return polls.allow_unless(cls, polls.clean_problem(context))

    def execute(self, context: Any) -> set[Any]:
        """Give the scene the rate that the lead object's take needs, and the range of the selection's takes."""
        scene = context.scene
        objects = list(selection.animated_objects(context))
        fps = rates.scene_rate_needed(objects[0], scene)
        rates.set_scene_rate(scene, fps)
        scene.frame_start, scene.frame_end = playback.takes_range(objects)
        self.report({"INFO"}, f"The scene now plays frames {scene.frame_start} to {scene.frame_end} at {fps:.4g} fps")
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_choose_feet(bpy.types.Operator):
    bl_idname = "mocap_recovery.choose_feet"
    bl_label = "Use Selected Bones"
    bl_description = "Lock the selected bones as the feet. With none selected, the feet are found automatically"
    bl_options = {"UNDO"}

    automatic: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether an animated armature is selected."""
        return polls.allow_unless(cls, polls.armature_problem(context))

    def execute(self, context: Any) -> set[Any]:
        """Store the selected bones as the rig's feet, or with `automatic` store none."""
        obj = selection.active_rig(context)
        assert obj
        bone_renames.apply_renames(obj)
        remove_items(state_of(obj).feet)
        if not self.automatic:
            for name in actions.selected_bones(obj):
                state_of(obj).feet.add().bone = name
        return {"FINISHED"}


CLASSES = (
    MOCAP_RECOVERY_OT_mark,
    MOCAP_RECOVERY_OT_mark_airborne,
    MOCAP_RECOVERY_OT_unmark,
    MOCAP_RECOVERY_OT_set_rate,
    MOCAP_RECOVERY_OT_match_scene,
    MOCAP_RECOVERY_OT_choose_feet,
)
