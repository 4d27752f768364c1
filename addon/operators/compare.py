"""Compare, the switch between Before and After, and stepping through the faults."""

from typing import Any

import bpy
from bpy.props import BoolProperty

from ..state import state_of
from ..trials import renames, review, takes, targets, trial
from ..ui import ghost, overlay, playback, updates, views
from . import polls
from .trials import OnTrials


def _on_trial(context: Any) -> list[bpy.types.Object]:
    return [obj for obj in targets.each(context) if takes.on_trial(obj)]


class MOCAP_RECOVERY_OT_compare(OnTrials, bpy.types.Operator):
    bl_idname = "mocap_recovery.compare"
    bl_label = "Compare"
    bl_description = "Play the source and the result together. Nothing is added to the scene"

    def execute(self, context: Any) -> set[Any]:
        objects = _on_trial(context)
        if not objects or any(state_of(obj).comparing for obj in objects):
            playback.stop(context)
            return {"FINISHED"}
        ghost.forget()
        for obj in objects:
            renames.follow(obj)
            state_of(obj).comparing = True
        playback.play_takes(context, objects)
        views.frame_timelines(context)
        views.place_aside(objects, context.region_data)
        if state_of(objects[0]).follow:
            views.frame(objects, context.scene)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_stop(bpy.types.Operator):
    bl_idname = "mocap_recovery.stop"
    bl_label = "Stop"
    bl_description = "Stop comparing or looping, and go back to your own playback range"
    bl_options = {"UNDO"}

    only_the_loop: BoolProperty(options={"SKIP_SAVE"})

    def execute(self, context: Any) -> set[Any]:
        if self.only_the_loop and (compared := [obj for obj in targets.each(context) if state_of(obj).comparing]):
            playback.play_takes(context, compared)
        else:
            playback.stop(context)
        updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_show(OnTrials, bpy.types.Operator):
    bl_idname = "mocap_recovery.show"
    bl_label = "Before or After"
    bl_description = "Choose whether the rig itself plays the source or the result"

    source: BoolProperty(name="Source", options={"SKIP_SAVE"})

    def execute(self, context: Any) -> set[Any]:
        if not (objects := _on_trial(context)):
            return {"FINISHED"}
        was = overlay.pair_of(objects[0])
        # With no argument, as from a shortcut, it switches.
        source = self.source if self.properties.is_property_set("source") else was.playing == "After"
        for obj in objects:
            renames.follow(obj)
            for owner in takes.on_trial(obj):
                stored = takes.trial_of(owner)
                trial.play(owner, stored, stored.source if source else stored.result)
        # The rig cannot move over to the other's place, so the view does the reverse.
        views.shift((overlay.pair_of(objects[0]).aside - was.aside) / 2)
        updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_step_fault(bpy.types.Operator):
    bl_idname = "mocap_recovery.step_fault"
    bl_label = "Go to Fault"
    bl_description = "Go to the next or previous fault in the list"

    backwards: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        obj = targets.lead(context)
        is_listed = obj and takes.under_review(obj) and any(fault.kind for fault in takes.review_of(obj).faults)
        return polls.unless(cls, "" if is_listed else "No faults are listed")

    def execute(self, context: Any) -> set[Any]:
        obj = targets.lead(context)
        assert obj
        found, listed = takes.review_of(obj), review.in_order(obj)[:: -1 if self.backwards else 1]
        place = listed.index(found.fault_index) + 1 if found.fault_index in listed else 0
        found.fault_index = listed[place % len(listed)]
        return {"FINISHED"}


CLASSES = (MOCAP_RECOVERY_OT_compare, MOCAP_RECOVERY_OT_stop, MOCAP_RECOVERY_OT_show, MOCAP_RECOVERY_OT_step_fault)
