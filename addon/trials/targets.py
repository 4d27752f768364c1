"""What the selection stands for."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Context, Key, Object

from ..keys import actions, rig
from . import takes


def rig_of(obj: Object) -> Object | None:
    """The armature itself, or the one that moves this part of a character."""
    if obj.type != "MESH" and not rig.is_rig(obj) and takes.owners(obj):
        return None
    found: Any = obj
    while found and not rig.is_rig(found):
        found = found.find_armature() or found.parent
    return found


def each(context: Context) -> Iterator[Object]:
    """The animated objects that are selected, or whose mesh is, starting from the active one.

    Characters go with characters, and anything else with anything else: an import leaves markers selected too.
    """
    if not (first := context.active_object):
        return
    seen, are_characters = set(), bool(rig_of(first))
    for selected in (first, *context.selected_objects):
        if bool(carrier := rig_of(selected)) == are_characters:
            for obj in (selected, carrier):
                if obj and obj not in seen and takes.owners(obj):
                    seen.add(obj)
                    yield obj


def lead(context: Context) -> Object | None:
    """The object whose take the panel shows."""
    return next(each(context), None)


def armature(context: Context) -> Object | None:
    return rig_of(context.active_object) if context.active_object else None


def chosen_joints(obj: Object) -> list[str]:
    """The selected bones; or else the active shape key, if it has keys; or else the object."""
    if rig.is_rig(obj):
        return actions.selected_bones(obj)
    found, shape = takes.owners(obj), obj.active_shape_key
    if shape and isinstance(found[-1], Key):
        keyed = actions.curves_by_id(*takes.source_and_slot(found[-1]))
        if (shape.path_from_id("value"), 0) in keyed:
            return [shape.name]
    return [obj.name] if obj in found else []


def choose(obj: Object, joint: str) -> None:
    """Select only this bone, or make this shape key the active one."""
    if obj.pose and joint in obj.pose.bones:
        actions.select_only(obj, joint)
    elif isinstance(shapes := takes.owner_of(obj, joint), Key) and joint in shapes.key_blocks:
        obj.active_shape_key_index = shapes.key_blocks.find(joint)
