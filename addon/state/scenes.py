"""What is stored on a scene: the panel's settings, and the preview range that playback has borrowed."""

from collections.abc import Callable
from typing import Any

import bpy
from bpy.props import BoolProperty, EnumProperty, FloatProperty, IntProperty, IntVectorProperty, StringProperty
from bpy.types import PropertyGroup, Scene

from ...core.settings import (
    DEFAULT_TOLERANCE_MM,
    OPTIONS,
    PRESET_VERSION,
    SLIDERS,
    SWITCHES,
    TOLERANCE_LIMITS_MM,
    Settings,
    to_identifier,
)
from .reactions import update_callback

# From 4.5, Blender warns of a path that starts with // unless its property has this option.
RELATIVE_PATH: set[Any] = {"PATH_SUPPORTS_BLEND_RELATIVE"} if bpy.app.version >= (4, 5) else set()
# The settings that release 1.1.0 lacked, each with the value that it has where a preset or a trial does not name it.
LATER_DEFAULTS = {"depth": to_identifier(Settings.depth), "travel": Settings.travel}


def setting_properties(options: set[Any], on_slider_change: Callable[..., None] | None = None) -> dict[str, Any]:
    """Blender property declarations, by name, for every field of `Settings` and for the scope of a Clean.

    `options` are Blender's flags for each property, such as "SKIP_SAVE".
    """
    properties: dict[str, Any] = {}
    for name, option in OPTIONS.items():
        default = getattr(Settings, name)
        common: dict[str, Any] = {"name": option.label, "description": option.help, "options": options}
        if on_slider_change and name in SLIDERS:
            common["update"] = on_slider_change
        if option.choices:
            items = [
                (to_identifier(value), *text, number) for number, (value, text) in enumerate(option.choices.items())
            ]
            properties[name] = EnumProperty(items=items, default=to_identifier(default), **common)
        elif option.limits:
            low, high = option.limits
            soft_low, soft_high = option.slider or option.limits
            properties[name] = FloatProperty(
                default=default or 0, min=low, max=high, soft_min=soft_low, soft_max=soft_high, **common
            )
            if name in SWITCHES:
                properties[SWITCHES[name]] = BoolProperty(**common)
        elif option.is_path:
            common["options"] = options | RELATIVE_PATH
            properties[name] = StringProperty(default=default, subtype="FILE_PATH", **common)
        else:
            properties[name] = BoolProperty(default=default, **common)
    return properties | _scope_properties(options)


def _scope_properties(options: set[Any]) -> dict[str, Any]:
    """Declarations of the properties that limit a Clean to some bones or frames."""
    return {
        "only_selected": BoolProperty(
            name="Only Selected Bones", description="Leave all other bones as they are", options=options
        ),
        "use_range": BoolProperty(
            name="Frame Range", description="Leave the keys outside a range as they are", options=options
        ),
        "frame_start": IntProperty(name="Start", description="First frame to clean", default=1, options=options),
        "frame_end": IntProperty(name="End", description="Last frame to clean", default=250, options=options),
    }


def tolerance_property(options: set[Any]) -> Any:
    """The declaration of Reduce Keys' tolerance, which the panel and the operator share."""
    return FloatProperty(
        name="Tolerance",
        description="How far any joint may move, in millimetres at a person's size",
        default=DEFAULT_TOLERANCE_MM,
        min=TOLERANCE_LIMITS_MM[0],
        max=TOLERANCE_LIMITS_MM[1],
        soft_min=0.5,
        soft_max=30,
        precision=1,
        step=50,
        options=options,
    )


class SceneSettings(PropertyGroup):
    """The panel's settings, at `scene.mocap_recovery`."""

    __annotations__ = setting_properties(options=set(), on_slider_change=update_callback("slider")) | {
        "version": IntProperty(default=PRESET_VERSION),
        "tolerance": tolerance_property(set()),
    }


class Playback(PropertyGroup):
    """What Compare or a fault's loop has borrowed from the user, so that it can be given back."""

    # What the preview range is borrowed for: nothing, Compare's whole takes, or a loop around a fault.
    use: EnumProperty(items=[(use, use.title(), "") for use in ("NONE", "TAKE", "LOOP")])
    borrowed: IntVectorProperty(size=2)  # the preview range as the add-on set it
    own: IntVectorProperty(size=2)  # the user's preview range
    own_is_used: BoolProperty()  # the user had it switched on
    subject: StringProperty()  # the name of the object whose fault or mark is looped
    joint: StringProperty()  # the bone or shape key of that fault or mark
    verdict: StringProperty()  # a word on that fault, if it is not simply mended, such as "doubtful"
    hides_bones: BoolProperty()  # the add-on has switched the viewports' bone overlay off


CLASSES = (SceneSettings, Playback)


def settings_of(scene: Scene) -> Any:
    """The scene's `SceneSettings`. Their fields are made at run time, so they have no static type."""
    return scene.mocap_recovery  # type: ignore[attr-defined]


def playback_of(scene: Scene) -> Playback:
    """The scene's record of what playback has borrowed."""
    return scene.mocap_recovery_playback  # type: ignore[attr-defined]


def panel_values(scene: Scene) -> dict[str, Any]:
    """The value of each of the panel's settings that a Clean reads, by name."""
    settings = settings_of(scene)
    return {name: getattr(settings, name) for name in SceneSettings.__annotations__ if name != "tolerance"}


def to_settings(values: dict[str, Any]) -> Settings:
    """`Settings` from the values of Blender properties, with paths relative to the .blend file made absolute."""
    paths = {name: bpy.path.abspath(values[name]) for name, option in OPTIONS.items() if option.is_path}
    return Settings.from_blender(values | paths)
