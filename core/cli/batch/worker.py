"""A worker process: reads one job a line from its input, and answers each in a file.

Answers do not go to its output, which Blender fills with messages of its own.
"""

import json
import signal
import sys
from collections.abc import Callable
from pathlib import Path

from ... import formats
from ...formats.document import Document
from ...steps import finish
from . import entry, task
from .plan import Item
from .request import Request


def serve(load: Callable[[Path], Document] = formats.load) -> int:
    # Ctrl-C is the parent's to handle. Being stopped by it unwinds, which removes a half-written file.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(1))
    for line in sys.stdin:
        job = json.loads(line)
        item = Item(Path(job["source"]), job["target"] and Path(job["target"]), job["in_folder"], job["was_named"])
        try:
            done = finish(task.run(item, Request.from_json(job["request"]), load))
        except Exception as error:  # one file's surprise must not stop the rest
            done = entry.of_file(item, "failed", error=f"Unexpected {type(error).__name__}: {error}")
        answer = Path(job["answer"])
        answer.with_suffix(".part").write_text(json.dumps(done), encoding="utf-8")
        answer.with_suffix(".part").replace(answer)
    return 0


if __name__ == "__main__":
    sys.exit(serve())
