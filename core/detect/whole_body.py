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
from ..steps import Pipeline, Stage, Steps, run_part
from . import assessing, cuts, dropouts, joining
from .cuts import FEWEST_CURVES_IN_A_BODY
from .shifts import Shift
from .survey import AnySurvey, Survey

QUICKEST_BODY_TURN = 45 * DEGREE  # a frame; a larger step is a flip or a bad fit
RIGID_MISFIT_SHARE = 0.25  # of how far the joints moved. Swapped sides also look like a half turn, but fit worse

_ROOT_CURVE_PIPELINE = Pipeline(
    Stage("dropouts", dropouts.detect_dropouts),
    Stage("network", assessing.assess),
    Stage("discontinuities", joining.join_discontinuities),
)


def mend_whole_body(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with the body turned and moved back wherever it flipped or jumped. The curves may still have gaps."""
    curves = survey.curves.copy()
    curves.bridge(survey.unknown)
    shifts = yield from run_part(_turn_back(survey, curves), 0, 2)
    if shifts:  # a gap that was bridged across a flip went straight through the body
        curves.bridge(survey.unknown)
    shifts += yield from run_part(_move_back(survey, curves), 1, 2)
    curves.values[survey.unknown] = np.nan
    return survey.shifting(curves, shifts)


def _turn_back(survey: Survey, curves: Curves) -> Steps[list[Shift]]:
    """Turn the `curves` back in place wherever the body faces the wrong way, and return those shifts."""
    positions = curves.values[..., 1:]
    centred = positions - positions.mean(axis=1, keepdims=True)
    moved = norm(np.diff(centred, axis=0)).mean(axis=1)
    could_have_flipped = (moved > norm(centred).mean() * RIGID_MISFIT_SHARE).any()
    if curves.count < FEWEST_CURVES_IN_A_BODY or not could_have_flipped:
        return []
    shifts = []
    for turn in (yield from _root_shifts(survey, _facing(centred, moved), is_rotation=True)):
        if turn.kind == "jump":  # a lasting turn of the world, which moves the joints as a cut does
            continue
        values = curves.values[turn.start : turn.stop].copy()
        pivot = values[:, curves.parents < 0, 1:].mean(axis=1, keepdims=True)
        back = rotations.multiply(turn.after, rotations.inverse(turn.before))
        values[..., 1:] = pivot + rotations.rotate(back, values[..., 1:] - pivot)
        shifts.append(_of_all_joints(turn, curves, values))
    return shifts


def _facing(centred: Array, moved: Array) -> Array:
    """(frames, 1, 4): how the body has turned since the first frame, by a rigid fit from each frame to the next."""
    steps = rotations.best_fit(centred[:-1], centred[1:])
    misfit = norm(rotations.rotate(steps[:, None], centred[:-1]) - centred[1:]).mean(axis=1)
    turned = rotations.angle(steps, rotations.IDENTITY)
    is_no_flip = (turned < FLIP_ANGLE) | (misfit > RIGID_MISFIT_SHARE * moved)
    steps[(turned > QUICKEST_BODY_TURN) & is_no_flip] = rotations.IDENTITY
    return rotations.accumulate(np.concatenate([rotations.IDENTITY[None], steps]))[:, None]


def _move_back(survey: Survey, curves: Curves) -> Steps[list[Shift]]:
    """Move the `curves` back in place wherever most joints step aside together, and return those shifts."""
    moves = np.diff(curves.values, axis=0, prepend=curves.values[:1])
    path = np.cumsum(np.median(moves, axis=1, keepdims=True), axis=0)
    jumps = yield from _root_shifts(survey, path, is_rotation=False)
    if not jumps:
        return []
    # Where the pose steps too, the travel may be true, and the offer for that cut covers it.
    at_cuts = cuts.find_cuts(replace(survey, curves=curves))
    return [
        _of_all_joints(jump, curves, curves.values[jump.start : jump.stop] + jump.after - jump.before)
        for jump in jumps
        if not (jump.is_open_ended(len(curves)) and (jump.start or jump.stop) in at_cuts)
    ]


def _of_all_joints(of_root: Shift, curves: Curves, values: Array) -> Shift:
    """Give all the `curves` the `values` in place, over the frames of a shift of the root, and return that shift."""
    everything = np.arange(curves.count)
    return Shift.made(of_root.kind, curves, everything, of_root.start, values, is_doubtful=of_root.is_doubtful)


def _root_shifts(survey: Survey, root: Array, is_rotation: bool) -> Steps[Sequence[Shift]]:
    """The shifts that join the body's `root` curve (frames, 1, 4) where it steps."""
    curve = Curves(root, np.array([is_rotation]), np.array([-1]), survey.curves.fps)
    start = Survey.begin(
        curve, settings=survey.settings, bones=np.zeros(1, int), carriers=np.ones(1, bool), non_skeletal=False
    )
    unknown = survey.unknown.mean(axis=1, keepdims=True) >= 1 / 2
    start = replace(start, unknown=unknown, dense=start.dense & survey.dense.any())
    joined = yield from _ROOT_CURVE_PIPELINE.run(start)
    return [*joined.shifts, *joined.declined]
