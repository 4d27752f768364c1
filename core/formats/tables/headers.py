"""Finding a table's header, frame rate and rows of data, among captions, comments and vendors' preambles."""

import re
from dataclasses import dataclass, replace
from itertools import takewhile

from ...phrases import short_list
from ..cells import WHITESPACE, CellGrid, filled_width, is_missing, is_number, to_number
from ..document import NotMotion
from . import headerless
from .columns import MAX_TITLE_LENGTH, ColumnLayout, has_axis_titles, lacks_point_name, layout_from_header, plain_title
from .landmark_pairs import paired_layout

MAX_WORDS_IN_DATA_ROW = 2  # cells that are not numbers, in a row that is recognised as data without a header
MAX_CAPTION_CELLS = 3  # in a row above the data that describes the take, and is no header
MAX_PREAMBLE_ROWS = 500  # that are searched for a header, a frame rate and other fields
MAX_HEADER_ROWS = 8  # over which one header may be spread
_COMMENT = re.compile(r"\s*#(?![A-Z/]+[0!?A])")  # but not a spreadsheet's #N/A or #DIV/0!
# What stands before a frame rate. Motive's "Capture Frame Rate" must not match; Vicon's follows its section's title.
_RATE_LABEL = re.compile(
    r"(export frame|frame|data|sample|sampling)[ _]?rate|frequency|fps|trajectories", re.IGNORECASE
)
# These mark the rows of Motive's and DeepLabCut's headers that are no part of a point's name.
_NON_NAME_ROW_LABELS = {"format version", "type", "id", "parent", "scorer"}
# Vicon's, Motive's and Qualisys's files each have a row that starts with one of these.
_OPTICAL_ROW_LABELS = {"trajectories", "format version", "marker_names"}
_VICON_SECTION_TITLES = {"trajectories", "devices", "joints", "model outputs", "segments"}


@dataclass(frozen=True, eq=False)
class PointTable:
    """Where a text file holds its joint positions."""

    grid: CellGrid
    layout: ColumnLayout
    rows: list[int]  # those that hold data
    fps: float | None = None  # as the header states it
    are_markers: bool = False  # whether it comes from an optical system


def find_table(grid: CellGrid) -> PointTable:
    """Locate the joint positions in a text file, by its header or else by its numbers. Raises if it has none."""
    section = _trajectory_section(grid)
    filled = [row for row in section if filled_width(grid.rows[row]) and not _COMMENT.match(grid.text.lines[row])]
    row_labels = {label.lower() for label in grid.column(filled[:MAX_PREAMBLE_ROWS], 0)}
    is_data = _lacks_field_name if "marker_names" in row_labels else _looks_like_data
    first_numeric = next((row for row in filled if is_data(grid.rows[row])), section.stop)
    preamble = range(section.start, first_numeric)[:MAX_PREAMBLE_ROWS]
    preamble_cells = [_filled_cells(grid.rows[row]) for row in preamble]
    fps = _stated_fps(preamble_cells)
    # Qualisys writes a field's name, and then its values, on each row.
    fields = {cells[0].lower(): cells[1:] for cells in preamble_cells if len(cells) > 1}
    content = fields.get("data_included", ["3D"])[0]
    if content.upper() != "3D":
        raise NotMotion(f"{grid.path}: holds {content[:20]} data, and no 3D coordinates")
    are_markers = any(cells[0].lower() in _OPTICAL_ROW_LABELS for cells in preamble_cells if cells)

    # The search goes past the first row of numbers, since Motive has one within its header.
    candidates = range(section.start, min(preamble.stop + MAX_HEADER_ROWS, section.stop))
    header = next((row for row in reversed(candidates) if _titles_points(grid.rows[row])), None)
    if header is not None:
        table = _table_under_header(grid, header, section, [row for row in filled if row > header])
        return replace(table, fps=fps, are_markers=are_markers)

    rows = [row for row in filled if row >= first_numeric]
    if not rows:
        raise _no_data_error(grid)
    if "marker_names" in fields:
        layout = headerless.layout_from_marker_names(grid, rows, fields["marker_names"])
        return PointTable(grid, layout, rows, fps, are_markers)
    data_width = filled_width(grid.rows[first_numeric])
    for row in preamble:
        if _looks_like_header(grid, row, data_width):
            raise _no_positions_error(grid, grid.rows[row])
    if len(rows) > 1 and _numbers_its_columns(grid.rows[first_numeric]):
        rows = rows[1:]
    return PointTable(grid, headerless.guess_layout(grid, rows), rows, fps)


def _titles_points(cells: list[str]) -> bool:
    """Whether a row titles the axes of any point, even if only as in nose_x_world and nose_x_image."""
    return has_axis_titles(cells) or paired_layout(cells) is not None


def _trajectory_section(grid: CellGrid) -> range:
    """The rows of the Trajectories table in a Vicon file, which holds several. In any other file, all rows."""
    titles = {}
    for row, cells in enumerate(grid.rows):
        title = cells[0].strip().lower() if cells else ""
        if title in _VICON_SECTION_TITLES and filled_width(cells) == 1:
            titles[row] = title
    if not titles:
        return range(len(grid.rows))
    start = next((row for row, title in titles.items() if title == "trajectories"), None)
    if start is None:
        raise NotMotion(f"{grid.path}: holds {', '.join(sorted(set(titles.values())))}, but no Trajectories")
    return range(start, min((row for row in titles if row > start), default=len(grid.rows)))


def _filled_cells(cells: list[str]) -> list[str]:
    return [cell.strip() for cell in cells if cell.strip()]


def _stated_fps(preamble_cells: list[list[str]]) -> float | None:
    """The first number in the preamble that follows a label such as "Frame Rate". None if there is none, or it is 0."""
    words = []
    for cells in preamble_cells:
        for cell in cells:
            words += re.split(r"[:=]", cell[:MAX_TITLE_LENGTH])
    for label, value in zip(words, words[1:]):
        if is_number(value) and _RATE_LABEL.fullmatch(plain_title(label)):
            return to_number(value) or None
    return None


def _table_under_header(grid: CellGrid, header: int, section: range, rows_below: list[int]) -> PointTable:
    """The table whose axes are titled in the row `header`. A row of units may come before its data."""

    def holds_no_data(row: int) -> bool:
        # The first frames may be lost, with a frame number or NaN as their only content.
        return not any(map(is_number, grid.rows[row])) and "nan" not in grid.text.lines[row].lower()

    titles = _full_titles(grid, header, section)
    unit_rows = list(takewhile(holds_no_data, rows_below))
    if unit_rows:
        for column, cell in enumerate(grid.rows[unit_rows[0]][: len(titles)]):
            if unit := cell.strip(" ()[]"):
                titles[column] = f"{plain_title(titles[column])} ({unit})"
    layout = paired_layout(titles) or layout_from_header(titles)
    if not layout.points:
        raise _no_positions_error(grid, titles)
    rows = rows_below[len(unit_rows) :]
    if not rows:
        raise _no_data_error(grid)
    if layout.frame is None and layout.time is None:
        # A row of empty cells is then all that a lost frame leaves.
        between = range(rows[0], rows[-1])
        lost_frames = (row for row in between if len(grid.rows[row]) >= len(titles) and not any(grid.rows[row]))
        rows = sorted({*rows, *lost_frames})
        if titles[0].strip().lower() in ("coords", "index"):  # DeepLabCut's and pandas's titles over the row numbers
            layout = replace(layout, frame=0)
    return PointTable(grid, layout, rows)


def _full_titles(grid: CellGrid, header: int, section: range) -> list[str]:
    """A title for each column. Where the row `header` holds only axes, the names in the rows above are put in front."""
    titles = [cell.strip() for cell in grid.rows[header]]
    if grid.separator == WHITESPACE and titles[0] == "#":
        return titles[1:]
    if any(plain_title(title).lower() == "x" for title in titles):
        points = _nameless_points(titles)
        for row in reversed(range(section.start, header)[-MAX_HEADER_ROWS:]):
            _prepend_names(titles, grid.rows[row], points)
    # Motive's unlabelled markers come and go, and are no one's joints.
    return ["" if title.startswith("Unlabeled") else title for title in titles]


def _nameless_points(titles: list[str]) -> list[list[int]]:
    """The columns of each point that is titled only by its components. One that repeats starts the next point."""
    points: list[dict[str, int]] = [{}]
    for column, title in enumerate(titles):
        component = plain_title(title).lower()
        if component and lacks_point_name(title):
            if component in points[-1]:
                points.append({})
            points[-1][component] = column
    return [list(point.values()) for point in points]


def _prepend_names(titles: list[str], row_above: list[str], points: list[list[int]]) -> None:
    """Put the names from one upper row of a header in front of `titles`, in place, if it names most of the `points`."""
    cells = [cell.strip() for cell in row_above] + [""] * len(titles)
    labels = {cell.lower() for cell in cells}
    # A name that stands over one of a point's columns holds for the others too, in whatever order they come.
    names = [next((cells[column] for column in point if cells[column]), "") for point in points]
    if labels & _NON_NAME_ROW_LABELS or 2 * sum(map(bool, names)) <= len(points):
        return
    joiner = ":" if "individuals" in labels else " "  # DeepLabCut's individuals are subjects, as in "Ann:Hip"
    for point, point_name in zip(points, names):
        for column in point:
            name = cells[column] or point_name
            if name.lower() not in ("", "position"):
                titles[column] = name + joiner + titles[column]


def _looks_like_data(cells: list[str]) -> bool:
    """Whether a row holds at least a point's three numbers, and hardly any words."""
    numbers = sum(map(is_number, cells))
    return numbers >= 3 and len(cells) - numbers - sum(map(is_missing, cells)) <= MAX_WORDS_IN_DATA_ROW


def _lacks_field_name(cells: list[str]) -> bool:
    """Whether a row starts with a value. That tells Qualisys's data, which may hold many words, from its preamble."""
    first = _filled_cells(cells)[0]
    return is_number(first) or is_missing(first)


def _looks_like_header(grid: CellGrid, row: int, data_width: int) -> bool:
    """Whether a row has a title for most of the data's columns, which a caption does not."""
    titles = sum(1 for cell in grid.rows[row] if cell.strip(" #"))
    if grid.separator == WHITESPACE:  # each word of a caption is then a cell, so only an exact count will do
        return titles == data_width
    return titles >= min(data_width - 1, max(MAX_CAPTION_CELLS + 1, data_width / 2))


def _numbers_its_columns(cells: list[str]) -> bool:
    """Whether a row reads 0, 1, 2 and so on, which is how pandas titles columns that have no names."""
    filled = [cell for cell in cells if cell]
    return filled == [str(column) for column in range(len(filled))]


def _no_data_error(grid: CellGrid) -> NotMotion:
    return NotMotion(f"{grid.path}: found no rows of x, y, z numbers")


def _no_positions_error(grid: CellGrid, titles: list[str]) -> NotMotion:
    listed = short_list([title[:40] for title in _filled_cells(titles)])
    return NotMotion(f"{grid.path}: its header ({listed}) names no 3D positions, such as hip_x, hip_y and hip_z")
