"""A segment of a body, as the markers that move with it show it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....maths import rotations
from ....maths.arrays import Array, nan_median, norm
from ....skeleton.clusters import Frame

SHAPE_REFITS = 2
FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False)
class Segment:
    """Some points' usual places (points, 3) in axes that move with them."""

    shape: Array

    @classmethod
    def of(cls, points: Array) -> Self:
        """The segment of `points` (frames, points, 3). One that is never seen with two others has no place in it."""
        segment = cls(points[np.isnan(points[..., 0]).sum(axis=1).argmin()])
        for _ in range(SHAPE_REFITS):
            segment = cls(nan_median(segment.local(points, points)))
        return segment

    @property
    def width(self) -> float:
        """How far its points lie from the line through them, as a root of a sum of squares. With none it could spin."""
        known = self.shape[~np.isnan(self.shape[:, 0])]
        if len(known) < FEWEST_POINTS:
            return 0.0
        return float(np.linalg.svd(known - known.mean(axis=0), compute_uv=False)[1])

    def frame(self, points: Array) -> Frame:
        """Its least-squares pose on each frame of its `points` (frames, points, 3); NaN where under three are seen."""
        offsets = points - self.shape
        is_seen = ~np.isnan(offsets[..., :1])
        counts = is_seen.sum(axis=1)
        seen, shape = np.where(is_seen, points, 0), np.where(is_seen, self.shape, 0)
        centre, own_centre = (each.sum(axis=1) / np.maximum(counts, 1) for each in (seen, shape))
        turns = rotations.best_fit((shape - own_centre[:, None]) * is_seen, seen - centre[:, None], identity_pull=0)
        origin = np.where(counts >= FEWEST_POINTS, centre - rotations.rotate(turns, own_centre), np.nan)
        return Frame(origin, rotations.to_matrix(turns).swapaxes(1, 2))

    def local(self, points: Array, others: Array) -> Array:
        """`others` (frames, others, 3) in its axes, given its own `points`."""
        return self.frame(points).local(others.swapaxes(0, 1)).swapaxes(0, 1)

    def unsteadiness(self, points: Array) -> float:
        """How far its `points` usually are from their places."""
        return float(np.nanmean(norm(self.local(points, points) - self.shape)))
