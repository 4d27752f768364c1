"""The rest pose of a fitted armature: a T-pose with the person's own proportions.

Trackers disagree on where a pelvis or a neck lies. So each such part is put where it usually is in the take, and a
person's usual posture needs no rotation.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import combinations, product

import numpy as np

from ...clips.motion import Skeleton
from ...maths import rotations
from ...maths.arrays import Array, cross, nan_median, norm, unit
from ...maths.rotations import DEGREE
from ...skeleton.body_parts import FINGERS, BodyPaths, finger_parts
from ...skeleton.limb_ends import SIDES

LEFT, UP, FORWARD = np.eye(3)
OUTWARD = {"left": LEFT, "right": -LEFT}
SPINE = ("Spine", "Spine1", "Spine2")
BALL_HEIGHT = 0.02  # metres from the sole up to the ball of the foot

# Lengths in trunks, which reach from between the hips to between the shoulders. They serve where a take tells none.
USUAL_LENGTHS = {"elbow": 0.56, "wrist": 0.5, "knee": 0.84, "ankle": 0.82}  # of the bone that ends in each part
HAND_LENGTH = 0.2
FOOT_LENGTH = 0.3  # from the ankle to the ball
TOE_LENGTH = 0.12
NECK_LENGTH = 0.2
HEAD_LENGTH = 0.36
PELVIS_HEIGHT = 0.13
SPINE_HEIGHTS = (0.3, 0.53, 0.78)
NECK_HEIGHT = 1.08
NECK_HEIGHTS = (0.8, 1.4)  # between which a point can be the neck's base
LEAST_BONE = 0.05  # a tracker's point that lies nearer than this to the joint before it is no joint of its own

CLAVICLE_START = 0.25  # of the way from the spine to the shoulder
BALL_SHARE = 0.8  # of the way from the ankle to the tip of the toes
FOOT_PITCHES = (12 * DEGREE, 28 * DEGREE, 50 * DEGREE)  # from the ankle down to the ball: least, usual and greatest
NECK_STOOP = 20 * DEGREE  # the most that the neck leans at rest
# For each part that the neck can aim at, in order of preference: how far along the way to it the skull begins.
SKULL_SHARES = {"head": 1.0, "ears": 0.7, "head_end": 0.35, "eyes": 0.55, "nose": 0.6}

# A left hand with its palm down, in lengths from the wrist to the middle finger's knuckle.
KNUCKLES = {
    "thumb": (0.28, -0.1, 0.25),
    "index": (0.97, 0, 0.25),
    "middle": (1, 0, 0),
    "ring": (0.95, 0, -0.22),
    "pinky": (0.85, 0, -0.42),
}
PHALANGES = {
    "thumb": (0.4, 0.33, 0.28),
    "index": (0.42, 0.25, 0.21),
    "middle": (0.46, 0.29, 0.22),
    "ring": (0.43, 0.27, 0.22),
    "pinky": (0.33, 0.2, 0.19),
}
THUMB_DIRECTION = (0.75, -0.25, 0.6)
HAND_VARIATION = 1.4  # the factor by which a hand's measured lengths may differ from the usual ones


@dataclass(frozen=True, eq=False)
class RestPose:
    """A fitted skeleton, and how it relates to the tracker's parts."""

    skeleton: Skeleton
    places: Mapping[str, Array]  # of the joints by their bones' names, and of the parts that the trunk and head follow
    followed: Mapping[str, str]  # for some bones of the trunk, the part that each one's joint follows


class _Builder:
    """A rest pose in the making, with the point between the hips at the origin."""

    def __init__(self, body: BodyPaths) -> None:
        self.body = body
        self.trunk = usual_length(body.vector("hips", "shoulders"), 0.5)
        self.parents: dict[str, str] = {}
        self.places = {"hips": np.zeros(3)}
        self.tips: dict[str, Array] = {}
        self.followed: dict[str, str] = {}

    def add(self, bone: str, parent: str, place: Array) -> None:
        self.parents[bone] = parent
        self.places[bone] = place

    def usual_offset(self, start: str, end: str, pair: str = "shoulder") -> Array:
        """(3,): the usual way from one part to another, in axes that stand along the trunk and turn with a `pair`."""
        up = unit(self.body.vector("hips", "shoulders"))
        forward = unit(cross(self.body.leftwards(pair), up))
        vectors = self.body.vector(start, end)
        local = np.einsum("tij,tj->ti", np.stack([cross(up, forward), up, forward], axis=1), vectors)
        return np.nan_to_num(unit(nan_median(local)) * nan_median(norm(vectors)))

    def place_on_midline(self, start: str, end: str, pair: str = "shoulder") -> Array:
        """Give the part `end` its usual place beyond `start`, but neither left nor right of it. Returns that place."""
        offset = self.usual_offset(start, end, pair)
        self.places[end] = self.places[start] + unit(offset * [0, 1, 1]) * norm(offset)
        return self.places[end]

    def finished(self, lift: float) -> RestPose:
        """The rest pose, raised by `lift`."""
        places = {name: place + lift * UP for name, place in self.places.items()}
        names = tuple(self.parents)
        skeleton = Skeleton(
            names,
            parents=np.array([names.index(parent) if parent else -1 for parent in self.parents.values()]),
            offsets=np.array([places[bone] - places.get(parent, 0) for bone, parent in self.parents.items()]),
            rest_rotations=np.tile(rotations.IDENTITY, (len(names), 1)),
            tips=np.array([self.tips.get(bone, np.zeros(3)) for bone in names]),
        )
        return RestPose(skeleton, places, self.followed)


def measure_body(body: BodyPaths) -> RestPose:
    """The rest pose of the person whom `body` shows, standing on the floor. It has fingers if the take has."""
    builder = _Builder(body)
    _add_trunk(builder)
    _add_head(builder)
    for side in SIDES:
        _add_arm(builder, side)
    for side in SIDES:
        _add_leg(builder, side)
    return builder.finished(BALL_HEIGHT - min(builder.places[f"{side.title()}ToeBase"][1] for side in SIDES))


def measure_hand(body: BodyPaths, side: str) -> RestPose:
    """The rest pose of a hand that has no body, at the origin."""
    builder = _Builder(body)
    builder.add(f"{side.title()}Hand", "", np.zeros(3))
    _add_fingers(builder, side)
    return builder.finished(0)


def usual_length(vectors: Array, otherwise: float) -> float:
    """The median length of `vectors` (frames, 3), or `otherwise` if they are never seen or have none."""
    length = float(nan_median(norm(vectors)))
    return length if length > 0 else otherwise


def has_fingers(body: BodyPaths, side: str) -> bool:
    """Whether the take shows the knuckles that tell how that hand lies."""
    return f"{side}_index1" in body and f"{side}_pinky1" in body


def palm_start(body: BodyPaths, side: str) -> str:
    """The part at which a hand begins. A tracker of fingers has its own idea of that, which suits them better."""
    return body.first_of(f"{side}_palm", f"{side}_wrist")


def toe_vectors(body: BodyPaths, side: str) -> Array:
    """(frames, 3): from the ankle to the ball of the foot, which is reckoned from the toes' tips if need be."""
    ankle = f"{side}_ankle"
    if f"{side}_toe" in body:
        return body.vector(ankle, f"{side}_toe")
    tips = [body.vector(ankle, part) for part in (f"{side}_toe_end", f"{side}_small_toe") if part in body]
    return BALL_SHARE * np.mean(tips, axis=0) if tips else body.vector(ankle, "")


def _add_trunk(builder: _Builder) -> None:
    """Add the bones from the hips to the neck. A joint for which the tracker has no point lies between two that do."""
    body, trunk = builder.body, builder.trunk
    pelvis = builder.place_on_midline("hips", "pelvis", "hip") if "pelvis" in body else PELVIS_HEIGHT * trunk * UP
    builder.add("Hips", "", pelvis)
    heights = {part: builder.usual_offset("hips", part)[1] / trunk for part in body.trunk_parts}
    necks = [part for part, height in heights.items() if NECK_HEIGHTS[0] < height < NECK_HEIGHTS[1]]
    neck = min(necks, key=lambda part: abs(heights[part] - NECK_HEIGHT), default="shoulders")
    builder.followed |= _spine_parts(heights, pelvis[1] / trunk, heights.get(neck, 1.0)) | {"Neck": neck}

    previous = "hips"
    for part in builder.followed.values():
        builder.place_on_midline(previous, part)
        previous = part
    known = {"Hips": pelvis} | {bone: builder.places[part] for bone, part in builder.followed.items()}
    if neck == "shoulders":
        known["Neck"] = known["Neck"] + (NECK_HEIGHT - 1) * trunk * UP
    else:
        builder.place_on_midline(neck, "shoulders")
    chain = ("Hips", *SPINE, "Neck")
    steps = [chain.index(bone) for bone in known]
    for step, bone in enumerate(chain[1:], 1):
        place = [np.interp(step, steps, along_axis) for along_axis in np.transpose(list(known.values()))]
        builder.add(bone, chain[step - 1], np.array(place))


def _spine_parts(heights: dict[str, float], bottom: float, top: float) -> dict[str, str]:
    """For some of the SPINE's bones, the part nearest its usual height, of those between the `bottom` and the `top`."""
    distinct = []
    for part in sorted(heights, key=heights.__getitem__):
        if bottom + LEAST_BONE < heights[part] < top - LEAST_BONE:
            distinct.append(part)
            bottom = heights[part]
    count = min(len(SPINE), len(distinct))
    usual = dict(zip(SPINE, SPINE_HEIGHTS))
    choices = [dict(zip(*choice)) for choice in product(combinations(SPINE, count), combinations(distinct, count))]
    return min(choices, key=lambda choice: sum((heights[part] - usual[bone]) ** 2 for bone, part in choice.items()))


def _add_head(builder: _Builder) -> None:
    """Add the head, and places for the parts that tell how it is held."""
    body, trunk, places = builder.body, builder.trunk, builder.places
    for part in SKULL_SHARES:
        if part in body:
            builder.place_on_midline(builder.followed["Neck"], part)
    neck = places["Neck"]
    shares = {part: share for part, share in SKULL_SHARES.items() if part in body}
    shares = {part: share for part, share in shares.items() if places[part][1] - neck[1] > LEAST_BONE * trunk}
    if "head" in shares and "nose" in body and places["head"][1] > places["nose"][1]:
        shares["head"] = SKULL_SHARES["head_end"]  # that tracker's head is the crown
    to_head = NECK_LENGTH * trunk * UP
    if shares:
        part, share = next(iter(shares.items()))
        builder.followed["Head"] = part
        to_head = share * (places[part] - neck)
        if share < 1:
            to_head[2] = np.clip(to_head[2], 0, np.tan(NECK_STOOP) * to_head[1])
    builder.add("Head", "Neck", neck + to_head)
    # Some trackers' head is the middle of the skull, which leaves less of it above.
    length = np.clip((HEAD_LENGTH + NECK_LENGTH) * trunk - to_head[1], HEAD_LENGTH * trunk / 2, HEAD_LENGTH * trunk)
    builder.tips["Head"] = length * UP


def _add_arm(builder: _Builder, side: str) -> None:
    """Add an arm that points straight out, with its palm down."""
    body, title, outward = builder.body, side.title(), OUTWARD[side]
    middle = builder.places["shoulders"]
    to_shoulder = outward * usual_length(body.leftwards("shoulder"), 0.7 * builder.trunk) / 2
    clavicle = middle + CLAVICLE_START * to_shoulder
    if "left_clavicle" in body and "right_clavicle" in body:
        left, right = (builder.usual_offset("shoulders", f"{each}_clavicle") for each in SIDES)
        x, y, z = (left + right * [-1, 1, 1]) / 2
        clavicle = middle + x * outward + [0, y, z]
    builder.add(f"{title}Shoulder", SPINE[-1], clavicle)
    builder.add(f"{title}Arm", f"{title}Shoulder", middle + to_shoulder)
    _add_long_bones(builder, side, ("Arm", "ForeArm", "Hand"), ("shoulder", "elbow", "wrist"), outward)
    if has_fingers(body, side):
        _add_fingers(builder, side)
    else:
        builder.tips[f"{title}Hand"] = 1.6 * HAND_LENGTH * builder.trunk * outward


def _add_leg(builder: _Builder, side: str) -> None:
    """Add a leg that points straight down, with its foot flat."""
    body, title, trunk = builder.body, side.title(), builder.trunk
    builder.add(f"{title}UpLeg", "Hips", OUTWARD[side] * usual_length(body.leftwards("hip"), 0.36 * trunk) / 2)
    _add_long_bones(builder, side, ("UpLeg", "Leg", "Foot"), ("hip", "knee", "ankle"), -UP)
    pitch = _standing_pitch(body)
    length = usual_length(toe_vectors(body, side), FOOT_LENGTH * trunk)
    ball = builder.places[f"{title}Foot"] + length * (np.cos(pitch) * FORWARD - np.sin(pitch) * UP)
    builder.add(f"{title}ToeBase", f"{title}Foot", ball)
    builder.tips[f"{title}ToeBase"] = TOE_LENGTH * trunk * FORWARD


def _add_long_bones(builder: _Builder, side: str, bones: tuple[str, ...], parts: tuple[str, ...], way: Array) -> None:
    """Add the second and the third of a limb's `bones`, each as far along the `way` as its part is from the last."""
    for joint in (1, 2):
        start, end = parts[joint - 1 : joint + 1]
        own, other = (builder.body.vector(f"{each}_{start}", f"{each}_{end}") for each in (side, *set(SIDES) - {side}))
        length = usual_length(own, usual_length(other, USUAL_LENGTHS[end] * builder.trunk))
        parent = side.title() + bones[joint - 1]
        builder.add(side.title() + bones[joint], parent, builder.places[parent] + length * way)


def _standing_pitch(body: BodyPaths) -> float:
    """The angle by which the feet point down while they are flat, judged by the lower ankle of each frame."""
    least, usual, greatest = FOOT_PITCHES
    is_left_lower = body.leftwards("ankle")[:, [1]] < 0
    directions = unit(np.where(is_left_lower, toe_vectors(body, "left"), toe_vectors(body, "right")))
    pitch = nan_median(np.arcsin(-directions[:, 1].clip(-1, 1)))
    return float(np.clip(np.nan_to_num(pitch, nan=usual), least, greatest))


def _add_fingers(builder: _Builder, side: str) -> None:
    """Add straight fingers of the measured lengths, as far as those are a hand's."""
    body, hand = builder.body, f"{side.title()}Hand"
    mirror = np.array([OUTWARD[side][0], 1, 1])

    def measured(start: str, end: str, usual: float) -> float:
        length = usual_length(body.vector(start, end), usual)
        return float(np.clip(length, usual / HAND_VARIATION, usual * HAND_VARIATION))

    palm = measured(palm_start(body, side), f"{side}_middle1", HAND_LENGTH * builder.trunk)
    for finger in FINGERS:
        parts = finger_parts(side, finger)
        way = mirror * (unit(np.array(THUMB_DIRECTION)) if finger == "thumb" else LEFT)
        parent, place = hand, builder.places[hand] + palm * mirror * KNUCKLES[finger]
        for number, share in enumerate(PHALANGES[finger], 1):
            bone = f"{hand}{finger.title()}{number}"
            builder.add(bone, parent, place)
            to_next = way * measured(parts[number - 1], parts[number], share * palm)
            parent, place = bone, place + to_next
        builder.tips[parent] = to_next
