"""The body's own coordinate frame: taking its place and heading out of joint positions, and putting them back.

Positions here are (frames, the figure's joints, 3), in body sizes, with NaN where a joint is lost.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ...maths.arrays import Array, interpolate_gaps, unit
from . import autoencoder, mapping
from .prior import PRIOR_FPS, Figure, Prior

SPEED_SCALE = 2.0  # brings a walk's speed to about 1
TURN_SCALE = 0.5  # brings a turn's speed to about 1
HEADING_STEP_DEGREES = 0.5  # between the headings that are tried
HEADING_BLUR_FRAMES = 1.0  # on the cost of each heading
TRUNK_MEDIAN_SECONDS = 0.2  # of the running median that takes outliers out of the trunk's path
TRUNK_BLUR_SECONDS = 0.06  # of the Gaussian blur after it


@dataclass(frozen=True, eq=False)
class BodyPlacement:
    """A coordinate frame that moves with the body: where it stands and which way it faces, in each frame."""

    origins: Array  # (frames, 3)
    axes: Array  # (frames, 3, 3): rows are left, back and up

    @classmethod
    def of_heading(cls, positions: Array, figure: Figure, up: Array) -> Self:
        """The coordinate frame at the root that turns with the hips about `up` (3,), and never tilts."""
        return cls._upright(positions, _leftwards(positions, figure), up)

    @classmethod
    def of_likeliest_heading(cls, positions: Array, prior: Prior, up: Array) -> Self:
        """The upright coordinate frame at the root that turns with the hips, even while a hip is lost.

        There, it takes the heading under which the seen joints make the pose that the prior finds likeliest.
        """
        unturned = cls._upright(positions, np.tile(np.roll(up, 1), (len(positions), 1)), up)
        cosines, sines = _likeliest_turns(unturned.remove(positions), prior)
        likeliest = cosines[:, None] * unturned.axes[:, 0] + sines[:, None] * unturned.axes[:, 1]
        left_hip, right_hip = prior.figure.across[0]
        measured = positions[:, left_hip] - positions[:, right_hip]
        return cls._upright(positions, np.where(np.isnan(measured), likeliest, measured), up)

    @classmethod
    def of_trunk(cls, positions: Array, figure: Figure, fps: float) -> Self:
        """The coordinate frame at the root that turns and tilts with the trunk.

        It is smoothed, so that a fault on a hip does not turn it.
        """
        origins = _smoothed(_trunk_joint_path(positions, figure, 0), fps)
        up = unit(_smoothed(_trunk_joint_path(positions, figure, figure.spine), fps) - origins)
        back = unit(np.cross(up, _smoothed(_leftwards(positions, figure, pairs=2), fps)))
        axes = np.stack([np.cross(back, up), back, up], axis=1)
        is_degenerate = np.abs(np.linalg.det(axes)) < 0.5  # as where the joints coincide
        axes[is_degenerate] = np.eye(3)
        return cls(origins, axes)

    @classmethod
    def _upright(cls, positions: Array, leftwards: Array, up: Array) -> Self:
        """The coordinate frame at the root whose left axis is the horizontal part of `leftwards` (frames, 3)."""
        left = unit(leftwards - up * (leftwards @ up)[:, None])
        axes = np.stack([left, np.cross(up, left), np.broadcast_to(up, left.shape)], axis=1)
        return cls(interpolate_gaps(positions[:, 0]), axes)

    def travel(self) -> Array:
        """The scaled velocities (frames, 2, 3) of the origin and of the back axis, along the body's own axes.

        The frames must be at the prior's rate.
        """
        paths = np.stack([SPEED_SCALE * self.origins, TURN_SCALE * self.axes[:, 1]], axis=1)
        return PRIOR_FPS * np.gradient(paths, axis=0) @ self.axes.swapaxes(1, 2)

    def remove(self, positions: Array) -> Array:
        """World positions (frames, joints, 3), expressed in the body's coordinate frame."""
        return (positions - self.origins[:, None]) @ self.axes.swapaxes(1, 2)

    def restore(self, positions: Array) -> Array:
        """Positions (frames, joints, 3) in the body's coordinate frame, expressed in the world."""
        return positions @ self.axes + self.origins[:, None]


def _likeliest_turns(poses: Array, prior: Prior) -> tuple[Array, Array]:
    """The cosine and the sine, each (frames,), of the turn about Z that makes each pose likeliest under the prior."""
    x, y, z = np.moveaxis(poses, -1, 0)
    seen = ~np.isnan(x)
    # A turned pose, less the mean pose, is cosine × the first term + sine × the second + the third. So its cost is a
    # quadratic form in (cosine, sine, 1). Imputing subtracts the mean pose, which the first two terms must not lose.
    terms = [
        np.stack([x, y, 0 * z], axis=-1) + prior.figure.mean_pose,
        np.stack([y, -x, 0 * z], axis=-1) + prior.figure.mean_pose,
        np.stack([0 * x, 0 * y, z], axis=-1),
    ]
    imputed = np.stack(
        [autoencoder.impute_hidden_joints(prior.network, term[None], seen[None])[0] for term in terms], axis=1
    )
    forms = imputed @ prior.network["precision"] @ imputed.swapaxes(1, 2)
    forms = gaussian_filter1d(forms, HEADING_BLUR_FRAMES, axis=0, mode="nearest")

    angles = np.radians(np.arange(0, 360, HEADING_STEP_DEGREES))
    turns = np.stack([np.cos(angles), np.sin(angles), np.ones_like(angles)], axis=1)
    costs = forms.reshape(-1, 9) @ (turns[:, :, None] * turns[:, None]).reshape(-1, 9).T
    best = turns[costs.argmin(axis=1)]
    return best[:, 0], best[:, 1]


def _leftwards(positions: Array, figure: Figure, pairs: int = 1) -> Array:
    """The body's direction (frames, 3) from right to left, summed over the best so many `pairs` of joints ever seen."""
    spans = [positions[:, left] - positions[:, right] for left, right in figure.across]
    seen = [interpolate_gaps(span) for span in spans if not np.isnan(span).all()]
    if not seen:
        return np.tile([1.0, 0.0, 0.0], (len(positions), 1))
    return np.sum(seen[:pairs], axis=0)


def _trunk_joint_path(positions: Array, figure: Figure, joint: int) -> Array:
    """The path (frames, 3) of a trunk joint without gaps: its own, or an estimate if it is never seen."""
    path = positions[:, joint]
    if np.isnan(path).all():
        return mapping.estimate_trunk_joint(positions, figure, joint)
    return interpolate_gaps(path)


def _smoothed(vectors: Array, fps: float) -> Array:
    """`vectors` (frames, 3) after a running median and a Gaussian blur."""
    odd_size = round(TRUNK_MEDIAN_SECONDS * fps) | 1
    medians = np.column_stack([median_filter(axis, odd_size, mode="nearest") for axis in vectors.T])
    return gaussian_filter1d(medians, TRUNK_BLUR_SECONDS * fps, axis=0, mode="nearest")
