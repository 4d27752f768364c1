"""The augmented Lagrangian solver behind `low-rank`, `isometric` and `spatiotemporal`.

    minimise ‖A‖* + λ‖T∘E‖₁ + Σ T∘G²/2τ + (γ/2) Σ (‖aᵢ − aⱼ‖² − lᵢⱼ²)² + μ‖WA‖₁   with D = A + E + G

With all trust T at 1 and no dense noise G, this is the model of Yang, Guo, Li, Wang, Lai and Wu:
Spatio-temporal reconstruction for 3D motion recovery, IEEE TCSVT 2020.
Arrays are (coordinates, windows, frames), so that all windows go through each step together.
"""

from dataclasses import dataclass
from functools import lru_cache, partial

import numpy as np
import pywt

from ...ik.bone_lengths import length_step
from ...maths.arrays import Array, median
from ...steps import Steps
from .shrinking import Shrinker

ROUNDS = 18
FIRST_PENALTY, PENALTY_GROWTH = 0.5, 1.42
WAVELET = "db10"
LEAST_TRUST = 1e-3  # keeps a division safe
_dot = partial(np.einsum, "pif,pif->pf")


@dataclass(frozen=True, eq=False)
class Weights:
    error: float  # λ
    bones: float | Array  # γ; for points without parents, it may be (points, 1)
    wavelets: float | Array  # μ, for all details or for each coefficient
    noise: float | Array = 0.0  # τ, for all entries or for each
    levels: int = 2  # of the wavelet transform


def solve(data: Array, trust: Array, parents: Array | None, lengths: Array, weights: Weights) -> Steps[Array]:
    """The error E + G in `data`. Where `trust` is 0, this is matrix completion.

    Without `parents`, each point's length is its distance from the origin. With the wavelet term, the number of
    frames must be a multiple of two to the power of its levels.
    """
    centre = median(data.T).T[..., None]
    data = data - centre
    clean = data.copy()
    error_weight = (weights.error * trust).astype(data.dtype)
    noise = (weights.noise / np.maximum(trust, LEAST_TRUST)).astype(data.dtype)
    # Multipliers are kept divided by the penalty, which all three constraints share.
    data_dual, bone_dual, wavelet_dual = (np.zeros_like(data) for _ in range(3))
    rigid, has_bones, has_wavelets = data.copy(), bool(np.any(weights.bones)), bool(np.any(weights.wavelets))
    if has_wavelets:
        basis, level = wavelet_basis(data.shape[-1], weights.levels)
        basis, wavelet_weight = basis.astype(data.dtype), (weights.wavelets * (level > 0)).astype(data.dtype)
        coefficients = transform(clean, basis)
    terms = 1 + has_bones + has_wavelets
    penalty, shrinkers = FIRST_PENALTY, [Shrinker() for _ in range(data.shape[1])]
    for done in range(ROUNDS):
        # E and G together: the misfit costs its square up to a limit, and its size beyond. The rest of it is kept.
        misfit = data - clean - data_dual
        kept = _within(misfit / (1 + penalty * noise), error_weight / penalty)
        # What each constraint would have A be.
        target = by_data = clean + kept
        if has_bones:
            rigid += _length_step(rigid + centre, clean - bone_dual - rigid, parents, lengths, weights.bones / penalty)
            target = target + (by_bones := rigid + bone_dual)
        if has_wavelets:
            by_wavelets = coefficients - _within(coefficients - wavelet_dual, wavelet_weight / penalty)
            target = target + transform(by_wavelets, basis.T)
        for window, shrinker in enumerate(shrinkers):
            np.divide(shrinker.shrunk(target[:, window], 1 / penalty), terms, out=clean[:, window])
        data_dual = (clean - by_data) / PENALTY_GROWTH
        if has_bones:
            bone_dual = (by_bones - clean) / PENALTY_GROWTH
        if has_wavelets:
            coefficients = transform(clean, basis)
            wavelet_dual = (by_wavelets - coefficients) / PENALTY_GROWTH
        penalty *= PENALTY_GROWTH
        yield (done + 1) / ROUNDS
    return misfit - kept


def _length_step(points: Array, pull: Array, parents: Array | None, lengths: Array, firmness: float | Array) -> Array:
    """One Gauss-Newton step x: minimise ‖x − pull‖² + firmness·‖F + Jx‖²."""
    if parents is not None:
        return length_step(points, pull, parents, lengths, 1 / float(firmness))
    arms, step = points.reshape(len(lengths), 3, -1), pull.reshape(len(lengths), 3, -1)
    squares, wanted = _dot(arms, arms), np.nan_to_num(lengths**2)[:, None].astype(points.dtype)
    gain = (4 * firmness * ~np.isnan(lengths)[:, None]).astype(points.dtype)
    stretch = _dot(arms, step) + (squares - wanted) / 2
    return (step - arms * (gain * stretch / (1 + gain * squares))[:, None]).reshape(points.shape)


def soft(values: Array, threshold: Array | float) -> Array:
    return values - _within(values, threshold)


def _within(values: Array, limit: Array | float) -> Array:
    return np.maximum(np.minimum(values, limit), -limit)


@lru_cache(maxsize=1)
def wavelet_basis(frames: int, levels: int) -> tuple[Array, Array]:
    """The orthogonal transform as a matrix for `transform`, and each column's level: 1 is finest, 0 no detail."""
    coarse, details = np.eye(frames), []
    for _ in range(levels):
        coarse, detail = pywt.dwt(coarse, WAVELET, mode="periodization")
        details.append(detail)
    bands = [coarse, *details]
    return np.hstack(bands), np.arange(len(bands)).repeat([band.shape[1] for band in bands])


def transform(values: Array, matrix: Array) -> Array:
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(values.shape)
