"""The ground plane: finding the floor under a take, levelling it, and keeping the feet from penetrating it.

Paths, heights and transforms are in limb space, as `ik/limb_paths.py` explains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..ik.limb_paths import BALL, END, HEIGHT, TIPS, UP, IkTargets, has_ball
from ..ik.rigid_transform import RigidTransform
from ..maths import rotations
from ..maths.arrays import Array, norm, ramp_above, smoothstep
from . import balance, floor_fit
from .footfalls import FLOOR_QUANTILE, MIN_STAIR_HEIGHT, Footfalls, group_means

MIN_TILT = math.radians(1.5)  # a smaller one stays
ROUGH_GROUND_SHARE = 1 / 4  # of the footfalls: with fewer on one floor, the ground is rough
ANKLE_HEIGHT = 0.04  # body sizes above the floor, for a skeleton without toes
LIFT_EASE_SECONDS = 0.05  # the standard deviation of the blur on a foot's lift out of the floor
PINNING_LIFT = 0.003  # body sizes: an ankle that is lifted this far gets the full IK weight


@dataclass(frozen=True, eq=False)
class GroundPlane:
    """The floor that was found under a take."""

    levelling: RigidTransform  # moves the body so that the floor is level and steady
    height: float  # of a standing foot's lowest joint after that, in body sizes
    largest_drift: float  # that the levelling removes, in body sizes
    tilt: float  # that it removes, in radians


def find_ground_plane(
    footfalls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], legs_planted: Sequence[Array], fps: float
) -> GroundPlane:
    """Estimate the floor's tilt, then its height drift, and then its height.

    `legs` and `arms` are limb paths, and `legs_planted` holds each leg's contacts (frames, joints).
    """
    times = np.arange(len(legs[0])) / fps
    rotation = _refined_levelling(balance.levelling_rotation(footfalls, legs, arms, legs_planted), footfalls, times)
    untilted = footfalls.rotated(rotation)
    drift = floor_fit.fit_height_drift(untilted, times)
    pivot = untilted.positions[0]
    translation = pivot - rotations.rotate(rotation, pivot) - drift[:, None] * UP
    levelling = RigidTransform(np.tile(rotation, (len(times), 1)), translation)

    levelled = untilted.lowered(drift[untilted.frames])
    if levelled.on_floor().mean() < ROUGH_GROUND_SHARE:
        # On rough ground, the lowest footfall need not be the bottom.
        height = min(float(levelling.apply(leg)[..., HEIGHT].min()) for leg in legs)
    else:
        lowest_stance = group_means(levelled.heights, levelled.stances).min()
        on_lowest_level = levelled.heights[levelled.heights < lowest_stance + MIN_STAIR_HEIGHT]
        height = float(np.quantile(on_lowest_level, FLOOR_QUANTILE))
    tilt = float(rotations.angle(rotation, rotations.IDENTITY))
    return GroundPlane(levelling, height, float(np.abs(drift).max()), tilt)


def _refined_levelling(guess: Array, footfalls: Footfalls, times: Array) -> Array:
    """(4,): a `guess` at the rotation that levels the floor, corrected by the slope left, and faded out if slight."""
    slope = floor_fit.fit_slope(footfalls.rotated(guess), times)
    floor_normal = np.append(-slope, 1)
    rotation = rotations.multiply(rotations.swing(floor_normal, UP), guess)
    share = ramp_above(rotations.angle(rotation, rotations.IDENTITY), MIN_TILT)
    return rotations.slerp(rotations.IDENTITY, rotation, share)


def foot_clearance(legs: Sequence[Array]) -> float:
    """How far the lowest joint of a standing foot is above the floor, in body sizes: 0 if the `legs` have toes."""
    if any(has_ball(leg) for leg in legs):
        return 0.0
    return ANKLE_HEIGHT


def lift_out_of_floor(targets: IkTargets, floor_height: float, fps: float) -> IkTargets:
    """One limb's `targets` with no tip below `floor_height`, and with the ankle pinned where it had to rise.

    An ankle or a ball that is too low lifts the whole foot. A toe only bends.
    """
    positions = targets.positions.copy()
    positions[:, TIPS, HEIGHT] += _lift_needed(positions[:, END : BALL + 1], floor_height, fps)[:, None]
    positions[:, -1, HEIGHT] += _lift_needed(positions[:, -1:], floor_height, fps)
    ankle_lift = norm(positions - targets.positions)[:, END]
    weights = targets.weights.copy()
    weights[:, END] = np.maximum(weights[:, END], smoothstep(ankle_lift / PINNING_LIFT))
    return IkTargets(positions, weights)


def _lift_needed(joints: Array, floor_height: float, fps: float) -> Array:
    """(frames,): a smooth lift that brings all the `joints` (frames, joints, 3) up to the floor, at least."""
    radius = max(1, round(2 * LIFT_EASE_SECONDS * fps))
    depth = np.maximum(floor_height - joints[..., HEIGHT].min(axis=1), 0)
    # Widened first, so that the blur leaves no frame with less than it needs.
    widened = maximum_filter1d(depth, 2 * radius + 1)
    return gaussian_filter1d(widened, radius / 2, mode="nearest", radius=radius)
