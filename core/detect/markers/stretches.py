"""Cutting markers' paths into stretches, within each of which a label follows one thing. Lengths are in spans."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np

from ...maths.arrays import Array, accelerations, batches, interpolate_gaps, nan_median, norm, running_median
from ...steps import Steps

SMALLEST_JUMP = 0.005
JUMP_OVER_ACCELERATION = 3  # times a marker's median one, which is its noise at a high rate
USUAL_STEP_FRAMES = 5


@dataclass(frozen=True, eq=False)
class Stretches:
    """Where the markers' paths break. Arrays are (frames, markers) unless said otherwise."""

    positions: Array  # (frames, markers, 3)
    steps: Array  # (frames, markers, 3): into each frame, as they would be without jumps
    least_jumps: Array  # (markers,): by how much a step must differ from that to be a jump
    is_seen: Array
    jumps: Array  # True where a marker has jumped from the frame before
    breaks: Array  # True where it has jumped, appeared or vanished

    @classmethod
    def of(cls, positions: Array) -> Steps[Self]:
        """The stretches of `positions` (frames, markers, 3)."""
        is_seen = ~np.isnan(positions[..., 0])
        steps, least_jumps, jumps = np.empty_like(positions), np.empty(is_seen.shape[1]), np.empty_like(is_seen)
        for markers in batches(is_seen.shape[1], len(positions)):
            paths = np.asfortranarray(positions[:, markers])
            usual = running_median(np.diff(interpolate_gaps(paths), axis=0), USUAL_STEP_FRAMES)
            steps[:, markers] = usual = np.concatenate([usual[:1], usual])
            least_jumps[markers] = np.fmax(SMALLEST_JUMP, JUMP_OVER_ACCELERATION * nan_median(accelerations(paths)))
            jumps[:, markers] = norm(np.diff(paths, axis=0, prepend=np.nan) - usual) > least_jumps[markers]
            yield 0.0
        return cls(positions, steps, least_jumps, is_seen, jumps, jumps | np.diff(is_seen, axis=0, prepend=is_seen[:1]))

    def seen(self, marker: int) -> list[slice]:
        """The frames of each stretch in which a marker is seen."""
        edges = pairwise([0, *np.flatnonzero(self.breaks[:, marker]).tolist(), len(self.breaks)])
        return [slice(start, stop) for start, stop in edges if self.is_seen[start, marker]]

    def crossings(self, one: int, other: int) -> Array:
        """The frames on which two labels could have changed places, as neither goes on unbroken."""
        breaks, is_seen = self.breaks[:, [one, other]], self.is_seen[:, [one, other]]
        return np.flatnonzero((breaks | ~is_seen).all(axis=1) & breaks.any(axis=1))

    def returns(self) -> Array:
        """(frames, markers): True where a marker is back on its own path, after one frame off it or out of view."""
        returns = np.zeros_like(self.breaks)
        frames, markers = np.nonzero(self.breaks[2:] & self.breaks[1:-1])
        way = self.positions[frames + 2, markers] - self.positions[frames, markers]
        returns[frames + 2, markers] = norm(way - 2 * self.steps[frames + 1, markers]) < self.least_jumps[markers]
        return returns

    def leaps(self, frames: Array | int, sources: Array | int, targets: Array | int) -> Array:
        """How far the `targets` on these `frames` are from where the `sources` were heading, where 1 is a jump.

        The arguments broadcast. It is NaN where either is unseen.
        """
        after = np.minimum(frames + 1, len(self.steps) - 1)
        step = (self.steps[frames - 1, sources] + self.steps[after, targets]) / 2
        miss = norm(self.positions[frames, targets] - self.positions[frames - 1, sources] - step)
        return miss / np.maximum(self.least_jumps[sources], self.least_jumps[targets])
