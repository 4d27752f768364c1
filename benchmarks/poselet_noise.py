"""`poselet` on its paper's three kinds of noise, beside filters tuned with the truth in hand."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np
import pywt
from scipy.linalg import solveh_banded
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core import Motion, formats, recover_motion, recover_positions
from mocap_recovery.core.clips import dead_frames, kinematics
from mocap_recovery.core.clips.motion import FEWEST_FRAMES, Points
from mocap_recovery.core.filters.banded_solver import bending_bands
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.skeleton import humanoid, proportions

from . import clips, damage, measures
from .tables import against, figure, show

# Name: decibels of signal over Gaussian noise, and the share of coordinates multiplied by 1.4.
NOISES = {
    **{f"Gaussian, {db} dB": (db, 0.0) for db in (40, 30, 20, 10)},
    **{f"Outliers, {share:.0%}": (np.inf, share) for share in (0.1, 0.15, 0.2, 0.25)},
    "Mixed, 20 dB and 10%": (20, 0.1),
}
OF_BEST_FILTER, OF_JITTER, SEEDS = 1.05, 0.6, 3


def add_noise(positions: Array, decibels: float, share: float, rng: np.random.Generator) -> Array:
    deviation = np.sqrt((positions**2).mean()) * 10 ** (-decibels / 20)
    return positions * np.where(rng.random(positions.shape) < share, 1.4, 1) + deviation * rng.normal(
        size=positions.shape
    )


def gaussian(signal: Array, frames: float) -> Array:
    return gaussian_filter1d(signal, frames, axis=0, mode="nearest")


def wavelet(signal: Array, strength: float) -> Array:
    coarse, *details = pywt.wavedec(signal, "db4", level=4, axis=0)
    noise = np.sqrt((details[-1] ** 2).mean(axis=0))
    return pywt.waverec(
        [coarse, *(pywt.threshold(d, strength * noise + 1e-12, "soft") for d in details)], "db4", axis=0
    )[: len(signal)]


def kalman(signal: Array, frames: float) -> Array:
    """The smoother of a constant-velocity model, which is one banded solve."""
    system = bending_bands(len(signal), 0.0) * frames**4
    system[0] += 1
    return solveh_banded(system, signal.reshape(len(signal), -1), lower=True).reshape(signal.shape)


FILTERS: dict[str, list[Callable[[Array], Array]]] = {
    "Gaussian": [partial(gaussian, frames=frames) for frames in (1, 1.5, 2, 3, 4, 6, 8, 12, 16)],
    "Wavelet": [partial(wavelet, strength=strength) for strength in (1, 1.5, 2, 3, 5)],
    "Kalman": [partial(kalman, frames=frames) for frames in (1, 1.5, 2, 3, 4, 6, 8, 12, 16)],
}


def row(truths: list[Points], name: str) -> list[str]:
    noisy = [
        add_noise(truth.positions, *NOISES[name], np.random.default_rng(seed)) for seed, truth in enumerate(truths)
    ]

    def error(results: list[Array]) -> float:
        return float(
            np.mean([measures.rms_centimetres(result, truth.positions) for result, truth in zip(results, truths)])
        )

    tuned = [min(error(list(map(setting, noisy))) for setting in settings) for settings in FILTERS.values()]
    ours = error(
        [
            recover_positions(x, t.parents, fps=t.fps, method="poselet", names=t.names).positions
            for x, t in zip(noisy, truths)
        ]
    )
    limit = 1 if NOISES[name][1] else OF_BEST_FILTER
    return [name, *map(figure, [error(noisy), *tuned]), figure(ours), against(ours / min(tuned), limit)]


def run(folder: Path) -> None:
    truths = [clips.as_points(clips.first_seconds(clips.cmu(path), 8)) for path in clips.held_out(folder)]
    show(
        "poselet: RMS joint error in cm",
        ["Noise", "Input", *FILTERS, "poselet", "poselet / best filter"],
        (row(truths, name) for name in NOISES),
    )


def humanoid_takes(path: Path) -> list[Motion]:
    """Those that move. A file's other objects, and rigs that are no humanoid's, are left out."""
    found = [clip for clip in formats.load(path).clips.values() if isinstance(clip, Motion) and not clip.plain]
    found = [clips.first_seconds(clip.take(dead_frames.live_frames(clip)), 8) for clip in found]
    return [
        clip for clip in found if len(clip) >= FEWEST_FRAMES and humanoid.match_roles(proportions.sampled_points(clip))
    ]


def jitter_left(truth: Motion, seed: int) -> float:
    noisy = damage.jitter(truth, np.random.default_rng(seed), damage.Severity())[0]
    results = recover_motion(noisy, method="poselet").motion, noisy
    after, before = (measures.millimetres(*map(kinematics.joint_positions, (m, truth))) for m in results)
    return after / before


def run_rigs(folder: Path) -> None:
    def rows() -> Iterator[list[str]]:
        for path in sorted(folder.iterdir()):
            if left := [np.mean([jitter_left(take, seed) for seed in range(SEEDS)]) for take in humanoid_takes(path)]:
                yield [path.stem, str(len(left)), against(float(np.mean(left)), OF_JITTER), figure(float(max(left)))]

    show("poselet: the share of 2° of jitter left on other humanoids", ["Rig", "Takes", "Mean", "Worst take"], rows())
