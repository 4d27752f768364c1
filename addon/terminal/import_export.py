"""Opening and saving .blend, FBX and glTF files with Blender's own operators, which raise RuntimeError on failure."""

import tempfile
from pathlib import Path
from typing import Any

import bpy

from ...core.formats import atomic
from ..exporting.exporters import bake_fbx

ops: Any = bpy.ops
context: Any = bpy.context

GLTF_EXTENSIONS = (".glb", ".gltf")
SCENE_EXTENSIONS = (".blend", ".fbx", *GLTF_EXTENSIONS)
DEFAULT_SCENE_FPS = 24


def open_empty_scene() -> None:
    """Replace all that Blender has open by an empty scene, with none of the user's start-up file."""
    ops.wm.read_homefile(use_empty=True, use_factory_startup=True)


def open_scene(path: Path, extension: str, fps: int = DEFAULT_SCENE_FPS) -> None:
    """Replace all that Blender has open by a file. One that must be imported goes into an empty scene at `fps`."""
    if extension == ".blend":
        ops.wm.open_mainfile(filepath=str(path.resolve()), load_ui=False, use_scripts=False)
        return
    open_empty_scene()
    context.scene.render.fps = fps
    if extension == ".fbx":
        _import_fbx(path)
    else:
        ops.import_scene.gltf(filepath=str(path), disable_bone_shape=True)


def save_scene(target: Path, extension: str) -> None:
    """Write all that Blender has open to `target`, in the format of that `extension`."""
    if extension == ".blend":
        ops.wm.save_as_mainfile(filepath=str(target.resolve()), copy=True)
    elif extension == ".fbx":
        _export_fbx(target)
    else:
        _export_gltf(target, is_binary=extension == ".glb")


def _import_fbx(path: Path) -> None:
    """Import with the older importer, which matches the exporter best, or else the newer, which alone reads FBX 6."""
    try:
        ops.import_scene.fbx(filepath=str(path), anim_offset=0)
    except RuntimeError:
        if bpy.app.version < (4, 5):
            raise
        open_empty_scene()
        ops.wm.fbx_import(filepath=str(path), anim_offset=0)


def _export_fbx(target: Path) -> None:
    """Export every action as a take. The actions' names and frame ranges are changed to suit the exporter."""
    # The exporter names each take "object|action", and the importer has already added the object.
    for action in bpy.data.actions:
        take_name = action.name.removesuffix("|Layer0").removesuffix("|BaseLayer").rpartition("|")[2]
        action.name = take_name or action.name
    # A last key a hair short of its frame would be cut off.
    for action in bpy.data.actions:
        action.frame_range = [round(frame, 2) for frame in action.frame_range[:]]
    bake_fbx(target, use_custom_props=True, path_mode="COPY", embed_textures=True)


def _export_gltf(target: Path, *, is_binary: bool) -> None:
    """Export to the scratch file `target`, with any buffers and textures beside it.

    A .gltf file names those after itself, so it is written under its final name in a folder of its own, and then moved.
    """
    with tempfile.TemporaryDirectory(prefix=atomic.SCRATCH_PREFIX, dir=target.parent) as folder:
        exported = Path(folder, "model.glb" if is_binary else f"{Path(atomic.final_name(target)).stem}.gltf")
        ops.export_scene.gltf(
            filepath=str(exported),
            export_format="GLB" if is_binary else "GLTF_SEPARATE",
            export_texture_dir=f"{exported.stem}_textures",
            export_extras=True,
            export_cameras=True,
            export_lights=True,
        )
        exported.replace(target)
        for companion in [path for path in Path(folder).rglob("*") if path.is_file()]:
            destination = target.parent / companion.relative_to(folder)
            destination.parent.mkdir(exist_ok=True)
            companion.replace(destination)
