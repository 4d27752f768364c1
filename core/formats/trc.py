"""TRC marker files, as Motion Analysis, OpenSim and Pose2Sim write them."""

from dataclasses import replace
from pathlib import Path

from ..errors import RecoveryError
from .cells import SPACES, Cells, is_missing, is_number
from .document import Document
from .table import by_frame
from .text import read_lines, unique


def load(path: Path) -> Document:
    lines = read_lines(path)
    head = [line for line in lines[:50] if line.lstrip('" ').lower().startswith("frame#")]
    if not head:
        raise RecoveryError(f"{path}: not a TRC file, since no line starts with Frame#")
    cells = Cells.split(path, lines, next((mark for mark in "\t;," if mark in head[0]), SPACES))
    filled = [row for row, found in enumerate(cells.rows) if any(map(str.strip, found))]
    at = filled.index(lines.index(head[0]))
    facts = (
        dict(zip(*([cell.strip().lower() for cell in cells.rows[row]] for row in filled[max(0, at - 2) : at])))
        if at >= 2
        else {}
    )
    if not is_number(rate := facts.get("datarate", "")):
        raise cells.error(filled[max(0, at - 1)], "expected the DataRate as a number")
    names = [cell.strip() for cell in cells.rows[filled[at]][2:] if cell.strip()]
    rows = [row for row in filled[at + 1 :] if row > filled[at + 1] or is_number(cells.rows[row][0])]
    if not names or not rows:
        raise cells.error(filled[at], "the file holds no markers or no frames")
    width = 2 + 3 * len(names)
    for row in rows:
        found = cells.rows[row]
        if not all(map(is_missing, found[width:])) or (
            (len(found) - 2) % 3 and any(map(str.strip, found[-1:])) and len(found) < width
        ):
            raise cells.error(row, f"expected {width} cells, found {len(found)}")
        if cells.separator != SPACES:
            found += [""] * (width - len(found))  # writers leave off the last markers while those are lost
    # Users' marks and bones files know a repeated marker by its place.
    joints = {name: [2 + 3 * n, 3 + 3 * n, 4 + 3 * n] for n, name in enumerate(unique(names, by_place=True))}
    stated = facts.get("numframes", "")
    warnings = (
        [] if stated == str(len(rows)) else [f"The header states {stated[:20]} frames, but the file holds {len(rows)}"]
    )
    return replace(by_frame(cells, rows, joints, float(rate.replace(",", "."))), warnings=warnings)
