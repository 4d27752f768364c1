"""The panels that take a clean take further: Character and Deliver."""

from typing import Any

import bpy

from ..state.objects import state_of
from ..state.scenes import settings_of
from ..trials import selection
from ..trials.edits.own_take import ROOT_MOTION_MODES
from .panels import SidebarPanel, draw_results


class MOCAP_RECOVERY_PT_character(SidebarPanel, bpy.types.Panel):
    """Put a take on a character, and adjust its pose."""

    bl_label = "Character"
    bl_order = 3

    def draw(self, context: Any) -> None:
        """Draw Retarget and Offset Pose."""
        row = self.layout.row(align=True)
        row.operator("mocap_recovery.retarget", icon="OUTLINER_OB_ARMATURE")
        row.operator("mocap_recovery.offset_pose", icon="POSE_HLT")


class MOCAP_RECOVERY_PT_bone_map(SidebarPanel, bpy.types.Panel):
    """Correct which of the rig's bones plays each role."""

    bl_label = "Bone Map"
    bl_parent_id = "MOCAP_RECOVERY_PT_character"
    bl_options = {"DEFAULT_CLOSED"}

    def draw(self, context: Any) -> None:
        """Draw the button that fills the map, and the map with a field for the chosen role's bone."""
        layout = self.layout
        layout.operator("mocap_recovery.map_bones")
        obj = selection.active_rig(context)
        if not obj or not (state := state_of(obj)).bone_map:
            return
        layout.template_list("MOCAP_RECOVERY_UL_bone_map", "", state, "bone_map", state, "bone_map_index", rows=6)
        if 0 <= state.bone_map_index < len(state.bone_map):
            chosen = state.bone_map[state.bone_map_index]
            layout.prop_search(chosen, "bone", obj.data, "bones", text="", results_are_suggestions=True)


class MOCAP_RECOVERY_PT_retargeted(SidebarPanel, bpy.types.Panel):
    """Review the takes that were retargeted together."""

    bl_label = "Retargeted Takes"
    bl_parent_id = "MOCAP_RECOVERY_PT_character"

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the active rig has several such takes on trial."""
        obj = selection.active_rig(context)
        return bool(obj and any(row.edit for row in state_of(obj).results))

    def draw(self, context: Any) -> None:
        """Draw the list of those takes."""
        obj = selection.active_rig(context)
        assert obj
        draw_results(self.layout, obj)


class MOCAP_RECOVERY_PT_deliver(SidebarPanel, bpy.types.Panel):
    """Make the take ready for a game or another program."""

    bl_label = "Deliver"
    bl_order = 4

    def draw(self, context: Any) -> None:
        """Draw Loop, Root Motion, Reduce Keys and Export Take."""
        row = self.layout.row(align=True)
        row.operator("mocap_recovery.make_loop", icon="FILE_REFRESH")
        row.operator("mocap_recovery.next_loop")
        row = self.layout.row(align=True)
        for mode, label, _ in ROOT_MOTION_MODES:
            row.operator("mocap_recovery.root_motion", text=label).mode = mode
        row = self.layout.row(align=True)
        row.operator("mocap_recovery.reduce", icon="IPO_BEZIER")
        row.prop(settings_of(context.scene), "tolerance", text="mm")
        self.layout.operator("mocap_recovery.export_take", icon="EXPORT")


CLASSES = (
    MOCAP_RECOVERY_PT_character,
    MOCAP_RECOVERY_PT_bone_map,
    MOCAP_RECOVERY_PT_retargeted,
    MOCAP_RECOVERY_PT_deliver,
)
