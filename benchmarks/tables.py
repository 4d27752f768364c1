"""Markdown tables, and the check of their figures against limits.

A benchmark puts a `Limited` in a row wherever a figure has a limit. Printing the table marks each figure that misses
its limit and adds it to `misses`, which is listed when the run ends.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

NEVER_WORSE_LIMIT = 1.03  # the most error that any single take may end with, as a multiple of its input's error


@dataclass(frozen=True)
class Limited:
    """A measured value, and the most that it may be."""

    value: float
    limit: float

    @property
    def is_missed(self) -> bool:
        """Whether the value is over its limit, or is NaN."""
        return not self.value <= self.limit

    def __str__(self) -> str:
        verdict = "**missed**" if self.is_missed else "≤"
        return f"{format_number(self.value)} ({verdict} {self.limit:g})"


@dataclass(frozen=True)
class MissedLimit:
    """A value that missed its limit, and where it was printed."""

    table: str
    row: str
    column: str
    value: float
    limit: float


# The parts of a tuple are printed one after another, in one cell.
TableCell = str | Limited | tuple[str | Limited, ...]
TableRow = Sequence[TableCell]

misses: list[MissedLimit] = []  # of every table that this process has printed


def format_number(value: float) -> str:
    """Format a non-negative value with no decimals from 20 up, one from 2 up, and two below that."""
    if value >= 20:
        return f"{value:.0f}"
    if value >= 2:
        return f"{value:.1f}"
    return f"{value:.2f}"


def format_numbers(values: Iterable[float], separator: str = ", ") -> str:
    """Format several values for one cell."""
    return separator.join(format_number(value) for value in values)


def check(value: float, limit: float | None) -> TableCell:
    """Return the cell for a value: checked against `limit`, or plain if that is None."""
    if limit is None:
        return format_number(value)
    return Limited(value, limit)


def print_table(title: str, header: Sequence[str], rows: Iterable[TableRow], label_columns: int = 1) -> None:
    """Print a Markdown table, each row as soon as it is ready, and add its missed limits to `misses`.

    The first `label_columns` cells of a row name it in the list of misses.
    """
    print(f"\n### {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = [cell if isinstance(cell, tuple) else (cell,) for cell in row]
        texts = ["".join(map(str, parts)) for parts in cells]
        print(f"| {' | '.join(texts)} |", flush=True)
        label = ", ".join(texts[:label_columns])
        for column, parts in zip(header, cells, strict=True):
            for part in parts:
                if isinstance(part, Limited) and part.is_missed:
                    misses.append(MissedLimit(title, label, column, part.value, part.limit))


def print_misses() -> None:
    """List every limit that was missed so far, or say that none was."""
    if not misses:
        print("\nNo measured figure missed its limit.")
        return
    print(f"\n### Missed limits: {len(misses)}\n")
    for miss in misses:
        # More digits than in the table, where a near miss can round to its limit.
        print(f"- {miss.table} | {miss.row} | {miss.column}: {miss.value:.4g}, limit {miss.limit:g}")
