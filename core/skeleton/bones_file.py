"""Reading the user's bones file, which gives bare points their parents.

Each line is "joint, parent" or "joint, parent, length", and # starts a comment. Semicolons, tabs or spaces may take
the commas' place. Names match whatever their case.
"""

import unicodedata
from collections.abc import Collection, Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..clips.motion import Points
from ..errors import RecoveryError
from ..formats import text
from ..maths import tree

_LINE_SEPARATORS = ";\t,"  # in order of precedence, as a line with either of the first two may have decimal commas
_HEADER = ["joint", "parent"]


def with_listed_bones(points: Points, path: Path, elsewhere: Collection[str]) -> Points | None:
    """The points with the parents and bone lengths that the file lists, or None if it only has other takes' bones.

    `elsewhere` names the joints of all the takes that share the file. Raises `RecoveryError` for a malformed line, an
    unknown joint, a file without bones, or parents that form a loop.
    """
    joint_named = {_folded(name): joint for joint, name in enumerate(points.names)}
    names_elsewhere = set(map(_folded, elsewhere))
    parents = np.full(len(points.names), -1)
    lengths = np.full(len(points.names), np.nan)
    lists_other_takes = False
    for number, line in enumerate(text.read(path).lines, 1):
        cells = _cells(line)
        if not cells or [cell.casefold() for cell in cells[:2]] == _HEADER:
            continue
        pair = set(map(_folded, cells[:2]))
        if pair <= names_elsewhere and not pair <= joint_named.keys():
            lists_other_takes = True
            continue
        joint, parent, length = _parse_bone(cells, joint_named, f"{path}, line {number}")
        parents[joint] = parent
        lengths[joint] = length
    if (parents < 0).all():
        if lists_other_takes:
            return None
        raise RecoveryError(f"{path}: lists no bones")
    tree.top_down(parents)  # raises if the parents form a loop
    return replace(points, parents=parents, bone_lengths=None if np.isnan(lengths).all() else lengths)


def _folded(name: str) -> str:
    """The name in a form that is the same for any case, and any way to encode its accents."""
    return unicodedata.normalize("NFC", name).casefold()


def _cells(line: str) -> list[str]:
    """The cells of a line that are not empty, without quotes or its comment."""
    line = line.partition("#")[0].strip()
    separator = next((mark for mark in _LINE_SEPARATORS if mark in line), None)
    cells = [cell.strip(' "') for cell in line.split(separator)]
    return [cell for cell in cells if cell]


def _parse_bone(cells: list[str], joint_named: Mapping[str, int], place: str) -> tuple[int, int, float]:
    """The joint, the parent and the length, or NaN, in a line's `cells`. An error's message begins with `place`."""
    try:
        joint = joint_named[_folded(cells[0])]
        parent = joint_named[_folded(cells[1])]
        length = float(cells[2].replace(",", ".")) if len(cells) > 2 else np.nan
        if len(cells) > 3 or length <= 0 or np.isinf(length):
            raise ValueError
    except KeyError as error:
        raise RecoveryError(f"{place}: the capture has no joint named {error}") from error
    except (IndexError, ValueError) as error:
        raise RecoveryError(f"{place}: expected 'joint, parent' and perhaps a length") from error
    return joint, parent, length
