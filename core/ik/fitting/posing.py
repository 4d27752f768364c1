"""An armature being posed from its root down, and the two steps that pose a bone: a swing, and then a twist.

A swing is the least rotation that points a bone along a direction. A twist is one angle about that direction, which is
found as a smooth curve within the joint's range, so it cannot flip however little a frame tells of it.
"""

from typing import NamedTuple

import numpy as np

from ...clips.motion import LOCATION, Motion
from ...filters.banded_solver import ORDERS, BandedSolver
from ...maths import rotations
from ...maths.arrays import Array, cross, dot, interpolate_gaps, norm, smoothstep, unit
from ...maths.rotations import DEGREE
from ...skeleton.body_parts import BodyPaths
from .rest_pose import RestPose

BLUR_SECONDS = 0.025  # over which steady angles are smoothed where they have a weight of 1
LEAST_TWIST_WEIGHT = 0.003  # of no twist at all, to which a bone returns in about half a second without any cue
FASTEST_TURN = 600 * DEGREE  # a second, of steady angles
SPEED_TOLERANCE = 1.2  # the factor by which they may exceed that
STIFFENING_ROUNDS = 12  # at most
RANGE_MARGIN = 40 * DEGREE  # beyond a twist's limit, over which a cue fades out
MOST_CATCHING_UP = 0.3  # of a bone's length: how much of the error at its joint its aim makes up for


class TwistCue(NamedTuple):
    """What one pair of points says of a bone's twist on each frame."""

    angles: Array  # (frames,): NaN where it says nothing
    weights: Array  # (frames,)


class Posing:
    """The world rotations of the bones that have been posed so far. Any other bone follows its parent."""

    def __init__(self, rest: RestPose, body: BodyPaths, fps: float) -> None:
        self.rest = rest
        self.body = body
        self.fps = fps
        self.rotations: dict[str, Array] = {}  # each (frames, 4)
        self.root_path = np.zeros((len(body), 3))
        names = rest.skeleton.names
        self._parents = {
            bone: names[parent] if parent >= 0 else "" for bone, parent in zip(names, rest.skeleton.parents)
        }

    def rotation(self, bone: str) -> Array:
        """(frames, 4): a bone's world rotation so far."""
        return self.rotations[bone] if bone in self.rotations else self.rotation(self._parents[bone])

    def joint(self, bone: str) -> Array:
        """(frames, 3): where a bone begins, as the bones above it have been posed."""
        parent = self._parents[bone]
        if not parent:
            return self.root_path
        return self.joint(parent) + rotations.rotate(self.rotation(parent), self.at_rest(parent, bone))

    def at_rest(self, start: str, end: str) -> Array:
        """(3,): from one place of the rest pose to another."""
        return self.rest.places[end] - self.rest.places[start]

    def aim(self, bone: str, start: str, vectors: Array) -> Array:
        """(frames, 3): the `vectors` from the part `start`, moved to begin at the bone's joint but to end as they did.

        So the errors of a chain's bones do not add up.
        """
        errors = np.nan_to_num(self.body[start] - self.joint(bone))
        most = MOST_CATCHING_UP * norm(vectors) + 1e-9
        return vectors + errors / np.hypot(1, norm(errors) / most)[:, None]

    def motion(self) -> Motion:
        """The pose as a `Motion`, in which only the root moves from its place."""
        skeleton = self.rest.skeleton
        local = [
            rotations.between(self.rotation(parent), self.rotation(bone)) if parent else self.rotation(bone)
            for bone, parent in self._parents.items()
        ]
        translations = np.zeros((len(self.body), len(local), 3))
        translations[:, 0] = self.root_path - skeleton.offsets[0]
        locked = np.zeros((len(local), 2), bool)
        locked[1:, LOCATION] = True
        return Motion(skeleton, self.fps, rotations.continuous(np.stack(local, axis=1)), translations, locked=locked)


def local_directions(frame: Array, vectors: Array, otherwise: Array) -> Array:
    """(frames, 3): the unit directions of world `vectors` in the axes of a `frame` (frames, 4), with gaps bridged.

    If they are never seen, they are `otherwise`, which is (3,) or (frames, 3) in those axes.
    """
    local = interpolate_gaps(unit(rotations.rotate(rotations.inverse(frame), vectors)))
    return unit(np.where(local.any(axis=1, keepdims=True), local, otherwise))


def swung(frame: Array, axis: Array, vectors: Array, limit: float = np.pi, steady_fps: float = 0) -> Array:
    """(frames, 4): a `frame` swung so that its `axis` (3,) points along world `vectors`, by at most the `limit`.

    Points as close together as a hand's can leap round each other. For those, the take's rate as `steady_fps` makes
    the swing one of `steady_angles`.
    """
    turns = rotations.to_vector(rotations.swing(axis, local_directions(frame, vectors, axis)))
    angles = norm(turns)
    if limit < np.pi:
        # Straight backwards has no side to swing to, so a bone that is asked for that stays straight instead.
        allowed = np.minimum(angles, limit) * smoothstep((np.pi - angles) / min(np.pi - limit, np.pi / 3))
        turns = unit(turns) * allowed[:, None]
    return rotations.multiply(frame, rotations.from_vector(steady_angles(turns, steady_fps) if steady_fps else turns))


def twist_cue(frame: Array, axis: Array, side: Array, vectors: Array, weight: Array | float) -> TwistCue:
    """The twist about a `frame`'s `axis` (3,) that turns its direction `side` (3,) towards world `vectors`.

    The `weight` holds where those are square to the axis, and falls to 0 as they come to lie along it.
    """
    local = unit(rotations.rotate(rotations.inverse(frame), vectors))
    quarter_turned = unit(cross(unit(axis), side))
    x, y = dot(local, cross(quarter_turned, unit(axis))), dot(local, quarter_turned)
    return TwistCue(np.arctan2(y, x), np.nan_to_num(weight * (x**2 + y**2)))


def steady_twist(cues: list[TwistCue], limit: float, fps: float, carried: Array | float = 0) -> Array:
    """(frames,): the smooth angles that best agree with the `cues`. A cue far past the `limit` is ignored.

    `carried` (frames,) is how far the frame that the angles are measured in has itself twisted. The sum is smoothed.
    """
    angles = np.nan_to_num([cue.angles for cue in cues])
    weights = np.array([cue.weights for cue in cues]) * smoothstep(1 - (np.abs(angles) - limit) / RANGE_MARGIN)
    total = weights.sum(axis=0) + LEAST_TWIST_WEIGHT
    mean = (weights * angles).sum(axis=0) / total + carried
    return steady_angles(mean[:, None], fps, total)[:, 0] - carried


def steady_angles(angles: Array, fps: float, weights: Array | float = 1.0) -> Array:
    """`angles` (frames, n) as a smooth curve that is never much faster than FASTEST_TURN. `weights` are (frames,)."""
    if len(angles) <= max(ORDERS):
        return angles
    penalties = np.zeros((len(angles), 1, len(ORDERS)))
    penalties[:, 0, 0] = weights
    penalties[:, 0, 2] = (BLUR_SECONDS * fps) ** 2
    for _ in range(STIFFENING_ROUNDS):
        steady = angles + BandedSolver(penalties).correction(angles[:, None])[:, 0]
        excess = norm(np.diff(steady, axis=0)) * fps / FASTEST_TURN
        if excess.max() < SPEED_TOLERANCE:
            break
        # Where a tracker's point leaps from one side to the other, the curve is made stiffer until it cannot follow.
        penalties[:-1, 0, 2] *= np.maximum(excess, 1) ** 3
    return steady


def twist_so_far(frame: Array, axis: Array) -> Array:
    """(frames,): the angle by which a `frame` has turned about its own unit `axis` (3,) since the take's start."""
    steps = rotations.to_vector(rotations.between(frame[:-1], frame[1:])) @ axis
    return np.concatenate([[0], np.cumsum(steps)])


def twisted(frame: Array, axis: Array, angles: Array) -> Array:
    """(frames, 4): a `frame` turned about its own `axis` (3,) by the `angles` (frames,)."""
    return rotations.multiply(frame, rotations.from_vector(np.outer(angles, unit(axis))))
