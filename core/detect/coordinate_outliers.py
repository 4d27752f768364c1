"""Outliers on single coordinates of joint positions, so many that a bad sample has few good neighbours.

Each coordinate is taken as a smooth curve, plus either a little noise or a wild error. Expectation maximisation
tells the two apart, while the curve is allowed more and more detail. Lengths are in the unit of `Curves`.
"""

from dataclasses import replace

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import uniform_filter1d

from ..filters.banded_solver import bending_bands
from ..filters.curves import position_curves
from ..filters.gap_filling import short_gaps
from ..maths.arrays import Array, batches, interpolate_gaps, running_median
from ..maths.rotations import DEGREE
from ..steps import Progress, Steps, run_part
from .survey import AnySurvey

WILD_ERROR = 6 * DEGREE  # the least that counts as one
INLIER_NOISE_FLOOR = 0.04 * DEGREE

# When this stage is needed.
FRAMES_SCREENED = 2000
LOWEST_SCREENED_FPS = 20
FEWEST_WILD_SHARE = 0.01  # of the samples
SINGLE_AXIS_SHARE = 0.08  # of the wild samples, that must be wild on one axis only
SINGLE_AXIS_RATIO = 20  # of that axis's acceleration to the other two's
ALL_WILD_ACCELERATION = 4 * WILD_ERROR  # the median, where most coordinates are wrong

# The fit.
INLIER_SHARE_LIMITS = (0.15, 0.97)
SURE_INLIER_SHARE = 0.7  # of the inliers: those that set the first variance
FIRST_MEDIAN_FRAMES = 7
FIRST_CUTOFF_HERTZ = 4
LAST_CUTOFF_HERTZ = 40
FEWEST_EM_ROUNDS = 9
EXTRA_EM_ROUNDS = 30  # if every coordinate were wrong
VARIANCE_SECONDS = 0.3
VARIANCE_INFLATION = 1.1  # makes up for the spline's following the noise
# Noise follows Student's t, whose heavy tail keeps a landing from being given up.
STUDENT_DEGREES = 5
STUDENT_PEAK = 0.38  # its density at 0
LEAST_WEIGHT = 1e-9


def replace_coordinate_outliers(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey of joint positions with scattered wrong coordinates replaced and marked, if it has many."""
    progress = Progress(separate=9, fill=1)
    positions, fps = survey.curves.values[..., 1:], survey.curves.fps
    mended = interpolate_gaps(positions)
    if fps < LOWEST_SCREENED_FPS or not has_coordinate_outliers(mended[:FRAMES_SCREENED]):
        return survey

    seen = ~np.isnan(positions)
    wrong = np.zeros(positions.shape, bool)
    groups = list(batches(survey.curves.count, 3 * len(positions)))
    for index, joints in enumerate(groups):
        # With time last, one banded solve serves all coordinates.
        data = np.ascontiguousarray(mended[:, joints].transpose(1, 2, 0))
        known = np.ascontiguousarray(seen[:, joints].transpose(1, 2, 0))
        fit, inliers = yield from progress.run("separate", run_part(_robust_fit(data, known, fps), index, len(groups)))
        wrong[:, joints] = (known & ~inliers).transpose(2, 0, 1)
        mended[:, joints] = np.where(inliers, data, fit).transpose(2, 0, 1)
    # With most samples gone, some that were kept are wrong too, and a curve through them would swing.
    if wrong.mean() < 1 / 2:
        filling = short_gaps.filling_corrections(position_curves(mended, survey.curves.parents, fps), wrong)
        mended += yield from progress.run("fill", filling)

    curves = survey.curves.copy()
    curves.values[..., 1:][wrong] = mended[wrong]
    return replace(survey, curves=curves, wrong_coordinates=wrong)


def has_coordinate_outliers(positions: Array) -> bool:
    """Whether most coordinates (frames, joints, 3) are wild, or often go wild singly. A tracker's errors move all 3."""
    accelerations = np.abs(np.diff(positions, 2, axis=0)).reshape(-1, 3)
    _, second_largest, largest = np.sort(accelerations, axis=1).T
    wild = largest > 2 * WILD_ERROR
    on_one_axis = wild & (second_largest < largest / SINGLE_AXIS_RATIO)
    count_by_axis = np.bincount(accelerations[on_one_axis].argmax(axis=1), minlength=3)
    often_singly = wild.mean() > FEWEST_WILD_SHARE and 3 * count_by_axis.min() > SINGLE_AXIS_SHARE * wild.sum()
    return bool(often_singly or np.median(accelerations, axis=0).min() > ALL_WILD_ACCELERATION)


def _inlier_share(data: Array) -> float:
    """An estimate of the share of good samples: three in a row make a nearly straight line, and bad ones seldom do."""
    accelerations = np.abs(np.diff(data, 2))
    straight = (accelerations < WILD_ERROR).mean()
    straight_by_chance = ((accelerations > 2 * WILD_ERROR) & (accelerations < 3 * WILD_ERROR)).mean()
    return float(np.clip(np.cbrt(straight - straight_by_chance), *INLIER_SHARE_LIMITS))


def _robust_fit(data: Array, seen: Array, fps: float) -> Steps[tuple[Array, Array]]:
    """A smoothing spline through the inliers of `data` (joints, 3, frames), and a mask of those inliers."""
    frames = data.shape[-1]
    share = _inlier_share(data)
    bands = np.tile(bending_bands(frames), data.size // frames)

    def spline(weights: Array, cutoff: float) -> Array:
        system = bands * (share / (2 * np.sin(np.pi * min(cutoff / fps, 1 / 2))) ** 4)
        system[0] += weights.ravel() + LEAST_WEIGHT
        fit = solveh_banded(system, ((weights + LEAST_WEIGHT) * data).ravel(), lower=True, check_finite=False)
        return fit.reshape(data.shape)

    # A median is the better start, but needs a majority of inliers.
    has_majority = share >= 1 / 2
    fit = running_median(data.T, FIRST_MEDIAN_FRAMES).T if has_majority else spline(seen * share, FIRST_CUTOFF_HERTZ)
    residuals = np.abs(data - fit)
    outlier_range = 2 * max(np.quantile(residuals, 1 - FEWEST_WILD_SHARE), WILD_ERROR)
    variance = np.full(data.shape, max(np.quantile(residuals, share * SURE_INLIER_SHARE), WILD_ERROR / 2) ** 2)
    rounds = int(FEWEST_EM_ROUNDS + EXTRA_EM_ROUNDS * (1 - share))
    window = max(FIRST_MEDIAN_FRAMES, round(VARIANCE_SECONDS * fps))

    def local_and_overall(values: Array) -> Array:
        local = uniform_filter1d(values, window)
        return local + local.mean(axis=1, keepdims=True)

    for done, cutoff in enumerate(np.geomspace(FIRST_CUTOFF_HERTZ, LAST_CUTOFF_HERTZ, rounds), 1):
        # Expectation: the chance that each sample is an inlier.
        squared = (data - fit) ** 2
        tail = 1 + squared / (STUDENT_DEGREES * variance)
        likelihood = share * STUDENT_PEAK / (np.sqrt(variance) * tail * tail * tail)
        inlier_chance = seen * likelihood / (likelihood + (1 - share) / outlier_range)
        # Maximisation: the noise's variance, and the curve.
        spread = local_and_overall(inlier_chance / tail * squared)
        count = np.maximum(local_and_overall(inlier_chance), LEAST_WEIGHT)
        variance = VARIANCE_INFLATION * spread / count + INLIER_NOISE_FLOOR**2
        fit = spline(inlier_chance / tail, cutoff)
        yield done / rounds
    return fit, inlier_chance >= 1 / 2
