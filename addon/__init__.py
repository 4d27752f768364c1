"""Everything that touches Blender."""

from typing import Any

import bpy

from ..core.cli.presets import BUILT_IN
from . import operators, state
from .terminal import command
from .ui import handlers, lists, panels, review_panels, setting_panels, updates

_CLASSES = [cls for part in (state, operators, lists, panels, review_panels, setting_panels) for cls in part.CLASSES]
_PRESET_ROOT = str(BUILT_IN.parent.parent)
_commands: list[Any] = []


def register() -> None:
    for cls in _CLASSES:
        bpy.utils.register_class(cls)
    state.attach(updates.REACTIONS)
    handlers.register()
    bpy.types.VIEW3D_MT_pose_context_menu.append(review_panels.draw_in_pose_menu)
    bpy.utils.register_preset_path(_PRESET_ROOT)
    _commands.append(bpy.utils.register_cli_command("mocap_recovery", command.run))


def unregister() -> None:
    bpy.utils.unregister_cli_command(_commands.pop())
    bpy.utils.unregister_preset_path(_PRESET_ROOT)
    bpy.types.VIEW3D_MT_pose_context_menu.remove(review_panels.draw_in_pose_menu)
    handlers.unregister()
    state.detach()
    for cls in reversed(_CLASSES):
        bpy.utils.unregister_class(cls)
