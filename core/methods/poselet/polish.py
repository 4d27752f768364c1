"""A dictionary is never a perfect fit. These give back the motion that it lacks, and serve what it does not know."""

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...filters import smoothing, wiener
from ...filters.curves import DESPIKE_WINDOW, POSITION_SCALE, Curves, position_curves
from ...maths.arrays import Array, accelerations, batches, interpolate_gaps, norm, reduce_over_runs, running_median
from ...maths.rotations import DEGREE
from ...steps import Progress, Steps

BEND_OF_NOISE = np.sqrt(6)  # the deviation of unit noise's second difference
# A stray value bends its curve by this many deviations of the noise, and by this share of how far it strays.
OVER_NOISE, SUDDEN = 3.0, 0.7
NEARBY = 5  # frames; of several stray values in a row, only the outer ones bend the curve
SPIKE, SMALLEST_SPIKE = 4.0, 2 * DEGREE  # times the usual distance from a running median


def only_where_sudden(given: Array, fitted: Array) -> Array:
    """A stray value arrives in a leap. Where the fit departs from a smooth stretch, the fit is wrong."""
    seen, noise = interpolate_gaps(given), smoothing.noise_level(interpolate_gaps(fitted))
    change, bends = norm(np.nan_to_num(fitted - given)), accelerations(seen)
    is_stray = maximum_filter1d(bends, NEARBY, axis=0) > np.maximum(OVER_NOISE * BEND_OF_NOISE * noise, SUDDEN * change)
    is_stray &= change > 0
    # Where the capture is merely quick, a replaced value would be the only kink.
    replaced = np.where(is_stray[..., None] & ~np.isnan(fitted), fitted, seen)
    kinks = accelerations(replaced) - bends
    is_stray &= reduce_over_runs(np.add, kinks, maximum_filter1d(is_stray, 3, axis=0)) < 0
    return np.where(is_stray[..., None] | np.isnan(given), fitted, given)


def with_own_detail(given: Array, fitted: Array, fps: float, fidelity: float) -> Steps[Array]:
    """What the fit left over is noise, and motion that no atom holds. The latter is smooth, and shared by joints."""
    progress, seen = Progress(smooth=1, share=1), ~np.isnan(fitted[0, :, 0])
    given, result = np.where(np.isnan(given), fitted, given)[:, seen], fitted.copy()
    change = fitted[:, seen] - given
    change -= yield from progress.run("smooth", smoothing.adaptive_whittaker(change, given, fps, fidelity))
    curves = position_curves(given / POSITION_SCALE, np.full(seen.sum(), -1), fps)
    extra = yield from progress.run(
        "share", wiener.refine_correction(curves, change / POSITION_SCALE, np.ones(change.shape[:2]))
    )
    result[:, seen] = given + change + extra * POSITION_SCALE
    return result


def smooth_shake(curves: Curves, fidelity: float) -> Steps[None]:
    """In place, without a dictionary."""
    if not curves.count:
        return
    progress, paths = Progress(smooth=1, share=1), curves.unrolled()
    everywhere = np.ones((len(curves), curves.count), bool)
    change = (
        yield from progress.run("smooth", smoothing.adaptive_whittaker(paths, paths, curves.fps, fidelity))
    ) - paths
    change += yield from progress.run("share", wiener.refine_correction(curves, change, everywhere))
    curves.displace(everywhere, change)


def bridge_spikes(curves: Curves) -> Steps[None]:
    """In place, without a dictionary."""
    for group in batches(curves.count, len(curves)):
        vectors = curves.select(group).vectors()
        apart = norm(vectors - running_median(vectors, DESPIKE_WINDOW))
        speeds = running_median(norm(np.diff(vectors, axis=0, append=vectors[-1:])), 2 * DESPIKE_WINDOW - 1)
        curves.select(group).bridge(apart > np.maximum(SPIKE * speeds / 2, SMALLEST_SPIKE))
        yield min(1, group.stop / curves.count)
