"""Reading text files as people save them, and the limits that every reader shares."""

import codecs
import lzma
from collections.abc import Sequence
from itertools import count, islice
from pathlib import Path

from ..errors import RecoveryError

MAX_BYTES = 1 << 30
MAX_JOINTS = 2_000
MAX_NESTING = 250
MAX_SAMPLES = 50_000_000  # frames times joints


def check_file(path: Path) -> None:
    if not path.is_file():
        raise RecoveryError(f"{path}: no such file")
    if path.stat().st_size > MAX_BYTES:
        raise RecoveryError(f"{path}: larger than the limit of {MAX_BYTES >> 20} MB")


def read_bytes(path: Path) -> bytes:
    try:
        check_file(path)
        if path.suffix.lower() != ".xz":
            return path.read_bytes()
        with lzma.open(path) as file:
            data = b"".join(islice(iter(lambda: file.read(1 << 20), b""), MAX_BYTES >> 20))
            if file.read(1):
                raise RecoveryError(f"{path}: unpacks to more than the limit of {MAX_BYTES >> 20} MB")
            return data
    except (OSError, lzma.LZMAError, EOFError) as error:
        raise RecoveryError(f"{path}: {getattr(error, 'strerror', None) or error}") from error


def read_lines(path: Path) -> list[str]:
    data = read_bytes(path)
    try:
        text = data.decode(_encoding(data))
    except UnicodeDecodeError as error:
        raise RecoveryError(f"{path}: not readable as text ({error.reason})") from error
    # DOS editors end a file with Ctrl-Z.
    return text.rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n").split("\n")


def check_size(path: Path, frames: int, joints: int) -> None:
    if joints > MAX_JOINTS:
        raise RecoveryError(f"{path}: more than the limit of {MAX_JOINTS} joints")
    if frames * joints > MAX_SAMPLES:
        raise RecoveryError(f"{path}: frames times joints exceeds the limit of {MAX_SAMPLES:,}")


def unique(names: Sequence[str], *, by_place: bool = False) -> tuple[str, ...]:
    """Repeated names get the first free number: from .001 as in Blender, or `by_place` from their own index."""
    found: dict[str, None] = {}
    for place, name in enumerate(names):
        numbers = map(str, count(place)) if by_place else (f"{number:03}" for number in count(1))
        free = name
        while free in found:
            free = f"{name}.{next(numbers)}"
        found[free] = None
    return tuple(found)


def _encoding(data: bytes) -> str:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    if _decodes(data, "utf-8"):
        return "utf-8-sig"
    # Kana and common kanji start with bytes that Western text hardly uses.
    if _decodes(data, "cp932"):
        foreign = [letter for letter in set(data[:100_000].decode("cp932", "ignore")) if not letter.isascii()]
        if 2 * sum(letter.encode("cp932")[0] < 0xA0 for letter in foreign) > len(foreign):
            return "cp932"
    return "cp1252" if _decodes(data, "cp1252") else "latin-1"


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
