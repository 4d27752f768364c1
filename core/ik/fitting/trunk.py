"""Posing the hips, the spine, the neck and the head."""

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array, cross, dot, interpolate_gaps, unit
from ...maths.rotations import DEGREE
from ...skeleton.limb_ends import SIDES
from .posing import Posing, steady_twist, swung, twist_cue, twisted
from .rest_pose import FORWARD, LEFT, SPINE, UP

THIGH_SHARE = 0.2  # of the hips' pitch that follows the thighs, where no point tells it. The rest follows the trunk
PITCH_GUESS_LEVER = 0.04  # metres: that guess counts as much as a pelvis point that lies so far from the hips' axis
CHEST_OVERSHOOT = 0.4  # a bent spine is an arc, so the chest leans beyond the trunk by this share of the hips' lag
SPINE_SHARES = (0.3, 0.65, 1.0)  # of the rotation from the hips to the chest
NECK_SWING = 70 * DEGREE
HEAD_SWING = 60 * DEGREE
HEAD_TWIST = 90 * DEGREE  # of the head on the chest, which the neck shares
NOSE_WEIGHT = 0.5  # as a cue to the head's twist, where a pair of ears has 1


def pose_trunk(posing: Posing) -> None:
    """Place and turn the hips, and share the way from them to the shoulders out over the spine."""
    body, followed = posing.body, posing.rest.followed
    trunk = unit(interpolate_gaps(body.vector("hips", "shoulders")))
    hips = posing.rotations["Hips"] = _hips_rotation(posing, trunk)
    posing.root_path[:] = interpolate_gaps(body["hips"]) + rotations.rotate(hips, posing.at_rest("hips", "Hips"))

    chest_up = trunk + CHEST_OVERSHOOT * (trunk - rotations.rotate(hips, UP))
    across = body.leftwards("rib" if "left_rib" in body else "shoulder")  # ribs do not shrug
    chest = rotations.from_axes(interpolate_gaps(across), chest_up)
    for bone, share in zip(SPINE, SPINE_SHARES):
        posing.rotations[bone] = rotations.slerp(hips, chest, share)

    # The bones between two joints that follow a point swing together, to bring the second one to its point.
    first = 0
    for last, next_bone in enumerate((*SPINE[1:], "Neck")):
        if next_bone in followed:
            _swing_together(posing, SPINE[first : last + 1], followed[next_bone])
            first = last + 1


def _hips_rotation(posing: Posing, trunk: Array) -> Array:
    """(frames, 4): the hips' rotation, whose X is the line through the hip joints, given the trunk's direction."""
    body = posing.body
    left = unit(interpolate_gaps(body.leftwards("hip")))
    thighs = np.mean([unit(interpolate_gaps(body.vector(f"{side}_knee", f"{side}_hip"))) for side in SIDES], axis=0)
    up = PITCH_GUESS_LEVER**2 * unit((1 - THIGH_SHARE) * trunk + THIGH_SHARE * thighs)
    for part in ("pelvis", posing.rest.followed.get(SPINE[0], "")):  # those that the hips carry
        if part in posing.rest.places:
            # Each is turned about the hips' axis by its angle at rest, and so points up.
            _, y, z = posing.at_rest("hips", part)
            vectors = interpolate_gaps(body.vector("hips", part))
            up += y * vectors - z * cross(left, vectors)
    return rotations.from_axes(left, up - left * dot(up, left)[:, None])


def _swing_together(posing: Posing, bones: tuple[str, ...], part: str) -> None:
    """Swing a run of bones about its first joint, so that the place of a `part` on the last one nears the part."""
    start, frame = posing.joint(bones[0]), posing.rotation(bones[-1])
    place = posing.joint(bones[-1]) + rotations.rotate(frame, posing.at_rest(bones[-1], part))
    swing = rotations.from_vector(
        interpolate_gaps(rotations.to_vector(rotations.swing(place - start, posing.body[part] - start)))
    )
    for bone in bones:
        posing.rotations[bone] = rotations.multiply(swing, posing.rotations[bone])


def pose_head(posing: Posing) -> None:
    """Aim the neck and the head, and turn them as the face is turned. Without such points they follow the chest."""
    body, followed = posing.body, posing.rest.followed
    if "Head" not in followed:
        return
    base, aimed_at = followed["Neck"], followed["Head"]
    neck_axis = posing.at_rest("Neck", aimed_at)
    vectors = body[aimed_at] - posing.joint("Neck")
    neck = swung(posing.rotation("Neck"), neck_axis, vectors, NECK_SWING)

    head_axis, head_vectors = _head_direction(posing)
    head = swung(neck, head_axis, head_vectors, HEAD_SWING)
    across = body.leftwards("ear" if "ears" in body else "eye")
    cues = [twist_cue(head, UP, LEFT, across, 1.0)]
    if "ears" not in body and "eyes" not in body:
        cues.append(twist_cue(head, UP, FORWARD, body.vector(base, "nose"), NOSE_WEIGHT))
    twist = steady_twist(cues, HEAD_TWIST, posing.fps)
    posing.rotations["Neck"] = twisted(neck, neck_axis, twist / 2)
    posing.rotations["Head"] = twisted(head, UP, twist)


def _head_direction(posing: Posing) -> tuple[Array, Array]:
    """A direction (3,) that runs up through the head at rest, and the same in the world (frames, 3); NaN if unknown."""
    body, places = posing.body, posing.rest.places
    face = [body[part] for part in ("eyes", "nose") if part in body]
    if "ears" in body and face:  # seen from the ears, the eyes are about as far above level as the nose is below it
        return UP, cross(np.mean(face, axis=0) - body["ears"], body.leftwards("ear"))
    seen = [part for part in ("head", "head_end", "eyes", "nose") if part in places]
    if len(seen) < 2:
        return UP, body[""]
    lowest, *_, highest = sorted(seen, key=lambda part: places[part][1])
    if lowest == "nose":  # it goes round as the head turns, so the neck's base serves better
        lowest = posing.rest.followed["Neck"]
    return posing.at_rest(lowest, highest), body.vector(lowest, highest)
