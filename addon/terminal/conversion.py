"""The command line's writers that need Blender: any capture as an FBX or a .blend file."""

from functools import partial
from pathlib import Path
from typing import Any

import bpy

from ...core.errors import RecoveryError
from ...core.importing.writing import ImportedFile
from ...core.steps import finish
from ..importing import take_import

ops: Any = bpy.ops


def _write(extension: str, target: Path, file: ImportedFile) -> list[str]:
    """Replace all that Blender has open by the file's takes, and save them. There is nothing to warn of."""
    ops.wm.read_homefile(use_empty=True, use_factory_startup=True)
    finish(take_import.add_file(file, bpy.context.scene))
    try:
        if extension == ".blend":
            ops.wm.save_as_mainfile(filepath=str(target.resolve()), copy=True)
        else:
            _export_fbx(target, file.name)
    except RuntimeError as error:
        raise RecoveryError(f"Blender could not write the output ({str(error).strip().splitlines()[-1]})") from error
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
    ops.export_scene.fbx(
        filepath=str(target),
        add_leaf_bones=False,
        bake_anim_simplify_factor=0,
        bake_anim_use_nla_strips=False,
        bake_anim_use_all_actions=False,
    )


WRITERS = {extension: partial(_write, extension) for extension in (".blend", ".fbx")}
