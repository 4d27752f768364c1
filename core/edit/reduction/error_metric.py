"""What the tolerance means on a body: how far each point may move and each bone rotate, and how far they did."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...clips import kinematics
from ...clips.motion import Motion
from ...maths import rotations
from ...maths.arrays import Array, norm
from . import subframes
from .body_scale import BodyScale
from .subframes import SAMPLES_PER_FRAME

PLANTED_SECONDS = 0.1  # a joint that stays put for this long is planted, as a foot on the ground is
PLANTED_TOLERANCE_SHARE = 0.3  # of the tolerance, for a planted joint

MAX_ATTEMPTS = 6  # at a fit, each with a tighter tolerance wherever the one before was too far off
TIGHTEN_WINDOW_FRAMES = 9  # around a frame that was too far off
TIGHTEN_TARGET = 0.5  # the share of the allowed error that the next attempt aims at there
MIN_TIGHTEN_FACTOR = 0.05  # the least share of its tolerance that a frame keeps from one attempt to the next


class AllowedErrors(NamedTuple):
    """How far a reduction may be from the source on each frame."""

    distances: Array  # (frames, points), in body sizes
    angles: Array  # (frames,): for any bone's world rotation, in radians


class MeasuredErrors(NamedTuple):
    """The largest errors of a whole body between each frame and the next: (frames - 1,), in millimetres."""

    position_mm: Array  # of any point
    rotation_mm: Array  # of any bone's world rotation, as the distance that it moves the skin


class ErrorMetric:
    """One segment of the source, posed in the world on every sample, against which a reduction is measured."""

    def __init__(self, source: Motion, scale: BodyScale) -> None:
        """`source` has one pose for each sample."""
        self.scale = scale
        self.parents = kinematics.point_parents(source.skeleton)  # (points,)
        self._local_rotations = np.nan_to_num(source.rotations[::SAMPLES_PER_FRAME])
        self.points, self._axes = _world_points_and_axes(source, scale.size)
        self._axis_lengths = np.maximum(np.sqrt(np.einsum("tbij,tbij->tbj", self._axes, self._axes)), 1e-12)
        self._travel = _least_travel(self.points[::SAMPLES_PER_FRAME], max(1, round(PLANTED_SECONDS * scale.fps)))

    def bone_axes(self, bone: int) -> Array:
        """(samples, 3, 3): the bone's axes in the world, as columns of length one."""
        return self._axes[:, bone] / self._axis_lengths[:, bone, None]

    def translation_axes(self, bone: int) -> Array:
        """(frames, 3, 3): the world axes along which the bone translates, which are its own before it is rotated."""
        unrotate = rotations.to_matrix(rotations.inverse(self._local_rotations[:, bone]))
        return self.bone_axes(bone)[::SAMPLES_PER_FRAME] @ unrotate

    def allowed_errors(self, tolerance: Array) -> AllowedErrors:
        """The distances and angles that a `tolerance` (frames,) in millimetres allows.

        A point that hardly travels may be off by no more than it travels, so that a planted foot does not slide.
        """
        lengths = tolerance[:, None] / self.scale.millimetres
        return AllowedErrors(
            distances=np.clip(self._travel, PLANTED_TOLERANCE_SHARE * lengths, lengths),
            angles=lengths[:, 0] / self.scale.skin_distance,
        )

    def measure(self, motion: Motion) -> MeasuredErrors:
        """How far `motion`, which has one pose for each sample, is from the source."""
        points, axes = _world_points_and_axes(motion, self.scale.size)
        # For a small angle between two rotation matrices, the Frobenius norm of their difference is √2 times the angle.
        axis_errors = (axes - self._axes) / self._axis_lengths[..., None, :]
        angles = np.sqrt(np.einsum("tbij,tbij->tb", axis_errors, axis_errors).max(axis=1) / 2)
        skin_moved = self.scale.skin_distance * np.maximum.reduce(subframes.interval_samples(angles))
        point_errors = np.ascontiguousarray((points - self.points).transpose(1, 2, 0), np.float32)
        points_moved = subframes.peak_lengths(point_errors, np.abs(point_errors).max())
        return MeasuredErrors(points_moved * self.scale.millimetres, skin_moved * self.scale.millimetres)


def tighten_tolerance(tolerance: Array, error_ratios: Array) -> Array:
    """The `tolerance` (frames,) for another attempt: smaller around each frame that was too far off.

    `error_ratios` (frames,) are the last attempt's errors, divided by those allowed.
    """
    nearby_ratios = maximum_filter1d(error_ratios, TIGHTEN_WINDOW_FRAMES)
    factors = np.maximum(TIGHTEN_TARGET / np.maximum(nearby_ratios, 1), MIN_TIGHTEN_FACTOR)
    return np.where(nearby_ratios > 1, tolerance * factors, tolerance)


def _world_points_and_axes(motion: Motion, body_size: float) -> tuple[Array, Array]:
    """The points (samples, points, 3) in body sizes, and the bones' axes (samples, bones, 3, 3) with their scale."""
    axes, heads = kinematics.world_poses(kinematics.at_rest_where_missing(motion))
    points = kinematics.heads_and_tips(motion.skeleton, axes, heads)
    # In memory each coordinate's samples lie side by side, which is how the fit reads them.
    return np.divide(points.transpose(1, 2, 0), body_size, order="C").transpose(2, 0, 1), axes


def _least_travel(points: Array, window: int) -> Array:
    """(frames, points): how far a point moves in the `window` frames before a frame or after it, whichever is less."""
    padded = np.pad(points, [(window, window), (0, 0), (0, 0)], "reflect")
    travel = norm(padded[window:] - padded[:-window])
    return np.minimum(travel[window:], travel[:-window])
