"""A text table whose cells can be read as numbers and replaced, leaving every other character as it was."""

import re
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...errors import RecoveryError
from ...maths.arrays import Array
from ..text import Text, spelled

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
    """`rows` holds what the cells say, one row for each line of the file."""

    def __init__(self, text: Text, separator: str) -> None:
        self.text, self.path, self.separator, self.decimal = text, text.path, separator, "."
        mark = re.escape(separator)
        self._cell = re.compile(
            r"\S+" if separator == SPACES else rf'(?:^|(?<={mark}))(?: *+"(?:[^"]|"")*+")?[^{mark}]*'
        )
        self.rows = [self._said(line) for line in text.lines]
        self._changed: dict[int, list[str]] = {}

    def _said(self, line: str) -> list[str]:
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
        values, needed = np.empty((len(rows), len(columns))), max(columns) + 1
        for index, row in enumerate(rows):
            cells = self.rows[row]
            if len(cells) < needed:
                raise self.error(row, f"expected at least {needed} cells, found {len(cells)}")
            try:
                values[index] = [float(cells[column]) for column in columns]
            except ValueError:
                values[index] = [self._number(row, cells[column]) for column in columns]
        return values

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
        copies = {column: self._cell.findall(self.text.lines[row])[column] for column, row in copied.items()}
        cells = blank | copies | self._spelled(values)
        line = self.separator.join(cells.get(column, "") for column in range(max(cells) + 1))
        self._changed.setdefault(after, [self.text.lines[after]]).append(line)

    def _spelled(self, values: dict[int, float]) -> dict[int, str]:
        quote = '"' * (self.decimal == self.separator)
        return {column: quote + spelled(value).replace(".", self.decimal) + quote for column, value in values.items()}

    def _with(self, line: str, new: dict[int, str]) -> str:
        """A replaced cell keeps its quotes, and the spaces around it."""
        line += self.separator * (max(new) + 1 - len(self._cell.findall(line)))
        pieces, done = [], 0
        for column, cell in enumerate(self._cell.finditer(line)):
            if column in new:
                old, quote = cell[0].strip(), '"' * ('"' in cell[0] and '"' not in new[column])
                start = cell.start() + cell[0].index(old)
                pieces += [line[done:start], quote + new[column] + quote]
                done = start + len(old)
        return "".join(pieces) + line[done:]

    def save(self, path: Path) -> None:
        self.text.save(path, self._changed)
