"""The menu of presets, and which of them the panel's settings match."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
from bl_ui.utils import PresetPanel

from ...core.cli import presets
from ...core.errors import RecoveryError
from ...core.settings import PRESET_FOLDER
from ..state.scenes import LATER_DEFAULTS, settings_of


# The popover that lists the presets. A docstring here would become its button's tooltip.
class MOCAP_RECOVERY_PT_presets(PresetPanel, bpy.types.Panel):
    bl_label = "Cleaning Presets"
    preset_subdir = PRESET_FOLDER
    preset_operator = "script.execute_preset"
    preset_add_operator = "mocap_recovery.preset_add"

    @staticmethod
    def reset_cb(context: Any, _filepath: str) -> None:
        """Blender's callback before a preset is run. One that does not name a later setting means its default."""
        for name, default in LATER_DEFAULTS.items():
            setattr(settings_of(context.scene), name, default)


def matching_preset(settings: Any) -> str:
    """The name of the preset whose values the panel's settings have, or "Custom".

    If several match, it is the one that was last chosen or saved, or else the one that sets the most values.
    """
    values_by_name = {}
    for folder in bpy.utils.preset_paths(PRESET_FOLDER):
        for path in Path(folder).glob("*.py"):
            name = bpy.path.display_name(path.name, title_case=False)
            values_by_name[name] = _preset_values(path, path.stat().st_mtime)
    matching = [
        name for name, values in values_by_name.items() if values and _has_values(settings, LATER_DEFAULTS | values)
    ]
    # Blender puts the name of the last preset that was chosen or saved into the menu's label.
    last_used = MOCAP_RECOVERY_PT_presets.bl_label.lower()
    return max(matching, key=lambda name: (name.lower() == last_used, len(values_by_name[name])), default="Custom")


def _has_values(settings: Any, values: dict[str, Any]) -> bool:
    """Whether the settings have each of these values, by name."""
    return all(_is_same_value(getattr(settings, name), value) for name, value in values.items())


def _is_same_value(stored: Any, wanted: Any) -> bool:
    """Whether two values are equal, allowing for the single precision in which Blender stores a float."""
    if isinstance(stored, float) and isinstance(wanted, float):
        return math.isclose(stored, wanted, rel_tol=1e-6)
    return stored == wanted


@lru_cache(maxsize=256)
def _preset_values(path: Path, _modified: float) -> dict[str, Any]:
    """The values that a preset file sets, or none if it cannot be read. `_modified` is only part of the cache's key."""
    try:
        return presets.read_assignments(path)
    except (RecoveryError, OSError):
        return {}
