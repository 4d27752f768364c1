"""SMPL poses in named arrays, as AMASS, GVHMR and WHAM write them, whatever kind of file holds those."""

from collections.abc import Callable
from math import prod
from pathlib import Path

import numpy as np

from ..clips import mixing
from ..clips.motion import LOCATION, Motion, Points
from ..maths import rotations
from ..maths.arrays import Array, norm, unit
from . import smpl_body
from .document import Document, NotMotion, Results, checked_fps
from .limits import MISSING_MAGNITUDE, check_size
from .smpl_body import BODY_JOINTS, FACE_JOINTS, LEFT_FINGER_JOINTS, PALM_JOINTS, RIGHT_FINGER_JOINTS

FINGER_JOINTS = LEFT_FINGER_JOINTS + RIGHT_FINGER_JOINTS
FULL_POSE_JOINTS = [
    BODY_JOINTS,
    BODY_JOINTS + PALM_JOINTS,  # SMPL
    BODY_JOINTS + FINGER_JOINTS,  # SMPL-H
    BODY_JOINTS + FACE_JOINTS + FINGER_JOINTS,  # SMPL-X
]
# For each array of rotations, the lists of joints that it may hold; its width says which.
# Where several arrays hold a joint, the first is cleaned, and those that are copies of it get the same result.
POSE_ARRAYS = {
    "pose_world": FULL_POSE_JOINTS,
    "poses": FULL_POSE_JOINTS,
    "pose": FULL_POSE_JOINTS,
    "global_orient": [BODY_JOINTS[:1]],
    "root_orient": [BODY_JOINTS[:1]],
    "body_pose": [BODY_JOINTS[1:], BODY_JOINTS[1:] + PALM_JOINTS],
    "pose_body": [BODY_JOINTS[1:], BODY_JOINTS[1:] + PALM_JOINTS],
    "pose_hand": [FINGER_JOINTS],
    "left_hand_pose": [LEFT_FINGER_JOINTS],
    "right_hand_pose": [RIGHT_FINGER_JOINTS],
    "pose_jaw": [FACE_JOINTS[:1]],
    "jaw_pose": [FACE_JOINTS[:1]],
    "pose_eye": [FACE_JOINTS[1:]],
}
TRANSLATION_ARRAYS = ("trans_world", "transl", "trans")  # of the root, in order of preference
FPS_ARRAYS = ("mocap_frame_rate", "mocap_framerate", "fps", "frame_rate", "framerate")  # in order of preference
FRAME_NUMBERS = "frame_ids"  # WHAM's array of the video's frames on which a person was tracked
ARRAY_NAMES = (*POSE_ARRAYS, *TRANSLATION_ARRAYS, *FPS_ARRAYS, FRAME_NUMBERS)  # all that are read
NO_POSES = "holds no SMPL poses: expected poses, or body_pose and global_orient, with a row a frame"
COPY_TOLERANCE = 1e-5  # radians, between an array and its copy in another precision


def smpl_document(
    path: Path, people: dict[str, dict[str, Array]], write: Callable[[Path, dict[str, dict[str, Array]]], None]
) -> Document:
    """A document with a `Motion` for each person's arrays, on a skeleton of ordinary proportions.

    `write` saves the file at a path, given each person's changed arrays by name.
    """
    if not people:
        raise NotMotion(NO_POSES)
    poses = {person: _SmplArrays(path, arrays) for person, arrays in people.items()}
    fps = next((rate for rate in map(stated_fps, people.values()) if rate is not None), None)
    sources = {person: arrays.to_motion(checked_fps(path, fps)) for person, arrays in poses.items()}

    def save(target: Path, results: Results) -> None:
        write(target, {name: poses[name].changed_arrays(sources[name], results[name].motion) for name in poses})

    numbers = {person: arrays[FRAME_NUMBERS].ravel() for person, arrays in people.items() if FRAME_NUMBERS in arrays}
    stamps = {person: each.astype(float) for person, each in numbers.items() if len(each) == len(sources[person])}
    has_skips = any((np.diff(each) != 1).any() for each in stamps.values())
    warnings = [f"{FRAME_NUMBERS} skips frames, but the rows are read as if it did not"] if has_skips else []
    clips: dict[str, Motion | Points] = dict(sources)
    return Document(clips, save, warnings, states_rate=fps is not None, stamps=stamps)


def stated_fps(arrays: dict[str, Array]) -> float | None:
    """The frame rate that one of the FPS_ARRAYS gives, or None."""
    for name in FPS_ARRAYS:
        if name in arrays and arrays[name].size:
            return float(arrays[name].flat[0])
    return None


class _SmplArrays:
    """The arrays of a file that hold its joints' rotations and its root's translation."""

    def __init__(self, path: Path, arrays: dict[str, Array]) -> None:
        self._arrays = arrays
        joints_by_array = {name: _joints_in_array(name, arrays[name]) for name in POSE_ARRAYS if name in arrays}
        self._frames = next((len(arrays[name]) for name, joints in joints_by_array.items() if joints), 0)
        joints_by_array = {
            name: joints for name, joints in joints_by_array.items() if joints and len(arrays[name]) == self._frames
        }
        all_joints = [joint for joints in joints_by_array.values() for joint in joints]
        if not set(BODY_JOINTS) <= set(all_joints):
            raise NotMotion(NO_POSES)
        self._names = list(dict.fromkeys(BODY_JOINTS + all_joints))
        check_size(path, self._frames, len(self._names))
        self._bones_by_array = {name: list(map(self._names.index, joints)) for name, joints in joints_by_array.items()}
        candidates = [name for name in TRANSLATION_ARRAYS if name in arrays and arrays[name].shape == (self._frames, 3)]
        # The preferred one, and any exact copies of it.
        self._translation_arrays = [
            name for name in candidates if np.array_equal(arrays[name], arrays[candidates[0]], equal_nan=True)
        ]

    def to_motion(self, fps: float) -> Motion:
        """The arrays as a clip, in which every location but the root's is locked."""
        bone_count = len(self._names)
        quaternions = np.zeros((self._frames, bone_count, 4))
        for name, bones in reversed(self._bones_by_array.items()):  # so that the first array has the last word
            quaternions[:, bones] = _to_quaternions(self._arrays[name])
        translations = np.zeros((self._frames, bone_count, 3))
        locked = np.zeros((bone_count, 2), bool)
        locked[:, LOCATION] = True
        if self._translation_arrays:
            translations[:, 0] = _huge_vectors_as_nan(self._arrays[self._translation_arrays[0]])
            locked[0, LOCATION] = False
        return Motion(smpl_body.skeleton(self._names), fps, quaternions, translations, locked=locked)

    def changed_arrays(self, source: Motion, result: Motion) -> dict[str, Array]:
        """New versions, by name, of the arrays in which `result` differs from `source`."""
        rotated, moved = map(mixing.differs, source.values, result.values)
        new_arrays = {}
        if moved.any():
            for name in self._translation_arrays:
                old = self._arrays[name]
                new_arrays[name] = np.where(moved[:, :1], result.translations[:, 0], old).astype(old.dtype)
        for name, bones in self._bones_by_array.items():
            old = self._arrays[name]
            # An array may hold other rotations for a joint than those that were cleaned, as in the camera's space.
            angles = rotations.angle(_to_quaternions(old), source.rotations[:, bones])
            is_copy = ~(angles > COPY_TOLERANCE).any(axis=0)
            changed = rotated[:, bones] & is_copy
            if changed.any():
                new_arrays[name] = _with_rotations(old, result.rotations[:, bones], changed)
        return new_arrays


def _joints_in_array(name: str, array: Array) -> list[str]:
    """The joints that a pose array holds, as rotation vectors or as matrices. Empty if it fits no SMPL model."""
    if array.dtype.kind != "f" or not array.ndim or not len(array):
        return []
    count = prod(array.shape[1:]) / (9 if _holds_matrices(array) else 3)
    return next((joints for joints in POSE_ARRAYS[name] if len(joints) == count), [])


def _holds_matrices(array: Array) -> bool:
    return array.ndim > 2 and array.shape[-2:] == (3, 3)


def _huge_vectors_as_nan(vectors: Array) -> Array:
    """A float64 copy, in which a vector is all NaN if any of its components stands for "missing"."""
    vectors = vectors.astype(float)
    return np.where((np.abs(vectors) < MISSING_MAGNITUDE).all(axis=-1, keepdims=True), vectors, np.nan)


def _to_quaternions(array: Array) -> Array:
    """A pose array's rotations as quaternions (frames, joints, 4)."""
    frames = len(array)
    if _holds_matrices(array):
        return rotations.from_matrix(_huge_vectors_as_nan(array.reshape(frames, -1, 9)).reshape(frames, -1, 3, 3))
    return rotations.from_vector(_huge_vectors_as_nan(array.reshape(frames, -1, 3)))


def _with_rotations(array: Array, quaternions: Array, changed: Array) -> Array:
    """A copy of a pose array, which holds `quaternions` at the samples that `changed` (frames, joints) marks."""
    stored = array.reshape(*changed.shape, -1).copy()
    if _holds_matrices(array):
        stored[changed] = rotations.to_matrix(quaternions[changed]).reshape(-1, 9)
    else:
        # Where the file's rotation vector is longer than half a turn, the new one goes the same long way round.
        old = stored[changed].astype(float)
        short = rotations.to_vector(quaternions[changed])
        long = short - 2 * np.pi * unit(short)
        goes_long = (norm(long - old) < norm(short - old)) & (norm(old) > np.pi)
        stored[changed] = np.where(goes_long[:, None], long, short)
    return stored.reshape(array.shape)
