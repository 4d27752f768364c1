"""Atomic writes: an output file is either complete or absent, even if the process is killed."""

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

SCRATCH_PREFIX = ".partial-"  # starts the name of a file that is still being written
WRITE_PERMISSIONS = stat.S_IWUSR | stat.S_IWGRP | stat.S_IWOTH


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """Yield a scratch path to write to, and move that file to `path` if the block ends without an error."""
    scratch = scratch_path(path, os.getpid())
    started = time.time()
    check_writable(path)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield scratch
        with scratch.open("rb+") as file:
            os.fsync(file.fileno())
        with suppress(OSError):  # there may be no earlier file, or no permissions on this file system
            shutil.copymode(path, scratch)
        scratch.replace(path)
        _remove_stale_scratch_files(path, started)
    except OSError as error:
        raise RecoveryError(f"Cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_writable(path: Path) -> None:
    """Raise if `path` is a read-only file.

    Renaming over a file needs permission only on its folder, and would otherwise bypass the file's own protection.
    """
    if os.path.isfile(path) and not (path.stat().st_mode & WRITE_PERMISSIONS and os.access(path, os.W_OK)):
        raise RecoveryError(f"Cannot write {path}: it is read-only")


def scratch_path(path: Path, process: int) -> Path:
    """The path beside `path` at which the process with this id writes it first.

    It keeps the extension, which exporters insist on. The id keeps apart two machines that retry the same take.
    """
    return path.with_name(f"{SCRATCH_PREFIX}{process}-{path.name}")


def final_name(scratch: Path) -> str:
    """The name that a scratch file will have once it is complete. Any other file's name comes back unchanged."""
    return re.sub(rf"^{re.escape(SCRATCH_PREFIX)}\d+-", "", scratch.name)


def _remove_stale_scratch_files(path: Path, older_than: float) -> None:
    """Delete the scratch files that killed runs left for `path`."""
    for stale in path.parent.glob(f"{SCRATCH_PREFIX}*-{glob.escape(path.name)}"):
        with suppress(OSError):
            if final_name(stale) == path.name and stale.stat().st_mtime < older_than:
                stale.unlink()
