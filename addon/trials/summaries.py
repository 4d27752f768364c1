"""Writing a review's summary, such as "14 spikes and 2 dropouts mended on 9 bones; no jitter found"."""

import json
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from bpy.types import Object

from ...core.clips import kinematics
from ...core.clips.motion import Motion, Points
from ...core.job import JITTER, Result, fault_tally, what_was_done
from ...core.maths.arrays import norm
from ...core.phrases import counted
from ...core.settings import Settings
from ...core.skeleton.character import Character
from ..keys import rig
from ..state.objects import Review
from . import fault_list, upgrade

LEAST_NOTED_MOVE = 0.005  # body sizes; a smaller move of the hips would read as 0%


def summarise(obj: Object, results: Sequence[Result[Any]], *, is_analysis: bool) -> str:
    """One sentence on the faults, the jitter and what remains in all of an object's results."""
    return _combined(results).summary(_verb(is_analysis), _joint_noun(obj))


def findings(obj: Object, results: Sequence[Result[Any]], *, is_analysis: bool) -> str:
    """What `summarise` says of the faults and the jitter. What remains is left out, since that follows the ticks."""
    return what_was_done(_combined(results), _verb(is_analysis), _joint_noun(obj))


def _combined(results: Sequence[Result[Any]]) -> Result[Any]:
    """The first of the results, with the faults and the jitter of them all."""
    first = results[0]
    jitter: dict[str, float] = {}
    for result in results:
        jitter.update(result.jitter or {})
    return replace(
        first,
        faults=[fault for result in results for fault in result.faults],
        remaining=[fault for result in results for fault in result.remaining],
        jitter=jitter or first.jitter,  # With no jitter anywhere, the first result tells whether it was measured.
    )


def footing_clause(source: Motion | Points, result: Result[Any], settings: Settings) -> str:
    """What the contacts changed, such as "12 contacts locked, hips moved by up to 22% of the body's size"."""
    if not settings.needs_contacts or result.changed is None or not result.changed.any():
        return ""
    parts = [f"{counted(len(result.contacts), 'contact')} locked"] if result.contacts else []
    character = Character.of(result.clip)
    if "pelvis" in character.roles:
        pelvis = np.array([character.roles["pelvis"]])
        moves = norm(kinematics.positions_of(result.clip, pelvis) - kinematics.positions_of(source, pelvis))
        if (move := np.nan_to_num(moves).max() / character.size) >= LEAST_NOTED_MOVE:
            parts.append(f"hips moved by up to {move:.0%} of the body's size")
    if not (parts or result.faults or result.jitter):
        parts.append(f"{counted(result.changed.any(axis=0).sum(), 'bone')} moved to suit the floor")
    return ", ".join(parts)


def recount(obj: Object, review: Review) -> None:
    """Write a review's summary, in which the ticked faults count as mended, and the others that remain as left."""
    if not (review.findings or fault_list.listed_faults(review)):
        return
    on_faults, on_jitter = upgrade.stored_findings(review)
    if fault_list.changed_ticks(review) or not review.findings:
        on_faults = _ticked_tally(obj, review)
    elif review.footing and not fault_list.faults_except_jitter(review):
        on_faults = ""  # "No faults found" would read as if nothing had changed.
    on_remaining = fault_tally(kinds_left_to_check(review), set(), "left to check", "")
    summary = "; ".join(clause for clause in (on_faults, review.footing, on_jitter, on_remaining) if clause)
    review.summary = summary[0].upper() + summary[1:]


def kinds_left_to_check(review: Review) -> Counter[str]:
    """How many of each kind of fault remain as they were, with those that the list had no room for."""
    listed = Counter(fault.kind for fault in fault_list.left_to_check(review))
    return listed + Counter(json.loads(review.unlisted_remaining or "{}"))


def _ticked_tally(obj: Object, review: Review) -> str:
    """A clause that counts the ticked faults, those that the list had no room for, and those that were unticked."""
    ticked = [
        *(fault for fault in fault_list.faults_except_jitter(review) if fault.mend),
        *fault_list.ticked_doubts(review),
    ]
    unlisted = Counter(json.loads(review.unlisted or "{}"))
    del unlisted[JITTER]
    kinds = Counter(fault.kind for fault in ticked) + unlisted
    verb = _verb(review.is_analysis)
    text = fault_tally(kinds, {fault.bone for fault in ticked}, verb, _joint_noun(obj)) or f"No faults {verb}"
    if unticked := [fault for fault in fault_list.listed_faults(review) if not fault.mend]:
        text += f" ({len(unticked)} unticked)"
    return text


def _verb(is_analysis: bool) -> str:
    """What a summary says was done to the faults."""
    return "found" if is_analysis else "mended"


def _joint_noun(obj: Object) -> str:
    """What a summary calls the object's joints."""
    return "bone" if rig.is_armature(obj) else "channel"
