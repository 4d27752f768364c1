"""Pops and flips: a curve leaps to a wrong pose, keeps moving there, and leaps back.

The motion inside is usually real, so the offset is taken out and the detail kept.
"""

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, ease, norm
from .curves import DEGREE, Curves, Finding, difference, shift
from .holds import STILL
from .leaps import FLIP, Leap, Pop, oddness
from .spikes import HIGH_RATE

# A leap with no way back must be clearer and larger than one of a pair.
LONE_SCORE, LONE_SIZE, LONE_SIZE_TO_EASE = 10, 12 * DEGREE, 30 * DEGREE
LONGEST_AT_AN_END, LONE_BLEND = 0.5, 0.15  # seconds


def _is_posed(curve: Curves, run: list[Leap]) -> bool:
    """Snapping between poses that are held perfectly still is an animator's choice."""
    near = curve.during(slice(max(0, run[0].frame - 3), run[-1].frame + 3))
    return bool((norm(near.velocities()) > STILL).sum() <= len(run))


def mend(curve: Curves, pop: Pop) -> Finding | None:
    """Take out the offsets between a pop's first and last leap."""
    run, in_parent = pop.leaps, pop.in_parent
    start, stop = run[0].frame, run[-1].frame
    # A frame or two is judged as a spike; but a half turn hides from that search, having no short way.
    if (stop - start <= 2 and run[0].size < FLIP) or _is_posed(curve, run):
        return None
    frames = np.array([leap.frame for leap in run])
    # Where frames are far apart, a second round sees the speed at each leap without the offset in the way.
    for _ in range(1 + (curve.fps < HIGH_RATE)):
        inside = curve.values[start : stop + 1, 0].copy()
        for frame in frames[::-1]:
            inside[frame - start :] = _rejoined(curve, frame, inside[frame - start :], in_parent)
        left_over = difference(inside[-1], curve.values[stop, 0], curve.turns[0])
        share = np.arange(1, len(inside))[:, None] / len(inside)
        curve.values[start:stop, 0] = _carry(inside[:-1], inside[-1], share * left_over, curve.turns[0], in_parent)
    return Finding("flip" if run[0].size > FLIP and curve.turns[0] else "pop", run[0].curve, start, stop)


def _rejoined(curve: Curves, frame: int, values: Array, in_parent: bool) -> Array:
    """`values` carried along as `frame` is moved to where the curve was heading."""
    pose = curve.values[frame, 0]
    return _carry(values, pose, _miss(curve, frame), curve.turns[0], in_parent)


def _miss(curve: Curves, frame: int) -> Array:
    """From the pose at `frame` to the one that the speeds around it lead to."""
    first = max(0, frame - 3)
    velocities = curve.during(slice(first, frame + 3)).velocities()[:, 0]
    own = frame - 1 - first
    beside = [index for index in (own - 1, own + 1) if 0 <= index < len(velocities)]
    # The mean of the two nearest is best, unless another leap is one of them.
    mean, middle = velocities[beside].mean(axis=0), np.median(np.delete(velocities, own, axis=0), axis=0)
    expected = mean if norm(mean - middle) < 3 * DEGREE else middle
    before, pose = curve.values[frame - 1 : frame + 1, 0]
    return difference(pose, shift(before, expected, curve.turns[0]), curve.turns[0])


def _carry(values: Array, pose: Array, by: Array, turns: Array, in_parent: bool) -> Array:
    """Move `values` as `pose` is moved `by`, the offset being fixed in the bone's frame or its parent's."""
    if turns and in_parent:
        return rotations.multiply(rotations.from_vector(rotations.rotate(pose, by)), values)
    return shift(values, by, turns)


def mend_lone_leaps(curves: Curves, lone: list[Leap], travels: list[list[int]]) -> list[Finding]:
    """Leaps with no way back. Each group in `travels` moves the whole body when its curves leap together."""
    by_frame: dict[int, dict[int, Leap]] = {}
    for leap in lone:
        by_frame.setdefault(leap.frame, {})[leap.curve] = leap
    findings: list[Finding | None] = []
    for frame, together in by_frame.items():
        # Bones that leap together and stay are a cut between takes, or make up for each other.
        near = [curve for step in (-1, 0, 1) for curve in by_frame.get(frame + step, ())]
        if curves.turns[near].sum() >= 2:
            continue
        clear = {curve for curve, leap in together.items() if leap.score > LONE_SCORE / 2 and leap.size > LONE_SIZE}
        jumped = {curve for travel in travels if len(clear & set(travel)) >= 0.8 * len(travel) for curve in travel}
        jumped -= set(np.flatnonzero(curves.loops()).tolist())
        findings += [_mend_travel(curves.one(curve), curve, frame) for curve in sorted(jumped)]
        findings += [_mend_lone(curves.one(curve), leap) for curve, leap in together.items() if curve not in jumped]
    return list(filter(None, findings))


def _mend_lone(curve: Curves, leap: Leap) -> Finding | None:
    """The shorter side is wrong if it is brief or flipped; else ease across."""
    if leap.score < LONE_SCORE or leap.size < LONE_SIZE or _is_posed(curve, [leap]):
        return None
    frame, turns, values = leap.frame, curve.turns[0], curve.values[:, 0]
    miss = _miss(curve, frame)
    flipped = bool(turns and leap.size > FLIP)
    shorter_side = min(frame, len(curve) - frame)
    if shorter_side <= 2 or (shorter_side <= curve.frames(LONGEST_AT_AN_END) and curve.loops()[0]):
        return None  # a spike, which is judged later; or the loop shows this end to be right
    if (flipped and not curve.loops()[0]) or shorter_side <= curve.frames(LONGEST_AT_AN_END):
        start, stop, sign = (0, frame, -1) if frame < len(curve) / 2 else (frame, len(curve), 1)
        if oddness(curve, start, stop, sign * miss) < 1:
            return None
        values[start:stop] = shift(values[start:stop], sign * miss, turns)
        return Finding("flip" if flipped else "pop", leap.curve, start, stop)
    if leap.size < LONE_SIZE_TO_EASE:
        return None
    reach = curve.frames(LONE_BLEND)
    share = ease((np.arange(2 * reach) + 0.5) / (2 * reach))
    share = np.concatenate([-share[:reach], 1 - share[reach:]])[:, None]
    values[frame - reach : frame + reach] = shift(values[frame - reach : frame + reach], share * miss, turns)
    return Finding("pop", leap.curve, frame - reach, frame + reach)


def _mend_travel(curve: Curves, index: int, frame: int) -> Finding:
    """A root that is set down somewhere else: everything after it moves back."""
    values = curve.values[frame:, 0]
    values[:] = shift(values, _miss(curve, frame), curve.turns[0])
    return Finding("jump", index, frame, len(curve))
