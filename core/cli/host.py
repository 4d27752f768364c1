"""What the command line needs from the program that runs it: plain Python, or Blender."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from .. import formats
from ..formats.document import Document
from .batch.worker_commands import WorkerCommands


@dataclass(frozen=True)
class CommandHost:
    """What differs between `mocap-recovery` and `blender --command mocap_recovery`. The defaults are the former's."""

    program: str = "mocap-recovery"  # its name in help and usage messages
    worker_commands: Callable[[], WorkerCommands] = WorkerCommands.for_python  # called only if workers are needed
    load: Callable[[Path], Document] = formats.load  # opens a file to train on
    preset_folders: Sequence[Path] = ()  # those with the user's own presets
