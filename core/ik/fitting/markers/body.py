"""A person's joints from a full set of markers, and the points that show how each segment is turned."""

from collections.abc import Mapping, Sequence

import numpy as np

from ....clips.motion import Points
from ....maths.arrays import nan_median, norm
from ....skeleton import clusters
from ....skeleton.limb_ends import SIDES
from ....skeleton.marker_sets import PELVIS
from . import limbs, trunk
from .guesses import CHEST, SHOULDERS, sites_on
from .solver import MarkerBody, Paths, Solver

SHOULDER_HEIGHT = 1.32  # metres along the markers from a foot, by way of the knee and the pelvis, on a usual person


def measure_markers(markers: Points, sites: Mapping[str, Sequence[int]]) -> MarkerBody:
    """The rules that give the joints of the person who wears the `markers`, on the `sites` of a full body."""
    paths = Paths(markers.positions[clusters.sampled_frames(markers.positions)], sites)
    solver = Solver(paths, _metre(paths))
    for side in SIDES:
        trunk.add_hip(solver, side)
        trunk.add_shoulder(solver, side)
    trunk.add_trunk(solver)
    trunk.add_head(solver)
    for side in SIDES:
        limbs.add_limbs(solver, side)
    return MarkerBody(sites, solver.rules, {name.removeprefix("@"): name for name in solver.rules})


def _metre(paths: Paths) -> float:
    """The length in the take of what would be a metre on a person of usual size."""
    stops = [
        sites_on("left", "ankle", "foot", "ball"),
        sites_on("left", "thigh", "knee", "shin"),
        PELVIS,
        CHEST + SHOULDERS,
    ]
    if not paths.count(*stops[0]):
        stops[0] = ["left_shin"]
    way = np.stack([np.ma.masked_invalid(paths.all(*stop)).mean(axis=1).filled(np.nan) for stop in stops], axis=1)
    return float(np.nansum(nan_median(norm(np.diff(way, axis=1))))) / SHOULDER_HEIGHT
