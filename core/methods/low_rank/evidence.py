"""From a survey to what the solver starts from: a first guess, and each sample's trust and noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...detect.outliers import LONGEST_SPIKE_FRAMES
from ...detect.survey import AnySurvey, Survey, noise_deviations
from ...filters.curves import POSITION_SCALE, Curves
from ...maths.arrays import Array, last_true_index, run_lengths
from ...maths.rotations import DEGREE
from ...settings import Settings
from ...steps import Steps

# The papers' weights assume a person of 1.9 m from hand to foot.
METRES_PER_CURVE_UNIT = 1.9 * POSITION_SCALE
GUESS_TRUST = 0.04  # in a gap, beside its ends
GUESS_TRUST_SECONDS = 0.1  # from those ends, after which little trust is left
OUTLIER_TRUST = 0.4  # with less, a movement that no other joint shares would sink towards the usual pose
NOISE_WINDOW_SECONDS = 1.5
NOISY_GUESS_WITHHELD = 0.3  # of a lasting outlier's correction on a noisy joint, which may have jumped to the truth
ASSUMED_NOISE = 0.3 * DEGREE  # for each 1 by which a slider asks for more than its default


@dataclass(frozen=True, eq=False)
class Evidence:
    """What is known of each sample, in the unit of `Curves`."""

    curves: Curves  # a copy, with a guess in place of each outlier
    trust: Array  # (frames, curves): from 0 to 1
    noise: Array  # (frames, curves): the standard deviation on each axis
    overall_noise: Array  # (curves,): the same over the whole take


def sensitivity_from_fidelity(survey: AnySurvey) -> AnySurvey:
    """The survey with the settings for detection: a lower Fidelity distrusts samples more readily."""
    return replace(survey, settings=Settings(sensitivity=survey.settings.error_weight**-0.5))


def weigh(survey: Survey, settings: Settings) -> Steps[Evidence]:
    """The evidence for the method in `settings`, from a survey whose jitter and outliers have been detected."""
    curves = survey.curves.copy()
    bad = survey.unknown | survey.outliers
    seen_outliers = survey.outliers & ~survey.unknown
    trust, noise = np.empty((2, *bad.shape), np.float32)
    for group in survey.groups():
        good, outliers, share = ~bad[:, group], seen_outliers[:, group], survey.smoothing_share[:, group]
        # A longer outlier may be a burst of noise on a true move, which a straight bridge would erase.
        lasting = run_lengths(outliers) > LONGEST_SPIKE_FRAMES
        withheld = NOISY_GUESS_WITHHELD * share * ~curves.is_rotation[group]
        guess = survey.assessment.correction[:, group] * (1 - withheld[..., None])
        curves.select(group).displace(lasting, guess)
        curves.select(group).bridge(~good & ~lasting)
        trust[:, group] = np.select([good | lasting, outliers], [1, OUTLIER_TRUST], _trust_in_gaps(good, curves.fps))
        corrections = survey.assessment.correction_size[:, group]
        noise[:, group] = _local_noise(corrections, good, curves.frames_in(NOISE_WINDOW_SECONDS)) * share
        yield min(1, group.stop / curves.count)
    # Without this, a slider would do nothing to a take in which no noise was measured.
    noise = np.maximum(noise, ASSUMED_NOISE * (_strongest_slider(settings) - 1) * survey.dense, dtype=np.float32)
    return Evidence(curves, trust, noise, noise_deviations(noise * np.sqrt(3), ~bad))


def _trust_in_gaps(good: Array, fps: float) -> Array:
    """(frames, curves): the trust in a bridge, which falls with the time to the nearest `good` sample."""
    frames = np.arange(len(good))[:, None]
    since_good = np.abs(frames - last_true_index(good))
    until_good = np.abs(frames - last_true_index(good[::-1]))[::-1]
    return GUESS_TRUST * np.exp(-((np.minimum(since_good, until_good) / (GUESS_TRUST_SECONDS * fps)) ** 2))


def _local_noise(corrections: Array, good: Array, window: int) -> Array:
    """(frames, curves): the standard deviation on each axis of the `good` samples' corrections, over a window."""
    power = uniform_filter1d(corrections**2 / 3 * good, window, axis=0)
    count = uniform_filter1d(good.astype(float), window, axis=0)
    return np.sqrt(np.maximum(power, 0) / (count + 1 / window))


def _strongest_slider(settings: Settings) -> float:
    """How many times more than its default the method's most demanding slider asks for; at least 1."""
    demands = [1, settings.error_weight**-0.5]
    if settings.method != "low-rank":
        demands.append(settings.bone_weight**0.5)
    if settings.method == "spatiotemporal":
        demands.append(settings.wavelet_weight)
    return max(demands)
