"""Rotations, translations and positions as one kind of curve, so that every stage is written once.

A value is four numbers: a quaternion, or zero followed by a position. A difference between two values is
a three-vector in radians; positions are scaled so that a radian's worth moves a body about as much.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...clips import gaps
from ...maths import rotations
from ...maths.arrays import Array, norm

RADIAN = 0.15  # body sizes
DEGREE = np.pi / 180


@dataclass(frozen=True, eq=False)
class Curves:
    values: Array  # (frames, curves, 4); stages edit it in place
    turns: Array  # (curves,): True for a rotation
    fps: float

    def __len__(self) -> int:
        return len(self.values)

    @property
    def count(self) -> int:
        return len(self.turns)

    def frames(self, seconds: float, least: int = 1) -> int:
        return max(least, round(seconds * self.fps))

    def select(self, curves: slice | Array) -> Self:
        return replace(self, values=self.values[:, curves], turns=self.turns[curves])

    def one(self, curve: int) -> Self:
        """A view of a single curve."""
        return self.select(slice(curve, curve + 1))

    def during(self, frames: slice) -> Self:
        return replace(self, values=self.values[frames])

    def loops(self) -> Array:
        """(curves,): True where a curve ends as it began, so that its two ends vouch for each other."""
        return norm(difference(self.values[0], self.values[-1], self.turns)) < 0.3 * DEGREE

    def velocities(self) -> Array:
        """(frames - 1, curves, 3): entry t leads from frame t to frame t + 1."""
        return difference(self.values[:-1], self.values[1:], self.turns)

    def unrolled(self) -> Array:
        """The summed velocities: ordinary curves that move as these do, however far a bone spins."""
        velocities = self.velocities()
        return np.concatenate([np.zeros_like(velocities[:1]), np.cumsum(velocities, axis=0)])

    def nudge(self, where: Array, by: Array) -> None:
        """Move the samples marked in `where` (frames, curves) by the matching entries of `by`."""
        self.values[where] = shift(self.values[where], by[where], self.turns[np.nonzero(where)[1]])

    def bridge(self, where: Array) -> None:
        """Replace the marked samples by straight lines between their neighbours."""
        gaps.bridge(self.values, where, self.turns)


def difference(start: Array, end: Array, turns: Array) -> Array:
    if not turns.any():
        return end[..., 1:] - start[..., 1:]
    turned = rotations.to_vector(rotations.between(start, end))
    if turns.shape == turned.shape[1:2] and start.shape == end.shape and start.ndim == 3:  # whole curves
        turned[:, ~turns] = end[:, ~turns, 1:] - start[:, ~turns, 1:]
        return turned
    return turned if turns.all() else np.where(turns[..., None], turned, end[..., 1:] - start[..., 1:])


def shift(values: Array, by: Array, turns: Array) -> Array:
    moved = values + embed(by)
    if not turns.any():
        return moved
    return np.where(turns[..., None], rotations.multiply(values, rotations.from_vector(by)), moved)


def embed(positions: Array) -> Array:
    return np.concatenate([0 * positions[..., :1], positions], axis=-1)


@dataclass(frozen=True, slots=True)
class Finding:
    kind: str
    curve: int
    start: int
    stop: int


def findings_in(kind: str, mask: Array, longer_than: int = 0, first_curve: int = 0) -> list[Finding]:
    """One for each marked stretch of `mask` (frames, curves)."""
    curve, edge = np.nonzero(np.diff(mask.T, prepend=False, append=False))
    stretches = np.column_stack([first_curve + curve[::2], edge[::2], edge[1::2]])
    return [Finding(kind, *stretch) for stretch in stretches[edge[1::2] - edge[::2] > longer_than].tolist()]
