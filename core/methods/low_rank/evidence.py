"""From `auto`'s survey to each sample's trust and noise."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...curves.curves import DEGREE, RADIAN
from ...maths.arrays import Array, batches, latest
from ...settings import Settings
from ...steps import Steps
from ..auto.pipeline import Repair, deviations

METRES = 1.9 * RADIAN  # in a radian's worth. The papers' weights assume a person of 1.9 m from hand to foot
GUESS, GUESS_REACH = 0.04, 0.1  # the trust in a bridge beside its ends; seconds from them, after which it has little
NOISE_SPAN = 1.5  # seconds
ASSUMED_NOISE = 0.3 * DEGREE  # for each 1 by which a slider asks for more than the default


def survey_settings(settings: Settings) -> Settings:
    """Fidelity also says how readily a sample is distrusted."""
    return Settings(sensitivity=settings.error_weight**-0.5)


def weigh(repair: Repair, settings: Settings) -> Steps[tuple[Array, Array]]:
    """Bridge the faults, and give the trust and the noise's deviation, each (frames, curves)."""
    curves, bad = repair.curves, repair.unknown | repair.faulty
    trust, noise = np.empty((2, *bad.shape), np.float32)
    frames, span = np.arange(len(curves))[:, None], curves.frames(NOISE_SPAN)
    for group in batches(curves.count, len(curves)):
        curves.select(group).bridge(bad[:, group])
        good = ~bad[:, group]
        depth = np.minimum(np.abs(frames - latest(good)), np.abs(frames - latest(good[::-1]))[::-1])
        trust[:, group] = np.where(good, 1, GUESS * np.exp(-((depth / (GUESS_REACH * curves.fps)) ** 2)))
        power, count = (
            uniform_filter1d(values * good, span, axis=0) for values in (repair.opinion.unrest[:, group] ** 2 / 3, 1.0)
        )
        noise[:, group] = np.sqrt(np.maximum(power, 0) / (count + 1 / span)) * repair.share[:, group]
        yield min(1, group.stop / curves.count)
    # Or a slider would do nothing to a take in which no noise was measured.
    noise = np.maximum(noise, ASSUMED_NOISE * (_eagerness(settings) - 1) * repair.dense, dtype=np.float32)
    repair.noise = deviations(noise * np.sqrt(3), ~bad)
    return trust, noise


def _eagerness(settings: Settings) -> float:
    stiffness = settings.bone_weight**0.5 * (settings.method != "low-rank")
    return max(
        1, settings.error_weight**-0.5, stiffness, settings.wavelet_weight * (settings.method == "spatiotemporal")
    )
