"""The scales of picture landmarks, whose depth is several times too large, and whose X may be in picture widths."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..clips.motion import Points
from ..maths.arrays import Array, interpolate_gaps, norm
from ..models.body_features import LONG_BONES, TRUNK_SEGMENTS, segment_vectors
from .landmarks import spread_frames

DEPTH_SCALES = np.geomspace(1 / 6, 1, 28)  # those that are tried
LARGEST_WRONG_SCALE = 0.65  # a depth that needs less shrinking may only be noisy
SAMPLED_FRAMES = 300
# The filmed bodies' mean lengths: of the long bones, across the hips and the shoulders, and up the trunk.
HUMAN_LENGTHS = np.array([*np.repeat([0.205, 0.18, 0.305, 0.31], 2), 0.145, 0.24, 0.4])
PICTURE_SHAPES = (1, 16 / 9, 9 / 16, 4 / 3)  # width over height
PICTURE_MARGIN = 1.0  # of its size: how far beyond a picture MediaPipe puts the landmarks that it cannot see

OVERSIZED_NOISE_SHARE = 0.92  # of all the noise, along an axis that is too long. Close cameras give up to 0.85
NOISE_BLUR_SECONDS = 0.1
MOST_POINTS = 33  # among which rigid pairs are sought
RIGID_PAIRS = 6  # that must agree
RIGID_CORRELATION = -0.7  # between a pair's squared distances along an axis and across it
LEAST_TURNING = 0.1  # of the mean: the deviation of that distance across, in a pair that turns enough to tell


def oversized_axis(points: Points) -> tuple[int, float] | None:
    """The axis along which any body is far too long, and the scale that mends it; None unless that is clear.

    Such an axis has nearly all the noise, but that alone does not prove it, nor give its scale.
    As two rigidly joined points turn, their squared distance along an axis gains what that across it loses. So the
    slope of one against the other gives the scale, with no need to know the bones, and whatever the noise along it.
    """
    frames = spread_frames(len(points), SAMPLED_FRAMES)
    sample = points.positions[frames][:, :MOST_POINTS]
    sample = interpolate_gaps(sample[:, np.isfinite(sample[..., 0]).mean(axis=0) > 1 / 2])
    shakes = (np.diff(sample - sample[:, :1], 3, axis=0) ** 2).sum(axis=(0, 1))
    axis = int(shakes.argmax())
    if not shakes[axis] > OVERSIZED_NOISE_SHARE * shakes.sum():
        return None

    sample = gaussian_filter1d(sample, NOISE_BLUR_SECONDS * points.fps * len(frames) / len(points), axis=0)
    first, second = np.triu_indices(sample.shape[1], 1)
    squares = (sample[:, first] - sample[:, second]) ** 2
    depth, across = squares[..., axis], np.delete(squares, axis, axis=-1).sum(axis=-1)
    turns = (across.std(axis=0) > LEAST_TURNING * across.mean(axis=0)) & (depth.std(axis=0) > 0)
    depth, across = depth[:, turns], across[:, turns]
    covariance = (depth * (across - across.mean(axis=0))).mean(axis=0)
    correlation = covariance / depth.std(axis=0) / across.std(axis=0)
    best = np.argsort(correlation)[:RIGID_PAIRS]
    if (correlation[best] < RIGID_CORRELATION).sum() < RIGID_PAIRS:
        return None
    scales = np.sqrt(-across.var(axis=0)[best] / covariance[best])
    scale = float(np.median(scales))
    return (axis, scale) if scale < LARGEST_WRONG_SCALE and scales.max() < 1 else None


def human_scales(landmarks: Array, depth_axis: int, across_axis: int) -> tuple[float, float]:
    """The picture's width over its height, and the scale of depth, that give `landmarks` the most human proportions.

    `landmarks` are (frames, LANDMARKS, 3). Scaled so, depth is in the unit of the `across_axis`. The picture counts as
    square unless the landmarks are shares of its size.
    """
    sample = landmarks[spread_frames(len(landmarks), SAMPLED_FRAMES)]
    vectors = segment_vectors(sample)
    vectors = np.hstack([vectors[:, LONG_BONES], vectors[:, TRUNK_SEGMENTS]]) / HUMAN_LENGTHS[:, None]
    vectors = vectors[:, np.isfinite(vectors).any(axis=(0, 2))]
    vectors = interpolate_gaps(vectors)
    are_shares = np.nanmedian(np.abs(np.delete(sample, depth_axis, axis=-1))) < 1 + PICTURE_MARGIN

    def mismatch(shape: float, scale: float) -> float:
        lengths = norm(vectors * along(across_axis, shape) * along(depth_axis, shape * scale))
        return float(np.abs(lengths / lengths.mean(axis=1, keepdims=True) - 1).mean())

    choices = [(shape, scale) for shape in (PICTURE_SHAPES if are_shares else [1.0]) for scale in DEPTH_SCALES]
    return min(choices, key=lambda choice: mismatch(*choice))


def along(axis: int, scale: float) -> Array:
    """(3,): the factors that scale one axis, and leave the others."""
    return np.where(np.arange(3) == axis, scale, 1.0)
