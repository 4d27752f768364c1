"""The elbows, wrists, knees and ankles, and the points that turn with the limbs' segments."""

from typing import NamedTuple

import numpy as np

from ....maths.arrays import Array, cross, nan_median, norm, smoothstep, unit
from .guesses import LANDMARK_DOUBT, LEVER, OUTWARD_SIGNS, ROUGH_DOUBT, leftwards_of, point_of, sites_on, square_to
from .solver import Guess, Paths, Rule, Solver

TELLING_BEND = 0.4  # its sine. A slighter one may only be the error of the joints
STRAIGHT_LIMB_SAY = 0.15  # of the body's own left in a hinge's axis, where a right angle's bend has 1
AXIS_REFITS = 2  # since a marker beside a hinge makes the limb seem bent sideways
BALL_FROM_ANKLE = 0.14
BALL_UNDER_MARKERS = 0.015
FOREFOOT_SHARE = 0.7  # of the farthest foot marker's distance from the ankle, beyond which a marker is no heel's


class _LimbSites(NamedTuple):
    """The names of a limb's joints and sites, without their side, and its usual measures."""

    joints: tuple[str, str, str]  # the parts, which are also the sites of their landmarks
    segments: tuple[tuple[str, ...], ...]  # the sites on its upper and lower bones, and on its hand or foot
    end_landmarks: tuple[str, ...]
    half_widths: tuple[float, float]  # from a lone marker on its hinge, and on its end, to the joint
    lower_length: float
    bends_forwards: bool


ARM = _LimbSites(
    joints=("shoulder", "elbow", "wrist"),
    segments=(("upper_arm",), ("forearm",), ("hand",)),
    end_landmarks=("wrist", "radius", "ulna"),
    half_widths=(0.04, 0.0),
    lower_length=0.25,
    bends_forwards=True,
)
LEG = _LimbSites(
    joints=("hip", "knee", "ankle"),
    segments=(("thigh",), ("shin",), ("foot", "ball")),
    end_landmarks=("ankle",),
    half_widths=(0.058, 0.043),
    lower_length=0.42,
    bends_forwards=False,
)


class _Limb:
    """One limb's sites and points by their full names, and the guesses at those points."""

    def __init__(self, solver: Solver, side: str, kind: _LimbSites) -> None:
        self.kind = kind
        self.metre = solver.metre
        self.inwards = -OUTWARD_SIGNS[side] * solver.metre
        self.top, self.hinge, self.end = (point_of(side, part) for part in kind.joints)
        self.upper, self.lower, self.extremity = (sites_on(side, *sites) for sites in kind.segments)
        self.on_hinge, self.on_end = sites_on(side, kind.joints[1]), sites_on(side, *kind.end_landmarks)

    def axis(self, paths: Paths, hinge: Array, end: Array) -> Array:
        """(frames, 3): the axis about which it bends with these two joints, pointing to the left when it hangs."""
        upper = unit(hinge - paths.mean(self.top))
        bend = cross(upper, unit(end - hinge)) * (-1 if self.kind.bends_forwards else 1)
        bend *= smoothstep(norm(bend) / TELLING_BEND)[:, None]
        return square_to(bend + STRAIGHT_LIMB_SAY * leftwards_of(paths, self.kind.joints[0]), upper)

    def final_axis(self, paths: Paths) -> Array:
        """The `axis`, once its joints have been found."""
        return self.axis(paths, paths.mean(self.hinge), paths.mean(self.end))

    def hinge_so_far(self, paths: Paths) -> Array:
        """The hinge if it has been found, and else the markers' middle around it."""
        if self.hinge in paths:
            return paths.mean(self.hinge)
        if paths.count(*self.on_hinge):
            return paths.mean(*self.on_hinge)
        return (paths.mean(*self.upper) + paths.mean(*self.lower, *self.on_end)) / 2

    def end_so_far(self, paths: Paths) -> Array:
        """The end if it has been found, and else the middle of the lower bone's markers."""
        return paths.mean(self.end) if self.end in paths else paths.mean(*self.lower)

    def guess_end(self, paths: Paths) -> Array:
        """Between its landmarks or beside a lone one; or else between the two segments, or along the lower one."""
        hinge = self.hinge_so_far(paths)
        if paths.count(*self.on_end) == 1:
            marker = paths.mean(*self.on_end)
            return marker + self.inwards * self.kind.half_widths[1] * self.axis(paths, hinge, marker)
        if paths.count(*self.on_end):
            return paths.mean(*self.on_end)
        if paths.count(*self.extremity):
            return (paths.mean(*self.lower) + 2 * paths.mean(*self.extremity)) / 3
        return hinge + self.kind.lower_length * self.metre * unit(paths.mean(*self.lower) - hinge)

    def guess_hinge(self, paths: Paths) -> Array:
        """Between its landmarks or beside a lone one; or else anywhere in the limb's plane, for the motion to place."""
        if not paths.count(*self.on_hinge):
            return (paths.mean(self.top) + self.end_so_far(paths)) / 2
        centre = marker = paths.mean(*self.on_hinge)
        if paths.count(*self.on_hinge) == 1:
            for _ in range(AXIS_REFITS):
                axis = self.axis(paths, centre, self.end_so_far(paths))
                centre = marker + self.inwards * self.kind.half_widths[0] * axis
        return centre

    def guess_fold(self, paths: Paths) -> Array:
        """Off the upper bone, in the way that the hinge folds."""
        backwards = cross(self.final_axis(paths), unit(paths.mean(self.hinge) - paths.mean(self.top)))
        return paths.mean(self.top) + LEVER * self.metre * (-backwards if self.kind.bends_forwards else backwards)


def add_limbs(solver: Solver, side: str) -> None:
    """Add the points of one side's arm and leg, whose shoulder and hip must be there."""
    arm, leg = _Limb(solver, side, ARM), _Limb(solver, side, LEG)
    for limb in (arm, leg):
        # Each joint helps to find the other, so the one that more is known of comes first.
        is_end_marked = solver.paths.count(*limb.on_end, *limb.extremity) > 0
        for add in (_add_end, _add_hinge) if is_end_marked else (_add_hinge, _add_end):
            add(solver, limb)
        solver.carry(f"{limb.hinge}_fold", limb.guess_fold, [limb.top, *limb.upper, *limb.on_hinge])
    _add_hand(solver, side, arm)
    _add_foot(solver, side, leg)


def _add_end(solver: Solver, limb: _Limb) -> None:
    """Add a wrist, or an ankle, which turns mostly in the leg's plane."""
    has_landmarks = solver.paths.count(*limb.on_end) > 0
    guess = Guess(limb.guess_end, LANDMARK_DOUBT if has_landmarks else ROUGH_DOUBT)
    if limb.kind is LEG and has_landmarks and solver.paths.count(*limb.extremity):
        guess = guess._replace(in_plane=lambda paths: paths.mean(*limb.extremity) - paths.mean(limb.top))
    solver.join(limb.end, guess, [*limb.lower, *limb.on_hinge, *limb.on_end], [*limb.extremity, *limb.on_end])


def _add_hinge(solver: Solver, limb: _Limb) -> None:
    """Add an elbow or a knee."""
    doubt = LANDMARK_DOUBT if solver.paths.count(*limb.on_hinge) else ROUGH_DOUBT
    guess = Guess(limb.guess_hinge, doubt, in_plane=lambda paths: limb.end_so_far(paths) - paths.mean(limb.top))
    above, below = [limb.top, *limb.upper, *limb.on_hinge], [*limb.on_hinge, *limb.lower, *limb.on_end, limb.end]
    solver.join(limb.hinge, guess, above, below)


def _add_hand(solver: Solver, side: str, arm: _Limb) -> None:
    """Add two knuckles. A hand is usually held straight, and with its thumb the way that the elbow bends."""
    elbow, wrist = arm.hinge, arm.end
    radius, ulna = sites_on(side, "radius", "ulna")

    def knuckle(thumbwards: float) -> Rule:
        def guess(paths: Paths) -> Array:
            along = unit(paths.mean(wrist) - paths.mean(elbow))
            if radius in paths and ulna in paths:
                across = square_to(paths.mean(radius) - paths.mean(ulna), along)
            else:
                across = cross(along, arm.final_axis(paths))
            return paths.mean(wrist) + LEVER * solver.metre * (along + thumbwards * across)

        return guess

    hand = [*arm.extremity, *arm.on_end]
    if hand[0] not in solver.paths:
        hand += [*arm.lower, elbow]
    elif solver.paths.count(*hand) < 3:
        hand += [wrist]
    # The hand then points along the forearm, as `fingers.hand_vectors` weighs the two.
    solver.carry(point_of(side, "index"), knuckle(3 / 8), hand)
    solver.carry(point_of(side, "pinky"), knuckle(-5 / 8), hand)


def _add_foot(solver: Solver, side: str, leg: _Limb) -> None:
    """Add the ball of a foot, and a point under its ankle."""
    knee, ankle = leg.hinge, leg.end
    foot, metre = [*leg.extremity, *leg.on_end], solver.metre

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
        solver.join(point_of(side, "toe"), Guess(by_landmarks), foot, [])
    else:
        solver.carry(point_of(side, "toe"), by_forefoot, foot)
    solver.carry(point_of(side, "heel"), under_ankle, foot)
