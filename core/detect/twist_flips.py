"""Twist flips that the tracker smoothed over: no discontinuity is left, but no wrist or ankle rolls so far so fast.

A flip that arrives in one step is an offset (`offsets`), and a slow one may break a joint limit (`twist_limits`).
"""

import numpy as np

from ..clips import kinematics
from ..filters.curves import Curves
from ..maths import rotations
from ..maths.arrays import Array, norm, runs
from ..maths.rotations import DEGREE
from ..steps import Steps
from .rig_survey import RigSurvey
from .survey import findings_in

EXTREMITY_LENGTH = 0.15  # body sizes: twisting a longer part would swing the joints below it
ORDINARY_ROLL = 50 * DEGREE  # from the bone's usual pose
FLIPPED_ROLL = 140 * DEGREE
LARGEST_SWING_IN_A_FLIP = 80 * DEGREE
ORDINARY_ROLL_SHARE = 0.6  # of the frames at least; a wheel has no usual pose to leave
CAPTURE_JERK = 1.5 * DEGREE  # a curve with a smaller third difference is an animator's, who meant the twirl
FLIP_ONSET_SECONDS = 0.25  # at most
LONGEST_FLIP_SECONDS = 1.0
POSES_SAMPLED = 50  # to find the usual one


def mend_twist_flips(survey: RigSurvey) -> Steps[RigSurvey]:
    """The survey with the smoothed twist flips of hands, feet and their digits mended and marked."""
    curves = survey.curves.copy()
    axes = kinematics.bone_axes(survey.draft.clip.skeleton)[survey.bones]
    is_extremity = survey.draft.character.proportions.extent[survey.bones] < EXTREMITY_LENGTH
    flipped = np.zeros_like(survey.unknown)
    for curve in np.flatnonzero(curves.is_rotation & is_extremity & axes.any(axis=1) & survey.dense).tolist():
        flipped[:, curve] = find_flips(curves.one(curve), axes[curve], survey.settings.sensitivity)
        if flipped[:, curve].any():
            _bridge_twist(curves.one(curve), axes[curve], flipped[:, curve])
        yield curve / curves.count
    return survey.adding(findings_in("flip", flipped), curves=curves, twist_flips=flipped)


def find_flips(curve: Curves, axis: Array, sensitivity: float) -> Array:
    """(frames,): True where one rotation curve rolls over about its bone's `axis` quickly, and soon comes back."""
    turns = curve.values[:, 0]
    sample = turns[:: max(1, len(turns) // POSES_SAMPLED)]
    usual_pose = sample[np.abs(sample @ sample.T).sum(axis=1).argmax()]
    relative = rotations.between(usual_pose, turns)
    # The swing-twist decomposition: these two components hold the twist, and their length tells the swing.
    along_axis, scalar = np.abs(relative[:, 1:] @ axis), np.abs(relative[:, 0])
    twist = 2 * np.arctan2(along_axis, scalar)
    is_over = (twist > FLIPPED_ROLL) & (np.hypot(along_axis, scalar) > np.cos(LARGEST_SWING_IN_A_FLIP / 2))

    flipped = np.zeros(len(curve), bool)
    if not is_over.any() or (twist < ORDINARY_ROLL).mean() <= ORDINARY_ROLL_SHARE:
        return flipped
    if np.median(norm(np.diff(curve.unrolled(), 3, axis=0))) <= CAPTURE_JERK:
        return flipped
    for start, stop in runs(twist > ORDINARY_ROLL):
        is_quick = is_over[start:stop][: curve.frames_in(FLIP_ONSET_SECONDS * sensitivity)].any()
        if is_quick and stop - start <= curve.frames_in(LONGEST_FLIP_SECONDS):
            flipped[max(0, start - 1) : stop + 1] = True
    return flipped


def _bridge_twist(curve: Curves, axis: Array, frames: Array) -> None:
    """Interpolate the twist across the marked `frames` in place, and keep the direction in which the bone points."""
    turns = curve.values[:, 0]
    pointing = rotations.rotate(turns[frames], axis)
    curve.bridge(frames[:, None])
    back_on_course = rotations.swing(rotations.rotate(turns[frames], axis), pointing)
    turns[frames] = rotations.multiply(back_on_course, turns[frames])
