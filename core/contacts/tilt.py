"""The tilt: which way is really up, from the posture and from the floor that the feet stand on.

A whole take may be tilted, floor and all, as by a camera that looks down. Or only the body leans, on a level path.
A *slope* (2,) is the rise of the take's floor along X and along Y. Frames are at GAIT_FPS, in limb space.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from ..ik.limb_paths import BALL, END, HEIGHT, HORIZONTAL, TOP, UP
from ..ik.rigid_transform import RigidTransform
from ..maths import rotations
from ..maths.arrays import Array, dot, norm, ramp_above, unit
from . import tie_fitting
from .support import Support
from .ties import Ties, joined

UPRIGHT_COSINE = 0.9  # between the trunk and the line from the feet to the hips, on a frame that shows the balance
NARROW_STANCE = 0.04  # body sizes: feet that are spread farther say less about where the weight is
POSTURE_DEVIATION = math.radians(3.2)  # of the up that is judged from the posture of an upright take
CAMERA_DEVIATION = math.radians(1)
LEAST_UPRIGHT_SHARE = 0.1
UNKNOWN_DEVIATION = math.radians(8)  # of a tilt, for a body whose posture says nothing
TIES_WORTH = 25.0  # the most that all ties together may count beside the posture, as their errors are much alike
DRIFT_DEVIATION = 0.1  # body sizes
LEAST_TILT = math.radians(1.6)  # a smaller one stays
TILT_COST = 3.5  # by which a tilt must improve the fit
LEAN_COST = 8.0  # the same for a lean, which the floor can seldom confirm


class Tilt(NamedTuple):
    """What stands a take upright."""

    rotation: Array  # (4,)
    is_lean: bool = False  # the body turns about its hips, and its path stays

    @property
    def angle(self) -> float:
        """In radians."""
        return float(rotations.angle(self.rotation, rotations.IDENTITY))

    def transform(self, hips: Array, pivot: Array) -> RigidTransform:
        """The transform that turns a leaning body about its `hips` (frames, 3), or a tilted take about a `pivot` (3,)."""
        pivots = hips if self.is_lean else np.broadcast_to(pivot, hips.shape)
        return RigidTransform(np.tile(self.rotation, (len(hips), 1)), pivots - rotations.rotate(self.rotation, pivots))


NO_TILT = Tilt(rotations.IDENTITY)


def find_tilt(support: Support, is_noisy: bool) -> Tilt:
    """The tilt or the lean that best explains the posture and the footprints, if either is clearly better than none."""
    ties = joined([support.stance_ties(), support.level_ties()])
    levels = ties.take(ties.is_level)
    runs = norm(ties.gap[:, HORIZONTAL])
    extent = np.quantile(np.append(runs, 0), Q)
    information = ties.weight @ (runs / ties.tolerance) ** 2
    feet = np.concatenate([support.paths[leg][support.odds.planted[leg][:, END:].max(1) > 0, END, HORIZONTAL] for leg in support.legs])
    places = len(np.unique(np.round(feet / .15), axis=0))
    ties = ties._replace(weight=ties.weight * min(1, (SC if is_noisy else SC2)*(extent/.012)**2*(places/6)**POW / (information + 1e-9)))
    posture, deviation = _slope_by_posture(support)
    along_floor = ties.gap[:, HORIZONTAL]
    about_hips = along_floor - (support.hips[ties.second] - support.hips[ties.first])[:, HORIZONTAL]
    ties = ties._replace(gap=ties.gap[:, [HEIGHT]])

    def cost_of(slope: Array, runs: Array) -> float:
        """The cost of a slope, beside the drift in height that suits it best. `runs` (ties, 2) are what it acts on."""
        return _fitted(ties, runs, len(support), slope, slope, 1e-6)[1] + float(norm(slope - posture) / deviation) ** 2

    best, least_cost = NO_TILT, cost_of(np.zeros(2), along_floor)
    for runs, start in ((along_floor, np.zeros(2)), (along_floor, posture), (about_hips, posture)):
        is_lean = runs is about_hips
        slope, cost = _fitted(ties, runs, len(support), start, posture, deviation)
        cost += LEAN_COST if is_lean else TILT_COST
        if cost < least_cost:
            normal = np.append(-slope * ramp_above(norm(slope), LEAST_TILT), 1)
            best, least_cost = Tilt(rotations.swing(normal, UP), is_lean), cost
    return best
Q=.95;SC=1;SC2=12;POW=2;GW=1

def _fitted(ties: Ties, runs: Array, frames: int, start: Array, usual: Array, deviation: float) -> tuple[Array, float]:
    """The slope that best meets the `ties` within a `deviation` of the `usual` one, from a `start`; and its cost."""
    arc = tie_fitting.spline(frames, spans=1, degree=2).toarray()
    design = np.hstack([-runs, arc[ties.second] - arc[ties.first]])
    expected = np.append(usual, np.zeros(3))
    stiffness = np.repeat([deviation, DRIFT_DEVIATION], [2, 3]) ** -2.0
    unknowns = np.append(start, np.zeros(3))
    still = np.zeros((frames, 1))
    for widening in (*tie_fitting.WIDENINGS, 1):
        weighted = design.T * ties._replace(gap=ties.gap + design @ unknowns[:, None]).influence(still, widening)
        unknowns = np.linalg.solve(weighted @ design + np.diag(stiffness), stiffness * expected - weighted @ ties.gap[:, 0])
    cost = ties._replace(gap=ties.gap + design @ unknowns[:, None]).cost(still)
    return unknowns[:2], cost + float(stiffness @ (unknowns - expected) ** 2)


def _slope_by_posture(support: Support) -> tuple[Array, float]:
    """The slope that a person's gait and balance suggest, and its deviation.

    On average, the centre of mass is over the planted feet.
    """
    arms = [path for path, limb in zip(support.paths, support.limbs) if limb.is_arm]
    if support.gait is None or not arms:
        return np.zeros(2), UNKNOWN_DEVIATION
    if support.gait.is_from_camera:
        return -support.gait.up[HORIZONTAL] / max(support.gait.up[HEIGHT], 1 / 2), CAMERA_DEVIATION
    feet = np.hstack([support.paths[leg][:, END : BALL + 1] for leg in support.legs])
    loads = expit(np.hstack([support.odds.planted[leg][:, END : BALL + 1] for leg in support.legs]))
    under = np.einsum("tj,tji->ti", loads, feet) / loads.sum(axis=1, keepdims=True)
    spread = np.average(norm(feet - under[:, None]) ** 2, axis=1, weights=loads)
    trunk = np.mean([arm[:, TOP] for arm in arms], axis=0) - support.hips
    is_upright = dot(unit(trunk), unit(support.hips - feet.mean(axis=1))) > UPRIGHT_COSINE
    balance = (is_upright * loads.max(axis=1) / (spread + NARROW_STANCE**2)) @ (support.centre_of_mass - under)
    up = unit(balance) + GW*support.gait.up
    upright_share = max(LEAST_UPRIGHT_SHARE, (is_upright * loads.max(axis=1)).mean())
    return -up[HORIZONTAL] / max(up[HEIGHT], 1 / 2), np.hypot(POSTURE_DEVIATION / np.sqrt(upright_share), math.radians(12)*30/len(support))
