"""Which rows and columns of a table hold whose joints, in order of time."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from ...clips.motion import FEWEST_FRAMES
from ...maths.arrays import Array
from ...phrases import counted
from ..cells import SPACES, is_number, to_number, width
from ..limits import LARGEST_VALUE, check_size
from . import clock
from .columns import Point
from .headers import Table

NO_ROW = -1
FEWEST_POINTS = 3  # of a subject that gets a take of its own
MOST_REPEATED = 0.2  # of the rows
_NAME_THE_PEOPLE = "If the file holds several people, add a column named person"
_SUBJECT = re.compile(r"(.+):.|((?:person|subject|actor|skeleton|body|p)[ _]?\d+)[ _.]+[a-z]", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Samples:
    """One person's cells, in order of time."""

    names: list[str]
    points: list[Point]
    rows: Array  # (moments, joints): the row that holds each sample, or NO_ROW


def by_person(table: Table, warnings: list[str]) -> Iterator[tuple[str, Samples]]:
    _check_widths(table)
    for person, rows in _people(table).items():
        for subject, samples in _subjects(_samples(table, rows, warnings)):
            yield " ".join(filter(None, [person, subject])), samples


def _check_widths(table: Table) -> None:
    """With a cell too many or too few, the numbers of a row would land on the wrong joints."""
    cells = table.cells
    usual = Counter(len(cells.rows[row]) for row in table.rows).most_common(1)[0][0]
    for row in table.rows:
        found = cells.rows[row]
        if width(found) > usual or (cells.separator == SPACES and len(found) != usual):
            raise cells.error(row, f"expected {usual} cells, found {len(found)}")


def _people(table: Table) -> dict[str, list[int]]:
    people = defaultdict(list)
    if table.columns.person is not None:
        for row, person in zip(table.rows, table.cells.column(table.rows, table.columns.person)):
            people[f"person {person}" if is_number(person) else person].append(row)
    # A column that differs from row to row numbers the rows.
    return dict(people) if 1 < len(people) <= len(table.rows) / FEWEST_FRAMES else {"": table.rows}


def stamps_of(table: Table, rows: Sequence[int]) -> tuple[Array | None, Array | None]:
    """Each row's frame, and its time in seconds."""
    columns = table.columns
    frames, times = (None if at is None else table.cells.column(rows, at) for at in (columns.frame, columns.time))
    seconds = None if times is None else clock.seconds(times, columns.time_title)
    counts = [said for said in (frames, times if seconds is None else None) if said and all(map(is_number, said))]
    return np.clip([*map(to_number, counts[0])], -LARGEST_VALUE, LARGEST_VALUE) if counts else None, seconds


def _samples(table: Table, rows: list[int], warnings: list[str]) -> Samples:
    columns, (frames, times) = table.columns, stamps_of(table, rows)
    stamps = next((values for values in (frames, times) if values is not None and np.ptp(values)), None)
    if _is_by_joint(table, rows):
        return _by_joint(table, rows, frames if stamps is None else stamps)
    order = np.arange(len(rows)) if stamps is None else np.argsort(stamps, kind="stable")
    if columns.frame is not None and frames is not None and stamps is frames:
        repeated = np.diff(frames[order], prepend=np.nan) == 0
        if repeated.mean() > MOST_REPEATED:
            raise table.cells.error(rows[order[repeated].min()], f"this frame is given twice. {_NAME_THE_PEOPLE}")
        if repeated.any():
            warnings.append(f"Kept as they are, since they repeat a frame's number: {counted(repeated.sum(), 'row')}")
        order = order[~repeated]
    check_size(table.cells.path, len(order), len(columns.points))
    places = np.array(rows)[order, None].repeat(len(columns.points), axis=1)
    return Samples(list(columns.points), list(columns.points.values()), places)


def _is_by_joint(table: Table, rows: list[int]) -> bool:
    """Joints come again, unlike rows' numbers, and share their frames, unlike the labels of one point's moves."""
    columns, cells = table.columns, table.cells
    if columns.joint is None:
        return False
    stamp = columns.time if columns.frame is None else columns.frame
    labels, moments = cells.column(rows, columns.joint), [] if stamp is None else cells.column(rows, stamp)
    if len(set(moments)) == len(rows) > len(set(labels)) > 1 and 2 * len([*groupby(labels)]) > len(rows):
        raise cells.error(rows[0], "no two joints share a moment. Add a column named frame")
    return len(set(labels)) < len(rows) and len(set(moments)) < len(rows)


def _by_joint(table: Table, rows: list[int], stamps: Array | None) -> Samples:
    cells, columns = table.cells, table.columns
    assert columns.joint is not None
    labels = cells.column(rows, columns.joint)
    if stamps is None:
        raise cells.error(rows[0], "one row a joint needs a column named frame or time, with a number in every row")
    if "" in labels:
        raise cells.error(rows[labels.index("")], "the joint is missing")
    if columns.part is not None and len(set(zip(stamps.tolist(), labels))) < len(rows):
        labels = [f"{part} {label}" for part, label in zip(cells.column(rows, columns.part), labels)]
    names = list(dict.fromkeys(labels))
    if all(name.isdecimal() and is_number(name) for name in names):
        names.sort(key=int)
    index, (moments, places) = {name: joint for joint, name in enumerate(names)}, np.unique(stamps, return_inverse=True)
    check_size(cells.path, len(moments), len(names))
    source = np.full((len(moments), len(names)), NO_ROW)
    for row, moment, label in zip(rows, places.tolist(), labels):
        if source[moment, index[label]] != NO_ROW:
            raise cells.error(row, f"joint {label} is given twice in this frame. {_NAME_THE_PEOPLE}")
        source[moment, index[label]] = row
    return Samples(names, [*columns.points.values()] * len(names), source)


def _subjects(samples: Samples) -> Iterator[tuple[str, Samples]]:
    """Names such as "Ann:Hip" or "person2_hip" say whose they are."""
    owners = [(match[1] or match[2]) if (match := _SUBJECT.match(name)) else "" for name in samples.names]
    sizes = Counter(owners)
    subjects = {owner: size for owner, size in sizes.items() if owner and size >= FEWEST_POINTS}
    if len(subjects) < 2:
        yield "", samples
        return
    # Motive names a rigid body as its markers' owner.
    owners = [owner or name for owner, name in zip(owners, samples.names)]
    for subject in [*subjects, ""]:
        if joints := [j for j, owner in enumerate(owners) if (owner if owner in subjects else "") == subject]:
            rows = samples.rows[:, joints]
            names, points = [samples.names[j] for j in joints], [samples.points[j] for j in joints]
            yield subject, Samples(names, points, rows[(rows != NO_ROW).any(axis=1)])
