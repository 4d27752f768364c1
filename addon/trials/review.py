"""What the panel tells of a take: its summary, notes, faults and foot contacts."""

import json
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

from bpy.types import Action, Object, Scene

from ...core.job import JITTER, Contact, Fault, Result, fault_tally
from ...core.maths.arrays import Array
from ..keys import rig
from ..state import FaultItem, Review, drop, panel_values, state_of
from . import marks, takes

LISTED, LISTED_IN_ALL = 1000, 20_000  # the worst; beyond these, a list and the whole file get slow


@dataclass(frozen=True, eq=False)
class Finding:
    result: Result[Any]
    frames: Array  # the action's frame for each of the result's


_pauses: list[None] = []


@contextmanager
def paused() -> Iterator[None]:
    """Set the strength, ticks or a list's row without the reaction to each."""
    _pauses.append(None)
    try:
        yield
    finally:
        _pauses.pop()


def is_paused() -> bool:
    return bool(_pauses)


def identity(fault: FaultItem) -> tuple[str, str, float]:
    return fault.kind, fault.bone, round(fault.start, 1) * (fault.kind != JITTER)


def bones_of(fault: FaultItem) -> list[str]:
    """One empty name stands for the whole body."""
    return [fault.bone, *json.loads(fault.others or "[]")]


def store(
    obj: Object, review: Review, findings: Sequence[Finding], notes: Sequence[str], verb: str, sharers: int = 1
) -> None:
    """A fault that the user unticked before stays unticked. Among many `sharers`, an object lists only its own."""
    unticked = {identity(item) for item in review.faults if not item.mend}
    drop(review.faults)
    drop(review.contacts)
    faults = [(fault, finding.frames) for finding in findings for fault in finding.result.faults]
    faults.sort(key=lambda pair: -pair[0].impact)
    listed = [pair for place, pair in enumerate(faults) if place < LISTED or pair[0].kind == JITTER]
    if len(listed) < len(faults):
        notes = [*notes, f"The list holds the worst {LISTED} faults"]
    if sharers * len(listed) > LISTED_IN_ALL:
        listed = [
            (fault, frames) for fault, frames in listed if not fault.bone or obj.name in (fault.bone, *fault.others)
        ]
    with paused():
        review.fault_index = review.contact_index = -1
        for fault, frames in listed:
            item = _add(review.faults, fault, frames)
            item.kind, item.size, item.unit = fault.kind, fault.size, fault.unit
            if fault.others:
                item.others = json.dumps(fault.others)
            item.name = f"{fault.bone} {fault.kind}"  # what the list's search box matches
            if unticked and identity(item) in unticked:
                item.mend = False
    for finding in findings:
        for contact in finding.result.contacts:
            _add(review.contacts, contact, finding.frames).name = contact.bone
    review.unlisted = json.dumps(
        Counter(fault.kind for fault, _ in faults) - Counter(fault.kind for fault, _ in listed)
    )
    review.notes = "\n".join(notes)
    review.summary = summary(obj, findings, verb)
    if unticked:
        _recount(obj, review, verb)


def _add(items: Any, stretch: Fault | Contact, frames: Array) -> Any:
    item = items.add()
    item.bone, item.start, item.end = stretch.bone, frames[stretch.start], frames[stretch.end]
    return item


def summary(obj: Object, findings: Sequence[Finding], verb: str) -> str:
    first, results = findings[0].result, [finding.result for finding in findings]
    jitter = {name: noise for result in results for name, noise in (result.jitter or {}).items()}
    faults = [fault for result in results for fault in result.faults]
    return replace(first, faults=faults, jitter=jitter or first.jitter).summary(verb, _noun(obj))


def _noun(obj: Object) -> str:
    return "bone" if rig.is_rig(obj) else "channel"


def recount(obj: Object) -> None:
    """Make the summary count what is ticked."""
    review = takes.review_of(obj)
    _recount(obj, review, "mended" if takes.on_trial(obj) or " mended" in review.summary else "found")


def _recount(obj: Object, review: Review, verb: str) -> None:
    if not (listed := faults_of(review)):
        return
    ticked = [fault for fault in incidents_of(review) if fault.mend]
    kinds = Counter(fault.kind for fault in ticked) + Counter(json.loads(review.unlisted or "{}"))
    del kinds[JITTER]
    text = fault_tally(kinds, {fault.bone for fault in ticked}, verb, _noun(obj)) or f"No faults {verb}"
    if unticked := sum(not fault.mend for fault in listed):
        text += f" ({unticked} unticked)"
    review.summary = "; ".join([text, *review.summary.split("; ")[1:]])


def faults_of(review: Review) -> list[FaultItem]:
    return [fault for fault in review.faults if fault.kind]


def incidents_of(review: Review) -> list[FaultItem]:
    """The faults that happen at some moment, as jitter does not."""
    return [fault for fault in faults_of(review) if fault.kind != JITTER]


def in_order(obj: Object) -> list[int]:
    """The faults' indices, as the user has chosen to list them. They are stored worst first."""
    faults, order = takes.review_of(obj).faults[:], state_of(obj).order
    keys = {"WORST": lambda fault: 0, "TIME": lambda fault: fault.start, "BONE": lambda f: (f.bone, f.start)}
    return sorted((index for index, fault in enumerate(faults) if fault.kind), key=lambda i: keys[order](faults[i]))


def clear(review: Review) -> None:
    review.summary = review.notes = review.basis = ""
    review.is_reduction = False
    drop(review.faults)
    drop(review.contacts)
    with paused():
        review.strength, review.fault_index, review.is_stale = 1, -1, False


def basis(obj: Object, sources: Sequence[Action | None], scene: Scene) -> str:
    """All that the user can set before a Clean, as text to compare: a line of settings, and one of marks."""
    state = state_of(obj)
    chosen = [
        *panel_values(scene).values(),
        *((item.name, item.bone) for item in (*state.feet, *state.bone_map)),
        *(marks.rate_of(obj, source) for source in sources),
    ]
    return "\n".join(map(json.dumps, (chosen, [marks.told(obj, source) for source in sources])))


def changed_settings(obj: Object, scene: Scene) -> set[str]:
    """Those of the panel that differ from the last Clean's."""
    then = json.loads(takes.review_of(obj).basis.partition("\n")[0] or "[]")
    return {name for (name, now), before in zip(panel_values(scene).items(), then) if now != before}


def changed(obj: Object, scene: Scene) -> str:
    """What has since the last Clean: "Settings", "Marks" or nothing."""
    then, now = takes.review_of(obj).basis, basis(obj, [takes.source_of(owner) for owner in takes.owners(obj)], scene)
    lines = zip(("Settings", "Marks"), then.splitlines(), now.splitlines())
    return next((name for name, before, after in lines if before != after), "")
