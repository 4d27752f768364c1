"""`Document`, which every reader returns, and helpers for building one."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias, TypeVar

from ..clips.keyed import KeySavings, Reducer
from ..clips.motion import Motion, Points
from ..clips.point_input import as_points, is_confidence
from ..errors import RecoveryError
from ..job import Result
from ..maths.arrays import Array
from .limits import check_size
from .text import unique_names

ASSUMED_FPS = 30.0  # for a file that states no frame rate
LOWEST_FPS = 1e-3  # that a file may state
HIGHEST_FPS = 1e5  # that a file may state

Results: TypeAlias = dict[str, Result[Any]]  # by the names of a document's clips
_Named = TypeVar("_Named")


class NotMotion(RecoveryError):
    """The file is readable but holds no 3D motion, as a table of sales or of 2D keypoints does."""


@dataclass(frozen=True, eq=False)
class Document:
    """An opened file: a clip for each of its takes, and the means to write results back into a copy of it."""

    clips: dict[str, Motion | Points]  # by name; "" where the format holds only one
    save: Callable[[Path, Results], object]  # writes the file again at another path, with the results' values
    warnings: Sequence[str] = ()
    states_rate: bool = True  # False where the file gives no frame rate, and the clips have ASSUMED_FPS
    # Saves with key reduction, and returns each take's saving. None for a format that has a value on every frame.
    save_reduced: Callable[[Path, Results, Reducer], dict[str, KeySavings]] | None = None
    # For takes that were recorded together: each frame's number or time in the file, rising; NaN if it has no row.
    stamps: Mapping[str, Array] = field(default_factory=dict)
    unit: str = ""  # of length, as the file states it, such as "mm"


def by_unique_name(named_takes: Iterable[tuple[str, _Named]]) -> dict[str, _Named]:
    """The takes by name. A name that the file repeats is numbered, so that no take is lost."""
    pairs = list(named_takes)
    names = unique_names([name for name, _ in pairs])
    return {name: take for name, (_, take) in zip(names, pairs)}


def checked_fps(path: Path, fps: float | None) -> float:
    """The frame rate that a file states, or ASSUMED_FPS for None. Raises if it is implausible."""
    if fps is None:
        return ASSUMED_FPS
    if not LOWEST_FPS <= fps <= HIGHEST_FPS:
        raise RecoveryError(f"{path}: the frame rate must be a positive number, not {fps:g}")
    return fps


def points_without_bones(
    path: Path, positions: Array, names: Sequence[str] | None, fps: float | None, confidence: Array | None = None
) -> Points:
    """A clip of a file's `positions` (frames, joints, 3), in which no joint has a parent yet.

    `confidence` (frames, joints) is ignored if it is never positive, or strays outside 0 to 1: the file's fourth
    value then means something else.
    """
    frames, joints = positions.shape[:2]
    check_size(path, frames, joints)
    if confidence is not None and not (is_confidence(confidence) and (confidence > 0).any()):
        confidence = None
    if names:
        names = unique_names(names)
    return as_points(positions, [-1] * joints, checked_fps(path, fps), names=names, confidence=confidence)
