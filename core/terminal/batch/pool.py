"""Running files in worker processes, so that a crash costs one file. No threads: Blender forbids them."""

import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass
from pathlib import Path

from ... import formats
from . import entry, task
from .entry import Entry
from .plan import Item

# One core each. It also makes results the same whatever the number of jobs.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
NO_BLENDER = (
    "FBX, glTF and .blend files need Blender. Install the add-on and run `blender --command mocap_recovery`, "
    "or install this package with its bpy extra"
)


@dataclass(frozen=True)
class Launcher:
    """The commands that start a worker for plain files, and one for files that need Blender."""

    plain: tuple[str, ...]
    blender: tuple[str, ...] | None

    @classmethod
    def of_blender(cls, program: str) -> "Launcher":
        command = (program, "--command", "mocap_recovery", "worker")
        return cls(command, command)

    @classmethod
    def of_python(cls) -> "Launcher":
        package = __name__.rpartition(".core.")[0]
        plain = (sys.executable, "-P", "-m", f"{package}.core.terminal.batch.worker")
        if importlib.util.find_spec("bpy") and importlib.util.find_spec("bpy").origin:  # type: ignore[union-attr]
            return cls(plain, (sys.executable, "-P", "-m", f"{package}.addon.terminal.worker"))
        program = shutil.which("blender")
        return cls(plain, cls.of_blender(program).blender if program else None)

    def command_for(self, item: Item) -> tuple[str, ...] | None:
        return self.blender if formats.extension(item.source) in formats.THROUGH_BLENDER else self.plain


class _Worker:
    def __init__(self, command: tuple[str, ...], folder: Path) -> None:
        self.command, self.folder = command, Path(tempfile.mkdtemp(dir=folder))
        self.item: Item | None = None
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=os.environ | _ONE_THREAD
            )

    def give(self, item: Item, request: task.Request) -> None:
        self.item = item
        job = asdict(item) | {"request": asdict(request), "answer": self.folder / "answer.json"}
        assert self.process.stdin
        with suppress(OSError):  # a dead worker is found by `collect`
            self.process.stdin.write(json.dumps(job, default=str).encode() + b"\n")
            self.process.stdin.flush()

    def collect(self) -> Entry | None:
        """The entry, once the file is done or the worker has died on it."""
        assert self.item
        status, answer = self.process.poll(), self.folder / "answer.json"
        if answer.exists():
            done = json.loads(answer.read_text(encoding="utf-8"))
            answer.unlink()
        elif status is not None:
            said = (self.folder / "log").read_text(errors="replace").strip().splitlines()[-3:]
            unknown = any("Unrecognized command" in line for line in said)
            crash = f"The worker process ended with status {status} on this file. {' '.join(said)[-300:]}".strip()
            done = entry.of_file(self.item, "failed", error=NO_BLENDER if unknown else crash)
        else:
            return None
        self.item = None
        return done

    def stop(self) -> None:
        assert self.process.stdin
        with suppress(OSError):
            self.process.stdin.close()
        self.process.terminate()
        try:
            self.process.wait(5)
        except subprocess.TimeoutExpired:
            self.process.kill()
            self.process.wait()


def run(items: Sequence[Item], request: task.Request, jobs: int, launcher: Launcher) -> Iterator[Entry]:
    """Each file's entry, as it finishes."""
    # Large files first, so that no core is left idle at the end.
    waiting = deque(sorted(items, key=lambda item: (launcher.command_for(item) == launcher.plain, -_size(item.source))))
    workers: list[_Worker] = []
    with tempfile.TemporaryDirectory(prefix="mocap-recovery-") as folder:
        try:
            while waiting or any(worker.item for worker in workers):
                yield from filter(None, [worker.collect() for worker in workers if worker.item])
                if not waiting or sum(bool(worker.item) for worker in workers) >= jobs:
                    time.sleep(0.005)
                    continue
                item = waiting.popleft()
                if earlier := task.finished(item, request):
                    yield earlier
                elif (command := launcher.command_for(item)) is None:
                    yield entry.of_file(item, "failed", error=NO_BLENDER)
                else:
                    _idle_worker(workers, command, Path(folder)).give(item, request)
        finally:
            for worker in workers:
                worker.stop()


def _idle_worker(workers: list[_Worker], command: tuple[str, ...], folder: Path) -> _Worker:
    for worker in [worker for worker in workers if not worker.item]:
        if worker.command == command and worker.process.poll() is None:
            return worker
        worker.stop()
        workers.remove(worker)
    workers.append(_Worker(command, folder))
    return workers[-1]


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
