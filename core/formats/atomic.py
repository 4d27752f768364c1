"""Writing a file so that it is either whole or absent."""

import glob
import os
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import RecoveryError

SCRATCH_PREFIX = ".partial-"


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place if the block ends well.

    It keeps the extension, which exporters insist on, and is named after the process, so that two
    machines that retry the same take never share one.
    """
    scratch = path.with_name(f"{SCRATCH_PREFIX}{os.getpid()}-{path.name}")
    started = time.time()
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        scratch.replace(path)
        _sweep(path, started)
    except OSError as error:
        raise RecoveryError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def final_name(scratch: Path) -> str:
    return scratch.name.removeprefix(SCRATCH_PREFIX).partition("-")[2]


def _sweep(path: Path, before: float) -> None:
    """Remove what a killed run left of this file."""
    for stale in path.parent.glob(f"{SCRATCH_PREFIX}*-{glob.escape(path.name)}"):
        with suppress(OSError):
            if final_name(stale) == path.name and stale.stat().st_mtime < before:
                stale.unlink()
