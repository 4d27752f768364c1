"""Bare joints have no root curve to show that the whole body was turned or moved, so one is worked out."""

import numpy as np

from ..filters.curves import FLIP_ANGLE, Curves
from ..maths import rotations
from ..maths.arrays import Array, interpolate_gaps, norm
from ..maths.rotations import DEGREE
from ..steps import Steps, run_each
from .survey import Repair

FEWEST_JOINTS = 4  # to tell a turn by
QUICKEST_TURN = 45 * DEGREE  # a frame; a larger step is a flip or a misfit
MOST = 1 / 2  # of the joints
RIGID_FIT = 0.25  # of how far the joints moved; exchanged sides also look like a half turn, but fit worse


def turn_back(repair: Repair) -> Steps[None]:
    """Mend yaw flips. The curves may still have gaps."""
    curves = repair.curves
    positions, roots = curves.values[..., 1:], np.flatnonzero(curves.parents < 0)
    bridged = interpolate_gaps(positions)
    centred = bridged - bridged.mean(axis=1, keepdims=True)
    moved = norm(np.diff(centred, axis=0)).mean(axis=1)
    if curves.count < FEWEST_JOINTS or not (moved > norm(centred).mean() * RIGID_FIT).any():
        return
    steps = rotations.best_fit(centred[:-1], centred[1:])
    misfit = norm(rotations.rotate(steps[:, None], centred[:-1]) - centred[1:]).mean(axis=1)
    turned = rotations.angle(steps, rotations.IDENTITY)
    steps[(turned > QUICKEST_TURN) & ((turned < FLIP_ANGLE) | (misfit > RIGID_FIT * moved))] = rotations.IDENTITY
    facing = rotations.accumulate(np.concatenate([rotations.IDENTITY[None], steps]))[:, None]
    mended = yield from _settled(repair, facing, turns=True)
    frames = (mended != facing).any(axis=(1, 2))
    pivot = bridged[frames][:, roots].mean(axis=1, keepdims=True)
    back = rotations.multiply(mended[frames], rotations.inverse(facing[frames]))
    positions[frames] = pivot + rotations.rotate(back, positions[frames] - pivot)


def move_back(repair: Repair) -> Steps[None]:
    """Mend stretches and jumps in which most joints moved together."""
    values = repair.curves.values
    path = np.cumsum(np.median(np.diff(values, axis=0, prepend=values[:1]), axis=1, keepdims=True), axis=0)
    values += (yield from _settled(repair, path, turns=False)) - path


def _settled(repair: Repair, track: Array, turns: bool) -> Steps[Array]:
    """The body's own curve without its offsets. Each one counts as a finding on every joint."""
    whole = Repair(
        Curves(track.copy(), np.array([turns]), np.array([-1]), repair.curves.fps), repair.settings, carriers=True
    )
    whole.unknown[:, 0] = repair.unknown.mean(axis=1) >= MOST
    whole.dense &= repair.dense.any()
    yield from run_each([whole.assess(), whole.remove_offsets()])
    repair.findings += [f._replace(curve=curve) for f in whole.findings for curve in range(repair.curves.count)]
    return whole.curves.values
