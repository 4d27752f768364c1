"""Filling a few frames: the smoothest curve, bent as the other bones' sudden moves suggest.

The accelerations of all channels are taken to be jointly Gaussian.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ...maths.arrays import Array
from ...maths.windows import Windows
from ...steps import Steps
from ..curves import Curves

WINDOW_FRAMES, OVERLAP = 1200, 0.05
MOST_CHANNELS = 300  # solved together, which keeps the cost linear in their number
SHRINKAGE = 0.1  # of the correlations between channels, towards none
CALM_FRAME = 0.1  # of the usual power: a frame with less is not scaled up to count like the others
STEADIEST, LEAST_SPREAD = 1e-7, 1e-3  # keep the divisions safe on a still channel
REFITS, ROUNDS = 2, 6


def corrections(curves: Curves, unknown: Array) -> Steps[Array]:
    """How far to move each `unknown` entry (frames, curves, 3)."""
    windows = Windows((len(curves), 3 * curves.count), WINDOW_FRAMES, OVERLAP)
    for done, start in enumerate(windows.starts, 1):
        frames = slice(start, start + windows.size)
        path, wanted = (v.reshape(windows.size, -1) for v in (curves.during(frames).unrolled(), unknown[frames]))
        wanted, change = wanted & ((~wanted).sum(axis=0) >= 2), np.zeros(path.shape)
        for some in np.array_split(np.arange(path.shape[1]), -(-path.shape[1] // MOST_CHANNELS)):
            if wanted[:, some].any():
                change[:, some] = _filled(path[:, some], wanted[:, some]) - path[:, some]
        windows.add(change[None], np.array([start]))
        yield done / len(windows.starts)
    return windows.average().reshape(unknown.shape)


def _filled(path: Array, unknown: Array) -> Array:
    """Each channel by its own spline first. That spline then preconditions the search with all channels."""
    frames, channels = path.shape
    second = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (frames - 2, frames), format="csr")
    frame, channel = np.nonzero(unknown)
    rows = (second.T @ second).tocsr()[frame]
    columns = rows.indices * channels + np.repeat(channel, np.diff(rows.indptr))
    force = sparse.csr_matrix(
        (rows.data, columns, rows.indptr), (len(frame), path.size)
    )  # the bending energy's gradient
    spline, filled = splu(force[:, frame * channels + channel].tocsc()), path.copy()
    filled[unknown] -= spline.solve(force @ filled.ravel())

    def refit(precision: Array) -> Array:
        def push(change: Array) -> Array:
            spread = np.zeros_like(path)
            spread[unknown] = change
            return force @ (spread @ precision).ravel()

        system = LinearOperator(spline.shape, push, dtype=float)
        alone = LinearOperator(spline.shape, lambda f: spline.solve(f) / precision[channel, channel], dtype=float)
        return cg(system, -force @ (filled @ precision).ravel(), M=alone, maxiter=ROUNDS, atol=STEADIEST)[0]

    for _ in range(REFITS):
        filled[unknown] += refit(_precision(filled))
    return filled


def _precision(path: Array) -> Array:
    accelerations = np.diff(path, 2, axis=0)
    sizes = accelerations.std(axis=0) + STEADIEST
    scaled = accelerations / sizes
    # Each frame counts alike, or a few violent ones would decide how the bones relate.
    scaled /= np.sqrt((scaled**2).mean(axis=1, keepdims=True) + CALM_FRAME)
    spread = scaled.std(axis=0) + LEAST_SPREAD
    scaled, sizes = scaled / spread, sizes * spread
    frames, channels = scaled.shape
    correlation = scaled.T @ scaled / frames + (SHRINKAGE + (channels / frames) ** 2) * np.eye(channels)
    return np.linalg.inv(correlation) / sizes / sizes[:, None]
