"""Adding, removing and retiming the contacts that Lock Feet holds."""

from typing import Any

import bpy

from ..state import ContactItem
from ..trials import contacts, renames, takes, targets
from ..ui import updates
from . import polls
from .frames import AsksForFrames


class MOCAP_RECOVERY_OT_add_contact(AsksForFrames, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.add_contact"
    bl_label = "Add Contact"
    bl_description = "Choose frames in which the selected feet, hands or knees will be held still at the next Clean"

    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(cls, polls.no_armature(context) or polls.no_joints(context))

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return self.ask(context, confirm_text="Add")

    def execute(self, context: Any) -> set[Any]:
        obj = _rig(context)
        for name in targets.chosen_joints(obj):
            contacts.add(obj, name, (self.start, self.end))
        updates.redraw(context)
        return {"FINISHED"}


class OnChosenContact:
    @classmethod
    def poll(cls, context: Any) -> bool:
        return polls.unless(
            cls, polls.no_armature(context) or ("" if _chosen(context) else "Click a contact in the list")
        )


class MOCAP_RECOVERY_OT_retime_contact(OnChosenContact, AsksForFrames, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.retime_contact"
    bl_label = "Retime Contact"
    bl_description = "Choose other frames for this contact, from the next Clean on"

    def invoke(self, context: Any, event: Any) -> set[Any]:
        return self.ask(context, contacts.frames_of(_rig(context), _chosen(context)[0]), confirm_text="Retime")

    def execute(self, context: Any) -> set[Any]:
        contacts.retime(_rig(context), _chosen(context)[0], (self.start, self.end))
        updates.redraw(context)
        return {"FINISHED"}


class MOCAP_RECOVERY_OT_remove_contact(OnChosenContact, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.remove_contact"
    bl_label = "Remove Contact"
    bl_description = "Leave the bone free in these frames, from the next Clean on"
    bl_options = {"UNDO"}

    def execute(self, context: Any) -> set[Any]:
        contacts.remove(_rig(context), _chosen(context)[0])
        updates.redraw(context)
        return {"FINISHED"}


def _rig(context: Any) -> bpy.types.Object:
    obj = targets.armature(context)
    assert obj
    renames.follow(obj)
    return obj


def _chosen(context: Any) -> list[ContactItem]:
    """The list's highlighted row, if there is one."""
    obj = targets.armature(context)
    assert obj
    found = takes.review_of(obj)
    row = found.contacts[max(0, found.contact_index) : found.contact_index + 1]
    return [contact for contact in row if contact.bone and takes.is_reviewed(obj)]


CLASSES = (MOCAP_RECOVERY_OT_add_contact, MOCAP_RECOVERY_OT_retime_contact, MOCAP_RECOVERY_OT_remove_contact)
