"""Pops, flips and root jumps: a curve leaps to a wrong place, and keeps moving there.

The motion inside is real, so the offset is taken out and the detail kept. Which stretches between the leaps are
the wrong ones is settled for the whole take at once, as the set that explains the most.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves, difference, displaced
from ..maths import rotations
from ..maths.arrays import Array, norm
from ..maths.rotations import DEGREE
from .discontinuities import Leap

# A stretch gains its leaps' log odds. It loses 1 if they miss each other by DRIFT of their size, and 1 for each
# PATIENCE seconds that it lasts at the USUAL_SIZE. Larger ones may last longer.
DRIFT, PATIENCE, USUAL_SIZE = 0.25, 0.5, 15 * DEGREE
MOST_DRIFT, INEXACT = 12 * DEGREE, 3 * DEGREE  # of a rotation; of any measured leap
OPEN_END_COST, BRIEF = 2, 0.5  # for having one leap only; seconds
LONGEST_IN_A_CROWD = 1.0  # seconds; among many spikes, two leaps may cancel by chance
SMALLEST_NOISY_JUMP = 0.75  # radians' worth: 25 cm on a person
# Which leaps in a row may cancel: two, with up to three others between, or three, where one pop follows another.
PATTERNS = ((0, 1), (0, 2), (0, 3), (0, 4), (0, 1, 2))
COMPARED = 10  # poses of a stretch, with the square of that from elsewhere
NEAREST = 0.25  # of those; fewer could all be from other faults


@dataclass(frozen=True, slots=True)
class Stretch:
    start: int
    stop: int
    entry: Leap | None  # one of the two is enough to tell the offset
    back: Leap | None
    in_parent: bool  # the offset is fixed in the parent's frame, not in the bone's own
    kind: str

    @property
    def leaps(self) -> list[Leap]:
        return [leap for leap in (self.entry, self.back) if leap]


Option = tuple[int, float, list[Stretch]]  # how many leaps come before it, its gain, and what it holds wrong


def settle(curve: Curves, found: list[Leap], open_ended: Array, carries: bool, noisy: bool) -> list[Stretch]:
    """The best set of wrong stretches on one curve, by dynamic programming over its leaps.

    A stretch may run to an end of the take only from the frames marked in `open_ended`.
    """
    best: list[tuple[float, tuple]] = [(0.0, ())]  # for the first so many leaps: the gain, and a linked list
    misfits = _misfits(found, curve.is_rotation[0])
    for index, leap in enumerate(found):
        options = [*_closed(curve, found, index, misfits)]
        if open_ended[leap.frame] and leap.towers:
            options += _open(curve, found, index, carries, noisy)
        totals = [(best[since][0] + gain, (best[since][1], wrong)) for since, gain, wrong in options]
        best.append(max([best[-1], *totals], key=lambda total: total[0]))
    chosen, chain = [], best[-1][1]
    while chain:
        chain, wrong = chain
        chosen += wrong
    return chosen[::-1]


def _closed(curve: Curves, found: list[Leap], last: int, misfits: dict[tuple[int, ...], Array]) -> Iterator[Option]:
    for pattern, left_over in misfits.items():
        if (first := last - pattern[-1]) >= 0:
            entry, *between, back = (found[first + step] for step in pattern)
            if back.frame - entry.frame > curve.frames_in(LONGEST_IN_A_CROWD) and not (entry.alone or back.alone):
                continue
            size, in_parent = min(entry.size, back.size), bool(left_over[:, first].argmin())
            drift = min(size * DRIFT, MOST_DRIFT if curve.is_rotation[0] else np.inf)
            gain = 2 * min(entry.evidence, back.evidence) - _waiting(curve, back.frame - entry.frame, size)
            gain -= (left_over[:, first].min() / (drift + INEXACT)) ** 2
            whole = Stretch(entry.frame, back.frame, entry, back, in_parent, _kind(curve, size))
            halves = [
                half
                for leap in between
                for half in (replace(whole, stop=leap.frame, back=None), replace(whole, start=leap.frame, entry=None))
            ]
            yield first, gain, halves or [whole]


def _open(curve: Curves, found: list[Leap], index: int, carries: bool, noisy: bool) -> Iterator[Option]:
    """With no second leap to confirm it, a stretch must be brief, or a lone flip, or a jump of the whole body."""
    leap = found[index]
    kind, gain = _kind(curve, leap.size), leap.evidence - OPEN_END_COST
    head = Stretch(0, leap.frame, None, leap, carries, kind)
    tail = Stretch(leap.frame, len(curve), leap, None, carries, kind)
    brief = curve.frames_in(BRIEF)
    for since, stretch in [(0, head), (index, tail)][: 1 + (index == len(found) - 1)]:
        if stretch.stop - stretch.start <= (len(curve) / 2 if kind == "flip" and leap.alone else brief):
            yield since, gain - _waiting(curve, stretch.stop - stretch.start, leap.size), [stretch]
    # A tracker that sees the body anew in each frame also slips a little, and finds its way back without a leap.
    stays = leap.alone and not (noisy and leap.size < SMALLEST_NOISY_JUMP)
    if carries and not curve.is_rotation[0] and stays and brief < leap.frame < len(curve) - brief:
        yield index, gain, [replace(tail, kind="jump")]


def _kind(curve: Curves, size: float) -> str:
    return "flip" if curve.is_rotation[0] and size > FLIP_ANGLE else "pop"


def _waiting(curve: Curves, frames: int, size: float) -> float:
    return frames / curve.fps / PATIENCE / (min(size, np.pi) / USUAL_SIZE) ** 2


def _misfits(found: list[Leap], turns: Array) -> dict[tuple[int, ...], Array]:
    """What is left once a pattern's leaps are all made: (in the bone's frame and the parent's, first leaps)."""
    before, after = np.array([(leap.before, leap.after) for leap in found]).swapaxes(0, 1)
    own = difference(before, after, turns)
    # In the parent's frame, turns add up in reverse order, as their inverses do in the usual one.
    offsets = np.stack([own, -rotations.rotate(before, own) if turns else own])
    misfits: dict[tuple[int, ...], Array] = {}
    for pattern in (pattern for pattern in PATTERNS if pattern[-1] < len(found)):
        total = origin = rotations.IDENTITY * turns
        for step in pattern:
            total = displaced(total, offsets[:, step : step + len(found) - pattern[-1]], turns)
        misfits[pattern] = norm(difference(origin, total, turns))
    return misfits


def take_out(curve: Curves, stretch: Stretch, carries: bool) -> bool:
    """In place, unless that leads away from a bone's other poses: the good stretch between two faults would."""
    during = slice(stretch.start, stretch.stop)
    seen, size = curve.values[during].copy(), stretch.leaps[0].size
    _rejoin(curve, stretch)
    if curve.is_rotation[0] and not carries:
        inside = np.stack([seen, curve.values[during]])[:, :: max(1, len(seen) // COMPARED)]
        outside = np.delete(curve.values[:, 0], during, axis=0)
        distances = rotations.angle(inside, outside[:: max(1, len(outside) // COMPARED**2)])
        before, after = np.quantile(distances, NEAREST, axis=-1).mean(axis=-1)
        # With one leap, the longer side may be the wrong one. It is not worth turning a bone over to join it.
        from_rest = rotations.angle(inside, rotations.IDENTITY).mean(axis=(1, 2))
        overturned = len(stretch.leaps) == 1 and from_rest[1] - from_rest[0] > rotations.QUARTER_TURN
        if overturned or after > before + DRIFT * size:
            curve.values[during] = seen
            return False
    return True


def _rejoin(curve: Curves, stretch: Stretch) -> None:
    """The offset drifts evenly from one leap's to the other's."""
    values = curve.values[stretch.start : stretch.stop, 0]
    share = np.linspace(0, 1, len(values) + 2)[1:-1]
    poses = [
        (leap.after, leap.before) if leap is stretch.entry else (leap.before, leap.after) for leap in stretch.leaps
    ]
    wrong, right = np.array([poses[0], poses[-1]]).swapaxes(0, 1)
    if not curve.is_rotation[0]:
        values += (right - wrong)[0] + share[:, None] * np.diff(right - wrong, axis=0)
    elif stretch.in_parent:
        first, last = rotations.multiply(right, rotations.inverse(wrong))
        values[:] = rotations.multiply(rotations.slerp(first, last, share), values)
    else:
        first, last = rotations.between(wrong, right)
        values[:] = rotations.multiply(values, rotations.slerp(first, last, share))
