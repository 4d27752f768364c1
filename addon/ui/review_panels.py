"""The sub-panels about a take: its faults, marks and notes, and a rig's other actions."""

from typing import Any

import bpy

from ..state.objects import state_of
from ..state.scenes import playback_of
from ..trials import fault_list, marks, selection, takes
from . import text
from .panels import ArmaturePanel, SubPanel, current_notes


def _draw_stop_loop_button(row: Any, context: Any) -> None:
    """Draw the button that ends a loop, which is enabled only while one is playing."""
    row = row.row(align=True)
    is_looping = playback_of(context.scene).use == "LOOP"
    row.enabled = is_looping
    row.operator("mocap_recovery.stop", text="", icon="PAUSE", depress=is_looping).only_the_loop = True


class MOCAP_RECOVERY_PT_faults(SubPanel, bpy.types.Panel):
    """Find, review, tick and untick the take's faults."""

    bl_label = "Faults"

    def draw(self, context: Any) -> None:
        """Draw Analyse and Fix Here, the list of faults with its controls, and a line on the chosen fault."""
        layout = self.layout
        obj = self.lead_object(context)
        review = takes.review_of(obj)
        row = layout.row(align=True)
        row.operator("mocap_recovery.analyse", icon="VIEWZOOM")
        row.operator("mocap_recovery.fix_here", icon="MODIFIER")
        if obj.type == "EMPTY":
            layout.operator("mocap_recovery.swap_markers", icon="UV_SYNC_SELECT")
        row = layout.row(align=True)
        row.prop(state_of(obj), "order", expand=True)
        row.separator()
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_UP").backwards = True
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_DOWN")
        _draw_stop_loop_button(row, context)
        rows = "rows" if review.remaining else "faults"
        layout.template_list("MOCAP_RECOVERY_UL_faults", "", review, rows, review, "fault_index", rows=6, maxrows=6)
        if chosen := fault_list.row_at(review, review.fault_index):
            hint = text.describe_fault(chosen)
        elif fault_list.doubts(review):
            hint = (
                f"A row with ? may be real motion. Tick it{', then Clean,' if review.is_analysis else ''} to mend it."
            )
        else:
            hint = "1 is the worst. Click one to see it."
        text.draw_paragraph(layout, context, hint, height=2)


class MOCAP_RECOVERY_PT_marks(SubPanel, bpy.types.Panel):
    """Mark frames of bones as bad or protected, or the body as airborne."""

    bl_label = "Marks"

    def draw(self, context: Any) -> None:
        """Draw the buttons that add marks, the list of marks, and the chosen mark's frames."""
        layout = self.layout
        obj = self.lead_object(context)
        state = state_of(obj)
        row = layout.row(align=True)
        row.operator("mocap_recovery.mark", text="Bad", icon="ERROR").kind = "BAD"
        row.operator("mocap_recovery.mark", text="Protect", icon="LOCKED").kind = "PROTECTED"
        row.operator("mocap_recovery.mark_airborne", text="Air", icon="SPHERECURVE")
        _draw_stop_loop_button(row, context)
        layout.template_list("MOCAP_RECOVERY_UL_marks", "", state, "marks", state, "mark_index", rows=3, maxrows=3)
        row = layout.row(align=True)
        mark = state.marks[state.mark_index] if 0 <= state.mark_index < len(state.marks) else None
        if mark and mark in marks.current_marks(obj):
            row.prop(mark, "start")
            row.prop(mark, "end")
        else:
            row.label(text="Select bones, then mark their frames.")


class MOCAP_RECOVERY_PT_actions(ArmaturePanel, bpy.types.Panel):
    """Clean all of a rig's actions, and review each."""

    bl_label = "All Actions"

    def draw(self, context: Any) -> None:
        """Draw Clean All Actions, the list of its results, and Keep All and Revert All."""
        layout = self.layout
        state = state_of(self.active_rig(context))
        layout.operator("mocap_recovery.clean_all", icon="SHADERFX")
        layout.template_list(
            "MOCAP_RECOVERY_UL_results", "", state, "results", state, "result_index", rows=5, maxrows=5
        )
        row = layout.row(align=True)
        row.operator("mocap_recovery.end_all", text="Keep All", icon="CHECKMARK").keep = True
        row.operator("mocap_recovery.end_all", text="Revert All", icon="LOOP_BACK").keep = False


class MOCAP_RECOVERY_PT_notes(SubPanel, bpy.types.Panel):
    """The notes on the take's trial."""

    bl_label = "Notes"
    bl_options: Any = set()
    bl_order = 1  # last, since its height varies

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the lead object's trial has any notes."""
        obj = selection.lead_object(context)
        return bool(obj and current_notes(obj))

    def draw(self, context: Any) -> None:
        """Draw each note as a paragraph."""
        for note in current_notes(self.lead_object(context)):
            text.draw_paragraph(self.layout, context, note, "INFO")


def draw_in_pose_menu(menu: Any, _context: Any) -> None:
    """Add Fix Here to Pose Mode's context menu."""
    menu.layout.separator()
    menu.layout.operator("mocap_recovery.fix_here", icon="MODIFIER")


CLASSES = (MOCAP_RECOVERY_PT_faults, MOCAP_RECOVERY_PT_marks, MOCAP_RECOVERY_PT_actions, MOCAP_RECOVERY_PT_notes)
