"""What the user has told about a take: its marks, its capture rate, and the rig's feet and mapping."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from bpy.types import Action, Object

from ...core.job import Hints
from ...core.maths.arrays import Array
from ..keys import rig, strips
from ..keys.reading import Take
from ..state import Mark, drop, state_of
from . import takes

OF_CONTACTS = ("PLANTED", "LIFTED")
MASKS = ("BAD", "PROTECTED", *OF_CONTACTS)


def of(obj: Object) -> list[Mark]:
    sources = [takes.source_of(owner) for owner in takes.owners(obj)]
    return [mark for mark in state_of(obj).marks if mark.action in sources]


def add(obj: Object, kind: str, joint: str, frames: Sequence[int] | None) -> None:
    """`frames` are the scene's first and last; None is the whole take."""
    owner = takes.owner_of(obj, joint)
    source, _ = takes.source_and_slot(owner)
    if frames is None:
        first, last = source.curve_frame_range[:]
    else:
        first, last = sorted(strips.to_action(takes.strip_of(owner), np.array(frames)))
    _put(obj, source, kind, joint, round(first), round(last + 0.01))


def _put(obj: Object, action: Action, kind: str, joint: str, start: int, end: int) -> None:
    mark = state_of(obj).marks.add()
    mark.name, mark.action, mark.kind, mark.bone, mark.start, mark.end = joint, action, kind, joint, start, end


def told(obj: Object, action: Action | None) -> list[tuple[str, str, int, int]]:
    marks = (mark for mark in state_of(obj).marks if mark.action == action and mark.bone)
    return [(mark.kind, mark.bone, mark.start, mark.end) for mark in marks]


def rate_of(obj: Object, action: Action | None) -> float:
    """0 unless the user has set one."""
    return next((rate.fps for rate in state_of(obj).rates if rate.action == action), 0.0)


def set_rate(obj: Object, action: Action, fps: float) -> None:
    drop(state_of(obj).rates, lambda rate: rate.action == action)
    if fps:
        rate = state_of(obj).rates.add()
        rate.action, rate.fps = action, fps


def hand_on(obj: Object, source: Action, result: Action) -> None:
    """A result that outlives its trial is the same take, and its source stays one too."""
    known = told(obj, result)
    for mark in (mark for mark in told(obj, source) if mark not in known):
        _put(obj, result, *mark)
    set_rate(obj, result, rate_of(obj, source))


def hints(obj: Object, source: Action, take: Take) -> Hints:
    state, names = state_of(obj), take.motion.names
    masks: dict[str, Array] = {kind: np.zeros((len(take.frames), len(names)), bool) for kind in MASKS}
    for kind, joint, start, end in told(obj, source):
        if joint in names:
            # Marks are whole frames, and cover the subframes that round to them.
            where = (take.frames >= start - 0.5) & (take.frames < end + 0.5), names.index(joint)
            for each in OF_CONTACTS if kind in OF_CONTACTS else (kind,):
                masks[each][where] = each == kind
    feet = [foot.bone for foot in state.feet if foot.bone in names]
    bone_map = {row.name: row.bone for row in state.bone_map if row.bone.removesuffix(" tip") in ("", *names)}
    given: dict[str, Any] = {kind.lower(): mask for kind, mask in masks.items()}
    return Hints(**given, feet=feet, bone_map=bone_map)


def notes(obj: Object, source: Action) -> list[str]:
    """On what no longer applies."""
    names = {rig.name_of(owner, joint) for owner in (obj, *takes.owners(obj)) for joint in rig.joints(owner)}
    gone = {joint for _, joint, *_ in told(obj, source)} | {foot.bone for foot in state_of(obj).feet}
    return [f"Ignored a mark on {name}, which is no longer a bone" for name in sorted(gone - names - {""})]
