"""Editing the contacts that Lock Feet found. Each edit is a mark, so it is saved with the take and outlives a Clean."""

from collections.abc import Sequence

import numpy as np
from bpy.types import Object

from ..keys import strips
from ..state import ContactItem, drop, state_of
from . import marks, review, takes


def add(obj: Object, joint: str, frames: Sequence[int]) -> None:
    """`frames` are the scene's first and last."""
    first, last = _paint(obj, "PLANTED", joint, frames)
    found = takes.review_of(obj)
    touching = [
        item for item in found.contacts if item.bone == joint and item.start <= last + 1 and item.end >= first - 1
    ]
    ends = [first, last, *(frame for item in touching for frame in (item.start, item.end))]
    drop(found.contacts, lambda item: item in touching)
    item = found.contacts.add()
    item.name, item.bone, item.start, item.end = joint, joint, min(ends), max(ends)
    with review.paused():
        found.contact_index = len(found.contacts) - 1


def remove(obj: Object, contact: ContactItem) -> None:
    _paint(obj, "LIFTED", contact.bone, frames_of(obj, contact))
    drop(takes.review_of(obj).contacts, lambda item: item == contact)


def retime(obj: Object, contact: ContactItem, frames: Sequence[int]) -> None:
    """Only what is cut off is lifted, so that the rest keeps its roll from heel to toe."""
    joint, (first, last), (start, end) = contact.bone, sorted(frames), frames_of(obj, contact)
    for cut in ((start, min(end, first - 1)), (max(start, last + 1), end)):
        if cut[0] <= cut[1]:
            _paint(obj, "LIFTED", joint, cut)
    drop(takes.review_of(obj).contacts, lambda item: item == contact)
    add(obj, joint, (first, last))


def frames_of(obj: Object, contact: ContactItem) -> tuple[int, int]:
    """The scene's first and last."""
    first, last = sorted(strips.to_scene(takes.strip_of(obj), np.array([contact.start, contact.end])))
    return round(first), round(last + 0.01)


def _paint(obj: Object, kind: str, joint: str, frames: Sequence[int]) -> tuple[int, int]:
    """A later mark outranks an earlier one, so any that it covers are dropped. Gives its frames in the action."""
    marks.add(obj, kind, joint, frames)
    *earlier, new = (mark for mark in marks.of(obj) if mark.bone == joint and mark.kind in marks.OF_CONTACTS)
    first, last = new.start, new.end
    covered = [mark for mark in earlier if first <= mark.start and mark.end <= last]
    drop(state_of(obj).marks, lambda mark: mark in covered)
    return first, last
