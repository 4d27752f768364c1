"""Fitting the ground plane's tilt and height drift to the footfalls, by regularised least squares.

`times` (frames,) are the seconds of all the take's frames, from 0. Lengths are in body sizes.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from ..ik.limb_paths import HORIZONTAL
from ..maths.arrays import Array, dot, norm, ramp_above
from . import stair_drift
from .footfalls import FOOTFALL_INTERVAL_SECONDS, MIN_FLOOR_SECONDS, MIN_STAIR_HEIGHT, ONE_SPOT_DEVIATION, Footfalls

KNOT_SPACING_SECONDS = 1.0  # of the drift's spline
MAX_SPLINE_SPANS = 300
FIT_ROUNDS = 3  # of choosing the footfalls that are on the floor, and fitting to them
STEP_SECONDS = 0.4  # the blur that turns left and right footfalls into the body's route

# What is usual. The fit weighs each of its terms against the others by these standard deviations.
USUAL_FOOTFALL_SCATTER = 0.02  # body sizes
USUAL_DRIFT_SPEED = 0.05  # body sizes a second
USUAL_DRIFT_BEND = 0.006  # body sizes a second, by which that speed changes from knot to knot
USUAL_TILT = math.radians(2)

# A drift stays unless it exceeds the sum of these two.
MIN_DRIFT = 0.015  # body sizes
MIN_DRIFT_DEVIATIONS = 4  # standard deviations of the footfalls about the fit
MIN_TILT_DEVIATIONS = 1.2  # of those, by which a tilt must spread the footfalls' heights

# Whether all footfalls are on one level.
WELL_FITTED_SHARE = 0.85  # of the footfalls, which must be within half a stair of the fit
MAX_MISFIT_STAIRS = 1.25  # stairs' heights, within which all must be
MIN_RISE_SHOWN = 0.35  # of the fitted rise within stances, which the planted feet must show

# Whether a straight walk climbs a tilted floor.
MIN_CLIMB_SPEED = 0.025  # body sizes a second
MAX_FLOOR_SLOPE = 0.3  # rise over run, well below that of stairs
MAX_PLANTED_CLIMB_SHARE = 1 / 3  # of the climb's speed, at which a planted foot may rise


class _FloorFit(NamedTuple):
    """A floor that fits the footfalls."""

    drift: Array  # (frames,): its height over that of the first frame
    slope: Array  # (2,): its rise per unit along X and Y


class _Spread(NamedTuple):
    """How the footfalls spread out from a straight walk at a steady speed."""

    coordinates: Array  # (footfalls, 2): along each of the directions
    directions: Array  # (2, 2): horizontal unit vectors as rows; zero where the spread is too small to show a tilt


def fit_slope(footfalls: Footfalls, times: Array) -> Array:
    """(2,): how much the floor rises per unit along X and along Y. Zero where the footfalls show no tilt."""
    fit = _fit_floor(footfalls, stair_drift.drift_from_revisits(footfalls, times), times, USUAL_TILT)
    return fit.slope + _slope_along_walk(footfalls, climb_speed=fit.drift[-1] / times[-1])


def fit_height_drift(footfalls: Footfalls, times: Array) -> Array:
    """(frames,): how far an untilted floor has risen since the first frame, where that exceeds the feet's scatter."""
    if times[-1] < MIN_FLOOR_SECONDS:
        return np.zeros(len(times))
    rough = stair_drift.drift_from_revisits(footfalls, times)
    fitted = _fit_floor(footfalls, rough, times, usual_tilt=0).drift
    residuals = footfalls.lowered(fitted[footfalls.frames])
    on_floor = residuals.on_floor()
    if not on_floor.any():
        return rough
    noise = min(MIN_DRIFT + MIN_DRIFT_DEVIATIONS * residuals.heights[on_floor].std(), MIN_STAIR_HEIGHT)
    threshold = noise / np.sqrt(on_floor.mean())  # the fewer are on the floor, the less they prove
    return rough + ramp_above(np.ptp(fitted - rough), threshold) * (fitted - rough)


def _fit_floor(footfalls: Footfalls, drift: Array, times: Array, usual_tilt: float) -> _FloorFit:
    """Refine a guess at the `drift` (frames,), and fit the slope with it. A `usual_tilt` of 0 allows no slope.

    Footfalls on stairs and platforms have no say.
    """
    spread = _spread_about_straight_walk(footfalls)
    coordinates = spread.coordinates * usual_tilt
    slope = np.zeros(2)  # along the spread's directions, in usual tilts
    model = _FloorModel(footfalls, times, coordinates)
    every_footfall = np.ones(len(coordinates), bool)
    is_one_level = _is_one_level(footfalls, model.fitted_heights(every_footfall))
    for _ in range(1 if is_one_level else FIT_ROUNDS):
        if is_one_level:
            used = every_footfall
        else:
            used = footfalls.lowered(drift[footfalls.frames] + coordinates @ slope).on_floor()
        if not used.any():
            break
        fitted, slope = model.drift_and_slope(used)
        # Before the first footfall on the floor and after the last, the correction to the guess is held.
        first, last = footfalls.frames[used][[0, -1]]
        drift = drift + (fitted - drift)[np.clip(np.arange(len(times)), first, last)]

    scatter = (footfalls.heights - drift[footfalls.frames] - coordinates @ slope).std()
    is_tilted = (coordinates @ slope).std() > MIN_TILT_DEVIATIONS * scatter
    slope_along_axes = slope @ spread.directions * usual_tilt if is_tilted else np.zeros(2)
    return _FloorFit(drift - drift[0], slope_along_axes)


class _FloorModel:
    """The floor's height as a quadratic spline in time, plus a slope along each of two horizontal `coordinates`.

    The unknowns are the spline's coefficients and then the two slopes. `used` (footfalls,) marks those to fit to.
    """

    def __init__(self, footfalls: Footfalls, times: Array, coordinates: Array) -> None:
        spans = int(np.clip(times[-1] / KNOT_SPACING_SECONDS, 1, MAX_SPLINE_SPANS))
        spacing = times[-1] / spans
        coefficients = spans + 2
        knots = spacing * np.arange(-2, spans + 3)
        at_footfalls = BSpline.design_matrix(footfalls.times, knots, 2, extrapolate=True)
        self._at_frames = BSpline.design_matrix(times, knots, 2, extrapolate=True)
        self._design = np.hstack([at_footfalls.toarray(), coordinates]) / USUAL_FOOTFALL_SCATTER
        self._heights = footfalls.heights

        speeds = np.diff(np.eye(coefficients, coefficients + 2), axis=0) / spacing
        penalties = [
            speeds / USUAL_DRIFT_SPEED / np.sqrt(coefficients),
            np.diff(speeds, axis=0) / USUAL_DRIFT_BEND,
            np.eye(2, coefficients + 2, coefficients),  # the slopes
        ]
        self._regulariser = sum(penalty.T @ penalty for penalty in penalties)

    def fitted_heights(self, used: Array) -> Array:
        """(footfalls,): the height of the fitted floor under every footfall."""
        return self._design @ self._solve(used) * USUAL_FOOTFALL_SCATTER

    def drift_and_slope(self, used: Array) -> tuple[Array, Array]:
        """The fitted spline on every frame (frames,), and the slope along each coordinate (2,)."""
        unknowns = self._solve(used)
        return self._at_frames @ unknowns[:-2], unknowns[-2:]

    def _solve(self, used: Array) -> Array:
        """The unknowns that fit the `used` footfalls best, from the normal equations."""
        rows = self._design[used]
        return np.linalg.solve(rows.T @ rows + self._regulariser, rows.T @ self._heights[used] / USUAL_FOOTFALL_SCATTER)


def _is_one_level(footfalls: Footfalls, fitted_heights: Array) -> bool:
    """Whether all footfalls are on one drifting floor, which would have the `fitted_heights` (footfalls,).

    Jumps and pointed toes can make one floor look like several levels. But a drift shows within the stances, and
    stairs do not.
    """
    misfits = np.abs(fitted_heights - footfalls.heights)
    most_fit = np.quantile(misfits, WELL_FITTED_SHARE) < MIN_STAIR_HEIGHT / 2
    if not (most_fit and misfits.max() < MAX_MISFIT_STAIRS * MIN_STAIR_HEIGHT):
        return False
    within_stance = np.diff(footfalls.stances) == 0
    fitted_rises = np.diff(fitted_heights)[within_stance]
    limits = 2 * np.abs(fitted_rises)  # so that a few outliers cannot decide
    seen_rises = np.clip(np.diff(footfalls.heights)[within_stance], -limits, limits)
    return bool(seen_rises @ fitted_rises > MIN_RISE_SHOWN * fitted_rises @ fitted_rises)


def _slope_along_walk(footfalls: Footfalls, climb_speed: float) -> Array:
    """(2,): the slope that explains a straight walk's climb, in body sizes a second; zero if that is a drift.

    A walk that climbs fast while each planted foot stays put is on a tilted floor.
    """
    velocity = polynomial.polyfit(footfalls.times, footfalls.positions[:, HORIZONTAL], 1)[1]
    is_tilt = (
        footfalls.times[-1] > MIN_FLOOR_SECONDS
        and MIN_CLIMB_SPEED < abs(climb_speed) < MAX_FLOOR_SLOPE * norm(velocity)
        and footfalls.planted_rise_speed() / climb_speed < MAX_PLANTED_CLIMB_SHARE
    )
    if not is_tilt:
        return np.zeros(2)
    return climb_speed * velocity / dot(velocity, velocity)


def _spread_about_straight_walk(footfalls: Footfalls) -> _Spread:
    """The footfalls' horizontal offsets from a steady straight walk, along their two principal directions.

    Only those offsets can tell a tilt from a drift. Along a straight walk the two look alike, and on one spot there is
    nothing to go by.
    """
    blur = STEP_SECONDS / FOOTFALL_INTERVAL_SECONDS
    offsets = gaussian_filter1d(footfalls.positions[:, HORIZONTAL], blur, axis=0, mode="nearest")
    offsets -= polynomial.polyval(footfalls.times, polynomial.polyfit(footfalls.times, offsets, 1)).T
    _, singular_values, directions = np.linalg.svd(offsets, full_matrices=False)
    is_wide = singular_values > ONE_SPOT_DEVIATION * np.sqrt(len(offsets))
    directions[~is_wide] = 0
    return _Spread(offsets @ directions.T, directions)
