"""The operators of the list of faults: stepping, ticking many at once, filtering, and forgetting what was seen."""

from typing import Any

import bpy
from bpy.props import BoolProperty, IntProperty, StringProperty

from ..state import reactions
from ..state.objects import NO_GROUP
from ..trials import fault_filters, fault_groups, fault_list, reviews, selection, strength_blend, takes
from ..trials.trial_state import trial_state
from ..ui import property_updates
from . import polls


class NeedsFaults:
    """A mixin for operators that act on the list of the lead object's faults."""

    bl_options: Any = {"UNDO", "INTERNAL"}

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the take in use has any listed faults."""
        obj = selection.lead_object(context)
        review = takes.review_of(obj) if obj and trial_state(obj).is_open else None
        return polls.allow_unless(cls, "" if review and (review.faults or review.remaining) else "No faults are listed")

    def review(self, context: Any) -> Any:
        """The review that holds the list. The poll has made sure that there is one."""
        obj = selection.lead_object(context)
        assert obj
        return takes.review_of(obj)


class MOCAP_RECOVERY_OT_step_fault(bpy.types.Operator):
    bl_idname = "mocap_recovery.step_fault"
    bl_label = "Go to Fault"
    bl_description = "Go to the next or previous fault or group in the list"

    backwards: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether the list of the take in use shows any faults to go to."""
        obj = selection.lead_object(context)
        has_faults = obj and trial_state(obj).is_open and fault_groups.has_stops(takes.review_of(obj))
        return polls.allow_unless(cls, "" if has_faults else "No faults to go to")

    def execute(self, context: Any) -> set[Any]:
        """Choose the next or previous line in the order shown, wrapping round. Choosing it starts its loop."""
        obj = selection.lead_object(context)
        assert obj
        takes.review_of(obj).fault_index = fault_groups.next_stop(obj, backwards=self.backwards)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_tick_faults(NeedsFaults, bpy.types.Operator):
    bl_idname = "mocap_recovery.tick_faults"
    bl_label = "Tick or Untick Faults"

    group: IntProperty(default=NO_GROUP, options={"SKIP_SAVE"})  # its line; by default, the whole list
    mend: BoolProperty(options={"SKIP_SAVE"})

    @classmethod
    def description(cls, context: Any, properties: Any) -> str:
        """The tooltip, which says what a click would do."""
        faults = "all the faults that the list shows" if properties.group == NO_GROUP else "this group's faults"
        return f"Mend {faults}" if properties.mend else f"Keep the original on {faults}"

    def execute(self, context: Any) -> set[Any]:
        """Set the ticks of the faults that the filter lets through, and blend the results once."""
        review = self.review(context)
        is_all = self.group == NO_GROUP
        faults = fault_groups.shown_faults(review) if is_all else fault_groups.faults_on_line(review, self.group)
        with reactions.paused():
            for fault in filter(fault_list.has_tick, faults):
                fault.mend = self.mend
        strength_blend.apply_strength_and_ticks(review, selection.animated_objects(context), context.scene)
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_filter_faults(NeedsFaults, bpy.types.Operator):
    bl_idname = "mocap_recovery.filter_faults"
    bl_label = "Filter Faults"
    bl_description = "Show only these faults. One choice from each column counts"

    filter: StringProperty(options={"SKIP_SAVE"})  # a key of `fault_filters.FILTERS`
    label: StringProperty(options={"SKIP_SAVE"})  # empty lets all through

    def execute(self, context: Any) -> set[Any]:
        """Choose the label in one of the filters."""
        if self.filter not in fault_filters.FILTERS:
            self.report({"ERROR"}, f"Choose a filter from {', '.join(fault_filters.FILTERS)}")
            return {"CANCELLED"}
        setattr(self.review(context), self.filter, self.label)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_forget_seen(NeedsFaults, bpy.types.Operator):
    bl_idname = "mocap_recovery.forget_seen"
    bl_label = "Mark as Not Seen"
    bl_description = "Count all the faults that the list shows as not seen yet"

    def execute(self, context: Any) -> set[Any]:
        """Clear the seen state of the faults that the filter lets through."""
        review = self.review(context)
        shown = fault_groups.shown_faults(review)
        reviews.set_seen(review, shown, selection.animated_objects(context), is_seen=False)
        property_updates.redraw(context)
        return {"FINISHED"}


CLASSES = (
    MOCAP_RECOVERY_OT_step_fault,
    MOCAP_RECOVERY_OT_tick_faults,
    MOCAP_RECOVERY_OT_filter_faults,
    MOCAP_RECOVERY_OT_forget_seen,
)
