"""From the network's opinion to what is changed: which curves are smoothed, and which samples are faults.

Everything else keeps its exact value. Sensitivity and Smoothing act here, by shifting the odds.
"""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ...curves.curves import DEGREE
from ...maths.arrays import Array, ease, over_runs
from .trust import Opinion

ODDS_PER_SETTING = 2  # a setting adds this times its logarithm
NOISE_SPAN = 4.0  # seconds over which jitter is judged
# Log odds from which smoothing fades in: of the body as a whole, and of one curve in a body that is calm.
BODY_ODDS, CURVE_ODDS = 1.5, 3.0
VISIBLE_SHAKE = 0.025  # radians' worth: 7 mm on a person
# A stretch reaches as far as its odds are over the first, and counts if somewhere they pass the second.
EDGE_ODDS, FAULT_ODDS = -1.0, 1.0
JOLT = 0.3  # of the fault's size
SMALLEST_FAULT, FAULT_OVER_NOISE = 5 * DEGREE, 4  # radians; deviations


def shifted(odds: Any, setting: float) -> Array:
    return odds + (ODDS_PER_SETTING * np.log(setting) if setting else -np.inf)


def jitter_odds(opinion: Opinion, evident: Array, fps: float, levers: Array | float = 1.0) -> Array:
    """(frames, curves): above 0 where there is jitter. Only the `evident` samples, which move, have a say.

    `levers` (curves,) is how far a joint moves for each radian of a curve, in radians' worth.
    """
    span = max(1, round(NOISE_SPAN * fps))
    odds, unrest, count = (
        uniform_filter1d(values * evident, span, axis=0) for values in (opinion.noisy, opinion.unrest, np.float32(1))
    )
    count = np.maximum(count, 0) + 1 / span**2
    body = odds.sum(axis=1, keepdims=True) / count.sum(axis=1, keepdims=True)
    return np.maximum(if_visible(odds / count, unrest / count * levers) - CURVE_ODDS, body - BODY_ODDS)


def if_visible(odds: Any, shake: Any) -> Array:
    """The fainter a shake, the more proof it needs."""
    return odds + ODDS_PER_SETTING * np.log(np.clip(shake / VISIBLE_SHAKE, np.finfo(np.float32).tiny, 1))


def smoothed_share(odds: Array, smoothing: float) -> Array:
    """How much of its correction each sample gets."""
    return ease(shifted(odds, smoothing))


def faults(opinion: Opinion, bends: Array, deviations: Array, eligible: Array, sensitivity: float) -> Array:
    """(frames, curves). A stretch is mended whole or not at all, by its surest and its largest sample.

    It must also begin and end with a jolt, as `bends` shows. Given a single step, the network may imagine a way back.
    """
    odds = shifted(opinion.faulty, sensitivity)
    suspected = (np.maximum(opinion.faulty, odds) > EDGE_ODDS) & eligible
    large = opinion.unrest * sensitivity > np.maximum(SMALLEST_FAULT, FAULT_OVER_NOISE * deviations)
    inner = minimum_filter1d(suspected, 3, axis=0)
    jolt = over_runs(np.minimum, np.where(inner, np.inf, maximum_filter1d(bends, 3, axis=0)), suspected)
    proven = over_runs(np.logical_or, large, suspected) * over_runs(np.logical_or, odds > FAULT_ODDS, suspected) > 0
    return proven & (jolt > JOLT * over_runs(np.maximum, opinion.unrest, suspected))
