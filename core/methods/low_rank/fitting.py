"""Solving a whole take window by window, with weights that follow its noise."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...maths.arrays import Array, batches, norm
from ...maths.windows import Windows
from ...settings import Settings
from ...steps import Steps, run_part
from . import solver
from .solver import Weights

WINDOW_SECONDS, WINDOW_FRAMES, FRAME_LIMITS, OVERLAP = 4.0, (64, 480), (8, 2000), 0.1
TURNING_ROOM = 0.25  # seconds past a window's end: the wavelet transform wraps around, and must turn back smoothly
ERROR_WEIGHT = 20  # λ times the root of the window's frames
# τ over the largest singular value of pure noise. With wavelets to help, it can be lower.
NOISE_SHARE, NOISE_SHARE_WITH_WAVELETS = 0.75, 0.4
BONE_WEIGHT = 100  # γ between joints
HINGE_WEIGHT, TRUEST_HINGE = 0.4, 0.1  # of the best γ for Gaussian errors; of the noise's power, that a length keeps
# A wavelet detail is taken for noise up to THRESHOLD deviations at 2 × SLOWEST hertz, and more so up to FASTEST.
THRESHOLD, SLOWEST, FASTEST = 2.0, 1.0, 12.0
SMALLEST_CHANGE, QUIETEST = 1e-3, 1e-5  # metres


@dataclass(frozen=True, eq=False)
class Problem:
    points: Array  # (frames, points, 3): metres, without gaps
    trust: Array  # (frames, points, 3 or 1)
    noise: Array  # (frames, points): the deviation on each coordinate
    parents: Array | None  # None ties each point to the origin
    lengths: Array  # (points,): NaN for none
    fps: float


def fit(problem: Problem, settings: Settings) -> Steps[tuple[Array, dict[str, float]]]:
    """The error in the points, which is exactly 0 where they may stay, and the weights used."""
    size = settings.window * problem.fps or np.clip(WINDOW_SECONDS * problem.fps, *WINDOW_FRAMES)
    windows = Windows(problem.points.shape, round(np.clip(size, *FRAME_LIMITS)), OVERLAP)
    weights = _weights(problem, settings, windows.size)
    spare = round(min(TURNING_ROOM * problem.fps, windows.size))
    spare = spare + -(windows.size + spare) % 2**weights.levels if weights.wavelets else 0

    def cut(values: Array, starts: Array) -> Array:
        """As (coordinates, windows, frames)."""
        spread = windows.cut(np.broadcast_to(values, problem.points.shape), starts)
        return spread.reshape(len(starts), windows.size, -1).transpose(2, 0, 1)

    groups, padding = (
        list(batches(len(windows.starts), windows.size * len(problem.lengths))),
        [(0, 0), (0, 0), (0, spare)],
    )
    for index, group in enumerate(groups):
        starts = windows.starts[group]
        batch = _without_travel(cut(problem.points, starts), problem)
        back = np.linspace(batch[..., -1], batch[..., 0], spare, axis=-1)
        batch = np.ascontiguousarray(np.concatenate([batch, back], axis=-1), np.float32)
        trust = np.pad(cut(problem.trust, starts), padding)
        noise = np.pad(cut(problem.noise[..., None], starts), padding, mode="edge")
        own = replace(weights, noise=weights.noise * noise)
        if weights.wavelets:
            own = replace(own, wavelets=weights.wavelets * _detail_weights(batch, noise, weights.levels, problem.fps))
        error = yield from run_part(
            solver.solve(batch, trust, problem.parents, problem.lengths, own), index, len(groups)
        )
        windows.add(error[..., : windows.size].transpose(1, 2, 0).reshape(len(starts), windows.size, -1, 3), starts)

    error = windows.average()
    error[(norm(error) < SMALLEST_CHANGE) & (problem.noise == 0) & (problem.trust == 1).all(axis=-1)] = 0
    figures = {"lambda": weights.error, "gamma": float(np.median(weights.bones)), "mu": float(weights.wavelets)}
    return error, figures | {"noise": float(problem.noise.mean()), "window": float(windows.size)}


def _weights(problem: Problem, settings: Settings, frames: int) -> Weights:
    """With τ for a metre of noise."""
    smooth = settings.method == "spatiotemporal"
    noise = np.sqrt(frames) + np.sqrt(problem.points[0].size)
    bones = BONE_WEIGHT if problem.parents is not None else _hinge_weights(problem) / (NOISE_SHARE * noise)
    noise *= NOISE_SHARE_WITH_WAVELETS if smooth else NOISE_SHARE
    slowest_level = round(np.log2(min(problem.fps / 2 / SLOWEST, frames / 2)))
    return Weights(
        error=ERROR_WEIGHT / frames**0.5 * settings.error_weight,
        bones=bones * settings.bone_weight * (settings.method != "low-rank"),
        wavelets=THRESHOLD / noise * settings.wavelet_weight * smooth,
        # More gently below 1, where the motion itself begins to shrink.
        noise=noise / max(settings.error_weight, settings.error_weight**0.5),
        levels=max(1, slowest_level),
    )


def _hinge_weights(problem: Problem) -> Array:
    """(points, 1): a length is held firmly where it varies by no more than its noise explains."""
    lengths, power = norm(problem.points), (problem.noise**2).mean(axis=0) + QUIETEST**2
    # A marker's noise lies along its sphere, and so does the length.
    variance = np.maximum(lengths.var(axis=0) - 3 / 2 * power, TRUEST_HINGE * power)
    return np.nan_to_num(HINGE_WEIGHT * np.sqrt(power) / variance / (2 * problem.lengths) ** 2)[:, None]


def _without_travel(batch: Array, problem: Problem) -> Array:
    """So that single precision is enough, however far the body is from the origin. No length changes."""
    line = np.linspace(batch[..., 0], batch[..., -1], batch.shape[-1], axis=-1)
    if problem.parents is None:
        return batch - line * np.isnan(problem.lengths).repeat(3)[:, None, None]
    return batch - np.tile(line.reshape(-1, 3, *line.shape[1:]).mean(axis=0), (len(problem.lengths), 1, 1))


def _detail_weights(batch: Array, noise: Array, levels: int, fps: float) -> Array:
    """For each wavelet coefficient: more for quick ones, and less where motion stands above the noise."""
    basis, level = solver.wavelet_basis(batch.shape[-1], levels)
    power = solver.transform(batch, basis.astype(batch.dtype)) ** 2
    power = power.reshape(-1, 3, *power.shape[1:]).mean(axis=1)
    for band in range(1, levels + 1):
        power[..., level == band] = gaussian_filter1d(power[..., level == band], 1, axis=-1)
    over_noise = power.repeat(3, axis=0) / ((noise**2).mean(axis=-1, keepdims=True) + QUIETEST**2)
    quickness = np.minimum(fps / 2.0**level, FASTEST) / (2 * SLOWEST)
    return np.sqrt(quickness / np.maximum(over_noise, 1))
