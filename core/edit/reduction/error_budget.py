"""The tolerance shared along each limb: what every bone must keep to, so that those below it still can."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ...maths import tree
from ...maths.arrays import Array
from .error_metric import ErrorMetric

# The share of a bone's own budget that the bones above it may use up.
SHARE_ABOVE_FREE_BONE = 0.98  # where it can compensate for their rotation error
SHARE_ABOVE_STIFF_BONE = 0.9  # where it cannot: it is a hinge, protected, or at gimbal lock
MAX_CARRIED_POINTS = 12  # that one bone's fit checks, beside its own head


@dataclass(frozen=True, eq=False)
class ErrorBudget:
    """The errors that one bone may cause.

    Each is stored as a strictness (frames,): one over the allowed error, so that 0 sets no limit, and an error times
    its strictness must not exceed 1.
    """

    point_strictness: dict[int, Array]  # for the position of each point that it answers for; its own head is first
    rotation_strictness: Array  # for its world rotation


def allocate_budgets(metric: ErrorMetric, tolerance: Array, is_free: Mapping[int, Array]) -> dict[int, ErrorBudget]:
    """The budget of each bone in `is_free`, for a `tolerance` (frames,) in millimetres.

    `is_free` has the bones that get new keys, each with a mask (frames,) of where it can rotate about every axis.
    Working up from the leaves, a bone answers for the points that it carries, as far as the next free bone.
    """
    allowed = metric.allowed_errors(tolerance)
    children = tree.children(metric.parents)
    budgets = {}
    demands: dict[int, ErrorBudget] = {}  # what each point asks of its parent
    for point in reversed(range(len(children))):
        child_demands = [demands.pop(child) for child in children[point]]
        carried: dict[int, Array] = {}
        for demand in child_demands:
            carried |= demand.point_strictness
        budget = ErrorBudget(
            {point: 1 / allowed.distances[:, point]} | _most_demanding_points(metric, point, carried),
            np.maximum.reduce([1 / allowed.angles, *(demand.rotation_strictness for demand in child_demands)]),
        )
        if point in is_free:
            budgets[point] = budget
            demands[point] = _demand_on_parent(point, budget, is_free[point])
        else:
            demands[point] = budget
    return budgets


def _demand_on_parent(bone: int, budget: ErrorBudget, is_free: Array) -> ErrorBudget:
    """What the bones above `bone` must keep to, so that it can keep to its own `budget`."""
    share = np.where(is_free, SHARE_ABOVE_FREE_BONE, SHARE_ABOVE_STIFF_BONE)
    point_strictness = {}
    if not is_free.all():
        # Where the bone cannot compensate, the points that it carries move rigidly with its parent.
        for point, strictness in budget.point_strictness.items():
            point_strictness[point] = strictness * ~is_free / share
    # An error at its head shifts all that it carries, so the head is held as closely as the strictest of them.
    point_strictness[bone] = np.maximum.reduce(list(budget.point_strictness.values())) / share
    return ErrorBudget(point_strictness, budget.rotation_strictness / share)


def _most_demanding_points(metric: ErrorMetric, bone: int, strictness: dict[int, Array]) -> dict[int, Array]:
    """The MAX_CARRIED_POINTS entries of `strictness` that limit the bone's rotation most: the far and strict ones."""

    def error_per_radian(point: int) -> float:
        lever = np.linalg.norm(metric.points[0, point] - metric.points[0, bone])
        return float(lever * strictness[point].max())

    ranked = sorted(strictness, key=error_per_radian)
    return {point: strictness[point] for point in ranked[-MAX_CARRIED_POINTS:]}
