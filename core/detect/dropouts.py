"""Samples that were never measured: what a tracker writes while it waits, or an editor draws across a gap.

They are too exact to be motion. Each function marks them, (frames, curves), to be treated as missing.
"""

import numpy as np

from ..filters.curves import REFERENCE_FPS, STILL_STEP, Curves
from ..maths.arrays import Array, dot, norm, run_lengths, runs
from ..maths.rotations import DEGREE

SLOWEST_TRACKER = 18  # new poses a second; fewer are an animator's "twos"
FEWEST_REPEATS = 3
FEWEST_SNAPS, STEPPED = 3, 0.7  # of a curve's moves
SHORTEST_HOLD, SMALLEST_CATCH_UP = 0.03, 1.0 * DEGREE  # seconds; radians
BESIDE_HOLD, FEWEST_MOVES = 4, 2  # steps looked at on each side; those after it that must move
EASED = 0.5  # of the step before
OVER_UNREST, OVER_PACE = 2, 0.5  # a catch-up exceeds these times the next steps' changes, and their size
USUALLY, USUAL_BEND = 1 / 2, 2 / 3  # of the time; a quantile
BEND_SPAN = 2 / REFERENCE_FPS  # seconds
SHORTEST_LINE, SMALLEST_LINE = 0.5, 1.0 * DEGREE
FEWEST_IN_A_LINE = 15  # samples: fewer are straight by chance, and a take may be read at too low a rate
STRAIGHT, LIVELY = 0.03, 0.25  # of the curve's usual bend
SELDOM = 0.1  # of the time


def repeats(still: Array, fps: float) -> Array:
    """Frames on which the whole body repeats itself, as when 30 fps is recorded at 60."""
    repeated = still.all(axis=1, keepdims=True)
    repeated &= run_lengths(repeated) <= np.ceil(fps / SLOWEST_TRACKER) - 1
    repeated[len(still) - np.argmin(repeated[::-1, 0]) :] = False  # a take that ends on a held frame has just ended
    live = ~still.all(axis=1, keepdims=True) | repeated
    if repeated.sum() < FEWEST_REPEATS or fps * (1 - repeated.sum() / max(live.sum(), 1)) < SLOWEST_TRACKER:
        return np.zeros_like(still)
    return repeated & ~still.all(axis=0)


def is_stepped(still: Array) -> Array:
    """(curves,): True where a curve only ever snaps from one held pose to the next."""
    snaps = (~still[1:-1] & still[2:] & still[:-2]).sum(axis=0)
    return (snaps >= FEWEST_SNAPS) & (snaps > STEPPED * (~still).sum(axis=0))


def holds(curves: Curves, still: Array, sensitivity: float) -> Array:
    """A curve stops dead, then leaps to where it should have been. Others that wait with it were lost too."""
    held = run_lengths(still) >= curves.frames_in(SHORTEST_HOLD, least=2)
    waits, proven = [], set()
    for curve in np.flatnonzero(held.any(axis=0)).tolist():
        moves = np.diff(curves.one(curve).vectors()[:, 0], axis=0)
        for start, stop in runs(held[:, curve]):
            before, after = moves[: start - 1][::-1][:BESIDE_HOLD], moves[stop - 1 :][:BESIDE_HOLD]
            # Snapping from one held pose to the next is an animator's choice.
            was_moving = (norm(before[1:]) > STILL_STEP).any() or (start == 1 and not curves.closed()[curve])
            leaps_in = _leaps(before, sensitivity)
            # On a bone that is usually still, a hold between two leaps is the truth between two pops.
            between_pops = (leaps_in or start == 1) and still[:, curve].mean() > USUALLY
            if was_moving and (norm(after[1:]) > STILL_STEP).sum() >= FEWEST_MOVES and not between_pops:
                waits.append((start - leaps_in, stop, curve))
                # A curve that slows to rest was still in earnest, and the leap starts a fault of its own.
                eased = len(before) > 2 and norm(before[0]) < EASED * norm(before[1]) < EASED * norm(before[2])
                proven |= {stop} if _leaps(after, sensitivity) and not eased else set()
    lost = np.zeros_like(still)
    for start, stop, curve in waits:
        lost[start:stop, curve] = stop in proven
    return lost


def _leaps(moves: Array, sensitivity: float) -> bool:
    """Whether the first move, next to a hold, is neither like the two beyond it nor a part of one."""
    if len(moves) < BESIDE_HOLD:
        return False
    first, others = moves[0], moves[1:3]
    shares = np.clip(others @ first / (dot(others, others) + STILL_STEP**2), 0, 1)
    excess, unrest = norm(first - shares[:, None] * others).min(), norm(np.diff(moves[1:], axis=0)).mean()
    return bool(excess * sensitivity > max(SMALLEST_CATCH_UP, OVER_UNREST * unrest, OVER_PACE * norm(moves[1])))


def lines(curves: Curves) -> Array:
    """Long, straight stretches in the midst of lively motion, in a curve that is seldom straight elsewhere."""
    x, stride = curves.vectors(), curves.frames_in(BEND_SPAN)
    lost = np.zeros(x.shape[:2], bool)
    if len(curves) < 2 * curves.frames_in(SHORTEST_LINE, least=4 * stride):
        return lost
    middle, bend = x[stride:-stride], x[2 * stride :] - 2 * x[stride:-stride] + x[: -2 * stride]
    # A steady turn bends towards the centre of the quaternions' sphere, and is straight all the same.
    bends = norm(bend - curves.is_rotation[:, None] * middle * dot(middle, bend)[..., None] / 4)
    usual = np.quantile(bends, USUAL_BEND, axis=0)
    straight = bends < STRAIGHT * usual
    long = run_lengths(straight) >= curves.frames_in(SHORTEST_LINE, least=FEWEST_IN_A_LINE) - 2 * stride
    eligible, beside = (
        ((straight & ~long).mean(axis=0) < SELDOM) & ~curves.closed(),
        curves.frames_in(SHORTEST_LINE / 2),
    )
    for curve in np.flatnonzero(long.any(axis=0) & eligible):
        for start, stop in runs(long[:, curve]):
            sides, last = (bends[:start, curve][-beside:], bends[stop:, curve][:beside]), stop + 2 * stride - 1
            lively = min(side.max(initial=0) for side in sides) > LIVELY * usual[curve]
            lost[start + 1 : last, curve] = lively and norm(x[last, curve] - x[start, curve]) > SMALLEST_LINE
    return lost
