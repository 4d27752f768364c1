"""What each reading of a take's left and right costs, and the cheapest sequence of them, by Viterbi's algorithm.

A reading is the take as seen, which comes first, or swapped back in one of `swap_kinds`' ways. Positions are in body
sizes, and costs are logarithms.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import median_filter

from ..maths.arrays import Array, batches, cross, dot, norm, unit
from ..skeleton.limbs import Human
from ..steps import Steps
from .swap_kinds import LimbPair

HARMLESS_MISFIT = 0.003  # body sizes
USUAL_MISFIT_SECONDS = 0.5  # over which the take's own noise is judged
FIRST_SWAP_PROOF = 3.5  # times smaller that a swap must make one jump
FURTHER_SWAP_PROOF = 2.0  # and then each further one
SWAPPED_COST = 0.5  # for each second
CROSSED_COST = 2.0  # for each second with the left limbs on the right
NEWLY_CROSSED_COST = 3.0  # for each second in which the reading puts them there
SWAPPED_END_COST = 1.0  # for a take that begins or ends swapped
TIE_BREAK_COST = 0.2  # at most, for a switch that fits less well than another, though neither jumps
CLEARLY_APART = 0.05  # body sizes


def misfits(readings: Array) -> Array:
    """(frames, from, to): how far the joints jump into each frame when going from one reading to another.

    `readings` are positions (readings, frames, joints, 3). A frame in which none is seen gives NaN.
    """
    padded = np.pad(readings.astype(np.float32), [(0, 0), (2, 1), (0, 0), (0, 0)], mode="edge")
    steps = np.diff(padded, axis=1)
    jump = padded[None, :, 2:-1] - padded[:, None, 1:-2]
    # The velocity before or after may be spoiled by another swap, so the best of three guesses at it counts.
    velocities = (0, steps[:, None, :-2], steps[None, :, 2:])
    squares = np.array([norm(jump - velocity) ** 2 for velocity in velocities])
    seen = np.isfinite(squares).sum(axis=-1)
    mean_squares = np.nansum(squares, axis=-1) / np.where(seen, seen, np.nan)
    return np.sqrt(np.fmin.reduce(mean_squares)).transpose(2, 0, 1)


def sidedness(readings: Array, human: Human, pairs: Sequence[LimbPair]) -> Array:
    """(frames, readings), from -1 to 1: how clearly the left limbs of `pairs` are on one side of the body.

    `readings` are positions (readings, frames, joints, 3) of all four limbs' joints. Which sign is right is unknown.
    """
    edges = np.cumsum([len(limb.joints) for limb in human.limbs])[:-1]
    paths = np.split(np.nan_to_num(readings - readings[:, :, :1]), edges, axis=2)
    # Each is (side, readings, frames, top to end, 3).
    legs = np.array([path[:, :, :3] for path in paths[:2]])
    arms = np.array([path[:, :, :3] for path in paths[2:]])
    own, other = (arms, legs) if pairs[0][0].is_arm else (legs, arms)
    if len(pairs) > 1:
        # No limb can be trusted to show the side. But knees point forwards and elbows backwards, whatever their names.
        forwards = np.diff(arms - legs, 2, axis=3).sum(axis=(0, 3))
        upwards = unit((arms - legs)[:, :, :, 0].sum(axis=0))
        sideways = cross(upwards, unit(forwards)) * np.tanh(norm(forwards) / CLEARLY_APART)[..., None]
    else:
        sideways = unit(other[0, :, :, 0] - other[1, :, :, 0])
    return np.tanh(dot(own[0] - own[1], sideways[:, :, None]) / CLEARLY_APART).mean(axis=-1).T


def transition_costs(misfit: Array, fps: float, sensitivity: float) -> Array:
    """(frames, from, to): the cost of entering each frame, given `misfits`. A switch that still jumps is barred."""
    is_switch = 1 - np.eye(misfit.shape[1])
    least = np.nan_to_num(misfit).min(axis=(1, 2))
    usual = median_filter(least, 1 + 2 * round(USUAL_MISFIT_SECONDS * fps / 2), mode="reflect")
    jumps = np.nan_to_num(np.log(np.maximum(misfit / (2 * usual + HARMLESS_MISFIT)[:, None, None], 1)))
    # Staying costs the same in every reading, or one that happens to shrink spikes would gain on every frame.
    as_seen = jumps[:, :1, :1]
    jumps = np.where(is_switch, jumps, as_seen)
    allowed = np.maximum(np.minimum(as_seen, np.log(FURTHER_SWAP_PROOF)), as_seen - np.log(FIRST_SWAP_PROOF))
    tie_break = TIE_BREAK_COST * np.nan_to_num(
        1 - (least[:, None, None] + HARMLESS_MISFIT) / (misfit + HARMLESS_MISFIT)
    )
    switching = is_switch * (np.log(FURTHER_SWAP_PROOF) / np.sqrt(sensitivity) + tie_break)
    return np.where((is_switch > 0) & (jumps > allowed), np.inf, jumps + switching)


def state_costs(sides: Array, fps: float) -> Array:
    """(frames, readings): the cost of being in each reading, given its `sidedness`."""
    is_swapped = np.minimum(np.arange(sides.shape[1], dtype=float), 1)
    # The side on which the take mostly has its left limbs is taken for the right one.
    crossed = np.maximum(-sides * np.sign(sides[:, 0].sum()), 0)
    crossing = CROSSED_COST * crossed + NEWLY_CROSSED_COST * np.maximum(crossed - crossed[:, :1], 0)
    costs = (SWAPPED_COST * is_swapped + crossing) / fps
    costs[[0, -1]] += SWAPPED_END_COST * is_swapped
    return costs


def viterbi(transitions: Array, states: Array) -> Steps[Array]:
    """(frames,): the sequence of readings with the least sum of transition and state costs."""
    totals = states[0]
    origins = np.zeros(states.shape, int)
    for frames in batches(len(states), 10):
        for frame in range(max(1, frames.start), frames.stop):
            options = totals[:, None] + transitions[frame]
            origins[frame] = options.argmin(axis=0)
            totals = options.min(axis=0) + states[frame]
        yield frames.stop / len(states)
    chosen = [int(totals.argmin())]
    for row in origins[:0:-1].tolist():
        chosen.append(row[chosen[-1]])
    return np.array(chosen[::-1])
