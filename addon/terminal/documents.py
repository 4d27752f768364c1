"""The command line's documents for the files that need Blender: .blend files, and what cannot be edited in place.

Each such file replaces all that Blender has open.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core import formats
from ...core.clips.keyed import KeyedTake, KeySavings, Reducer, Reduction
from ...core.clips.motion import Motion, Points
from ...core.errors import NeedsBlender, NothingToClean, RecoveryError
from ...core.formats.document import Document, Results
from ...core.formats.gltf.container import GltfContainer
from ...core.formats.limits import check_file, read_bytes
from ...core.job import Result
from ...core.steps import finish
from ..exporting.exporters import blender_errors_as
from ..keys import actions, key_encoding, key_reduction, key_writer, reading
from .import_export import (
    DEFAULT_SCENE_FPS,
    GLTF_EXTENSIONS,
    SCENE_EXTENSIONS,
    open_scene,
    save_scene,
)

context: Any = bpy.context

SPARSE_KEYS_FPS = 10  # keys at this rate or less are too sparse to tell a file's frame rate by
REEXPORT_WARNING = (
    "so any repair goes through Blender's importer and exporter. That can change units, axes, names, key times and "
    "unkeyed poses, and lose whatever Blender does not know"
)


@dataclass(frozen=True, eq=False)
class _ArmatureAction:
    """One slot of an action in the open file, with the armature on which it was read."""

    armature: Any
    action: Any
    slot: str
    take: reading.SampledAction

    def write_result(self, result: Result[Any]) -> None:
        """Put a repair's keys into the action itself."""
        assert result.rebuilt is not None
        nothing_fixed = np.zeros_like(result.rebuilt)
        encoded = finish(key_encoding.encode_motion(self.take, result.clip, result.rebuilt, nothing_fixed))
        finish(key_writer.write_keys(self.action, self.slot, self.take.channels, encoded.keys))

    def reduce_keys(self, reducer: Callable[[KeyedTake], Reduction]) -> KeySavings:
        """Reduce the keys that the action now has, in the action itself, and return what that saved."""
        take = finish(reading.read_action(self.armature, self.action, self.slot, self.take.scene_fps, self.take.frames))
        curves = key_reduction.ReducibleAction(take, self.armature, self.action, self.slot)
        keys_before = key_reduction.count_keys(self.action, self.slot)
        reduction = reducer(curves.keyed)
        finish(curves.write(self.action, reduction))
        return KeySavings(
            keys_before, key_reduction.count_keys(self.action, self.slot), reduction.millimetres, curves.left
        )


def load(path: Path) -> Document:
    """Open a motion file with core's own readers, or in Blender if they cannot edit it."""
    try:
        return formats.load(path)
    except NeedsBlender as error:
        reason = str(error).removeprefix(f"{path}: ")
    return _load_in_blender(path, reason)


def _load_in_blender(path: Path, reason: str) -> Document:
    """Open a file in Blender, as a document with a take for each armature action. `reason` is why core refused it."""
    extension = formats.extension(path)
    check_file(path)
    if extension not in SCENE_EXTENSIONS:
        raise RecoveryError(f"{path}: {reason}, and Blender cannot write {extension} files")
    with blender_errors_as(f"{path}: {reason}. Blender could not read it"):
        takes = _open_and_read(path, extension)

    def save(target: Path, results: Results, reducer: Reducer | None = None) -> dict[str, KeySavings]:
        repairs = {name: result for name, result in results.items() if np.asarray(result.changed).any()}
        # A .blend file is saved anyway, which keeps its relative paths right.
        if not repairs and extension != ".blend":
            _copy(path, target)
            return {}
        for name, result in repairs.items():
            takes[name].write_result(result)
        savings = {}
        if reducer:
            savings = {name: action.reduce_keys(partial(reducer, name)) for name, action in takes.items()}
        with blender_errors_as("Blender could not write the output"):
            save_scene(target, extension)
        return savings

    clips: dict[str, Motion | Points] = {name: action.take.motion for name, action in takes.items()}
    if not takes:
        return Document(clips, save, ["Holds no animated armature, so it is kept as it is"])
    if extension == ".blend":
        return Document(clips, save, [], save_reduced=save)
    # The exporters put a key on every frame, so these formats cannot be reduced.
    cause = reason.partition(". ")[0]
    return Document(clips, save, [f"The file cannot be edited in place ({cause}), {REEXPORT_WARNING}"])


def _copy(path: Path, target: Path) -> None:
    """Write the file at `target` as it is, with the buffers and images that it links to."""
    if formats.extension(path) in GLTF_EXTENSIONS:
        GltfContainer(path).save(target)
    else:
        target.write_bytes(read_bytes(path))


def _open_and_read(path: Path, extension: str) -> dict[str, _ArmatureAction]:
    """Open a file in Blender, and read its armatures' actions."""
    open_scene(path, extension)
    takes = _read_armature_actions()
    if takes and extension in GLTF_EXTENSIONS:
        # glTF counts in seconds, and is exported at the scene's rate, which must therefore be the file's.
        fps = _file_fps(takes)
        if fps != context.scene.render.fps:
            open_scene(path, extension, fps)
            takes = _read_armature_actions()
    return takes


def _read_armature_actions() -> dict[str, _ArmatureAction]:
    """Every local action that animates an armature, by name. An armature's active action is read on that armature."""
    candidates = []
    for armature in [obj for obj in bpy.data.objects if obj.type == "ARMATURE" and obj.pose]:
        for action, slot in actions.playable_actions(armature).items():
            if not action.library:
                candidates.append((armature, action, slot))
    candidates.sort(key=lambda candidate: actions.active_action(candidate[0]) != candidate[1])  # active actions first

    takes: dict[str, _ArmatureAction] = {}
    for armature, action, slot in candidates:
        if any((action, slot) == (known.action, known.slot) for known in takes.values()):
            continue
        with suppress(NothingToClean):
            take = finish(reading.read_action(armature, action, slot, reading.scene_rate(context.scene)))
            name = f"{action.name} ({armature.name})" if action.name in takes else action.name
            takes[name] = _ArmatureAction(armature, action, slot, take)
    return takes


def _file_fps(takes: dict[str, _ArmatureAction]) -> int:
    """The whole frame rate of the longest take's keys, or the default rate if they are sparse."""
    longest = max((action.take.motion for action in takes.values()), key=len)
    return round(longest.fps) if longest.fps > SPARSE_KEYS_FPS else DEFAULT_SCENE_FPS
