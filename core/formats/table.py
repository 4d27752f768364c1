"""Tables of joint positions: one row a frame, or one row a joint; with a header or without."""

import re
from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..clips.motion import Points
from ..job import Result
from ..maths.arrays import Array
from .cells import SPACES, Cells, find_separator, is_missing, is_number
from .document import Document, NotMotion, of_positions
from .text import check_size, read_lines

_COMMENT = re.compile(r"\s*#(?![A-Z/]+[0!?A])")  # but not a spreadsheet's #N/A or #DIV/0!
_UNIT = re.compile(r"\s*[(\[].*[)\]]$")
_AXIS_LAST = re.compile(r"(?P<joint>.*?)[\s_.:/-]*(?P<axis>[xyz])", re.IGNORECASE)
_AXIS_FIRST = re.compile(r"(?P<axis>[xyz])(?:[\s_.:/-]+|(?=\d))(?P<joint>.+)", re.IGNORECASE)
_FRAME = re.compile(r"frame.*|f|sample", re.IGNORECASE)
_TIME = re.compile(r"time.*|t|seconds?|secs?", re.IGNORECASE)
_JOINT = re.compile(r"(joint|landmark|keypoint|marker|point|bone|name|id|index).*", re.IGNORECASE)


def load(path: Path) -> Document:
    lines = read_lines(path)
    cells = Cells.split(path, lines, find_separator(lines))
    header, rows = _header_and_rows(cells, lines)
    _check_widths(cells, rows)
    joints = _joint_columns(header)
    if not joints:
        return _without_header(cells, rows)
    if len(joints) > 1 or (joint := _find(header, _JOINT)) is None:
        return by_frame(cells, rows, joints, _rate(cells, rows, header))
    if (frame := _find(header, _FRAME, _find(header, _TIME))) is None:
        raise cells.error(rows[0], "one row a joint needs a column named frame or time")
    return _by_joint(cells, rows, frame, joint, next(iter(joints.values())), header)


def _header_and_rows(cells: Cells, lines: list[str]) -> tuple[list[str], list[int]]:
    """Past titles, units and comments: the header's cells if there is one, and the rows of data."""
    filled = [
        row for row, found in enumerate(cells.rows) if any(map(str.strip, found)) and not _COMMENT.match(lines[row])
    ]
    first = next((row for row in filled if _is_data(cells.rows[row])), None)
    if first is None:
        raise NotMotion(f"{cells.path}: found no rows of x, y, z numbers")
    header: list[str] = []
    if headers := [row for row in range(first) if _joint_columns(cells.rows[row])]:
        header = [cell.strip().lstrip("#").strip() for cell in cells.rows[headers[-1]]]
        header = header[1:] if cells.separator == SPACES and not header[0] else header
        # The first frames may be lost, with a frame number or NaN as their only content.
        first = next(r for r in filled if r > headers[-1] and (_is_data(cells.rows[r], 1) or "nan" in lines[r].lower()))
    if header and len(_joint_columns(header)) * 3 == _width(header):
        # With no frame or time column, a row of empty cells is all that a lost frame leaves.
        filled = sorted(
            {
                *filled,
                *(r for r in range(first, filled[-1]) if len(cells.rows[r]) >= len(header) and not any(cells.rows[r])),
            }
        )
    return header, [row for row in filled if row >= first]


def _without_header(cells: Cells, rows: list[int]) -> Document:
    width = max(_width(cells.rows[row]) for row in rows)
    if 5 <= width <= 6 and len({cells.rows[row][0] for row in rows}) <= len(rows) / 2:
        return _by_joint(cells, rows, 0, 1, [2, 3, 4], [])
    lead = width % 3
    if lead and not (np.diff(np.clip(cells.numbers(rows, [0])[:, 0], -1e30, 1e30)) > 0).all():
        raise cells.error(
            rows[0], f"{width} columns are not x, y, z triples. Add a header, such as hip_x, hip_y, hip_z"
        )
    return by_frame(cells, rows, {str(n): [c, c + 1, c + 2] for n, c in enumerate(range(lead, width, 3))}, None)


def _is_data(row: list[str], fewest: int = 3) -> bool:
    numbers = sum(map(is_number, row))
    return numbers >= fewest and len(row) - numbers - sum(map(is_missing, row)) <= (2 if numbers else 0)


def _width(row: list[str]) -> int:
    """Without the empty cells that a trailing separator leaves."""
    return next((index + 1 for index in reversed(range(len(row))) if row[index].strip()), 0)


def _check_widths(cells: Cells, rows: list[int]) -> None:
    """With a cell too many or too few, the numbers of a row would land on the wrong joints."""
    usual = Counter(len(cells.rows[row]) for row in rows).most_common(1)[0][0]
    for row in rows:
        found = cells.rows[row]
        if _width(found) > usual or (cells.separator == SPACES and len(found) != usual):
            raise cells.error(row, f"expected {usual} cells, found {len(found)}")


def _joint_columns(header: list[str]) -> dict[str, list[int]]:
    """Each joint that has an x, a y and a z column."""
    best: dict[str, list[int]] = {}
    for pattern in (_AXIS_LAST, _AXIS_FIRST):
        found: dict[str, dict[str, int]] = {}
        for column, cell in enumerate(header):
            if match := pattern.fullmatch(_UNIT.sub("", cell[:200].strip().lstrip("#").strip())):
                name = match["joint"]
                while match["axis"].lower() in found.get(name, ()):  # a name used twice
                    name += "+"
                found.setdefault(name, {})[match["axis"].lower()] = column
        best = max(best, {name: [axes[a] for a in "xyz"] for name, axes in found.items() if len(axes) == 3}, key=len)
    return best


def _find(header: list[str], pattern: re.Pattern[str], default: int | None = None) -> int | None:
    return next((column for column, cell in enumerate(header) if pattern.fullmatch(_UNIT.sub("", cell[:200]))), default)


def _rate(cells: Cells, rows: list[int], header: list[str]) -> float | None:
    """Frames a second, from a time column in seconds or milliseconds."""
    if (column := _find(header, _TIME)) is None or len(rows) < 2:
        return None
    if not all(len(cells.rows[row]) > column and is_number(cells.rows[row][column]) for row in rows):
        return None
    steps = np.diff(np.clip(cells.numbers(rows, [column])[:, 0], -1e30, 1e30))
    usual = np.median(steps)
    if not 1e-4 < usual < 1000 or (usual == 1 and "ms" not in header[column].lower()):
        return None
    step = steps[np.abs(steps - usual) <= usual / 2 + 1e-9]
    return round(float((1000 if usual >= 1 else 1) / (step.mean() if len(step) else usual)), 3)


def by_frame(cells: Cells, rows: list[int], joints: dict[str, list[int]], fps: float | None) -> Document:
    check_size(cells.path, len(rows), len(joints))
    columns = list(joints.values())
    positions = cells.numbers(rows, [column for triple in columns for column in triple]).reshape(len(rows), -1, 3)

    def save(path: Path, result: Result[Points]) -> None:
        assert result.changed is not None
        for frame, joint in zip(*np.nonzero(result.changed)):
            cells.put(rows[frame], columns[joint], result.positions[frame, joint])
        cells.save(path)

    return of_positions(cells.path, positions, [name or "point" for name in joints], fps, save)


def _by_joint(
    cells: Cells, rows: list[int], frame_column: int, joint_column: int, xyz: list[int], header: list[str]
) -> Document:
    values = cells.numbers(rows, [frame_column, *xyz])
    for row, frame in zip(rows, values[:, 0]):
        if not np.isfinite(frame) or _width(cells.rows[row]) <= joint_column:
            raise cells.error(row, "the frame or the joint is missing")
    labels = [cells.rows[row][joint_column].strip() for row in rows]
    names = (
        sorted(set(labels), key=int)
        if all(map(str.isdecimal, labels)) and max(map(len, labels)) < 10
        else list(dict.fromkeys(labels))
    )
    index = {name: joint for joint, name in enumerate(names)}
    _, firsts, frames = np.unique(values[:, 0], return_index=True, return_inverse=True)
    check_size(cells.path, len(firsts), len(names))
    source: Array = np.full((len(firsts), len(names)), -1)
    positions = np.full((*source.shape, 3), np.nan)
    for row, frame, label, position in zip(rows, frames, labels, values[:, 1:]):
        if source[frame, index[label]] >= 0:
            raise cells.error(row, f"joint {label} is given twice in this frame. One file must hold one body")
        source[frame, index[label]], positions[frame, index[label]] = row, position

    def save(path: Path, result: Result[Points]) -> None:
        assert result.changed is not None
        added: dict[int, list[list[str]]] = {}
        for frame, joint in zip(*np.nonzero(result.changed)):
            if (row := source[frame, joint]) < 0:  # a joint that had no row gets one, at the end of its frame
                beside, kept = cells.rows[source[frame].max()], (frame_column, _find(header, _TIME))
                blank = "nan" if cells.separator == SPACES else ""
                cells.rows.append([cell if column in kept else blank for column, cell in enumerate(beside)])
                cells.rows[-1][joint_column], row = names[joint], len(cells.rows) - 1
                added.setdefault(source[frame].max(), []).append(cells.rows[row])
            cells.put(row, xyz, result.positions[frame, joint])
        own = cells.rows[: len(cells.rows) - sum(map(len, added.values()))]
        replace(cells, rows=[new for row, old in enumerate(own) for new in (old, *added.get(row, ()))]).save(path)

    return of_positions(cells.path, positions, names, _rate(cells, [rows[first] for first in firsts], header), save)
