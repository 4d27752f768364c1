"""The tolerance shared along each limb: what every bone must keep to, so that those below it still can."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...maths import tree
from ...maths.arrays import Array
from .gauge import Gauge

# Of its own limit, what a bone lets those above it use: if it can turn back by their error, and if it cannot.
WITH_FREEDOM, WITHOUT_FREEDOM = 0.98, 0.9
MOST_POINTS = 12  # that one bone answers for; the farthest for their limit


@dataclass(frozen=True, eq=False)
class Limits:
    """All are inverses, over frames: 0 is no limit."""

    points: dict[int, Array]  # the distance that each may be off
    angle: Array


def of_bones(gauge: Gauge, tolerance: Array, freedom: Mapping[int, Array]) -> dict[int, Limits]:
    """For the bones that get new keys, whose `freedom` (frames,) is True where they can turn every way."""
    distances, angle = gauge.allowed(tolerance)
    children, found = tree.children(gauge.parents), {}
    asked: dict[int, Limits] = {}  # of whatever carries each point
    for point in reversed(range(len(children))):
        below = [asked.pop(child) for child in children[point]]
        carried = {each: limit for limits in below for each, limit in limits.points.items()}
        own = Limits(
            {point: 1 / distances[:, point]} | _foremost(gauge, point, carried),
            np.maximum.reduce([1 / angle, *(limits.angle for limits in below)]),
        )
        asked[point] = own
        if point in freedom:
            found[point], is_free = own, freedom[point]
            share = np.where(is_free, WITH_FREEDOM, WITHOUT_FREEDOM)
            # Its head's error stays with all that it carries.
            head = {point: np.maximum.reduce(list(own.points.values())) / share}
            rigid = {each: limit * ~is_free / share for each, limit in own.points.items() if not is_free.all()}
            asked[point] = Limits(rigid | head, own.angle / share)
    return found


def _foremost(gauge: Gauge, bone: int, limits: dict[int, Array]) -> dict[int, Array]:
    def demand(point: int) -> float:
        return float(np.linalg.norm(gauge.points[0, point] - gauge.points[0, bone]) * limits[point].max())

    return {point: limits[point] for point in sorted(limits, key=demand)[-MOST_POINTS:]}
