"""Damage that trackers, generators and filters do to a whole body or limb, with its size and place drawn at random.

The clips are people in metres, with Y up and the root as their first bone.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import lfilter, savgol_filter

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import animated
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, smoothstep, unit

UP = np.array([0.0, 1, 0])
UPSIDE_DOWN = np.array([0.0, 1, 0, 0])  # as the world is in a camera's axes, whose Y points down
LIMBS = [
    [side + bone for bone in limb]
    for side in ("Left", "Right")
    for limb in (("Arm", "ForeArm", "Hand"), ("UpLeg", "Leg", "Foot"))
]

# A pair is the range of a uniform draw.
FILTER_SECONDS = (0.03, 0.12)  # the standard deviation of the filter that makes a tumble
TUMBLING_DEGREES = 10  # a frame with a larger error is in a tumble
HEADING_DEGREES = (50, 110)
JUMP_METRES = (0.3, 3)
SEAM_SECONDS = (0.6, 1.3)
SEAM_DEGREES = (2, 4)  # the standard deviation of each window's error about each axis
DRIFT_DEGREES = (20, 50)
EASING_SECONDS = (0.08, 0.2)
AT_REST_SECONDS = (0.4, 1.2)


class Planted(NamedTuple):
    """A damaged clip, its truth, and the frames to judge it on."""

    truth: Motion
    damaged: Motion
    frames: Array  # (frames,): True during a fault, or on both sides of its step


def with_world_turned(motion: Motion, turn: Array, start: int = 0) -> Motion:
    """The clip with its root turned from the frame `start` on, and its path turned about where it is then."""
    turns, translations = motion.rotations.copy(), motion.translations.copy()
    turns[start:, 0] = rotations.multiply(turn, turns[start:, 0])
    path = translations[start:, 0]
    path[:] = path[0] + rotations.rotate(turn, path - path[0])
    return replace(motion, rotations=turns, translations=translations)


def _some_frame(motion: Motion, rng: np.random.Generator) -> int:
    """A frame in the middle half of the take."""
    return int(rng.integers(len(motion) // 4, 3 * len(motion) // 4))


def _around(motion: Motion, steps: Array | list[int]) -> Array:
    """(frames,): True on each of the frames `steps`, and on the one before it."""
    return np.isin(np.arange(len(motion)), np.concatenate([steps, np.subtract(steps, 1)]))


def _filtered(values: Array, kind: int, deviation: float) -> Array:
    """The `values` after one of four common filters, each about as wide as a Gaussian of `deviation` frames."""
    window = 2 * round(np.sqrt(3) * deviation) + 1
    if kind == 0:
        return gaussian_filter1d(values, deviation, axis=0, mode="nearest")
    if kind == 1:
        return uniform_filter1d(values, window, axis=0, mode="nearest")
    if kind == 2:
        return savgol_filter(values, 2 * window + 1, 2, axis=0, mode="nearest")
    memory = deviation / (1 + deviation)
    return values[0] + lfilter([1 - memory], [1, -memory], values - values[0], axis=0)


def tumbles(motion: Motion, rng: np.random.Generator) -> Planted:
    """Turn the world round or over, so that the root passes half a turn from rest, and filter its axis-angle vector.

    The truth is the root filtered alike, but as a quaternion.
    """
    w, *vector = motion.rotations[_some_frame(motion, rng), 0]
    facing_away = rotations.from_vector(2 * np.arctan2(w, UP @ vector) * UP)
    motion = with_world_turned(motion, facing_away if rng.random() < 1 / 2 else UPSIDE_DOWN)
    kind, deviation = int(rng.integers(4)), rng.uniform(*FILTER_SECONDS) * motion.fps
    root, truth, damaged = motion.rotations[:, 0], motion.editable(), motion.editable()
    truth.rotations[:, 0] = unit(_filtered(rotations.continuous(root), kind, deviation))
    damaged.rotations[:, 0] = rotations.from_vector(_filtered(rotations.to_vector(root), kind, deviation))
    errors = np.degrees(rotations.angle(truth.rotations[:, 0], damaged.rotations[:, 0]))
    return Planted(truth, damaged, errors > TUMBLING_DEGREES)


def heading_reset(motion: Motion, rng: np.random.Generator) -> Planted:
    """Turn the whole world about the vertical, from one frame to the end."""
    frame, angle = _some_frame(motion, rng), np.radians(rng.uniform(*HEADING_DEGREES)) * rng.choice([-1, 1])
    return Planted(
        motion, with_world_turned(motion, rotations.from_vector(angle * UP), frame), _around(motion, [frame])
    )


def root_jump(motion: Motion, rng: np.random.Generator) -> Planted:
    """Move the whole body along the floor, from one frame to the end."""
    frame, translations = _some_frame(motion, rng), motion.translations.copy()
    translations[frame:, 0] += unit(rng.normal(size=3) * (1 - UP)) * rng.uniform(*JUMP_METRES)
    return Planted(motion, replace(motion, translations=translations), _around(motion, [frame]))


def seams(motion: Motion, rng: np.random.Generator) -> Planted:
    """Give the pose another constant error in each of a series of equal windows."""
    period = round(rng.uniform(*SEAM_SECONDS) * motion.fps)
    bones, damaged = animated.rotating_bones(motion), motion.editable()
    errors = rng.normal(0, np.radians(rng.uniform(*SEAM_DEGREES)), (len(motion) // period + 1, len(bones), 3))
    by_frame = rotations.from_vector(errors[np.arange(len(motion)) // period])
    damaged.rotations[:, bones] = rotations.multiply(motion.rotations[:, bones], by_frame)
    return Planted(motion, damaged, _around(motion, np.arange(period, len(motion), period)))


def sensor_drift(motion: Motion, rng: np.random.Generator) -> Planted:
    """Let the top bone of a limb creep from the start of the take, and snap back."""
    frame, damaged = _some_frame(motion, rng), motion.editable()
    bone = motion.names.index(LIMBS[rng.integers(len(LIMBS))][0])
    ramp = np.outer(np.linspace(0, np.radians(rng.uniform(*DRIFT_DEGREES)), frame), unit(rng.normal(size=3)))
    damaged.rotations[:frame, bone] = rotations.multiply(motion.rotations[:frame, bone], rotations.from_vector(ramp))
    return Planted(motion, damaged, _around(motion, [frame]))


def eased_to_rest(motion: Motion, rng: np.random.Generator) -> Planted:
    """Ease a limb to exactly its rest pose, hold it there, and ease it back."""
    limb = np.array([motion.names.index(name) for name in LIMBS[rng.integers(len(LIMBS))]])
    easing, from_middle = rng.uniform(*EASING_SECONDS), np.abs(np.arange(len(motion)) - _some_frame(motion, rng))
    share = smoothstep(1 + (rng.uniform(*AT_REST_SECONDS) / 2 - from_middle / motion.fps) / easing)
    eased = rotations.slerp(motion.rotations[:, limb], rotations.IDENTITY, share[:, None])
    damaged = motion.editable()
    damaged.rotations[np.ix_(share > 0, limb)] = eased[share > 0]
    return Planted(motion, damaged, share > 0)
