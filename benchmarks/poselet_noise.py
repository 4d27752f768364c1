"""`poselet` on its paper's three kinds of noise, beside filters tuned with the truth in hand, and on other rigs."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pywt
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core import Motion, formats, recover_motion, recover_positions
from mocap_recovery.core.clips import dead_frames
from mocap_recovery.core.clips.motion import FEWEST_FRAMES, Points
from mocap_recovery.core.filters.banded_solver import bending_bands
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.skeleton import humanoid, proportions

from . import clips, damage, measures
from .tables import NEVER_WORSE_LIMIT, Limited, TableRow, format_number, print_table

OUTLIER_FACTOR = 1.4  # what the paper multiplies a coordinate by, to make it an outlier
FILTER_WIDTHS_FRAMES = (1, 1.5, 2, 3, 4, 6, 8, 12, 16)  # tried for the Gaussian filter and the Kalman smoother
WAVELET_STRENGTHS = (1, 1.5, 2, 3, 5)  # thresholds to try, as multiples of the noise
JITTER_SEEDS = 3  # how many times each take of another rig is given jitter

GAUSSIAN_RATIO_LIMIT = 1.05  # the most error that `poselet` may leave of Gaussian noise, over the best filter's
OUTLIER_RATIO_LIMIT = 1  # the most error that it may leave of noise with outliers, over the best filter's
JITTER_LEFT_LIMIT = 0.6  # the largest mean share of another rig's jitter that it may leave


class NoiseCase(NamedTuple):
    """One row of the paper's table."""

    name: str
    decibels: float  # of the signal over the Gaussian noise; infinite for none
    outlier_share: float  # of the coordinates


NOISE_CASES = (
    *(NoiseCase(f"Gaussian, {decibels} dB", decibels, 0.0) for decibels in (40, 30, 20, 10)),
    *(NoiseCase(f"Outliers, {share:.0%}", np.inf, share) for share in (0.1, 0.15, 0.2, 0.25)),
    NoiseCase("Mixed, 20 dB and 10%", 20, 0.1),
)


def add_noise(positions: Array, decibels: float, share: float, rng: np.random.Generator) -> Array:
    """Return the positions with a `share` of their coordinates made outliers, and Gaussian noise on all.

    The noise is `decibels` below the root mean square of the coordinates.
    """
    deviation = np.sqrt((positions**2).mean()) * 10 ** (-decibels / 20)
    factors = np.where(rng.random(positions.shape) < share, OUTLIER_FACTOR, 1)
    return positions * factors + deviation * rng.normal(size=positions.shape)


def gaussian_filter(signal: Array, frames: float) -> Array:
    """Smooth along the first axis with a Gaussian whose standard deviation is `frames`."""
    return gaussian_filter1d(signal, frames, axis=0, mode="nearest")


def wavelet_filter(signal: Array, strength: float) -> Array:
    """Denoise along the first axis by soft thresholding, at `strength` times the RMS of the finest wavelet details."""
    coarse, *details = pywt.wavedec(signal, "db4", level=4, axis=0)
    noise = np.sqrt((details[-1] ** 2).mean(axis=0))
    threshold = strength * noise + 1e-12
    shrunk = [pywt.threshold(detail, threshold, "soft") for detail in details]
    return pywt.waverec([coarse, *shrunk], "db4", axis=0)[: len(signal)]


def kalman_smoother(signal: Array, frames: float) -> Array:
    """Smooth along the first axis, over about `frames`, with the Kalman smoother of a constant-velocity model.

    That equals least squares with a penalty on acceleration, which is one banded solve.
    """
    bands = bending_bands(len(signal)) * frames**4
    bands[0] += 1
    return solveh_banded(bands, signal.reshape(len(signal), -1), lower=True).reshape(signal.shape)


# Each baseline, at every setting that it is tuned over.
TUNED_FILTERS: dict[str, list[Callable[[Array], Array]]] = {
    "Gaussian": [partial(gaussian_filter, frames=frames) for frames in FILTER_WIDTHS_FRAMES],
    "Wavelet": [partial(wavelet_filter, strength=strength) for strength in WAVELET_STRENGTHS],
    "Kalman": [partial(kalman_smoother, frames=frames) for frames in FILTER_WIDTHS_FRAMES],
}


def _mean_error_cm(results: Sequence[Array], truths: Sequence[Points]) -> float:
    """Return the mean over the takes of each one's RMS joint error."""
    return float(np.mean([measures.rms_error_cm(result, truth.positions) for result, truth in zip(results, truths)]))


def _noise_row(truths: Sequence[Points], case: NoiseCase) -> TableRow:
    """Measure the input, each filter at its best setting, and `poselet` on one kind of noise."""
    noisy = []
    results = []
    for seed, truth in enumerate(truths):
        positions = add_noise(truth.positions, case.decibels, case.outlier_share, np.random.default_rng(seed))
        result = recover_positions(positions, truth.parents, fps=truth.fps, method="poselet", names=truth.names)
        noisy.append(positions)
        results.append(result.positions)
    poselet_error = _mean_error_cm(results, truths)

    filter_errors = []
    for variants in TUNED_FILTERS.values():
        variant_errors = [_mean_error_cm(list(map(variant, noisy)), truths) for variant in variants]
        filter_errors.append(min(variant_errors))

    limit = OUTLIER_RATIO_LIMIT if case.outlier_share else GAUSSIAN_RATIO_LIMIT
    return [
        case.name,
        format_number(_mean_error_cm(noisy, truths)),
        *map(format_number, filter_errors),
        format_number(poselet_error),
        Limited(poselet_error / min(filter_errors), limit),
    ]


def print_noise_table(folder: Path) -> None:
    """Print `poselet`'s error beside the tuned filters', for each kind of noise on the CMU test clips in `folder`."""
    truths = [
        clips.paper_joints(clips.first_seconds(clips.read_cmu(path), clips.EXCERPT_SECONDS))
        for path in clips.paths_of_test_subjects(folder)
    ]
    header = ["Noise", "Input", *TUNED_FILTERS, "poselet", "poselet / best filter"]
    print_table("poselet: RMS joint error in cm", header, (_noise_row(truths, case) for case in NOISE_CASES))


def _read_humanoid_takes(path: Path) -> list[Motion]:
    """Read the first 8 s of each take in a file in which a humanoid rig moves. Other rigs and objects are left out."""
    takes = []
    for clip in formats.load(path).clips.values():
        if not isinstance(clip, Motion) or clip.non_skeletal:
            continue
        take = clips.first_seconds(clip.take(dead_frames.live_frames(clip)), clips.EXCERPT_SECONDS)
        if len(take) >= FEWEST_FRAMES and humanoid.match_roles(proportions.sampled_points(take)):
            takes.append(take)
    return takes


def _share_of_jitter_left(truth: Motion) -> float:
    """Add the standard jitter to a take, and return the share of its error that `poselet` leaves, over a few seeds."""
    shares = []
    for seed in range(JITTER_SEEDS):
        noisy = damage.jitter(truth, np.random.default_rng(seed), damage.Severity()).motion
        result = recover_motion(noisy, method="poselet").motion
        shares.append(measures.joint_error_mm(result, truth) / measures.joint_error_mm(noisy, truth))
    return float(np.mean(shares))


def print_humanoids_table(folder: Path) -> None:
    """Print the share of jitter that `poselet` leaves on each humanoid rig in `folder`."""

    def rows() -> Iterator[TableRow]:
        for path in sorted(folder.iterdir()):
            shares = [_share_of_jitter_left(take) for take in _read_humanoid_takes(path)]
            if shares:
                mean = Limited(float(np.mean(shares)), JITTER_LEFT_LIMIT)
                yield [path.stem, str(len(shares)), mean, Limited(max(shares), NEVER_WORSE_LIMIT)]

    print_table(
        "poselet: the share of 2° of jitter left on other humanoids", ["Rig", "Takes", "Mean", "Worst take"], rows()
    )
