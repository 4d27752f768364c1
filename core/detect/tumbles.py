"""Tumbles: a root that whirls round because its rotation was smoothed as an axis-angle vector.

That vector changes sign as the body passes half a turn from its rest pose. A filter then draws it straight through
zero, or part of the way if the sign soon changes back. So its length dips, while its axis stays true.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves, bridge_in_place
from ..maths import rotations
from ..maths.arrays import Array, interpolate_gaps, norm, runs, unit
from ..maths.rotations import DEGREE, QUARTER_TURN
from .easing import LEVEL_SHARE, LONGEST_EASING_SECONDS
from .odds import FEWEST_IN_A_PATTERN
from .shifts import Shift
from .survey import AnySurvey

ORDINARY_TURN = 100 * DEGREE  # a second; the angle from rest dips where it changes faster
QUICKEST_SPIN = 800 * DEGREE  # a second, over a turn from a standstill. Dancers seldom reach two thirds of it
STRAIGHT_SHARE = 0.97  # the least distance between a whirl's ends, over the length of its way
LOWEST_RIM = 100 * DEGREE  # in a real turn, the filter draws the vector back well before half a turn


class _Dip(NamedTuple):
    """A stretch in which the root's angle from its rest pose falls quickly, and comes back."""

    frames: slice
    size: float  # how far the root turns away from the higher rim
    speed: float  # its mean over the way that it goes, in radians a second
    is_whirl: bool  # nothing but a tumble or a spin from a standstill looks like it


def mend_tumbles(survey: AnySurvey) -> AnySurvey:
    """The survey with a shift for each tumble of a bone that carries the whole body."""
    if survey.non_skeletal:
        return survey
    curves = survey.curves.copy()
    shifts: list[Shift] = []
    for curve in np.flatnonzero(survey.carriers & survey.dense & curves.is_rotation).tolist():
        shifts += _tumble_shifts(curves, curve)
    return survey.shifting(curves, shifts)


def _tumble_shifts(curves: Curves, curve: int) -> Iterator[Shift]:
    """Mend the tumbles of one of the `curves` in place, and yield those shifts."""
    dips = list(_dips(curves.one(curve)))
    speed = max((dip.speed for dip in dips if dip.is_whirl), default=0)
    if speed < 2 / 3 * QUICKEST_SPIN:
        return
    # Once the filter has shown itself, whatever dips half as fast is its work too. Small dips are slower.
    tumbling = np.zeros(len(curves), bool)
    for dip in dips:
        tumbling[dip.frames] = dip.speed > speed / 2 * min(dip.size / FLIP_ANGLE, 1)
    steadied = _steadied(rotations.to_vector(curves.values[:, curve]), tumbling)
    for start, stop in runs(tumbling):
        yield Shift.made(
            "flip",
            curves,
            np.array([curve]),
            start,
            steadied[start:stop],
            is_doubtful=speed < QUICKEST_SPIN,
            steps=tuple(range(start, stop + 1)),
        )


def _dips(root: Curves) -> Iterator[_Dip]:
    """The dips in a single rotation's angle from rest that may have begun at half a turn."""
    angles = rotations.angle(root.values[:, 0], rotations.IDENTITY)
    depths = _depths(angles, ORDINARY_TURN / root.fps)
    if depths.max() < QUARTER_TURN / 2:  # too shallow for a whirl, without which no dip counts
        return
    path = root.unrolled()[:, 0]
    steps, easing = norm(np.diff(path, axis=0)), root.frames_in(LONGEST_EASING_SECONDS)
    for start, stop in runs(depths > 0):
        first, last = max(0, start - 1), min(stop, len(root) - 1)
        lower, higher = sorted((first, last), key=lambda rim: angles[rim])
        size = norm(path[first : last + 1] - path[higher]).max()
        is_whole = start > 0 and stop < len(root)
        if angles[lower if is_whole else higher] < LOWEST_RIM:
            continue
        inside = steps[first:last]
        speed = inside @ inside / inside.sum()
        # A body that spins of its own goes on doing so as it passes half a turn.
        pauses = max(steps[: first + 1][-easing:].min(), steps[last - 1 :][:easing].min()) < speed / 3
        is_whirl = is_whole and pauses and _sweeps(rotations.to_vector(root.values[first : last + 1, 0]))
        yield _Dip(slice(start, stop), size, speed * root.fps, is_whirl)


def _sweeps(vectors: Array) -> bool:
    """Whether the axis-angle `vectors` at their quickest go straight on as far as a flip, and not in a leap or two."""
    moves = np.diff(vectors, axis=0)
    # Where a filter overshoots half a turn, the vector changes sign again, and the body hardly moves.
    sizes = np.where(norm(moves) < 3 / 2 * np.pi, norm(moves), 0)
    peak = sizes.argmax()
    goes_on = moves @ moves[peak] > LEVEL_SHARE * sizes[peak] ** 2
    start, stop = next((run for run in runs(goes_on & (sizes > 0)) if run[1] > peak), (0, 0))
    covered = norm(moves[start:stop].sum(axis=0))
    is_straight = covered > max(FLIP_ANGLE, STRAIGHT_SHARE * sizes[start:stop].sum())
    return bool(is_straight and stop - start >= FEWEST_IN_A_PATTERN)


def _depths(angles: Array, largest_step: float) -> Array:
    """(frames,): how far the `angles` lie under the lowest curve above them whose steps are no larger than that."""
    ramp = np.arange(len(angles)) * largest_step
    falling, rising = angles + ramp, angles - ramp
    return np.maximum(np.maximum.accumulate(falling) - falling, np.maximum.accumulate(rising[::-1])[::-1] - rising)


def _steadied(vectors: Array, tumbling: Array) -> Array:
    """(frames, 1, 4): the rotations of the `vectors`, with the `tumbling` ones lengthened along their axes."""
    angles = norm(vectors)[:, None]
    rims = interpolate_gaps(np.where(tumbling[:, None], np.nan, angles))
    # The deeper the dip, the nearer the body was to half a turn.
    share_left = np.divide(angles, rims, out=np.ones_like(angles), where=angles < rims)
    turns = rotations.from_vector(unit(vectors) * (np.pi - (np.pi - rims) * share_left))[:, None]
    # The axis of a short vector is mostly what the filter left over.
    bridge_in_place(turns, tumbling[:, None] & (angles < QUARTER_TURN), np.array([True]))
    return turns
