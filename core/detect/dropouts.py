"""Dropouts: samples that were never measured, such as a tracker writes while it waits, or an editor draws across a gap.

They give themselves away by being too exact to be motion: repeated frames, frozen curves and straight lines.
"""

import numpy as np

from ..filters.curves import REFERENCE_FPS, STILL_STEP, Curves
from ..maths.arrays import Array, dot, norm, run_lengths, runs, runs_by_column, unit
from ..maths.rotations import DEGREE
from ..steps import Steps
from . import sparse_keys
from .easing import LONGEST_EASING_SECONDS, rims_around
from .odds import FEWEST_IN_A_PATTERN, GLARING_SIZE, is_brief
from .survey import AnySurvey, findings_in

SLOWEST_TRACKER_FPS = 18  # new poses a second; fewer are an animator's "twos"
SMALLEST_CATCH_UP = 0.25 * DEGREE  # the step after some repeated frame, without which nothing was skipped

STEPPED_SHARE = 0.7  # of a curve's moves that must be snaps for it to be stepped

SHORTEST_FREEZE_SECONDS = 0.03
MOVES_BESIDE_FREEZE = 4  # looked at on each side
FEWEST_MOVES_AFTER_FREEZE = 2
EASING_RATIO = 0.5  # a slowing curve eases to rest if its last step is under this share of the one before
MOSTLY_STILL_SHARE = 1 / 2  # of the frames
SMALLEST_DROPOUT = 1.0 * DEGREE  # the motion that a freeze or a line must have skipped
CATCH_UP_OVER_ACCELERATION = 2  # times the changes between the next steps

SHORTEST_LINE_SECONDS = 0.5
SHORTEST_LINE_FRAMES = 15  # fewer are straight by chance, and a take may be read at too low a rate
CURVATURE_SECONDS = 2 / REFERENCE_FPS  # to each side, over which curvature is measured
USUAL_CURVATURE_QUANTILE = 2 / 3
LINE_CURVATURE = 0.03  # at most this share of the curve's usual curvature
LIVELY_CURVATURE = 0.25  # at least this share, somewhere on each side of a line
SELDOM_STRAIGHT_SHARE = 0.1  # of the frames


def detect_dropouts(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with dropouts and outlying sparse keys marked as unknown, and all that is unknown bridged."""
    curves = survey.curves.copy()
    sensitivity = survey.settings.sensitivity
    still, moves_on = np.zeros_like(survey.unknown), np.zeros(len(curves), bool)
    for group in survey.groups():
        steps = norm(np.diff(curves.values[:, group], axis=0))
        still[1:, group] = steps < STILL_STEP
        moves_on[:-1] |= (steps > SMALLEST_CATCH_UP).any(axis=1)
        curves.select(group).bridge(survey.unknown[:, group])
        yield 0.0

    repeats = repeated_frames(still | survey.unknown, curves.fps) & still
    # Coarse numbers repeat by themselves while a body rests.
    repeats &= (repeats.any(axis=1) & moves_on).any()
    repeated = repeats.any(axis=1)
    dense = survey.dense & ~is_stepped(still[~repeated])

    dropouts = np.zeros(still.shape, bool)
    if not survey.non_skeletal:
        for group in survey.groups():
            some = curves.select(group)
            # A bridge is straight too, and says nothing of the few samples beside it.
            lines = run_lengths(straight_lines(some) & ~survey.unknown[:, group]) > SHORTEST_LINE_FRAMES / 2
            dropouts[:, group] = freezes(some, still[:, group], sensitivity) | lines
            yield group.stop / curves.count
        dropouts |= resets(curves, still)
        dropouts = (dropouts | repeats) & dense & ~survey.unknown

    # A brief take shows the network too little of what is usual, so the rule for sparse keys has a say there too.
    outlier_keys = np.zeros(still.shape, bool)
    for curve in np.flatnonzero(~dense | is_brief(curves)).tolist():
        keys = np.flatnonzero(survey.keyed[:, curve] & ~survey.unknown[:, curve])
        outlier_keys[:, curve] = sparse_keys.outlier_keys(curves.one(curve), keys, sensitivity)

    unknown = np.copy(survey.unknown)
    unknown |= dropouts | outlier_keys
    for group in survey.groups():
        curves.select(group).bridge(unknown[:, group])
        yield 1.0
    findings = findings_in("dropout", dropouts) + findings_in("spike", outlier_keys)
    return survey.adding(
        findings, curves=curves, unmended=curves.values, unknown=unknown, still=still, repeated=repeated, dense=dense
    )


def repeated_frames(still: Array, fps: float) -> Array:
    """(frames, curves): True where the whole body repeats a frame, as when 30 fps is recorded at 60.

    `still` (frames, curves) marks the samples that equal the one before.
    """
    body_is_still = still.all(axis=1, keepdims=True)
    longest_repeat = np.ceil(fps / SLOWEST_TRACKER_FPS) - 1
    repeated = body_is_still & (run_lengths(body_is_still) <= longest_repeat)
    # A take that ends on a held frame has simply ended.
    held_at_end = np.argmin(repeated[::-1, 0])
    repeated[len(still) - held_at_end :] = False
    in_motion = ~body_is_still | repeated
    new_poses_a_second = fps * (1 - repeated.sum() / max(in_motion.sum(), 1))
    if repeated.sum() < FEWEST_IN_A_PATTERN or new_poses_a_second < SLOWEST_TRACKER_FPS:
        return np.zeros_like(still)
    return repeated & ~still.all(axis=0)


def is_stepped(still: Array) -> Array:
    """(curves,): True where a curve mostly snaps from one held pose to the next, as stepped keys do."""
    snaps = (~still[1:-1] & still[2:] & still[:-2]).sum(axis=0)
    return (snaps >= FEWEST_IN_A_PATTERN) & (snaps > STEPPED_SHARE * (~still).sum(axis=0))


def freezes(curves: Curves, still: Array, sensitivity: float) -> Array:
    """(frames, curves): True where a curve stops dead, and then jumps to where it should have been.

    One such catch-up proves it for every curve that sets off again on the same frame.
    """
    held = run_lengths(still) >= curves.frames_in(SHORTEST_FREEZE_SECONDS, least=2)
    suspects = []
    catch_up_frames = set()
    for curve in np.flatnonzero(held.any(axis=0)).tolist():
        vectors = curves.one(curve).vectors()[:, 0]
        moves = np.diff(vectors, axis=0)
        for start, stop in runs(held[:, curve]):
            # Both begin at the hold, and lead away from it.
            before = moves[: start - 1][::-1][:MOVES_BESIDE_FREEZE]
            after = moves[stop - 1 :][:MOVES_BESIDE_FREEZE]
            opens_take = start == 1
            jumps_in = _begins_with_jump(before, sensitivity)
            # Snapping from one held pose to the next is an animator's choice, so there must be motion on both sides.
            was_moving = (norm(before[1:]) > STILL_STEP).any() or (opens_take and not curves.closed()[curve])
            moves_on = (norm(after[1:]) > STILL_STEP).sum() >= FEWEST_MOVES_AFTER_FREEZE
            # On a bone that is usually still, a hold between two jumps is the truth between two pops.
            between_pops = (jumps_in or opens_take) and still[:, curve].mean() > MOSTLY_STILL_SHARE
            if not (was_moving and moves_on) or between_pops:
                continue
            suspects.append((start - 1 if jumps_in else start, stop, curve))
            # A curve that eased to rest or lay at its stop really was still, whatever comes next.
            is_real = _eases_to_rest(before) or (not opens_take and _is_joint_stop(vectors, start, stop))
            if _begins_with_jump(after, sensitivity) and not is_real:
                catch_up_frames.add(stop)
    frozen = np.zeros_like(still)
    for start, stop, curve in suspects:
        frozen[start:stop, curve] = stop in catch_up_frames
    return frozen


def _is_joint_stop(vectors: Array, start: int, stop: int) -> bool:
    """Whether a curve's hold is at the joint's stop: it holds that very value again, or never goes past it.

    A stop is within the motion's reach, unlike a value that a tracker writes for a limb that it has lost.
    """
    from_hold = np.delete(vectors - vectors[start], slice(start - 1, stop), axis=0)
    is_there = norm(from_hold) < STILL_STEP
    is_within_reach = norm(from_hold[~is_there]).min() < GLARING_SIZE
    is_held_again = (is_there[1:] & is_there[:-1]).any()
    leaving = vectors[stop] - vectors[start]
    is_outermost = norm(leaving) < GLARING_SIZE and (from_hold @ unit(leaving)).min() > -SMALLEST_DROPOUT
    return bool(is_outermost or (is_held_again and is_within_reach))


def resets(curves: Curves, still: Array) -> Array:
    """(frames, curves): True where a limb that moves at other times falls back to exactly its rest pose for a while.

    A tracker does that with a limb that it has lost. The frames in which it eases there and back are included.
    """
    from_rest = 2 * norm(curves.values[..., 1:])  # about radians
    at_rest = still & (from_rest < STILL_STEP) & curves.is_rotation & ~still.all(axis=1, keepdims=True)
    unusual = at_rest & (at_rest.mean(axis=0) < MOSTLY_STILL_SHARE) & ~at_rest[[1, -1]].any(axis=0)
    frames = np.flatnonzero(unusual.sum(axis=1) > 1)
    if not len(frames):  # as in nearly every take, which is spared the products of matrices below
        return np.zeros_like(still)
    # One bone alone may be a hinge that is straight, so it takes two in one chain. A hinge may lie between them.
    above = curves.parents[:, None] == np.arange(curves.count)
    near = above | above.T | above @ above | (above @ above).T
    in_pair = unusual[frames] & (unusual[frames] @ near)
    # A bone that also stops elsewhere is an animator's.
    is_proven = (in_pair & (still == unusual).all(axis=0)).any(axis=1, keepdims=True)
    lost = np.zeros_like(still)
    lost[frames] = is_proven & (in_pair | at_rest[frames] & (in_pair @ above) & (in_pair @ above.T))

    reset = np.zeros_like(still)
    for curve, start, stop in runs_by_column(lost):
        first, last = rims_around(from_rest[:, curve], start - 1, stop - 1, curves.frames_in(LONGEST_EASING_SECONDS))
        reset[first + 1 : last, curve] = True
    return reset


def _eases_to_rest(moves: Array) -> bool:
    """Whether the moves before a hold, the latest first, show the curve slowing down."""
    if len(moves) < 3:
        return False
    last, second_last, third_last = norm(moves[:3])
    return bool(last < EASING_RATIO * second_last and second_last < third_last)


def _begins_with_jump(moves: Array, sensitivity: float) -> bool:
    """Whether the first of the moves is neither like one of the next two, nor a fraction of one."""
    if len(moves) < MOVES_BESIDE_FREEZE:
        return False
    first, next_two = moves[0], moves[1:3]
    fractions = np.clip(next_two @ first / (dot(next_two, next_two) + STILL_STEP**2), 0, 1)
    unexplained = norm(first - fractions[:, None] * next_two).min()
    acceleration = norm(np.diff(moves[1:], axis=0)).mean()
    least = max(SMALLEST_DROPOUT, CATCH_UP_OVER_ACCELERATION * acceleration)
    return bool(unexplained * sensitivity > least)


def straight_lines(curves: Curves) -> Array:
    """(frames, curves): True on long, straight stretches amid lively motion, in curves that are seldom straight."""
    vectors = curves.vectors()
    stride = curves.frames_in(CURVATURE_SECONDS)
    lines = np.zeros(vectors.shape[:2], bool)
    if len(curves) < 2 * curves.frames_in(SHORTEST_LINE_SECONDS, least=4 * stride):
        return lines
    curvature = _curvature(vectors, curves.is_rotation, stride)
    usual = np.quantile(curvature, USUAL_CURVATURE_QUANTILE, axis=0)
    straight = curvature < LINE_CURVATURE * usual
    long = run_lengths(straight) >= curves.frames_in(SHORTEST_LINE_SECONDS, least=SHORTEST_LINE_FRAMES) - 2 * stride
    eligible = ((straight & ~long).mean(axis=0) < SELDOM_STRAIGHT_SHARE) & ~curves.closed()
    beside = curves.frames_in(SHORTEST_LINE_SECONDS / 2)
    for curve in np.flatnonzero(long.any(axis=0) & eligible):
        for start, stop in runs(long[:, curve]):
            sides = curvature[:start, curve][-beside:], curvature[stop:, curve][:beside]
            is_amid_motion = min(side.max(initial=0) for side in sides) > LIVELY_CURVATURE * usual[curve]
            last = stop + 2 * stride - 1
            length = norm(vectors[last, curve] - vectors[start, curve])
            lines[start + 1 : last, curve] = is_amid_motion and length > SMALLEST_DROPOUT
    return lines


def _curvature(vectors: Array, is_rotation: Array, stride: int) -> Array:
    """(frames - 2 × stride, curves): the size of the second difference over `stride` frames."""
    middle = vectors[stride:-stride]
    bend = vectors[2 * stride :] - 2 * middle + vectors[: -2 * stride]
    # A steady rotation bends towards the centre of the quaternions' sphere, of radius 2, and is straight all the same.
    return norm(bend - is_rotation[:, None] * middle * dot(middle, bend)[..., None] / 4)
