"""Tables that do not name their columns: what their numbers let us assume."""

from dataclasses import replace

import numpy as np

from ...clips.point_input import is_confidence
from ...maths.arrays import Array, nan_median
from ...phrases import counted
from ..cells import Cells, width
from ..document import NotMotion
from ..limits import check_size, finite
from ..text import unique
from .columns import Columns, Point, triples

SAMPLED_ROWS = 200
BY_JOINT_WIDTHS = (5, 6)  # frame, joint, x, y, z, and perhaps one more
MOST_STAMPS = 2  # columns before the points: a frame and a time
PIXELS = 20  # the least spread of coordinates in a picture


def of_markers(cells: Cells, rows: list[int], names: list[str]) -> Columns:
    """Qualisys lists its markers, and may leave out the header and the frames."""
    lead = _width(cells, rows) - 3 * len(names)
    if not 0 <= lead <= MOST_STAMPS:
        raise cells.error(rows[0], f"expected x, y and z for each of the {len(names)} markers")
    return _with_stamps(Columns(triples(unique(names), lead)), _sample(cells, rows, lead + 1)[:, :lead])


def guess(cells: Cells, rows: list[int]) -> Columns:
    wide = _width(cells, rows)
    check_size(cells.path, len(rows), wide // 4)
    if wide in BY_JOINT_WIDTHS and _repeats_its_frames(cells, rows):
        note = "The file has no header, so its columns were read as frame, joint, x, y, z"
        return Columns({"point": Point((2, 3, 4))}, frame=0, joint=1, warnings=[note])
    values = _sample(cells, rows, wide)
    readings = [(_unlikeness(values[:, wide % stride :], stride), stride) for stride in (3, 4) if _fits(values, stride)]
    if not readings:
        raise cells.error(rows[0], f"{wide} columns are not x, y, z triples. Add a header, such as hip_x, hip_y, hip_z")
    stride = min(readings)[1]
    lead, points = wide % stride, wide // stride
    third = values[:, lead + 2 :: stride]
    in_pixels = np.ptp(np.nan_to_num(values[:, lead::stride])) > PIXELS
    if in_pixels and is_confidence(third) and np.ptp(np.nan_to_num(third)):
        raise NotMotion(f"{cells.path}: seems to hold 2D points with a confidence. If not, add a header that says so")
    parts = "x, y, z" + " and confidence" * (stride == 4)
    note = f"The file has no header, so its columns were read as {parts} of {counted(points, 'point')}"
    numbers = list(map(str, range(points)))
    return _with_stamps(Columns(triples(numbers, lead, stride), warnings=[note]), values[:, :lead])


def _width(cells: Cells, rows: list[int]) -> int:
    return max(width(cells.rows[row]) for row in rows)


def _repeats_its_frames(cells: Cells, rows: list[int]) -> bool:
    """And its joints, which a coordinate would not."""
    return all(len(set(cells.column(rows, column))) <= len(rows) / 2 for column in (0, 1))


def _sample(cells: Cells, rows: list[int], wide: int) -> Array:
    return finite(cells.numbers(rows[:SAMPLED_ROWS], range(wide)))


def _fits(values: Array, stride: int) -> bool:
    lead = values.shape[1] % stride
    counts_up = not lead or (lead <= MOST_STAMPS and (np.diff(values[:, 0]) > 0).all())
    return bool(counts_up and values.shape[1] >= stride and (stride == 3 or is_confidence(values[:, lead + 3 :: 4])))


def _unlikeness(values: Array, stride: int) -> float:
    """Neighbouring joints lie near each other, so the right stride sets like beside like."""
    typical = np.nan_to_num(nan_median(values))
    return float(np.abs(typical[stride:] - typical[:-stride]).mean()) if len(typical) > stride else np.inf


def _with_stamps(columns: Columns, stamps: Array) -> Columns:
    """Of the columns that count up, one of whole numbers is the frame, and one of fractions the time."""
    rising = [column for column, values in enumerate(stamps.T) if (np.diff(values) > 0).all()]
    frames = [column for column in rising if not (stamps[:, column] % 1).any()]
    return replace(columns, frame=min(frames, default=None), time=min({*rising} - {*frames}, default=None))
