"""A file's unit, up axis and handedness, worked out from the shape of what it holds."""

from dataclasses import dataclass

import numpy as np

from ..clips.motion import Motion, Points
from ..maths.arrays import Array, cross, dot, nan_median, norm, unit
from ..skeleton import proportions
from ..skeleton.anatomy import AXES
from ..skeleton.body_parts import BodyPaths
from ..skeleton.character import Character
from ..skeleton.limb_ends import SIDES
from .options import AUTO, UNIT_METRES, UNIT_NAMES, UP_AXES, ImportOptions

PERSON_HEIGHT = 1.72  # metres
# For each unit, the heights in metres that a person may have for it to be believed. Inches are rare, so need more.
BELIEVED_HEIGHTS = {"m": (0.9, 2.4), "cm": (0.9, 2.4), "mm": (0.9, 2.4), "in": (1.4, 2.1)}
SEGMENT_SHARES = {("hip", "shoulder"): 0.3, ("hip", "knee"): 0.245, ("knee", "ankle"): 0.24}  # of a person's height
PALM_SHARE = 0.055  # of a person's height, from the wrist to the middle finger's knuckle
FLOOR_QUANTILE = 0.05  # of the frames' lowest points, which is at the floor
FLOOR_HEIGHTS = (-0.05, 0.25)  # metres between which an ankle stands on a floor at 0
BELOW_FLOOR_SHARE = 0.1  # of their extent, by which markers may lie below the floor
STANDING_LEG_COSINE = 0.85  # with the vertical, of a thigh and its shin
TOUCHING_METRES = 0.15  # above the legs' lowest joint, within which an arm is on the floor too
LYING_HIPS_HEIGHT = 0.04  # metres, at least. Hips that are pinned have none
ARM_PARTS = ("wrist", "elbow", "shoulder")
LEG_PARTS = ("ankle", "knee")
RESTING_SHARE = 0.25  # of the frames
MIRRORED_SCORE = -0.03  # below which the body points backwards. An ordinary take scores about 1
# Of a knee's, a foot's, a nose's and an elbow's say in which way is forwards.
KNEE_WEIGHT, FOOT_WEIGHT, NOSE_WEIGHT, ELBOW_WEIGHT = 1.0, 0.3, 0.5, 0.2


@dataclass(frozen=True)
class Conventions:
    """How a file's numbers relate to the world."""

    metres: float  # in one of its units
    unit: str  # a key of UNIT_METRES, or "" if it is none of them
    up: str  # one of UP_AXES
    is_mirrored: bool

    @property
    def axes(self) -> Array:
        """(3, 3): the rotation that takes the file's up axis to Y. X stays, if it can."""
        up = AXES[UP_AXES.index(self.up)]
        left = AXES[2] if up[0] else AXES[0]
        return np.array([left, up, cross(left, up)])

    @property
    def mirror(self) -> Array:
        """(3,): the factors that undo a mirrored file's mirror, and leave its up axis as it is."""
        return 1 - 2 * np.abs(self.axes[2])

    def phrases(self) -> list[str]:
        """What a user is told, such as "millimetres", "Z up" and "right-handed"."""
        size = UNIT_NAMES[self.unit] if self.unit else "no known unit, so scaled to an ordinary person"
        return [size, f"{self.up.upper()} up", "mirrored" if self.is_mirrored else "right-handed"]


def find_conventions(
    clip: Motion | Points, body: BodyPaths | None, stated_unit: str, options: ImportOptions
) -> Conventions:
    """The conventions of a clip, where the `options` do not give them. `body` is a person's or a hand's."""
    is_person = body is not None and "hips" in body
    unit_name = options.units
    if unit_name == AUTO:
        unit_name = _unit_of_person(_height(body), stated_unit) if body else _unit_of_anything(clip, stated_unit)
    metres = UNIT_METRES[unit_name] if unit_name or not body else PERSON_HEIGHT / _height(body)
    up = options.up if options.up != AUTO else UP_AXES[int((AXES @ _up_axis(clip, body, metres)).argmax())]
    is_mirrored = options.handedness == "left"
    if options.handedness == AUTO and body and is_person:
        is_mirrored = _forward_score(body) < MIRRORED_SCORE
    # A rig's rotations have no mirror image that keeps its names right.
    return Conventions(metres, unit_name, up, is_mirrored and isinstance(clip, Points))


def _height(body: BodyPaths) -> float:
    """How tall the person is, in the file's units, by as much of the body as was seen."""
    lengths, shares = [], []
    for side in SIDES:
        for (start, end), share in {**SEGMENT_SHARES, ("palm", "middle1"): PALM_SHARE}.items():
            length = nan_median(norm(body.vector(f"{side}_{start}", f"{side}_{end}")))
            if length > 0:
                lengths.append(length)
                shares.append(share)
    return float(sum(lengths) / sum(shares)) if lengths else PERSON_HEIGHT


def _unit_of_person(height: float, stated: str) -> str:
    """The unit in which a `height` is a person's, or "". The `stated` one is tried first."""
    for name in (stated, *BELIEVED_HEIGHTS):
        least, most = BELIEVED_HEIGHTS.get(name, (0, 0))
        if least < height * UNIT_METRES.get(name, 0) < most:
            return name
    return ""


def _unit_of_anything(clip: Motion | Points, stated: str) -> str:
    """The `stated` unit, or else the metric one that makes the clip nearest a person's size."""
    if stated in UNIT_METRES:
        return stated
    size = Character.measured(clip).size
    return min(("m", "cm", "mm"), key=lambda name: abs(np.log(size * UNIT_METRES[name] / PERSON_HEIGHT)))


def _up_axis(clip: Motion | Points, body: BodyPaths | None, metres: float) -> Array:
    """(3,): the direction that is up, to the nearest axis."""
    if clip.non_skeletal:
        return AXES[1]
    if isinstance(clip, Points) and not (body and "hips" in body):
        return _up_axis_of_markers(proportions.sampled_points(clip).positions)
    if body and isinstance(clip, Points) and clip.are_markers:  # a lab's floor is at 0, however its subject lies
        floors = [up for up in AXES[1:3] if is_on_files_floor(_lowest(body, up * metres, "ankle"))]
        if len(floors) == 1:
            return floors[0]
    character = Character.of(clip)
    by_limbs = character.up_axis(character.limbs())
    if not body or is_on_files_floor(_lowest(body, by_limbs * metres, "ankle")):
        return by_limbs
    for usual_up in AXES[1:3]:
        if isinstance(clip, Points) and _is_down_on_files_floor(body, usual_up * metres):
            return usual_up
    if _rests_on_a_floor(body, by_limbs * metres):
        return by_limbs
    return np.nansum(unit(body.vector("hips", "shoulders")), axis=0)


def _up_axis_of_markers(positions: Array) -> Array:
    """(3,): Y or Z, for `positions` (frames, points, 3) in a lab.

    It is the one along which nothing is below the floor, or else the longer, as markers are most often on someone who
    stands.
    """
    lowest, highest = np.fmin.reduce(positions, axis=1), np.fmax.reduce(positions, axis=1)
    extents = np.nan_to_num(nan_median(highest - lowest))
    is_above_floor = nan_median(lowest) > -BELOW_FLOOR_SHARE * extents.max()
    return AXES[max((2, 1), key=lambda axis: (is_above_floor[axis], extents[axis]))]


def _lowest(body: BodyPaths, to_height: Array, *parts: str) -> Array:
    """(frames,): the height of the lowest of some `parts` on either side. Positions times `to_height` are heights."""
    return np.fmin.reduce([body[f"{side}_{part}"] @ to_height for side in SIDES for part in parts])


def _is_down_on_files_floor(body: BodyPaths, to_height: Array) -> bool:
    """Whether a body crawls or lies on a floor at 0. By its limbs alone, it would stand along another axis."""
    lowest = [_lowest(body, to_height, *parts) for parts in (ARM_PARTS, LEG_PARTS)]
    return all(map(is_on_files_floor, lowest)) and bool(nan_median(body["hips"] @ to_height) > LYING_HIPS_HEIGHT)


def _rests_on_a_floor(body: BodyPaths, to_height: Array) -> bool:
    """Whether a body stands, crawls or lies on a floor at any height.

    Someone who sits or reclines does none of these along the axis that the legs suggest.
    """
    thighs = unit(np.concatenate([body.vector(f"{side}_knee", f"{side}_hip") for side in SIDES]))
    shins = unit(np.concatenate([body.vector(f"{side}_ankle", f"{side}_knee") for side in SIDES]))
    stands = np.minimum(thighs @ unit(to_height), shins @ unit(to_height)) > STANDING_LEG_COSINE
    is_down = _lowest(body, to_height, *ARM_PARTS) - _lowest(body, to_height, *LEG_PARTS) < TOUCHING_METRES
    return bool(max(stands.mean(), is_down.mean()) > RESTING_SHARE)


def is_on_files_floor(heights: Array) -> bool:
    """Whether the `heights` of a body's lowest joints (frames,), in metres, show that the file has its floor at 0."""
    seen = heights[~np.isnan(heights)]
    if not len(seen):
        return False
    lowest, usual = np.quantile(seen, [FLOOR_QUANTILE, RESTING_SHARE])
    return bool(FLOOR_HEIGHTS[0] < lowest and usual < FLOOR_HEIGHTS[1])


def _forward_score(body: BodyPaths) -> float:
    """Positive if knees, feet, nose and forearms point the way that a right-handed world would call forwards."""
    left = unit(body.leftwards("hip"))
    chest_forward = unit(cross(body.leftwards("shoulder"), body.vector("hips", "shoulders")))
    cues = [NOSE_WEIGHT * dot(unit(body.vector("shoulders", "nose")), chest_forward)]
    for side in SIDES:
        hip, knee, ankle, shoulder, elbow, wrist = (
            f"{side}_{part}" for part in ("hip", "knee", "ankle", "shoulder", "elbow", "wrist")
        )
        shin = unit(body.vector(knee, ankle))
        foot = unit(body.vector(ankle, body.first_of(f"{side}_toe", f"{side}_toe_end")))
        arm_bend = unit(body.vector(elbow, wrist)) - unit(body.vector(shoulder, elbow))
        cues += [
            KNEE_WEIGHT * dot(cross(unit(body.vector(hip, knee)), shin), left),
            FOOT_WEIGHT * dot(cross(foot, shin), left),
            ELBOW_WEIGHT * dot(arm_bend, chest_forward),
        ]
    return float(np.nansum(cues) / len(body))
