"""From the network's opinion to what is changed: which curves are smoothed, and which samples are faults.

Everything else keeps its exact value. Sensitivity and Smoothing act here, by shifting the odds.
"""

from typing import Any

import numpy as np
from scipy.ndimage import maximum_filter1d, minimum_filter1d, uniform_filter1d

from ..filters.curves import DESPIKE_WINDOW, Curves
from ..maths.arrays import Array, accelerations, reduce_over_runs, run_lengths, running_median, smoothstep
from ..maths.rotations import DEGREE
from .assessing import Opinion

ODDS_PER_SETTING = 2  # a setting adds this times its logarithm
NOISE_SPAN = 4.0  # seconds over which jitter is judged
# Log odds from which smoothing fades in: of the body as a whole, and of one curve in a body that is calm.
BODY_ODDS, CURVE_ODDS = 1.5, 4.0
VISIBLE_SHAKE = 0.025  # radians' worth: 7 mm on a person
WHOLE_BODY = 4  # a shake of all joints shows this many times as much as one joint's
PLAINEST = 3  # times the visible shake. A larger correction may as well be motion that the network never saw
# A stretch reaches as far as its odds are over the first, and counts if somewhere they pass the second.
EDGE_ODDS, FAULT_ODDS = -1.0, 2.0
BRIEF_TAKE = 50  # frames at which brevity counts 1 against any fault
CYCLE = 1.5  # seconds; a loop this brief is an animator's, whose flicks look just like faults
LOOP_ODDS, MOSTLY = 1.5, 0.8  # log odds; of the curves
GLARING = 20 * DEGREE
JOLT = 0.3  # of the fault's size
SMALLEST_FAULT, FAULT_OVER_NOISE = 5 * DEGREE, 4  # radians; deviations


def shifted(odds: Any, setting: float) -> Array:
    return odds + (ODDS_PER_SETTING * np.log(setting) if setting else -np.inf)


def if_glaring(odds: Any, size: Any) -> Array:
    """A larger fault needs less proof."""
    return odds + ODDS_PER_SETTING * np.log(np.maximum(size / GLARING, 1))


def jitter_odds(opinion: Opinion, evident: Array, fps: float, levers: Array | float = 1.0) -> Array:
    """(frames, curves): above 0 where there is jitter. Only the `evident` samples, which move, have a say.

    `levers` (curves,) is how far a joint moves for each radian of a curve, in radians' worth.
    """
    span = max(1, round(NOISE_SPAN * fps))
    facts = opinion.noisy, opinion.unrest * (opinion.faulty < 0), np.float32(1)
    odds, unrest, count = (uniform_filter1d(values * evident, span, axis=0) for values in facts)
    count = np.maximum(count, 0) + 1 / span**2
    body_odds, body_unrest = (
        values.sum(axis=1, keepdims=True) / count.sum(axis=1, keepdims=True) for values in (odds, unrest)
    )
    body = _if_visible(body_odds, body_unrest, WHOLE_BODY)
    return np.maximum(_if_visible(odds / count, unrest / count, levers) - CURVE_ODDS, body - BODY_ODDS)


def _if_visible(odds: Array, shake: Array, lever: Array | float) -> Array:
    """The fainter a shake, the more proof it needs."""
    return odds + ODDS_PER_SETTING * np.log(np.clip(shake * lever / VISIBLE_SHAKE, np.finfo(np.float32).tiny, PLAINEST))


def loop_odds(curves: Curves) -> float:
    """Log odds against any fault or jitter: a take that loops has been through an animator's hands."""
    return LOOP_ODDS * bool(curves.closed().mean() > MOSTLY)


def smoothed_share(odds: Array, smoothing: float) -> Array:
    """How much of its correction each sample gets."""
    return smoothstep(shifted(odds, smoothing))


def faults(curves: Curves, opinion: Opinion, deviations: Array, eligible: Array, sensitivity: float) -> Array:
    """(frames, curves). A stretch is mended whole or not at all, by its surest and its largest sample."""
    own = if_glaring(opinion.faulty, opinion.unrest)
    odds, x = shifted(own, sensitivity), curves.vectors()
    bends, steps = accelerations(x), maximum_filter1d(accelerations(running_median(x, DESPIKE_WINDOW)), 3, axis=0)

    # The two ends of a loop vouch for each other, and so for any correction that reaches one.
    at_an_end = np.isin(np.arange(len(curves)), (0, len(curves) - 1))[:, None] & curves.closed()
    eligible = eligible & (reduce_over_runs(np.logical_or, at_an_end, opinion.unrest > SMALLEST_FAULT) == 0)

    suspected = (np.maximum(own, odds) > EDGE_ODDS) & eligible
    size = reduce_over_runs(np.maximum, opinion.unrest, suspected)
    large = size * sensitivity > np.maximum(SMALLEST_FAULT, FAULT_OVER_NOISE * deviations)
    # Given a single step, the network may imagine a way back. A real fault is rough within, or steps at both ends.
    rough = reduce_over_runs(np.add, bends, suspected) > JOLT * size * run_lengths(suspected)
    stepped = reduce_over_runs(np.minimum, np.where(minimum_filter1d(suspected, 3, axis=0), np.inf, steps), suspected)
    found = large & (reduce_over_runs(np.maximum, odds, suspected) > FAULT_ODDS) & (rough | (stepped > JOLT * size))
    if len(curves) < CYCLE * curves.fps and loop_odds(curves):
        found &= (run_lengths(found) == 1) & (opinion.unrest * sensitivity > GLARING)
    return found
