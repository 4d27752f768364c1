"""What follows when the user changes a stored property."""

from typing import Any

import bpy
from bpy.types import Context, Object, Scene

from ..keys import actions
from ..state import Reactions, state_of
from ..trials import following, remixing, renames, review, takes, targets
from . import playback, poses, views


def _follow_sliders(scene: Scene, context: Context) -> None:
    """Without a window, a setting is meant for the next Clean."""
    if not bpy.app.background and scene == context.scene and context.mode in ("OBJECT", "POSE"):
        following.follow_sliders(list(targets.each(context)), scene)
        redraw(context)


def _remix(obj: Object, context: Context) -> None:
    assert context.scene
    if not review.is_paused():
        remixing.follow_controls(obj, targets.each(context), context.scene)
        redraw(context)


def _show_fault(obj: Object, context: Context) -> None:
    _show(obj, context, takes.review_of(obj).faults, takes.review_of(obj).fault_index)


def _show_contact(obj: Object, context: Context) -> None:
    _show(obj, context, takes.review_of(obj).contacts, takes.review_of(obj).contact_index)


def _show_mark(obj: Object, context: Context) -> None:
    _show(obj, context, state_of(obj).marks, state_of(obj).mark_index)


def _show(obj: Object, context: Context, stretches: Any, index: int) -> None:
    if review.is_paused() or not 0 <= index < len(stretches) or not takes.owners(obj):
        return
    assert context.scene
    renames.follow(obj)
    stretch = stretches[index]
    targets.choose(obj, stretch.bone)
    # Empties share one list.
    fellows = [obj] if targets.rig_of(obj) else list(targets.each(context)) or [obj]
    subject = next((each for each in fellows if each.name == stretch.bone), obj)
    playback.loop(context, subject, stretch.bone, stretch.start, stretch.end)
    views.frame(fellows, context.scene, stretch.bone)
    redraw(context)


def _show_result(obj: Object, context: Context) -> None:
    state = state_of(obj)
    is_listed = 0 <= state.result_index < len(state.results)
    if not review.is_paused() and is_listed and (row := state.results[state.result_index]).source:
        renames.follow(obj)
        actions.assign(obj, row.result or row.source, row.slot)
        if state.comparing:
            playback.play_takes(context, [obj])
        else:
            playback.stop(context)
        redraw(context)


def redraw(context: Context) -> None:
    poses.forget()
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


REACTIONS: Reactions = {
    "slider": _follow_sliders,
    "mix": _remix,
    "fault": _show_fault,
    "contact": _show_contact,
    "mark": _show_mark,
    "result": _show_result,
    "view": lambda _, context: redraw(context),
}
