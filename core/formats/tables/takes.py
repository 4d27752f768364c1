"""A table's rows as takes, one for each person, and the way back into its cells."""

from collections import defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ...clips.motion import FEWEST_FRAMES, Motion, Points
from ...job import Result
from ...maths.arrays import Array, nan_median, norm
from ...phrases import counted
from ..cells import is_number, to_number
from ..document import Document, Results, bare_points, by_name
from ..limits import check_size
from . import clock
from .headers import Table
from .samples import NO_ROW, Samples, by_person, stamps_of

INTERLEAVED, MOST_INTERLEAVED = 3, 6  # times as far to the next row as to a later one; rows


@dataclass(frozen=True, eq=False)
class _Take:
    samples: Samples
    placement: clock.Placement
    clip: Points
    states_rate: bool


def document(table: Table) -> Document:
    warnings = [*table.cells.text.warnings, *table.columns.warnings]
    takes = by_name((name, _take(table, samples)) for name, samples in by_person(table, warnings))
    if skipped := sum(len(take.clip) - len(take.samples.rows) for take in takes.values()):
        warnings.append(f"Rows are missing for {counted(skipped, 'frame')}, and were not added")

    def save(path: Path, results: Results) -> None:
        for name, result in results.items():
            _put(table, takes[name], result)
        table.cells.save(path)

    clips: dict[str, Motion | Points] = {name: take.clip for name, take in takes.items()}
    return Document(clips, save, warnings, all(take.states_rate for take in takes.values()))


def _take(table: Table, samples: Samples) -> _Take:
    positions, confidence = _values(table, samples)
    first = bare_points(table.cells.path, positions, samples.names, None, confidence)
    _check_one_body(table, samples, first.positions)
    frames, times = stamps_of(table, samples.rows.max(axis=1).tolist())
    # A logger that numbers the rows it writes shows the ones it dropped in its times only.
    by_time = times is not None and (np.diff(times) >= 0).all() and (frames is None or not np.ptp(np.diff(frames)))
    placement = clock.place(times if by_time else frames, first.positions)
    fps = table.fps or (None if times is None else clock.rate(times, placement.frames))
    check_size(table.cells.path, length := placement.frames[-1] + 1, len(samples.names))
    placed, absent = np.full((length, len(samples.names), 4), np.nan), np.ones(length, bool)
    placed[placement.frames, :, :3] = first.positions + (0 if placement.shifts is None else placement.shifts)
    placed[placement.frames, :, 3], absent[placement.frames] = confidence, False
    clip = bare_points(table.cells.path, placed[..., :3], samples.names, fps, placed[..., 3])
    return _Take(samples, placement, replace(clip, absent=absent if absent.any() else None), fps is not None)


def _values(table: Table, samples: Samples) -> tuple[Array, Array]:
    """Positions (moments, joints, 3), and confidences where the table has them."""
    cells, held = table.cells, samples.rows != NO_ROW
    positions, confidence = np.full((*held.shape, 3), np.nan), np.full(held.shape, np.nan)
    for joint, point in enumerate(samples.points):
        rows = samples.rows[held[:, joint], joint].tolist()
        positions[held[:, joint], joint] = cells.numbers(rows, point.xyz)
        if point.confidence is not None:
            said = cells.column(rows, point.confidence)
            confidence[held[:, joint], joint] = [to_number(cell) if is_number(cell) else np.nan for cell in said]
    return positions, confidence


def _check_one_body(table: Table, samples: Samples, positions: Array) -> None:
    """Rows that take turns between people are each nearer a later row than the next."""
    lags = range(1, min(MOST_INTERLEAVED, len(positions) // FEWEST_FRAMES) + 1)
    apart = [nan_median(norm(positions[lag:] - positions[:-lag]).ravel()) for lag in lags]
    if any(apart[0] > INTERLEAVED * later for later in apart[1:]):
        problem = "the rows seem to take turns between several people or joints. Add a column named person or joint"
        raise table.cells.error(samples.rows[1].max(), problem)


def _put(table: Table, take: _Take, result: Result[Points]) -> None:
    assert result.changed is not None
    cells, columns, rows, frames = table.cells, table.columns, take.samples.rows, take.placement.frames
    positions = result.positions[frames] - (0 if take.placement.shifts is None else take.placement.shifts)
    edits: dict[int, dict[int, float]] = defaultdict(dict)
    changed = result.changed[frames]
    for (moment, joint), row, position in zip(
        *(a.tolist() for a in (np.argwhere(changed), rows[changed], positions[changed]))
    ):
        values = dict(zip(take.samples.points[joint].xyz, position))
        if row != NO_ROW:
            edits[row] |= values
            continue
        # A joint that had no row gets one, at the end of its frame.
        last, named = rows[moment].max(), rows[:, joint].max()
        like = dict.fromkeys((columns.frame, columns.time, columns.person), last)
        like |= dict.fromkeys((columns.joint, columns.part), named)
        cells.add_row(last, {c: row for c, row in like.items() if c is not None and c < len(cells.rows[row])}, values)
    for row, values in edits.items():
        cells.put(row, values)
