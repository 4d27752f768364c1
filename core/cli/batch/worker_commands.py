"""How worker processes are started, from plain Python or from Blender."""

import importlib.util
import shutil
import sys
from dataclasses import dataclass
from typing import Self


@dataclass(frozen=True)
class WorkerCommands:
    """The commands that start the two kinds of worker."""

    plain: tuple[str, ...]  # for the files that core can open
    blender: tuple[str, ...] | None  # for those that need Blender; None if there is none

    @classmethod
    def for_blender(cls, program: str) -> Self:
        """Workers that are all Blender processes, given the path of its `program`."""
        command = (program, "--command", "mocap_recovery", "worker")
        return cls(command, command)

    @classmethod
    def for_python(cls) -> Self:
        """Workers on this Python. Files that need Blender go to the bpy module, or else to a Blender on the PATH."""
        package = __name__.rpartition(".core.")[0]
        plain = (sys.executable, "-P", "-m", f"{package}.core.cli.batch.worker")
        bpy_spec = importlib.util.find_spec("bpy")
        if bpy_spec and bpy_spec.origin:
            return cls(plain, (sys.executable, "-P", "-m", f"{package}.addon.terminal.worker"))
        program = shutil.which("blender")
        return cls(plain, cls.for_blender(program).blender if program else None)
