"""The sub-panels about a take: its faults, marks and notes, and a rig's other actions."""

from typing import Any

import bpy

from ..state import playback_of, state_of
from ..trials import marks, takes, targets
from . import text
from .panels import ArmaturePanel, SubPanel, notes_of


def _draw_stop(row: Any, context: Any) -> None:
    row = row.row(align=True)
    row.enabled = is_looping = playback_of(context.scene).use == "LOOP"
    row.operator("mocap_recovery.stop", text="", icon="PAUSE", depress=is_looping).only_the_loop = True


class MOCAP_RECOVERY_PT_faults(SubPanel, bpy.types.Panel):
    bl_label = "Faults"

    def draw(self, context: Any) -> None:
        layout, obj = self.layout, self.lead(context)
        found = takes.review_of(obj)
        row = layout.row(align=True)
        row.operator("mocap_recovery.analyse", icon="VIEWZOOM")
        row.operator("mocap_recovery.fix_here", icon="MODIFIER")
        row = layout.row(align=True)
        row.prop(state_of(obj), "order", expand=True)
        row.separator()
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_UP").backwards = True
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_DOWN")
        _draw_stop(row, context)
        layout.template_list("MOCAP_RECOVERY_UL_faults", "", found, "faults", found, "fault_index", rows=6, maxrows=6)
        chosen = found.faults[found.fault_index] if 0 <= found.fault_index < len(found.faults) else None
        hint = text.describe(chosen) if chosen and chosen.kind else "1 is the worst. Click one to see it."
        text.paragraph(layout, context, hint, height=1)


class MOCAP_RECOVERY_PT_marks(SubPanel, bpy.types.Panel):
    bl_label = "Marks"

    def draw(self, context: Any) -> None:
        layout, obj = self.layout, self.lead(context)
        state, row = state_of(obj), layout.row(align=True)
        row.operator("mocap_recovery.mark", text="Bad", icon="ERROR").kind = "BAD"
        row.operator("mocap_recovery.mark", text="Protect", icon="LOCKED").kind = "PROTECTED"
        _draw_stop(row, context)
        layout.template_list("MOCAP_RECOVERY_UL_marks", "", state, "marks", state, "mark_index", rows=3, maxrows=3)
        row = layout.row(align=True)
        if 0 <= state.mark_index < len(state.marks) and (mark := state.marks[state.mark_index]) in marks.of(obj):
            row.prop(mark, "start")
            row.prop(mark, "end")
        else:
            row.label(text="Select bones, then mark their frames.")


class MOCAP_RECOVERY_PT_actions(ArmaturePanel, bpy.types.Panel):
    bl_label = "All Actions"

    def draw(self, context: Any) -> None:
        layout, state = self.layout, state_of(self.rig(context))
        layout.operator("mocap_recovery.clean_all", icon="SHADERFX")
        layout.template_list(
            "MOCAP_RECOVERY_UL_results", "", state, "results", state, "result_index", rows=5, maxrows=5
        )
        row = layout.row(align=True)
        row.operator("mocap_recovery.end_all", text="Keep All", icon="CHECKMARK").keep = True
        row.operator("mocap_recovery.end_all", text="Revert All", icon="LOOP_BACK").keep = False


class MOCAP_RECOVERY_PT_notes(SubPanel, bpy.types.Panel):
    """Last, since its height varies."""

    bl_label = "Notes"
    bl_options: Any = set()
    bl_order = 1

    @classmethod
    def poll(cls, context: Any) -> bool:
        return bool((obj := targets.lead(context)) and notes_of(obj))

    def draw(self, context: Any) -> None:
        for note in notes_of(self.lead(context)):
            text.paragraph(self.layout, context, note, "INFO")


def draw_in_pose_menu(menu: Any, _context: Any) -> None:
    menu.layout.separator()
    menu.layout.operator("mocap_recovery.fix_here", icon="MODIFIER")


CLASSES = (MOCAP_RECOVERY_PT_faults, MOCAP_RECOVERY_PT_marks, MOCAP_RECOVERY_PT_actions, MOCAP_RECOVERY_PT_notes)
