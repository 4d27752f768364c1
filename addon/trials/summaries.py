"""Writing a review's summary, such as "14 spikes and 2 dropouts mended on 9 bones; no jitter found"."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bpy.types import Object

from ...core.job import JITTER, Result, fault_tally
from ..keys import rig
from ..state.objects import Review
from . import fault_list, upgrade


def summarise(obj: Object, results: Sequence[Result[Any]], *, is_analysis: bool) -> str:
    """One sentence on the faults and the jitter in all of an object's results."""
    first = results[0]
    faults = [fault for result in results for fault in result.faults]
    jitter: dict[str, float] = {}
    for result in results:
        jitter.update(result.jitter or {})
    # With no jitter anywhere, the first result tells whether it was measured.
    combined = replace(first, faults=faults, jitter=jitter or first.jitter)
    return combined.summary(_verb(is_analysis), _joint_noun(obj))


def recount(obj: Object, review: Review) -> None:
    """Rewrite a review's summary to count only the ticked faults, and those that the list had no room for."""
    listed = fault_list.listed_faults(review)
    if not listed:
        return
    ticked = [fault for fault in fault_list.faults_except_jitter(review) if fault.mend]
    kinds = Counter(fault.kind for fault in ticked) + Counter(json.loads(review.unlisted or "{}"))
    del kinds[JITTER]
    verb = _verb(review.is_analysis)
    text = fault_tally(kinds, {fault.bone for fault in ticked}, verb, _joint_noun(obj)) or f"No faults {verb}"
    if unticked := [fault for fault in listed if not fault.mend]:
        text += f" ({len(unticked)} unticked)"
    if jitter_clause := upgrade.stored_jitter_clause(review):
        text += f"; {jitter_clause}"
    review.summary = text


def _verb(is_analysis: bool) -> str:
    """What a summary says was done to the faults."""
    return "found" if is_analysis else "mended"


def _joint_noun(obj: Object) -> str:
    """What a summary calls the object's joints."""
    return "bone" if rig.is_armature(obj) else "channel"
