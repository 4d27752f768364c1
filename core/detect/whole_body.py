"""Yaw flips and jumps of a whole body of bare joints.

Bare joints have no root curve that would show those, so one is worked out, and its offsets are found like any other's.
"""

from dataclasses import replace

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves
from ..maths import rotations
from ..maths.arrays import Array, interpolate_gaps, norm
from ..maths.rotations import DEGREE
from ..steps import Pipeline, Stage, Steps
from . import assessing, offsets
from .survey import AnySurvey, Finding, Survey

FEWEST_JOINTS_FOR_A_TURN = 4
QUICKEST_BODY_TURN = 45 * DEGREE  # a frame; a larger step is a flip or a bad fit
RIGID_MISFIT_SHARE = 0.25  # of how far the joints moved. Swapped sides also look like a half turn, but fit worse
LOST_JOINTS_SHARE = 1 / 2  # with so many joints unknown, the body's own curve is unknown too

_ROOT_CURVE_PIPELINE = Pipeline(Stage("assess", assessing.assess), Stage("offsets", offsets.remove_offsets))


def mend_yaw_flips(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with the body turned back wherever it faced the wrong way. The curves may still have gaps."""
    bridged = interpolate_gaps(survey.curves.values[..., 1:])
    centred = bridged - bridged.mean(axis=1, keepdims=True)
    moved = norm(np.diff(centred, axis=0)).mean(axis=1)
    could_have_flipped = (moved > norm(centred).mean() * RIGID_MISFIT_SHARE).any()
    if survey.curves.count < FEWEST_JOINTS_FOR_A_TURN or not could_have_flipped:
        return survey
    facing = _facing(centred, moved)
    mended, findings = yield from _without_offsets(survey, facing, is_rotation=True)

    curves = survey.curves.copy()
    positions = curves.values[..., 1:]
    frames = (mended != facing).any(axis=(1, 2))
    pivot = bridged[frames][:, np.flatnonzero(curves.parents < 0)].mean(axis=1, keepdims=True)
    back = rotations.multiply(mended[frames], rotations.inverse(facing[frames]))
    positions[frames] = pivot + rotations.rotate(back, positions[frames] - pivot)
    return survey.adding(findings, curves=curves)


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
    values = curves.values
    path = np.cumsum(np.median(np.diff(values, axis=0, prepend=values[:1]), axis=1, keepdims=True), axis=0)
    mended, findings = yield from _without_offsets(survey, path, is_rotation=False)
    values += mended - path
    return survey.adding(findings, curves=curves)


def _without_offsets(survey: Survey, root: Array, is_rotation: bool) -> Steps[tuple[Array, list[Finding]]]:
    """The body's `root` curve (frames, 1, 4) without its offsets, and a finding on every joint for each of them."""
    curve = Curves(root.copy(), np.array([is_rotation]), np.array([-1]), survey.curves.fps)
    start = Survey.begin(
        curve, settings=survey.settings, bones=np.zeros(1, int), carriers=np.ones(1, bool), non_skeletal=False
    )
    unknown = survey.unknown.mean(axis=1, keepdims=True) >= LOST_JOINTS_SHARE
    done = yield from _ROOT_CURVE_PIPELINE.run(replace(start, unknown=unknown, dense=start.dense & survey.dense.any()))
    findings = [found._replace(curve=joint) for found in done.findings for joint in range(survey.curves.count)]
    return done.curves.values, findings
