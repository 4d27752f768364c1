"""What is saved in a .blend file: settings on the scene; marks, faults and the trial on each object."""

from typing import Any

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    PointerProperty,
    StringProperty,
)

from ..core.settings import OPTIONS, PRESET_VERSION, Settings, to_identifier

VERSION = 1
# From 4.5, Blender warns of a path that starts with // unless its property says that it may.
RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()


def setting_properties(options: set[Any]) -> dict[str, Any]:
    """Annotations for every field of `Settings`, and for the scope."""
    found: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        default = getattr(Settings, name)
        common: dict[str, Any] = {"name": option.label, "description": option.help, "options": options}
        if option.choices:
            items = [
                (to_identifier(value), *text, number) for number, (value, text) in enumerate(option.choices.items())
            ]
            found[name] = EnumProperty(items=items, default=to_identifier(default), **common)
        elif option.limits:
            (low, high), (soft_low, soft_high) = option.limits, option.slider or option.limits
            found[name] = FloatProperty(
                default=default, min=low, max=high, soft_min=soft_low, soft_max=soft_high, **common
            )
        elif option.is_path:
            common["options"] = options | RELATIVE_PATH
            found[name] = StringProperty(default=default, subtype="FILE_PATH", **common)
        else:
            found[name] = BoolProperty(default=default, **common)
    return found | {
        "only_selected": BoolProperty(
            name="Only Selected Bones", description="Leave all other bones as they are", options=options
        ),
        "use_range": BoolProperty(
            name="Frame Range", description="Leave the keys outside a range as they are", options=options
        ),
        "frame_start": IntProperty(name="Start", description="First frame to clean", default=1, options=options),
        "frame_end": IntProperty(name="End", description="Last frame to clean", default=250, options=options),
    }


def to_settings(values: dict[str, Any]) -> Settings:
    return Settings.from_blender(
        {name: bpy.path.abspath(values[name]) if option.is_path else values[name] for name, option in OPTIONS.items()}
    )


class SceneSettings(bpy.types.PropertyGroup):
    __annotations__ = setting_properties(options=set()) | {"version": IntProperty(default=PRESET_VERSION)}


def _remix(item: Any, context: Any) -> None:
    from .trials import trial

    trial.request_remix(item.id_data, context.scene)
    trial.share_mix(item.id_data, context.selected_objects, context.scene)


def _show_fault(state: Any, context: Any) -> None:
    from .trials import review

    review.show(state.id_data, context)


def _redraw(_item: Any, context: Any) -> None:
    for area in context.screen.areas if context.screen else ():
        area.tag_redraw()


class FaultItem(bpy.types.PropertyGroup):
    kind: StringProperty()
    bone: StringProperty()
    start: FloatProperty()
    end: FloatProperty()
    size: FloatProperty()
    unit: StringProperty()
    mend: BoolProperty(
        name="Mend", description="Untick to keep the original here", default=True, options=set(), update=_remix
    )


class Mark(bpy.types.PropertyGroup):
    kind: EnumProperty(
        name="Kind",
        items=[
            ("BAD", "Bad", "Rebuild these keys", "ERROR", 0),
            ("PROTECTED", "Protected", "Never change these keys", "LOCKED", 1),
        ],
        options=set(),
    )
    bone: StringProperty(name="Bone")
    start: IntProperty(name="Start", options=set())
    end: IntProperty(name="End", options=set())
    action: PointerProperty(type=bpy.types.Action)  # the take it was made on


class BoneChoice(bpy.types.PropertyGroup):
    """`name` is the part played: a prior's joint, or nothing for a foot."""

    bone: StringProperty(name="Bone")


class ObjectState(bpy.types.PropertyGroup):
    version: IntProperty(default=VERSION)
    source: PointerProperty(type=bpy.types.Action)
    result: PointerProperty(type=bpy.types.Action)
    full: PointerProperty(type=bpy.types.Action)  # the result at full strength, once that is no longer shown
    slot: StringProperty()
    summary: StringProperty()
    notes: StringProperty()
    is_stale: BoolProperty()  # strength or ticks changed on a take too long to follow live
    strength: FloatProperty(
        name="Strength",
        description="Blend from the source (0) to the cleaned motion (1)",
        default=1.0,
        min=0.0,
        max=1.0,
        subtype="FACTOR",
        options=set(),
        update=_remix,
    )
    faults: CollectionProperty(type=FaultItem)
    fault_index: IntProperty(
        name="Fault", description="Click to go to this fault", default=-1, options=set(), update=_show_fault
    )
    marks: CollectionProperty(type=Mark)
    mark_index: IntProperty(name="Mark", options=set())
    feet: CollectionProperty(type=BoneChoice)
    bone_map: CollectionProperty(type=BoneChoice)
    bone_map_index: IntProperty(name="Joint", options=set())
    comparing: BoolProperty(update=_redraw)
    layout: EnumProperty(
        name="Layout",
        items=[
            ("BESIDE", "Side by Side", "Show the other version next to the rig"),
            ("GHOST", "Ghost", "Show it over the rig"),
        ],
        options=set(),
        update=_redraw,
    )
    aside: FloatVectorProperty(size=3)
    trails: BoolProperty(
        name="Trails",
        description="Draw the paths of the selected bones, before and after",
        options=set(),
        update=_redraw,
    )


CLASSES = (SceneSettings, FaultItem, Mark, BoneChoice, ObjectState)


def attach() -> None:
    bpy.types.Scene.mocap_recovery = PointerProperty(type=SceneSettings)  # type: ignore[attr-defined]
    bpy.types.Object.mocap_recovery = PointerProperty(type=ObjectState)  # type: ignore[attr-defined]


def detach() -> None:
    del bpy.types.Scene.mocap_recovery, bpy.types.Object.mocap_recovery  # type: ignore[attr-defined]
