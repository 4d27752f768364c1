"""SMPL poses in .npz files, as AMASS, GVHMR and WHAM write them. Other arrays are copied unread, pickles too."""

from math import prod
from pathlib import Path

import numpy as np

from ..clips import mixing
from ..clips.motion import Motion
from ..maths import rotations
from ..maths.arrays import Array, norm, unit
from . import smpl_body
from .document import Document, NotMotion, Results, checked_rate
from .limits import LARGEST_VALUE, check_size, read_bytes
from .npz import Archive
from .smpl_body import BODY, FACE, LEFT_FINGERS, PALMS, RIGHT_FINGERS

FINGERS = LEFT_FINGERS + RIGHT_FINGERS
WHOLE = [BODY, BODY + PALMS, BODY + FINGERS, BODY + FACE + FINGERS]  # the body alone, SMPL, SMPL-H and SMPL-X
# The joints that each array may hold. Where several hold one, the first counts, and its copies follow it.
POSES = {
    "pose_world": WHOLE,
    "poses": WHOLE,
    "pose": WHOLE,
    "global_orient": [BODY[:1]],
    "root_orient": [BODY[:1]],
    "body_pose": [BODY[1:], BODY[1:] + PALMS],
    "pose_body": [BODY[1:], BODY[1:] + PALMS],
    "pose_hand": [FINGERS],
    "left_hand_pose": [LEFT_FINGERS],
    "right_hand_pose": [RIGHT_FINGERS],
    "pose_jaw": [FACE[:1]],
    "jaw_pose": [FACE[:1]],
    "pose_eye": [FACE[1:]],
}
TRAVELS = ("trans_world", "transl", "trans")
RATES = ("mocap_frame_rate", "mocap_framerate", "fps", "frame_rate", "framerate")
MATRIX = (3, 3)
SAME = 1e-5  # radians, between an array and its copy in another precision


def load(path: Path) -> Document:
    archive = Archive(path, data := read_bytes(path))
    arrays = {name: array for name in (*POSES, *TRAVELS, *RATES) if (array := archive.numbers(name)) is not None}
    poses = _Poses(path, arrays)
    fps = next((float(rate) for name in RATES for rate in np.ravel(arrays.get(name, ()))), None)
    source = poses.motion(checked_rate(path, fps))

    def save(target: Path, results: Results) -> None:
        edited = poses.edited(source, results[""].motion)
        target.write_bytes(archive.with_arrays(edited) if edited else data)

    return Document({"": source}, save, states_rate=fps is not None)


class _Poses:
    def __init__(self, path: Path, arrays: dict[str, Array]) -> None:
        joints = {name: found for name, array in arrays.items() if name in POSES and (found := _joints(name, array))}
        self.arrays, self.frames = arrays, next((len(arrays[name]) for name in joints), 0)
        joints = {name: found for name, found in joints.items() if len(arrays[name]) == self.frames}
        held = [joint for found in joints.values() for joint in found]
        if not set(BODY) <= set(held):
            raise NotMotion("holds no SMPL poses: expected poses, or body_pose and global_orient, with a row a frame")
        self.names = list(dict.fromkeys(BODY + held))
        check_size(path, self.frames, len(self.names))
        self.bones = {name: [self.names.index(joint) for joint in found] for name, found in joints.items()}
        travels = [name for name in TRAVELS if name in arrays and arrays[name].shape == (self.frames, 3)]
        self.travels = [name for name in travels if np.array_equal(arrays[name], arrays[travels[0]], equal_nan=True)]

    def motion(self, fps: float) -> Motion:
        turns, moves = (np.zeros((self.frames, len(self.names), width)) for width in (4, 3))
        for name, bones in reversed(self.bones.items()):
            turns[:, bones] = _quaternions(self.arrays[name])
        locked = np.tile([False, True], (len(self.names), 1))
        if self.travels:
            moves[:, 0], locked[0] = _seen(self.arrays[self.travels[0]]), False
        return Motion(smpl_body.skeleton(self.names), fps, turns, moves, locked=locked)

    def edited(self, source: Motion, result: Motion) -> dict[str, Array]:
        """The arrays that change."""
        turned, moved = map(mixing.differs, source.values, result.values)
        edited = {
            name: np.where(moved[:, :1], result.translations[:, 0], self.arrays[name]).astype(self.arrays[name].dtype)
            for name in (self.travels if moved.any() else ())
        }
        for name, bones in self.bones.items():
            apart = rotations.angle(_quaternions(self.arrays[name]), source.rotations[:, bones])
            if (changed := turned[:, bones] & ~(apart > SAME).any(axis=0)).any():
                edited[name] = _with_turns(self.arrays[name], result.rotations[:, bones], changed)
        return edited


def _joints(name: str, array: Array) -> list[str] | None:
    """Each is an axis times its angle, or a matrix."""
    count = prod(array.shape[1:]) / (9 if _has_matrices(array) else 3)
    return next(
        (found for found in POSES[name] if len(found) == count and array.dtype.kind == "f" and len(array)), None
    )


def _has_matrices(array: Array) -> bool:
    return array.ndim > 2 and array.shape[-2:] == MATRIX


def _seen(vectors: Array) -> Array:
    vectors = vectors.astype(float)
    return np.where((np.abs(vectors) < LARGEST_VALUE).all(axis=-1, keepdims=True), vectors, np.nan)


def _quaternions(array: Array) -> Array:
    if _has_matrices(array):
        return rotations.from_matrix(_seen(array.reshape(len(array), -1, 9)).reshape(len(array), -1, *MATRIX))
    return rotations.from_vector(_seen(array.reshape(len(array), -1, 3)))


def _with_turns(array: Array, turns: Array, changed: Array) -> Array:
    stored = array.reshape(*changed.shape, -1).copy()
    if _has_matrices(array):
        stored[changed] = rotations.to_matrix(turns[changed]).reshape(-1, 9)
    else:
        # Past half a turn, the file may go on the long way round.
        short, old = rotations.to_vector(turns[changed]), stored[changed].astype(float)
        long = short - 2 * np.pi * unit(short)
        goes_long = (norm(long - old) < norm(short - old)) & (norm(old) > np.pi)
        stored[changed] = np.where(goes_long[:, None], long, short)
    return stored.reshape(array.shape)
