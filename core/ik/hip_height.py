"""Pelvis adjustment: raising or lowering the hips before two-bone IK, so that the limbs reach without popping.

Near full stretch, a centimetre more or less of reach moves the knee by six. Moving the hips shows less.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..maths.arrays import Array, norm
from .limb_paths import END, MIDDLE, TIPS, TOP, UP, IkTargets
from .two_bone import LimbTriangle

MAX_HIP_OFFSET = 0.12  # body sizes, up or down
SEARCH_HALVINGS = 11  # of the step, in the search for the cheapest offset
HIP_BLUR_SECONDS = 0.06

# Costs of a distance, as multiples of what it costs to move a knee as far.
HIP_MOVE_COST = 4.0
MISSED_TARGET_COST = 30.0
# A noisy capture's feet are less sure than its hips. So the heel lifts sooner, and a target far out of reach is let go.
NOISY_HIP_MOVE_COST = 8.0
NOISY_MISSED_TARGET_COST = 7.0
NOISY_LARGEST_MISS = 0.013  # body sizes, beyond which a miss costs hardly more


def hip_height_offsets(
    paths: Sequence[Array],
    targets: Sequence[IkTargets],
    fps: float,
    is_noisy: bool,
    blur_seconds: float = HIP_BLUR_SECONDS,
) -> Array:
    """(frames,): how far to raise the whole body, in body sizes, for its limbs to reach their pinned targets best.

    `paths` are limb paths, each with its `targets`; one without any weight has no say. The offset is negative where
    the body should sink. It weighs moving the hips against moving the knees and missing the targets.
    """
    pinned_limbs = [(path, target, LimbTriangle(path)) for path, target in zip(paths, targets) if target.weights.any()]
    move_cost = NOISY_HIP_MOVE_COST if is_noisy else HIP_MOVE_COST
    miss_cost = NOISY_MISSED_TARGET_COST if is_noisy else MISSED_TARGET_COST

    def cost_of(offsets: Array) -> Array:
        """(frames,): the sum of the squared costs, with the hips raised by `offsets`."""
        total = (move_cost * offsets) ** 2
        for path, target, triangle in pinned_limbs:
            hip = path[:, TOP] + offsets[:, None] * UP
            to_ankle, to_knee = norm(target.positions[:, [END, MIDDLE]] - hip[:, None]).T
            knee_move = triangle.knee_offset(to_ankle) - triangle.knee_offset(triangle.reach)
            ankle_miss = np.maximum(to_ankle - triangle.reach - triangle.spare_reach / 2, 0)
            if is_noisy:
                ankle_miss /= np.hypot(1, ankle_miss / NOISY_LARGEST_MISS)
            knee_weight = target.weights[:, MIDDLE]
            foot_weight = target.weights[:, TIPS].max(axis=1) * (1 - knee_weight)  # a planted knee outranks its foot
            total += foot_weight * (knee_move**2 + (miss_cost * ankle_miss) ** 2)
            total += knee_weight * (miss_cost * (to_knee - triangle.upper_length)) ** 2
        return total

    best = np.zeros(len(paths[0]))
    least_cost = cost_of(best)
    step = MAX_HIP_OFFSET
    for _ in range(SEARCH_HALVINGS):
        step /= 2
        for tried in (best - step, best + step):
            cost = cost_of(tried)
            best = np.where(cost < least_cost, tried, best)
            least_cost = np.minimum(cost, least_cost)
    return gaussian_filter1d(best, blur_seconds * fps, mode="nearest")
