"""The hips, the shoulders, and the points that turn with the pelvis, the chest and the head."""

from ....maths.arrays import Array, cross, dot, norm, unit
from ....skeleton.limb_ends import SIDES
from ....skeleton.marker_sets import PELVIS
from ..rest_pose import NECK_HEIGHT, PELVIS_HEIGHT, SPINE_HEIGHTS
from .guesses import (
    CHEST,
    LANDMARK_DOUBT,
    LEVER,
    OUTWARD_SIGNS,
    ROUGH_DOUBT,
    SHOULDERS,
    across,
    leftwards_of,
    point_of,
    sites_on,
    square_to,
)
from .solver import Guess, Paths, Rule, Solver

HEAD = ("head", "left_head", "right_head")

# A hip from the middle of the front pair of pelvis markers, after Harrington and others (2007). Each is a share of the
# pelvis's depth or width, and a length.
HIP_BACK = (0.24, 0.0099)
HIP_DOWN = (0.30, 0.0109)
HIP_OUT = (0.33, 0.0073)
HIP_DOUBT = 0.03  # of that guess, as a suit may have those markers anywhere around the waist
HIP_HALF_WIDTH = 0.085
UNDER_SHOULDER_MARKER = 0.055
EARS_UNDER_MARKERS = 0.05
SKULL_UNDER_EARS = 0.03


def add_hip(solver: Solver, side: str) -> None:
    """Add a hip, by the pelvis's landmarks or else by where the thighs are."""
    metre, thigh = solver.metre, sites_on(side, "thigh", "knee")
    has_landmarks = all(site in solver.paths for site in ("left_asis", "right_asis", "sacrum"))

    def by_landmarks(paths: Paths) -> Array:
        left, front = across(paths, "asis"), paths.mean("left_asis", "right_asis")
        width, ahead = norm(paths.mean("left_asis") - paths.mean("right_asis")), front - paths.mean("sacrum")
        forward = square_to(ahead, left)
        back, down, out = (
            (share * size + length * metre)[:, None]
            for (share, length), size in ((HIP_BACK, norm(ahead)), (HIP_DOWN, width), (HIP_OUT, width))
        )
        return front - back * forward - down * cross(forward, left) + OUTWARD_SIGNS[side] * out * left

    def by_segments(paths: Paths) -> Array:
        thighs = paths.mean(*sites_on("left", "thigh", "knee"), *sites_on("right", "thigh", "knee"))
        middle = (2 * paths.mean(*PELVIS) + thighs) / 3
        return middle + OUTWARD_SIGNS[side] * HIP_HALF_WIDTH * metre * across(paths, "thigh", "knee")

    def fore_and_aft(paths: Paths) -> Array:
        return square_to(paths.mean(*thigh) - paths.mean(*PELVIS), across(paths, "thigh", "knee"))

    rough = Guess(by_segments, ROUGH_DOUBT, fore_and_aft)
    guess = Guess(by_landmarks, HIP_DOUBT) if has_landmarks else rough
    solver.join(point_of(side, "hip"), guess, PELVIS, thigh)


def add_shoulder(solver: Solver, side: str) -> None:
    """Add a shoulder. It shrugs, so of the chest only the markers at the neck go with it, if it has its own."""
    metre, arm, own = solver.metre, sites_on(side, "upper_arm", "elbow"), sites_on(side, "shoulder", "scapula")
    has_landmark = own[0] in solver.paths

    def by_landmark(paths: Paths) -> Array:
        return paths.mean(own[0]) - UNDER_SHOULDER_MARKER * metre * _rough_up(paths)

    def by_segments(paths: Paths) -> Array:
        return (paths.mean(*own, *CHEST) + paths.mean(*arm)) / 2

    girdle = [*own, "neck"] if solver.paths.count(*own, "neck") >= 3 and has_landmark else [*own, *CHEST]
    guess = Guess(by_landmark, LANDMARK_DOUBT) if has_landmark else Guess(by_segments, ROUGH_DOUBT)
    solver.join(point_of(side, "shoulder"), guess, girdle, arm)


def _rough_up(paths: Paths) -> Array:
    """(frames, 3): along the trunk, by its markers."""
    tops = [sites for sites in (SHOULDERS, ("neck",), ("chest",)) if all(site in paths for site in sites)]
    return unit(paths.mean(*tops[0] if tops else ("left_scapula", "right_scapula")) - paths.mean(*PELVIS))


def _trunk(paths: Paths) -> tuple[Array, Array]:
    """The point between the hip joints, and the way from there to between the shoulder joints. Both are (frames, 3)."""
    hips, shoulders = (paths.mean(*(point_of(side, part) for side in SIDES)) for part in ("hip", "shoulder"))
    return hips, shoulders - hips


def _along_trunk(height: float, leftwards: float = 0) -> Rule:
    """The guess for a point at a `height` in trunks, and some length to the left of that."""

    def guess(paths: Paths) -> Array:
        hips, trunk = _trunk(paths)
        return hips + height * trunk + leftwards * leftwards_of(paths, "shoulder")

    return guess


def add_trunk(solver: Solver) -> None:
    """Add the points that turn with the pelvis and with the chest. In the usual posture they lie along the trunk."""
    chest = CHEST if solver.paths.count(*CHEST) >= 3 else CHEST + SHOULDERS
    solver.carry("@pelvis", _along_trunk(PELVIS_HEIGHT), PELVIS)
    solver.carry("@trunk0", _along_trunk(SPINE_HEIGHTS[0]), PELVIS)
    solver.carry("@trunk1", _along_trunk(SPINE_HEIGHTS[-1]), chest)
    solver.carry("@trunk2", _along_trunk(NECK_HEIGHT), chest)
    for side in SIDES:
        solver.carry(
            point_of(side, "rib"), _along_trunk(SPINE_HEIGHTS[-1], OUTWARD_SIGNS[side] * LEVER * solver.metre), chest
        )


def add_head(solver: Solver) -> None:
    """Add the head's points. It is usually held upright on the neck, and faces as the chest does unless labels tell."""
    has_sides = all(site in solver.paths for site in HEAD[1:])

    def at(leftwards: float, down: float, forwards: float) -> Rule:
        def guess(paths: Paths) -> Array:
            neck, up = _along_trunk(NECK_HEIGHT)(paths), unit(_trunk(paths)[1])
            left = square_to(across(paths, "head") if has_sides else leftwards_of(paths, "shoulder"), up)
            level = neck + up * dot(paths.mean(*HEAD) - neck, up)[:, None]
            middle = paths.mean(*HEAD[1:]) if has_sides and paths.count(*HEAD[1:]) > 2 else level
            return middle + solver.metre * (leftwards * left - down * up + forwards * cross(left, up))

        return guess

    solver.carry("@head", at(0, EARS_UNDER_MARKERS + SKULL_UNDER_EARS, 0), HEAD)
    solver.carry("@nose", at(0, EARS_UNDER_MARKERS, LEVER), HEAD)
    for side in SIDES:
        solver.carry(point_of(side, "ear"), at(OUTWARD_SIGNS[side] * LEVER, EARS_UNDER_MARKERS, 0), HEAD)
