"""Which stretches between a curve's discontinuities are offsets: the set that explains them best.

An offset gains the log odds of its discontinuities. It loses for their failing to cancel, and for lasting long.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves, difference, displaced
from ..maths import rotations
from ..maths.arrays import Array, norm
from ..maths.rotations import DEGREE
from .discontinuities import Discontinuity

OFFSET_DRIFT_SHARE = 0.25  # of their size: discontinuities that miss each other by this much cost 1
DISCONTINUITY_ERROR = 3 * DEGREE  # with which any one is measured
USUAL_OFFSET_SIZE = 15 * DEGREE
USUAL_OFFSET_SECONDS = 0.5  # lasting this long costs 1 at the usual size. A larger offset may last longer
CANCELLING_GAIN = 1  # two steps seldom cancel by chance
OPEN_END_COST = 2  # for having one discontinuity only
LONGEST_OPEN_SECONDS = 0.5
LONGEST_AMONG_SPIKES_SECONDS = 1.0  # among many spikes, two distant discontinuities may cancel by chance
# Which discontinuities in a row may cancel: two, with up to three others between; or three, if one pop follows another.
CANCELLING_PATTERNS = ((0, 1), (0, 2), (0, 3), (0, 4), (0, 1, 2))


@dataclass(frozen=True, slots=True)
class Offset:
    """A stretch in which a curve moves as it should, but in the wrong place. One of its two ends tells by how much."""

    start: int
    stop: int
    onset: Discontinuity | None
    release: Discontinuity | None
    in_parent_frame: bool  # it is constant in the parent's frame, and not in the bone's own
    kind: str  # "pop", "flip" or "jump"

    @property
    def ends(self) -> list[Discontinuity]:
        """Its one or two discontinuities."""
        return [end for end in (self.onset, self.release) if end]


class _Candidate(NamedTuple):
    """A way to explain some discontinuities in a row."""

    first: int  # the index of the first of them
    gain: float
    offsets: list[Offset]


def best_offsets(curve: Curves, found: list[Discontinuity], may_stay_open: bool, is_carrier: bool) -> list[Offset]:
    """The set of offsets on one curve with the greatest gain, by dynamic programming over its discontinuities.

    With `may_stay_open`, an offset may run to an end of the take.
    """
    # For the first so many discontinuities: the best gain, and its offsets as a linked list of (earlier, offsets).
    best: list[tuple[float, tuple]] = [(0.0, ())]
    misfits = _misfits(found, curve.is_rotation[0])
    for index, last in enumerate(found):
        candidates = list(_closed_candidates(curve, found, index, misfits))
        if may_stay_open and last.is_prominent:
            candidates += _open_candidates(curve, found, index, is_carrier)
        totals = [(best[first][0] + gain, (best[first][1], offsets)) for first, gain, offsets in candidates]
        best.append(max([best[-1], *totals], key=lambda total: total[0]))
    chosen = []
    link = best[-1][1]
    while link:
        link, offsets = link
        chosen += offsets
    return chosen[::-1]


def _closed_candidates(
    curve: Curves, found: list[Discontinuity], last: int, misfits: dict[tuple[int, ...], Array]
) -> Iterator[_Candidate]:
    """The offsets that would end at the discontinuity `last`, having begun at an earlier one."""
    for pattern, pattern_misfits in misfits.items():
        first = last - pattern[-1]
        if first < 0:
            continue
        onset, *between, release = (found[first + step] for step in pattern)
        frames = release.frame - onset.frame
        if frames > curve.frames_in(LONGEST_AMONG_SPIKES_SECONDS) and not (onset.is_isolated or release.is_isolated):
            continue
        size = min(onset.size, release.size)
        drift = size * OFFSET_DRIFT_SHARE
        gain = CANCELLING_GAIN + 2 * min(onset.evidence, release.evidence) - _duration_cost(curve, frames, size)
        gain -= (pattern_misfits[:, first].min() / (drift + DISCONTINUITY_ERROR)) ** 2
        in_parent_frame = bool(pattern_misfits[:, first].argmin())
        whole = Offset(onset.frame, release.frame, onset, release, in_parent_frame, _kind(curve, size))
        if between:
            middle = between[0].frame
            halves = [replace(whole, stop=middle, release=None), replace(whole, start=middle, onset=None)]
            yield _Candidate(first, gain, halves)
        else:
            yield _Candidate(first, gain, [whole])


def _open_candidates(curve: Curves, found: list[Discontinuity], index: int, is_carrier: bool) -> Iterator[_Candidate]:
    """The offsets that would run from one discontinuity to an end of the take.

    With no second discontinuity to confirm it, an offset must be brief, or a lone flip, or a jump of the whole body.
    """
    step = found[index]
    kind = _kind(curve, step.size)
    gain = step.evidence - OPEN_END_COST
    brief = curve.frames_in(LONGEST_OPEN_SECONDS)
    longest = len(curve) / 2 if kind == "flip" and step.is_isolated else brief
    head = Offset(0, step.frame, None, step, is_carrier, kind)
    tail = Offset(step.frame, len(curve), step, None, is_carrier, kind)
    if step.frame <= longest:
        yield _Candidate(0, gain - _duration_cost(curve, step.frame, step.size), [head])
    if index == len(found) - 1 and len(curve) - step.frame <= longest:
        yield _Candidate(index, gain - _duration_cost(curve, len(curve) - step.frame, step.size), [tail])
    is_root_path = is_carrier and not curve.is_rotation[0]
    if is_root_path and step.is_isolated and brief < step.frame < len(curve) - brief:
        yield _Candidate(index, gain, [replace(tail, kind="jump")])


def _kind(curve: Curves, size: float) -> str:
    return "flip" if curve.is_rotation[0] and size > FLIP_ANGLE else "pop"


def _duration_cost(curve: Curves, frames: int, size: float) -> float:
    """What an offset of this size loses for lasting so many frames."""
    return frames / curve.fps / USUAL_OFFSET_SECONDS / (min(size, np.pi) / USUAL_OFFSET_SIZE) ** 2


def _misfits(found: list[Discontinuity], is_rotation: Array) -> dict[tuple[int, ...], Array]:
    """For each pattern, by how much its discontinuities fail to cancel.

    Each is (2, first discontinuity): for an offset in the bone's own frame, and for one in its parent's.
    """
    before, after = np.array([(step.before, step.after) for step in found]).swapaxes(0, 1)
    in_own_frame = difference(before, after, is_rotation)
    # In the parent's frame, rotations add up in reverse order, as their inverses do in the usual one.
    in_parent_frame = -rotations.rotate(before, in_own_frame) if is_rotation else in_own_frame
    steps = np.stack([in_own_frame, in_parent_frame])
    origin = rotations.IDENTITY if is_rotation else np.zeros(4)
    misfits: dict[tuple[int, ...], Array] = {}
    for pattern in CANCELLING_PATTERNS:
        starts = len(found) - pattern[-1]
        if starts > 0:
            total = origin
            for place in pattern:
                total = displaced(total, steps[:, place : place + starts], is_rotation)
            misfits[pattern] = norm(difference(origin, total, is_rotation))
    return misfits
