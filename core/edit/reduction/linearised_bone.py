"""What a bone's curve values do in the world, and the values that it should play given the error that it inherits.

A bone compensates for its parent's rotation error. Errors then do not add up along a limb, and noise that two bones
cancel between them needs keys on neither.
"""

from collections.abc import Mapping, Sequence

import numpy as np

from ...clips.keyed import Spline, Track
from ...clips.motion import LOCATION, ROTATION
from ...maths import rotations
from ...maths.arrays import Array, cross, norm, smoothstep
from .error_metric import ErrorMetric
from .rotation_model import RotationModel
from .subframes import SAMPLES_PER_FRAME, upsample
from .world_error import WorldError

AIM_STRENGTH = 0.5  # the share that is applied of the rotation that would make up for the shift of the bone's head
MIN_AIM_ALIGNMENT = 0.8  # the carried points must lie in about one direction, or one shoulder would pay for the other
SCALE_ERROR_FACTOR = 2  # a relative error of scale counts as a shift of so many times the bone's extent
MIN_DIVISOR = 1e-5  # keeps a scale or a lever of zero from being divided by


class LinearisedBone:
    """One bone's tracks over a segment, with the Jacobians of its world rotation and position.

    The values of all its tracks are stacked as (components, samples), and `rows` says which belong to each track.
    """

    def __init__(
        self, index: int, tracks: Mapping[int, Track], values: Sequence[Array], metric: ErrorMetric, protected: Array
    ) -> None:
        """`values` has each track's (samples, components). On `protected` (frames,) the bone must keep those."""
        self.index = index
        self.tracks = tracks
        self.protected = protected
        self.source_values = np.concatenate([track_values.T for track_values in values])
        edges = np.cumsum([0, *(track_values.shape[1] for track_values in values)]).tolist()
        self.rows = dict(zip(tracks, map(slice, edges, edges[1:])))
        self._skin_distance = metric.scale.skin_distance

        # Both are (components, 3, frames): the rotation vector and the shift that a unit change of each value causes.
        self.rotation_jacobian, self.shift_jacobian = np.zeros((2, edges[-1], 3, len(protected)))
        self._rotation: RotationModel | None = None
        for (track_index, track), track_values in zip(tracks.items(), values):
            rows = self.rows[track_index]
            if track.kind == ROTATION:
                self._rotation = RotationModel(track_index, track, track_values, metric.bone_axes(index), protected)
                self.rotation_jacobian[rows] = self._rotation.jacobian
            elif track.kind == LOCATION:
                self.shift_jacobian[rows] = _location_jacobian(track, track_values, metric)
            else:
                self.shift_jacobian[rows] = _scale_jacobian(track_values, metric.scale.extents[index])

    @property
    def is_free(self) -> Array:
        """(frames,): True where the bone can compensate for a rotation error about any axis."""
        return self._rotation.is_free if self._rotation else np.zeros(len(self.protected), bool)

    def target_values(self, inherited: WorldError, levers: Array) -> Array:
        """(components, samples): the values that cancel the `inherited` rotation error.

        They also aim the bone so that the points at `levers` (points, samples, 3) from its head move back towards
        where the source has them.
        """
        values = self.source_values.copy()
        if self._rotation:
            inherited_rotation = 2 * inherited.rotation[:, 1:] * np.sign(inherited.rotation[:, :1])
            correction = self._aiming_rotation(inherited.shift, levers) - inherited_rotation
            values[self.rows[self._rotation.track_index]] += self._rotation.value_changes(correction)
        return values

    def world_error(self, inherited: WorldError, values: Array) -> WorldError:
        """The bone's error if it plays `values` (components, samples), on top of the error that it inherits."""
        rotation = inherited.rotation
        if self._rotation:
            own_error = self._rotation.world_rotation_error(values[self.rows[self._rotation.track_index]])
            rotation = rotations.multiply(rotation, own_error)
        shift = inherited.shift
        if any(track.kind != ROTATION for track in self.tracks.values()):
            shift = shift + np.einsum("tic,ct->ti", upsample(self.shift_jacobian.T), values - self.source_values)
        return WorldError.from_transform(rotation, shift)

    def slerp_deviations(self, splines: Mapping[int, Spline]) -> Array | float:
        """(spans,): how far linear Euler keys among the `splines` stray from slerp, in radians. 0 without any."""
        return self._rotation.slerp_deviations(splines) if self._rotation else 0.0

    def _aiming_rotation(self, shift: Array, levers: Array) -> Array:
        """(samples, 3): the rotation vector that moves the points at `levers` against the `shift` of the head."""
        mean_lever = levers.mean(axis=0)
        mean_length = norm(levers).mean(axis=0) + MIN_DIVISOR
        alignment = norm(mean_lever) / mean_length
        strength = AIM_STRENGTH * smoothstep((alignment - MIN_AIM_ALIGNMENT) / (1 - MIN_AIM_ALIGNMENT))
        # The skin distance keeps a short bone from rotating far for a small gain.
        return cross(shift, mean_lever) * (strength / (mean_length**2 + self._skin_distance**2))[:, None]


def _location_jacobian(track: Track, values: Array, metric: ErrorMetric) -> Array:
    """(components, 3, frames): the world shift, in body sizes, that a unit change of each location value causes."""
    translations = track.decode(np.eye(values.shape[1])) - track.decode(0 * values[:1])
    return (metric.translation_axes(track.bone) @ translations.T).T * metric.scale.translation_units[track.bone]


def _scale_jacobian(values: Array, extent: float) -> Array:
    """(3, 3, frames): a cautious stand-in for what a unit change of each scale value does, as a shift of the bone."""
    scales = np.maximum(np.abs(values[::SAMPLES_PER_FRAME, None]), MIN_DIVISOR)
    return (np.eye(3) / scales).T * SCALE_ERROR_FACTOR * extent
