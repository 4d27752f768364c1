"""What a body's posture says about its floor: a tilt, from its balance, and hips that video kept at one height.

`legs` and `arms` are limb paths, as `ik/limb_paths.py` explains.
"""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..ik import two_bone
from ..ik.limb_paths import BALL, END, HEIGHT, TIPS, TOP, UP
from ..maths import rotations
from ..maths.arrays import Array, dot, norm, runs, unit
from .footfalls import FLOOR_QUANTILE, MIN_STAIR_HEIGHT, ONE_SPOT_DEVIATION, Footfalls

# A leg's extension: the distance from hip to ankle, as a share of its length.
STRAIGHT_EXTENSION = 0.95
UPRIGHT_EXTENSION = STRAIGHT_EXTENSION**2  # of the straighter leg, in an upright pose
SEATED_EXTENSION = 0.78  # a leg that sits has no more

# Which frames show the direction of gravity.
TRUNK_IN_LINE_COSINE = 0.95**2  # between the trunk and the line from the feet to the centre of mass
MAX_TILT_COSINE = np.sqrt(1 / 2)  # between that line and the vertical: 45°
OVER_ONE_FOOT_ANGLE = math.radians(5)  # from the vertical, within which the centre of mass is over a foot
FEET_TOGETHER_DISTANCE = 0.25  # body sizes
MIN_STANCES_OF_A_WALK = 8
MIN_UPRIGHT_SHARE = 0.2  # of the frames

# Whether to believe the tilt.
MIN_LEAN_ANGLE = math.radians(7)
UNEVENNESS_TOLERANCE = 0.005  # body sizes by which levelling may make the footfalls less even
ROUGH_STEP_HEIGHT = MIN_STAIR_HEIGHT * 2 / 3  # body sizes from stance to stance, which a level floor does not have

# Hips kept at one height.
MIN_FOOT_BOB = 0.012  # body sizes: the standard deviation of the lowest foot's height
MAX_HIP_BOB_SHARE = 0.4  # of how much that foot rises and falls
FOOT_BOB_BLUR_SECONDS = 0.06


def levelling_rotation(
    footfalls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], legs_planted: Sequence[Array]
) -> Array:
    """(4,): a first guess at the rotation that undoes a large tilt of the floor; the identity if none is evident.

    On average, the centre of mass is over the feet that bear it. That is all there is to go by on one spot, or across
    a straight walk. `legs_planted` holds each leg's contacts (frames, joints).
    """
    if not arms:
        return rotations.IDENTITY
    body_axes = _upright_body_axes(footfalls, legs, arms, legs_planted)
    if len(body_axes) / len(legs[0]) < MIN_UPRIGHT_SHARE:
        return rotations.IDENTITY
    rotation = rotations.swing(body_axes.mean(axis=0), UP)
    levelled = footfalls.rotated(rotation)
    is_large = rotations.angle(rotation, rotations.IDENTITY) > MIN_LEAN_ANGLE
    stays_even = levelled.unevenness() < footfalls.unevenness() + UNEVENNESS_TOLERANCE
    removes_steps = footfalls.median_step_height() > max(ROUGH_STEP_HEIGHT, 2 * levelled.median_step_height())
    if (is_large and stays_even) or removes_steps:
        return rotation
    return rotations.IDENTITY


def _upright_body_axes(
    footfalls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], legs_planted: Sequence[Array]
) -> Array:
    """(upright frames, 3): the direction from the planted feet to the centre of mass, where the body stands upright."""
    hips = _mean_top(legs)
    shoulders = _mean_top(arms)
    centre_of_mass = (2 * hips + shoulders) / 3
    feet = np.array([leg[:, END : BALL + 1].mean(axis=1) for leg in legs])
    bears_weight = np.array([planted[:, TIPS].any(axis=1) for planted in legs_planted])
    from_feet = centre_of_mass - feet
    body_axes = unit((from_feet * bears_weight[..., None]).sum(axis=0))
    extensions = np.array([two_bone.extension(leg) for leg in legs])

    is_upright = extensions.max(axis=0) > UPRIGHT_EXTENSION
    is_upright &= dot(body_axes, unit(shoulders - hips)) > TRUNK_IN_LINE_COSINE
    is_upright &= body_axes[:, HEIGHT] > MAX_TILT_COSINE
    stances = sum(len(runs(foot)) for foot in bears_weight)
    if stances < MIN_STANCES_OF_A_WALK or footfalls.positions.std(axis=0).max() < ONE_SPOT_DEVIATION:
        # Someone who does not walk may be leaning on something, or standing on one leg, all the while. So both legs
        # must be straight and together, and neither foot may be under the centre of mass as it is.
        is_upright &= extensions.min(axis=0) > STRAIGHT_EXTENSION
        is_upright &= norm(np.ptp(feet, axis=0)) < FEET_TOGETHER_DISTANCE
        is_upright &= unit(from_feet)[..., HEIGHT].max(axis=0) < np.cos(OVER_ONE_FOOT_ANGLE)
    return body_axes[is_upright]


def foot_bob(legs: Sequence[Array], fps: float) -> Array:
    """(frames,): how far the lowest foot is above its usual floor, if the feet rise and fall while the hips hardly do.

    Otherwise it is all zero. Capture from video often keeps the hips at one height, whatever the legs do.
    """
    lowest_tip = np.min([leg[:, TIPS, HEIGHT].min(axis=1) for leg in legs], axis=0)
    foot_height = gaussian_filter1d(lowest_tip, FOOT_BOB_BLUR_SECONDS * fps)
    hip_sway = _mean_top(legs).std(axis=0)
    is_standing = np.median(np.max([two_bone.extension(leg) for leg in legs], axis=0)) > SEATED_EXTENSION
    if is_standing and foot_height.std() > max(MIN_FOOT_BOB, hip_sway[HEIGHT] / MAX_HIP_BOB_SHARE, hip_sway.max()):
        return foot_height - np.quantile(foot_height, FLOOR_QUANTILE)
    return np.zeros(len(foot_height))


def _mean_top(paths: Sequence[Array]) -> Array:
    """(frames, 3): the point midway between the hips of legs, or between the shoulders of arms."""
    return np.mean([path[:, TOP] for path in paths], axis=0)
