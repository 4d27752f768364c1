"""Fitting the floor's drift and tilt to the footfalls."""

import math

import numpy as np
from numpy.polynomial import polynomial
from scipy.interpolate import BSpline
from scipy.ndimage import gaussian_filter1d

from ..ik.limb_paths import HORIZONTAL
from ..maths.arrays import Array, dot, norm, ramp_above
from . import footfalls
from .footfalls import LEAST_SPREAD, STAIR, Footfalls

KNOTS, STRIDE = 1.0, 0.4  # seconds: between the drift's knots, and of a step
MOST_KNOTS, ROUNDS = 300, 3
# What is usual, in body sizes, seconds and radians. The fit weighs each against the others by these.
SCATTER, DRIFT_SPEED, DRIFT_BEND, TILT = 0.02, 0.05, 0.006, math.radians(2)
LEAST_DRIFT, DRIFT_IN_SCATTERS = 0.015, 4  # in body sizes and in the footfalls' deviations; less than their sum stays
TILT_IN_SCATTERS = 1.2
MOST, SHOWN = 0.85, 0.35  # of the footfalls; of a drift
SLOWEST_CLIMB, STEEPEST = 0.025, 0.3  # body sizes a second; a slope, well below that of stairs


def slope_of(falls: Footfalls, times: Array) -> Array:
    """How much the floor rises along each level axis."""
    drift, across = _fit(falls, falls.plain_drift(times), times, TILT)
    return across + _slope_of_way(falls, drift[-1] / times[-1])


def drift_of(falls: Footfalls, times: Array) -> Array:
    """As far as it stands out from the feet's own scatter."""
    if times[-1] < footfalls.LONG_LEVEL:
        return np.zeros(len(times))
    plain = falls.plain_drift(times)
    fitted, _ = _fit(falls, plain, times, 0)
    left = falls.lowered(np.interp(falls.times, times, fitted))
    if not (used := left.on_floor()).any():
        return plain
    doubt = min(LEAST_DRIFT + DRIFT_IN_SCATTERS * left.heights[used].std(), STAIR) / np.sqrt(used.mean())
    return plain + ramp_above(np.ptp(fitted - plain), doubt) * (fitted - plain)


def _fit(falls: Footfalls, drift: Array, times: Array, usual_tilt: float) -> tuple[Array, Array]:
    """From a guess at the drift at `times`, a better one and the floor's slope. Only the floor itself has a say."""
    across, directions = _telling_places(falls)
    across, slope = across * usual_tilt, np.zeros(2)
    model, everywhere = _Model(falls, times, across), np.ones(len(across), bool)
    is_even = _is_even(falls, model.heights(everywhere))
    for _ in range(1 if is_even else ROUNDS):
        left = falls.lowered(np.interp(falls.times, times, drift) + across @ slope)
        if not (used := everywhere if is_even else left.on_floor()).any():
            break
        fitted, slope = model.drift_and_slope(used)
        # Before the floor is first trodden, and after it is left, only the guess goes on.
        drift = drift + np.interp(np.clip(times, *falls.times[used][[0, -1]]), times, fitted - drift)
    scatter = (falls.heights - np.interp(falls.times, times, drift) - across @ slope).std()
    is_tilted = (across @ slope).std() > TILT_IN_SCATTERS * scatter
    return drift - drift[0], slope @ directions * usual_tilt * is_tilted


class _Model:
    """The floor as a spline in time plus a slope along the two columns of `across`, fitted to the `used` footfalls."""

    def __init__(self, falls: Footfalls, times: Array, across: Array) -> None:
        spans = int(np.clip(times[-1] / KNOTS, 1, MOST_KNOTS))
        spacing, count = times[-1] / spans, spans + 2
        knots = spacing * np.arange(-2, spans + 3)
        seen, self._spline = (BSpline.design_matrix(at, knots, 2, extrapolate=True) for at in (falls.times, times))
        self._design, self._heights = np.hstack([seen.toarray(), across]) / SCATTER, falls.heights
        speeds, slopes = np.diff(np.eye(count, count + 2), axis=0) / spacing, np.eye(2, count + 2, count)
        rules = [speeds / DRIFT_SPEED / np.sqrt(count), np.diff(speeds, axis=0) / DRIFT_BEND, slopes]
        self._usual = sum(rule.T @ rule for rule in rules)

    def _solve(self, used: Array) -> Array:
        rows = self._design[used]
        return np.linalg.solve(rows.T @ rows + self._usual, rows.T @ self._heights[used] / SCATTER)

    def heights(self, used: Array) -> Array:
        """At each footfall."""
        return self._design @ self._solve(used) * SCATTER

    def drift_and_slope(self, used: Array) -> tuple[Array, Array]:
        found = self._solve(used)
        return self._spline @ found[:-2], found[-2:]


def _is_even(falls: Footfalls, smooth: Array) -> bool:
    """Whether all footfalls are on one floor, whose heights would be the `smooth` ones.

    Leaps and pointed toes can break a floor into levels. But a drift shows within the stances, and stairs do not.
    """
    misfits, within = np.abs(smooth - falls.heights), np.diff(falls.stances) == 0
    rises = np.diff(smooth)[within]
    seen = np.clip(np.diff(falls.heights)[within], -2 * np.abs(rises), 2 * np.abs(rises))
    fits = np.quantile(misfits, MOST) < STAIR / 2 and misfits.max() < 1.25 * STAIR
    return bool(fits and seen @ rises > SHOWN * rises @ rises)


def _slope_of_way(falls: Footfalls, climb: float) -> Array:
    """A straight walk that `climb`s fast, while each planted foot stays put, is on a tilted floor and not adrift."""
    velocity = polynomial.polyfit(falls.times, falls.places[:, HORIZONTAL], 1)[1]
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
    places = gaussian_filter1d(falls.places[:, HORIZONTAL], STRIDE / footfalls.SAMPLING, axis=0, mode="nearest")
    places -= polynomial.polyval(falls.times, polynomial.polyfit(falls.times, places, 1)).T
    _, spreads, directions = np.linalg.svd(places, full_matrices=False)
    directions *= (spreads > LEAST_SPREAD * np.sqrt(len(places)))[:, None]
    return places @ directions.T, directions
