"""The augmented Lagrangian solver behind `low-rank`, `isometric` and `spatiotemporal`.

    minimise ‖A‖* + λ‖E‖₁ + (γ/2) Σ (‖aᵢ − aⱼ‖² − lᵢⱼ²)² + μ‖WA‖₁   with D = A + E

Yang, Guo, Li, Wang, Lai, Wu: Spatio-temporal reconstruction for 3D motion recovery, IEEE TCSVT 2020.
Arrays are (coordinates, windows, frames), so that all windows go through each step together.
"""

from dataclasses import dataclass

import numpy as np
import pywt

from ..body.rigidity import bone_step
from ..maths.arrays import Array
from ..steps import Steps

ROUNDS = 18
FIRST_PENALTY, PENALTY_GROWTH = 0.5, 1.42
WAVELET, LEVELS = "db10", 2


@dataclass(frozen=True)
class Weights:
    error: float  # λ
    bones: float  # γ
    wavelets: float  # μ


def solve(data: Array, trust: Array, parents: Array, lengths: Array, weights: Weights) -> Steps[Array]:
    """The error E in `data`. Each entry's λ is scaled by its `trust`, so a mere guess is free to move.

    With the wavelet term, the number of frames must be a multiple of four.
    """
    centre = np.median(data, axis=-1, keepdims=True)
    data = data - centre
    clean, error = data.copy(), np.zeros_like(data)
    error_weight = (weights.error * trust).astype(data.dtype)
    # Multipliers are kept divided by the penalty, which all three constraints share.
    data_dual, bone_dual, wavelet_dual = (np.zeros_like(data) for _ in range(3))
    rigid = data.copy()
    if weights.wavelets:
        basis, detail = (array.astype(data.dtype) for array in wavelet_basis(data.shape[-1]))
        coefficients = _apply(clean, basis)
    terms = 1 + bool(weights.bones) + bool(weights.wavelets)
    penalty = FIRST_PENALTY
    for done in range(ROUNDS):
        error = soft(data - clean - data_dual, error_weight / penalty)
        target = data - error - data_dual
        if weights.bones:
            pull = clean - bone_dual - rigid
            rigid += bone_step(rigid + centre, pull, parents, lengths, penalty / weights.bones)
            target += rigid + bone_dual
        if weights.wavelets:
            sparse = soft(coefficients - wavelet_dual, detail * (weights.wavelets / penalty))
            target += _apply(sparse + wavelet_dual, basis.T)
        clean = shrink_singular_values(target / terms, 1 / (terms * penalty))
        data_dual = (data_dual + error - data + clean) / PENALTY_GROWTH
        if weights.bones:
            bone_dual = (bone_dual + rigid - clean) / PENALTY_GROWTH
        if weights.wavelets:
            coefficients = _apply(clean, basis)
            wavelet_dual = (wavelet_dual + sparse - coefficients) / PENALTY_GROWTH
        penalty *= PENALTY_GROWTH
        yield (done + 1) / ROUNDS
    return error


def soft(values: Array, threshold: Array | float) -> Array:
    return values - np.maximum(np.minimum(values, threshold), -threshold)


def wavelet_basis(frames: int) -> tuple[Array, Array]:
    """The orthogonal transform as a matrix that multiplies from the right, and which columns are detail."""
    coarse, details = np.eye(frames), []
    for _ in range(LEVELS):
        coarse, detail = pywt.dwt(coarse, WAVELET, mode="periodization")
        details.append(detail)
    return np.hstack([coarse, *details]), np.arange(frames) >= coarse.shape[1]


def _apply(values: Array, matrix: Array) -> Array:
    return (values.reshape(-1, len(matrix)) @ matrix).reshape(values.shape)


def shrink_singular_values(values: Array, threshold: float) -> Array:
    """Soft-threshold each window's singular values, through its smaller Gram matrix."""
    shrunk = np.empty_like(values)
    for window in range(values.shape[1]):
        source, target = values[:, window], shrunk[:, window]
        if source.shape[0] > source.shape[1]:
            source, target = source.T, target.T
        # Squaring halves the digits, so the Gram matrix needs double precision.
        precise = source.astype(float)
        squares, vectors = np.linalg.eigh(precise @ precise.T)
        kept = squares > threshold**2
        gains = (1 - threshold / np.sqrt(squares[kept])).astype(values.dtype)
        vectors = vectors[:, kept].astype(values.dtype)
        target[:] = (vectors * gains) @ (vectors.T @ source)
    return shrunk
