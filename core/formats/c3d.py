"""C3D marker files. Only the bytes of changed markers are replaced, so analog data and parameters stay exact."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, takewhile
from math import prod
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from ..phrases import short_list
from .document import Document, Results, bare_points
from .limits import check_size, read_bytes

BLOCK, SIGNATURE = 512, 0x50
INTEL, DEC, MIPS = 84, 85, 86
TEXT, FLOAT = -1, 4  # a parameter's type; any other is a whole number of so many bytes
LARGEST_WORD = 0xFFFF
# Parameters that list points which are not markers, beside any that TYPE_GROUPS names.
COMPUTED = ("ANGLES", "FORCES", "MOMENTS", "POWERS", "SCALARS", "REACTIONS")


@dataclass(frozen=True)
class _Numbers:
    """The way in which the writing machine stored numbers."""

    processor: int

    @property
    def order(self) -> str:
        return ">" if self.processor == MIPS else "<"

    def floats(self, stored: Array) -> Array:
        """From four-byte whole numbers. DEC stores four times the value, with its two halves swapped."""
        bits = stored.astype(np.uint32)
        return (_swapped(bits).view(np.float32) / 4 if self.processor == DEC else bits.view(np.float32)).astype(float)

    def stored(self, floats: Array) -> Array:
        single = floats.astype(np.float32)
        return _swapped((4 * single).view(np.uint32)) if self.processor == DEC else single.view(np.uint32)

    def read(self, data: bytes, start: int, kind: int, size: int = 1) -> Array:
        values = np.frombuffer(data, f"{self.order}u{kind}", size, start)
        return self.floats(values) if kind == FLOAT else values.astype(int)


def _swapped(bits: Array) -> Array:
    return (bits << np.uint32(16)) | (bits >> np.uint32(16))


class _Header:
    """Where and how a file stores its points."""

    def __init__(self, data: bytes) -> None:
        section = (data[0] - 1) * BLOCK
        if data[1] != SIGNATURE or section < BLOCK or data[section + 3] not in (INTEL, DEC, MIPS):
            raise ValueError("it lacks the C3D signature")
        self.numbers = _Numbers(data[section + 3])
        _, self.points, analog, first, last, _, _, _, block, analog_rounds = self.numbers.read(data, 0, 2, 10).tolist()
        self.scale, _, self.rate = self.numbers.read(data, 12, FLOAT, 3).tolist()
        self.start, self.word = (block - 1) * BLOCK, FLOAT if self.scale < 0 else 2
        if not self.points or not self.scale or self.start < BLOCK:
            raise ValueError("it holds no markers")
        self.facts = _parameters(data[section : self.start if self.start > section else None], self.numbers)
        if self.facts.get("ANALOG:USED") == [analog]:  # some writers count the channels there, and not their samples
            analog *= max(1, analog_rounds)
        self.stride = self.word * (4 * self.points + analog)
        self.frames = _frame_count(first, last, self.facts, (len(data) - self.start) // self.stride)

    def samples(self, data: bytes | bytearray) -> Array:
        """A view (frames, points, 4) of x, y, z and the residual, as stored."""
        kind, word = self.numbers.order + ("u4" if self.word == FLOAT else "i2"), self.word
        return np.ndarray((self.frames, self.points, 4), kind, data, self.start, (self.stride, 4 * word, word))

    def values(self, stored: Array) -> Array:
        return self.numbers.floats(stored) if self.word == FLOAT else stored * self.scale

    def stored(self, values: Array) -> Array:
        if self.word == FLOAT:
            return self.numbers.stored(values)
        return np.clip(np.round(values / self.scale), np.iinfo(np.int16).min, np.iinfo(np.int16).max)


def load(path: Path) -> Document:
    header = _Header(data := read_bytes(path))
    check_size(path, header.frames, header.points)
    facts, labels = header.facts, [*_listed(header.facts, "LABELS"), *[""] * header.points][: header.points]
    computed = {
        label for kind in {*COMPUTED, *_listed(facts, "TYPE_GROUPS")} for label in _listed(facts, kind) if label
    }
    markers = np.flatnonzero([label not in computed for label in labels])
    if not len(markers):
        return Document({}, lambda target, _: target.write_bytes(data), ["Holds no markers, only computed points"])
    values = header.values(header.samples(data)[:, markers])
    positions = np.where(values[..., 3:] < 0, np.nan, values[..., :3])
    names = [labels[marker] or f"marker{marker}" for marker in markers]

    def save(target: Path, results: Results) -> None:
        copy, result = bytearray(data), results[""]
        frame, marker = np.nonzero(np.asarray(result.changed))
        # A residual of 0 is how C3D marks a sample as computed rather than measured.
        new = np.pad(result.positions[frame, marker], [(0, 0), (0, 1)])
        header.samples(copy)[frame, markers[marker]] = header.stored(new)
        target.write_bytes(copy)

    others = short_list([label for label in labels if label in computed])
    warnings = [f"Kept as they are, since they are computed and not markers: {others}"] if others else []
    return Document({"": bare_points(path, positions, names, round(header.rate, 4))}, save, warnings)


def _frame_count(first: int, last: int, facts: dict[str, list], room: int) -> int:
    """The header counts in two bytes, so long or late takes state their frames in the parameters."""
    frames = (last - first + 1) % (LARGEST_WORD + 1)
    ends = [facts.get(f"TRIAL:ACTUAL_{end}_FIELD", []) for end in ("START", "END")]
    longer = [*facts.get("POINT:LONG_FRAMES", []), *facts.get("POINT:FRAMES", [])]
    if all(len(end) == 2 for end in ends):
        begin, end = (low + high * (LARGEST_WORD + 1) for low, high in ends)
        longer.append(end - begin + 1)
    if last == LARGEST_WORD or not frames or room > LARGEST_WORD:
        frames = max([frames, *(int(stated) for stated in longer if stated <= room)])
    if not 0 < frames <= room:
        raise RecoveryError(f"states {frames} frames, but holds {max(room, 0)}")
    return frames


def _listed(facts: dict[str, list], name: str) -> Iterator[str]:
    """A list of more than 255 texts goes on in NAME2, NAME3 and so on."""
    for key in takewhile(facts.__contains__, (f"POINT:{name}{part if part > 1 else ''}" for part in count(1))):
        yield from map(str, facts[key])


def _parameters(section: bytes, numbers: _Numbers) -> dict[str, list]:
    """By "GROUP:NAME". Each record starts with its name's length and its group, and links to the next."""
    groups, found, place = {}, {}, 4
    while place + 2 < len(section) and section[place]:
        length, group = np.frombuffer(section, np.int8, 2, place).tolist()
        link = place + 2 + abs(length)
        name, step = section[place + 2 : link].decode("latin-1").strip().upper(), int(numbers.read(section, link, 2)[0])
        if group < 0:
            groups[-group] = name
        else:
            found[group, name] = link + 2
        place = link + step if step else len(section)
    wanted = {key: start for key, start in found.items() if groups.get(key[0]) in ("POINT", "ANALOG", "TRIAL")}
    return {f"{groups[group]}:{name}": _values(section, start, numbers) for (group, name), start in wanted.items()}


def _values(section: bytes, start: int, numbers: _Numbers) -> list:
    kind, rank = np.frombuffer(section, np.int8, 2, start).tolist()
    shape, start = list(section[start + 2 : start + 2 + rank]), start + 2 + rank
    if kind != TEXT:
        return numbers.read(section, start, kind, min(prod(shape), 2)).tolist()  # none that we use holds more
    width, text = max([1, *shape[:1]]), section[start : start + min(prod(shape), LARGEST_WORD)]
    return [_decoded(text[at : at + width]).strip("\0 ") for at in range(0, len(text), width)]


def _decoded(label: bytes) -> str:
    try:
        return label.decode()
    except UnicodeDecodeError:
        return label.decode("latin-1")
