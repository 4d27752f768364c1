"""What Blender calls by itself: drawing, and news of a change, a new frame or a new file."""

from typing import Any

import bpy
from bpy.app import handlers
from bpy.types import Depsgraph, Scene, SpaceDopeSheetEditor, SpaceGraphEditor, SpaceView3D

from ..state import with_state
from ..trials import upgrade
from . import editors, ghost, overlay, poses, views

_DRAWINGS: tuple[tuple[Any, Any, str], ...] = (
    (SpaceView3D, overlay.draw_shapes, "POST_VIEW"),
    (SpaceView3D, overlay.draw_labels, "POST_PIXEL"),
    (SpaceDopeSheetEditor, editors.draw_bands, "POST_PIXEL"),
    (SpaceGraphEditor, editors.draw_source_curves, "PRE_VIEW"),
)
_drawing: list[tuple[Any, Any]] = []


def _after_a_change(*_: object) -> None:
    poses.forget()


def _after_a_frame(scene: Scene, depsgraph: Depsgraph) -> None:
    if depsgraph.mode == "VIEWPORT" and not bpy.app.background:
        views.follow(scene)


def _forget_all(*_: object) -> None:
    for module in (poses, ghost, views):
        module.forget()


def _after_opening(*_: object) -> None:
    _forget_all()
    for obj in with_state(bpy.data.objects):
        upgrade.trial_of(obj)


_NEWS: tuple[tuple[Any, Any], ...] = (
    (handlers.depsgraph_update_post, _after_a_change),
    (handlers.undo_post, _after_a_change),
    (handlers.redo_post, _after_a_change),
    (handlers.frame_change_post, _after_a_frame),
    (handlers.load_post, _after_opening),
)


def register() -> None:
    _drawing.extend((space, space.draw_handler_add(draw, (), "WINDOW", stage)) for space, draw, stage in _DRAWINGS)
    for listeners, listener in _NEWS:
        listeners.append(handlers.persistent(listener))


def unregister() -> None:
    while _drawing:
        space, handle = _drawing.pop()
        space.draw_handler_remove(handle, "WINDOW")
    for listeners, listener in _NEWS:
        listeners.remove(listener)
    _forget_all()
