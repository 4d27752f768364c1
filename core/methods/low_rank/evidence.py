"""From `auto`'s survey to each sample's trust and noise."""

import numpy as np
from scipy.ndimage import uniform_filter1d

from ...detect.survey import Repair, deviations
from ...filters.curves import POSITION_SCALE, Curves, from_vectors
from ...ik import bone_lengths
from ...maths.arrays import Array, batches, last_true_index, norm, run_lengths, running_median
from ...maths.rotations import DEGREE
from ...settings import Settings
from ...steps import Steps
from ..auto.lengths import FIXED

METRES = 1.9 * POSITION_SCALE  # in a radian's worth. The papers' weights assume a person of 1.9 m from hand to foot
GUESS, GUESS_REACH = 0.04, 0.1  # the trust in a gap beside its ends; seconds from them, after which it has little
IN_A_FAULT = 0.4  # with less, a movement that no other joint shares would sink towards the usual pose
BURST, BURST_MEDIAN = 0.4, 0.3  # seconds: a fault in noise that is longer still shows the way; the median that finds it
EXPLAINED, SLIDING, RARELY = 3, 0.005 / METRES, 0.02  # deviations; what a marker slides on the skin; a share of frames
NOISE_SPAN = 1.5  # seconds
ASSUMED_NOISE = 0.3 * DEGREE  # for each 1 by which a slider asks for more than the default


def survey_settings(settings: Settings) -> Settings:
    """Fidelity also says how readily a sample is distrusted."""
    return Settings(sensitivity=settings.error_weight**-0.5)


def weigh(repair: Repair, settings: Settings) -> Steps[tuple[Array, Array]]:
    """Put a guess in place of each fault, and give the trust and the noise's deviation, each (frames, curves)."""
    curves, bad = repair.curves, repair.unknown | repair.faulty
    trust, noise = np.empty((2, *bad.shape), np.float32)
    frames, span = np.arange(len(curves))[:, None], curves.frames_in(NOISE_SPAN)
    for group in batches(curves.count, len(curves)):
        good, faulty = ~bad[:, group], (repair.faulty & ~repair.unknown)[:, group]
        bursts = run_lengths(faulty & (repair.share[:, group] > 0)) > BURST * curves.fps
        _guess(curves.select(group), ~good, bursts)
        depth = np.minimum(np.abs(frames - last_true_index(good)), np.abs(frames - last_true_index(good[::-1]))[::-1])
        in_a_gap = GUESS * np.exp(-((depth / (GUESS_REACH * curves.fps)) ** 2))
        trust[:, group] = np.select([good | bursts, faulty], [1, IN_A_FAULT], in_a_gap)
        power, count = (
            uniform_filter1d(values * good, span, axis=0) for values in (repair.opinion.unrest[:, group] ** 2 / 3, 1.0)
        )
        noise[:, group] = np.sqrt(np.maximum(power, 0) / (count + 1 / span)) * repair.share[:, group]
        yield min(1, group.stop / curves.count)
    # Or a slider would do nothing to a take in which no noise was measured.
    noise = np.maximum(noise, ASSUMED_NOISE * (_eagerness(settings) - 1) * repair.dense, dtype=np.float32)
    repair.noise = deviations(noise * np.sqrt(3), ~bad)
    return trust, noise


def true_lengths(curves: Curves, lengths: Array, trust: Array, noise: Array) -> Array:
    """Of bones that were only inferred: NaN for one that stretches by more than its ends' noise explains."""
    stretch = np.abs(norm(curves.values - curves.values[:, curves.parents]) - lengths)
    excess = (
        (stretch - EXPLAINED * np.hypot(noise, noise[:, curves.parents]) > SLIDING) * trust * trust[:, curves.parents]
    )
    return np.where(excess.mean(axis=0) < RARELY, lengths, np.nan)


def within_reach(curves: Curves, lengths: Array, unknown: Array) -> Steps[None]:
    """Draw each gap's guess to its bones' lengths, or it would drag the seen joints beside it."""
    positions, frames = curves.values[..., 1:], np.flatnonzero(unknown.any(axis=1) & ~unknown.all(axis=1))
    some, lost = positions[frames], unknown[frames, :, None]
    reaching = yield from bone_lengths.restore_lengths(some, curves.parents, lengths, np.where(lost, 1, FIXED))
    positions[frames] = np.where(lost, reaching, some)


def _guess(curves: Curves, bad: Array, bursts: Array) -> None:
    for curve in np.flatnonzero(bursts.any(axis=0)).tolist():
        one = curves.one(curve)
        steadied = from_vectors(running_median(one.vectors(), curves.frames_in(BURST_MEDIAN) | 1), one.is_rotation)
        one.values[bursts[:, curve]] = steadied[bursts[:, curve]]
    curves.bridge(bad & ~bursts)


def _eagerness(settings: Settings) -> float:
    stiffness = settings.bone_weight**0.5 * (settings.method != "low-rank")
    return max(
        1, settings.error_weight**-0.5, stiffness, settings.wavelet_weight * (settings.method == "spatiotemporal")
    )
