"""Flips that were smoothed before we saw them: no leap is left, but no joint twists so far so fast."""

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, norm, runs
from .curves import DEGREE, Curves, Finding

AT_HOME, OVERTURNED, MOST_SWING = np.array([50, 140, 80]) * DEGREE
CAPTURE_NOISE = 1.5 * DEGREE
QUICKEST_TURN, LONGEST = 0.25, 1.0  # seconds


def mend(curve: Curves, index: int, axis: Array, sensitivity: float) -> list[Finding]:
    """Bridge the twist across each such stretch. The bone still points where it did."""
    findings = [Finding("flip", index, start, stop) for start, stop in _find(curve, axis, sensitivity)]
    if findings:
        rolled = np.zeros((len(curve), 1), bool)
        for finding in findings:
            rolled[finding.start : finding.stop] = True
        pointing = rotations.rotate(curve.values[rolled], axis)
        curve.bridge(rolled)
        bridged = curve.values[rolled]
        curve.values[rolled] = rotations.multiply(rotations.swing(rotations.rotate(bridged, axis), pointing), bridged)
    return findings


def _find(curve: Curves, axis: Array, sensitivity: float) -> list[tuple[int, int]]:
    """The stretches in which one bone rolls over about its own `axis`, and soon is back."""
    q = curve.values[:, 0]
    sample = q[:: max(1, len(q) // 50)]
    usual = sample[np.abs(sample @ sample.T).sum(axis=1).argmax()]
    relative = rotations.between(usual, q)
    along = np.abs(relative[:, 1:] @ axis)
    twist = 2 * np.arctan2(along, np.abs(relative[:, 0]))
    swing = 2 * np.arccos(np.minimum(norm(np.column_stack([relative[:, 0], along])), 1))
    over = (twist > OVERTURNED) & (swing < MOST_SWING)
    # A wheel, or a bone that is often turned, has no home to leave.
    if not over.any() or (twist < AT_HOME).mean() < 0.6:
        return []
    # A curve without a trace of capture noise was made by an animator, who meant the twirl.
    if np.median(norm(np.diff(curve.velocities(), 2, axis=0))) < CAPTURE_NOISE:
        return []
    return [
        (max(0, start - 1), min(len(q), stop + 1))
        for start, stop in runs(twist > AT_HOME)
        if over[start : min(stop, start + curve.frames(QUICKEST_TURN * sensitivity))].any()
        and stop - start <= curve.frames(LONGEST)
    ]
