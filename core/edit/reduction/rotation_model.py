"""How the values of a bone's rotation curves turn it in the world, and which values turn it by a given amount.

The Jacobian is found numerically, so Euler angles, axis and angle, and quaternions are all treated alike.
"""

from collections.abc import Mapping

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ...clips.keyed import KeyInterpolation, Spline, Track, is_still
from ...maths import rotations
from ...maths.arrays import Array, cross, dot
from .subframes import SAMPLES_PER_FRAME, upsample

FINITE_DIFFERENCE = 1e-5  # the step in a curve's value from which the Jacobian is found
DAMPING = 0.005  # of the Jacobian's squared norm; it limits compensation about an axis that the curves hardly reach
MIN_ISOTROPY = (
    0.05  # for a free bone: 1 if the curves turn it alike about every axis, near 0 for a hinge or gimbal lock
)
MAX_JACOBIAN_CHANGE = 0.5  # of its norm, from one frame to the next; no compensation is tried across a greater one
FADE_FRAMES = 5  # over which compensation fades in and out


class RotationModel:
    """A bone's rotation track, linearised around the source's values."""

    def __init__(self, track_index: int, track: Track, values: Array, world_axes: Array, protected: Array) -> None:
        """`values` (samples, components) and `world_axes` (samples, 3, 3) are the source's.

        On `protected` (frames,) the track must keep its values, so it compensates for nothing there.
        """
        self.track_index = track_index
        self._track = track
        self._world_axes = world_axes
        self._handedness = np.sign(np.linalg.det(world_axes[0]))  # a mirrored bone rotates the other way
        self._inverse_source = rotations.inverse(track.decode(values))
        # (components, 3, frames): the world rotation vector that a unit change of each value causes.
        self.jacobian = self._numerical_jacobian(values[::SAMPLES_PER_FRAME])
        self._pseudo_inverse, self.is_free = _damped_pseudo_inverse(self.jacobian, protected)

    def world_rotation_error(self, values: Array) -> Array:
        """(samples, 4): the world rotation from the source's pose to that of `values` (components, samples).

        It is the identity where either is missing.
        """
        error = self._world_difference(self._track.decode(values.T), slice(None))
        return np.where(np.isnan(error), rotations.IDENTITY, error)

    def value_changes(self, world_rotations: Array) -> Array:
        """(components, samples): what to add to the values to turn the bone by small rotation vectors (samples, 3).

        Where the bone is not free, the changes achieve only a part of that, or nothing.
        """
        return np.einsum("tcj,tj->ct", self._pseudo_inverse, world_rotations)

    def slerp_deviations(self, splines: Mapping[int, Spline]) -> Array | float:
        """(spans,): the angle between linear Euler interpolation and slerp, in the middle of each of the track's spans.

        Some programs play linear Euler keys as quaternions. The angle is 0 for a track of quaternions or of cubics.
        """
        if self._track.is_quaternion or self._track.way is KeyInterpolation.CURVED:
            return 0.0
        values = splines[self.track_index].values
        keys = self._track.decode(values)
        middles = self._track.decode((values[1:] + values[:-1]) / 2)
        return rotations.angle(middles, rotations.slerp(keys[:-1], keys[1:], 0.5))

    def _numerical_jacobian(self, values: Array) -> Array:
        """(components, 3, frames), by forward differences from `values` (frames, components).

        It is zero for a curve that never moves, which therefore gets no compensation and goes on not moving.
        """
        components = values.shape[1]
        steps = FINITE_DIFFERENCE * np.diag([not is_still(curve[:, None]) for curve in values.T])
        stepped = self._track.decode((values + steps[:, None]).reshape(-1, components)).reshape(components, -1, 4)
        differences = self._world_difference(stepped, slice(None, None, SAMPLES_PER_FRAME))
        # A small rotation's vector is twice its quaternion's vector part.
        derivatives = np.nan_to_num(differences[..., 1:]) * (2 / FINITE_DIFFERENCE)
        return np.ascontiguousarray(derivatives.swapaxes(1, 2))

    def _world_difference(self, local_rotations: Array, samples: slice) -> Array:
        """The quaternions, in world axes, from the source's rotations on some `samples` to `local_rotations`."""
        difference = rotations.multiply(self._inverse_source[samples], local_rotations)
        world_vectors = np.einsum("tij,...tj->...ti", self._world_axes[samples], difference[..., 1:])
        difference[..., 1:] = world_vectors * self._handedness
        return difference


def _damped_pseudo_inverse(jacobian: Array, protected: Array) -> tuple[Array, Array]:
    """The damped least-squares inverse (samples, components, 3) of a Jacobian, and where the bone is free (frames,).

    The inverse fades to zero around `protected` frames and sudden changes of the Jacobian. The bone is free where the
    inverse has its full strength, and the curves can turn the bone about every axis.
    """
    gram = np.einsum("cit,cjt->ijt", jacobian, jacobian)
    squared_norm = np.einsum("cit,cit->t", jacobian, jacobian) + FINITE_DIFFERENCE**2
    damped = (gram + DAMPING * squared_norm * np.eye(3)[..., None]).swapaxes(1, 2)
    # Each frame's 3 x 3 matrix is inverted as its adjugate over its determinant.
    adjugate = cross(damped[[1, 2, 0]], damped[[2, 0, 1]])
    determinant = dot(adjugate[0], damped[0])

    can_compensate = ~protected
    can_compensate[1:] &= (np.diff(jacobian) ** 2).sum(axis=(0, 1)) < MAX_JACOBIAN_CHANGE**2 * squared_norm[1:]
    eroded = minimum_filter1d(can_compensate.astype(float), FADE_FRAMES + 2)
    strength = uniform_filter1d(eroded, FADE_FRAMES).round(6)  # rounded, so that full strength is exactly 1

    is_free = (strength == 1) & (determinant > MIN_ISOTROPY * (squared_norm / 3) ** 3)
    inverse = np.einsum("cit,itj->jct", jacobian, adjugate) * (strength / determinant)
    return upsample(inverse.T), is_free
