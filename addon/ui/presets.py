"""The menu of presets, and which of them the settings match."""

import math
from functools import lru_cache
from pathlib import Path
from typing import Any

import bpy
from bl_ui.utils import PresetPanel

from ...core.cli import presets
from ...core.errors import RecoveryError
from ...core.settings import PRESET_FOLDER


class MOCAP_RECOVERY_PT_presets(PresetPanel, bpy.types.Panel):
    bl_label = "Cleaning Presets"
    preset_subdir = PRESET_FOLDER
    preset_operator = "script.execute_preset"
    preset_add_operator = "mocap_recovery.preset_add"


def active(settings: Any) -> str:
    """Among those that match, the one that was last chosen or saved, or else the one that sets the most."""
    paths = [path for folder in bpy.utils.preset_paths(PRESET_FOLDER) for path in Path(folder).glob("*.py")]
    found = {
        bpy.path.display_name(path.name, title_case=False): _assigned(path, path.stat().st_mtime) for path in paths
    }
    matching = [name for name, values in found.items() if values and _match(settings, values)]
    last = MOCAP_RECOVERY_PT_presets.bl_label.lower()
    return max(matching, key=lambda name: (name.lower() == last, len(found[name])), default="Custom")


def _match(settings: Any, values: dict[str, Any]) -> bool:
    pairs = [(getattr(settings, name), value) for name, value in values.items()]
    return all(math.isclose(a, b, rel_tol=1e-6) if type(a) is type(b) is float else a == b for a, b in pairs)


@lru_cache(maxsize=256)
def _assigned(path: Path, _modified: float) -> dict[str, Any]:
    try:
        return presets.assigned(path)
    except (RecoveryError, OSError):
        return {}
