"""The trial: a cleaned action that stands in for its source until it is kept, reverted or cleaned again."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import bpy
import numpy as np
from bpy.types import Action, Object, Scene

from ...core.clips import mixing
from ...core.clips.motion import Motion
from ...core.maths.arrays import Array
from ...core.steps import Stages, Steps, finish
from ..keys import actions, reading, writing
from ..state import VERSION, state_of

LIVE_SAMPLES = 100_000  # bone-frames that a slider can remix without a noticeable wait


def is_open(obj: Object) -> bool:
    state = state_of(obj)
    return bool(state.source and state.result and actions.active(obj) in (state.source, state.result))


def source_of(obj: Object) -> Action | None:
    return state_of(obj).source if is_open(obj) else actions.active(obj)


def source_and_slot(obj: Object) -> tuple[Action, str]:
    """What a Clean starts from. The object must be animated."""
    source = source_of(obj)
    assert source
    return source, actions.slot_of(obj)


def shows_source(obj: Object) -> bool:
    return is_open(obj) and actions.active(obj) == state_of(obj).source


def is_reviewed(obj: Object) -> bool:
    """Whether the stored summary and faults are about the action in use."""
    return bool(state_of(obj).source) and state_of(obj).source == source_of(obj)


def make(source: Action, slot: str, take: reading.Take, motion: Motion, rebuilt: Array, fenced: Array) -> Steps[Action]:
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


def begin(obj: Object, source: Action, slot: str) -> None:
    """Make `source` the take under review. A trial of another take counts as kept."""
    state = state_of(obj)
    if state.source != source:
        keep(obj)
    state.version, state.source, state.slot = VERSION, source, slot


def show(obj: Object, result: Action, full: Action | None = None) -> None:
    """Play `result` in place of the last trial. `full` is its unblended form, if it is a blend."""
    state = state_of(obj)
    old = {state.result, state.full} - {result, full}
    _protect(state.source)
    state.result, state.full, state.is_stale = result, full, False
    actions.assign(obj, result, state.slot)
    _discard(old)
    # A leading dot hides an action from Blender's menus.
    if full:
        full.name = f".{state.source.name} full"
    result.name = f"{state.source.name} cleaned"


def keep(obj: Object) -> None:
    state = state_of(obj)
    if is_open(obj):
        actions.assign(obj, state.result, state.slot)
    elif state.result:
        _protect(state.result)
    _close(obj, {state.full})


def revert(obj: Object) -> None:
    state = state_of(obj)
    actions.assign(obj, state.source, state.slot)
    _close(obj, {state.full, state.result})


def _close(obj: Object, unwanted: set[Action | None]) -> None:
    state = state_of(obj)
    state.source = state.result = state.full = None
    state.comparing = state.is_stale = False
    state.summary = state.notes = ""
    state.faults.clear()
    state.property_unset("strength")
    _discard(unwanted)


def _protect(action: Action) -> None:
    """Blender does not save an action that nothing uses."""
    if not action.library:
        action.use_fake_user = True


def _discard(unwanted: set[Action | None]) -> None:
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


def request_remix(obj: Object, scene: Scene) -> None:
    state = state_of(obj)
    if _pauses or not is_open(obj):
        return
    keys = max((len(curve.keyframe_points) for curve in actions.curves(state.source, state.slot)), default=0)
    if bpy.app.background or keys * (len(obj.pose.bones) if obj.pose else 1) <= LIVE_SAMPLES:
        finish(remix(obj, scene))
    else:
        state.is_stale = True


def share_mix(obj: Object, others: Iterable[Object], scene: Scene) -> None:
    """Empties that were cleaned together are one body, so they share the strength and the ticks."""
    state = state_of(obj)
    for other in others if obj.type == "EMPTY" and not _pauses else ():
        if other != obj and is_open(other) and state_of(other).summary == state.summary:
            with paused():
                state_of(other).strength = state.strength
                for theirs, ours in zip(state_of(other).faults, state.faults):
                    theirs.mend = ours.mend
            request_remix(other, scene)


def remix(obj: Object, scene: Scene) -> Steps[None]:
    """Rebuild the trial from the source and the full result, by the strength and the ticked faults."""
    stages = Stages(source=3, full=2, blend=5)
    state, rate = state_of(obj), reading.scene_rate(scene)
    full_action = state.full or state.result
    if not is_blended(obj):
        return show(obj, full_action)
    source = yield from stages.run("source", reading.read(obj, state.source, state.slot, rate))
    full = yield from stages.run("full", reading.read(obj, full_action, state.slot, rate, source.frames))
    result = yield from stages.run("blend", blend(obj, state.source, state.slot, source, full.motion))
    show(obj, result, full_action)


def is_blended(obj: Object) -> bool:
    state = state_of(obj)
    return state.strength < 1 or not all(fault.mend for fault in state.faults)


def blend(obj: Object, action: Action, slot: str, source: reading.Take, full: Motion) -> Steps[Action]:
    stages = Stages(mix=3, write=7)
    state, names = state_of(obj), source.motion.names if obj.pose else (obj.name,)
    share = np.full((len(source.frames), len(names)), state.strength, np.float32)
    for fault in state.faults:
        if not fault.mend and fault.bone in ("", *names):
            during = (source.frames > fault.start - 0.01) & (source.frames < fault.end + 0.01)
            share[during, names.index(fault.bone) if fault.bone else slice(None)] = 0
    mixed = yield from stages.run("mix", mixing.mix(source.motion, full, share))
    assert full.keyed is not None and source.motion.keyed is not None
    rebuilt = (full.keyed & ~source.motion.keyed).any(axis=-1)
    return (yield from stages.run("write", make(action, slot, source, mixed, rebuilt, np.ones(len(names), bool))))
