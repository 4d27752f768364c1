"""Text files as people save them, and numbers as they write them."""

import codecs
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from ..errors import RecoveryError
from .limits import read_bytes

DECIMALS = 7
SAMPLED_BYTES = 100_000
CODE_PAGES = {"cp932": "Shift-JIS", "cp1251": "Windows-1251", "cp1252": "Windows-1252", "latin-1": "Latin-1"}
_LINE_END = re.compile(r"(\r{0,2}\n|\r|\x1a{1,128}\Z)")  # DOS editors end a file with Ctrl-Z


@dataclass(frozen=True, eq=False)
class Text:
    """A file's lines, and what it takes to put them together again."""

    path: Path
    lines: list[str]
    ends: list[str]  # of each line
    encoding: str

    @property
    def warnings(self) -> list[str]:
        page = CODE_PAGES.get(self.encoding)
        return [f"The text is not Unicode, and was read as {page}. If names look wrong, save it as UTF-8"] * bool(page)

    def save(self, path: Path, changed: dict[int, list[str]]) -> None:
        """As UTF-8. Each of the `changed` lines gives way to one or several."""
        lines = self.lines.copy()
        for number, new in changed.items():
            lines[number] = (self.ends[0] or "\n").join(new)
        text = "".join(line + end for line, end in zip(lines, self.ends))
        path.write_bytes(text.encode("utf-8-sig" if self.encoding == "utf-8-sig" else "utf-8"))


def read(path: Path) -> Text:
    data = read_bytes(path)
    encoding = wide_encoding(data) or _narrow_encoding(data)
    try:
        pieces = _LINE_END.split(data.decode(encoding))
    except UnicodeDecodeError as error:
        raise RecoveryError(f"{path}: not readable as text ({error.reason})") from error
    return Text(path, pieces[::2], [*pieces[1::2], ""], encoding)


def spelled(values: Sequence[float]) -> list[str]:
    """Without an exponent, which not every program reads, and without needless zeros."""
    numbers = (number.rstrip("0") for number in (f"%.{DECIMALS}f " * len(values) % tuple(values)).split())
    return [number + "0" if number[-1] == "." else number for number in numbers]


def unique(names: Sequence[str], *, by_place: bool = False) -> tuple[str, ...]:
    """Repeated names get the first free number: from .001 as in Blender, or `by_place` from their own index."""
    found: dict[str, None] = {}
    numbered: Counter[str] = Counter()
    for place, name in enumerate(names):
        free = name
        while free in found:
            numbered[name] += 1
            free, place = f"{name}.{place}" if by_place else f"{name}.{numbered[name]:03}", place + 1
        found[free] = None
    return tuple(found)


def wide_encoding(data: bytes) -> str | None:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return "utf-32"
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return "utf-16"
    if b"\0" in data[:2]:
        return "utf-16-be" if data[0] == 0 else "utf-16-le"
    return None


def _narrow_encoding(data: bytes) -> str:
    if _decodes(data, "utf-8"):
        return "utf-8-sig" if data.startswith(codecs.BOM_UTF8) else "utf-8"
    sample = data[:SAMPLED_BYTES]
    # Kana and common kanji start with bytes that Western text hardly uses.
    if _decodes(data, "cp932"):
        foreign = [letter for letter in set(sample.decode("cp932", "ignore")) if not letter.isascii()]
        if 2 * sum(letter.encode("cp932")[0] < 0xA0 for letter in foreign) > len(foreign):
            return "cp932"
    # Accents stand among plain letters, while Cyrillic words have none.
    cyrillic, accents = (len(re.findall(kind, sample)) for kind in (rb"[\xc0-\xff]{3}", rb"[a-zA-Z][\xc0-\xff]"))
    pages = ("cp1251",) * (cyrillic > accents) + ("cp1252", "latin-1")
    return next(page for page in pages if _decodes(data, page))


def _decodes(data: bytes, encoding: str) -> bool:
    try:
        data.decode(encoding)
    except UnicodeDecodeError:
        return False
    return True
