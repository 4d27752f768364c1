"""A motion as the curves that a file or a tracker might give: rotations, joint positions, markers or plain values."""

from dataclasses import replace

import numpy as np

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import animated, kinematics
from mocap_recovery.core.filters.curves import Curves, position_curves, positions_as_values
from mocap_recovery.core.maths import tree
from mocap_recovery.core.maths.arrays import Array, norm, unit

from ..chance import Chance

MIN_BONE_LENGTH = 1e-4  # in radians' worth; a joint that is no further from its parent is left out


def rotation_curves(motion: Motion) -> Curves:
    """The local rotations of the bones that turn, followed by the root's translation."""
    bones = animated.rotating_bones(motion)
    values = np.concatenate([motion.rotations[:, bones], positions_as_values(motion.translations[:, :1])], axis=1)
    is_rotation = np.arange(len(bones) + 1) < len(bones)
    parents = np.append(tree.parents_among(motion.parents, bones), -1)
    return Curves(values, is_rotation, parents, motion.fps)


def joint_curves(motion: Motion) -> Curves:
    """The world positions of a motion's joints, without those that sit on their parent."""
    points = kinematics.points_of(motion)
    lengths = norm(points.positions[0] - points.positions[0, points.parents])
    joints = np.flatnonzero((points.parents < 0) | (lengths > MIN_BONE_LENGTH))
    return position_curves(points.positions[:, joints], tree.parents_among(points.parents, joints), motion.fps)


def posed_joint_curves(motion: Motion, curves: Curves) -> Curves:
    """The world positions of the joints of a motion's skeleton, posed by `curves` laid out as its `rotation_curves`."""
    posed = replace(motion.take(np.zeros(len(curves), int)), fps=curves.fps)
    posed.rotations[:, animated.rotating_bones(motion)] = curves.values[:, :-1]
    posed.translations[:, 0] = curves.values[:, -1, 1:]
    return joint_curves(posed)


def draw_point_curves(motion: Motion, chance: Chance, *, as_scalars: bool) -> Curves:
    """A motion's joints or markers near them, at a random scale. `as_scalars` keeps one coordinate of each."""
    joints = joint_curves(motion)
    values, parents = joints.values, joints.parents
    if chance.happens(0.4):  # markers on skin, whose distances vary although nothing is wrong
        slide = chance.rng.random((len(parents), 1)) * chance.pick(0.05, 0.4) * (parents >= 0)[:, None]
        values = values + slide * (values[:, parents] - values)
    if chance.happens(0.2):  # the root stays at the origin
        values = values - values[:, :1]
    has_hierarchy = not as_scalars and chance.happens(0.75)
    if not has_hierarchy:
        parents = np.full_like(parents, -1)
    if as_scalars:
        axes = chance.rng.integers(1, 4, size=joints.count)
        values = values[:, np.arange(joints.count), axes, None] * [0, 1, 0, 0]
    return replace(joints, values=values * chance.log_uniform(0.7, 1.8), parents=parents)


def draw_most_curves(count: int, chance: Chance) -> Array:
    """The indices of all or most of `count` curves, always with the first, so that no set of joints gets familiar."""
    is_kept = chance.rng.random(count) < chance.pick(1, 0.8, 0.6)
    is_kept[0] = True
    return np.flatnonzero(is_kept)


def with_true_bone_lengths(seen: Curves, truth: Curves) -> Curves:
    """The joints of a rig solved from those `seen`: each bone points as it was seen to, but has its true length."""
    values = seen.values.copy()
    for joint in tree.top_down(seen.parents):
        parent = seen.parents[joint]
        if parent >= 0:
            length = norm(truth.values[:, joint] - truth.values[:, parent])[:, None]
            values[:, joint] = values[:, parent] + unit(seen.values[:, joint] - seen.values[:, parent]) * length
    return replace(seen, values=values)
