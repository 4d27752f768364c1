"""Selecting objects for one of Blender's operators, and giving the user's selection back afterwards."""

from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any

import bpy
from bpy.types import Object


@contextmanager
def borrowed(holder: Any, **values: Any) -> Iterator[None]:
    """A block in which some of the `holder`'s attributes have other values."""
    own = {name: getattr(holder, name) for name in values}
    try:
        for name, value in values.items():
            setattr(holder, name, value)
        yield
    finally:
        for name, value in own.items():
            setattr(holder, name, value)


@contextmanager
def only_selected(objects: Sequence[Object]) -> Iterator[None]:
    """A block in Object Mode in which just these objects are selected, even if hidden. The first is active."""
    layer: Any = bpy.context.view_layer
    active, selected = layer.objects.active, layer.objects.selected[:]
    with ExitStack() as restore:
        if active and active.mode != "OBJECT":
            restore.callback(bpy.ops.object.mode_set, mode=active.mode)
            bpy.ops.object.mode_set(mode="OBJECT")
        restore.callback(_select, layer, selected, active)
        for obj in objects:
            restore.enter_context(borrowed(obj, hide_select=False, hide_viewport=False))
            restore.callback(obj.hide_set, obj.hide_get())
            obj.hide_set(False)
        _select(layer, objects, objects[0])
        yield


def _select(layer: Any, objects: Sequence[Object], active: Object | None) -> None:
    layer.update()
    for obj in layer.objects.selected[:]:
        obj.select_set(False)
    for obj in objects:
        obj.select_set(True)
    layer.objects.active = active
