"""Posing fingers within a hand's range, and a hand that has no body."""

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, interpolate_gaps, unit
from ...maths.rotations import DEGREE
from ...skeleton.body_parts import FINGERS, BodyPaths, finger_parts
from .posing import Posing, local_directions, steady_angles, swung
from .rest_pose import FORWARD, OUTWARD, UP, has_fingers, palm_start

# For a finger's three joints: how far each bends backwards, towards the palm, and to either side.
FINGER_RANGES = np.array([(-30, 95, 25), (-5, 110, 0), (-10, 85, 0)]) * DEGREE
THUMB_SWINGS = np.array([55, 60, 80]) * DEGREE  # its joints turn about no one axis


def hand_vectors(body: BodyPaths, side: str) -> tuple[Array, Array]:
    """From the wrist along the hand, and across it towards the thumb: each (frames, 3), and NaN if no point tells."""
    wrist = f"{side}_wrist"
    if has_fingers(body, side):
        wrist, index, pinky = palm_start(body, side), f"{side}_index1", f"{side}_pinky1"
    elif f"{side}_index" in body and f"{side}_pinky" in body:
        index, pinky = f"{side}_index", f"{side}_pinky"
    else:
        ahead = body.first_of(f"{side}_hand", f"{side}_middle1", f"{side}_index1")
        return body.vector(wrist, ahead), body.vector(wrist, body.first_of(f"{side}_thumb4", f"{side}_thumb"))
    # The middle finger, along which the hand points, lies nearer the index finger than the little one.
    return (5 * body[index] + 3 * body[pinky]) / 8 - body[wrist], body.vector(pinky, index)


def pose_fingers(posing: Posing, side: str) -> None:
    """Pose the fingers of one hand, if the armature has any.

    They are measured against the tracked palm, so that their shape stays right where the wrist is at its limit.
    """
    hand = f"{side.title()}Hand"
    if f"{hand}Index1" not in posing.rest.places:
        return
    palm = _palm_rotation(posing.body, side)
    to_posed = rotations.multiply(posing.rotation(hand), rotations.inverse(palm))
    for finger in FINGERS:
        parts = finger_parts(side, finger)
        bones = [f"{hand}{finger.title()}{number}" for number in (1, 2, 3)]
        axis = posing.at_rest(*bones[:2])
        frame = posing.rotation(hand)
        for joint, bone in enumerate(bones):
            vectors = rotations.rotate(to_posed, posing.body.vector(*parts[joint : joint + 2]))
            if finger == "thumb":
                frame = swung(frame, axis, vectors, THUMB_SWINGS[joint], posing.fps)
            else:
                frame = _bent(frame, OUTWARD[side], vectors, FINGER_RANGES[joint], posing.fps)
            posing.rotations[bone] = frame


def pose_lone_hand(posing: Posing) -> None:
    """Place and turn the hand that is an armature's root, and pose its fingers."""
    hand = posing.rest.skeleton.names[0]
    side = hand.removesuffix("Hand").lower()
    posing.root_path = interpolate_gaps(posing.body[f"{side}_palm"])
    posing.rotations[hand] = unit(interpolate_gaps(rotations.continuous(_palm_rotation(posing.body, side))))
    pose_fingers(posing, side)


def _palm_rotation(body: BodyPaths, side: str) -> Array:
    """(frames, 4): the rotation of the tracked palm from its rest pose; NaN where it is not seen."""
    along, across = hand_vectors(body, side)
    x = along * OUTWARD[side][0]
    return rotations.from_axes(x, np.cross(across, x))


def _bent(frame: Array, outward: Array, vectors: Array, limits: Array, fps: float) -> Array:
    """(frames, 4): a `frame` bent and spread towards world `vectors`, within one row of FINGER_RANGES."""
    least, most, widest = limits
    directions = local_directions(frame, vectors, outward)
    # The angle is counted around the middle of the range, so that one beyond it goes to the nearer limit.
    middle = (least + most) / 2
    from_middle = np.angle((directions @ outward - 1j * (directions @ UP)) * np.exp(-1j * middle))
    bends = np.clip(middle + from_middle, least, most)
    spreads = np.arcsin((directions @ FORWARD).clip(-1, 1)).clip(-widest, widest)
    bends, spreads = steady_angles(np.column_stack([bends, spreads]), fps).T
    bend = rotations.from_vector(np.outer(bends, np.cross(outward, -UP)))
    spread = rotations.from_vector(np.outer(spreads, np.cross(outward, FORWARD)))
    return rotations.multiply(frame, rotations.multiply(bend, spread))
