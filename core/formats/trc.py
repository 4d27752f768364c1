"""TRC marker files, as Motion Analysis, OpenSim and Pose2Sim write them."""

from pathlib import Path

from ..errors import RecoveryError
from . import text
from .cells import SPACES, Cells, is_missing, is_number, to_number, width
from .document import Document, checked_rate
from .tables import takes
from .tables.columns import Columns, triples
from .tables.headers import Table

LONGEST_PREAMBLE = 50  # lines
STAMPS = 2  # columns: the frame and the time


def load(path: Path) -> Document:
    read = text.read(path)
    head = [line for line in read.lines[:LONGEST_PREAMBLE] if line.lstrip('" ').lower().startswith("frame#")]
    if not head:
        raise RecoveryError(f"{path}: not a TRC file, since no line starts with Frame#")
    cells = Cells(read, next((mark for mark in "\t;," if mark in head[0]), SPACES))
    filled = [row for row, found in enumerate(cells.rows) if width(found)]
    at = filled.index(read.lines.index(head[0]))
    above = [[cell.strip().lower() for cell in cells.rows[row]] for row in filled[max(0, at - 2) : at]]
    facts = dict(zip(*above)) if len(above) == 2 else {}
    if not is_number(rate := facts.get("datarate", "")):
        raise cells.error(filled[max(0, at - 1)], "expected the DataRate as a number")
    rows = filled[at + 1 :]
    axes = cells.rows[rows.pop(0)] if rows and not is_number(cells.rows[rows[0]][0]) else []
    names = _names(cells.rows[filled[at]], sum(bool(cell.strip()) for cell in axes) // 3)
    if not names or not rows:
        raise cells.error(filled[at], "the file holds no markers or no frames")

    warnings = ["Kept the unnamed markers after the last named one as they are"] * _trim(cells, rows, len(names))
    if (stated := facts.get("numframes", "")) != str(len(rows)):
        warnings.append(f"The header states {stated[:20]} frames, but the file holds {len(rows)}")
    # Users' marks and bones files know a repeated marker by its place.
    columns = Columns(triples(text.unique(names, by_place=True), STAMPS), frame=0, warnings=warnings)
    return takes.document(Table(cells, columns, rows, checked_rate(path, to_number(rate))))


def _names(header: list[str], with_axes: int) -> list[str]:
    """Each stands over its marker's x, where it may be left empty. Some writers put them side by side."""
    said = [cell.strip() for cell in header[STAMPS : width(header)]]
    names = list(filter(None, said)) if any(said[1::3] + said[2::3]) else said[::3]
    return [name or f"marker{place}" for place, name in enumerate(names + [""] * (with_axes - len(names)))]


def _trim(cells: Cells, rows: list[int], markers: int) -> bool:
    """Make each row as wide as the header. Returns whether any had more markers, which come and go in any column."""
    wide, more = STAMPS + 3 * markers, False
    for row in rows:
        found = cells.rows[row]
        beyond = not all(map(is_missing, found[wide:]))
        if (width(found) - STAMPS) % 3 and (beyond or width(found) == len(found) < wide):
            raise cells.error(row, f"expected {wide} cells, found {len(found)}")
        # Writers leave off the last markers while those are lost.
        cells.rows[row], more = (found + [""] * wide * (cells.separator != SPACES))[:wide], more or beyond
    return more
