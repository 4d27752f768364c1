"""Finding the floor under a take, and making it level and steady. Paths are as in `paths`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..maths import rotations
from ..maths.arrays import Array, beyond, dot, norm, runs, unit
from . import footfalls
from .footfalls import STAIR, Footfalls
from .paths import BALL, END, HEIGHT, LEVEL, TIPS, TOP, UP, Move

SLOWEST_CLIMB, STEEPEST = 0.025, 0.3  # body sizes a second; a slope, well below that of stairs
STRIDE = 0.4  # seconds
MANY_STANCES, MOSTLY_UPRIGHT = 8, 0.2  # the second is a share of the frames
LEAST_SPREAD, FEET_TOGETHER = 0.12, 0.25  # body sizes
KNOTS, MOST_KNOTS, ROUNDS = 1.0, 300, 3  # seconds between the drift's knots
# What is usual, in body sizes, seconds and radians. The fit weighs each against the others by these.
SCATTER, DRIFT_SPEED, DRIFT_BEND, TILT = 0.02, 0.05, 0.006, math.radians(2)
# From each of these a correction begins to be made.
LEAST_DRIFT, LEAST_BOBBING, LEAST_TILT, LEAST_LEAN = 0.006, 0.012, math.radians(1.5), math.radians(7)
DRIFT_IN_SCATTERS, BOBBING_BLUR = 4, 0.06  # seconds
STEADY_HIPS = 0.4  # of how much the feet rise and fall
STRAIGHT = 0.95  # of its length, that a standing leg spans; and the cosine of the trunk with it
UNSEATED = 0.78  # likewise, more than a leg that sits
SOLE = 0.2  # the quantile of planted heights that is the floor
ANKLE_HEIGHT, RAISING = 0.04, 0.05  # body sizes, for a skeleton without toes; seconds


@dataclass(frozen=True, eq=False)
class Floor:
    move: Move  # makes it level and steady
    height: float  # where it then is
    drift: float  # the largest that was removed
    tilt: float  # radians


def find(falls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], planted: Sequence[Array], fps: float) -> Floor:
    """`planted` marks the legs' joints."""
    times, turn = np.arange(len(legs[0])) / fps, _righting(falls, legs, arms, planted)
    first_guess = falls.turned(turn).plain_drift(times)
    drift, slope = _fit(falls.turned(turn), first_guess, times, TILT)
    slope = slope + _slope_of_way(falls.turned(turn), drift[-1] / times[-1])
    turn = rotations.multiply(rotations.swing(np.append(-slope, 1), UP), turn)
    turn = rotations.blend(rotations.IDENTITY, turn, beyond(rotations.angle(turn, rotations.IDENTITY), LEAST_TILT))
    falls = falls.turned(turn)
    drift = _drift(falls, times)

    left = falls.lowered(np.interp(falls.times, times, drift))
    heights = left.heights
    lowest = footfalls.means(heights, falls.stances).min()
    shift = falls.places[0] - rotations.rotate(turn, falls.places[0]) - drift[:, None] * UP
    move = Move(np.tile(turn, (len(times), 1)), shift)
    height = float(np.quantile(heights[heights < lowest + STAIR], SOLE))
    if left.on_floor().mean() < 1 / 4:  # on rough ground, the lowest footfall need not be the bottom
        height = min(float(move.of(leg)[..., HEIGHT].min()) for leg in legs)
    tilt = float(rotations.angle(turn, rotations.IDENTITY))
    return Floor(move, height, float(np.abs(drift).max()), tilt)


def bobbing(legs: Sequence[Array], fps: float) -> Array:
    """(frames,): the floor's height over its usual one, if the feet rise and fall while the hips hardly do.

    Video often keeps the hips at one height, whatever the legs do.
    """
    lowest = gaussian_filter1d(np.min([leg[:, TIPS, HEIGHT].min(axis=1) for leg in legs], axis=0), BOBBING_BLUR * fps)
    sway = np.mean([leg[:, TOP] for leg in legs], axis=0).std(axis=0)
    stands = np.median(np.max([_extension(leg) for leg in legs], axis=0)) > UNSEATED
    bobs = stands and lowest.std() > max(LEAST_BOBBING, sway[HEIGHT] / STEADY_HIPS, sway.max())
    return (lowest - np.quantile(lowest, SOLE)) * bobs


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


def _righting(falls: Footfalls, legs: Sequence[Array], arms: Sequence[Array], planted: Sequence[Array]) -> Array:
    """A first guess at a large tilt, from balance: on average, the trunk is over the feet that bear it.

    That is all there is to go by on one spot, or across a straight walk.
    """
    if not arms:
        return rotations.IDENTITY
    hips, shoulders = (np.mean([path[:, TOP] for path in some], axis=0) for some in (legs, arms))
    feet, bearing = (
        np.array([leg[:, END : BALL + 1].mean(axis=1) for leg in legs]),
        np.array([mask[:, TIPS].any(axis=1) for mask in planted]),
    )
    from_each = (2 * hips + shoulders) / 3 - feet
    ways, extension = unit((from_each * bearing[..., None]).sum(axis=0)), np.array([*map(_extension, legs)])
    counts = (extension.max(axis=0) > STRAIGHT**2) & (dot(ways, unit(shoulders - hips)) > STRAIGHT**2)
    counts &= ways[:, HEIGHT] > np.sqrt(1 / 2)
    if sum(len(runs(foot)) for foot in bearing) < MANY_STANCES or falls.places.std(axis=0).max() < LEAST_SPREAD:
        # One who does not step must stand plainly on both feet, and not lean on something for a while.
        counts &= (extension.min(axis=0) > STRAIGHT) & (norm(np.ptp(feet, axis=0)) < FEET_TOGETHER)
        counts &= unit(from_each)[..., HEIGHT].max(axis=0) < np.cos(LEAST_LEAN / 2 + LEAST_TILT)
    if counts.mean() < MOSTLY_UPRIGHT:
        return rotations.IDENTITY
    turn = rotations.swing(ways[counts].mean(axis=0), UP)
    before, after = falls.roughness(), falls.turned(turn).roughness()
    is_plain = rotations.angle(turn, rotations.IDENTITY) > LEAST_LEAN and after < before + STAIR / 8
    return turn if is_plain or before > max(STAIR * 2 / 3, 2 * after) else rotations.IDENTITY


def _extension(leg: Array) -> Array:
    """(frames,): 1 where it is straight."""
    return norm(leg[:, END] - leg[:, TOP]) / (norm(np.diff(leg[:, : END + 1], axis=1)).sum(axis=1) + 1e-30)


def _fit(falls: Footfalls, drift: Array, times: Array, usual_tilt: float) -> tuple[Array, Array]:
    """From a guess at the drift at `times`, a better one and the floor's slope. Only the floor itself has a say."""
    spans = int(np.clip(times[-1] / KNOTS, 1, MOST_KNOTS))
    spacing, count = times[-1] / spans, spans + 2
    knots = spacing * np.arange(-2, spans + 3)
    seen, wanted = (BSpline.design_matrix(at, knots, 2, extrapolate=True) for at in (falls.times, times))
    across, directions = _telling_places(falls)
    across = across * usual_tilt
    design = np.hstack([seen.toarray(), across]) / SCATTER
    speeds = np.diff(np.eye(count, count + 2), axis=0) / spacing
    rules = [speeds / DRIFT_SPEED / np.sqrt(count), np.diff(speeds, axis=0) / DRIFT_BEND, np.eye(2, count + 2, count)]
    usual, slope = sum(rule.T @ rule for rule in rules), np.zeros(2)

    def solve(used: Array) -> Array:
        return np.linalg.solve(design[used].T @ design[used] + usual, design[used].T @ falls.heights[used] / SCATTER)

    # Where one smooth floor explains every footfall, there are no stairs, however far apart the strides are in height.
    everywhere = np.ones(len(design), bool)
    is_even = np.quantile(np.abs(design @ solve(everywhere) * SCATTER - falls.heights), 0.95) < STAIR / 2
    for _ in range(1 if is_even else ROUNDS):
        left = falls.lowered(np.interp(falls.times, times, drift) + across @ slope)
        if not (used := everywhere if is_even else left.on_floor()).any():
            break
        found = solve(used)
        fitted, slope = wanted @ found[:count], found[count:]
        # Before the floor is first trodden, and after it is left, only the guess goes on.
        drift = drift + np.interp(np.clip(times, *falls.times[used][[0, -1]]), times, fitted - drift)
    return drift - drift[0], slope @ directions * usual_tilt * (used.mean() > 1 / 2)


def _slope_of_way(falls: Footfalls, climb: float) -> Array:
    """A straight walk that `climb`s fast, while each planted foot stays put, is on a tilted floor and not adrift."""
    velocity = polynomial.polyfit(falls.times, falls.places[:, LEVEL], 1)[1]
    is_tilt = (
        falls.times[-1] > footfalls.LONG_LEVEL
        and SLOWEST_CLIMB < abs(climb) < STEEPEST * norm(velocity)
        and falls.creep() / climb < 1 / 3
    )
    return climb * velocity / dot(velocity, velocity) if is_tilt else np.zeros(2)


def _telling_places(falls: Footfalls) -> tuple[Array, Array]:
    """Where the feet were along the `directions` (2, 2) in which that can tell a tilt from a drift.

    On a straight walk the two look alike, and on one spot there is nothing to go by.
    """
    places = gaussian_filter1d(falls.places[:, LEVEL], STRIDE / footfalls.SAMPLING, axis=0, mode="nearest")
    places -= polynomial.polyval(falls.times, polynomial.polyfit(falls.times, places, 1)).T
    _, spreads, directions = np.linalg.svd(places, full_matrices=False)
    directions *= (spreads > LEAST_SPREAD * np.sqrt(len(places)))[:, None]
    return places @ directions.T, directions


def _drift(falls: Footfalls, times: Array) -> Array:
    """As far as it stands out from the feet's own scatter."""
    if times[-1] < footfalls.LONG_LEVEL:
        return np.zeros(len(times))
    plain = falls.plain_drift(times)
    drift, _ = _fit(falls, plain, times, 0)
    left = falls.lowered(np.interp(falls.times, times, drift))
    if not (used := left.on_floor()).any():
        return plain
    doubt = min(LEAST_DRIFT + DRIFT_IN_SCATTERS * left.heights[used].std(), STAIR) / np.sqrt(used.mean())
    return plain + beyond(np.ptp(drift - plain), doubt) * (drift - plain)
