"""The trial: a cleaned action that stands in for its source until it is kept, reverted or cleaned again."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import bpy
import numpy as np

from ...core.clips import mixing
from ...core.clips.motion import Motion
from ...core.maths.arrays import Array
from ...core.steps import Steps, finish, span
from ..keys import actions, reading, writing
from ..state import VERSION

LIVE_SAMPLES = 100_000  # bone-frames that a slider can remix without a noticeable wait


def is_open(obj: Any) -> bool:
    state = obj.mocap_recovery
    return bool(state.source and state.result and actions.active(obj) in (state.source, state.result))


def source_of(obj: Any) -> Any:
    return obj.mocap_recovery.source if is_open(obj) else actions.active(obj)


def shows_source(obj: Any) -> bool:
    return is_open(obj) and actions.active(obj) == obj.mocap_recovery.source


def is_reviewed(obj: Any) -> bool:
    """Whether the stored summary and faults are about the action in use."""
    return bool(obj.mocap_recovery.source) and obj.mocap_recovery.source == source_of(obj)


def make(source: Any, slot: str, take: reading.Take, motion: Motion, rebuilt: Array, fenced: Array) -> Steps[Any]:
    """A copy of the source that holds `motion`. If the work is abandoned, no copy remains."""
    action = source.copy()
    action.use_fake_user = False
    try:
        yield 0.0
        yield from writing.write(action, slot, take, motion, rebuilt, fenced)
    except BaseException:
        bpy.data.actions.remove(action)
        raise
    return action


def begin(obj: Any, source: Any, slot: str) -> None:
    """Make `source` the take under review. A trial of another take counts as kept."""
    state = obj.mocap_recovery
    if state.source != source:
        keep(obj)
    state.version, state.source, state.slot = VERSION, source, slot


def show(obj: Any, result: Any, full: Any = None) -> None:
    """Play `result` in place of the last trial. `full` is its unblended form, if it is a blend."""
    state = obj.mocap_recovery
    old = {state.result, state.full} - {result, full}
    _protect(state.source)
    state.result, state.full, state.is_stale = result, full, False
    actions.assign(obj, result, state.slot)
    _discard(old)
    # A leading dot hides an action from Blender's menus.
    if full:
        full.name = f".{state.source.name} full"
    result.name = f"{state.source.name} cleaned"


def keep(obj: Any) -> None:
    state = obj.mocap_recovery
    if is_open(obj):
        actions.assign(obj, state.result, state.slot)
    elif state.result:
        _protect(state.result)
    _close(obj, {state.full})


def revert(obj: Any) -> None:
    state = obj.mocap_recovery
    actions.assign(obj, state.source, state.slot)
    _close(obj, {state.full, state.result})


def _close(obj: Any, unwanted: set[Any]) -> None:
    state = obj.mocap_recovery
    state.source = state.result = state.full = None
    state.comparing = state.is_stale = False
    state.summary = state.notes = ""
    state.faults.clear()
    state.property_unset("strength")
    _discard(unwanted)


def _protect(action: Any) -> None:
    """Blender does not save an action that nothing uses."""
    if not action.library:
        action.use_fake_user = True


def _discard(unwanted: set[Any]) -> None:
    for action in filter(None, unwanted):
        if not action.users:
            bpy.data.actions.remove(action)


_pauses: list[None] = []


@contextmanager
def paused() -> Iterator[None]:
    """Set the strength or ticks without a remix for each."""
    _pauses.append(None)
    try:
        yield
    finally:
        _pauses.pop()


def request_remix(obj: Any, scene: Any) -> None:
    state = obj.mocap_recovery
    if _pauses or not is_open(obj):
        return
    keys = max((len(curve.keyframe_points) for curve in actions.curves(state.source, state.slot)), default=0)
    if bpy.app.background or keys * (len(obj.pose.bones) if obj.pose else 1) <= LIVE_SAMPLES:
        finish(remix(obj, scene))
    else:
        state.is_stale = True


def share_mix(obj: Any, others: list[Any], scene: Any) -> None:
    """Empties that were cleaned together are one body, so they share the strength and the ticks."""
    state = obj.mocap_recovery
    for other in others if obj.type == "EMPTY" and not _pauses else ():
        if other != obj and is_open(other) and other.mocap_recovery.summary == state.summary:
            with paused():
                other.mocap_recovery.strength = state.strength
                for theirs, ours in zip(other.mocap_recovery.faults, state.faults):
                    theirs.mend = ours.mend
            request_remix(other, scene)


def remix(obj: Any, scene: Any) -> Steps[None]:
    """Rebuild the trial from the source and the full result, by the strength and the ticked faults."""
    state, rate = obj.mocap_recovery, reading.scene_rate(scene)
    full_action = state.full or state.result
    if not is_blended(obj):
        return show(obj, full_action)
    source = yield from span(reading.read(obj, state.source, state.slot, rate), 0.0, 0.3)
    full = yield from span(reading.read(obj, full_action, state.slot, rate, source.frames), 0.3, 0.5)
    result = yield from span(blend(obj, state.source, state.slot, source, full.motion), 0.5, 1.0)
    show(obj, result, full_action)


def is_blended(obj: Any) -> bool:
    state = obj.mocap_recovery
    return state.strength < 1 or not all(fault.mend for fault in state.faults)


def blend(obj: Any, action: Any, slot: str, source: reading.Take, full: Motion) -> Steps[Any]:
    state, names = obj.mocap_recovery, source.motion.names if obj.pose else (obj.name,)
    share = np.full((len(source.frames), len(names)), state.strength, np.float32)
    for fault in state.faults:
        if not fault.mend and fault.bone in ("", *names):
            during = (source.frames > fault.start - 0.01) & (source.frames < fault.end + 0.01)
            share[during, names.index(fault.bone) if fault.bone else slice(None)] = 0
    mixed = yield from span(mixing.mix(source.motion, full, share), 0.0, 0.3)
    assert full.keyed is not None and source.motion.keyed is not None
    rebuilt = (full.keyed & ~source.motion.keyed).any(axis=-1)
    return (yield from span(make(action, slot, source, mixed, rebuilt, np.ones(len(names), bool)), 0.3, 1.0))
