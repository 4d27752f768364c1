"""Asking the whole-body network about a take: from the clip's world, rate and units to the network's, and back."""

from typing import NamedTuple

import numpy as np

from ..clips import resampling
from ..clips.motion import Motion, Points
from ..draft import OneCamera
from ..maths import rotations
from ..maths.arrays import Array, dot, unit
from ..models import body_network
from ..models.body_features import NETWORK_FPS, Sighting, fitted_picture, limb_length, shake, slow_size
from ..steps import Steps
from . import landmarks, view
from .landmarks import LIMBS

JUDGED_FRAMES = 30 * NETWORK_FPS  # from the middle of a take, on which its view is chosen
KEPT_X_ODDS = 2.0  # log odds for a view whose right is the file's X. Exporters turn the other axes, but keep that one
# A correction shrinks as the network's four answers disagree, by this many times their variance beside its own square.
DISAGREEMENT_WEIGHT = 1.5


class Viewed(NamedTuple):
    """A take as the network reads it, and the way back."""

    sighting: Sighting
    to_world: Array  # (3, 3): from the camera's frame to the clip's, as a factor on the right
    size: Array  # (frames, 1, 1) at the network's rate: a limb length, in the clip's units
    camera_odds: float  # the network's log odds that its errors are one camera's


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

    positions = landmarks.for_network(landmarks.landmark_positions(cleaned, joints), source.fps)
    lengths = limb_length(positions @ views[0] * stretch)
    size = (np.full_like(lengths, lengths.mean()) if depth_axis is None else slow_size(lengths))[:, None, None]

    unsmoothed = landmarks.for_network(seen, source.fps)
    trust = landmarks.at_network_rate(trust_in(source, joints), source.fps)
    has_confidence = _confidence_of(source, joints) is not None
    picture = None
    if isinstance(source, Points) and source.picture is not None:
        picture = landmarks.for_network(np.where(joints[:, None] >= 0, source.picture[:, joints], np.nan), source.fps)
        picture = picture if np.isfinite(picture[:, LIMBS]).all() else None

    def sighting_in(view: Array) -> Sighting:
        in_view = positions @ view * stretch / size
        in_picture = None if picture is None else fitted_picture(picture, in_view)
        source_shake = shake(unsmoothed @ view * stretch / size)
        return Sighting(in_view, trust, source_shake, has_confidence, in_picture, is_picture=depth_axis is not None)

    sightings = [sighting_in(each) for each in views]
    judged = landmarks.middle_frames(len(positions), JUDGED_FRAMES)
    # A low confidence would lower the odds, and the user would be given the wrong cause for holding back.
    unrated = [each._replace(trust=np.sign(trust), has_confidence=False).take(judged) for each in sightings]
    camera_odds, view_odds = body_network.judge(unrated)
    best = (view_odds + KEPT_X_ODDS * (views[:, 0, 0] == 1)).argmax()
    return Viewed(sightings[best], (views[best] / stretch).T, size, float(camera_odds[best]))


def trust_in(source: Motion | Points, joints: Array) -> Array:
    """(frames, LANDMARKS): the tracker's confidence in the `landmark_joints`, or else 1; and 0 where one is missing."""
    confidence = _confidence_of(source, joints)
    is_seen = np.isfinite(landmarks.landmark_positions(source, joints)[..., 0])
    return is_seen * (1.0 if confidence is None else np.nan_to_num(confidence, nan=1))


def _confidence_of(source: Motion | Points, joints: Array) -> Array | None:
    """(frames, LANDMARKS): the tracker's own confidence; None unless it gives one for the limbs."""
    if not isinstance(source, Points) or source.confidence is None:
        return None
    confidence = source.confidence[:, joints]
    return confidence if np.isfinite(confidence[:, LIMBS]).any() else None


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

    corrections = np.nan_to_num(corrected @ turn - seen)
    mean_square = dot(corrections, corrections).mean()
    corrections *= mean_square / (mean_square + DISAGREEMENT_WEIGHT * estimate.disagreement)

    def at_clip_rate(values: Array) -> Array:
        return resampling.resample(values, frames, cubic=True)

    return BodyReading(
        at_clip_rate(corrections @ take.to_world * take.size),
        unit(at_clip_rate(estimate.up @ turn @ take.to_world)),
        at_clip_rate(estimate.velocity @ turn @ take.to_world * take.size[:, 0]),
        at_clip_rate(estimate.contact_odds),
    )
