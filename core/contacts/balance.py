"""What the way a body stands says about its floor. Paths are as in `paths`."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..ik import two_bone
from ..ik.limb_paths import BALL, END, HEIGHT, TIPS, TOP, UP
from ..maths import rotations
from ..maths.arrays import Array, dot, norm, runs, unit
from .footfalls import LEAST_SPREAD, SOLE, STAIR, Footfalls

LEAST_LEAN, OVER_ONE_FOOT = math.radians(7), math.radians(5)
MANY_STANCES = 8
MOSTLY_UPRIGHT = 0.2  # of the frames
FEET_TOGETHER, LEAST_BOBBING, FLAT = 0.25, 0.012, 0.005  # body sizes
STRAIGHT = 0.95  # of its length, that a standing leg spans; and the cosine of the trunk with it
UNSEATED = 0.78  # likewise, more than a leg that sits
STEADY_HIPS = 0.4  # of how much the feet rise and fall
BOBBING_BLUR = 0.06  # seconds


def righting(falls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], planted: Sequence[Array]) -> Array:
    """A first guess at a large tilt, from balance: on average, the trunk is over the feet that bear it.

    That is all there is to go by on one spot, or across a straight walk.
    """
    if not arms:
        return rotations.IDENTITY
    hips, shoulders = (np.mean([path[:, TOP] for path in some], axis=0) for some in (legs, arms))
    feet = np.array([leg[:, END : BALL + 1].mean(axis=1) for leg in legs])
    bearing = np.array([mask[:, TIPS].any(axis=1) for mask in planted])
    from_each = (2 * hips + shoulders) / 3 - feet
    ways, extension = unit((from_each * bearing[..., None]).sum(axis=0)), np.array([*map(two_bone.extension, legs)])
    counts = (extension.max(axis=0) > STRAIGHT**2) & (dot(ways, unit(shoulders - hips)) > STRAIGHT**2)
    counts &= ways[:, HEIGHT] > np.sqrt(1 / 2)
    if sum(len(runs(foot)) for foot in bearing) < MANY_STANCES or falls.places.std(axis=0).max() < LEAST_SPREAD:
        # One who does not step must stand plainly on both feet, and not lean on something for a while.
        counts &= (extension.min(axis=0) > STRAIGHT) & (norm(np.ptp(feet, axis=0)) < FEET_TOGETHER)
        counts &= unit(from_each)[..., HEIGHT].max(axis=0) < np.cos(OVER_ONE_FOOT)
    if counts.mean() < MOSTLY_UPRIGHT:
        return rotations.IDENTITY
    turn = rotations.swing(ways[counts].mean(axis=0), UP)
    before, after = falls.roughness(), falls.turned(turn).roughness()
    is_flatter = falls.turned(turn).unevenness() < falls.unevenness() + FLAT
    is_plain = rotations.angle(turn, rotations.IDENTITY) > LEAST_LEAN and is_flatter
    return turn if is_plain or before > max(STAIR * 2 / 3, 2 * after) else rotations.IDENTITY


def bobbing(legs: Sequence[Array], fps: float) -> Array:
    """(frames,): the floor's height over its usual one, if the feet rise and fall while the hips hardly do.

    Video often keeps the hips at one height, whatever the legs do.
    """
    lowest = gaussian_filter1d(np.min([leg[:, TIPS, HEIGHT].min(axis=1) for leg in legs], axis=0), BOBBING_BLUR * fps)
    sway = np.mean([leg[:, TOP] for leg in legs], axis=0).std(axis=0)
    stands = np.median(np.max([two_bone.extension(leg) for leg in legs], axis=0)) > UNSEATED
    bobs = stands and lowest.std() > max(LEAST_BOBBING, sway[HEIGHT] / STEADY_HIPS, sway.max())
    return (lowest - np.quantile(lowest, SOLE)) * bobs
