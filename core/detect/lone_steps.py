"""Lone steps: discontinuities that no second one cancels, so that nothing tells which side of them is right.

They are cuts of the whole body, turns of the whole world, and snaps of single bones. Their repairs change frames that
may be sound, so they are only offered. The exception is seams: cuts that come at even intervals, as from a generator
that makes its motion in windows.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..filters.curves import Curves, difference, displaced
from ..maths import rotations
from ..maths.arrays import Array, smoothstep
from ..steps import Steps
from . import cuts
from .discontinuities import Discontinuity, expected_moves, find_discontinuities
from .odds import GLARING_SIZE
from .shifts import Shift
from .survey import AnySurvey, Survey

BLEND_SECONDS = 0.5  # to each side of a cut
LONGEST_DRIFT_SECONDS = 5.0  # before a snap


def join_lone_steps(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with a shift for each step that the other repairs left in its curves."""
    if survey.non_skeletal:
        return survey
    curves = survey.curves.copy()
    # A doubtful outlier will be put back, and may be nothing but the network's blur of a step.
    accepted = replace(curves, values=np.where(survey.doubtful[..., None], survey.unmended, curves.values))
    shifts = list(_cut_shifts(survey, accepted, curves))
    ignored = survey.unknown | ~survey.dense
    found = []
    for group in survey.groups():
        log_odds = survey.assessment.discontinuity_odds[:, group]
        found += find_discontinuities(accepted.select(group), log_odds, ignored[:, group], plain_size=GLARING_SIZE)
        yield group.stop / curves.count
    # A bone that makes up for another steps on the same frame, if less clearly.
    clear = {step.frame for steps in found for step in steps if step.is_clear}
    clear -= {frame for shift in shifts for frame in shift.steps}
    for curve, steps in enumerate(found):
        shifts += _single_shifts(survey, curves, curve, [step for step in steps if step.frame in clear])
    return survey.shifting(curves, shifts)


def _cut_shifts(survey: Survey, accepted: Curves, curves: Curves) -> Iterator[Shift]:
    """Blend the `curves` in place across each cut that the `accepted` ones have, and yield those shifts."""
    frames, seams = (np.flatnonzero(marks) for marks in cuts.find_cuts(accepted, survey.pose_curves()))
    if not (len(frames) or len(seams)):
        return
    moves = np.diff(accepted.unrolled(), axis=0)
    expected = expected_moves(moves)
    steps = moves - expected
    # Rows that were lost make a step along the motion, and the rows on both sides of it are true.
    along = (steps[seams - 1] * expected[seams - 1]).sum()
    if along > np.linalg.norm(steps[seams - 1]) * np.linalg.norm(expected[seams - 1]) / 2:
        seams = seams[:0]

    frames = np.union1d(frames, seams)
    bounds = np.concatenate([[0], (frames[1:] + frames[:-1]) // 2, [len(curves)]])
    reach, dense = curves.frames_in(BLEND_SECONDS), np.flatnonzero(survey.dense)
    for frame, earliest, latest in zip(frames.tolist(), bounds[:-1].tolist(), bounds[1:].tolist()):
        before, after = min(reach, frame - earliest), min(reach, latest - frame)
        shares = np.concatenate([_rising(before), -_rising(after)[::-1]]) / 2
        start = frame - before
        values = curves.values[start : frame + after, dense]
        blended = displaced(values, shares[:, None, None] * steps[frame - 1, dense], curves.is_rotation[dense])
        yield Shift.made("cut", curves, dense, start, blended, is_doubtful=frame not in seams, steps=(frame,))


def _rising(frames: int) -> Array:
    """(frames,): an ease from just above 0 to 1."""
    return smoothstep(np.arange(1, frames + 1) / max(frames, 1))


def _single_shifts(survey: Survey, curves: Curves, curve: int, steps: list[Discontinuity]) -> Iterator[Shift]:
    """Join the lone `steps` of one of the `curves` in place, and yield those shifts."""
    earlier = 0
    for step in steps:
        if survey.carriers[curve] and not curves.is_rotation[curve]:
            continue  # a step in the body's path is a root jump, which `offsets` has weighed
        if survey.carriers[curve]:
            yield _turn_of_the_world(survey, curves, curve, step)
        else:
            start = max(earlier, step.frame - curves.frames_in(LONGEST_DRIFT_SECONDS))
            yield _drift_before(curves, curve, start, step)
        earlier = step.frame


def _drift_before(curves: Curves, curve: int, start: int, step: Discontinuity) -> Shift:
    """Take out an error that grew evenly from `start` until it snapped back, as an inertial sensor's does."""
    which = np.array([curve])
    is_rotation, values = curves.is_rotation[which], curves.values[start : step.frame, which]
    shares = np.arange(1, len(values) + 1) / len(values)
    joined = displaced(values, shares[:, None, None] * difference(step.before, step.after, is_rotation), is_rotation)
    return Shift.made("snap", curves, which, start, joined, is_doubtful=True)


def _turn_of_the_world(survey: Survey, curves: Curves, curve: int, step: Discontinuity) -> Shift:
    """Turn the root and its path from the `step` on, so that they go on as they were heading."""
    back = rotations.multiply(step.before, rotations.inverse(step.after))
    which = np.flatnonzero(survey.bones == survey.bones[curve])  # its rotation, and then its location if it has one
    values = curves.values[step.frame :, which]
    values[:, 0] = rotations.multiply(back, values[:, 0])
    path = values[:, 1:, 1:]
    path[:] = path[0] + rotations.rotate(back, path - path[0])
    return Shift.made("jump", curves, which, step.frame, values, is_doubtful=True, in_parent_frame=True)
