"""An opened file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..clips.motion import Motion, Points
from ..clips.positions import as_points, is_confidence
from ..errors import RecoveryError
from ..job import Result
from ..maths.arrays import Array
from .text import check_size, unique

ASSUMED_FPS = 30.0


class NotMotion(RecoveryError):
    """A text file that is about something else."""


@dataclass(frozen=True, eq=False)
class Document:
    clips: dict[str, Motion | Points]  # by name; "" where the format holds only one
    # Writes the file again at another path, holding the results by the same names.
    save: Callable[[Path, dict[str, Result[Any]]], None]
    warnings: Sequence[str] = ()
    states_rate: bool = True


def of_positions(
    path: Path,
    positions: Array,
    names: Sequence[str] | None,
    fps: float | None,
    save: Callable[[Path, Result[Points]], None],
    warnings: Sequence[str] = (),
    confidence: Array | None = None,
) -> Document:
    """A file of bare points, which get their bones later. A `confidence` outside 0 to 1 is something else."""
    check_size(path, *positions.shape[:2])
    if fps is not None and not 1e-3 <= fps <= 1e5:
        raise RecoveryError(f"{path}: the frame rate must be a positive number, not {fps:g}")
    try:
        sure = confidence if confidence is not None and is_confidence(confidence) and (confidence > 0).any() else None
        points = as_points(
            positions, [-1] * positions.shape[1], fps or ASSUMED_FPS, None, names and unique(names), sure
        )
    except RecoveryError as error:
        raise RecoveryError(f"{path}: {error}") from error
    return Document({"": points}, lambda target, results: save(target, results[""]), warnings, fps is not None)
