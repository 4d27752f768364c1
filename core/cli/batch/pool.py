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

from ...formats.atomic import scratch_for
from . import entry, task
from .entry import Entry
from .plan import Item
from .request import Request

# One core each. It also makes results the same whatever the number of jobs.
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
NO_BLENDER = (
    "Such files need Blender. Install the add-on and run `blender --command mocap_recovery`, "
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
        plain = (sys.executable, "-P", "-m", f"{package}.core.cli.batch.worker")
        if (spec := importlib.util.find_spec("bpy")) and spec.origin:
            return cls(plain, (sys.executable, "-P", "-m", f"{package}.addon.terminal.worker"))
        program = shutil.which("blender")
        return cls(plain, cls.of_blender(program).blender if program else None)


class _Worker:
    def __init__(self, command: tuple[str, ...], folder: Path) -> None:
        self.folder = Path(tempfile.mkdtemp(dir=folder))
        self.item: Item | None = None
        with (self.folder / "log").open("wb") as log:
            self.process = subprocess.Popen(
                command, stdin=subprocess.PIPE, stdout=log, stderr=log, env=os.environ | _ONE_THREAD
            )

    def give(self, item: Item, request: Request) -> None:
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
            self._tidy()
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
        self._tidy()

    def _tidy(self) -> None:
        """A worker that crashed cannot remove its half-written file, and on Windows one that is stopped cannot."""
        if self.item and self.item.target:
            with suppress(OSError):
                scratch_for(self.item.target, self.process.pid).unlink()


def run(items: Sequence[Item], request: Request, jobs: int, launcher: Launcher) -> Iterator[Entry]:
    """Each file's entry, as it finishes. What only Blender can open is found on the way, and done last."""
    left = set()
    for done in _run_with(launcher.plain, items, request, jobs):
        if done["status"] != task.FOR_BLENDER:
            yield done
        elif launcher.blender:
            left.add(done["input"])
        else:
            yield done | {"status": "failed", "error": f"{done['error']}. {NO_BLENDER}"}
    if left and launcher.blender:
        yield from _run_with(launcher.blender, [item for item in items if str(item.source) in left], request, jobs)


def _run_with(command: tuple[str, ...], items: Sequence[Item], request: Request, jobs: int) -> Iterator[Entry]:
    # Large files first, so that no core is left idle at the end.
    waiting = deque(sorted(items, key=lambda item: -_size(item.source)))
    workers: list[_Worker] = []
    with tempfile.TemporaryDirectory(prefix="mocap-recovery-") as folder:
        try:
            while waiting or any(worker.item for worker in workers):
                yield from filter(None, [worker.collect() for worker in workers if worker.item])
                if not waiting or sum(bool(worker.item) for worker in workers) >= jobs:
                    time.sleep(0.005)
                elif earlier := task.finished(item := waiting.popleft(), request):
                    yield earlier
                else:
                    _idle_worker(workers, command, Path(folder)).give(item, request)
        finally:
            for worker in workers:
                worker.stop()


def _idle_worker(workers: list[_Worker], command: tuple[str, ...], folder: Path) -> _Worker:
    for worker in [worker for worker in workers if not worker.item]:
        if worker.process.poll() is None:
            return worker
        worker.stop()
        workers.remove(worker)
    workers.append(_Worker(command, folder))
    return workers[-1]


def _size(path: Path) -> int:
    return path.stat().st_size if path.exists() else 0
