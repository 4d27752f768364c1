"""Live Link Face's table: a timecode, ARKit's 52 blend shape weights, and the angles of the head and the eyes."""

from pathlib import Path

import numpy as np

from ...clips import non_skeletal
from ..cells import SAMPLED_LINES, CellGrid, filled_width, is_number
from ..document import Document, NotMotion, Results, checked_fps
from ..limits import check_size, huge_as_nan
from ..text import unique_names
from .placement import estimate_fps, place_rows
from .timestamps import parse_seconds

TIMECODE_TITLE = "timecode"
COUNT_TITLE = "blendshapecount"
ANGLE_SUFFIXES = ("yaw", "pitch", "roll")  # of the titles of columns that hold radians
MAX_FACE_HEADER_ROW = 20  # the header must come within so many rows
FULL_WEIGHT_ANGLE = 0.5  # radians that count as much as a weight of 1


def find_face_header(grid: CellGrid) -> int | None:
    """The row of Live Link Face's header, or None if the table is not a face's."""
    for row, line in enumerate(grid.text.lines[:MAX_FACE_HEADER_ROW]):
        if COUNT_TITLE in _normalise(line) and TIMECODE_TITLE in map(_normalise, grid.split_line(line)):
            return row
    return None


def _normalise(title: str) -> str:
    """The title in lower case, without spaces or underscores."""
    return title.lower().replace(" ", "").replace("_", "")


def face_document(grid: CellGrid, header: int) -> Document:
    """Open the table below the row `header` as one clip, with a slider for each weight and each angle."""
    titles = [cell.strip() for cell in grid.rows[header]]
    normalised = list(map(_normalise, titles))
    time_column = normalised.index(TIMECODE_TITLE)
    rows = _rows_with_a_face(grid, header, time_column)
    columns = [
        column
        for column, title in enumerate(normalised)
        if title not in ("", TIMECODE_TITLE, COUNT_TITLE)
        and any(map(is_number, grid.column(rows[:SAMPLED_LINES], column)))
    ]
    if not rows or not columns:
        raise NotMotion(f"{grid.path}: holds no weights of a face")
    check_size(grid.path, len(rows), len(columns))
    is_angle = np.array([normalised[column].endswith(ANGLE_SUFFIXES) for column in columns])
    full_weights = np.where(is_angle, FULL_WEIGHT_ANGLE, 1)
    source = huge_as_nan(grid.numbers(rows, columns)) / full_weights

    times = parse_seconds(grid.column(rows, time_column), TIMECODE_TITLE)
    if times is not None:
        backwards = np.diff(times) < 0
        if backwards.any():
            raise grid.error(rows[backwards.argmax() + 1], "the timecode goes backwards")
    frames = place_rows(times, source[..., None]).frames
    fps = None if times is None else estimate_fps(times, frames)
    frame_count = frames[-1] + 1
    check_size(grid.path, frame_count, len(columns))
    # A skipped frame has no row to mend, so it is interpolated, only to keep the others in time.
    weights = np.column_stack([np.interp(np.arange(frame_count), frames, slider) for slider in source.T])
    weights[frames] = source

    def save(path: Path, results: Results) -> None:
        for result in results.values():
            assert result.changed is not None
            cleaned = non_skeletal.weights_of(result.clip, source)[frames] * full_weights
            cleaned = np.where(is_angle, cleaned, np.clip(cleaned, 0, 1))
            for row, values, changed in zip(rows, cleaned.tolist(), result.changed[frames] & np.isfinite(cleaned)):
                if changed.any():
                    grid.set_numbers(row, {columns[slider]: values[slider] for slider in np.flatnonzero(changed)})
        grid.save(path)

    names = unique_names([titles[column] for column in columns])
    clip = non_skeletal.of_weights(names, weights, checked_fps(grid.path, fps))
    return Document({"": clip}, save, grid.text.warnings, states_rate=fps is not None)


def _rows_with_a_face(grid: CellGrid, header: int, time_column: int) -> list[int]:
    """The rows that hold a timecode and weights. While no face is in view, a row ends after a count of 0."""
    below = range(header + 1, len(grid.rows))
    timecodes = grid.column(below, time_column)
    return [row for row, code in zip(below, timecodes) if code[:1].isdigit() and filled_width(grid.rows[row]) > 2]
