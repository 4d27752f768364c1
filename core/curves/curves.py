"""Rotations, translations, positions and scalars as one kind of curve, so that every stage is written once.

A value is four numbers: a quaternion, or zero followed by a position. A difference between two values is
a three-vector in radians; positions are scaled so that a radian's worth moves a body about as much.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..clips import gaps
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, norm, runs, unit

RADIAN = 0.15  # body sizes
DEGREE = np.pi / 180
FLIP = 130 * DEGREE
SAME_POSE = 0.3 * DEGREE
STILL = 2e-6  # radians a frame; single-precision keys are this exact
USUAL_RATE = 30  # frames a second
WITHOUT_SPIKES = 5  # frames of a running median that removes them, and keeps a lasting step
SIGN_MEMORY = 1.0  # seconds


@dataclass(frozen=True, eq=False)
class Curves:
    values: Array  # (frames, curves, 4); stages edit it in place
    turns: Array  # (curves,): True for a rotation
    parents: Array  # (curves,): the curve above, or -1
    fps: float

    def __len__(self) -> int:
        return len(self.values)

    @property
    def count(self) -> int:
        return len(self.turns)

    def frames(self, seconds: float, least: int = 1) -> int:
        return max(least, round(seconds * self.fps))

    def select(self, curves: slice | Array) -> Self:
        """A view, where `curves` is a slice."""
        parents = tree.among(self.parents, np.arange(self.count)[curves])
        return replace(self, values=self.values[:, curves], turns=self.turns[curves], parents=parents)

    def one(self, curve: int) -> Self:
        return self.select(slice(curve, curve + 1))

    def during(self, frames: slice) -> Self:
        return replace(self, values=self.values[frames])

    def loops(self) -> Array:
        """(curves,): True where a curve ends as it began, so that its two ends vouch for each other."""
        return norm(difference(self.values[0], self.values[-1], self.turns)) < SAME_POSE

    def unrolled(self) -> Array:
        """The summed velocities: ordinary curves that move as these do, however far a bone spins."""
        velocities = difference(self.values[:-1], self.values[1:], self.turns)
        path = np.zeros_like(self.values[..., 1:])
        np.cumsum(velocities, axis=0, out=path[1:])
        return path

    def vectors(self) -> Array:
        """A copy that can be added and averaged. Twice a quaternion moves by about one for each radian."""
        vectors = np.array(self.values, order="F")
        for first, stop in runs(self.turns):
            turning = vectors[:, first:stop]
            np.multiply(rotations.steadily_continuous(turning, self.frames(SIGN_MEMORY), FLIP), 2, out=turning)
        return vectors

    def nudge(self, where: Array, by: Array) -> None:
        """Move the samples marked in `where` (frames, curves) by the matching entries of `by`."""
        for frames in batches(len(self), self.count):
            values, marked = self.values[frames], where[frames]
            if marked.any():
                np.copyto(values, shift(values, by[frames], self.turns), where=marked[..., None])

    def bridge(self, where: Array) -> None:
        """Replace the marked samples by straight lines between their neighbours."""
        gaps.bridge(self.values, where, self.turns)


def of_positions(positions: Array, parents: Array, fps: float) -> Curves:
    """From (frames, curves, 3), in radians' worth."""
    return Curves(embed(positions), np.zeros(len(parents), bool), parents, fps)


def from_vectors(vectors: Array, turns: Array) -> Array:
    return np.where(turns[..., None], unit(vectors), vectors)


def difference(start: Array, end: Array, turns: Array) -> Array:
    moved = end[..., 1:] - start[..., 1:]
    if not turns.any():
        return moved
    return np.where(turns[..., None], rotations.to_vector(rotations.between(start, end)), moved)


def shift(values: Array, by: Array, turns: Array) -> Array:
    moved = values + embed(by)
    if not turns.any():
        return moved
    return np.where(turns[..., None], rotations.multiply(values, rotations.from_vector(by)), moved)


def embed(positions: Array) -> Array:
    values = np.empty((*positions.shape[:-1], 4), positions.dtype, order="F")
    values[..., 0], values[..., 1:] = 0 * positions[..., 0], positions
    return values
