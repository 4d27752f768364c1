"""Adding, removing and retiming the contacts that Lock Feet holds."""

from typing import Any

import bpy

from ..state.objects import ContactItem
from ..trials import bone_renames, contact_edits, selection, takes
from ..trials.trial_state import trial_state
from ..ui import property_updates
from . import polls
from .frame_dialog import FrameRangeDialog


class MOCAP_RECOVERY_OT_add_contact(FrameRangeDialog, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.add_contact"
    bl_label = "Add Contact"
    bl_description = "Choose frames in which the selected feet, hands or knees will be held still at the next Clean"

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether bones of an animated armature are selected."""
        return polls.allow_unless(cls, polls.armature_problem(context) or polls.joints_problem(context))

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Ask for the new contact's frames."""
        return self.open_dialog(context, confirm_text="Add")

    def execute(self, context: Any) -> set[Any]:
        """Add a contact from `start` to `end` on each selected bone."""
        obj = _prepared_rig(context)
        for name in selection.selected_joints(obj):
            contact_edits.add_contact(obj, name, (self.start, self.end))
        property_updates.redraw(context)
        return {"FINISHED"}


class NeedsChosenContact:
    """A mixin for operators that act on the highlighted row in the list of contacts."""

    @classmethod
    def poll(cls, context: Any) -> bool:
        """Whether a contact of an animated armature is highlighted."""
        problem = polls.armature_problem(context)
        if not problem and not _chosen_contact(context):
            problem = "Click a contact in the list"
        return polls.allow_unless(cls, problem)

    def rig_and_contact(self, context: Any) -> tuple[bpy.types.Object, ContactItem]:
        """The active rig and its highlighted contact, which the poll has found."""
        obj = _prepared_rig(context)
        contact = _chosen_contact(context)
        assert contact
        return obj, contact


class MOCAP_RECOVERY_OT_retime_contact(NeedsChosenContact, FrameRangeDialog, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.retime_contact"
    bl_label = "Retime Contact"
    bl_description = "Choose other frames for this contact, from the next Clean on"

    def invoke(self, context: Any, event: Any) -> set[Any]:
        """Ask for the contact's new frames, proposing its present ones."""
        frames = contact_edits.scene_frames(*self.rig_and_contact(context))
        return self.open_dialog(context, frames, confirm_text="Retime")

    def execute(self, context: Any) -> set[Any]:
        """Make the highlighted contact run from `start` to `end`."""
        contact_edits.retime_contact(*self.rig_and_contact(context), (self.start, self.end))
        property_updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_remove_contact(NeedsChosenContact, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.remove_contact"
    bl_label = "Remove Contact"
    bl_description = "Leave the bone free in these frames, from the next Clean on"
    bl_options = {"UNDO"}

    def execute(self, context: Any) -> set[Any]:
        """Mark the highlighted contact as lifted, and take it off the list."""
        contact_edits.remove_contact(*self.rig_and_contact(context))
        property_updates.redraw(context)
        return {"FINISHED"}


def _prepared_rig(context: Any) -> bpy.types.Object:
    """The active rig, with its stored contacts and marks brought up to date with renamed bones."""
    obj = selection.active_rig(context)
    assert obj
    bone_renames.apply_renames(obj)
    return obj


def _chosen_contact(context: Any) -> ContactItem | None:
    """The highlighted row in the active rig's list of contacts, if there is one and it is about the take in use."""
    obj = selection.active_rig(context)
    assert obj
    review = takes.review_of(obj)
    if not 0 <= review.contact_index < len(review.contacts) or not trial_state(obj, owner=obj).is_open:
        return None
    contact = review.contacts[review.contact_index]
    return contact if contact.bone else None


CLASSES = (MOCAP_RECOVERY_OT_add_contact, MOCAP_RECOVERY_OT_retime_contact, MOCAP_RECOVERY_OT_remove_contact)
