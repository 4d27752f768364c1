"""A person's joints from a full set of markers, and the points that show how each segment is turned.

Sites are those of `marker_sets`. Lengths are in metres on a person of usual size.
"""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from ....clips.motion import Points
from ....maths.arrays import Array, cross, dot, nan_median, norm, smoothstep, unit
from ....skeleton import clusters
from ....skeleton.limb_ends import SIDES
from ....skeleton.marker_sets import PELVIS
from ..rest_pose import NECK_HEIGHT, PELVIS_HEIGHT, SPINE_HEIGHTS
from .solver import Guess, MarkerBody, Paths, Rule, Solver

SHOULDER_HEIGHT = 1.32  # along the markers from a foot, by way of the knee and the pelvis
CHEST = ("chest", "neck")
HEAD = ("head", "left_head", "right_head")
SHOULDERS = ("left_shoulder", "right_shoulder")
OUTWARD = {"left": 1, "right": -1}

LANDMARK_DOUBT = 0.02  # of a guess from markers on a joint's bony landmarks
HIP_DOUBT = 0.03  # of one from a pelvis's, which a suit may have anywhere around the waist
ROUGH_DOUBT = 0.08  # of a guess from the segments' markers alone

# A hip from the middle of the front pair of pelvis markers, after Harrington and others (2007). Each is a share of the
# pelvis's depth or width, and a length.
HIP_BACK = (0.24, 0.0099)
HIP_DOWN = (0.30, 0.0109)
HIP_OUT = (0.33, 0.0073)
HIP_HALF_WIDTH = 0.085
UNDER_SHOULDER_MARKER = 0.055
BALL_FROM_ANKLE = 0.14
FOREFOOT_SHARE = 0.7  # of the farthest foot marker's distance from the ankle, beyond which a marker is no heel's
BALL_UNDER_MARKERS = 0.015
EARS_UNDER_MARKERS = 0.05
SKULL_UNDER_EARS = 0.03
LEVER = 0.1  # of a point that only shows a direction
TELLING_BEND = 0.4  # its sine. A slighter one may only be the error of the joints
STRAIGHT_LIMB_SAY = 0.15  # of the body's own left in a hinge's axis, where a right angle's bend has 1


class _Limb(NamedTuple):
    """The names of a limb's joints and sites, without their side, and its usual measures."""

    joints: tuple[str, str, str]  # the parts, which are also the sites of their landmarks
    segments: tuple[tuple[str, ...], ...]  # the sites on its upper and lower bones, and on its hand or foot
    end_landmarks: tuple[str, ...]
    half_widths: tuple[float, float]  # from a lone marker on its hinge, and on its end, to the joint
    lower_length: float
    bends_forwards: bool


ARM = _Limb(
    joints=("shoulder", "elbow", "wrist"),
    segments=(("upper_arm",), ("forearm",), ("hand",)),
    end_landmarks=("wrist", "radius", "ulna"),
    half_widths=(0.04, 0.0),
    lower_length=0.25,
    bends_forwards=True,
)
LEG = _Limb(
    joints=("hip", "knee", "ankle"),
    segments=(("thigh",), ("shin",), ("foot", "ball")),
    end_landmarks=("ankle",),
    half_widths=(0.058, 0.043),
    lower_length=0.42,
    bends_forwards=False,
)


def measure_markers(markers: Points, sites: Mapping[str, Sequence[int]]) -> MarkerBody:
    """The rules that give the joints of the person who wears the `markers`, on the `sites` of a full body."""
    paths = Paths(markers.positions[clusters.sampled_frames(markers.positions)], sites)
    solver = Solver(paths, _metre(paths))
    for side in SIDES:
        _add_hip(solver, side)
        _add_shoulder(solver, side)
    _add_trunk(solver)
    _add_head(solver)
    for side in SIDES:
        for limb in (ARM, LEG):
            _add_limb(solver, side, limb)
        _add_hand(solver, side)
        _add_foot(solver, side)
    return MarkerBody(sites, solver.rules, {name.removeprefix("@"): name for name in solver.rules})


def _on(side: str, *sites: str) -> list[str]:
    return [f"{side}_{site}" for site in sites]


def _joint(side: str, part: str) -> str:
    """The name of a part's point. Its mark keeps it apart from the site of that joint's landmarks."""
    return f"@{side}_{part}"


def _metre(paths: Paths) -> float:
    """The length in the take of what would be a metre on a person of usual size."""
    stops = [_on("left", "ankle", "foot", "ball"), _on("left", "thigh", "knee", "shin"), PELVIS, CHEST + SHOULDERS]
    if not paths.count(*stops[0]):
        stops[0] = ["left_shin"]
    way = np.stack([np.ma.masked_invalid(paths.all(*stop)).mean(axis=1).filled(np.nan) for stop in stops], axis=1)
    return float(np.nansum(nan_median(norm(np.diff(way, axis=1))))) / SHOULDER_HEIGHT


def _across(paths: Paths, *sites: str) -> Array:
    """(frames, 3): the direction from these sites on the right to the same ones on the left."""
    return unit(paths.mean(*_on("left", *sites)) - paths.mean(*_on("right", *sites)))


def _square_to(direction: Array, axis: Array) -> Array:
    """(frames, 3): a `direction` made square to a unit `axis`."""
    return unit(direction - axis * dot(direction, axis)[:, None])


def _rough_up(paths: Paths) -> Array:
    """(frames, 3): along the trunk, by its markers."""
    tops = [sites for sites in (SHOULDERS, ("neck",), ("chest",)) if all(site in paths for site in sites)]
    return unit(paths.mean(*tops[0] if tops else ("left_scapula", "right_scapula")) - paths.mean(*PELVIS))


def _add_hip(solver: Solver, side: str) -> None:
    metre, thigh = solver.metre, _on(side, "thigh", "knee")
    has_landmarks = all(site in solver.paths for site in ("left_asis", "right_asis", "sacrum"))

    def by_landmarks(paths: Paths) -> Array:
        left, front = _across(paths, "asis"), paths.mean("left_asis", "right_asis")
        width, ahead = norm(paths.mean("left_asis") - paths.mean("right_asis")), front - paths.mean("sacrum")
        forward = _square_to(ahead, left)
        back, down, out = (
            (share * size + length * metre)[:, None]
            for (share, length), size in ((HIP_BACK, norm(ahead)), (HIP_DOWN, width), (HIP_OUT, width))
        )
        return front - back * forward - down * cross(forward, left) + OUTWARD[side] * out * left

    def by_segments(paths: Paths) -> Array:
        thighs = paths.mean(*_on("left", "thigh", "knee"), *_on("right", "thigh", "knee"))
        middle = (2 * paths.mean(*PELVIS) + thighs) / 3
        return middle + OUTWARD[side] * HIP_HALF_WIDTH * metre * _across(paths, "thigh", "knee")

    def fore_and_aft(paths: Paths) -> Array:
        return _square_to(paths.mean(*thigh) - paths.mean(*PELVIS), _across(paths, "thigh", "knee"))

    rough = Guess(by_segments, ROUGH_DOUBT, fore_and_aft)
    guess = Guess(by_landmarks, HIP_DOUBT) if has_landmarks else rough
    solver.join(_joint(side, "hip"), guess, PELVIS, thigh)


def _add_shoulder(solver: Solver, side: str) -> None:
    """Add a shoulder. It shrugs, so of the chest only the markers at the neck go with it, if it has its own."""
    metre, arm, own = solver.metre, _on(side, "upper_arm", "elbow"), _on(side, "shoulder", "scapula")
    has_landmark = own[0] in solver.paths

    def by_landmark(paths: Paths) -> Array:
        return paths.mean(own[0]) - UNDER_SHOULDER_MARKER * metre * _rough_up(paths)

    def by_segments(paths: Paths) -> Array:
        return (paths.mean(*own, *CHEST) + paths.mean(*arm)) / 2

    girdle = [*own, "neck"] if solver.paths.count(*own, "neck") >= 3 and has_landmark else [*own, *CHEST]
    guess = Guess(by_landmark, LANDMARK_DOUBT) if has_landmark else Guess(by_segments, ROUGH_DOUBT)
    solver.join(_joint(side, "shoulder"), guess, girdle, arm)


def _trunk(paths: Paths) -> tuple[Array, Array]:
    """The point between the hip joints, and the way from there to between the shoulder joints. Both are (frames, 3)."""
    hips, shoulders = (paths.mean(*(_joint(side, part) for side in SIDES)) for part in ("hip", "shoulder"))
    return hips, shoulders - hips


def _leftwards(paths: Paths, part: str) -> Array:
    """(frames, 3): the direction from the right one of a pair of joints to the left one."""
    return unit(paths.mean(_joint("left", part)) - paths.mean(_joint("right", part)))


def _along_trunk(height: float, leftwards: float = 0) -> Rule:
    """The guess for a point at a `height` in trunks, and some length to the left of that."""

    def guess(paths: Paths) -> Array:
        hips, trunk = _trunk(paths)
        return hips + height * trunk + leftwards * _leftwards(paths, "shoulder")

    return guess


def _add_trunk(solver: Solver) -> None:
    """Add the points that turn with the pelvis and with the chest. In the usual posture they lie along the trunk."""
    chest = CHEST if solver.paths.count(*CHEST) >= 3 else CHEST + SHOULDERS
    solver.carry("@pelvis", _along_trunk(PELVIS_HEIGHT), PELVIS)
    solver.carry("@trunk0", _along_trunk(SPINE_HEIGHTS[0]), PELVIS)
    solver.carry("@trunk1", _along_trunk(SPINE_HEIGHTS[-1]), chest)
    solver.carry("@trunk2", _along_trunk(NECK_HEIGHT), chest)
    for side in SIDES:
        solver.carry(_joint(side, "rib"), _along_trunk(SPINE_HEIGHTS[-1], OUTWARD[side] * LEVER * solver.metre), chest)


def _add_head(solver: Solver) -> None:
    """Add the head's points. It is usually held upright on the neck, and faces as the chest does unless labels tell."""
    has_sides = all(site in solver.paths for site in HEAD[1:])

    def at(leftwards: float, down: float, forwards: float) -> Rule:
        def guess(paths: Paths) -> Array:
            neck, up = _along_trunk(NECK_HEIGHT)(paths), unit(_trunk(paths)[1])
            left = _square_to(_across(paths, "head") if has_sides else _leftwards(paths, "shoulder"), up)
            level = neck + up * dot(paths.mean(*HEAD) - neck, up)[:, None]
            middle = paths.mean(*HEAD[1:]) if has_sides and paths.count(*HEAD[1:]) > 2 else level
            return middle + solver.metre * (leftwards * left - down * up + forwards * cross(left, up))

        return guess

    solver.carry("@head", at(0, EARS_UNDER_MARKERS + SKULL_UNDER_EARS, 0), HEAD)
    solver.carry("@nose", at(0, EARS_UNDER_MARKERS, LEVER), HEAD)
    for side in SIDES:
        solver.carry(_joint(side, "ear"), at(OUTWARD[side] * LEVER, EARS_UNDER_MARKERS, 0), HEAD)


def _hinge_left(paths: Paths, limb: _Limb, top: Array, hinge: Array, end: Array) -> Array:
    """(frames, 3): the axis about which a limb bends at these joints, pointing to the left when it hangs."""
    upper = unit(hinge - top)
    bend = cross(upper, unit(end - hinge)) * (-1 if limb.bends_forwards else 1)
    bend *= smoothstep(norm(bend) / TELLING_BEND)[:, None]
    return _square_to(bend + STRAIGHT_LIMB_SAY * _leftwards(paths, limb.joints[0]), upper)


def _add_limb(solver: Solver, side: str, limb: _Limb) -> None:
    """Add a limb's end, its hinge, and a point that twists with its upper bone. Its top must be there."""
    top, hinge, end = (_joint(side, part) for part in limb.joints)
    upper, lower, extremity = (_on(side, *sites) for sites in limb.segments)
    on_hinge, on_end = _on(side, limb.joints[1]), _on(side, *limb.end_landmarks)
    hinge_markers, end_markers, has_extremity = (solver.paths.count(*each) for each in (on_hinge, on_end, extremity))
    inwards = -OUTWARD[side] * solver.metre

    def rough_hinge(paths: Paths) -> Array:
        if hinge_markers:
            return paths.mean(*on_hinge)
        return (paths.mean(*upper) + paths.mean(*lower, *on_end)) / 2

    def guess_end(paths: Paths) -> Array:
        if end_markers:
            marker = paths.mean(*on_end)
            left = _hinge_left(paths, limb, paths.mean(top), rough_hinge(paths), marker)
            return marker + (end_markers == 1) * inwards * limb.half_widths[1] * left
        if has_extremity:
            return (paths.mean(*lower) + 2 * paths.mean(*extremity)) / 3
        start = paths.mean(hinge) if hinge in paths else rough_hinge(paths)
        return start + limb.lower_length * solver.metre * unit(paths.mean(*lower) - start)

    def guess_hinge(paths: Paths) -> Array:
        if not hinge_markers:  # it lies in the plane in which the limb bends, and the motion shows where
            return (paths.mean(top) + far_end(paths)) / 2
        centre = marker = paths.mean(*on_hinge)
        for _ in range(2 if hinge_markers == 1 else 0):  # the marker's own offset bends the limb a little
            left = _hinge_left(paths, limb, paths.mean(top), centre, far_end(paths))
            centre = marker + inwards * limb.half_widths[0] * left
        return centre

    def far_end(paths: Paths) -> Array:
        return paths.mean(end) if end in paths else paths.mean(*lower)

    def top_to_end(paths: Paths) -> Array:
        return far_end(paths) - paths.mean(top)

    def swing(paths: Paths) -> Array:
        return paths.mean(*extremity) - paths.mean(top)

    def add_end() -> None:
        doubt = LANDMARK_DOUBT if end_markers else ROUGH_DOUBT
        solver.join(
            end,
            Guess(guess_end, doubt, swing if limb is LEG and end_markers and has_extremity else None),
            [*lower, *on_hinge, *on_end],
            [*extremity, *on_end],
        )

    def add_hinge() -> None:
        doubt = LANDMARK_DOUBT if hinge_markers else ROUGH_DOUBT
        solver.join(
            hinge, Guess(guess_hinge, doubt, top_to_end), [top, *upper, *on_hinge], [*on_hinge, *lower, *on_end, end]
        )

    # Each helps to find the other, so the one that more is known of comes first.
    for add in (add_end, add_hinge) if end_markers or has_extremity else (add_hinge, add_end):
        add()

    def fold(paths: Paths) -> Array:
        left = _hinge_left(paths, limb, *map(paths.mean, (top, hinge, end)))
        backwards = cross(left, unit(paths.mean(hinge) - paths.mean(top)))
        return paths.mean(top) + LEVER * solver.metre * (-backwards if limb.bends_forwards else backwards)

    solver.carry(f"{hinge}_fold", fold, [top, *upper, *on_hinge])


def _add_hand(solver: Solver, side: str) -> None:
    """Add two knuckles. A hand is usually held straight, and with its thumb the way that the elbow bends."""
    shoulder, elbow, wrist = (_joint(side, part) for part in ARM.joints)
    radius, ulna = _on(side, "radius", "ulna")

    def knuckle(thumbwards: float) -> Rule:
        def guess(paths: Paths) -> Array:
            along = unit(paths.mean(wrist) - paths.mean(elbow))
            if radius in paths and ulna in paths:
                across = _square_to(paths.mean(radius) - paths.mean(ulna), along)
            else:
                across = cross(along, _hinge_left(paths, ARM, *map(paths.mean, (shoulder, elbow, wrist))))
            return paths.mean(wrist) + LEVER * solver.metre * (along + thumbwards * across)

        return guess

    hand = _on(side, "hand", *ARM.end_landmarks)
    if hand[0] not in solver.paths:
        hand += [f"{side}_forearm", elbow]
    elif solver.paths.count(*hand) < 3:
        hand += [wrist]
    solver.carry(_joint(side, "index"), knuckle(3 / 8), hand)
    solver.carry(_joint(side, "pinky"), knuckle(-5 / 8), hand)


def _add_foot(solver: Solver, side: str) -> None:
    """Add the ball of a foot, and a point under its ankle."""
    knee, ankle = _joint(side, "knee"), _joint(side, "ankle")
    foot, metre = _on(side, "foot", "ball", "ankle"), solver.metre

    def under_ankle(paths: Paths) -> Array:
        return paths.mean(ankle) + LEVER / 2 * metre * unit(paths.mean(ankle) - paths.mean(knee))

    def by_landmarks(paths: Paths) -> Array:
        return paths.mean(f"{side}_ball") - BALL_UNDER_MARKERS * metre * unit(paths.mean(knee) - paths.mean(ankle))

    def by_forefoot(paths: Paths) -> Array:
        offsets = paths.all(f"{side}_foot") - paths.mean(ankle)[:, None]
        distances = np.nan_to_num(nan_median(norm(offsets)))
        ahead = offsets[:, distances >= FOREFOOT_SHARE * distances.max()].mean(axis=1)
        return paths.mean(ankle) + BALL_FROM_ANKLE * metre * unit(ahead + (under_ankle(paths) - paths.mean(ankle)) / 2)

    if f"{side}_ball" in solver.paths:
        solver.join(_joint(side, "toe"), Guess(by_landmarks), foot, [])
    else:
        solver.carry(_joint(side, "toe"), by_forefoot, foot)
    solver.carry(_joint(side, "heel"), under_ankle, foot)
