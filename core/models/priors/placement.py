"""Taking the body's place and heading out of joint positions, and putting them back."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import gaussian_filter1d, median_filter

from ...maths.arrays import Array, interpolate_gaps, unit
from . import autoencoder, mapping
from .prior import PRIOR_FPS, Figure, Prior

PACE_WEIGHT, TURN_WEIGHT = 2.0, 0.5  # bring a walk's speed and a turn's to about 1


@dataclass(frozen=True, eq=False)
class Placement:
    origins: Array  # (frames, 3)
    axes: Array  # (frames, 3, 3): rows are left, back and up

    @classmethod
    def of_heading(cls, positions: Array, figure: Figure, up: Array) -> Self:
        """Root at the origin and facing one way, with gravity kept."""
        return cls._facing(positions, _left(positions, figure), up)

    @classmethod
    def of_likeliest_heading(cls, positions: Array, prior: Prior, up: Array) -> Self:
        """The same when a hip is lost: the heading under which the seen joints make the most usual pose."""
        level = cls._facing(positions, np.tile(np.roll(up, 1), (len(positions), 1)), up)
        x, y, z = np.moveaxis(level.remove(positions), -1, 0)
        seen = ~np.isnan(x)
        # A turned pose is cosine × the first + sine × the second + the third, so its cost is a 3 × 3 form.
        mean = prior.figure.mean_pose
        parts = [np.stack(part, axis=-1) + mean for part in ((x, y, 0 * z), (y, -x, 0 * z))]
        parts.append(np.stack([0 * x, 0 * y, z], axis=-1))
        filled = np.stack([autoencoder.expect(prior.network, part[None], seen[None])[0] for part in parts], axis=1)
        forms = gaussian_filter1d(
            filled @ prior.network["precision"] @ filled.swapaxes(1, 2), 1.0, axis=0, mode="nearest"
        )
        angles = np.radians(np.arange(0, 360, 0.5))
        turns = np.stack([np.cos(angles), np.sin(angles), np.ones_like(angles)], axis=1)
        costs = forms.reshape(-1, 9) @ (turns[:, :, None] * turns[:, None]).reshape(-1, 9).T
        best = turns[costs.argmin(axis=1)]
        left = best[:, :1] * level.axes[:, 0] + best[:, 1:2] * level.axes[:, 1]
        hips = positions[:, prior.figure.across[0, 0]] - positions[:, prior.figure.across[0, 1]]
        return cls._facing(positions, np.where(np.isnan(hips), left, hips), up)

    @classmethod
    def _facing(cls, positions: Array, left: Array, up: Array) -> Self:
        left = unit(left - up * (left @ up)[:, None])
        return cls(
            interpolate_gaps(positions[:, 0]),
            np.stack([left, np.cross(up, left), np.broadcast_to(up, left.shape)], axis=1),
        )

    @classmethod
    def of_trunk(cls, positions: Array, figure: Figure, fps: float) -> Self:
        """The plane of the hips and neck facing one way. It is steadied, so a damaged hip does not turn it."""

        def steady(vectors: Array) -> Array:
            size = round(0.2 * fps) | 1
            middles = np.column_stack([median_filter(axis, size, mode="nearest") for axis in vectors.T])
            return gaussian_filter1d(middles, 0.06 * fps, axis=0, mode="nearest")

        def path(joint: int) -> Array:
            own = positions[:, joint]
            return steady(mapping.stand_in(positions, figure, joint) if np.isnan(own).all() else interpolate_gaps(own))

        origins = path(0)
        up = unit(path(figure.spine) - origins)
        back = unit(np.cross(up, steady(_left(positions, figure, pairs=2))))
        axes = np.stack([np.cross(back, up), back, up], axis=1)
        axes[np.abs(np.linalg.det(axes)) < 0.5] = np.eye(3)
        return cls(origins, axes)

    def travel(self) -> Array:
        """(frames, 2, 3): how the origin and the back move in a second, as the body sees it, at the prior's rate."""
        paths = np.stack([PACE_WEIGHT * self.origins, TURN_WEIGHT * self.axes[:, 1]], axis=1)
        return PRIOR_FPS * np.gradient(paths, axis=0) @ self.axes.swapaxes(1, 2)

    def remove(self, positions: Array) -> Array:
        return (positions - self.origins[:, None]) @ self.axes.swapaxes(1, 2)

    def restore(self, positions: Array) -> Array:
        return positions @ self.axes + self.origins[:, None]


def _left(positions: Array, figure: Figure, pairs: int = 1) -> Array:
    """From right to left, by the best pairs of joints that are seen."""
    spans = [positions[:, left] - positions[:, right] for left, right in figure.across]
    seen = [interpolate_gaps(span) for span in spans if not np.isnan(span).all()]
    return np.sum(seen[:pairs], axis=0) if seen else np.tile([1.0, 0.0, 0.0], (len(positions), 1))
