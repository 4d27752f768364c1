"""The Review panel, which serves every kind of trial, with its faults and its notes."""

from typing import Any

import bpy
from bpy.types import Object

from ...core.phrases import counted
from ..state.objects import NO_GROUP, Review, state_of
from ..state.scenes import playback_of
from ..trials import fault_filters, fault_groups, fault_list, preview, selection, summaries, takes
from ..trials.trial_state import TrialState, trial_state
from . import lists, text
from .panels import BIG_BUTTON_SCALE, SidebarPanel, TakePanel, draw_stop_loop_button

SUMMARY_LINES = 4  # the summary always takes up this many
FILTER_SHARE = 0.5  # of the sidebar's width, beside the count of what was seen


def _current_notes(obj: Object) -> list[str]:
    """The notes of the object's open trial, or none if it has no such trial."""
    return takes.review_of(obj).notes.splitlines() if trial_state(obj).is_open else []


def summary_text(obj: Object | None) -> str:
    """What the Review panel says of the object's take. An edit has no faults to tell of, so its notes follow."""
    if not obj:
        return "Import a capture, or select something that is animated: a character, a face or an object."
    state = trial_state(obj)
    if not state.is_open:
        return "Not cleaned yet."
    if previewed := preview.previewed_trial(obj):
        frames = text.frame_range(*takes.to_scene_range(takes.animated_owners(obj)[0], *previewed.preview_frames))
        return f"Preview of frames {frames} only, which are yellow in the Timeline. Clean applies it to the whole take."
    summary = takes.review_of(obj).summary or "Only your own fixes have changed this take."
    return ". ".join([summary, *_current_notes(obj)]) if state.is_edit else summary


class MOCAP_RECOVERY_PT_review(SidebarPanel, bpy.types.Panel):
    """Compare the selection's result with its source, and keep or revert it."""

    bl_label = "Review"
    bl_order = 2

    def draw(self, context: Any) -> None:
        """Draw the lead object's summary, Compare, and the controls of its trial."""
        objects = list(selection.animated_objects(context))
        obj = selection.lead_object(context)
        column = self.layout.column()
        column.alert = bool(obj and preview.previewed_trial(obj))
        armature = None if obj else selection.active_rig(context)
        summary = f"{armature.name} has no take. Retarget, below, gives it one." if armature else summary_text(obj)
        text.draw_paragraph(column, context, summary, height=SUMMARY_LINES)
        self.draw_compare_button(context, objects)
        if obj:
            self.draw_trial_controls(obj, trial_state(obj))

    def draw_compare_button(self, context: Any, objects: list[Object]) -> None:
        """Draw Compare, or Stop in its place."""
        row = self.layout.row()
        row.scale_y = BIG_BUTTON_SCALE
        playback = playback_of(context.scene)
        if playback.use == "TAKE" or any(state_of(obj).comparing for obj in objects):
            row.operator("mocap_recovery.stop", text="Stop Comparing", icon="PAUSE", depress=True)
        elif playback.use == "LOOP":
            row.operator("mocap_recovery.stop", text="Stop Looping", icon="PAUSE", depress=True)
        else:
            row.enabled = any(trial_state(obj).has_result for obj in objects)
            row.operator("mocap_recovery.compare", icon="PLAY")

    def draw_trial_controls(self, obj: Object, state: TrialState) -> None:
        """Draw Compare's options, Before and After, the strength, and Keep and Revert."""
        stored = state_of(obj)
        review = takes.review_of(obj)
        column = self.layout.column()
        column.enabled = state.has_result or review.is_stale
        column.row().prop(stored, "layout", expand=True)

        row = column.row(align=True)
        shows_result = state.has_result and not state.shows_source
        row.operator("mocap_recovery.show", text="Before", depress=state.shows_source).source = True
        row.operator("mocap_recovery.show", text="After", depress=shows_result).source = False
        row.separator()
        row.prop(stored, "trails", text="", icon="ANIM_DATA")
        row.prop(stored, "follow", text="", icon="CON_CAMERASOLVER")

        row = column.row(align=True)
        row.enabled = state.has_strength
        row.prop(review, "strength")
        if review.is_stale:
            row.alert = True
            row.operator("mocap_recovery.remix", text="", icon="FILE_REFRESH")

        row = self.layout.row(align=True)
        row.operator("mocap_recovery.keep", icon="CHECKMARK")
        row.operator("mocap_recovery.revert", icon="LOOP_BACK")


class MOCAP_RECOVERY_PT_faults(TakePanel, bpy.types.Panel):
    """Find, review, tick and untick the take's faults."""

    bl_label = "Faults"
    bl_parent_id = "MOCAP_RECOVERY_PT_review"

    def draw_header_preset(self, context: Any) -> None:
        """Draw, at the header's right end, how many faults are left to check."""
        obj = self.lead_object(context)
        if trial_state(obj).is_open and (left := summaries.kinds_left_to_check(takes.review_of(obj)).total()):
            self.layout.label(text=f"{left} to check ", icon="QUESTION")

    def draw(self, context: Any) -> None:
        """Draw the list of faults under its controls, a line on the chosen one, and the tools that find and mend."""
        layout = self.layout
        obj = self.lead_object(context)
        review = takes.review_of(obj)
        is_open = trial_state(obj).is_open
        row = layout.row(align=True)
        row.prop(state_of(obj), "order", expand=True)
        row.separator()
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_UP").backwards = True
        row.operator("mocap_recovery.step_fault", text="", icon="TRIA_DOWN")
        draw_stop_loop_button(row, context)
        self.draw_filter(review, is_open=is_open)
        rows = "rows" if len(review.rows) > len(review.faults) else "faults"
        layout.template_list("MOCAP_RECOVERY_UL_faults", "", review, rows, review, "fault_index", rows=6, maxrows=6)
        text.draw_paragraph(layout, context, text.fault_hint(review) if is_open else "", height=2)
        row = layout.row(align=True)
        row.operator("mocap_recovery.analyse", icon="VIEWZOOM")
        row.operator("mocap_recovery.fix_here", icon="MODIFIER")
        if obj.type == "EMPTY":
            layout.operator("mocap_recovery.swap_markers", icon="UV_SYNC_SELECT")

    def draw_filter(self, review: Review, *, is_open: bool) -> None:
        """Draw the tick of all that the list shows, the menu that filters it, and how many faults were seen."""
        seen, listed = fault_list.seen_count(review) if is_open else (0, 0)
        line = self.layout.split(factor=FILTER_SHARE, align=True)
        line.enabled = bool(listed)
        row = line.row(align=True)
        lists.draw_shared_tick(row, fault_groups.shown_faults(review) if is_open else [], NO_GROUP)
        labels = [*fault_filters.chosen_labels(review).values(), review.search]
        row.menu("MOCAP_RECOVERY_MT_fault_filter", text=", ".join(filter(None, labels)) or "All faults")
        row = line.row()
        row.alignment = "RIGHT"
        row.label(text=f"{seen} of {listed} seen")


class MOCAP_RECOVERY_MT_fault_filter(bpy.types.Menu):
    """Show only some of the faults"""

    bl_label = "Filter Faults"

    def draw(self, context: Any) -> None:
        """Draw a column for each filter, with how many faults each choice would show, and Mark as Not Seen."""
        obj = selection.lead_object(context)
        assert obj
        layout: Any = self.layout
        review = takes.review_of(obj)
        row = layout.row()
        for name, heading in zip(fault_filters.FILTERS, ("All faults", "All limbs", "All kinds")):
            column = row.column()
            counts = fault_filters.counts(review, name)
            labels = fault_filters.STATUSES if name == "only_status" else sorted(counts)
            for label in ("", *labels):
                icon = "RADIOBUT_ON" if label == getattr(review, name) else "RADIOBUT_OFF"
                title = f"{label} ({counts[label]})" if label else heading
                choice = column.operator("mocap_recovery.filter_faults", text=title, icon=icon, translate=False)
                choice.filter, choice.label = name, label
            if name == "only_status":
                column.separator()
                column.operator("mocap_recovery.forget_seen", icon="HIDE_ON")


class MOCAP_RECOVERY_PT_notes(TakePanel, bpy.types.Panel):
    """The notes on the take's trial. It is closed at first, since its height varies."""

    bl_label = "Notes"
    bl_parent_id = "MOCAP_RECOVERY_PT_review"

    def draw_header_preset(self, context: Any) -> None:
        """Draw, at the header's right end, how many notes there are. Those of an edit are all that it reports."""
        obj = self.lead_object(context)
        if notes := _current_notes(obj):
            self.layout.alert = trial_state(obj).is_edit
            self.layout.label(text=f"{counted(len(notes), 'note')} ", icon="INFO")

    def draw(self, context: Any) -> None:
        """Draw each note as a paragraph."""
        for note in _current_notes(self.lead_object(context)) or ["None for this take"]:
            text.draw_paragraph(self.layout, context, note, "INFO")


def draw_in_pose_menu(menu: Any, _context: Any) -> None:
    """Add Fix Here to Pose Mode's context menu."""
    menu.layout.separator()
    menu.layout.operator("mocap_recovery.fix_here", icon="MODIFIER")


CLASSES = (MOCAP_RECOVERY_PT_review, MOCAP_RECOVERY_PT_faults, MOCAP_RECOVERY_MT_fault_filter, MOCAP_RECOVERY_PT_notes)
