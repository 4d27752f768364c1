"""Finding the floor under a take, and keeping the feet above it. Paths are as in `paths`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..ik.limb_paths import BALL, END, HEIGHT, TIPS, UP, RigidMove
from ..maths import rotations
from ..maths.arrays import Array, ramp_above
from . import balance, floor_fit, footfalls
from .footfalls import SOLE, STAIR, Footfalls

LEAST_TILT = math.radians(1.5)
ANKLE_HEIGHT = 0.04  # body sizes, for a skeleton without toes
RAISING = 0.05  # seconds


@dataclass(frozen=True, eq=False)
class Floor:
    move: RigidMove  # makes it level and steady
    height: float  # where it then is
    drift: float  # the largest that was removed
    tilt: float  # radians


def find(falls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], planted: Sequence[Array], fps: float) -> Floor:
    """`planted` marks the legs' joints."""
    times, turn = np.arange(len(legs[0])) / fps, balance.righting(falls, legs, arms, planted)
    slope = floor_fit.slope_of(falls.turned(turn), times)
    turn = rotations.multiply(rotations.swing(np.append(-slope, 1), UP), turn)
    turn = rotations.slerp(rotations.IDENTITY, turn, ramp_above(rotations.angle(turn, rotations.IDENTITY), LEAST_TILT))
    falls = falls.turned(turn)
    drift = floor_fit.drift_of(falls, times)

    left = falls.lowered(np.interp(falls.times, times, drift))
    heights = left.heights
    lowest = footfalls.means(heights, falls.stances).min()
    shift = falls.places[0] - rotations.rotate(turn, falls.places[0]) - drift[:, None] * UP
    move = RigidMove(np.tile(turn, (len(times), 1)), shift)
    height = float(np.quantile(heights[heights < lowest + STAIR], SOLE))
    if left.on_floor().mean() < 1 / 4:  # on rough ground, the lowest footfall need not be the bottom
        height = min(float(move.of(leg)[..., HEIGHT].min()) for leg in legs)
    tilt = float(rotations.angle(turn, rotations.IDENTITY))
    return Floor(move, height, float(np.abs(drift).max()), tilt)


def clearance(legs: Sequence[Array]) -> float:
    """How far the lowest joint of a standing foot is above the floor."""
    return ANKLE_HEIGHT * all(leg.shape[1] <= BALL for leg in legs)


def raised(targets: Array, floor: float, fps: float) -> Array:
    """One limb's targets, with no tip below the floor. A toe bends, and any other tip lifts the whole foot."""
    reach, targets = max(1, round(2 * RAISING * fps)), targets.copy()
    for tips, lifted in ((slice(END, BALL + 1), TIPS), (slice(-1, None), slice(-1, None))):
        sunk = maximum_filter1d(np.maximum(floor - targets[:, tips, HEIGHT].min(axis=1), 0), 2 * reach + 1)
        targets[:, lifted, HEIGHT] += gaussian_filter1d(sunk, reach / 2, mode="nearest", radius=reach)[:, None]
    return targets
