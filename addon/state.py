"""What is saved in a .blend file: settings on the scene; marks, faults and the trial on each object."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from typing import Any, Literal, TypeAlias

import bpy
from bpy.props import (
    BoolProperty,
    CollectionProperty,
    EnumProperty,
    FloatProperty,
    FloatVectorProperty,
    IntProperty,
    IntVectorProperty,
    PointerProperty,
    StringProperty,
)
from bpy.types import Action, Context, Key, Object, PropertyGroup, Scene

from ..core.settings import OPTIONS, PRESET_VERSION, SLIDERS, SWITCHES, TOLERANCE, TOLERANCES, Settings, to_identifier

VERSION = 2  # adds fields and kinds of mark only. A trial of version 1 has no patch; see `trials/patch.py`
# From 4.5, Blender warns of a path that starts with // unless its property says that it may.
RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()

# Without these, a library override can neither take a value nor save it.
OVERRIDABLE: set[Any] = {"LIBRARY_OVERRIDABLE"}
EXTENDABLE: set[Any] = OVERRIDABLE | {"USE_INSERTION", "NO_PROPERTY_NAME"}
STORED: dict[str, Any] = {"options": set(), "override": OVERRIDABLE}

# A method's slider; the strength or a tick; the chosen fault, contact, mark or result; how Compare looks.
Change: TypeAlias = Literal["slider", "mix", "fault", "contact", "mark", "result", "view"]
Reactions: TypeAlias = Mapping[Change, Callable[[Any, Context], None]]  # each is given the object, or the scene
_reactions: dict[Change, Callable[[Any, Context], None]] = {}


def _reacting(change: Change) -> Callable[[PropertyGroup, Context], None]:
    """An update callback. Blender wants it as the property is declared, before the code that reacts is known."""
    return lambda item, context: _reactions[change](item.id_data, context)


def setting_properties(options: set[Any], **for_sliders: Any) -> dict[str, Any]:
    """Annotations for every field of `Settings`, and for the scope."""
    found: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        default = getattr(Settings, name)
        common: dict[str, Any] = {"name": option.label, "description": option.help, "options": options}
        common |= for_sliders if name in SLIDERS else {}
        if option.choices:
            items = [
                (to_identifier(value), *text, number) for number, (value, text) in enumerate(option.choices.items())
            ]
            found[name] = EnumProperty(items=items, default=to_identifier(default), **common)
        elif option.limits:
            (low, high), (soft_low, soft_high) = option.limits, option.slider or option.limits
            found[name] = FloatProperty(
                default=default or 0, min=low, max=high, soft_min=soft_low, soft_max=soft_high, **common
            )
            if name in SWITCHES:
                found[SWITCHES[name]] = BoolProperty(**common)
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
    paths = {name: bpy.path.abspath(values[name]) for name, option in OPTIONS.items() if option.is_path}
    return Settings.from_blender(values | paths)


def tolerance_property(options: set[Any]) -> Any:
    return FloatProperty(
        name="Tolerance",
        description="How far any joint may move, in millimetres at a person's size",
        default=TOLERANCE,
        min=TOLERANCES[0],
        max=TOLERANCES[1],
        soft_min=0.5,
        soft_max=30,
        precision=1,
        step=50,
        options=options,
    )


def panel_values(scene: Scene) -> dict[str, Any]:
    """All that a Clean reads."""
    return {name: getattr(settings_of(scene), name) for name in SceneSettings.__annotations__ if name != "tolerance"}


class SceneSettings(PropertyGroup):
    __annotations__ = setting_properties(options=set(), update=_reacting("slider")) | {
        "version": IntProperty(default=PRESET_VERSION),
        "tolerance": tolerance_property(set()),
    }


class Playback(PropertyGroup):
    """The scene's preview range is borrowed for Compare and for a fault's loop."""

    use: EnumProperty(items=[(use, use.title(), "") for use in ("NONE", "TAKE", "LOOP")])
    borrowed: IntVectorProperty(size=2)
    own: IntVectorProperty(size=2)
    own_is_used: BoolProperty()
    subject: StringProperty()  # the object whose fault or mark is looped
    joint: StringProperty()
    hides_bones: BoolProperty()  # their overlay is off meanwhile


class Stretch:
    """Some frames of a bone, in the action's own time."""

    bone: StringProperty(**STORED)
    start: FloatProperty(**STORED)
    end: FloatProperty(**STORED)


class FaultItem(Stretch, PropertyGroup):
    kind: StringProperty(**STORED)
    size: FloatProperty(**STORED)
    unit: StringProperty(**STORED)
    others: StringProperty(**STORED)  # JSON: the bones that were mended along with this one
    mend: BoolProperty(
        name="Mend", description="Untick to keep the original here", default=True, update=_reacting("mix"), **STORED
    )


class ContactItem(Stretch, PropertyGroup):
    """A foot, a hand or a knee that was held."""


class Mark(PropertyGroup):
    kind: EnumProperty(
        name="Kind",
        items=[
            ("BAD", "Bad", "Rebuild these keys", "ERROR", 0),
            ("PROTECTED", "Protected", "Never change these keys", "LOCKED", 1),
            ("PLANTED", "Planted", "Lock Feet holds the bone still here", "PINNED", 2),
            ("LIFTED", "Lifted", "Lock Feet leaves the bone free here", "UNPINNED", 3),
        ],
        **STORED,
    )
    bone: StringProperty(name="Bone", **STORED)
    start: IntProperty(name="Start", **STORED)
    end: IntProperty(name="End", **STORED)
    action: PointerProperty(type=Action, **STORED)  # the take it belongs to


class TakeRate(PropertyGroup):
    action: PointerProperty(type=Action, **STORED)
    fps: FloatProperty(**STORED)


class BoneChoice(PropertyGroup):
    """`name` is the part played: a prior's joint, or nothing for a foot."""

    bone: StringProperty(name="Bone", **STORED)


class Trial:
    source: PointerProperty(type=Action, **STORED)
    result: PointerProperty(type=Action, **STORED)  # none after Analyse, or with nothing to mend
    full: PointerProperty(type=Action, **STORED)  # version 1 only: the result at full strength, while it is blended
    slot: StringProperty(**STORED)


class Review(Trial):
    """An object's trial, and what was found in its take and in that of its shape keys."""

    summary: StringProperty(**STORED)
    notes: StringProperty(**STORED)
    unlisted: StringProperty(**STORED)  # JSON: for each kind, how many faults the list had no room for
    basis: StringProperty(**STORED)  # the settings and marks at the last Clean
    is_analysis: BoolProperty(**STORED)  # the faults were only looked for
    is_reduction: BoolProperty(**STORED)  # the result has fewer keys, and nothing to blend
    is_stale: BoolProperty(**STORED)  # strength or ticks changed on a take too long to follow live
    strength: FloatProperty(
        name="Strength",
        description="Blend from the source (0) to the cleaned motion (1)",
        default=1.0,
        min=0.0,
        max=1.0,
        subtype="FACTOR",
        update=_reacting("mix"),
        **STORED,
    )
    faults: CollectionProperty(type=FaultItem, override=EXTENDABLE)
    fault_index: IntProperty(
        name="Fault", description="Click to see this fault", default=-1, update=_reacting("fault"), **STORED
    )
    contacts: CollectionProperty(type=ContactItem, override=EXTENDABLE)
    contact_index: IntProperty(
        name="Contact", description="Click to see this contact", default=-1, update=_reacting("contact"), **STORED
    )


class ShapeState(Trial, PropertyGroup):
    """On a mesh's shape keys, which have an action of their own."""


class ListedResult(Review, PropertyGroup):
    """One of the trials that Clean All Actions opened."""


class ObjectState(Review, PropertyGroup):
    version: IntProperty(default=1, **STORED)
    results: CollectionProperty(type=ListedResult, override=EXTENDABLE)
    result_index: IntProperty(
        name="Action", description="Click to review this action", default=-1, update=_reacting("result"), **STORED
    )
    marks: CollectionProperty(type=Mark, override=EXTENDABLE)
    mark_index: IntProperty(name="Mark", description="Click to see this mark", update=_reacting("mark"), **STORED)
    rates: CollectionProperty(type=TakeRate, override=EXTENDABLE)
    names: StringProperty(**STORED)  # JSON: what the bones were called, to tell when one is renamed
    feet: CollectionProperty(type=BoneChoice, override=EXTENDABLE)
    bone_map: CollectionProperty(type=BoneChoice, override=EXTENDABLE)
    bone_map_index: IntProperty(name="Joint", **STORED)
    order: EnumProperty(
        name="Order",
        items=[
            ("WORST", "Worst", "First the faults that put the body farthest off, for longest"),
            ("TIME", "Time", "In the order in which they play"),
            ("BONE", "Bone", "By the bone's name"),
        ],
        **STORED,
    )
    comparing: BoolProperty(update=_reacting("view"), **STORED)
    layout: EnumProperty(
        name="Layout",
        items=[
            ("BESIDE", "Side by Side", "Show the other version next to the rig"),
            ("GHOST", "Ghost", "Show it over the rig, where it differs"),
        ],
        update=_reacting("view"),
        **STORED,
    )
    aside: FloatVectorProperty(size=3, **STORED)  # from After to Before
    trails: BoolProperty(
        name="Trails",
        description="Draw the paths of the selected bones, before and after",
        update=_reacting("view"),
        **STORED,
    )
    follow: BoolProperty(
        name="Follow",
        description="Move the view with the character, while comparing or looping a fault",
        default=True,
        **STORED,
    )


class PackedPatch(PropertyGroup):
    """On a result, named after its slot."""

    data: StringProperty(subtype="BYTE_STRING")


CLASSES = (
    *(SceneSettings, Playback, FaultItem, ContactItem, Mark, TakeRate, BoneChoice),
    *(ShapeState, ListedResult, ObjectState, PackedPatch),
)
_ATTACHED: dict[tuple[Any, str], Any] = {
    (Scene, "mocap_recovery"): PointerProperty(type=SceneSettings),
    (Scene, "mocap_recovery_playback"): PointerProperty(type=Playback),
    (Object, "mocap_recovery"): PointerProperty(type=ObjectState, override=OVERRIDABLE),
    (Key, "mocap_recovery"): PointerProperty(type=ShapeState, override=OVERRIDABLE),
    (Action, "mocap_recovery"): CollectionProperty(type=PackedPatch),
}


def state_of(obj: Object) -> ObjectState:
    return obj.mocap_recovery  # type: ignore[attr-defined]


def with_state(objects: Iterable[Object]) -> list[Object]:
    """Merely reading the state of the others would add it to them, and exporters would then write it."""
    return [obj for obj in objects if obj.is_property_set("mocap_recovery")]


def settings_of(scene: Scene) -> Any:
    """Its fields are made from `Settings` at run time, so they have no static type."""
    return scene.mocap_recovery  # type: ignore[attr-defined]


def playback_of(scene: Scene) -> Playback:
    return scene.mocap_recovery_playback  # type: ignore[attr-defined]


def drop(items: Any, is_unwanted: Callable[[Any], bool] = lambda _: True) -> None:
    """Remove items from a collection. A library override cannot lose its library's, so those are emptied instead."""
    for index in [index for index, item in enumerate(items) if is_unwanted(item)][::-1]:
        try:
            items.remove(index)
        except TypeError:
            for field, empty in {"bone": "", "kind": "", "action": None, "source": None, "result": None}.items():
                with suppress(AttributeError, TypeError):
                    setattr(items[index], field, empty)


def attach(reactions: Reactions) -> None:
    _reactions.update(reactions)
    for (holder, name), declared in _ATTACHED.items():
        setattr(holder, name, declared)


def detach() -> None:
    for holder, name in _ATTACHED:
        delattr(holder, name)
