"""Editing the contacts that Lock Feet found. Each edit is a mark, so it is saved with the take and outlives a Clean."""

from collections.abc import Sequence

from bpy.types import Object

from ..state import reactions
from ..state.objects import ContactItem, remove_items, state_of
from . import marks, takes


def add_contact(obj: Object, joint: str, frames: Sequence[int]) -> None:
    """Mark a joint as planted from the first to the last of these scene frames, and list that as a contact.

    The joint's contacts that overlap or touch the new one are merged into it.
    """
    first, last = _add_contact_mark(obj, "PLANTED", joint, frames)
    review = takes.review_of(obj)
    touching = [
        item for item in review.contacts if item.bone == joint and item.start <= last + 1 and item.end >= first - 1
    ]
    start = min([first, *(item.start for item in touching)])
    end = max([last, *(item.end for item in touching)])
    remove_items(review.contacts, lambda item: item in touching)
    contact = review.contacts.add()
    contact.name = contact.bone = joint
    contact.start, contact.end = start, end
    with reactions.paused():
        review.contact_index = len(review.contacts) - 1


def remove_contact(obj: Object, contact: ContactItem) -> None:
    """Mark the contact's frames as lifted, and take it off the list."""
    _add_contact_mark(obj, "LIFTED", contact.bone, scene_frames(obj, contact))
    remove_items(takes.review_of(obj).contacts, lambda item: item == contact)


def retime_contact(obj: Object, contact: ContactItem, frames: Sequence[int]) -> None:
    """Give a contact a new first and last scene frame.

    Only the frames that are cut off are marked as lifted, so that the rest keeps its roll from heel to toe.
    """
    joint = contact.bone
    new_start, new_end = sorted(frames)
    old_start, old_end = scene_frames(obj, contact)
    cut_before = old_start, min(old_end, new_start - 1)
    cut_after = max(old_start, new_end + 1), old_end
    for start, end in (cut_before, cut_after):
        if start <= end:
            _add_contact_mark(obj, "LIFTED", joint, (start, end))
    remove_items(takes.review_of(obj).contacts, lambda item: item == contact)
    add_contact(obj, joint, (new_start, new_end))


def scene_frames(obj: Object, contact: ContactItem) -> tuple[int, int]:
    """The contact's first and last whole frames, in the scene's time."""
    return marks.to_whole_frames(*takes.to_scene_range(obj, contact.start, contact.end))


def _add_contact_mark(obj: Object, kind: str, joint: str, frames: Sequence[int]) -> tuple[int, int]:
    """Add a Planted or Lifted mark over these scene frames, and return its first and last frames in the action.

    A later mark outranks an earlier one, so those that the new one covers entirely are removed.
    """
    marks.add_mark(obj, kind, joint, frames)
    *earlier, new = (
        mark for mark in marks.current_marks(obj) if mark.bone == joint and mark.kind in marks.CONTACT_KINDS
    )
    first, last = new.start, new.end
    covered = [mark for mark in earlier if first <= mark.start and mark.end <= last]
    remove_items(state_of(obj).marks, lambda mark: mark in covered)
    return first, last
