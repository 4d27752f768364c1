"""Compare, and the A/B switch."""

from typing import Any

import bpy
from mathutils import Vector

from ..keys import actions
from ..trials import trial
from ..ui import ghost
from . import polls
from .clean import OnTrials


class MOCAP_RECOVERY_OT_compare(OnTrials, bpy.types.Operator):
    bl_idname = "mocap_recovery.compare"
    bl_label = "Compare"
    bl_description = "Play the source and the result together. Click again to stop. Nothing is added to the scene"

    def execute(self, context: Any) -> set[Any]:
        objects = polls.trials(context)
        starting = not any(obj.mocap_recovery.comparing for obj in objects)
        view = context.region_data
        left = view.view_rotation @ Vector((-1, 0, 0)) if view else Vector((-1, 0, 0))
        for obj in objects:
            obj.mocap_recovery.comparing = starting
            obj.mocap_recovery.aside = left * ghost.elbow_room(obj)
        ghost.forget_skins()
        if context.screen and not bpy.app.background and context.screen.is_animation_playing != starting:
            bpy.ops.screen.animation_play()
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_show(OnTrials, bpy.types.Operator):
    bl_idname = "mocap_recovery.show"
    bl_label = "Before or After"
    bl_description = "Choose whether the rig itself plays the source or the result"

    source: bpy.props.BoolProperty(name="Source", options={"SKIP_SAVE"})

    def execute(self, context: Any) -> set[Any]:
        objects = polls.trials(context)
        # With no argument, as from a shortcut, it switches.
        source = self.source if self.properties.is_property_set("source") else not trial.shows_source(objects[0])
        for obj in objects:
            state = obj.mocap_recovery
            actions.assign(obj, state.source if source else state.result, state.slot)
        return {"FINISHED"}


CLASSES = (MOCAP_RECOVERY_OT_compare, MOCAP_RECOVERY_OT_show)
