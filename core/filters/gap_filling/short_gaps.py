"""Gap filling for a few frames: the smoothest spline, bent as the other bones' sudden moves suggest.

The accelerations of all channels are taken to be jointly Gaussian, and the gaps get their likeliest values. A
*channel* is one axis of one curve.
"""

import math

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, cg, splu

from ...maths.arrays import Array
from ...maths.windows import Windows
from ...steps import Steps
from ..curves import Curves

SPLINE_WINDOW_FRAMES = 1200  # over which one covariance holds
SPLINE_WINDOW_OVERLAP = 0.05  # as a share of a window
MOST_CHANNELS_TOGETHER = 300  # which keeps the cost linear in their number
FEWEST_SPLINE_FRAMES = 2  # that a channel needs in a window for its spline to be determined
CORRELATION_SHRINKAGE = 0.1  # of the correlations between channels, towards none
CALM_FRAME_POWER = 0.1  # of the usual power: a frame with less is not scaled up to count like the others
ACCELERATION_FLOOR = 1e-7  # radians per frame²; keeps the divisions safe on a still channel
SPREAD_FLOOR = 1e-3  # the same for accelerations that have been scaled to about 1
COVARIANCE_REFITS = 2  # times that the covariance is estimated, each time from the latest filling
CONJUGATE_GRADIENT_STEPS = 6  # at most, for each of those
RESIDUAL_TOLERANCE = 1e-7  # at which those steps stop early


def filling_corrections(curves: Curves, unknown: Array) -> Steps[Array]:
    """(frames, curves, 3), in radians: the differences that fill the entries marked in `unknown`, of that shape.

    They are zero elsewhere. The `curves` must hold a first guess in their gaps, such as a bridge, and are not edited.
    """
    windows = Windows((len(curves), 3 * curves.count), SPLINE_WINDOW_FRAMES, SPLINE_WINDOW_OVERLAP)
    for done, start in enumerate(windows.starts, 1):
        frames = slice(start, start + windows.size)
        path = curves.during(frames).unrolled().reshape(windows.size, -1)
        wanted = unknown[frames].reshape(windows.size, -1)
        wanted = wanted & ((~wanted).sum(axis=0) >= FEWEST_SPLINE_FRAMES)
        change = np.zeros(path.shape)
        channels = path.shape[1]
        for group in np.array_split(np.arange(channels), math.ceil(channels / MOST_CHANNELS_TOGETHER)):
            if wanted[:, group].any():
                change[:, group] = _filled(path[:, group], wanted[:, group]) - path[:, group]
        windows.add(change[None], np.array([start]))
        yield done / len(windows.starts)
    return windows.average().reshape(unknown.shape)


def _filled(path: Array, unknown: Array) -> Array:
    """A copy of `path` (frames, channels) with the likeliest values in the entries marked in `unknown`.

    Each channel is first filled by its own spline, which then preconditions conjugate gradients over all channels.
    """
    frame, channel = np.nonzero(unknown)
    gradient = _bending_gradient(path.shape, frame, channel)
    spline = splu(gradient[:, frame * path.shape[1] + channel].tocsc())
    filled = path.copy()
    filled[unknown] -= spline.solve(gradient @ filled.ravel())

    def joint_step(precision: Array) -> Array:
        """The change of the unknown entries that minimises the bending energy, with channels coupled by `precision`."""

        def hessian_times(change: Array) -> Array:
            everywhere = np.zeros_like(path)
            everywhere[unknown] = change
            return gradient @ (everywhere @ precision).ravel()

        def solve_each_alone(residual: Array) -> Array:
            return spline.solve(residual) / precision[channel, channel]

        step, _ = cg(
            LinearOperator(spline.shape, hessian_times, dtype=float),
            -gradient @ (filled @ precision).ravel(),
            M=LinearOperator(spline.shape, solve_each_alone, dtype=float),
            maxiter=CONJUGATE_GRADIENT_STEPS,
            atol=RESIDUAL_TOLERANCE,
        )
        return step

    for _ in range(COVARIANCE_REFITS):
        filled[unknown] += joint_step(_acceleration_precision(filled))
    return filled


def _bending_gradient(shape: tuple[int, ...], frame: Array, channel: Array) -> sparse.csr_matrix:
    """The matrix that takes a flattened path of `shape` (frames, channels) to the gradient of its bending energy.

    It has a row for each entry that `frame` and `channel` list.
    """
    frames, channels = shape
    second_difference = sparse.diags([1.0, -2.0, 1.0], [0, 1, 2], (frames - 2, frames), format="csr")
    rows = (second_difference.T @ second_difference).tocsr()[frame]
    columns = rows.indices * channels + np.repeat(channel, np.diff(rows.indptr))
    return sparse.csr_matrix((rows.data, columns, rows.indptr), (len(frame), frames * channels))


def _acceleration_precision(path: Array) -> Array:
    """(channels, channels): a robust inverse covariance of the accelerations of `path` (frames, channels)."""
    accelerations = np.diff(path, 2, axis=0)
    deviations = accelerations.std(axis=0) + ACCELERATION_FLOOR
    scaled = accelerations / deviations
    # Each frame counts alike, or a few violent ones would decide how the bones relate.
    scaled /= np.sqrt((scaled**2).mean(axis=1, keepdims=True) + CALM_FRAME_POWER)
    spread = scaled.std(axis=0) + SPREAD_FLOOR
    scaled = scaled / spread
    deviations = deviations * spread
    frames, channels = scaled.shape
    shrinkage = CORRELATION_SHRINKAGE + (channels / frames) ** 2  # more where there are few frames to judge by
    correlation = scaled.T @ scaled / frames + shrinkage * np.eye(channels)
    return np.linalg.inv(correlation) / deviations / deviations[:, None]
