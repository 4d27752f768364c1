"""Reading a review's list of faults."""

import json

from bpy.types import Object

from ...core.job import JITTER
from ..state.objects import FaultItem, Review, state_of
from . import takes


def listed_faults(review: Review) -> list[FaultItem]:
    """The review's faults, worst first, without the blank rows that a library override leaves."""
    return [fault for fault in review.faults if fault.kind]


def faults_except_jitter(review: Review) -> list[FaultItem]:
    """The listed faults that happen at a particular moment, which is all but jitter."""
    return [fault for fault in listed_faults(review) if fault.kind != JITTER]


def fault_key(fault: FaultItem) -> tuple[str, str, float]:
    """What identifies the same fault in another Clean or on another object: its kind, bone and first frame.

    A bone has only one jitter fault, so the frame is left out of its key.
    """
    start = 0.0 if fault.kind == JITTER else round(fault.start, 1)
    return fault.kind, fault.bone, start


def affected_bones(fault: FaultItem) -> list[str]:
    """The fault's bone, and those that were mended along with it. An empty name stands for the whole body."""
    return [fault.bone, *json.loads(fault.others or "[]")]


def display_order(obj: Object) -> list[int]:
    """The indices of the object's listed faults, in the order that the user has chosen: worst, time or bone."""
    faults = takes.review_of(obj).faults[:]
    indices = [index for index, fault in enumerate(faults) if fault.kind]  # They are stored worst first.
    order = state_of(obj).order
    if order == "TIME":
        indices.sort(key=lambda index: faults[index].start)
    elif order == "BONE":
        indices.sort(key=lambda index: (faults[index].bone, faults[index].start))
    return indices
