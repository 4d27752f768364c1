"""Posing arms and legs. A limb's twist comes from its bent hinge, and else from its markers, hand or foot."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, cross, norm, smoothstep, unit
from ...maths.rotations import DEGREE
from ...skeleton.limb_ends import SIDES
from . import fingers
from .posing import Posing, TwistCue, local_directions, steady_twist, swung, twist_cue, twist_so_far, twisted
from .rest_pose import FORWARD, LEFT, OUTWARD, UP, toe_vectors


class _LimbKind(NamedTuple):
    """What differs between an arm and a leg. Directions are the left one's."""

    bones: tuple[str, str]
    parts: tuple[str, str, str]
    at_rest: Array  # the way that it points
    bends: Array  # the way that its lower bone goes from there
    middle: Array  # of all that it can point to. Twist is measured from there, and is undefined only straight opposite
    splay: float  # how far outwards it hangs if it was never seen, as a share of its length
    twist_limit: float
    untwisted_weight: float  # of no twist, while it is straight


ARM = _LimbKind(
    bones=("Arm", "ForeArm"),
    parts=("shoulder", "elbow", "wrist"),
    at_rest=LEFT,
    bends=FORWARD,
    middle=np.array([0.8, 0, 0.6]),
    splay=0.2,
    twist_limit=125 * DEGREE,
    untwisted_weight=0.005,
)
LEG = _LimbKind(
    bones=("UpLeg", "Leg"),
    parts=("hip", "knee", "ankle"),
    at_rest=-UP,
    bends=-FORWARD,
    middle=np.array([0.3, -0.9, 0.35]),
    splay=0.0,
    twist_limit=85 * DEGREE,
    untwisted_weight=0.02,
)
TELLING_BENDS = (8 * DEGREE, 30 * DEGREE)  # between which a hinge goes from telling nothing of the twist to all
# The weights of other cues to a twist, where a bent hinge has 1.
HAND_WEIGHT = 0.03  # for the upper arm
CLUSTER_WEIGHT = 0.5  # of the markers on an upper arm or a thigh, whose skin lags behind the bone
FOOT_WEIGHT = 0.2  # for the thigh
PALM_WEIGHT = 0.3  # for the forearm and the hand
SOLE_WEIGHT = 0.1  # of a heel or a small toe, for the foot
FLOOR_WEIGHT = 0.5  # for a foot that stands

CLAVICLE_SWING = 50 * DEGREE
WRIST_SWING = 80 * DEGREE
WRIST_TWIST = 120 * DEGREE  # of the hand on the elbow, which the forearm shares
ANKLE_SWING = 75 * DEGREE
ANKLE_TWIST = 35 * DEGREE
TOE_SWING = 60 * DEGREE
LIFTED_HEIGHT = 0.12  # metres above the other foot, at which one no longer lies flat
STANDING_SHIN = (0.5, 0.8)  # the cosines from the vertical between which a shin comes to stand on its foot


def pose_arm(posing: Posing, side: str) -> None:
    """Pose a clavicle, an arm and a hand."""
    body, title, outward = posing.body, side.title(), OUTWARD[side]
    clavicle = f"{title}Shoulder"
    to_shoulder = body[f"{side}_shoulder"] - posing.joint(clavicle)
    axis = posing.at_rest(clavicle, f"{title}Arm")
    posing.rotations[clavicle] = swung(posing.rotation(clavicle), axis, to_shoulder, CLAVICLE_SWING)

    along, across = fingers.hand_vectors(body, side)

    def hand_cue(arm: Array) -> TwistCue:
        angles, weights = twist_cue(arm, outward, FORWARD, across, HAND_WEIGHT)
        return TwistCue(angles / 2, weights * np.cos(np.nan_to_num(angles) / 2) ** 2)  # the forearm has the other half

    forearm = _pose_long_bones(posing, side, ARM, hand_cue)
    hand = swung(forearm, outward, along, WRIST_SWING, posing.fps)
    twist = steady_twist([twist_cue(hand, outward, FORWARD, across, PALM_WEIGHT)], WRIST_TWIST, posing.fps)
    posing.rotations[f"{title}ForeArm"] = twisted(forearm, outward, twist / 2)
    posing.rotations[f"{title}Hand"] = twisted(hand, outward, twist)


def pose_leg(posing: Posing, side: str) -> None:
    """Pose a leg and its foot. A foot without points lies flat while it stands, and else follows the shin."""
    body, foot, toe = posing.body, f"{side.title()}Foot", f"{side.title()}ToeBase"
    ankle = f"{side}_ankle"
    to_ball = toe_vectors(body, side)
    shin = _pose_long_bones(posing, side, LEG, lambda leg: twist_cue(leg, -UP, FORWARD, to_ball, FOOT_WEIGHT))

    axis = posing.at_rest(foot, toe)
    is_upright = smoothstep((rotations.rotate(shin, UP)[:, 1] - STANDING_SHIN[0]) / np.ptp(STANDING_SHIN))
    stands = is_upright * _is_lower(posing, side, "ankle")
    if np.isnan(to_ball).all():
        flat = axis[1] * UP + axis[2] * unit(cross(rotations.rotate(shin, LEFT), UP))
        to_ball = rotations.rotate(shin, axis) * (1 - stands[:, None]) + flat * stands[:, None]
    else:
        to_ball = posing.aim(foot, ankle, to_ball)
    aimed = swung(shin, axis, to_ball, ANKLE_SWING)
    level_left = cross(UP, rotations.rotate(aimed, axis))
    cues = [
        twist_cue(aimed, axis, LEFT, level_left, FLOOR_WEIGHT * stands),
        twist_cue(aimed, axis, UP, body.vector(f"{side}_heel", ankle), SOLE_WEIGHT),
        twist_cue(aimed, axis, OUTWARD[side], body.vector(f"{side}_toe_end", f"{side}_small_toe"), SOLE_WEIGHT),
    ]
    posed = posing.rotations[foot] = twisted(aimed, axis, steady_twist(cues, ANKLE_TWIST, posing.fps))

    to_tip = body.vector(f"{side}_toe", f"{side}_toe_end")
    if np.isnan(to_tip).all():  # the toes stay on the floor as the heel rises
        to_tip = rotations.rotate(posed, FORWARD)
        to_tip[:, 1] -= np.minimum(to_tip[:, 1], 0) * is_upright * _is_lower(posing, side, "toe")
    posing.rotations[toe] = swung(posed, FORWARD, to_tip, TOE_SWING, posing.fps)


def _pose_long_bones(posing: Posing, side: str, kind: _LimbKind, end_cue: Callable[[Array], TwistCue]) -> Array:
    """Pose a limb's upper and lower bones, and return the latter's rotation (frames, 4).

    `end_cue` gives what the hand or the foot says of the twist, for the upper bone's rotation without any.
    """
    upper, lower = (side.title() + bone for bone in kind.bones)
    top, hinge, end = (f"{side}_{part}" for part in kind.parts)
    mirror = [OUTWARD[side][0], 1, 1]
    axis, middle = kind.at_rest * mirror, kind.middle * mirror
    parent = posing.rotation(upper)
    hanging = rotations.rotate(rotations.inverse(parent), -UP) + kind.splay * OUTWARD[side]
    directions = local_directions(parent, posing.aim(upper, top, posing.body.vector(top, hinge)), hanging)
    swing = rotations.multiply(rotations.swing(middle, directions), rotations.swing(axis, middle))
    untwisted = rotations.multiply(parent, swing)

    lower_vectors = posing.body.vector(hinge, end)
    bend_sines = np.nan_to_num(norm(cross(rotations.rotate(untwisted, axis), unit(lower_vectors))))
    least, most = np.sin(TELLING_BENDS)
    is_bent = smoothstep((bend_sines - least) / (most - least)) ** 2
    cues = [TwistCue(twist_cue(untwisted, axis, kind.bends, lower_vectors, 1.0).angles, is_bent)]
    if (fold := f"{hinge}_fold") in posing.body:
        cues.append(twist_cue(untwisted, axis, kind.bends, posing.body.vector(top, fold), CLUSTER_WEIGHT))
    else:
        from_end = end_cue(untwisted)
        cues.append(TwistCue(from_end.angles, from_end.weights * (1 - is_bent)))
        cues.append(TwistCue(np.zeros(len(is_bent)), kind.untwisted_weight * (1 - is_bent)))
    twist = steady_twist(cues, kind.twist_limit, posing.fps, carried=twist_so_far(swing, axis))
    posing.rotations[upper] = twisted(untwisted, axis, twist)
    posing.rotations[lower] = swung(posing.rotations[upper], axis, posing.aim(lower, hinge, lower_vectors))
    return posing.rotations[lower]


def _is_lower(posing: Posing, side: str, part: str) -> Array:
    """(frames,): 1 where this side's `part` is no higher than the other's or either is unseen, and 0 where lifted."""
    rise = np.nan_to_num(posing.body.leftwards(part)[:, 1]) * (1 if side == SIDES[0] else -1)
    return 1 - smoothstep(rise / LIFTED_HEIGHT)
