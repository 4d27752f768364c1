"""Reading a preset that Blender saved. It is a Python file, but is only parsed, never run."""

import ast
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ..errors import RecoveryError
from ..formats import text
from ..settings import IN_BLENDER, PRESET_FOLDER, PRESET_VERSION, Settings

BUILT_IN_FOLDER = Path(__file__).parents[2] / "presets" / PRESET_FOLDER  # the folder of the presets that are shipped


def load(name: str, folders: Sequence[Path] = ()) -> Settings:
    """The settings in a preset file, or in the preset of that name in `folders` or among the built-in ones."""
    known: dict[str, Path] = {}
    for folder in (BUILT_IN_FOLDER, *folders):
        known |= {_normalised_name(path.stem): path for path in folder.glob("*.py")}
    path = Path(name) if Path(name).is_file() else known.get(_normalised_name(name))
    if path is None:
        raise RecoveryError(f"No preset {name!r}: give a preset's file, or one of {', '.join(sorted(known))}")
    return Settings.from_blender(read_assignments(path))


def read_assignments(path: Path) -> dict[str, Any]:
    """The values that a preset file assigns, by the names of Blender's properties.

    Raises RecoveryError if the file is no preset of this add-on, or is a later version's.
    """
    values: dict[str, Any] = {}
    try:
        for statement in ast.parse("\n".join(text.read(path).lines)).body:
            if isinstance(statement, ast.Assign) and isinstance(statement.targets[0], ast.Attribute):
                values[statement.targets[0].attr] = ast.literal_eval(statement.value)
    except (SyntaxError, ValueError, TypeError, RecursionError, MemoryError) as error:
        raise RecoveryError(f"{path} is not a preset: it must only assign plain values") from error
    if values.pop("version", 1) not in range(PRESET_VERSION + 1):
        raise RecoveryError(f"{path} was saved by a later version: update Mocap Recovery to use it")
    if not values or not set(values) <= set(IN_BLENDER):
        raise RecoveryError(f"{path} is not a preset of Mocap Recovery")
    return values


def _normalised_name(name: str) -> str:
    """A preset's name in lower case with hyphens, so that "Video or Kinect" finds Video_or_Kinect.py."""
    return name.lower().replace(" ", "-").replace("_", "-")
