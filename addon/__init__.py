"""Everything that touches Blender."""

from typing import Any

import bpy

from ..core.terminal.presets import BUILT_IN
from . import operators, state
from .terminal import command
from .ui import lists, overlay, panels, updates

_CLASSES = (*state.CLASSES, *operators.CLASSES, *lists.CLASSES, *panels.CLASSES)
_PRESET_ROOT = str(BUILT_IN.parent.parent)
_commands: list[Any] = []


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    state.attach(updates.REACTIONS)
    overlay.register()
    bpy.utils.register_preset_path(_PRESET_ROOT)
    _commands.append(bpy.utils.register_cli_command("mocap_recovery", command.run))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.utils.unregister_preset_path(_PRESET_ROOT)
    overlay.unregister()
    state.detach()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
