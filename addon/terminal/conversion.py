"""The command line's writers that need Blender: any capture as an FBX or a .blend file."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ...core.importing.writing import ImportedFile
from ...core.steps import finish
from ..exporting.exporters import bake_fbx, blender_errors_as
from ..importing import take_import
from .import_export import open_empty_scene, save_scene


def _write(extension: str, target: Path, file: ImportedFile) -> list[str]:
    """Replace all that Blender has open by the file's takes, and save them. There is nothing to warn of."""
    open_empty_scene()
    finish(take_import.add_file(file, bpy.context.scene))
    with blender_errors_as("Blender could not write the output"):
        if extension == ".blend":
            save_scene(target, extension)
        else:
            _export_fbx(target, file.name)
    return []


def _export_fbx(target: Path, take_name: str) -> None:
    """Export the scene's range as one take."""
    scene: Any = bpy.context.scene
    scene.name = take_name
    # Without a skin, FBX's rest pose is the current frame's. So that is one before the range, with the T-pose on it.
    rest_frame = scene.frame_start - 1
    for obj in scene.objects:
        for bone in obj.pose.bones if obj.pose else ():
            bone.matrix_basis.identity()
            for path in ("location", "rotation_quaternion"):
                bone.keyframe_insert(path, frame=rest_frame)
    scene.frame_set(rest_frame)
    bake_fbx(target, bake_anim_use_all_actions=False)


WRITERS = {extension: partial(_write, extension) for extension in (".blend", ".fbx")}
