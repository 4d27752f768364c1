"""Outlier detection: which samples are spikes or short bursts, by the network's odds and their size.

This stage only marks samples. Sensitivity acts here, by shifting the odds and scaling the size thresholds.
"""

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d

from ..filters.curves import DESPIKE_WINDOW, FLIP_ANGLE, Curves
from ..maths.arrays import Array, accelerations, reduce_over_runs, run_lengths, running_median, runs_with
from ..maths.rotations import DEGREE
from ..steps import Steps
from . import odds
from .survey import AnySurvey, Assessment, Finding, Survey, findings_in, noise_deviations

# A run of samples with log odds above SUSPECT_ODDS is a sure outlier if its peak exceeds OUTLIER_ODDS in both views.
SUSPECT_ODDS = -1.0
OUTLIER_ODDS = 1.5
MANY_OUTLIERS_SHARE = 0.02  # of the samples: with so many sure ones, any that both views find likely is one too
SMALLEST_OUTLIER = 5 * DEGREE
OUTLIER_OVER_NOISE = 4  # standard deviations
SMALLEST_JOLT = 0.3  # of an outlier's size: the acceleration that it must show
LONGEST_SPIKE_FRAMES = 2  # a longer outlier is called a pop or a flip


def detect_outliers(survey: AnySurvey) -> Steps[AnySurvey]:
    """The survey with its outliers marked and listed. Mending them is left to the method."""
    curves, assessment = survey.curves, survey.assessment
    noise = noise_deviations(assessment.correction_size, survey.sound_samples()) * survey.has_jitter
    eligible = survey.dense & ~survey.unknown & ~survey.resting()
    outliers, agreed_odds = np.zeros_like(survey.unknown), np.zeros(survey.unknown.shape, np.float32)
    for group in survey.groups():
        outliers[:, group], agreed_odds[:, group] = find_outliers(
            curves.select(group),
            assessment.select(group),
            noise[:, group],
            eligible[:, group],
            survey.settings.sensitivity,
        )
        yield group.stop / curves.count
    # The more outliers a take plainly has, the less proof the others need.
    plain_share = (outliers & (agreed_odds > OUTLIER_ODDS)).mean()
    doubtful = outliers & (agreed_odds < OUTLIER_ODDS * max(0, 1 - plain_share / MANY_OUTLIERS_SHARE))
    # Where all is smoothed, a doubtful one is no fault of its own.
    outliers &= ~doubtful | (reduce_over_runs(np.minimum, survey.smoothing_share, outliers) < 1)
    if survey.non_skeletal:
        outliers &= run_lengths(outliers) <= LONGEST_SPIKE_FRAMES
    findings = _classified(outliers, survey)
    findings += findings_in("spike", survey.wrong_coordinates.any(axis=-1) & ~survey.unknown)
    yield 1.0
    return survey.adding(findings, outliers=outliers, doubtful=doubtful & outliers, unmended=curves.values)


def find_outliers(
    curves: Curves, assessment: Assessment, noise: Array, eligible: Array, sensitivity: float
) -> tuple[Array, Array]:
    """The likely outliers among the `eligible` samples, and the log odds that both views give each; (frames, curves).

    A stretch of suspect samples is taken whole or not at all, by its surest sample and by its size over the standard
    deviation of `noise`.
    """
    sizes = assessment.correction_size
    own_odds = odds.raised_for_size(assessment.outlier_odds, sizes)
    log_odds = odds.shifted_by_setting(own_odds, sensitivity)
    suspect = (np.maximum(own_odds, log_odds) > SUSPECT_ODDS) & eligible & ~_reaches_a_closed_end(curves, sizes)

    size = reduce_over_runs(np.maximum, sizes, suspect)
    is_large = size * sensitivity > np.maximum(SMALLEST_OUTLIER, OUTLIER_OVER_NOISE * noise)
    is_likely = reduce_over_runs(np.maximum, log_odds, suspect) > 0
    agreed_odds: Array = log_odds + assessment.agreed_outlier_odds - assessment.outlier_odds
    outliers = is_large & is_likely & _is_abrupt(curves, suspect, size)

    # A brief loop is an animator's cycle, whose flicks look just like outliers.
    if odds.is_brief(curves) and odds.loop_penalty(curves):
        outliers &= (run_lengths(outliers) == 1) & (sizes * sensitivity > odds.GLARING_SIZE)
    return outliers, reduce_over_runs(np.maximum, agreed_odds, suspect)


def ends_of_take(frames: int) -> Array:
    """(frames, 1): True on the first frame and on the last."""
    return np.isin(np.arange(frames), (0, frames - 1))[:, None]


def _reaches_a_closed_end(curves: Curves, sizes: Array) -> Array:
    """(frames, curves): large corrections that run to an end of a closed curve, whose two ends confirm each other."""
    return runs_with(ends_of_take(len(curves)) & curves.closed(), sizes > SMALLEST_OUTLIER)


def _is_abrupt(curves: Curves, suspect: Array, size: Array) -> Array:
    """(frames, curves): True on suspect stretches that are rough within, or that step at both ends.

    This rules out a single real step, from which the network may imagine a way back.
    """
    vectors = curves.vectors()
    roughness = reduce_over_runs(np.add, accelerations(vectors), suspect)
    steps = maximum_filter1d(accelerations(running_median(vectors, DESPIKE_WINDOW)), 3, axis=0)
    steps_at_edges = np.where(minimum_filter1d(suspect, 3, axis=0), np.inf, steps)
    smaller_step = reduce_over_runs(np.minimum, steps_at_edges, suspect)
    return (roughness > SMALLEST_JOLT * size * run_lengths(suspect)) | (smaller_step > SMALLEST_JOLT * size)


def _classified(outliers: Array, survey: Survey) -> list[Finding]:
    """A spike, a flip or a pop for each stretch of outliers, unless it is only what is left of an earlier finding."""
    new = runs_with(~survey.shifted(), outliers)
    brief = run_lengths(new) <= LONGEST_SPIKE_FRAMES
    size = reduce_over_runs(np.maximum, survey.assessment.correction_size, new)
    flipped = (size > FLIP_ANGLE) & survey.curves.is_rotation
    return [
        *findings_in("spike", new & brief),
        *findings_in("flip", new & ~brief & flipped),
        *findings_in("pop", new & ~brief & ~flipped),
    ]
