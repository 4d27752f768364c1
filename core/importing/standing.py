"""Standing a take in the scene: level, facing +Z, over the origin, and on the floor.

It is one rigid move for the whole take, so no motion changes. Drift and lean are left to Ground.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion
from ..ik.fitting.rest_pose import FORWARD, UP
from ..maths import rotations
from ..maths.arrays import Array, cross, dot, nan_median, norm, unit
from ..maths.rotations import DEGREE
from ..skeleton import proportions
from ..skeleton.body_parts import BodyPaths
from ..skeleton.limb_ends import SIDES
from .conventions import FLOOR_QUANTILE, Conventions, is_on_files_floor

START_SECONDS = 0.5  # over which the heading at the start is judged
STEADY_HEADING = 0.7  # the length of the mean of a take's unit headings, from which it faces one way
# A body's own lean explains this much: if the person stands, and if there is only the trunk to go by.
LEAST_TILT = 6 * DEGREE
LEAST_TRUNK_TILT = 20 * DEGREE
GREATEST_TILT = 56 * DEGREE  # no direction is farther from every axis, so such a body lies down
STANDING_COSINE = 0.85  # between the trunk and the legs of someone who stands
LEAST_STANDING_SHARE = 0.1  # of the frames, for those to tell which way is up
POSTURE_ERROR = 5 * DEGREE  # of the vertical, as the body tells it
FLOOR_ERROR = 0.025  # metres by which the lower ankle's height errs, over a whole take
FLOOR_FITS = 5  # each of which trusts the frames near the last one's floor
JOINT_CLEARANCE = 0.04  # metres from a joint that touches the floor down to it, unless it is lower at rest
FLOOR_BAND = 0.08  # metres above the lowest points, within which the body is on the floor


@dataclass(frozen=True, eq=False)
class Space:
    """The way from a file's positions to the scene's."""

    axes: Array  # (3, 3): a rotation
    metres: float
    origin: Array  # (3,): after those two, the point that becomes the scene's origin

    @classmethod
    def of(cls, conventions: Conventions) -> Self:
        """The space that only changes the unit and the axes."""
        return cls(conventions.axes, conventions.metres, np.zeros(3))

    def apply(self, positions: Array) -> Array:
        """The file's `positions` (..., 3) in the scene."""
        return positions @ (self.metres * self.axes.T) - self.origin

    def rotated(self, rotation: Array) -> Self:
        """The space followed by a `rotation` (4,) about the scene's origin."""
        matrix = rotations.to_matrix(rotation)
        return replace(self, axes=matrix @ self.axes, origin=matrix @ self.origin)

    def shifted(self, new_origin: Array) -> Self:
        """The space with its origin moved to a point (3,) of the scene."""
        return replace(self, origin=self.origin + new_origin)


def tilt_of(body: BodyPaths) -> Array:
    """(4,): the rotation that levels a person whose up is roughly Y. It is none unless the take is clearly tilted."""
    left, right = (body[f"{side}_ankle"] for side in SIDES)
    if is_on_files_floor(np.fmin(left[:, 1], right[:, 1])):
        return rotations.IDENTITY
    trunk, legs = body.vector("hips", "shoulders"), body["hips"] - (left + right) / 2
    stands = dot(unit(trunk), unit(legs)) > STANDING_COSINE
    is_standing = stands.mean() > LEAST_STANDING_SHARE
    # The weight is over the feet, and lies a little way up the trunk.
    up = unit(np.nan_to_num(nan_median(unit((legs + trunk / 2)[stands] if is_standing else trunk))))
    if not np.cos(GREATEST_TILT) < up[1] < np.cos(LEAST_TILT if is_standing else LEAST_TRUNK_TILT):
        return rotations.IDENTITY
    usual_trunk = unit(nan_median(unit(trunk)))
    if np.arccos(np.minimum(usual_trunk @ up, 1)) > np.arccos(usual_trunk[1]) + LEAST_TRUNK_TILT / 2:
        return rotations.IDENTITY  # someone who sits with the legs stretched out would be tipped forwards
    if is_standing:
        up = _up_by_floor(left, right, up)
        if _unevenness(left, right, up) > _unevenness(left, right, UP):
            return rotations.IDENTITY  # it is the person who leans
    return rotations.swing(up, UP) if up[1] < np.cos(LEAST_TILT / 2) else rotations.IDENTITY


def _unevenness(left: Array, right: Array, up: Array) -> float:
    """How far the ankles' paths (frames, 3) usually are from the height of the lower one, if that direction is `up`."""
    heights = np.array([left @ up, right @ up])
    return float(np.nanmean(np.minimum(np.abs(heights - nan_median(heights.min(axis=0))), FLOOR_BAND)))


def _up_by_floor(left: Array, right: Array, up: Array) -> Array:
    """(3,): the `up` that the posture gave, corrected by the plane that the ankles' paths (frames, 3) keep to.

    The farther that the feet go in a direction, the more the plane's slope counts along it.
    """
    to_posture = rotations.swing(up, UP)
    ankles = rotations.rotate(to_posture, np.where((left @ up < right @ up)[:, None], left, right))
    ankles = ankles[~np.isnan(ankles[:, 1])]
    along_floor, heights = ankles[:, ::2], ankles[:, 1]
    slope, weights = np.zeros(2), np.ones(len(ankles))
    for _ in range(FLOOR_FITS):
        weights /= weights.sum()
        places, rises = along_floor - weights @ along_floor, heights - weights @ heights
        weighted = places.T * weights
        slope = np.linalg.solve(weighted @ places + (FLOOR_ERROR / POSTURE_ERROR) ** 2 * np.eye(2), weighted @ rises)
        weights = 1 / (1 + ((rises - places @ slope) / FLOOR_BAND) ** 2)
    return rotations.rotate(rotations.inverse(to_posture), unit(np.array([-slope[0], 1, -slope[1]])))


def facing_front(space: Space, body: BodyPaths, fps: float) -> Space:
    """The `space`, in which the `body` is given, moved so that the body starts at the origin and faces +Z.

    That is the way that it faces for most of the take, or if it turns about, at the start.
    """
    headings = unit(cross(unit(body.leftwards("hip")) + unit(body.leftwards("shoulder")), UP))
    seen = np.flatnonzero(~np.isnan(headings[:, 0]))
    if not len(seen):
        return space
    is_steady = norm(headings[seen].mean(axis=0)) > STEADY_HEADING
    forward = nan_median(headings[seen if is_steady else seen[: max(1, round(START_SECONDS * fps))]])
    turn = rotations.from_vector(-np.arctan2(forward[0], forward @ FORWARD) * UP)
    return space.shifted(body["hips"][seen[0]] * [1, 0, 1]).rotated(turn)


def floor_height(motion: Motion) -> float:
    """The height of the floor under a motion that has Y up, and whose rest pose stands at height 0."""
    clearances = np.minimum(kinematics.rest_positions(motion.skeleton)[:, 1], JOINT_CLEARANCE)
    # A root that only carries the body may stay on the floor, or anywhere else.
    is_body = np.ones(len(clearances), bool)
    is_body[: len(motion.names)] = ~proportions.measure(motion).carriers
    lowest = (kinematics.joint_positions(motion)[..., 1] - clearances)[:, is_body | ~is_body.any()].min(axis=1)
    bottom = np.quantile(lowest, FLOOR_QUANTILE)
    # Over a file's own floor, a body may spend most of its time on stairs. Elsewhere, it is the legs that are lost.
    if abs(bottom) > FLOOR_BAND:
        lowest.sort()
        frames_in_band = np.searchsorted(lowest, lowest + FLOOR_BAND) - np.arange(len(lowest))
        bottom = lowest[frames_in_band.argmax()]
    return float(np.median(lowest[(lowest >= bottom) & (lowest <= bottom + FLOOR_BAND)]))


def tilt_degrees(rotation: Array) -> float:
    """The angle of a rotation (4,), for a note."""
    return float(np.degrees(norm(rotations.to_vector(rotation))))
