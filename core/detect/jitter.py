"""Jitter detection: which curves shake, and how much of their smoothing they get. Smoothing acts on the odds here."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ..maths.arrays import Array, smoothstep
from . import odds
from .survey import AnySurvey, Assessment

JITTER_WINDOW_SECONDS = 4.0
BODY_JITTER_ODDS = 1.5  # from which smoothing fades in, for the body as a whole
CURVE_JITTER_ODDS = 4.0  # the same for one curve in a body that is calm
VISIBLE_SHAKE = 0.025  # in the unit of `Curves`: 7 mm on a person
WHOLE_BODY_LEVER = 4  # a shake of all joints shows this many times as much as one joint's
PLAINEST_SHAKE = 3  # times the visible one. A larger correction may as well be motion that the network never saw


def detect_jitter(survey: AnySurvey) -> AnySurvey:
    """The survey with the samples that have jitter marked, and the share of its correction that each is to get."""
    moving = ~survey.unknown & ~survey.still & survey.dense
    log_odds = jitter_odds(survey.assessment, moving, survey.curves.fps, survey.levers)
    if survey.from_noisy_tracker:
        log_odds = log_odds + odds.CERTAIN_ODDS
    share = smoothstep(odds.shifted_by_setting(log_odds, survey.settings.smoothing)) * moving.any(axis=0)
    return replace(survey, has_jitter=log_odds > 0, smoothing_share=share)


def jitter_odds(assessment: Assessment, moving: Array, fps: float, levers: Array | float = 1.0) -> Array:
    """(frames, curves): log odds above 0 where there is jitter. Only the `moving` samples have a say.

    `levers` (curves,) is how much each curve's shake shows on the body, from 0 to 1.
    """
    window = max(1, round(JITTER_WINDOW_SECONDS * fps))

    def local_sum(values: Array | np.float32) -> Array:
        return uniform_filter1d(values * moving, window, axis=0)

    summed_odds = local_sum(assessment.jitter_odds)
    summed_shake = local_sum(assessment.correction_size * (assessment.outlier_odds < 0))
    count = np.maximum(local_sum(np.float32(1)), 0) + 1 / window**2
    of_curve = _with_visibility(summed_odds / count, summed_shake / count, levers)

    body_count = count.sum(axis=1, keepdims=True)
    body_odds = summed_odds.sum(axis=1, keepdims=True) / body_count
    body_shake = summed_shake.sum(axis=1, keepdims=True) / body_count
    of_body = _with_visibility(body_odds, body_shake, WHOLE_BODY_LEVER)
    return np.maximum(of_curve - CURVE_JITTER_ODDS, of_body - BODY_JITTER_ODDS)


def _with_visibility(log_odds: Array, shake: Array, lever: Array | float) -> Array:
    """The odds of jitter, lowered where the shake is too faint to see and raised where it is plain."""
    visibility = np.clip(shake * lever / VISIBLE_SHAKE, np.finfo(np.float32).tiny, PLAINEST_SHAKE)
    return log_odds + odds.ODDS_PER_LOG_FACTOR * np.log(visibility)
