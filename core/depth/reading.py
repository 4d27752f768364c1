"""Asking the whole-body network about a take: from the clip's world, rate and units to the network's, and back."""

from typing import NamedTuple

import numpy as np

from ..clips import resampling
from ..clips.motion import Motion, Points
from ..draft import OneCamera
from ..maths import rotations
from ..maths.arrays import Array, interpolate_gaps, unit
from ..models import body_network
from ..models.body_features import NETWORK_FPS, Sighting, about_hips, fitted_picture, limb_length, slow_size
from ..steps import Steps
from . import landmarks, view
from .landmarks import LIMBS

JUDGED_FRAMES = 30 * NETWORK_FPS  # from the middle of a take, on which its view is chosen
KEPT_X_ODDS = 2.0  # log odds for a view whose right is the file's X. Exporters turn the other axes, but keep that one


class Viewed(NamedTuple):
    """A take as the network reads it, and the way back."""

    sighting: Sighting
    to_world: Array  # (3, 3): from the camera's frame to the clip's, as a factor on the right
    size: Array  # (frames, 1, 1) at the network's rate: a limb length, in the clip's units
    is_one_camera: bool  # whether the network finds one camera's errors in it


class BodyReading(NamedTuple):
    """What the network makes of each frame of a take, in the clip's world and units."""

    corrections: Array  # (frames, LANDMARKS, 3): to add to the landmarks. They leave the hips, and the take's lean
    up: Array  # (frames, 3): of unit length, for the corrected pose
    velocity: Array  # (frames, 3): of the hips, a second
    contact_odds: Array  # (frames, 4): log odds that the left ankle and toe, and then the right, are planted


def viewed(source: Motion | Points, cleaned: Motion | Points, joints: Array, camera: OneCamera | None) -> Viewed:
    """The `landmark_joints` of a `cleaned` clip, in the view that the network finds likeliest.

    The `source`, which the method has not smoothed, shows the camera's axis, and tells what was really seen.
    """
    depth_axis = camera.depth_axis if camera else None
    seen = landmarks.landmark_positions(source, joints)
    views = view.possible_views(seen, depth_axis)
    stretch = np.array([camera.picture_shape, 1, camera.picture_shape] if camera else [1, 1, 1])

    def prepared(positions: Array) -> Array:
        bridged = np.where(np.isnan(positions).all(axis=0), np.nan, interpolate_gaps(positions))
        return landmarks.at_network_rate(about_hips(bridged), source.fps)

    positions = prepared(landmarks.landmark_positions(cleaned, joints))
    lengths = limb_length(positions @ views[0] * stretch)
    size = (np.full_like(lengths, lengths.mean()) if depth_axis is None else slow_size(lengths))[:, None, None]

    trust = np.isfinite(seen[..., 0]).astype(float)
    has_confidence = False
    picture = None
    if isinstance(source, Points):
        if source.confidence is not None and np.isfinite(source.confidence[:, joints[LIMBS]]).any():
            trust *= np.nan_to_num(source.confidence[:, joints], nan=1)
            has_confidence = True
        if source.picture is not None and np.isfinite(source.picture[:, joints[LIMBS]]).any(axis=0).all():
            picture = prepared(np.where(joints[:, None] >= 0, source.picture[:, joints], np.nan))
    trust = landmarks.at_network_rate(trust, source.fps)

    def sighting_in(view: Array) -> Sighting:
        in_view = positions @ view * stretch / size
        in_picture = None if picture is None else fitted_picture(picture, in_view)
        return Sighting(in_view, trust, has_confidence, in_picture, is_picture=depth_axis is not None)

    sightings = [sighting_in(each) for each in views]
    judged = landmarks.middle_frames(len(positions), JUDGED_FRAMES)
    camera_odds, view_odds = body_network.judge([each.take(judged) for each in sightings])
    best = (view_odds + KEPT_X_ODDS * (views[:, 0, 0] == 1)).argmax()
    return Viewed(sightings[best], (views[best] / stretch).T, size, bool(camera_odds[best] > 0))


def read_body(take: Viewed, frames: int) -> Steps[BodyReading]:
    """Run the network on a take, which has so many `frames` at its own rate."""
    estimate = yield from body_network.estimate(take.sighting)
    seen = take.sighting.positions
    corrected = seen + estimate.corrections
    if take.sighting.is_picture:  # where X and Y are measured, not guessed
        corrected[..., :2] = seen[..., :2]
        turn = np.eye(3)
    else:
        # The network also rights the tracker's lean, but the file may have been levelled already.
        limbs = (each[:, LIMBS].reshape(1, -1, 3) for each in (corrected, seen))
        turn = rotations.to_matrix(rotations.best_fit(*limbs))[0].T

    def at_clip_rate(values: Array) -> Array:
        return resampling.resample(values, frames, cubic=True)

    return BodyReading(
        at_clip_rate(np.nan_to_num(corrected @ turn - seen) @ take.to_world * take.size),
        unit(at_clip_rate(estimate.up @ turn @ take.to_world)),
        at_clip_rate(estimate.velocity @ turn @ take.to_world * take.size[:, 0]),
        at_clip_rate(estimate.contact_odds),
    )
