"""A segment of a body, as the markers that move with it show it."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from ....maths import rotations
from ....maths.arrays import Array, nan_median
from ....skeleton.clusters import Frame

SHAPE_REFITS = 2
FEWEST_POINTS = 3


@dataclass(frozen=True, eq=False)
class Segment:
    """The points on some sites, as one rigid body."""

    sites: tuple[str, ...]
    shape: Array  # (points, 3): their usual places, in axes that move with them

    @classmethod
    def of(cls, sites: tuple[str, ...], points: Array) -> Self:
        """The segment of `points` (frames, points, 3). One that is never seen with two others has no place in it."""
        segment = cls(sites, points[np.isnan(points[..., 0]).sum(axis=1).argmin()])
        for _ in range(SHAPE_REFITS):
            segment = cls(sites, nan_median(segment.frame(points).local(points.swapaxes(0, 1)).swapaxes(0, 1)))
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
