"""The ground path: where on the floor a body is and which way it heads, without the sway of its hips.

Positions are in limb space, as `ik/limb_paths.py` explains. A *heading* is the angle about the vertical by which the
hips have turned from their rest pose.
"""

import numpy as np

from ..clips import dead_frames, kinematics, loops
from ..clips.motion import Motion
from ..filters.banded_solver import ORDERS, BandedSolver
from ..ik.limb_paths import HORIZONTAL, UP, LimbSpace
from ..ik.rigid_transform import RigidTransform
from ..maths import rotations
from ..maths.arrays import Array, norm, unit
from ..maths.rotations import DEGREE, QUARTER_TURN
from .rig_parts import RigParts

SWAY_HERTZ = 0.45  # what the hips do more often than this is sway. A stride comes about once a second
LEAST_TRAVEL = 0.1  # body sizes: a loop that travels less has no direction
STRAIGHT_AHEAD_ANGLE = 20 * DEGREE  # a loop that travels this near an axis of its hips travels along that axis
UPSIDE_DOWN_TRUST = 1e-3  # in the heading of hips that are upside down, which have none


def turns_about_up(angles: Array) -> Array:
    """(..., 4): the rotations about the vertical by these `angles` (...)."""
    return rotations.from_vector(np.multiply.outer(angles, UP))


def turns_from_rest(motion: Motion, bone: int, space: LimbSpace) -> Array:
    """(frames, 4): how a bone has turned in the world from its rest pose, in limb space.

    A root above it, which in Blender is the object, rests as it stands on the first frame.
    """
    chain, _ = kinematics.chains_to(motion, [bone])
    is_carried = np.arange(len(chain.names)) >= min(1, len(chain.names) - 1)
    at_rest = kinematics.at_rest_where_missing(chain.take(slice(1)).without(is_carried[None]))
    posed, resting = (kinematics.orientations(kinematics.world_poses(each)[0][:, -1]) for each in (chain, at_rest))
    turns = rotations.multiply(posed, rotations.inverse(resting))
    turns[:, 1:] = turns[:, 1:] @ space.axes.T
    return turns


def hips_headings(motion: Motion, parts: RigParts) -> Array:
    """(frames,): the heading of the hips themselves, sway and all, without jumps of a whole turn."""
    return np.unwrap(rotations.twist_angle(turns_from_rest(motion, parts.hips, parts.space), UP))


def ground_path(motion: Motion, parts: RigParts, anchor: Array) -> RigidTransform:
    """On each frame, what takes a body that faces as at rest, over the `anchor` (3,), to its place and heading.

    A loop goes along a straight line at an even speed, so that it still loops without its path.
    """
    turns = turns_from_rest(motion, parts.hips, parts.space)
    samples = np.column_stack([parts.hips_path(motion)[:, HORIZONTAL], hips_headings(motion, parts)])
    if loops.looping_bones(motion).any() and loops.closes(rotations.angle(turns[0], turns[-1])):
        path = _straight_path(samples, _axis_angle(motion, parts.space))
    else:
        uprightness = np.maximum(turns[:, 0] ** 2 + turns[:, 3] ** 2, UPSIDE_DOWN_TRUST)
        trust = np.column_stack([np.ones((len(motion), 2)), uprightness])
        live = dead_frames.live_frames(motion)
        path = samples.copy()
        path[live] = _without_sway(samples[live], trust[live], motion.fps)
    rotation = turns_about_up(path[:, 2])
    return RigidTransform(rotation, (path - rotations.rotate(rotation, anchor)) * (1 - UP))


def _without_sway(samples: Array, trust: Array, fps: float) -> Array:
    """The `samples` (frames, curves) smoothed, each as far as it has no `trust`. A steady drift stays as it is."""
    weights = np.zeros((*samples.shape, len(ORDERS)))
    weights[..., 0] = trust
    weights[..., ORDERS.index(2)] = (fps / (2 * np.pi * SWAY_HERTZ)) ** 4
    return samples + BandedSolver(weights).correction(samples[..., None])[..., 0]


def _straight_path(samples: Array, axis_angle: float) -> Array:
    """(frames, 3): a loop's even path through the middle of its `samples` of X, Y and heading.

    Hips seldom face exactly the way that they walk. So the heading is turned a little, for the travel to be along one
    of the rig's axes, which lie at `axis_angle`.
    """
    travel = samples[-1] - samples[0]
    path = np.outer(np.linspace(0, 1, len(samples)), travel)
    path += (samples - path)[:-1].mean(axis=0)
    bearing = np.arctan2(travel[1], travel[0]) - path[:, 2].mean() - axis_angle
    off_axis = (bearing + QUARTER_TURN / 2) % QUARTER_TURN - QUARTER_TURN / 2
    if norm(travel[HORIZONTAL]) > LEAST_TRAVEL and abs(off_axis) < STRAIGHT_AHEAD_ANGLE:
        path[:, 2] += off_axis
    return path


def _axis_angle(motion: Motion, space: LimbSpace) -> float:
    """The angle about the vertical of the most level axis of the rig's object. It is 0 if the root is no object."""
    root = kinematics.chains_to(motion, [0])[0]
    if np.ptp(root.rotations, axis=0).any():
        return 0.0
    axes = unit(space.from_world(kinematics.world_poses(root.take(slice(1)))[0][0, 0].T))
    x, y, _ = axes[np.abs(axes @ UP).argmin()]
    return float(np.arctan2(y, x))


def resting_place(motion: Motion, bone: int, space: LimbSpace) -> Array:
    """(3,): where a bone's head is at rest, in limb space. The root is where it stands on the first frame."""
    first = motion.take(slice(1))
    at_rest = first.with_locations(first.translations * (first.parents < 0)[:, None])
    at_rest = kinematics.at_rest_where_missing(at_rest.without((first.parents >= 0)[None]))
    return space.from_world(kinematics.positions_of(at_rest, np.array([bone]))[0, 0])
