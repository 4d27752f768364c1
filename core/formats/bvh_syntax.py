"""Parsing and formatting the text of a BVH file: a hierarchy of joints, then a table with one row a frame."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from . import text
from .cells import WHITESPACE, CellGrid
from .limits import MAX_NESTING, MISSING_MAGNITUDE, check_joint_count, check_size

CHANNEL_NAMES = ("Xposition", "Yposition", "Zposition", "Xrotation", "Yrotation", "Zrotation")
SHORTEST_FRAME_TIME = 1e-5  # seconds
LONGEST_FRAME_TIME = 1e3  # seconds
_JOINT_LINE = re.compile(r"\s*(root|joint)\s([^{]*)(.*)", re.IGNORECASE)  # the keyword, the name, and the rest
_TOKEN = re.compile(r"[{}]|[^\s{}:]+")


@dataclass
class BvhJoint:
    """One ROOT or JOINT of a BVH hierarchy."""

    name: str
    parent: int  # an index into the file's joints; -1 for a root
    offset: tuple[float, ...] = (0.0, 0.0, 0.0)
    channels: list[str] = field(default_factory=list)  # of CHANNEL_NAMES, in the file's order
    end_sites: list[tuple[float, ...]] = field(default_factory=list)  # the offset of each


@dataclass(frozen=True, eq=False)
class BvhFile:
    """The content of a BVH file."""

    joints: list[BvhJoint]  # in the file's order
    frame_time: float  # seconds
    table: Array  # (frames, channels): positions in the file's units, and angles in degrees
    warnings: tuple[str, ...] = ()


class _BvhTokens:
    """A cursor over the tokens of a BVH header, which knows its line for error messages."""

    def __init__(self, path: Path, lines: list[str]) -> None:
        self.path = path
        self.line_number = 1  # of the latest token
        self._tokens = self._tokenize(lines)

    def _tokenize(self, lines: list[str]) -> Iterator[str]:
        for number, line in enumerate(lines, 1):
            self.line_number = number
            if joint := _JOINT_LINE.match(line):  # a name is one token, even with spaces or colons in it
                keyword, name, line = joint.groups()
                yield keyword
                yield name.strip()
            yield from (token[0] for token in _TOKEN.finditer(line))

    def error(self, problem: str) -> RecoveryError:
        """An error to raise, which names the file and the current line."""
        return RecoveryError(f"{self.path}, line {self.line_number}: {problem}")

    def read_token(self) -> str:
        """Consume the next token, whatever it is."""
        token = next(self._tokens, None)
        if token is None:
            raise self.error("the file ends before its motion")
        return token

    def expect(self, *options: str) -> str:
        """Consume the next token, and return the option that it matches in any case. Raises if there is none."""
        token = self.read_token()
        for option in options:
            if option.lower() == token.lower():
                return option
        raise self.error(f"expected {' or '.join(map(repr, options))}, found {token[:40]!r}")

    def read_number(self) -> float:
        """Consume the next token as a finite number."""
        token = self.read_token()
        try:
            value = float(token)
        except ValueError:
            value = math.nan
        if not abs(value) < MISSING_MAGNITUDE:
            raise self.error(f"expected a number, found {token[:40]!r}")
        return value

    def read_offset(self) -> tuple[float, ...]:
        """Consume the three numbers of an OFFSET."""
        return self.read_number(), self.read_number(), self.read_number()


def parse(path: Path) -> BvhFile:
    """Read a BVH file's hierarchy and table."""
    bvh, _ = parse_grid(CellGrid(text.read(path), WHITESPACE))
    return bvh


def parse_grid(grid: CellGrid) -> tuple[BvhFile, list[int]]:
    """Parse a BVH file's text. Returns its content, and the row of `grid` that holds each frame."""
    lines = grid.text.lines
    tokens = _BvhTokens(grid.path, lines)
    joints = _parse_hierarchy(tokens)
    tokens.expect("Frames")
    stated_frames = tokens.read_number()
    tokens.expect("Frame")
    tokens.expect("Time")
    frame_time = tokens.read_number()
    if not SHORTEST_FRAME_TIME <= frame_time <= LONGEST_FRAME_TIME:
        raise tokens.error(f"Frame Time must be a positive number of seconds, not {frame_time:g}")

    rows = [row for row in range(tokens.line_number, len(lines)) if lines[row].strip()]
    check_size(grid.path, len(rows), len(joints))
    if not rows:
        raise tokens.error("the file holds no frames")
    width = sum(len(joint.channels) for joint in joints)
    table = np.empty((len(rows), width))
    for frame, row in enumerate(rows):
        cells = grid.split_line(lines[row])  # line by line, since `grid.rows` would take far more memory
        if len(cells) != width:
            raise grid.error(row, f"expected {width} numbers, found {len(cells)}")
        table[frame] = grid.parse_numbers(row, cells, range(width))

    warnings = list(grid.text.warnings)
    if stated_frames != len(rows):
        warnings.append(f"The header states {stated_frames:.0f} frames, but the file holds {len(rows)}")
    return BvhFile(joints, frame_time, table, tuple(warnings)), rows


def _parse_hierarchy(tokens: _BvhTokens) -> list[BvhJoint]:
    """Consume everything from HIERARCHY to MOTION, and return the joints."""
    tokens.expect("HIERARCHY")
    joints: list[BvhJoint] = []
    open_joints: list[int] = []  # those whose closing brace is still to come
    while True:
        if open_joints:
            keyword = tokens.expect("}", "JOINT", "OFFSET", "CHANNELS", "End")
        elif joints:
            keyword = tokens.expect("ROOT", "MOTION")
        else:
            keyword = tokens.expect("ROOT")

        if keyword == "MOTION":
            return joints
        if keyword in ("ROOT", "JOINT"):
            name = tokens.read_token() or f"Joint{len(joints)}"
            joints.append(BvhJoint(name, parent=open_joints[-1] if open_joints else -1))
            open_joints.append(len(joints) - 1)
            check_joint_count(tokens.path, len(joints))
            if len(open_joints) > MAX_NESTING:
                raise tokens.error(f"joints are nested deeper than the limit of {MAX_NESTING}")
            tokens.expect("{")
        elif keyword == "}":
            open_joints.pop()
        elif keyword == "OFFSET":
            joints[open_joints[-1]].offset = tokens.read_offset()
        elif keyword == "CHANNELS":
            if open_joints[-1] != len(joints) - 1:
                raise tokens.error("CHANNELS must come before the joint's children")
            joints[-1].channels = _parse_channels(tokens)
        else:
            joints[open_joints[-1]].end_sites.append(_parse_end_site(tokens))


def _parse_channels(tokens: _BvhTokens) -> list[str]:
    """Consume what follows CHANNELS, and return the channels' names."""
    count = int(tokens.expect(*"0123456"))
    channels = [tokens.expect(*CHANNEL_NAMES) for _ in range(count)]
    if len(set(channels)) < len(channels):
        raise tokens.error("a channel is listed twice")
    return channels


def _parse_end_site(tokens: _BvhTokens) -> tuple[float, ...]:
    """Consume what follows End, and return the end site's offset."""
    tokens.expect("Site")
    if tokens.read_token() != "{":  # some exporters name their end sites
        tokens.expect("{")
    tokens.expect("OFFSET")
    offset = tokens.read_offset()
    tokens.expect("}")
    return offset


def format_lines(bvh: BvhFile) -> Iterator[str]:
    """The lines of a BVH file, without line ends. Every number reads back exactly."""
    open_joints: list[int] = []

    def close_joints_below(ancestor: int) -> Iterator[str]:
        while open_joints and open_joints[-1] != ancestor:
            joint = bvh.joints[open_joints.pop()]
            indent = "\t" * len(open_joints)
            for offset in joint.end_sites:
                yield f"{indent}\tEnd Site"
                yield f"{indent}\t{{"
                yield f"{indent}\t\tOFFSET {_format_exactly(offset)}"
                yield f"{indent}\t}}"
            yield f"{indent}}}"

    yield "HIERARCHY"
    for index, joint in enumerate(bvh.joints):
        yield from close_joints_below(joint.parent)
        indent = "\t" * len(open_joints)
        yield f"{indent}{'JOINT' if open_joints else 'ROOT'} {joint.name}"
        yield f"{indent}{{"
        yield f"{indent}\tOFFSET {_format_exactly(joint.offset)}"
        yield f"{indent}\tCHANNELS {len(joint.channels)} {' '.join(joint.channels)}".rstrip()
        open_joints.append(index)
    yield from close_joints_below(-1)
    yield "MOTION"
    yield f"Frames: {len(bvh.table)}"
    yield f"Frame Time: {_format_exactly([bvh.frame_time])}"
    for row in bvh.table:
        yield _format_exactly(row.tolist())


def _format_exactly(values: Sequence[float]) -> str:
    """The values between spaces, at full precision and without exponents, which not every program reads."""
    line = " ".join(map(repr, map(float, values)))
    if "e" not in line:
        return line
    return " ".join(np.format_float_positional(value, trim="0") if math.isfinite(value) else "nan" for value in values)
