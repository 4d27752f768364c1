"""Sorting a table's rows and columns by person, by joint and by time."""

import re
import unicodedata
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import NamedTuple

import numpy as np

from ...clips.motion import FEWEST_FRAMES
from ...maths.arrays import Array
from ...phrases import counted
from ..cells import WHITESPACE, filled_width, is_number, to_number
from ..limits import MISSING_MAGNITUDE, check_size
from .columns import PointColumns
from .headers import PointTable
from .timestamps import parse_seconds

NO_ROW = -1  # stands for the row of a sample that the table lacks
MIN_SUBJECT_POINTS = 3  # that a subject needs to get a take of its own
MAX_REPEATED_SHARE = 0.2  # of the rows, that may repeat a frame's number
_SEVERAL_PEOPLE_HINT = "If the file holds several people, add a column named person"
_SUBJECT_PREFIX = re.compile(  # as in "Ann:Hip" or "person2_hip"
    r"(.+):.|((?:person|subject|actor|skeleton|body|p)[ _]?\d+)[ _.]+[a-z]", re.IGNORECASE
)


@dataclass(frozen=True, eq=False)
class SampleCells:
    """Where in the table each of one person's samples is. A moment is a frame that the table has a row for."""

    names: list[str]  # of each joint
    columns: list[PointColumns]  # of each joint
    rows: Array  # (moments, joints), in order of time: the row that holds each sample, or NO_ROW


class RowStamps(NamedTuple):
    """When some rows were recorded. Either is None if the table does not say."""

    frames: Array | None
    seconds: Array | None


def samples_by_person(table: PointTable, warnings: list[str]) -> Iterator[tuple[str, SampleCells]]:
    """Each person's name, "" if there is only one, and where their samples are. Appends to `warnings`."""
    _check_row_widths(table)
    for person, rows in _rows_by_person(table).items():
        for subject, samples in _split_by_subject(_locate_samples(table, rows, warnings)):
            yield " ".join(name for name in (person, subject) if name), samples


def read_stamps(table: PointTable, rows: Sequence[int]) -> RowStamps:
    """The frame number and the time of each of `rows`."""
    layout = table.layout
    frame_cells = [] if layout.frame is None else table.grid.column(rows, layout.frame)
    time_cells = [] if layout.time is None else table.grid.column(rows, layout.time)
    seconds = None if layout.time is None else parse_seconds(time_cells, layout.time_title)
    frames = _parse_frame_numbers(frame_cells)
    if frames is None and seconds is None:  # a column that is titled as a time may count frames
        frames = _parse_frame_numbers(time_cells)
    return RowStamps(frames, seconds)


def _parse_frame_numbers(cells: list[str]) -> Array | None:
    """The cells as finite numbers, or None unless each of them holds a number."""
    if not cells or not all(map(is_number, cells)):
        return None
    return np.clip([to_number(cell) for cell in cells], -MISSING_MAGNITUDE, MISSING_MAGNITUDE)


def _check_row_widths(table: PointTable) -> None:
    """Raise if a row has a cell too many or too few, since its numbers would land on the wrong joints."""
    grid = table.grid
    usual_width = Counter(len(grid.rows[row]) for row in table.rows).most_common(1)[0][0]
    for row in table.rows:
        cells = grid.rows[row]
        if filled_width(cells) > usual_width or (grid.separator == WHITESPACE and len(cells) != usual_width):
            raise grid.error(row, f"expected {usual_width} cells, found {len(cells)}")


def _rows_by_person(table: PointTable) -> dict[str, list[int]]:
    """The rows for each value in the person column, or all rows under "" if that does not tell people apart."""
    people = defaultdict(list)
    if table.layout.person is not None:
        for row, person in zip(table.rows, _in_one_spelling(table.grid.column(table.rows, table.layout.person))):
            people[f"person {person}" if is_number(person) else person].append(row)
    # A column that changes every few rows numbers the rows, and not people.
    return dict(people) if 1 < len(people) <= len(table.rows) / FEWEST_FRAMES else {"": table.rows}


def _locate_samples(table: PointTable, rows: list[int], warnings: list[str]) -> SampleCells:
    """Arrange one person's rows by time and by joint. Rows that repeat a frame are left out, with a warning."""
    layout = table.layout
    frames, seconds = read_stamps(table, rows)
    stamps = next((values for values in (frames, seconds) if values is not None and np.ptp(values)), None)
    if _has_row_per_joint(table, rows):
        return _locate_joint_rows(table, rows, frames if stamps is None else stamps)
    order = np.arange(len(rows)) if stamps is None else np.argsort(stamps, kind="stable")
    if layout.frame is not None and frames is not None and stamps is frames:
        repeated = np.diff(frames[order], prepend=np.nan) == 0
        if repeated.mean() > MAX_REPEATED_SHARE:
            raise table.grid.error(rows[order[repeated].min()], f"this frame is given twice. {_SEVERAL_PEOPLE_HINT}")
        if repeated.any():
            warnings.append(f"Kept as they are, since they repeat a frame's number: {counted(repeated.sum(), 'row')}")
        order = order[~repeated]
    check_size(table.grid.path, len(order), len(layout.points))
    sample_rows = np.array(rows)[order, None].repeat(len(layout.points), axis=1)
    return SampleCells(list(layout.points), list(layout.points.values()), sample_rows)


def _has_row_per_joint(table: PointTable, rows: list[int]) -> bool:
    """Whether each row holds one joint of a frame. Raises if joints take turns but never share a moment.

    The joint column's values must repeat, unlike row numbers, and so must the moments, unlike those of a single point
    whose moves are labelled.
    """
    layout = table.layout
    if layout.joint is None:
        return False
    labels = table.grid.column(rows, layout.joint)
    label_count = len(set(labels))
    stamp_column = layout.time if layout.frame is None else layout.frame
    moment_count = 0 if stamp_column is None else len(set(table.grid.column(rows, stamp_column)))
    if moment_count == len(rows) and 1 < label_count < len(rows):
        label_runs = len(list(groupby(labels)))
        if 2 * label_runs > len(rows):
            raise table.grid.error(rows[0], "no two joints share a moment. Add a column named frame")
    return label_count < len(rows) and moment_count < len(rows)


def _locate_joint_rows(table: PointTable, rows: list[int], stamps: Array | None) -> SampleCells:
    """Arrange rows that each hold one joint by their frame number or time in `stamps`, and by the joint's name."""
    grid = table.grid
    layout = table.layout
    assert layout.joint is not None
    labels = grid.column(rows, layout.joint)
    if stamps is None:
        raise grid.error(rows[0], "one row a joint needs a column named frame or time, with a number in every row")
    if "" in labels:
        raise grid.error(rows[labels.index("")], "the joint is missing")
    if layout.part is not None and len(set(zip(stamps.tolist(), labels))) < len(rows):
        # A label comes twice in one frame, as with two hands.
        labels = [f"{part} {label}" for part, label in zip(grid.column(rows, layout.part), labels)]
    if len(set(zip(stamps.tolist(), respelled := _in_one_spelling(labels)))) == len(rows):
        labels = respelled  # unless two spellings share a frame, and so are two joints
    names = list(dict.fromkeys(labels))
    if all(name.isdecimal() and is_number(name) for name in names):
        names.sort(key=int)
    joint_by_name = {name: joint for joint, name in enumerate(names)}
    moments, moment_of_row = np.unique(stamps, return_inverse=True)
    check_size(grid.path, len(moments), len(names))
    sample_rows = np.full((len(moments), len(names)), NO_ROW)
    for row, moment, label in zip(rows, moment_of_row.tolist(), labels):
        if sample_rows[moment, joint_by_name[label]] != NO_ROW:
            raise grid.error(row, f"joint {label} is given twice in this frame. {_SEVERAL_PEOPLE_HINT}")
        sample_rows[moment, joint_by_name[label]] = row
    return SampleCells(names, list(layout.points.values()) * len(names), sample_rows)


def _in_one_spelling(labels: list[str]) -> list[str]:
    """The labels in their commonest spelling, where they differ only in case, spacing, a full stop or Unicode form."""
    commonest: dict[str, str] = {}
    respelled = {}
    for label, _ in Counter(labels).most_common():
        plain = "".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".\0")
        respelled[label] = commonest.setdefault(plain, label)
    return [respelled[label] for label in labels]


def _split_by_subject(samples: SampleCells) -> Iterator[tuple[str, SampleCells]]:
    """Split the joints by the subjects that their names start with, if there are several. The rest go under ""."""
    prefixes = [_subject_prefix(name) for name in samples.names]
    subjects = [prefix for prefix, points in Counter(prefixes).items() if prefix and points >= MIN_SUBJECT_POINTS]
    if len(subjects) < 2:
        yield "", samples
        return
    joints_by_subject: dict[str, list[int]] = {subject: [] for subject in [*subjects, ""]}
    for joint, (prefix, name) in enumerate(zip(prefixes, samples.names)):
        owner = prefix or name  # in Motive, a rigid body's own name is its markers' prefix
        joints_by_subject[owner if owner in joints_by_subject else ""].append(joint)
    for subject, joints in joints_by_subject.items():
        if joints:
            names = [samples.names[joint] for joint in joints]
            columns = [samples.columns[joint] for joint in joints]
            rows = samples.rows[:, joints]
            yield subject, SampleCells(names, columns, rows[(rows != NO_ROW).any(axis=1)])


def _subject_prefix(name: str) -> str:
    """The subject that a joint's name starts with, such as "Ann" or "person2"; "" if there is none."""
    match = _SUBJECT_PREFIX.match(name)
    return (match[1] or match[2]) if match else ""
