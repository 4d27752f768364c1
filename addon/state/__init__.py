"""What is saved in a .blend file: settings on the scene; marks, faults and the trial on each object.

The properties' names, and their enums' values and order, are a file format: files of every release must still open.
"""

from typing import Any

from bpy.props import CollectionProperty, PointerProperty
from bpy.types import Action, Key, Object, Scene

from . import objects, reactions, scenes

CLASSES = (*scenes.CLASSES, *objects.CLASSES)

# For each of Blender's types and the name of a property on it, that property's declaration.
_ATTACHED: dict[tuple[Any, str], Any] = {
    (Scene, "mocap_recovery"): PointerProperty(type=scenes.SceneSettings),
    (Scene, "mocap_recovery_playback"): PointerProperty(type=scenes.Playback),
    (Object, "mocap_recovery"): PointerProperty(type=objects.ObjectState, override=objects.OVERRIDABLE),
    (Key, "mocap_recovery"): PointerProperty(type=objects.ShapeState, override=objects.OVERRIDABLE),
    (Action, "mocap_recovery"): CollectionProperty(type=objects.PackedPatch),
}


def attach(on_change: reactions.Reactions) -> None:
    """Add the stored properties to Blender's types, with the functions that run when the user changes one."""
    reactions.connect(on_change)
    for (blender_type, name), declaration in _ATTACHED.items():
        setattr(blender_type, name, declaration)


def detach() -> None:
    """Take the stored properties off Blender's types. Their values stay in the file."""
    for blender_type, name in _ATTACHED:
        delattr(blender_type, name)
