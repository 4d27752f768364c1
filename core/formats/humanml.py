"""HumanML3D's features, which text-to-motion models write: 263 numbers a frame, for SMPL's 22 joints.

A row has the root's turn, step and height, and then the other joints about the root with its heading taken out. Their
rotations, their velocities and the foot contacts follow, and only repeat what the positions say.
"""

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array

COLUMNS = 263
FPS = 20.0
JOINTS = 22
HALF_TURN = 0  # the column with half the angle by which the root turns until the next frame
STEP = slice(1, 3)  # along X and Z until the next frame, in that frame's heading
ROOT_HEIGHT = 3
POSITIONS = slice(4, 4 + 3 * (JOINTS - 1))
VELOCITIES = slice(193, 193 + 3 * JOINTS)
ALONG_FLOOR = [0, 2]
LARGEST_CHANGE = 100  # metres or radians from one frame to the next
WARNING = "Read as HumanML3D's features, which must not be normalised. Their rotations and contacts are not used"


def joint_positions(features: Array) -> Array:
    """(frames, JOINTS, 3): the world positions that `features` (frames, COLUMNS) describe, in metres with Y up."""
    to_world = rotations.inverse(_headings(features))
    steps = np.zeros((len(features), 3))
    steps[1:, ALONG_FLOOR] = _plausible(features[:-1, STEP])
    path = np.cumsum(rotations.rotate(to_world, steps), axis=0)
    local = np.zeros((len(features), JOINTS, 3))
    local[:, 0, 1] = features[:, ROOT_HEIGHT]
    local[:, 1:] = features[:, POSITIONS].reshape(len(features), -1, 3)
    return rotations.rotate(to_world[:, None], local) + path[:, None]


def with_positions(features: Array, positions: Array, changed: Array) -> Array:
    """A copy of the `features` that describes other `positions`, which differ where `changed` (frames, JOINTS)."""
    headings = _headings(features)[:, None]
    path = positions[:, :1] * [1, 0, 1]
    local = rotations.rotate(headings, positions - path)
    moves = np.diff(positions, axis=0)
    new = features.copy()
    new[:, ROOT_HEIGHT] = local[:, 0, 1]
    new[:, POSITIONS] = local[:, 1:].reshape(len(features), -1)
    new[:-1, STEP] = rotations.rotate(headings[1:], moves)[:, 0, ALONG_FLOOR]
    new[:-1, VELOCITIES] = rotations.rotate(headings[:-1], moves).reshape(len(moves), -1)
    # A row also holds the way to the next frame.
    is_affected = changed.any(axis=1)
    is_affected[:-1] |= changed[1:].any(axis=1)
    return np.where(is_affected[:, None], new, features)


def _headings(features: Array) -> Array:
    """(frames, 4): the rotations about Y that take the world's directions to those of each frame's heading."""
    half_angles = np.concatenate([[0], np.cumsum(_plausible(features[:-1, HALF_TURN]), dtype=float)])
    return rotations.from_vector(np.outer(2 * half_angles, [0, 1, 0]))


def _plausible(changes: Array) -> Array:
    """The root's steps or turns, with 0 for any that is missing or absurd, as it would spoil all later frames."""
    return np.where(np.abs(changes) < LARGEST_CHANGE, changes, 0)
