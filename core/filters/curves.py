"""Rotations, translations, positions and scalars as one kind of curve, so that every stage is written once.

A value is four numbers: a quaternion, or zero followed by a position. A difference between two values is
a three-vector in radians; positions are scaled so that a radian's worth moves a body about as much.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..clips import loops
from ..maths import rotations, tree
from ..maths.arrays import Array, batches, norm, runs, unit
from ..maths.rotations import DEGREE
from .gap_filling import bridging

POSITION_SCALE = 0.15  # body sizes
FLIP_ANGLE = 130 * DEGREE
STILL_STEP = 2e-6  # radians a frame; single-precision keys are this exact
REFERENCE_FPS = 30  # frames a second
DESPIKE_WINDOW = 5  # frames of a running median that removes them, and keeps a lasting step
SIGN_MEMORY = 1.0  # seconds


@dataclass(frozen=True, eq=False)
class Curves:
    values: Array  # (frames, curves, 4); stages edit it in place
    is_rotation: Array  # (curves,): True for a rotation
    parents: Array  # (curves,): the curve above, or -1
    fps: float

    def __len__(self) -> int:
        return len(self.values)

    @property
    def count(self) -> int:
        return len(self.is_rotation)

    def frames_in(self, seconds: float, least: int = 1) -> int:
        return max(least, round(seconds * self.fps))

    def select(self, curves: slice | Array) -> Self:
        """A view, where `curves` is a slice."""
        parents = tree.parents_among(self.parents, np.arange(self.count)[curves])
        return replace(self, values=self.values[:, curves], is_rotation=self.is_rotation[curves], parents=parents)

    def copy(self) -> Self:
        """The same curves with values of their own, which may be edited."""
        return replace(self, values=np.copy(self.values))

    def one(self, curve: int) -> Self:
        return self.select(slice(curve, curve + 1))

    def during(self, frames: slice) -> Self:
        return replace(self, values=self.values[frames])

    def closed(self) -> Array:
        """(curves,): True where a curve ends as it began, so that its two ends vouch for each other."""
        return loops.closes(norm(difference(self.values[0], self.values[-1], self.is_rotation)))

    def unrolled(self) -> Array:
        """The summed velocities: ordinary curves that move as these do, however far a bone spins."""
        velocities = difference(self.values[:-1], self.values[1:], self.is_rotation)
        path = np.zeros_like(self.values[..., 1:])
        np.cumsum(velocities, axis=0, out=path[1:])
        return path

    def vectors(self) -> Array:
        """A copy that can be added and averaged. Twice a quaternion moves by about one for each radian."""
        vectors = np.array(self.values, order="F")
        for first, stop in runs(self.is_rotation):
            turning = vectors[:, first:stop]
            np.multiply(
                rotations.continuous_despite_flips(turning, self.frames_in(SIGN_MEMORY), FLIP_ANGLE), 2, out=turning
            )
        return vectors

    def displace(self, where: Array, by: Array) -> None:
        """Move the samples marked in `where` (frames, curves) by the matching entries of `by`."""
        for frames in batches(len(self), self.count):
            values, marked = self.values[frames], where[frames]
            if marked.any():
                np.copyto(values, displaced(values, by[frames], self.is_rotation), where=marked[..., None])

    def bridge(self, where: Array) -> None:
        """Replace the marked samples by straight lines between their neighbours."""
        bridging.bridge_in_place(self.values, where, self.is_rotation)


def position_curves(positions: Array, parents: Array, fps: float) -> Curves:
    """From (frames, curves, 3), in radians' worth."""
    return Curves(positions_as_values(positions), np.zeros(len(parents), bool), parents, fps)


def from_vectors(vectors: Array, turns: Array) -> Array:
    return np.where(turns[..., None], unit(vectors), vectors)


def difference(start: Array, end: Array, turns: Array) -> Array:
    moved = end[..., 1:] - start[..., 1:]
    if not turns.any():
        return moved
    return np.where(turns[..., None], rotations.to_vector(rotations.between(start, end)), moved)


def displaced(values: Array, by: Array, turns: Array) -> Array:
    moved = values + positions_as_values(by)
    if not turns.any():
        return moved
    return np.where(turns[..., None], rotations.multiply(values, rotations.from_vector(by)), moved)


def positions_as_values(positions: Array) -> Array:
    values = np.empty((*positions.shape[:-1], 4), positions.dtype, order="F")
    values[..., 0], values[..., 1:] = 0 * positions[..., 0], positions
    return values
