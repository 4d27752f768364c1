"""An opened file."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ..clips.keyed import Reducer, Saving
from ..clips.motion import Motion, Points
from ..clips.point_input import as_points, is_confidence
from ..errors import RecoveryError
from ..job import Result
from ..maths.arrays import Array
from .limits import check_size
from .text import unique

ASSUMED_FPS = 30.0
Take = TypeVar("Take")
Results: TypeAlias = dict[str, Result[Any]]  # by the names of a document's clips


class NotMotion(RecoveryError):
    """A file that is about something else."""


@dataclass(frozen=True, eq=False)
class Document:
    clips: dict[str, Motion | Points]  # by name; "" where the format holds only one
    save: Callable[[Path, Results], object]  # writes the file again at another path, with the results' values
    warnings: Sequence[str] = ()
    states_rate: bool = True
    # As `save`, with fewer keys. None for a format that has a value on every frame.
    save_reduced: Callable[[Path, Results, Reducer], dict[str, Saving]] | None = None


def by_name(takes: Iterable[tuple[str, Take]]) -> dict[str, Take]:
    """A file may give two takes one name."""
    pairs = list(takes)
    return dict(zip(unique([name for name, _ in pairs]), (take for _, take in pairs)))


def checked_rate(path: Path, fps: float | None) -> float:
    if fps is not None and not 1e-3 <= fps <= 1e5:
        raise RecoveryError(f"{path}: the frame rate must be a positive number, not {fps:g}")
    return fps or ASSUMED_FPS


def bare_points(
    path: Path, positions: Array, names: Sequence[str] | None, fps: float | None, confidence: Array | None = None
) -> Points:
    """They get their bones later. A `confidence` outside 0 to 1 is something else."""
    check_size(path, *positions.shape[:2])
    sure = confidence if confidence is not None and is_confidence(confidence) and (confidence > 0).any() else None
    return as_points(positions, [-1] * positions.shape[1], checked_rate(path, fps), None, names and unique(names), sure)
