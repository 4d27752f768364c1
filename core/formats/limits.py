"""The guards that every reader shares: limits on a file's size, and the refusal of malformed files."""

import lzma
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from tokenize import TokenError
from zipfile import BadZipFile

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array

MEGABYTE = 1 << 20
MAX_BYTES = 1024 * MEGABYTE  # of a file, packed or unpacked
MAX_JOINTS = 2_000  # in one take
MAX_NESTING = 250  # levels of joints, nodes or FBX records
MAX_SAMPLES = 50_000_000  # frames times joints in one take
MAX_EXPANSION = 100  # times its own size that a file may unpack to; motion compresses by up to about 30
HARMLESS_BYTES = 128 * MEGABYTE  # any file may unpack to this many, however small it is
MISSING_MAGNITUDE = 1e30  # a value as large as this is an exporter's sign for "missing"

# What parsing raises when a field is absent, cut short or of the wrong type.
_PARSING_ERRORS = (
    ArithmeticError,
    AttributeError,
    BadZipFile,
    EOFError,
    LookupError,
    NotImplementedError,
    SyntaxError,
    TokenError,
    TypeError,
    ValueError,
    struct.error,
    zlib.error,
)


def huge_as_nan(values: Array) -> Array:
    """A float64 copy of `values`, with NaN for each that is infinite or so large that it stands for "missing"."""
    return np.where(np.abs(values) < MISSING_MAGNITUDE, values, np.nan).astype(float, copy=False)


def check_file(path: Path) -> None:
    """Raise unless `path` is a file within the size limit."""
    if not path.is_file():
        raise RecoveryError(f"{path}: no such file")
    if path.stat().st_size > MAX_BYTES:
        raise RecoveryError(f"{path}: larger than the limit of {MAX_BYTES // MEGABYTE} MB")


def check_joint_count(path: Path, joints: int) -> None:
    """Raise if a take has more joints than the limit."""
    if joints > MAX_JOINTS:
        raise RecoveryError(f"{path}: more than the limit of {MAX_JOINTS} joints")


def check_size(path: Path, frames: int, joints: int) -> None:
    """Raise if a take has more joints, or more samples, than the limits."""
    check_joint_count(path, joints)
    if frames * joints > MAX_SAMPLES:
        raise RecoveryError(f"{path}: frames times joints exceeds the limit of {MAX_SAMPLES:,}")


class UnpackBudget:
    """The bytes of memory that one file may still unpack to, which stops decompression bombs."""

    def __init__(self, path: Path, file_bytes: int) -> None:
        self.path = path
        self._limit = min(MAX_BYTES, max(HARMLESS_BYTES, MAX_EXPANSION * file_bytes))
        self._spent = 0

    def spend(self, size: int) -> None:
        """Count `size` bytes against the budget, and raise if it runs out. Call it before allocating them."""
        self._spent += max(size, 0)
        if self._spent > self._limit:
            raise RecoveryError(f"{self.path}: unpacks to more than the limit of {self._limit // MEGABYTE} MB")


def read_bytes(path: Path) -> bytes:
    """A file's content, decompressed if its name ends in .xz. Raises if it is unreadable or too large."""
    try:
        check_file(path)
        if path.suffix.lower() != ".xz":
            return path.read_bytes()
        budget = UnpackBudget(path, path.stat().st_size)
        pieces = []
        with lzma.open(path) as file:
            while piece := file.read(MEGABYTE):
                budget.spend(len(piece))
                pieces.append(piece)
        return b"".join(pieces)
    except (OSError, lzma.LZMAError, EOFError) as error:
        raise RecoveryError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


@contextmanager
def refusing_malformed(path: Path) -> Iterator[None]:
    """Turn any parsing error inside the block into a `RecoveryError` that names the file.

    Readers can then follow a file's structure without checking that each field is present and of the right type.
    """
    try:
        with np.errstate(all="ignore"):  # values that are not finite are treated as missing later
            yield
    except RecoveryError as error:
        if str(path) in str(error):
            raise
        raise type(error)(f"{path}: {error}") from error
    except _PARSING_ERRORS as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise RecoveryError(f"{path}: not a sound file of its kind ({cause[:200]})") from error
    except RecursionError as error:
        raise RecoveryError(f"{path}: nested deeper than any sound file") from error
