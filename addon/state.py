"""What is saved in a .blend file: settings on the scene; marks, faults and the trial on each object."""

from collections.abc import Callable, Mapping
from typing import Any, Literal, TypeAlias, cast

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
from bpy.types import Action, Context, Object, PropertyGroup, Scene

from ..core.settings import OPTIONS, PRESET_VERSION, Settings, to_identifier

VERSION = 1
# From 4.5, Blender warns of a path that starts with // unless its property says that it may.
RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()

Change: TypeAlias = Literal["mix", "fault", "view"]  # the strength or a tick; the chosen fault; how Compare looks
Reactions: TypeAlias = Mapping[Change, Callable[[Object, Context], None]]
_reactions: dict[Change, Callable[[Object, Context], None]] = {}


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


class SceneSettings(PropertyGroup):
    __annotations__ = setting_properties(options=set()) | {"version": IntProperty(default=PRESET_VERSION)}


def _reacting(change: Change) -> Callable[[PropertyGroup, Context], None]:
    """An update callback. Blender wants it as the property is declared, before the code that reacts is known."""
    return lambda item, context: _reactions[change](cast(Object, item.id_data), context)


class FaultItem(PropertyGroup):
    kind: StringProperty()
    bone: StringProperty()
    start: FloatProperty()
    end: FloatProperty()
    size: FloatProperty()
    unit: StringProperty()
    mend: BoolProperty(
        name="Mend",
        description="Untick to keep the original here",
        default=True,
        options=set(),
        update=_reacting("mix"),
    )


class Mark(PropertyGroup):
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
    action: PointerProperty(type=Action)  # the take it was made on


class BoneChoice(PropertyGroup):
    """`name` is the part played: a prior's joint, or nothing for a foot."""

    bone: StringProperty(name="Bone")


class ObjectState(PropertyGroup):
    version: IntProperty(default=VERSION)
    source: PointerProperty(type=Action)
    result: PointerProperty(type=Action)
    full: PointerProperty(type=Action)  # the result at full strength, once that is no longer shown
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
        update=_reacting("mix"),
    )
    faults: CollectionProperty(type=FaultItem)
    fault_index: IntProperty(
        name="Fault", description="Click to go to this fault", default=-1, options=set(), update=_reacting("fault")
    )
    marks: CollectionProperty(type=Mark)
    mark_index: IntProperty(name="Mark", options=set())
    feet: CollectionProperty(type=BoneChoice)
    bone_map: CollectionProperty(type=BoneChoice)
    bone_map_index: IntProperty(name="Joint", options=set())
    comparing: BoolProperty(update=_reacting("view"))
    layout: EnumProperty(
        name="Layout",
        items=[
            ("BESIDE", "Side by Side", "Show the other version next to the rig"),
            ("GHOST", "Ghost", "Show it over the rig"),
        ],
        options=set(),
        update=_reacting("view"),
    )
    aside: FloatVectorProperty(size=3)
    trails: BoolProperty(
        name="Trails",
        description="Draw the paths of the selected bones, before and after",
        options=set(),
        update=_reacting("view"),
    )


CLASSES = (SceneSettings, FaultItem, Mark, BoneChoice, ObjectState)


def state_of(obj: Object) -> ObjectState:
    return obj.mocap_recovery  # type: ignore[attr-defined]


def settings_of(scene: Scene) -> Any:
    """Its fields are made from `Settings` at run time, so they have no static type."""
    return scene.mocap_recovery  # type: ignore[attr-defined]


def attach(reactions: Reactions) -> None:
    _reactions.update(reactions)
    Scene.mocap_recovery = PointerProperty(type=SceneSettings)  # type: ignore[attr-defined]
    Object.mocap_recovery = PointerProperty(type=ObjectState)  # type: ignore[attr-defined]


def detach() -> None:
    del Scene.mocap_recovery, Object.mocap_recovery  # type: ignore[attr-defined]
