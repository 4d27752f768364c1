"""Filling and clearing a review: the faults, contacts, notes and summary that the panel shows for a take."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from bpy.types import Object

from ...core.job import JITTER, Contact, Fault, Result
from ...core.maths.arrays import Array
from ..state import reactions
from ..state.objects import Review, remove_items
from . import fault_list, summaries

MAX_LISTED_FAULTS = 1000  # in one list, not counting jitter; a longer list is slow
MAX_SHARED_FAULTS = 20_000  # in the lists of all the empties that were cleaned together; more make the file slow


@dataclass(frozen=True, eq=False)
class TimedResult:
    """One of core's results, with what is needed to place its faults and contacts in the action's time."""

    result: Result[Any]
    frames: Array  # (samples,): the action's frame for each of the result's


class _TimedFault(NamedTuple):
    """A fault, with the `frames` of the `TimedResult` that it came from."""

    fault: Fault
    frames: Array


def store(
    obj: Object,
    review: Review,
    results: Sequence[TimedResult],
    notes: Sequence[str],
    sharing_objects: int,
) -> None:
    """Replace the review's faults, contacts, notes and summary. A fault that the user had unticked stays unticked.

    `sharing_objects` is how many objects list these same results. If their lists would be too long in all, this one
    gets only the faults that involve it.
    """
    unticked = {fault_list.fault_key(item) for item in review.faults if not item.mend}
    remove_items(review.faults)
    remove_items(review.contacts)

    found = [_TimedFault(fault, timed.frames) for timed in results for fault in timed.result.faults]
    found.sort(key=lambda each: -each.fault.impact)
    listed = [each for rank, each in enumerate(found) if rank < MAX_LISTED_FAULTS or each.fault.kind == JITTER]
    if len(listed) < len(found):
        notes = [*notes, f"The list holds the worst {MAX_LISTED_FAULTS} faults"]
    if sharing_objects * len(listed) > MAX_SHARED_FAULTS:
        listed = [each for each in listed if _involves(each.fault, obj.name)]

    with reactions.paused():
        review.fault_index = review.contact_index = -1
        for fault, frames in listed:
            item = _add_fault_row(review, fault, frames)
            if unticked and fault_list.fault_key(item) in unticked:
                item.mend = False
    for timed in results:
        for contact in timed.result.contacts:
            item = _add_row(review.contacts, contact, timed.frames)
            item.name = contact.bone

    unlisted_kinds = Counter(each.fault.kind for each in found) - Counter(each.fault.kind for each in listed)
    review.unlisted = json.dumps(unlisted_kinds)
    review.notes = "\n".join(notes)
    review.summary = summaries.summarise(obj, [timed.result for timed in results], is_analysis=review.is_analysis)
    if unticked:
        summaries.recount(obj, review)


def _involves(fault: Fault, joint: str) -> bool:
    """Whether the fault is on this joint, or on the whole body."""
    return not fault.bone or joint in (fault.bone, *fault.others)


def _add_fault_row(review: Review, fault: Fault, frames: Array) -> Any:
    """Add a fault to the review's list, and return its row."""
    item = _add_row(review.faults, fault, frames)
    item.kind = fault.kind
    item.size = fault.size
    item.unit = fault.unit
    if fault.others:
        item.others = json.dumps(fault.others)
    item.name = f"{fault.bone} {fault.kind}"  # what the list's search box matches
    return item


def _add_row(items: Any, found: Fault | Contact, frames: Array) -> Any:
    """Add a row with the bone of a fault or a contact, and its range in the action's `frames`. Returns the row."""
    item = items.add()
    item.bone = found.bone
    item.start = frames[found.start]
    item.end = frames[found.end]
    return item


def clear(review: Review) -> None:
    """Empty the review's lists and texts, and reset its strength. Its source and result stay."""
    review.summary = review.notes = review.basis = ""
    review.is_reduction = False
    review.is_stale = False
    remove_items(review.faults)
    remove_items(review.contacts)
    with reactions.paused():
        review.strength = 1
        review.fault_index = -1
