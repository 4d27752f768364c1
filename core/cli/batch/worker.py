"""A worker process: reads one job a line from its standard input, and answers each in a file.

Answers do not go to its standard output, which Blender fills with messages of its own.
"""

import json
import os
import signal
import sys
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from ... import formats
from ...formats.document import Document
from ...steps import finish
from . import entry, task
from .entry import Entry
from .plan import BatchItem
from .request import BatchRequest


def serve(load: Callable[[Path], Document] = formats.load, blender_writers: Mapping[str, Any] | None = None) -> int:
    """Give each file that the pool sends to `task.process_file`, until the input ends. Returns the exit code."""
    # Ctrl-C is the parent's to handle. When the parent stops this process it unwinds, and removes a half-written file.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    for line in sys.stdin:
        job = json.loads(line)
        Path(job["pid"]).write_text(str(os.getpid()))  # by which the pool finds this process's scratch file
        target = Path(job["target"]) if job["target"] else None
        item = BatchItem(Path(job["source"]), target, job["in_folder"], job["was_named"])
        try:
            file = finish(task.process_file(item, BatchRequest.from_json(job["request"]), load, blender_writers))
        except Exception as error:  # an unforeseen error in one file must not stop the rest
            file = entry.file_entry(item, entry.FAILED, error=f"Unexpected {type(error).__name__}: {error}")
        _write_answer(Path(job["answer"]), file)
    return 0


def _write_answer(path: Path, file: Entry) -> None:
    """Write a file's entry so that it appears whole, since the pool reads it as soon as it exists."""
    partial = path.with_suffix(".part")
    partial.write_text(json.dumps(file), encoding="utf-8")
    partial.replace(path)


if __name__ == "__main__":
    sys.exit(serve())
