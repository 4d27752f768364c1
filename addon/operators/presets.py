"""Saving the panel's settings as a preset, through Blender's own preset system."""

import bpy
from bl_operators.presets import AddPresetBase

from ...core.settings import IN_BLENDER, PRESET_FOLDER


class MOCAP_RECOVERY_OT_preset_add(AddPresetBase, bpy.types.Operator):  # type: ignore[misc]
    bl_idname = "mocap_recovery.preset_add"
    bl_label = "Add Cleaning Preset"
    bl_description = "Save the settings as a preset, or remove one. A preset can also drive a batch"

    preset_menu = "MOCAP_RECOVERY_PT_presets"
    preset_subdir = PRESET_FOLDER
    # The paths are written in full, since on Python 3.13 Blender 4.3 loses the names that `preset_defines` sets.
    preset_values = [f"bpy.context.scene.mocap_recovery.{name}" for name in ("version", *IN_BLENDER)]


CLASSES = (MOCAP_RECOVERY_OT_preset_add,)
