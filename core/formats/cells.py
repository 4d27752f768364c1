"""A text table whose cells can be read as numbers and replaced, leaving every other character as it was."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from .text import Text, spelled

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "-nan", "nan(ind)", "-nan(ind)", "1.#qnan", "-1.#ind"}
SPACES = " "
LONGEST_NUMBER, SAMPLED_LINES, SAMPLED_LETTERS = 60, 20, 100_000
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)


def is_number(cell: str) -> bool:
    return len(cell) < LONGEST_NUMBER and _NUMBER.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def to_number(cell: str) -> float:
    return float(cell.strip().replace(",", ".").replace("−", "-"))


def width(row: Sequence[str]) -> int:
    """Without the empty cells that a trailing separator leaves."""
    return next((index + 1 for index in reversed(range(len(row))) if row[index].strip()), 0)


def find_separator(lines: list[str]) -> str:
    """The one that cuts the most numbers out of the table's later lines."""
    filled = [line[:SAMPLED_LETTERS] for line in lines if any(map(str.isdigit, line[:200]))]
    sample = filled[len(filled) // 2 :][:SAMPLED_LINES]

    def merit(separator: str) -> float:
        cells = Counter(
            is_number(cell.strip('"'))
            for line in sample
            for cell in line.split(separator.strip(" ") or None)
            if not is_missing(cell)
        )
        return cells[True] - cells[False]

    # On a tie the earlier wins, so that empty cells between tabs stay in their columns.
    return max(("\t", ";", ",", "|", SPACES), key=merit)


class Cells:
    def __init__(self, text: Text, separator: str) -> None:
        self.text, self.path, self.separator, self.decimal = text, text.path, separator, "."
        mark = re.escape(separator)
        self._cell = re.compile(
            r"\s*+\S+\s*" if separator == SPACES else rf'(?:^|(?<={mark}))(?: *+"(?:[^"]|"")*+")?[^{mark}]*'
        )
        self._changed: dict[int, list[str]] = {}

    @cached_property
    def rows(self) -> list[list[str]]:
        """What the cells say, one row for each line of the file. It takes ten times the file's size."""
        return list(map(self.said, self.text.lines))

    def said(self, line: str) -> list[str]:
        if self.separator == SPACES:
            return [cell.strip('"') for cell in line.split()] if '"' in line else line.split()
        if '"' not in line:
            return line.split(self.separator)
        cells = (cell.strip() for cell in self._cell.findall(line))
        return [cell[1:-1].replace('""', '"') if cell[:1] == cell[-1:] == '"' else cell for cell in cells]

    def error(self, row: int, problem: str) -> RecoveryError:
        return RecoveryError(f"{self.path}, line {row + 1}: {problem}")

    def column(self, rows: Sequence[int], column: int) -> list[str]:
        return [self.rows[row][column].strip() if column < len(self.rows[row]) else "" for row in rows]

    def numbers(self, rows: Sequence[int], columns: Sequence[int]) -> Array:
        """(rows, columns), NaN where a cell is empty."""
        return np.array([self.numbers_in(row, self.rows[row], columns) for row in rows]).reshape(-1, len(columns))

    def numbers_in(self, row: int, cells: list[str], columns: Sequence[int]) -> list[float]:
        try:
            return [float(cells[column]) for column in columns]
        except (ValueError, IndexError):
            if len(cells) <= max(columns):
                raise self.error(row, f"expected at least {max(columns) + 1} cells, found {len(cells)}") from None
            return [self._number(row, cells[column]) for column in columns]

    def _number(self, row: int, cell: str) -> float:
        if is_missing(cell):
            return np.nan
        if not is_number(cell):
            raise self.error(row, f"expected a number, found {cell.strip()[:40]!r}")
        if "," in cell:
            self.decimal = ","
        return to_number(cell)

    def put(self, row: int, values: dict[int, float]) -> None:
        """Numbers by their columns."""
        lines = self._changed.setdefault(row, [self.text.lines[row]])
        lines[0] = self._with(lines[0], self._spelled(values))

    def add_row(self, after: int, copied: dict[int, int], values: dict[int, float]) -> None:
        """`copied` names, for some columns, the row whose cell to repeat. Any other cell stays empty."""
        blank = dict.fromkeys(range(len(self.rows[after])), "nan" if self.separator == SPACES else "")
        copies = {column: self._cell.findall(self.text.lines[row])[column].strip() for column, row in copied.items()}
        cells = blank | copies | self._spelled(values)
        line = self.separator.join(cells.get(column, "") for column in range(max(cells) + 1))
        self._changed.setdefault(after, [self.text.lines[after]]).append(line)

    def _spelled(self, values: dict[int, float]) -> dict[int, str]:
        numbers = spelled(list(values.values()))
        if self.decimal != ".":
            quote = '"' * (self.decimal == self.separator)
            numbers = [quote + number.replace(".", self.decimal) + quote for number in numbers]
        return dict(zip(values, numbers))

    def _with(self, line: str, new: dict[int, str]) -> str:
        """A replaced cell keeps its quotes, and the spaces around it."""
        if self.separator == SPACES:
            cells, joiner = self._cell.findall(line), ""
        else:
            cells, joiner = self._cell.findall(line) if '"' in line else line.split(self.separator), self.separator
        cells += [""] * (max(new) + 1 - len(cells))
        for column, number in new.items():
            old = cells[column].strip().strip('"')
            if not old or number[0] == '"':
                old = cells[column].strip()
            cells[column] = cells[column].replace(old, number, 1)
        return joiner.join(cells)

    def save(self, path: Path) -> None:
        self.text.save(path, self._changed)
