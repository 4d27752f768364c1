"""Pops, flips and root jumps: a curve steps to a wrong place, and keeps moving there.

The motion inside is real, so the offset is taken out and the detail kept.
"""

import numpy as np

from ..filters.curves import Curves
from ..maths import rotations
from ..maths.arrays import Array, norm
from ..steps import Steps
from . import odds
from .discontinuities import SURROUNDINGS_SECONDS, Discontinuity
from .jitter import BODY_JITTER_ODDS
from .offset_search import OFFSET_DRIFT_SHARE, Offset, best_offsets
from .shifts import Shift
from .survey import Survey

POSES_FROM_INSIDE = 10  # about so many of an offset's poses are compared
POSES_FROM_OUTSIDE = 100  # with about so many from the rest of the take
NEAREST_POSES_QUANTILE = 0.25  # fewer could all be from other faults


def offset_shifts(survey: Survey, curves: Curves, found: list[list[Discontinuity]]) -> Steps[list[Shift]]:
    """Take the offsets between the discontinuities `found` in each of the `curves` out in place; return those shifts.

    What is no body may jump and stay, so there only a flip is a fault, and a doubtful one.
    """
    closed, resting = curves.closed(), survey.resting()
    mean_jitter_odds = survey.assessment.jitter_odds.mean(axis=0)
    noisy = np.maximum(mean_jitter_odds, np.median(mean_jitter_odds)) > BODY_JITTER_ODDS
    shifts = []
    for index, all_steps in enumerate(found):
        steps = [step for step in all_steps if step.is_likely]
        if not any(step.is_prominent or not noisy[index] for step in steps):
            continue
        curve, is_carrier = curves.one(index), survey.carriers[index]
        for offset in best_offsets(curve, steps, not closed[index], is_carrier):
            # In noise, the network mends an unclear pop better than its two ends can measure it.
            if (noisy[index] and not _is_clear(offset)) or (survey.non_skeletal and offset.kind != "flip"):
                continue
            if resting[offset.start : offset.stop, index].all():
                continue
            is_unconfirmed = _is_unconfirmed_flip(offset) or (is_carrier and _may_be_travel(curve, offset))
            joined = _joined(curve, offset)
            if is_carrier or not curve.is_rotation[0] or not _leads_astray(curve, joined, offset):
                shift = Shift.made(
                    offset.kind,
                    curves,
                    np.array([index]),
                    offset.start,
                    joined,
                    is_doubtful=survey.non_skeletal or is_unconfirmed,
                    in_parent_frame=offset.in_parent_frame,
                )
                shifts.append(shift)
        yield 0.0
    return shifts


def _is_unconfirmed_flip(offset: Offset) -> bool:
    """Whether it is a flip with one step only, and too far from half a turn to tell from a limb that catches up."""
    return offset.kind == "flip" and len(offset.ends) == 1 and offset.ends[0].size < odds.NEARLY_HALF_A_TURN


def _may_be_travel(curve: Curves, offset: Offset) -> bool:
    """Whether the root's only step is one that it would have made in a second, had those frames not been lost."""
    if curve.is_rotation[0] or len(offset.ends) > 1:
        return False
    (end,) = offset.ends
    reach = curve.frames_in(SURROUNDINGS_SECONDS)
    moves = np.diff(curve.values[max(0, end.frame - reach) : end.frame + reach, 0], axis=0)
    travel, step = np.median(moves, axis=0) * curve.fps, end.after - end.before
    # The ball that has a second's travel as its diameter holds the shorter steps in about that direction.
    return bool(norm(step - travel / 2) < norm(travel) / 2)


def _is_clear(offset: Offset) -> bool:
    """Whether its ends stand out from the noise, and cannot be mistaken for other steps."""
    return all(end.is_prominent and (end.is_isolated or offset.kind == "flip") for end in offset.ends)


def _leads_astray(curve: Curves, joined: Array, offset: Offset) -> bool:
    """Whether the `joined` values of an offset turn the bone over, or lie farther from its other poses.

    The latter happens to the good stretch between two faults.
    """
    frames = slice(offset.start, offset.stop)
    versions = np.stack([curve.values[frames], joined])
    before, after = distances_from_other_poses(curve, frames, versions)
    # With one discontinuity, the longer side may be the wrong one. It is not worth turning a bone over to join it.
    from_rest_before, from_rest_after = rotations.angle(versions, rotations.IDENTITY).mean(axis=(1, 2))
    overturned = len(offset.ends) == 1 and from_rest_after - from_rest_before > rotations.QUARTER_TURN
    return bool(overturned or after > before + OFFSET_DRIFT_SHARE * offset.ends[0].size)


def distances_from_other_poses(curve: Curves, frames: slice, versions: Array) -> Array:
    """(versions,): how far each version (frames, 1, 4) of a stretch lies from the poses in the rest of a rotation."""
    inside = versions[:, :: max(1, versions.shape[1] // POSES_FROM_INSIDE)]
    elsewhere = np.delete(curve.values[:, 0], frames, axis=0)
    distances = rotations.angle(inside, elsewhere[:: max(1, len(elsewhere) // POSES_FROM_OUTSIDE)])
    return np.quantile(distances, NEAREST_POSES_QUANTILE, axis=-1).mean(axis=-1)


def _joined(curve: Curves, offset: Offset) -> Array:
    """(frames, 1, 4): the stretch moved to join the curve at its ends. The correction drifts evenly between them."""
    values = curve.values[offset.start : offset.stop, 0].copy()
    share = np.linspace(0, 1, len(values) + 2)[1:-1]
    pairs = [(end.after, end.before) if end is offset.onset else (end.before, end.after) for end in offset.ends]
    wrong, right = np.array([pairs[0], pairs[-1]]).swapaxes(0, 1)
    if not curve.is_rotation[0]:
        values += (right - wrong)[0] + share[:, None] * np.diff(right - wrong, axis=0)
    elif offset.in_parent_frame:
        first, last = rotations.multiply(right, rotations.inverse(wrong))
        values[:] = rotations.multiply(rotations.slerp(first, last, share), values)
    else:
        first, last = rotations.between(wrong, right)
        values[:] = rotations.multiply(values, rotations.slerp(first, last, share))
    return values[:, None]
