"""How far a reduced bone is from the source's in the world, as a rigid transform on every sample."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array


@dataclass(frozen=True, eq=False)
class WorldError:
    """The rotation about a bone's head, and the shift of that head, that take the source's bone to the reduced one."""

    rotation: Array  # (samples, 4): quaternions, in world axes
    shift: Array  # (samples, 3), in body sizes
    displacement: (
        Array  # (3, 3, samples): the rotation's matrix less the identity, which gives what it adds to a vector
    )

    @classmethod
    def from_transform(cls, rotation: Array, shift: Array) -> Self:
        """The error with this `rotation` (samples, 4) and `shift` (samples, 3)."""
        matrix = np.empty((3, 3, len(rotation)))
        rotations.fill_matrix(matrix, np.ascontiguousarray(rotation.T))
        return cls(rotation, shift, matrix - np.eye(3)[..., None])

    @classmethod
    def zero(cls, samples: int) -> Self:
        """No error on any sample."""
        return cls.from_transform(np.tile(rotations.IDENTITY, (samples, 1)), np.zeros((samples, 3), order="F"))

    def point_shifts(self, levers: Array) -> Array:
        """(..., 3, samples): the position errors of the points that lie at `levers` (..., 3, samples) from the head."""
        return np.einsum("ijs,...js->...is", self.displacement, levers) + self.shift.T

    def inherited_at(self, offset: Array) -> Self:
        """The error that a child inherits, whose head lies at `offset` (samples, 3) from this bone's."""
        return replace(self, shift=self.point_shifts(offset.T).T)
