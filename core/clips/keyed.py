"""A take as the curves that store it, which is what key reduction works on."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum
from typing import TypeAlias

import numpy as np

from ..maths.arrays import Array
from ..phrases import short_list
from ..steps import Steps
from .motion import Motion

ARRIVING, LEAVING = 0, 1
ROUNDING = 5e-5  # of a value: what exporters leave on a curve that never moves


class Way(Enum):
    """How a track's new keys lead from one to the next."""

    STRAIGHT = "along lines, or arcs for quaternions"
    CURVED = "along cubics"
    MOSTLY_STRAIGHT = "along lines, but for where the source's own cubics have to stay"


@dataclass(frozen=True, eq=False)
class Track:
    """The curves of one bone's rotation, location or scale."""

    bone: int
    kind: int  # ROTATION, LOCATION or SCALE
    times: Array  # at which any of the curves has a key
    keys: int  # in all its curves, with each component's counted
    at: Callable[[Array], Array]  # the values (times, components) that play at any times
    decode: Callable[[Array], Array]  # values as quaternions; or as translations or scales, give or take a constant
    way: Way = Way.CURVED
    is_quaternion: bool = False


@dataclass(frozen=True, eq=False)
class Keyed:
    motion: Motion
    frames: Array  # the time of each of the motion's, in the curves' own unit
    tracks: Sequence[Track]  # those that move, and may get other keys
    pose: Callable[[Array, Sequence[Array]], Motion]  # the motion at any times, if the tracks had these values there
    # Where more than the keys poses the body: how far (frames,) a reduction moves it, in the world's units.
    rehearse: Callable[["Reduction"], Steps[Array]] | None = None


@dataclass(frozen=True, eq=False)
class Spline:
    """A track's new keys."""

    times: Array
    values: Array  # (keys, components)
    slopes: Array  # (keys, 2, components): ARRIVING and LEAVING; NaN along a straight line


@dataclass(frozen=True, eq=False)
class Reduction:
    splines: Mapping[int, Spline]  # by the track's place. One that could not be bettered has none
    millimetres: float  # how far the joint that moved most did, at a person's size
    protected: Array  # (frames, bones): where keys were to stay


@dataclass(frozen=True)
class Saving:
    """What a reduction came to, once it was written."""

    before: int  # keys
    after: int
    millimetres: float
    left: Sequence[str] = ()  # the bones with a moving curve that cannot be given other keys

    @property
    def summary(self) -> str:
        if self.after >= self.before:
            return "No keys can go within this tolerance"
        fewer, moved = 100 * (self.before - self.after) // self.before, np.ceil(10 * self.millimetres) / 10
        return f"{fewer or 'Under 1'}% fewer keys; no joint moved more than {moved:g} mm"

    @property
    def notes(self) -> list[str]:
        names = list(dict.fromkeys(self.left))
        return [f"Some curves cannot be reduced, and keep their keys: {short_list(names)}"] if names else []


Reducer: TypeAlias = Callable[[str, Keyed], Reduction]  # decides on a take's keys, given its name too


def is_still(values: Array, rounding: float = ROUNDING) -> bool:
    """Of a curve's values (keys, components)."""
    return bool(np.ptp(values, axis=0).max() <= rounding * max(1, np.abs(values[0]).max()))
