"""Live Link Face's table: a timecode, ARKit's 52 weights, and the angles of the head and the eyes."""

from pathlib import Path

import numpy as np

from ...clips import non_skeletal
from ..cells import SAMPLED_LINES, Cells, is_number, width
from ..document import Document, NotMotion, Results, checked_rate
from ..limits import check_size, finite
from ..text import unique
from . import clock

TIME, COUNT = "timecode", "blendshapecount"
ANGLES = ("yaw", "pitch", "roll")
LONGEST_PREAMBLE = 20  # rows
FULL_ANGLE = 0.5  # radians that count as much as a full weight


def header_of(cells: Cells) -> int | None:
    """Its row, if the table is a face's."""
    above = enumerate(cells.text.lines[:LONGEST_PREAMBLE])
    return next((row for row, line in above if COUNT in _kind(line) and TIME in map(_kind, cells.said(line))), None)


def _kind(title: str) -> str:
    return title.lower().replace(" ", "").replace("_", "")


def document(cells: Cells, header: int) -> Document:
    titles = [cell.strip() for cell in cells.rows[header]]
    kinds, below = list(map(_kind, titles)), range(header + 1, len(cells.rows))
    # While no face is in view, the app writes rows that end after a count of 0.
    stamps = zip(below, cells.column(below, kinds.index(TIME)))
    rows = [row for row, stamp in stamps if stamp[:1].isdigit() and width(cells.rows[row]) > 2]
    sliders = (column for column, kind in enumerate(kinds) if kind not in ("", TIME, COUNT))
    columns = [column for column in sliders if any(map(is_number, cells.column(rows[:SAMPLED_LINES], column)))]
    if not rows or not columns:
        raise NotMotion(f"{cells.path}: holds no weights of a face")
    check_size(cells.path, len(rows), len(columns))
    is_angle = np.array([kinds[column].endswith(ANGLES) for column in columns])
    full = np.where(is_angle, FULL_ANGLE, 1)
    source = finite(cells.numbers(rows, columns)) / full

    times = clock.seconds(cells.column(rows, kinds.index(TIME)), TIME)
    if times is not None and (back := np.diff(times) < 0).any():
        raise cells.error(rows[back.argmax() + 1], "the timecode goes backwards")
    frames = clock.place(times, source[..., None]).frames
    fps = None if times is None else clock.rate(times, frames)
    check_size(cells.path, frames[-1] + 1, len(columns))
    # A skipped frame has no row to mend, so it only keeps the others in time.
    weights = np.column_stack([np.interp(np.arange(frames[-1] + 1), frames, column) for column in source.T])
    weights[frames] = source
    names = unique([titles[column] for column in columns])

    def save(path: Path, results: Results) -> None:
        for result in results.values():
            assert result.changed is not None
            cleaned = non_skeletal.weights_of(result.clip, source)[frames] * full
            cleaned = np.where(is_angle, cleaned, np.clip(cleaned, 0, 1))
            for row, values, changed in zip(rows, cleaned.tolist(), result.changed[frames] & np.isfinite(cleaned)):
                if changed.any():
                    cells.put(row, {columns[slider]: values[slider] for slider in np.flatnonzero(changed)})
        cells.save(path)

    clip = non_skeletal.of_weights(names, weights, checked_rate(cells.path, fps))
    return Document({"": clip}, save, cells.text.warnings, fps is not None)
