"""The text of a BVH file: a hierarchy of joints, then a table with one row a frame."""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from . import text
from .cells import SPACES, Cells
from .limits import LARGEST_VALUE, MAX_NESTING, check_size

CHANNELS = [axis + kind for kind in ("position", "rotation") for axis in "XYZ"]
_JOINT_LINE = re.compile(r"\s*(root|joint)\s([^{]*)(.*)", re.IGNORECASE)
_WORD = re.compile(r"[{}]|[^\s{}:]+")


@dataclass
class Joint:
    name: str
    parent: int
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    channels: list[str] = field(default_factory=list)
    end_sites: list[tuple[float, ...]] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Bvh:
    joints: list[Joint]  # in the file's order
    frame_time: float
    table: Array  # (frames, channels)
    warnings: tuple[str, ...] = ()


class _Words:
    """The header word by word, remembering the line for messages."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path, self.line = path, 1
        self._words = self._split(lines)

    def _split(self, lines: list[str]) -> Iterator[str]:
        for self.line, line in enumerate(lines, 1):
            if joint := _JOINT_LINE.match(line):
                yield from (joint[1], joint[2].strip())
                line = joint[3]
            yield from (word[0] for word in _WORD.finditer(line))

    def error(self, problem: str) -> RecoveryError:
        return RecoveryError(f"{self.path}, line {self.line}: {problem}")

    def take(self) -> str:
        if (word := next(self._words, None)) is None:
            raise self.error("the file ends before its motion")
        return word

    def expect(self, *wanted: str) -> str:
        word = self.take()
        for option in wanted:
            if option.lower() == word.lower():
                return option
        raise self.error(f"expected {' or '.join(map(repr, wanted))}, found {word[:40]!r}")

    def number(self) -> float:
        word = self.take()
        try:
            if abs(value := float(word)) < LARGEST_VALUE:
                return value
        except ValueError:
            pass
        raise self.error(f"expected a number, found {word[:40]!r}")

    def offset(self) -> tuple[float, ...]:
        return self.number(), self.number(), self.number()


def parse(path: Path) -> Bvh:
    return parse_cells(Cells(text.read(path), SPACES))[0]


def parse_cells(cells: Cells) -> tuple[Bvh, list[int]]:
    """Also gives the row of each frame."""
    words = _Words(cells.path, cells.text.lines)
    joints = _hierarchy(words)
    words.expect("Frames")
    stated = words.number()
    words.expect("Frame")
    words.expect("Time")
    frame_time = words.number()
    if not 1e-5 <= frame_time <= 1e3:
        raise words.error(f"Frame Time must be a positive number of seconds, not {frame_time:g}")
    rows = [row for row in range(words.line, len(cells.text.lines)) if cells.text.lines[row].strip()]
    check_size(cells.path, len(rows), len(joints))
    if not rows:
        raise words.error("the file holds no frames")
    table = np.empty((len(rows), width := sum(len(joint.channels) for joint in joints)))
    for frame, row in enumerate(rows):
        if len(said := cells.said(cells.text.lines[row])) != width:
            raise cells.error(row, f"expected {width} numbers, found {len(said)}")
        table[frame] = cells.numbers_in(row, said, range(width))
    wrong_count = [f"The header states {stated:.0f} frames, but the file holds {len(rows)}"] * (stated != len(rows))
    return Bvh(joints, frame_time, table, (*cells.text.warnings, *wrong_count)), rows


def _hierarchy(words: _Words) -> list[Joint]:
    words.expect("HIERARCHY")
    joints: list[Joint] = []
    inside: list[int] = []
    while True:
        outside = ("ROOT", "MOTION") if joints else ("ROOT",)
        word = words.expect(*(("}", "JOINT", "OFFSET", "CHANNELS", "End") if inside else outside))
        if word == "MOTION":
            return joints
        if word in ("ROOT", "JOINT"):
            joints.append(Joint(words.take() or f"Joint{len(joints)}", inside[-1] if inside else -1))
            inside.append(len(joints) - 1)
            check_size(words.path, 0, len(joints))
            if len(inside) > MAX_NESTING:
                raise words.error(f"joints are nested deeper than the limit of {MAX_NESTING}")
            words.expect("{")
        elif word == "}":
            inside.pop()
        elif word == "OFFSET":
            joints[inside[-1]].offset = words.offset()
        elif word == "CHANNELS":
            if inside[-1] != len(joints) - 1:
                raise words.error("CHANNELS must come before the joint's children")
            channels = [words.expect(*CHANNELS) for _ in range(int(words.expect(*"0123456")))]
            if len(set(channels)) < len(channels):
                raise words.error("a channel is listed twice")
            joints[-1].channels = channels
        else:
            words.expect("Site")
            if words.take() != "{":  # some exporters name their end sites
                words.expect("{")
            words.expect("OFFSET")
            joints[inside[-1]].end_sites.append(words.offset())
            words.expect("}")


def unparse(bvh: Bvh) -> Iterator[str]:
    """The file's lines. Every number reads back exactly."""
    yield "HIERARCHY"
    inside: list[int] = []

    def close(down_to: int) -> Iterator[str]:
        while inside and inside[-1] != down_to:
            pad = "\t" * len(inside)
            for site in bvh.joints[inside.pop()].end_sites:
                yield from (f"{pad}End Site", f"{pad}{{", f"{pad}\tOFFSET {_numbers(site)}", f"{pad}}}")
            yield pad[1:] + "}"

    for index, joint in enumerate(bvh.joints):
        yield from close(joint.parent)
        pad = "\t" * len(inside)
        yield from (f"{pad}{'JOINT' if inside else 'ROOT'} {joint.name}", f"{pad}{{")
        yield f"{pad}\tOFFSET {_numbers(joint.offset)}"
        yield f"{pad}\tCHANNELS {len(joint.channels)} {' '.join(joint.channels)}".rstrip()
        inside.append(index)
    yield from close(-1)
    yield from ("MOTION", f"Frames: {len(bvh.table)}", f"Frame Time: {_numbers([bvh.frame_time])}")
    for row in bvh.table:
        yield _numbers(row.tolist())


def _numbers(values: tuple[float, ...] | list[float]) -> str:
    line = " ".join(map(repr, map(float, values)))
    if "e" not in line:
        return line
    # Not every program reads exponents.
    return " ".join(np.format_float_positional(v, trim="0") if math.isfinite(v) else "nan" for v in values)
