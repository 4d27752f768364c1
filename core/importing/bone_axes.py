"""Giving bones axes of their own, as animators expect: Y along the bone, and X the axis that it bends on."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..clips import kinematics
from ..clips.motion import Motion, Skeleton
from ..ik.fitting.rest_pose import FORWARD, UP
from ..maths import rotations, tree
from ..maths.arrays import Array, cross, dot, norm, unit
from ..skeleton import anatomy

SHORTEST_BONE = 0.005  # metres; Blender drops a bone that has no length
STUB_LENGTH = 0.05  # metres, for a bone that leads nowhere
ALONG_COSINE = 0.6  # a bone that points so nearly forwards, as a foot does, cannot have its Z forwards too
HAND_ALONG_COSINE = 0.9  # and a hand that points so nearly up or down cannot have its Z down


class RolledBones(NamedTuple):
    """A motion on bones with axes of their own, and where those are at rest."""

    motion: Motion
    heads: Array  # (bones, 3)
    orientations: Array  # (bones, 4): in the world
    lengths: Array  # (bones,)


def with_bone_axes(motion: Motion) -> RolledBones:
    """The same motion as one on a plain skeleton with Y up, but with each bone's Y pointing to its tail.

    Z is forwards, but up on the feet, and out of the palm on the hands and fingers.
    """
    skeleton = motion.skeleton
    to_tails = _to_tails(skeleton)
    y = unit(to_tails)
    is_hand = np.array(["hand" in anatomy.words(name) for name in motion.names])
    wanted_z = np.where(is_hand[:, None], -UP, FORWARD)
    is_along = np.abs(dot(y, wanted_z)) > np.where(is_hand, HAND_ALONG_COSINE, ALONG_COSINE)
    wanted_z = np.where(is_along[:, None], np.where(is_hand[:, None], FORWARD, UP), wanted_z)
    orientations = rotations.from_axes(cross(y, wanted_z), y)

    to_own = rotations.inverse(orientations)
    to_parents = np.where(skeleton.parents[:, None] < 0, rotations.IDENTITY, to_own[skeleton.parents])
    rolled = replace(
        skeleton,
        offsets=rotations.rotate(to_parents, skeleton.offsets),
        rest_rotations=rotations.multiply(to_parents, orientations),
        tips=rotations.rotate(to_own, skeleton.tips),
    )
    local = rotations.multiply(to_own, rotations.multiply(motion.rotations, orientations))
    restated = replace(
        motion, skeleton=rolled, rotations=local, translations=rotations.rotate(to_own, motion.translations)
    )
    return RolledBones(restated, kinematics.rest_positions(skeleton)[: len(y)], orientations, norm(to_tails))


def _to_tails(skeleton: Skeleton) -> Array:
    """(bones, 3): the way from each bone's head to its tip, or to the child that continues it."""
    to_tails = skeleton.tips.copy()
    for bone, children in enumerate(tree.children(skeleton.parents)):
        apart = [child for child in children if norm(skeleton.offsets[child]) > SHORTEST_BONE]
        own_side = [
            child for child in apart if anatomy.side(skeleton.names[child]) == anatomy.side(skeleton.names[bone])
        ]
        ways = [skeleton.offsets[child] for child in own_side or apart]
        if ways and not to_tails[bone].any():
            to_tails[bone] = max(ways, key=lambda way: unit(way) @ np.sum(ways, axis=0))
        if skeleton.names[bone] == "Hips":  # trackers put the spine's first joint well behind the pelvis
            to_tails[bone] = norm(to_tails[bone]) * UP
    return np.where(norm(to_tails)[:, None] > SHORTEST_BONE, to_tails, STUB_LENGTH * UP)
