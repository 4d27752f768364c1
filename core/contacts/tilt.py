"""The tilt: which way is really up, from the posture and from the floor that the feet stand on.

A whole take may be tilted, floor and all, as by a camera that looks down. Or only the body leans, on a level path.
A *slope* (2,) is the rise of the take's floor along X and along Y. Frames are at GAIT_FPS, in limb space.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..ik.limb_paths import BALL, END, HEIGHT, HORIZONTAL, TOP, UP, VERTICAL
from ..ik.rigid_transform import RigidTransform
from ..maths import rotations
from ..maths.arrays import Array, dot, median, norm, ramp_above, runs, unit
from ..maths.rotations import DEGREE
from . import tie_fitting
from .gait import ERECT_COSINE, GAIT_FPS, LEAST_ERECT_SHARE
from .root_path import GRAVITY
from .support import Support
from .ties import LEVEL_TOLERANCE, Ties, joined

# How far off the up may be that is judged from the posture.
CAMERA_DEVIATION = 1 * DEGREE  # by the whole-body network, from the view of the camera that saw the take
UPRIGHT_DEVIATION = 3.2 * DEGREE  # in a long take that is upright throughout
BRIEF_DEVIATION = 6 * DEGREE  # in one second, beside the lean of a body that speeds up
NOISY_WIDENING = 1.5  # of both, since a tracker's posture is off by itself
KEYED_WIDENING = 1.7  # and an animator's need not be in balance at all
KEYED_STILLNESS = 1e-6  # body sizes a frame: no captured foot is so still
SURE_DEVIATION = 3.8 * DEGREE  # a posture that is so sure can alone show a tilt of as much
UNKNOWN_DEVIATION = 8 * DEGREE  # for a body whose posture says nothing
UPRIGHT_COSINE = 0.9  # between the trunk and the line from the feet to the hips, on a frame that shows the balance
NARROW_STANCE = 0.04  # body sizes: feet that are spread farther say less about where the weight is

# How much the floor counts beside it. Ankles show it best, since toes are poorly tracked and stances are short.
SIDE_TIES_SHARE = 0.2
STANCE_WIDENING = 3
PLACE_SIZE = 0.15  # body sizes: footprints in one such square share their errors
FEW_PLACES = 5  # so few fit some plane whatever their errors
LEAST_PLACES = 0.1  # what those count as
CONFIRMED_SHARE = 0.6  # of the posture's slope, which they must leave standing
WORTH_OF_A_PLACE = 22.0  # in ties that span the take's footprints
NOISY_WORTH_OF_A_PLACE = 2.0
DRIFT_DEVIATION = 0.1  # body sizes

LEAST_TILT = 2.25 * DEGREE  # a smaller one stays
LEAST_LEAN = 5 * DEGREE
TILT_COST = 2.5  # by which a tilt must improve the fit
LEAN_COST = 8.0  # the same for a lean, which the floor can seldom confirm
DISSENT_SURCHARGE = 0.025  # of the ties' cost, for a slope that the posture speaks against, as rough ground can give
MOST_DISSENT = 3.5  # in the posture's deviations: a steeper floor is a ramp or a ladder


class Tilt(NamedTuple):
    """What stands a take upright."""

    rotation: Array  # (4,)
    is_lean: bool = False  # the body turns about its hips, and its path stays

    @property
    def angle(self) -> float:
        """In radians."""
        return float(norm(rotations.to_vector(self.rotation)))

    def transform(self, hips: Array, pivot: Array) -> RigidTransform:
        """The transform that turns a leaning body about its `hips` (frames, 3), or a tilted take about one `pivot`."""
        pivots = hips if self.is_lean else np.broadcast_to(pivot, hips.shape)
        return RigidTransform(np.tile(self.rotation, (len(hips), 1)), pivots - rotations.rotate(self.rotation, pivots))


def find_tilt(support: Support) -> Tilt:
    """The tilt or the lean that best explains the posture and the footprints, if either is clearly better than none."""
    places = _count_places(support)
    ties = _floor_ties(support, places)
    posture, deviation = _slope_by_posture(support)
    along_floor = ties.gap[:, HORIZONTAL]
    about_hips = along_floor - (support.hips[ties.second] - support.hips[ties.first])[:, HORIZONTAL]
    ties = ties._replace(gap=ties.gap[:, VERTICAL])

    level = np.zeros(2)
    best = Tilt(rotations.IDENTITY)
    level_cost = _fitted(ties, 0 * along_floor, len(support), level, posture, deviation)[1]
    least_cost = level_cost + float(norm(posture) / deviation) ** 2
    # In few places, the floor can only speak against the posture, and only a sure posture is followed.
    has_few_places = places <= FEW_PLACES
    tilt_cost = (deviation / SURE_DEVIATION) ** 2 if has_few_places else TILT_COST
    for is_lean, start in ((False, level), (False, posture), (True, posture)):
        slope, cost = _fitted(ties, about_hips if is_lean else along_floor, len(support), start, posture, deviation)
        if has_few_places:
            cost = max(cost, level_cost) if norm(slope) > CONFIRMED_SHARE * norm(posture) else np.inf
        if norm(slope - posture) > norm(posture):
            if is_lean:  # a wandering root makes planted feet rise and sink, as a lean does
                continue
            cost *= 1 + DISSENT_SURCHARGE
        dissent = float(norm(slope - posture) / deviation)
        cost += dissent**2 + (LEAN_COST if is_lean else tilt_cost)
        if cost < least_cost and dissent < MOST_DISSENT and norm(slope) > (LEAST_LEAN if is_lean else LEAST_TILT):
            normal = np.append(-slope * ramp_above(norm(slope), LEAST_TILT), 1)
            best, least_cost = Tilt(rotations.swing(normal, UP), is_lean), cost
    return best


def _count_places(support: Support) -> int:
    """In how many places the feet have stood. A foot that slides gains none by that, beyond one for each stance."""
    planted = [support.odds.planted[leg].max(axis=1) > 0 for leg in support.legs]
    feet = np.concatenate([support.paths[leg][mask, END, HORIZONTAL] for leg, mask in zip(support.legs, planted)])
    return min(len(np.unique(np.round(feet / PLACE_SIZE), axis=0)), sum(len(runs(mask)) for mask in planted))


def _floor_ties(support: Support, places: int) -> Ties:
    """The support's ties, worth no more together than the number of `places` allows."""
    stances = support.stance_ties()
    ties = joined(
        [stances._replace(tolerance=STANCE_WIDENING * stances.tolerance), support.level_ties(SIDE_TIES_SHARE)]
    )
    spans = np.append(norm(ties.gap[:, HORIZONTAL]), 0)
    worth = (NOISY_WORTH_OF_A_PLACE if support.is_noisy else WORTH_OF_A_PLACE) * np.sqrt(
        max(places - FEW_PLACES, LEAST_PLACES)
    )
    allowed = worth * (np.quantile(spans, 0.95) / LEVEL_TOLERANCE) ** 2
    information = ties.weight @ (spans[:-1] / ties.tolerance) ** 2
    return ties._replace(weight=ties.weight * min(1, allowed / (information + 1e-9)))


def _fitted(ties: Ties, spans: Array, frames: int, start: Array, usual: Array, deviation: float) -> tuple[Array, float]:
    """The slope near the `usual` one that best meets the `ties`, over their `spans` (ties, 2); and their cost then.

    A drift in height is fitted along with it, so that it cannot pass for a slope.
    """
    arc = tie_fitting.spline(frames, spans=1, degree=2).toarray()
    design = np.hstack([-spans, arc[ties.second] - arc[ties.first]])
    deviations = np.repeat([deviation, DRIFT_DEVIATION], [2, 3])
    start, usual = np.pad(start, (0, 3)), np.pad(usual, (0, 3))
    found, cost = tie_fitting.fit_coefficients(ties, design[:, None], start, usual, deviations)
    return found[:2], cost


def _slope_by_posture(support: Support) -> tuple[Array, float]:
    """The slope that a person's gait and balance suggest, and its deviation.

    On average, the centre of mass is over the planted feet. The more that and the gait differ, the less sure is it.
    """
    gait = support.gait
    shoulders = [path[:, TOP] for path, limb in zip(support.paths, support.limbs) if limb.is_arm]
    if gait and gait.is_from_camera:
        return _slope_under(gait.up), CAMERA_DEVIATION
    if not (gait and shoulders):
        return np.zeros(2), UNKNOWN_DEVIATION
    feet = np.hstack([support.paths[leg][:, END : BALL + 1] for leg in support.legs])
    loads = expit(np.hstack([support.odds.planted[leg][:, END : BALL + 1] for leg in support.legs]))
    under = np.einsum("tj,tji->ti", loads, feet) / loads.sum(axis=1, keepdims=True)
    spread = np.average(norm(feet - under[:, None]) ** 2, axis=1, weights=loads)
    trunk, legs = np.mean(shoulders, axis=0) - support.hips, support.hips - feet.mean(axis=1)
    is_upright = (dot(unit(trunk), unit(legs)) > UPRIGHT_COSINE) & (unit(legs)[:, HEIGHT] > ERECT_COSINE)
    standing = is_upright * loads.max(axis=1)
    if standing.mean() < LEAST_ERECT_SHARE:
        return np.zeros(2), UNKNOWN_DEVIATION
    balance = unit((standing / (spread + NARROW_STANCE**2)) @ (support.centre_of_mass - under))
    brief = (BRIEF_DEVIATION + norm(gait.velocity).max() / GRAVITY) * GAIT_FPS / len(support)
    deviation = math.hypot(UPRIGHT_DEVIATION / np.sqrt(standing.mean()), brief, norm(balance - gait.up) / 2)
    is_keyed = median(norm(np.diff(feet, axis=0)).min(axis=1)) < KEYED_STILLNESS
    widening = KEYED_WIDENING if is_keyed else NOISY_WIDENING if support.is_noisy else 1
    return _slope_under(unit(balance + gait.up)), deviation * widening


def _slope_under(up: Array) -> Array:
    """The slope of the floor whose normal is `up` (3,), but none steeper than a body that stands could have."""
    return -up[HORIZONTAL] / max(up[HEIGHT], 1 / 2)
