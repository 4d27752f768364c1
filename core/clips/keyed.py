"""A take as the animation curves that store it: what key reduction is given, and what it gives back.

Each file format, and Blender, describes its curves in these terms and writes the new keys itself.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np

from ..maths.arrays import Array
from ..phrases import short_list
from ..steps import Steps
from .motion import Motion

# The indices of a key's two slopes.
ARRIVING = 0  # its in-tangent
LEAVING = 1  # its out-tangent
STILL_CURVE_NOISE = 5e-5  # relative to its value: what exporters leave on a curve that never moves


class KeyInterpolation(Enum):
    """How a track's new keys are interpolated."""

    STRAIGHT = "along lines, or arcs for quaternions"
    CURVED = "along cubics"
    MOSTLY_STRAIGHT = "along lines, but for where the source's own cubics have to stay"


@dataclass(frozen=True, eq=False)
class Track:
    """The curves of one bone's rotation, location or scale, one for each component."""

    bone: int
    kind: int  # ROTATION, LOCATION or SCALE
    times: Array  # at which any of the curves has a key
    keys: int  # how many all its curves have together, with each component's counted
    at: Callable[[Array], Array]  # evaluates the curves: from sorted times to values (times, components)
    # From values to quaternions; or to translations or scales, which may be off by a constant.
    decode: Callable[[Array], Array]
    way: KeyInterpolation = KeyInterpolation.CURVED  # the interpolation that its new keys will have
    is_quaternion: bool = False  # whether the values are a whole quaternion, whose new keys must have length one


@dataclass(frozen=True, eq=False)
class KeyedTake:
    """A take whose keys are to be reduced: its motion, its tracks, and how the tracks pose it."""

    motion: Motion
    frames: Array  # the time of each of the motion's frames, in the curves' own unit
    tracks: Sequence[Track]  # those that move, and may get other keys
    # From times, and each track's values (times, components) at them, to the motion at those times.
    pose: Callable[[Array, Sequence[Array]], Motion]
    # For a rig that constraints or drivers pose too: plays a reduction on the rig itself, and returns the farthest that
    # any joint moved on each frame (frames,), in world units.
    measure_playback: Callable[["Reduction"], Steps[Array]] | None = None


@dataclass(frozen=True, eq=False)
class Spline:
    """A track's new keys, as a cubic Hermite spline."""

    times: Array  # (keys,), in the curves' own unit
    values: Array  # (keys, components)
    slopes: Array  # (keys, 2, components): ARRIVING and LEAVING, per unit of time; NaN along a linear span


@dataclass(frozen=True, eq=False)
class Reduction:
    """The new keys for a take, before they are written."""

    splines: Mapping[int, Spline]  # by the track's index. A track that is to keep its keys has none
    millimetres: float  # the farthest that any joint moved, at a person's size
    protected: Array  # (frames, bones): True where keys were to stay


@dataclass(frozen=True)
class KeySavings:
    """How many keys a reduction saved once it was written, and how to tell the user."""

    before: int  # the number of keys
    after: int
    millimetres: float  # the farthest that any joint moved, at a person's size
    left: Sequence[str] = ()  # the bones with a moving curve that cannot be given other keys

    @property
    def summary(self) -> str:
        """The saving in a sentence. The percentage is rounded down and the distance up, so that neither flatters."""
        if self.after >= self.before:
            return "No keys can go within this tolerance"
        percent_saved = 100 * (self.before - self.after) // self.before
        moved_mm = np.ceil(10 * self.millimetres) / 10
        return f"{percent_saved or 'Under 1'}% fewer keys; no joint moved more than {moved_mm:g} mm"

    @property
    def notes(self) -> list[str]:
        """A note that names the bones whose curves could not be reduced, if there are any."""
        names = list(dict.fromkeys(self.left))
        if not names:
            return []
        return [f"Some curves cannot be reduced, and keep their keys: {short_list(names)}"]


Reducer: TypeAlias = Callable[[str, KeyedTake], Reduction]  # given a take's name and curves, decides on its new keys


def is_still(values: Array, rounding: float = STILL_CURVE_NOISE) -> bool:
    """Whether a curve's `values` (keys, components) vary by no more than `rounding`, relative to their size above 1."""
    return bool(np.ptp(values, axis=0).max() <= rounding * max(1, np.abs(values[0]).max()))
