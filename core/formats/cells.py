"""A text table whose cells can be read as numbers and written back, leaving all else as it was."""

import csv
import io
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array

MISSING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "-nan", "-nan(ind)"}
_NUMBER = re.compile(r"[-+−]?(\d+[.,]?\d*|[.,]\d+)([eE][-+]?\d+)?|[-+]?inf(inity)?", re.IGNORECASE)
SPACES = " "


def is_number(cell: str) -> bool:
    return len(cell) < 60 and _NUMBER.fullmatch(cell.strip()) is not None


def is_missing(cell: str) -> bool:
    return cell.strip().lower() in MISSING


def find_separator(lines: list[str]) -> str:
    """The one that cuts the most numbers out of the table's later lines."""
    filled = [line[:100_000] for line in lines if any(map(str.isdigit, line[:200]))]
    sample = filled[len(filled) // 2 :][:20]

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


@dataclass(eq=False)
class Cells:
    path: Path
    rows: list[list[str]]  # one for each line of the file
    separator: str
    decimal: str = "."

    @classmethod
    def split(cls, path: Path, lines: list[str], separator: str) -> "Cells":
        if separator == SPACES:
            return cls(path, [line.split() for line in lines], separator)
        rows = []
        for number, line in enumerate(lines, 1):
            try:
                rows.append(
                    next(csv.reader([line], delimiter=separator, skipinitialspace=True))
                    if '"' in line
                    else line.split(separator)
                )
            except csv.Error as error:
                raise RecoveryError(f"{path}, line {number}: {error}") from error
        return cls(path, rows, separator)

    def error(self, row: int, problem: str) -> RecoveryError:
        return RecoveryError(f"{self.path}, line {row + 1}: {problem}")

    def numbers(self, rows: list[int], columns: list[int]) -> Array:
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
        return float(cell.replace(",", ".").replace("−", "-"))

    def put(self, row: int, columns: list[int], values: Array) -> None:
        for column, value in zip(columns, values.tolist()):
            self.rows[row][column] = np.format_float_positional(value, precision=7, trim="0").replace(".", self.decimal)

    def save(self, path: Path) -> None:
        text = io.StringIO()
        if self.separator == SPACES:
            text.writelines(" ".join(row) + "\n" for row in self.rows)
        else:
            csv.writer(text, delimiter=self.separator, lineterminator="\n").writerows(
                row if any(row) else [] for row in self.rows
            )
        path.write_text(text.getvalue().rstrip("\n") + "\n", encoding="utf-8", newline="\n")
