"""Dropouts: a bone that stops dead, then leaps to where it should have been."""

import numpy as np

from ...maths.arrays import Array, dot, norm, runs
from .curves import DEGREE, Curves, Finding

STILL = 2e-6  # radians a frame; single-precision keys are this exact
SMALLEST_LEAP = 1.0 * DEGREE


def is_stepped(curves: Curves) -> Array:
    """(curves,): True where a curve only ever snaps from one held pose to the next."""
    moves = (curves.values[1:] != curves.values[:-1]).any(axis=-1)
    snaps = (moves[1:-1] & ~moves[2:] & ~moves[:-2]).sum(axis=0)
    return (snaps >= 3) & (snaps > 0.7 * moves.sum(axis=0))


def find(curves: Curves, unknown: Array, sensitivity: float) -> list[Finding]:
    """Exact holds: "dropout" where the evidence suffices, "hold" where only other bones could convict."""
    velocities = curves.velocities()
    speeds = norm(velocities)
    still = (speeds < STILL) & ~unknown[1:] & ~unknown[:-1]
    found = []
    for curve in np.flatnonzero((still[1:] & still[:-1]).any(axis=0) & ~still.all(axis=0)).tolist():
        speed, velocity = speeds[:, curve], velocities[:, curve]
        usually_still = still[:, curve].mean() > 0.4
        for first, last in runs(still[:, curve]):
            # The pose of frame `first` is repeated up to frame `last`.
            if last - first < curves.frames(0.03, least=2):
                continue
            before, after = velocity[:first][::-1][:4], velocity[last : last + 4]
            leaps_in, leaps_out = _leaps(before, sensitivity), _leaps(after, sensitivity)
            # Snapping from one held pose to the next is an animator's choice.
            was_moving = (speed[:first][-3:] > STILL).sum() >= 2
            moves_on = (speed[last + 1 : last + 4] > STILL).sum() >= 2
            if not ((was_moving or (first == 0 and not curves.loops()[curve])) and moves_on):
                continue
            # On a bone that is usually still, the hold is the truth, and the leaps belong to pops beside it.
            if (leaps_in or first == 0) and usually_still:
                continue
            # A leap that is soon taken back starts a pop, which happens to follow a held pose.
            taken_back = (norm(velocity[last + 2 : last + curves.frames(1)] + after[0]) < 0.4 * speed[last]).any()
            kind = "dropout" if leaps_out and (leaps_in or not taken_back) else "hold"
            found.append(Finding(kind, curve, first + (not leaps_in and first > 0), last + 1))
    return found


def _leaps(moves: Array, sensitivity: float) -> bool:
    """Whether the first move, next to a hold, is neither like those beyond it nor a part of one."""
    if len(moves) < 4:
        return False
    # Two moves beyond, in case a spike has spoilt one.
    excess = min(norm(moves[0] - _nearest_share(moves[0], other)) for other in moves[1:3])
    unrest = norm(np.diff(moves[1:], axis=0)).mean()
    return bool(excess * sensitivity > max(SMALLEST_LEAP, 2 * unrest, norm(moves[1]) / 2))


def _nearest_share(move: Array, other: Array) -> Array:
    return other * np.clip(dot(move, other) / (dot(other, other) + 1e-30), 0, 1)


def dropouts(found: list[Finding]) -> list[Finding]:
    """Bones that stop and resume on the very frames of a dropout were lost with it."""
    proven = {(hold.start, hold.stop) for hold in found if hold.kind == "dropout"}
    return [
        Finding("dropout", hold.curve, hold.start, hold.stop)
        for hold in found
        if {(hold.start + slip, hold.stop) for slip in (-1, 0, 1)} & proven
    ]
