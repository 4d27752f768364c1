"""The whole-body network's training examples: every kind of take that it may be given, varied at random."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.spatial.transform import Rotation

from mocap_recovery.core.depth.landmarks import LIMBS
from mocap_recovery.core.depth.reading import applied_corrections
from mocap_recovery.core.maths.arrays import Array, norm, unit
from mocap_recovery.core.models import body_features, body_network
from mocap_recovery.core.models.body_features import (
    LANDMARKS,
    LONG_BONES,
    SEGMENTS,
    TO_LANDMARKS,
    TRUNK_SEGMENTS,
    Sighting,
    about_hips,
    limb_length,
    segment_vectors,
)
from mocap_recovery.core.models.runtime import Runtime
from mocap_recovery.core.steps import finish

from ..chance import Chance
from ..filming.angles import random_camera_axes
from .footage import Shot, Tracked, Truth, blurred, bouncing_frames
from .imitator import Imitator

TAKE_FRAMES = 96  # on which a take's lengths are judged
WINDOW_FRAMES = 40  # of those, which are learned from
PLANTED_SPEED = 0.15  # legs a second

# Where an example comes from, and that source's share.
SOURCE_SHARES = {
    "filmed": 0.24,
    "imitated": 0.38,
    "corrected": 0.05,  # the network's own results for imitated takes, which a second run must leave alone
    "other renderer": 0.09,
    "depth noise": 0.03,  # stands for the one-camera trackers that were not filmed
    "good": 0.10,  # optical capture, and trackers that err alike in all directions
    "triangulated": 0.05,  # the picture landmarks' errors, along all three axes
    "measured depth": 0.06,  # real takes of the Kinect and of three cameras
}
MEDIAPIPE_SOURCES = ("filmed", "imitated", "corrected", "other renderer")
GOOD_SOURCES = ("corrected", "good", "triangulated", "measured depth")
WRONG_VIEW_SHARE = 0.1
WRONG_SIGNS = ((-1, 1, 1), (1, 1, -1), (-1, 1, -1), (-1, 1, -1))  # the first two mirror the body

# As deviations: of a limb's direction and of a log length, in the truth too; and of the error's log size, and its bias.
POSE_VARIATION = 0.1
LENGTH_VARIATION = 0.03
ERROR_VARIATION = 0.15
ERROR_BIAS = 0.008  # metres
OTHER_TRUNK_VARIATION = 0.12  # of the log lengths of the trunk's segments, in a layout that is not MediaPipe's
VIEW_ERROR_DEGREES = (2, 5)  # as deviations: if the camera's axis is the file's, and if it had to be found
OMITTED_PARTS = (("ear",), ("heel",), ("left_index", "right_index"), ("ear", "heel", "left_index", "right_index"))
FAINT_ERROR = 0.002  # metres: no method smooths a take with less


class Example(NamedTuple):
    """A window of frames to learn from, in limb lengths. NaN is what is not known, or not to be learned."""

    features: Array  # (frames, FEATURES)
    errors: Array  # (frames, LANDMARKS, 3): from the truth to what was seen
    truth: Array  # (frames, LANDMARKS, 3)
    up: Array  # (3,). Where it is not known, nor is the truth's lean
    velocity: Array  # (frames, 3)
    is_planted: Array  # (frames, 4)
    is_one_camera: Array  # (1,)
    is_right_view: Array  # (1,)


@dataclass(frozen=True)
class Sources:
    """What examples are drawn from."""

    filmed: Sequence[Shot]
    other_renderer: Sequence[Shot]
    measured_depth: Sequence[Shot]
    clean: Sequence[Truth]  # in the world's frame
    clean_weights: Array
    imitator: Imitator
    learner: Runtime  # with the weights as they are being learned


def draw_example(sources: Sources, chance: Chance) -> Example:
    """A random example."""
    source = list(SOURCE_SHARES)[chance.weighted_index(np.array(list(SOURCE_SHARES.values())))]
    shot = _draw_shot(sources, source, chance)
    has_only_limbs = chance.happens(0.2 if source in MEDIAPIPE_SOURCES else 0.65)
    shot = _varied(shot, has_only_limbs, chance)
    has_picture = source in ("filmed", "imitated") and not has_only_limbs
    sighting, size = _sighting(shot.tracked, has_only_limbs, has_picture, chance)
    if source == "corrected":
        sighting = _corrected(sighting, sources.learner)

    is_right_view = not chance.happens(WRONG_VIEW_SHARE)
    if not is_right_view:
        # Only MediaPipe's errors tell the front from the back.
        signs = chance.pick(*(WRONG_SIGNS if source in MEDIAPIPE_SOURCES else WRONG_SIGNS[:2]))
        picture = None if sighting.picture is None else sighting.picture * signs[:2]
        sighting = sighting._replace(positions=sighting.positions * signs, picture=picture)
    start = chance.rng.integers(TAKE_FRAMES - WINDOW_FRAMES + 1)
    window = slice(start, start + WINDOW_FRAMES)
    truth = shot.truth.take(window)
    known = 1.0 if is_right_view and source != "measured depth" else np.nan
    fields = (
        body_features.input_features(sighting, window),
        known * (sighting.positions[window] - truth.positions / size),
        known * truth.positions / size,
        known * truth.up,
        known * truth.velocity / size,
        known * np.heaviside(PLANTED_SPEED - truth.foot_speeds, 0),
        [source not in GOOD_SOURCES],
        [is_right_view],
    )
    return Example(*(np.asarray(field, np.float32) for field in fields))


def _draw_shot(sources: Sources, source: str, chance: Chance) -> Shot:
    """TAKE_FRAMES from one of the sources, in a camera's frame."""
    rng = chance.rng
    stored = {
        "filmed": sources.filmed,
        "other renderer": sources.other_renderer,
        "measured depth": sources.measured_depth,
    }
    if source in stored:
        shot = stored[source][rng.integers(len(stored[source]))]
        frames, directions = bouncing_frames(len(shot.truth.positions), TAKE_FRAMES, rng)
        return Shot(shot.name, shot.truth.replayed(frames, directions), shot.tracked.take(frames))

    truth = sources.clean[chance.weighted_index(sources.clean_weights)]
    truth = truth.replayed(*bouncing_frames(len(truth.positions), TAKE_FRAMES, rng))
    if chance.happens(0.5):
        truth = truth.mirrored()
    left = segment_vectors(truth.positions)[:, TRUNK_SEGMENTS[0]].mean(axis=0)
    axes = random_camera_axes(np.cross(left, truth.up), chance)
    if source == "good" and chance.happens(0.3):  # its noise may point any way, and so may the view
        axes = axes @ Rotation.from_euler("x", rng.uniform(-np.pi / 2, np.pi / 2)).as_matrix()
    truth = truth.turned(axes)
    if source in ("imitated", "corrected"):
        return Shot(source, truth, sources.imitator.track(truth.positions, rng))
    if source == "triangulated":
        errors = (sources.imitator.track(truth.positions, rng).picture - truth.positions) * rng.uniform(0.4, 1.1)
        errors[..., 2] = errors[::-1, :, 0] * rng.uniform(1, 2.5)  # as cameras that stand close together give
    elif source == "good":
        errors = TO_LANDMARKS @ _noise(chance) * chance.log_uniform(0.0002, 0.025)
    else:
        across = rng.uniform(0.1, 0.35)
        errors = TO_LANDMARKS @ _noise(chance) * chance.log_uniform(0.03, 0.07) * (across, across, 1)
    seen = about_hips(truth.positions + errors)
    cleaned = blurred(seen, rng) if np.abs(errors).mean() > FAINT_ERROR else seen
    return Shot(source, truth, Tracked(seen, seen, cleaned, rng.uniform(0.7, 1, seen.shape[:2])))


def _noise(chance: Chance) -> Array:
    """(TAKE_FRAMES, SEGMENTS, 3): slow noise with a deviation of about 1, and some quick noise on it."""
    quick, slow = chance.rng.normal(size=(2, TAKE_FRAMES, len(SEGMENTS), 3))
    slow = gaussian_filter1d(slow, chance.log_uniform(1.5, 12), axis=0, mode="wrap")
    return slow / slow.std() + quick * chance.log_uniform(0.03, 0.6)


def _varied(shot: Shot, has_other_trunk: bool, chance: Chance) -> Shot:
    """The shot with a slightly different pose, body, error and view, so that it is not learned by heart."""
    rng = chance.rng
    true = np.nan_to_num(segment_vectors(shot.truth.positions))
    knots = rng.normal(0, POSE_VARIATION, (4, len(SEGMENTS), 3))
    knots[:, TRUNK_SEGMENTS] /= 4  # or the body would lose its balance
    ramps = np.exp(-((np.linspace(0, 3, TAKE_FRAMES)[:, None] - np.arange(4)) ** 2) * 1.5)
    posed = unit(unit(true) + np.tensordot(ramps, knots, 1)) * norm(true)[..., None]

    log_lengths = rng.normal(0, LENGTH_VARIATION, len(SEGMENTS))
    log_lengths[1 : LONG_BONES.stop : 2] = log_lengths[: LONG_BONES.stop : 2]
    if has_other_trunk:
        log_lengths[TRUNK_SEGMENTS] += rng.normal(0, OTHER_TRUNK_VARIATION, 3)
    gain = np.exp(rng.normal(0, ERROR_VARIATION, (len(SEGMENTS), 1)) + rng.normal(0, ERROR_VARIATION))
    bias = rng.normal(0, ERROR_BIAS, (len(SEGMENTS), 3)) * (shot.name != "good")
    turn = Rotation.from_rotvec(rng.normal(0, chance.pick(*VIEW_ERROR_DEGREES), 3), degrees=True).as_matrix()

    def landmarks_of(vectors: Array) -> Array:
        positions = TO_LANDMARKS @ np.nan_to_num(vectors * np.exp(log_lengths)[:, None])
        return np.where(np.isnan(shot.tracked.world), np.nan, positions)

    truth = shot.truth._replace(positions=landmarks_of(posed)).turned(turn)
    *versions, confidence = shot.tracked
    world, picture, cleaned = (
        landmarks_of(posed + gain * (segment_vectors(each) - true) + bias) @ turn for each in versions
    )
    return Shot(shot.name, truth, Tracked(world, picture, cleaned, confidence))


def _sighting(tracked: Tracked, has_only_limbs: bool, has_picture: bool, chance: Chance) -> tuple[Sighting, float]:
    """What the network is given of a tracked take, after some cleaning; and the limb length that it is measured in."""
    is_picture = has_picture and chance.happens(0.15)
    source, positions = tracked.world, tracked.cleaned
    if is_picture:
        source = tracked.picture * (1, 1, chance.log_uniform(0.7, 1.15))
        positions = blurred(source, chance.rng)
    elif chance.happens(0.5 if has_only_limbs else 0.2):
        source, positions = _with_rigid_bones(source), _with_rigid_bones(positions)
    if chance.happens(0.1):  # a method that smooths nothing
        positions = source.copy()
    elif chance.happens(0.2):  # a file that was smoothed already
        source = positions.copy()
    if has_only_limbs:
        positions[:, LIMBS.stop :] = np.nan
    elif chance.happens(0.1):
        dropped = chance.pick(*OMITTED_PARTS)
        positions[:, [name.endswith(dropped) for name in LANDMARKS]] = np.nan
    size = float(limb_length(positions).mean())

    picture = None
    if has_picture and not is_picture and chance.happens(0.2):
        picture = body_features.fitted_picture(tracked.picture[..., :2], positions / size)
    has_confidence = chance.happens(0.15 if has_only_limbs else 0.45)
    trust = (
        tracked.confidence
        if has_confidence
        else tracked.confidence.any(axis=1, keepdims=True) * np.ones(len(LANDMARKS))
    )
    source_shake = body_features.shake(source / size) * chance.log_uniform(0.6, 1.3)
    return Sighting(positions / size, trust, source_shake, has_confidence, picture, is_picture), size


def _corrected(sighting: Sighting, learner: Runtime) -> Sighting:
    """The sighting of a file that Correct Depth wrote."""
    corrections, _ = applied_corrections(sighting, finish(body_network.estimate(sighting, learner)))
    positions = _with_rigid_bones(sighting.positions + corrections)
    return sighting._replace(positions=positions, source_shake=body_features.shake(positions))


def _with_rigid_bones(positions: Array) -> Array:
    """Landmarks with every segment at its median length, as on a rig that was solved from them."""
    vectors = np.nan_to_num(segment_vectors(positions))
    rigid = TO_LANDMARKS @ (unit(vectors) * np.median(norm(vectors), axis=0)[:, None])
    return np.where(np.isnan(positions), np.nan, rigid)
