"""The callbacks that Blender calls by itself: to draw, and after a change, a new frame or a newly opened file."""

from typing import Any

import bpy
from bpy.app import handlers
from bpy.types import Depsgraph, Scene, SpaceDopeSheetEditor, SpaceGraphEditor, SpaceView3D

from ..state.objects import objects_with_state
from ..trials import upgrade
from . import animation_editors, ghost, overlay, poses, view_framing

# The editor, what draws in it, and at which stage of its drawing.
_DRAW_CALLBACKS: tuple[tuple[Any, Any, str], ...] = (
    (SpaceView3D, overlay.draw_ghosts_and_trails, "POST_VIEW"),
    (SpaceView3D, overlay.draw_labels, "POST_PIXEL"),
    (SpaceDopeSheetEditor, animation_editors.draw_bands, "POST_PIXEL"),
    (SpaceGraphEditor, animation_editors.draw_source_curves, "PRE_VIEW"),
)
_draw_handles: list[tuple[Any, Any]] = []  # each editor, with the handle that removes its callback


def _on_data_change(*_: object) -> None:
    """Drop the cached poses after an edit, an undo or a redo."""
    poses.clear_cache()


def _on_frame_change(scene: Scene, depsgraph: Depsgraph) -> None:
    """Move the viewports with the character, unless the new frame is a render's."""
    if depsgraph.mode == "VIEWPORT" and not bpy.app.background:
        view_framing.follow_character(scene)


def _on_file_load(*_: object) -> None:
    """Drop what was cached for the last file, and upgrade the trials that an older release saved in this one."""
    _clear_caches()
    for obj in objects_with_state(bpy.data.objects):
        upgrade.upgrade_on_load(obj)


def _clear_caches() -> None:
    poses.clear_cache()
    ghost.clear_cache()
    view_framing.reset_following()


# Each of Blender's lists of handlers, with ours for it.
_APP_HANDLERS: tuple[tuple[Any, Any], ...] = (
    (handlers.depsgraph_update_post, _on_data_change),
    (handlers.undo_post, _on_data_change),
    (handlers.redo_post, _on_data_change),
    (handlers.frame_change_post, _on_frame_change),
    (handlers.load_post, _on_file_load),
)


def register() -> None:
    """Add the drawing callbacks and the handlers. They stay when another file is opened."""
    for space, draw, stage in _DRAW_CALLBACKS:
        _draw_handles.append((space, space.draw_handler_add(draw, (), "WINDOW", stage)))
    for handler_list, handler in _APP_HANDLERS:
        handler_list.append(handlers.persistent(handler))


def unregister() -> None:
    """Remove the drawing callbacks and the handlers, and free what they have cached."""
    while _draw_handles:
        space, handle = _draw_handles.pop()
        space.draw_handler_remove(handle, "WINDOW")
    for handler_list, handler in _APP_HANDLERS:
        handler_list.remove(handler)
    _clear_caches()
