"""Reading a review's list of faults: those that were mended, and those that remain."""

import json
from itertools import takewhile
from typing import Any

from bpy.types import Object

from ...core.job import DEPTH, GUESSED_KINDS, JITTER
from ..state.objects import FaultItem, ListedFault, RemainingItem, Review, state_of
from . import takes

# The verdicts on a fault that is not simply mended, as the user reads them.
DOUBTFUL = "doubtful"
OVERLAPPED = "overlapped"  # doubtful, but without a tick, since a worse doubt has some of its keys
STILL_WRONG = "still wrong"
GUESSED = "guessed"
WHOLE_BODY = "Whole body"  # the limb of a fault that is on no bone
WHOLE_TAKE_KINDS = (JITTER, DEPTH)  # these happen at no particular moment, and other faults lie within them
KINDS_WITHOUT_REPAIR = ("missing", "slip")  # when these remain, no Clean has one to offer


def all_rows(review: Review) -> list[Any]:
    """The mended and then the remaining faults, as `fault_index` counts them: with any blank rows."""
    return [*review.faults, *review.remaining]


def row_at(review: Review, index: int) -> Any:
    """The listed fault at this index of `all_rows`, or None if there is none."""
    rows, index = (
        (review.faults, index) if index < len(review.faults) else (review.remaining, index - len(review.faults))
    )
    return rows[index] if 0 <= index < len(rows) and rows[index].kind else None


def listed_faults(review: Review) -> list[FaultItem]:
    """The review's mended faults, worst first, without the blank rows that a library override leaves."""
    return [fault for fault in review.faults if fault.kind]


def faults_except_jitter(review: Review) -> list[FaultItem]:
    """The listed faults that a summary counts, which is all but jitter."""
    return [fault for fault in listed_faults(review) if fault.kind != JITTER]


def doubts(review: Review) -> list[RemainingItem]:
    """The remaining faults that have a repair, ticked or not."""
    return [fault for fault in review.remaining if fault.kind and fault.has_repair]


def ticked_doubts(review: Review) -> list[RemainingItem]:
    """The doubtful faults that the user has chosen to mend."""
    return [fault for fault in doubts(review) if fault.mend]


def left_to_check(review: Review) -> list[RemainingItem]:
    """The remaining faults that are still as they were."""
    return [fault for fault in review.remaining if fault.kind and is_left_to_check(fault)]


def is_left_to_check(fault: RemainingItem) -> bool:
    """Whether a remaining fault is still as it was."""
    return not (fault.has_repair and fault.mend)


def has_tick(fault: ListedFault) -> bool:
    """Whether the fault has a repair, which its `mend` lets through or holds back."""
    return not isinstance(fault, RemainingItem) or fault.has_repair


def is_guess(fault: ListedFault) -> bool:
    """Whether the fault is among the mended ones, and nothing was measured where it lies."""
    return not isinstance(fault, RemainingItem) and fault.kind in GUESSED_KINDS


def limb_of(fault: ListedFault) -> str:
    """The limb that the fault is on. In a list that was saved without limbs, each bone is one."""
    return fault.limb or fault.bone or WHOLE_BODY


def seen_count(review: Review) -> tuple[int, int]:
    """How many of the listed faults the user has seen, and how many there are."""
    are_seen = [fault.is_seen for fault in all_rows(review) if fault.kind]
    return sum(are_seen), len(are_seen)


def verdict(fault: ListedFault) -> str:
    """The verdict on a fault, which is empty if it is simply mended."""
    if isinstance(fault, RemainingItem):
        if fault.has_repair:
            return DOUBTFUL
        return OVERLAPPED if _yields_to_a_worse_doubt(fault) else STILL_WRONG
    return GUESSED if is_guess(fault) and fault.mend else ""


def _yields_to_a_worse_doubt(fault: RemainingItem) -> bool:
    """Whether a fault could have a repair, but shares a bone and a frame with a doubt that is listed above it."""
    if fault.kind in KINDS_WITHOUT_REPAIR:
        return False
    bones = set(affected_bones(fault))
    for worse in takewhile(lambda row: row != fault, takes.review_holding(fault).remaining):
        if worse.kind and worse.has_repair and worse.start <= fault.end and fault.start <= worse.end:
            its_bones = set(affected_bones(worse))
            if bones & its_bones or "" in bones | its_bones:
                return True
    return False


def fault_key(fault: ListedFault) -> tuple[bool, str, str, float]:
    """What identifies a row in another Clean or on another object: whether it remains, its kind, bone and first frame.

    A bone has only one mended jitter fault, and a take one of depth, so the frame is left out of their keys.
    """
    is_remaining = isinstance(fault, RemainingItem)
    start = 0.0 if fault.kind in WHOLE_TAKE_KINDS and not is_remaining else round(fault.start, 1)
    return is_remaining, fault.kind, fault.bone, start


def changed_ticks(review: Review) -> list[Any]:
    """The rows whose tick is not as a Clean sets it: mended faults that are unticked, and doubtful ones ticked."""
    return [*(fault for fault in listed_faults(review) if not fault.mend), *ticked_doubts(review)]


def affected_bones(fault: ListedFault) -> list[str]:
    """The fault's bone, and those that were mended along with it. An empty name stands for the whole body."""
    return [fault.bone, *json.loads(fault.others or "[]")]


def display_order(obj: Object) -> list[int]:
    """The indices of the object's listed faults, in the order that the user has chosen: worst, time or limb."""
    review = takes.review_of(obj)
    faults = all_rows(review)
    # Each collection is stored worst first. What remains leads, since it is what the user has to look at.
    stored = [*range(len(review.faults), len(faults)), *range(len(review.faults))]
    indices = [index for index in stored if faults[index].kind]
    order = state_of(obj).order
    if order == "TIME":
        indices.sort(key=lambda index: faults[index].start)
    elif order == "BONE":
        indices.sort(key=lambda index: (limb_of(faults[index]), faults[index].start))
    return indices
