"""Takes that have rotations of their own, restated on a plain skeleton: no scale, and no bone rotated at rest."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..clips import kinematics
from ..clips.motion import LOCATION, Motion, Skeleton
from ..filters.gap_filling.bridging import bridged_motion
from ..formats import smpl_body
from ..maths import rotations
from ..maths.arrays import Array, norm
from ..skeleton import proportions
from ..skeleton.anatomy import AXES
from ..skeleton.body_parts import BodyPaths
from .standing import Space

STILL_METRES = 1e-5  # a joint that strays no farther from its place has no translation
SMPL_HEAD = (0, 0.17, 0)  # from the joint to the crown
# Mixamo's name for each of SMPL's joints, without its side. Those of the fingers follow a rule.
_MIXAMO_NAMES = {
    "pelvis": "Hips",
    "spine1": "Spine",
    "spine2": "Spine1",
    "spine3": "Spine2",
    "hip": "UpLeg",
    "knee": "Leg",
    "ankle": "Foot",
    "foot": "ToeBase",
    "collar": "Shoulder",
    "shoulder": "Arm",
    "elbow": "ForeArm",
    "wrist": "Hand",
    "hand": "HandMiddle1",
}


def is_smpl(motion: Motion) -> bool:
    """Whether the motion is on the skeleton that SMPL's files are given."""
    body = len(smpl_body.BODY_JOINTS)
    if list(motion.names[:body]) != smpl_body.BODY_JOINTS:
        return False
    return np.array_equal(motion.skeleton.offsets[1:body], smpl_body.skeleton(smpl_body.BODY_JOINTS).offsets[1:])


def mixamo_name(smpl_name: str) -> str:
    """Mixamo's name for one of SMPL's joints: "LeftForeArm" for "left_elbow"."""
    side, _, part = smpl_name.rpartition("_")
    is_finger = bool(side) and part[-1].isdigit()
    return side.title() + _MIXAMO_NAMES.get(part, f"Hand{part.title()}" if is_finger else part.title())


def bone_names(motion: Motion) -> tuple[str, ...]:
    """The names that the motion's bones have on import: Mixamo's for SMPL, and else their own."""
    if not is_smpl(motion):
        return motion.names
    names = [mixamo_name(name) for name in motion.names]
    # A palm stands in for the middle finger only where there is none.
    return tuple(
        own if names.count(name) > 1 and own.endswith("hand") else name for own, name in zip(motion.names, names)
    )


def plain_motion(motion: Motion, source: Motion, roles: Mapping[str, int], space: Space) -> Motion:
    """A `motion` in the `space`, on a plain skeleton whose rest pose stands on the floor at the origin.

    That skeleton is the one of the `source`, from which the motion may have been cleaned.
    """
    rest = _rest_of(source)
    rest_axes, rest_heads = kinematics.world_poses(rest)
    rest_points = kinematics.heads_and_tips(rest.skeleton, rest_axes, rest_heads)
    rest_space = _rest_space(rest_points, roles, space)
    skeleton = _plain_skeleton(source, rest_space.apply(rest_points[0]))

    axes, heads = kinematics.world_poses(bridged_motion(motion))
    posed = kinematics.orientations(space.axes @ axes)
    world = rotations.multiply(posed, rotations.inverse(kinematics.orientations(rest_space.axes @ rest_axes)))
    heads = space.apply(heads)
    is_root = (skeleton.parents < 0)[:, None]
    to_parents = rotations.inverse(np.where(is_root, rotations.IDENTITY, world[:, skeleton.parents]))
    translations = rotations.rotate(to_parents, heads - np.where(is_root, 0, heads[:, skeleton.parents]))
    translations -= skeleton.offsets
    locked = np.zeros((len(motion.names), 2), bool)
    locked[:, LOCATION] = (norm(translations).max(axis=0) < STILL_METRES) & ~is_root[:, 0]
    translations[:, locked[:, LOCATION]] = 0
    local = rotations.continuous(rotations.multiply(to_parents, world))
    return Motion(skeleton, motion.fps, local, translations, locked=locked)


def _rest_of(motion: Motion) -> Motion:
    """One frame in the motion's rest pose."""
    if is_smpl(motion):  # its hands may hold one pose throughout, which is no part of the skeleton
        return kinematics.rest_frame(motion.skeleton)
    return proportions.at_rest(proportions.sample_frames(motion))


def _rest_space(points: Array, roles: Mapping[str, int], space: Space) -> Space:
    """The space in which a person's rest pose, given by its `points` (1, points, 3), stands and faces +Z.

    Any other body is turned as its motion is.
    """
    if not roles:
        return replace(space, origin=np.zeros(3))
    body = BodyPaths(points, roles)
    up = AXES[(AXES @ body.vector("hips", "shoulders")[0]).argmax()]
    across = body.leftwards("hip")[0]
    left = AXES[(AXES @ (across - up * (across @ up)) - np.abs(AXES @ up)).argmax()]
    turned = Space(np.array([left, up, np.cross(left, up)]), space.metres, np.zeros(3))
    x, _, z = turned.apply(body["hips"][0])
    return turned.shifted(np.array([x, turned.apply(points[0, list(roles.values())])[:, 1].min(), z]))


def _plain_skeleton(motion: Motion, points: Array) -> Skeleton:
    """The motion's skeleton with its heads and tips at these rest `points` (points, 3), and no rest rotations."""
    parents, bones = motion.parents, len(motion.names)
    leaves = kinematics.bones_with_tips(motion.skeleton)
    tips = np.zeros((bones, 3))
    tips[leaves] = points[bones:] - points[leaves]
    if is_smpl(motion):
        tips[motion.names.index("head")] = SMPL_HEAD
    offsets = points[:bones] - np.where(parents[:, None] < 0, 0, points[parents])
    return Skeleton(bone_names(motion), parents, offsets, np.tile(rotations.IDENTITY, (bones, 1)), tips)
