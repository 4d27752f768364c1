"""The command line's way through Blender: .blend files, and what cannot be edited in place.

Each file replaces all that Blender has open.
"""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from ...core import formats
from ...core.clips.keyed import Keyed, Reducer, Reduction, Saving
from ...core.clips.motion import Motion, Points
from ...core.errors import NeedsBlender, NothingToClean, RecoveryError
from ...core.formats import atomic
from ...core.formats.document import Document, Results
from ...core.formats.limits import check_file
from ...core.job import Result
from ...core.steps import finish
from ..keys import actions, placing, reading, thinning, writing

ops: Any = bpy.ops
context: Any = bpy.context

REEXPORTED = (
    "so it went through Blender's importer and exporter. That can change units, axes, names, key times and "
    "unkeyed poses, and lose whatever Blender does not know"
)


@dataclass(frozen=True, eq=False)
class _Played:
    obj: Any
    action: Any
    slot: str
    take: reading.Take

    def put(self, result: Result[Any]) -> None:
        assert result.rebuilt is not None
        written = finish(writing.keys_for(self.take, result.clip, result.rebuilt, np.zeros_like(result.rebuilt)))
        finish(placing.fill(self.action, self.slot, self.take.channels, written.keys))

    def reduce(self, reducer: Callable[[Keyed], Reduction]) -> Saving:
        """The action as it now stands."""
        take = finish(reading.read(self.obj, self.action, self.slot, self.take.scene_fps, self.take.frames))
        curves, before = thinning.Curves(take, self.obj, self.action, self.slot), thinning.count(self.action, self.slot)
        finish(curves.write(self.action, reduction := reducer(curves.keyed)))
        return Saving(before, thinning.count(self.action, self.slot), reduction.millimetres, curves.left)


def load(path: Path) -> Document:
    try:
        return formats.load(path)
    except NeedsBlender as error:
        kind, reason = formats.extension(path), str(error).removeprefix(f"{path}: ")
    warnings = [] if kind == ".blend" else [f"The file cannot be edited in place ({reason}), {REEXPORTED}"]
    check_file(path)
    if kind not in (".blend", ".fbx", ".glb", ".gltf"):
        raise RecoveryError(f"{path}: {reason}, and Blender cannot write {kind} files")
    with _explained(f"{path}: Blender could not read it"):
        _open(path, kind)
        takes = _takes()
        if kind in (".glb", ".gltf") and takes and (rate := _common_rate(takes)) != context.scene.render.fps:
            # glTF counts in seconds, and is exported at the scene's rate, which must therefore be the file's.
            _open(path, kind, rate)
            takes = _takes()
    if not takes:
        raise RecoveryError(f"{path}: holds no animated armature")

    def save(target: Path, results: Results, reducer: Reducer | None = None) -> dict[str, Saving]:
        for name, result in results.items():
            takes[name].put(result)
        savings = {name: one.reduce(partial(reducer, name)) for name, one in takes.items()} if reducer else {}
        with _explained("Blender could not write the output"):
            _export(target, kind)
        return savings

    clips: dict[str, Motion | Points] = {name: one.take.motion for name, one in takes.items()}
    # Only a .blend file can be reduced, as the exporters put a key on every frame.
    return Document(clips, save, warnings, save_reduced=save if kind == ".blend" else None)


@contextmanager
def _explained(problem: str) -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        lines = [line for line in str(error).strip().splitlines() if not line.startswith("Location:")]
        raise RecoveryError(f"{problem} ({lines[-1] if lines else 'no reason given'})") from error


def _open(path: Path, kind: str, fps: int = 24) -> None:
    if kind == ".blend":
        ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=False)
        return
    ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    context.scene.render.fps = fps
    if kind != ".fbx":
        ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)
        return
    try:
        ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    except RuntimeError:
        # The older importer matches the exporter best, but only the newer one reads FBX 6.
        if bpy.app.version < (4, 5):
            raise
        ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
        ops.wm.fbx_import(filepath=str(path), anim_offset=0)


def _takes() -> dict[str, _Played]:
    """Every local action that animates an armature. A rig's own action is read on that rig."""
    rigs = [obj for obj in bpy.data.objects if obj.type == "ARMATURE" and obj.pose]
    pairs = [
        (obj, action, slot) for obj in rigs for action, slot in actions.playable_by(obj).items() if not action.library
    ]
    found: dict[str, _Played] = {}
    for obj, action, slot in sorted(pairs, key=lambda pair: actions.active(pair[0]) != pair[1]):
        if not any((action, slot) == (known.action, known.slot) for known in found.values()):
            with suppress(NothingToClean):
                take = finish(reading.read(obj, action, slot, reading.scene_rate(context.scene)))
                name = action.name if action.name not in found else f"{action.name} ({obj.name})"
                found[name] = _Played(obj, action, slot, take)
    return found


def _common_rate(takes: dict[str, _Played]) -> int:
    longest = max((one.take.motion for one in takes.values()), key=len)
    return round(longest.fps) if longest.fps > 10 else 24


def _export(target: Path, kind: str) -> None:
    if kind == ".blend":
        ops.wm.save_as_mainfile(filepath=str(target.resolve()), copy=True)
    elif kind == ".fbx":
        _export_fbx(target)
    else:
        _export_gltf(target, is_binary=kind == ".glb")


def _export_fbx(target: Path) -> None:
    # The exporter names each take "object|action", and the importer has already added the object.
    for action in bpy.data.actions:
        action.name = action.name.removesuffix("|Layer0").removesuffix("|BaseLayer").rpartition("|")[2] or action.name
    # A last key a hair short of its frame would be cut off.
    for action in bpy.data.actions:
        action.frame_range = [round(frame, 2) for frame in action.frame_range[:]]
    ops.export_scene.fbx(
        filepath=str(target),
        add_leaf_bones=False,
        bake_anim_simplify_factor=0,
        bake_anim_use_nla_strips=False,
        use_custom_props=True,
        path_mode="COPY",
        embed_textures=True,
    )


def _export_gltf(target: Path, *, is_binary: bool) -> None:
    """A .gltf file names its companions, so it is written under its final name and moved into place."""
    with tempfile.TemporaryDirectory(prefix=atomic.SCRATCH_PREFIX, dir=target.parent) as folder:
        main = Path(folder, "model.glb" if is_binary else f"{Path(atomic.final_name(target)).stem}.gltf")
        ops.export_scene.gltf(
            filepath=str(main),
            export_format="GLB" if is_binary else "GLTF_SEPARATE",
            export_texture_dir=f"{main.stem}_textures",
            export_extras=True,
            export_cameras=True,
            export_lights=True,
        )
        main.replace(target)
        for companion in [path for path in Path(folder).rglob("*") if path.is_file()]:
            place = target.parent / companion.relative_to(folder)
            place.parent.mkdir(exist_ok=True)
            companion.replace(place)
