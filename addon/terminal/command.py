"""`blender --command mocap_recovery`."""

from pathlib import Path

import bpy

from ...core.settings import PRESET_FOLDER


def run(argv: list[str]) -> int:
    from ...core.cli import main
    from ...core.cli.batch import pool, worker
    from . import files

    if argv == ["worker"]:
        return worker.serve(files.load)

    def launcher() -> pool.Launcher:
        return pool.Launcher.of_blender(bpy.app.binary_path) if bpy.app.binary_path else pool.Launcher.of_python()

    folders = [Path(folder) for folder in bpy.utils.preset_paths(PRESET_FOLDER)]
    return main.main(argv, main.Door("blender --command mocap_recovery", launcher, files.load, folders))
