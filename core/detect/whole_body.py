"""Yaw flips and jumps of a whole body of bare joints.

Bare joints have no root curve that would show those, so one is worked out, and its offsets are found like any other's.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves
from ..maths import rotations
from ..maths.arrays import Array, norm
from ..maths.rotations import DEGREE
from ..steps import Pipeline, Stage, Steps
from . import assessing, offsets
from .cuts import FEWEST_CURVES_IN_A_BODY
from .shifts import Shift
from .survey import AnySurvey, Survey

QUICKEST_BODY_TURN = 45 * DEGREE  # a frame; a larger step is a flip or a bad fit
RIGID_MISFIT_SHARE = 0.25  # of how far the joints moved. Swapped sides also look like a half turn, but fit worse

_ROOT_CURVE_PIPELINE = Pipeline(Stage("assess", assessing.assess), Stage("offsets", offsets.remove_offsets))


def mend_yaw_flips(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with the body turned back wherever it faced the wrong way. The curves may still have gaps."""
    curves = survey.curves.copy()
    curves.bridge(survey.unknown)
    positions = curves.values[..., 1:]
    centred = positions - positions.mean(axis=1, keepdims=True)
    moved = norm(np.diff(centred, axis=0)).mean(axis=1)
    could_have_flipped = (moved > norm(centred).mean() * RIGID_MISFIT_SHARE).any()
    if curves.count < FEWEST_CURVES_IN_A_BODY or not could_have_flipped:
        return survey
    shifts = []
    for turn in (yield from _root_shifts(survey, _facing(centred, moved), is_rotation=True)):
        values = curves.values[turn.start : turn.stop].copy()
        pivot = values[:, curves.parents < 0, 1:].mean(axis=1, keepdims=True)
        back = rotations.multiply(turn.after, rotations.inverse(turn.before))
        values[..., 1:] = pivot + rotations.rotate(back, values[..., 1:] - pivot)
        shifts.append(Shift.made(turn.kind, curves, np.arange(curves.count), turn.start, values))
    curves.values[survey.unknown] = np.nan
    return survey.shifting(curves, shifts)


def _facing(centred: Array, moved: Array) -> Array:
    """(frames, 1, 4): how the body has turned since the first frame, by a rigid fit from each frame to the next."""
    steps = rotations.best_fit(centred[:-1], centred[1:])
    misfit = norm(rotations.rotate(steps[:, None], centred[:-1]) - centred[1:]).mean(axis=1)
    turned = rotations.angle(steps, rotations.IDENTITY)
    is_no_flip = (turned < FLIP_ANGLE) | (misfit > RIGID_MISFIT_SHARE * moved)
    steps[(turned > QUICKEST_BODY_TURN) & is_no_flip] = rotations.IDENTITY
    return rotations.accumulate(np.concatenate([rotations.IDENTITY[None], steps]))[:, None]


def mend_body_jumps(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with the body moved back wherever most of its joints stepped aside together."""
    curves = survey.curves.copy()
    moves = np.diff(curves.values, axis=0, prepend=curves.values[:1])
    path = np.cumsum(np.median(moves, axis=1, keepdims=True), axis=0)
    shifts = []
    for jump in (yield from _root_shifts(survey, path, is_rotation=False)):
        values = curves.values[jump.start : jump.stop] + jump.after - jump.before
        shifts.append(Shift.made(jump.kind, curves, np.arange(curves.count), jump.start, values))
    return survey.shifting(curves, shifts)


def _root_shifts(survey: Survey, root: Array, is_rotation: bool) -> Steps[Sequence[Shift]]:
    """The shifts that take the offsets out of the body's `root` curve (frames, 1, 4)."""
    curve = Curves(root, np.array([is_rotation]), np.array([-1]), survey.curves.fps)
    start = Survey.begin(
        curve, settings=survey.settings, bones=np.zeros(1, int), carriers=np.ones(1, bool), non_skeletal=False
    )
    unknown = survey.unknown.mean(axis=1, keepdims=True) >= 1 / 2
    start = replace(start, unknown=unknown, cuts=survey.cuts, dense=start.dense & survey.dense.any())
    return (yield from _ROOT_CURVE_PIPELINE.run(start)).shifts
