"""The list of faults, and the user's marks."""

import numpy as np
from bpy.types import Context, Object

from ...core.job import Fault, Hints
from ...core.maths.arrays import Array
from ..keys import actions, rig
from ..keys.reading import Take
from ..state import Mark, state_of
from . import trial

LISTED = 1000  # the worst; Blender's lists get slow beyond this


def store(obj: Object, faults: list[Fault], frames: Array, summary: str, notes: list[str]) -> None:
    """List the faults. One that the user unticked before stays unticked."""
    state = state_of(obj)
    unticked = {(item.kind, item.bone, round(item.start, 1)) for item in state.faults if not item.mend}
    state.faults.clear()
    state.property_unset("fault_index")
    for fault in faults[:LISTED]:
        item = state.faults.add()
        item.kind, item.bone, item.size, item.unit = fault.kind, fault.bone, fault.size, fault.unit
        item.start, item.end = frames[fault.start], frames[fault.end]
        item.name = f"{fault.bone} {fault.kind}"  # what the list's search box matches
        if (item.kind, item.bone, round(item.start, 1)) in unticked:
            with trial.paused():
                item.mend = False
    if len(faults) > LISTED:
        notes = [*notes, f"The list holds the worst {LISTED} faults"]
    state.summary, state.notes = summary, "\n".join(notes)


def show(obj: Object, context: Context) -> None:
    """Go to the chosen fault's first frame and select its bone."""
    state = state_of(obj)
    if not 0 <= state.fault_index < len(state.faults):
        return
    fault = state.faults[state.fault_index]
    frame, subframe = divmod(fault.start, 1)
    assert context.scene
    context.scene.frame_set(int(frame), subframe=subframe)
    if obj.pose and fault.bone not in ("", rig.OBJECT):
        actions.select_only(obj, fault.bone)


def marks_of(obj: Object) -> list[Mark]:
    source = trial.source_of(obj)
    return [mark for mark in state_of(obj).marks if mark.action == source]


def hints(obj: Object, take: Take) -> tuple[Hints, list[str]]:
    """What the user has told about this take, and notes on any of it that no longer applies."""
    state, names = state_of(obj), take.motion.names
    masks = {kind: np.zeros((len(take.frames), len(names)), bool) for kind in ("BAD", "PROTECTED")}
    marks = marks_of(obj)
    for mark in marks:
        if mark.bone in names:
            # Marks are whole frames, and cover the subframes that round to them.
            during = (take.frames >= mark.start - 0.5) & (take.frames < mark.end + 0.5)
            masks[mark.kind][during, names.index(mark.bone)] = True
    feet = [foot.bone for foot in state.feet if foot.bone in names]
    bone_map = {row.name: row.bone for row in state.bone_map if row.bone.removesuffix(" tip") in ("", *names)}
    gone = sorted({item.bone for item in (*marks, *state.feet)} - set(names))
    notes = [f"Ignored a mark on {name}, which is no longer a bone" for name in gone]
    return Hints(bad=masks["BAD"], protected=masks["PROTECTED"], feet=feet, bone_map=bone_map), notes
