"""Inferring what the columns hold from their numbers, in tables that have no header."""

from dataclasses import replace

import numpy as np

from ...clips.point_input import is_confidence
from ...maths.arrays import Array, nan_median
from ...phrases import counted
from ..cells import CellGrid, filled_width, is_missing, is_number
from ..document import NotMotion
from ..limits import check_size, huge_as_nan
from ..text import unique_names
from .columns import UNNAMED_POINT, ColumnLayout, PointColumns, consecutive_points

SAMPLED_ROWS = 200  # from the top of the table, by which its layout is judged
ROW_PER_JOINT_WIDTHS = (5, 6)  # columns: frame, joint, x, y, z, and perhaps one more
MAX_STAMP_COLUMNS = 2  # before the points: a frame and a time
MIN_PIXEL_SPREAD = 20  # x coordinates that spread over more than this may be in pixels
XYZ_STRIDE = 3  # columns for each point
CONFIDENCE_STRIDE = 4  # columns for each point, where a confidence follows it


def layout_from_marker_names(grid: CellGrid, rows: list[int], names: list[str]) -> ColumnLayout:
    """The layout of a Qualisys table, which lists its markers but may leave out the header and the frame numbers."""
    width = _widest_row(grid, rows)
    # Each marker may be followed by a word for its type, such as "Measured".
    has_types = not all(is_number(cell) or is_missing(cell) for cell in grid.column(rows, width - 1))
    stride = XYZ_STRIDE + 1 if has_types and width >= (XYZ_STRIDE + 1) * len(names) else XYZ_STRIDE
    stamp_count = width - stride * len(names)
    if not 0 <= stamp_count <= MAX_STAMP_COLUMNS:
        raise grid.error(rows[0], f"expected x, y and z for each of the {len(names)} markers")
    stamps = _sample_values(grid, rows, stamp_count + 1)[:, :stamp_count]  # at least one column must be read
    points = consecutive_points(unique_names(names), stamp_count, stride)
    return _with_stamp_columns(ColumnLayout({name: PointColumns(point.xyz) for name, point in points.items()}), stamps)


def guess_layout(grid: CellGrid, rows: list[int]) -> ColumnLayout:
    """The likeliest layout of a table of bare numbers, with a warning that says what was assumed."""
    remarks = _pass_over_stray_words(grid, rows)
    layout = _likeliest_layout(grid, rows)
    return replace(layout, warnings=[*layout.warnings, *remarks])


def _pass_over_stray_words(grid: CellGrid, rows: list[int]) -> list[str]:
    """Have the `grid` pass over words that a program printed among the numbers. Returns a warning if there are any.

    They are stray only where the row is as wide as the narrowest without them. Any other word stands for a value.
    """
    widths = [filled_width(grid.rows[row]) for row in rows]
    narrowest = min(widths)
    stray = []
    for row, width in zip(rows, widths):
        if width > narrowest:
            words = [cell for cell in grid.rows[row] if not (is_number(cell) or is_missing(cell))]
            if width - len(words) == narrowest and not any(map(str.isdigit, "".join(words))):
                grid.pass_over_words(row)
                stray.append(words[0].strip())
    return [f"Passed over stray text, such as {stray[0][:20]!r}, in {counted(len(stray), 'row')}"] if stray else []


def _likeliest_layout(grid: CellGrid, rows: list[int]) -> ColumnLayout:
    width = _widest_row(grid, rows)
    check_size(grid.path, len(rows), width // CONFIDENCE_STRIDE)
    if width in ROW_PER_JOINT_WIDTHS and _first_two_columns_repeat(grid, rows):
        warning = "The file has no header, so its columns were read as frame, joint, x, y, z"
        return ColumnLayout({UNNAMED_POINT: PointColumns((2, 3, 4))}, frame=0, joint=1, warnings=[warning])

    values = _sample_values(grid, rows, width)
    strides = [stride for stride in (XYZ_STRIDE, CONFIDENCE_STRIDE) if _stride_fits(values, stride)]
    if not strides:
        raise grid.error(rows[0], f"{width} columns are not x, y, z triples. Add a header, such as hip_x, hip_y, hip_z")
    stride = min(strides, key=lambda stride: _neighbour_difference(values[:, width % stride :], stride))
    point_count, stamp_count = divmod(width, stride)
    if _looks_like_2d_keypoints(values[:, stamp_count:], stride):
        raise NotMotion(f"{grid.path}: seems to hold 2D points with a confidence. If not, add a header that says so")
    components = "x, y, z and confidence" if stride == CONFIDENCE_STRIDE else "x, y, z"
    warning = f"The file has no header, so its columns were read as {components} of {counted(point_count, 'point')}"
    names = [str(point) for point in range(point_count)]
    layout = ColumnLayout(consecutive_points(names, stamp_count, stride), warnings=[warning])
    return _with_stamp_columns(layout, values[:, :stamp_count])


def _widest_row(grid: CellGrid, rows: list[int]) -> int:
    return max(filled_width(grid.rows[row]) for row in rows)


def _first_two_columns_repeat(grid: CellGrid, rows: list[int]) -> bool:
    """Whether both repeat their values, as a frame and a joint would and a coordinate would not."""
    return all(len(set(grid.column(rows, column))) <= len(rows) / 2 for column in (0, 1))


def _sample_values(grid: CellGrid, rows: list[int], width: int) -> Array:
    """The numbers (rows, width) in the table's first SAMPLED_ROWS."""
    return huge_as_nan(grid.numbers(rows[:SAMPLED_ROWS], range(width)))


def _stride_fits(values: Array, stride: int) -> bool:
    """Whether the columns could be points of `stride` columns each, with those left over as stamps that count up."""
    point_count, stamp_count = divmod(values.shape[1], stride)
    if not point_count or stamp_count > MAX_STAMP_COLUMNS:
        return False
    if stamp_count and not (np.diff(values[:, 0]) > 0).all():
        return False
    return stride == XYZ_STRIDE or is_confidence(values[:, stamp_count + 3 :: CONFIDENCE_STRIDE])


def _neighbour_difference(values: Array, stride: int) -> float:
    """The mean difference between the medians of columns that lie `stride` apart.

    Neighbouring joints are near each other, so it is least for the stride that compares x with x and y with y.
    """
    medians = np.nan_to_num(nan_median(values))
    return float(np.abs(medians[stride:] - medians[:-stride]).mean()) if len(medians) > stride else np.inf


def _looks_like_2d_keypoints(values: Array, stride: int) -> bool:
    """Whether the points' x could be in pixels, while their third value varies between 0 and 1 like a confidence."""
    third = values[:, 2::stride]
    in_pixels = np.ptp(np.nan_to_num(values[:, ::stride])) > MIN_PIXEL_SPREAD
    return bool(in_pixels and is_confidence(third) and np.ptp(np.nan_to_num(third)))


def _with_stamp_columns(layout: ColumnLayout, stamps: Array) -> ColumnLayout:
    """The layout with its frame and time columns: the first `stamps` that rise in whole numbers, and in fractions."""
    rising = [column for column, values in enumerate(stamps.T) if (np.diff(values) > 0).all()]
    whole = [column for column in rising if not (stamps[:, column] % 1).any()]
    fractional = [column for column in rising if column not in whole]
    return replace(layout, frame=min(whole, default=None), time=min(fractional, default=None))
