"""What every reader shares: how large a file may be, and how a malformed one is refused."""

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
MAX_BYTES = 1024 * MEGABYTE
MAX_JOINTS = 2_000
MAX_NESTING = 250
MAX_SAMPLES = 50_000_000  # frames times joints
# Motion packs up to some thirty times. Below the second figure, any ratio is harmless.
MAX_EXPANSION, ALWAYS_UNPACKED = 100, 128 * MEGABYTE
LARGEST_VALUE = 1e30  # anything beyond is a writer's sign for "missing"
_MALFORMED = (
    *(LookupError, TypeError, ValueError, AttributeError, ArithmeticError, EOFError, NotImplementedError),
    *(SyntaxError, TokenError, struct.error, zlib.error, BadZipFile),
)


def finite(values: Array) -> Array:
    """With NaN for whatever is too large to be meant."""
    return np.where(np.abs(values) < LARGEST_VALUE, values, np.nan).astype(float, copy=False)


def check_file(path: Path) -> None:
    if not path.is_file():
        raise RecoveryError(f"{path}: no such file")
    if path.stat().st_size > MAX_BYTES:
        raise RecoveryError(f"{path}: larger than the limit of {MAX_BYTES // MEGABYTE} MB")


def check_size(path: Path, frames: int, joints: int) -> None:
    if joints > MAX_JOINTS:
        raise RecoveryError(f"{path}: more than the limit of {MAX_JOINTS} joints")
    if frames * joints > MAX_SAMPLES:
        raise RecoveryError(f"{path}: frames times joints exceeds the limit of {MAX_SAMPLES:,}")


class Allowance:
    """The bytes that one file may still unpack to. Each is asked for before it is taken."""

    def __init__(self, path: Path, packed: int) -> None:
        self.path = path
        self.left = self.whole = min(MAX_BYTES, max(ALWAYS_UNPACKED, MAX_EXPANSION * packed))

    def spend(self, size: int) -> None:
        self.left -= max(size, 0)
        if self.left < 0:
            raise RecoveryError(f"{self.path}: unpacks to more than the limit of {self.whole // MEGABYTE} MB")


def read_bytes(path: Path) -> bytes:
    try:
        check_file(path)
        if path.suffix.lower() != ".xz":
            return path.read_bytes()
        allowance, pieces = Allowance(path, path.stat().st_size), []
        with lzma.open(path) as file:
            while piece := file.read(MEGABYTE):
                allowance.spend(len(piece))
                pieces.append(piece)
        return b"".join(pieces)
    except (OSError, lzma.LZMAError, EOFError) as error:
        raise RecoveryError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


@contextmanager
def refusing_malformed(path: Path) -> Iterator[None]:
    """Around code that follows a file's own structure, where any field may be absent or of the wrong kind."""
    try:
        with np.errstate(all="ignore"):  # what is not finite is treated as missing later
            yield
    except RecoveryError as error:
        if str(path) in str(error):
            raise
        raise type(error)(f"{path}: {error}") from error
    except _MALFORMED as error:
        cause = f"it lacks {error}" if isinstance(error, KeyError) else str(error)
        raise RecoveryError(f"{path}: not a sound file of its kind ({cause[:200]})") from error
    except RecursionError as error:
        raise RecoveryError(f"{path}: nested deeper than any sound file") from error
