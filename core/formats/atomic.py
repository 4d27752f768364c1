"""Writing a file so that it is either whole or absent."""

import glob
import os
import re
import shutil
import stat
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from ..errors import RecoveryError

SCRATCH_PREFIX = ".partial-"
ANY_WRITE = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch path beside `path`, which takes its place if the block ends well.

    It keeps the extension, which exporters insist on, and is named after the process, so that two
    machines that retry the same take never share one.
    """
    scratch, started = scratch_for(path, os.getpid()), time.time()
    check_writable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # there may be no earlier file, or no modes on this disk
            shutil.copymode(path, scratch)
        scratch.replace(path)
        _sweep(path, started)
    except OSError as error:
        raise RecoveryError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_writable(path: Path) -> None:
    """Replacing a file asks only its folder's leave, and would get round the file's own protection."""
    if os.path.isfile(path) and not (path.stat().st_mode & ANY_WRITE and os.access(path, os.W_OK)):
        raise RecoveryError(f"Cannot write {path}: it is read-only")


def scratch_for(path: Path, process: int) -> Path:
    return path.with_name(f"{SCRATCH_PREFIX}{process}-{path.name}")


def final_name(scratch: Path) -> str:
    return re.sub(rf"^{re.escape(SCRATCH_PREFIX)}\d+-", "", scratch.name)


def _sweep(path: Path, before: float) -> None:
    """Remove what a killed run left of this file."""
    for stale in path.parent.glob(f"{SCRATCH_PREFIX}*-{glob.escape(path.name)}"):
        with suppress(OSError):
            if final_name(stale) == path.name and stale.stat().st_mtime < before:
                stale.unlink()
