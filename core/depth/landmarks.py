"""A clip's joints as the landmarks that the whole-body network reads."""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..clips import kinematics, resampling
from ..clips.motion import Motion, Points
from ..maths.arrays import Array, interpolate_gaps
from ..models.body_features import LANDMARKS, LIMB_LANDMARKS, NETWORK_FPS, about_hips
from ..skeleton import point_bones
from ..skeleton.character import Character
from ..skeleton.layouts import LAYOUTS
from ..steps import finish

LIMBS = slice(len(LIMB_LANDMARKS))  # of the LANDMARKS
ANTIALIAS_BLUR = 0.35  # of the network's frames
FEWEST_NETWORK_FRAMES = 4


def landmark_joints(character: Character) -> Array:
    """(LANDMARKS,): the index of each in `kinematics.points_of(clip)`, or -1.

    The limbs' are found by their roles. The others are taken only from MediaPipe, as each tracker has its own idea of
    where a toe or a hand lies.
    """
    by_name = point_bones.joints_named(character.sample.names, LAYOUTS["MediaPipe"].names)
    mediapipe = dict(zip(LAYOUTS["MediaPipe"].names, by_name))
    is_mediapipe = min(mediapipe["left_foot_index"], mediapipe["right_foot_index"]) >= 0
    limbs = [character.roles.get(name, -1) for name in LIMB_LANDMARKS]
    return np.array([*limbs, *(mediapipe[name] if is_mediapipe else -1 for name in LANDMARKS[LIMBS.stop :])])


def are_mediapipes(joints: Array) -> bool:
    """Whether the `landmark_joints` are those of a whole body in MediaPipe's layout."""
    return bool((joints[LIMBS] >= 0).all() and (joints[LIMBS.stop :] >= 0).any())


def landmark_positions(clip: Motion | Points, joints: Array) -> Array:
    """(frames, LANDMARKS, 3): where the `landmark_joints` are in the clip's world; NaN for those that it lacks."""
    return finish(kinematics.gather_positions(clip, joints))


def hips_of(positions: Array) -> Array:
    """(frames, 3): the point between the hips of landmarks (frames, LANDMARKS, 3)."""
    return (positions - about_hips(positions))[:, LANDMARKS.index("left_hip")]


def spread_frames(frames: int, most: int) -> Array:
    """Up to the `most` frames from all over a take, which are the same ones if it is played backwards."""
    first_half = np.linspace(0, (frames - 1) // 2, (most + 1) // 2).astype(int)
    return np.union1d(first_half, frames - 1 - first_half)


def middle_frames(frames: int, most: int) -> slice:
    """About the `most` frames from the middle of a take, which are the same ones if it is played backwards."""
    margin = max(0, (frames - most) // 2)
    return slice(margin, frames - margin)


def for_network(positions: Array, fps: float) -> Array:
    """Landmarks (frames, LANDMARKS, n) about the hips and at the network's rate, with their gaps bridged."""
    bridged = np.where(np.isnan(positions).all(axis=0), np.nan, interpolate_gaps(positions))
    return at_network_rate(about_hips(bridged), fps)


def at_network_rate(values: Array, fps: float) -> Array:
    """`values` (frames, ...) at about NETWORK_FPS, over the same span of time."""
    if fps > NETWORK_FPS:
        values = gaussian_filter1d(values, ANTIALIAS_BLUR * fps / NETWORK_FPS, axis=0, mode="nearest")
    return resampling.resample(values, max(FEWEST_NETWORK_FRAMES, round((len(values) - 1) * NETWORK_FPS / fps) + 1))
