"""Which objects, bones and shape keys the user's selection stands for."""

from collections.abc import Iterator
from typing import Any

from bpy.types import Context, Key, Object

from ..keys import actions, rig
from . import takes


def rig_of(obj: Object) -> Object | None:
    """The armature of the character that the object is part of: itself, or the one that deforms or carries it.

    An animated camera, light or empty stands for itself, and has none even if it is parented to one.
    """
    if obj.type != "MESH" and not rig.is_armature(obj) and takes.animated_owners(obj):
        return None
    candidate: Any = obj
    while candidate and not rig.is_armature(candidate):
        candidate = candidate.find_armature() or candidate.parent
    return candidate


def animated_objects(context: Context) -> Iterator[Object]:
    """The animated objects that are selected, or whose mesh is, starting from the active one.

    If the active object is part of a character, only characters count, and otherwise only loose objects do. An
    import leaves its markers selected along with the rig.
    """
    active = context.active_object
    if not active:
        return
    wants_characters = bool(rig_of(active))
    seen = set()
    for selected in (active, *context.selected_objects):
        armature = rig_of(selected)
        if bool(armature) != wants_characters:
            continue
        for obj in (selected, armature):
            if obj and obj not in seen and takes.animated_owners(obj):
                seen.add(obj)
                yield obj


def lead_object(context: Context) -> Object | None:
    """The first of the selection's animated objects. The panel shows its take."""
    return next(animated_objects(context), None)


def active_rig(context: Context) -> Object | None:
    """The armature that the active object is or belongs to, whether or not it is animated."""
    return rig_of(context.active_object) if context.active_object else None


def selected_joints(obj: Object) -> list[str]:
    """The names of a rig's selected bones. For another object: its active shape key if that is keyed, or itself."""
    if rig.is_armature(obj):
        return actions.selected_bones(obj)
    owners = takes.animated_owners(obj)
    shape_key = obj.active_shape_key
    if shape_key and isinstance(owners[-1], Key):
        curves = actions.fcurves_by_id(*takes.source_and_slot(owners[-1]))
        if (shape_key.path_from_id("value"), 0) in curves:
            return [shape_key.name]
    return [obj.name] if obj in owners else []


def select_joint(obj: Object, joint: str) -> None:
    """Select only this bone, or make this shape key the active one."""
    if obj.pose and joint in obj.pose.bones:
        actions.select_only_bone(obj, joint)
        return
    owner = takes.owner_of_joint(obj, joint)
    if isinstance(owner, Key) and joint in owner.key_blocks:
        obj.active_shape_key_index = owner.key_blocks.find(joint)
