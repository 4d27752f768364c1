"""Finding a table's header, rate and rows of data, among titles, comments and vendors' preambles."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

from ...phrases import short_list
from ..cells import SPACES, Cells, is_missing, is_number, to_number, width
from ..document import NotMotion
from . import columns, headerless
from .columns import Columns

MOST_WORDS = 2  # in a row of data that no header vouches for
LONGEST_TITLE = 3  # cells
LONGEST_PREAMBLE, TALLEST_HEADER = 500, 8  # rows
_COMMENT = re.compile(r"\s*#(?![A-Z/]+[0!?A])")  # but not a spreadsheet's #N/A or #DIV/0!
# What stands before a rate. Motive also states the one at which it captured, and Vicon's follows a title.
_RATE = re.compile(r"(export frame|frame|data|sample|sampling)[ _]?rate|frequency|fps|trajectories", re.IGNORECASE)
# Rows of Motive's and DeepLabCut's headers that are no part of a name.
_NAMELESS_ROWS = {"format version", "type", "id", "parent", "scorer"}
_VICON_SECTIONS = {"trajectories", "devices", "joints", "model outputs", "segments"}


@dataclass(frozen=True, eq=False)
class Table:
    cells: Cells
    columns: Columns
    rows: list[int]  # those of data
    fps: float | None = None  # as the header states it


def read(cells: Cells) -> Table:
    section = _section(cells)
    filled = [row for row in section if width(cells.rows[row]) and not _COMMENT.match(cells.text.lines[row])]
    first = next((row for row in filled if _is_data(cells.rows[row])), section.stop)
    above = range(section.start, first)[:LONGEST_PREAMBLE]
    facts, fps = _preamble(cells, above)
    # A row of Motive's header holds only numbers.
    near = range(section.start, min(above.stop + TALLEST_HEADER, section.stop))
    header = next((row for row in reversed(near) if columns.has_axes(cells.rows[row])), None)
    if facts.get("data_included", ["3D"])[0].upper() != "3D":
        raise NotMotion(f"{cells.path}: holds {facts['data_included'][0][:20]} data, and no 3D coordinates")
    if header is not None:
        return replace(_under_header(cells, header, section, [row for row in filled if row > header]), fps=fps)
    if not (rows := [row for row in filled if row >= first]):
        raise NotMotion(f"{cells.path}: found no rows of x, y, z numbers")
    if names := facts.get("marker_names"):
        return Table(cells, headerless.of_markers(cells, rows, names), rows, fps)
    wide = width(cells.rows[first])
    titles = (cells.rows[row] for row in above if _is_header(cells, row, wide))
    if (unknown := next(titles, None)) is not None:
        raise _no_coordinates(cells, unknown)
    said = [cell for cell in cells.rows[first] if cell]
    if len(rows) > 1 and said == [str(column) for column in range(len(said))]:
        rows = rows[1:]  # pandas numbers the columns that have no names
    return Table(cells, headerless.guess(cells, rows), rows, fps)


def _section(cells: Cells) -> range:
    """Vicon writes several tables into one file, each under a title."""
    titles = {
        row: title
        for row, found in enumerate(cells.rows)
        if found and (title := found[0].strip().lower()) in _VICON_SECTIONS and width(found) == 1
    }
    if not titles:
        return range(len(cells.rows))
    if (start := next((row for row, title in titles.items() if title == "trajectories"), None)) is None:
        raise NotMotion(f"{cells.path}: holds {', '.join(sorted(set(titles.values())))}, but no Trajectories")
    return range(start, min((row for row in titles if row > start), default=len(cells.rows)))


def _preamble(cells: Cells, above: range) -> tuple[dict[str, list[str]], float | None]:
    """What follows the first cell of each line, and a rate that stands after its name."""
    lines = [said for row in above if (said := [cell.strip() for cell in cells.rows[row] if cell.strip()])]
    words = [word for line in lines for cell in line for word in re.split(r"[:=]", cell[: columns.LONGEST_NAME])]
    rates = (
        value for name, value in zip(words, words[1:]) if is_number(value) and _RATE.fullmatch(columns.title(name))
    )
    return {line[0].lower(): line[1:] for line in lines if line[1:]}, next(map(to_number, rates), None) or None


def _under_header(cells: Cells, header: int, section: range, below: list[int]) -> Table:
    # The first frames may be lost, with a frame number or NaN as their only content.
    lines, titles = cells.text.lines, _titles(cells, header, section)
    units = [*takewhile(lambda r: not any(map(is_number, cells.rows[r])) and "nan" not in lines[r].lower(), below)]
    for column, unit in enumerate(cells.rows[units[0]][: len(titles)] if units else ()):
        if unit := unit.strip(" ()[]"):
            titles[column] = f"{columns.title(titles[column])} ({unit})"
    if not (found := columns.read(titles)).points:
        raise _no_coordinates(cells, titles)
    if not (rows := below[len(units) :]):
        raise NotMotion(f"{cells.path}: found no rows of x, y, z numbers")
    if found.frame is None and found.time is None:
        # A row of empty cells is then all that a lost frame leaves.
        empty = (r for r in range(rows[0], rows[-1]) if len(cells.rows[r]) >= len(titles) and not any(cells.rows[r]))
        rows = sorted({*rows, *empty})
        if titles[0].strip().lower() in ("coords", "index"):
            found = replace(found, frame=0)
    return Table(cells, found, rows)


def _titles(cells: Cells, header: int, section: range) -> list[str]:
    """One for each column. Where the last row of the header holds bare axes, the rows above it name them."""
    titles = [cell.strip() for cell in cells.rows[header]]
    if cells.separator == SPACES and titles[0] == "#":
        return titles[1:]
    starts = {column for column, text in enumerate(titles) if columns.title(text).lower() == "x"}
    for row in reversed(range(section.start, header)[-TALLEST_HEADER:] if starts else ()):
        said = [cell.strip() for cell in cells.rows[row]] + [""] * len(titles)
        labels = {cell.lower() for cell in said}
        if labels & _NAMELESS_ROWS or 2 * sum(bool(said[column]) for column in starts) <= len(starts):
            continue
        name, joiner = "", ":" if "individuals" in labels else " "
        for column in (column for column, cell in enumerate(cells.rows[header]) if columns.is_bare(cell)):
            name = said[column] or ("" if column in starts else name)
            if name.lower() not in ("", "position"):
                titles[column] = name + joiner + titles[column]
    # Motive's unlabelled markers come and go, and are no one's joints.
    return ["" if text.startswith("Unlabeled") else text for text in titles]


def _is_data(row: list[str]) -> bool:
    numbers = sum(map(is_number, row))
    return numbers >= 3 and len(row) - numbers - sum(map(is_missing, row)) <= MOST_WORDS


def _is_header(cells: Cells, row: int, wide: int) -> bool:
    """Unlike a title, it names most of the columns. Among spaces, where a title has many words, it names all."""
    names = sum(bool(cell.strip(" #")) for cell in cells.rows[row])
    return names == wide if cells.separator == SPACES else names >= min(wide - 1, max(LONGEST_TITLE + 1, wide / 2))


def _no_coordinates(cells: Cells, titles: list[str]) -> NotMotion:
    named = short_list([text.strip()[:40] for text in titles if text.strip()])
    return NotMotion(f"{cells.path}: its header ({named}) names no 3D positions, such as hip_x, hip_y and hip_z")
