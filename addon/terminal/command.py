"""The entry point of `blender --command mocap_recovery`."""

from pathlib import Path

import bpy

from ...core.settings import PRESET_FOLDER


def run(argv: list[str]) -> int:
    """Run the command line inside Blender, or serve as one of its batch workers. Returns the exit code."""
    # Imported here, so that enabling the add-on does not load the command line.
    from ...core.cli.batch import worker
    from ...core.cli.batch.worker_commands import WorkerCommands
    from ...core.cli.host import CommandHost
    from ...core.cli.main import main
    from . import documents

    if argv == ["worker"]:
        from . import conversion  # only a worker converts, and the fitting is slow to load

        return worker.serve(documents.load, conversion.WRITERS)

    def worker_commands() -> WorkerCommands:
        if bpy.app.binary_path:
            return WorkerCommands.for_blender(bpy.app.binary_path)
        return WorkerCommands.for_python()  # the bpy module has no program to start

    host = CommandHost(
        program="blender --command mocap_recovery",
        worker_commands=worker_commands,
        load=documents.load,
        preset_folders=[Path(folder) for folder in bpy.utils.preset_paths(PRESET_FOLDER)],
    )
    return main(argv, host)
