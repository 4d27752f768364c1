"""Hands and forearms that pass through the trunk or a thigh, which are taken as capsules. Paths are as in `paths`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from ..ik import two_bone
from ..ik.limb_paths import END, MIDDLE, TIPS, TOP
from ..maths.arrays import Array, dot, norm, reduce_over_runs, runs, unit

# Shares of the part's length. They are a slim person's, as a hand that rests on the body must not count.
TRUNK_RADIUS, THIGH_RADIUS = 0.16, 0.125
TRUNK_WIDTH = 0.5  # of its radius, that the trunk is wider to each side than it is deep
TRUNK_SPAN = (0.1, 0.85)  # of the way from the hips to the shoulders
ALONG_FOREARM = np.array([0.5, 0.75, 1.0])
NOTICEABLE, PUSH_STEP, FARTHEST_PUSH = 0.012, 0.004, 0.2  # body sizes
EASE, ROUNDS = 0.08, 3  # seconds


class Pass(NamedTuple):
    """A stretch in which an arm is noticeably inside."""

    start: int
    stop: int
    depth: float


@dataclass(frozen=True, eq=False)
class Capsules:
    starts: Array  # (frames, capsules, 3)
    ends: Array
    radii: Array  # (capsules,)

    def take(self, frames: slice) -> "Capsules":
        return Capsules(self.starts[frames], self.ends[frames], self.radii)

    def depths(self, points: Array) -> tuple[Array, Array]:
        """For (frames, points, 3): how deep the deepest lies in any capsule, and the nearest way out for it."""
        axes, offsets = (self.ends - self.starts)[:, None], points[:, :, None] - self.starts[:, None]
        offsets = offsets - axes * np.clip(dot(offsets, axes) / np.maximum(dot(axes, axes), 1e-30), 0, 1)[..., None]
        depths = (self.radii - norm(offsets)).reshape(len(points), -1)
        return depths.max(axis=1), unit(offsets.reshape(len(points), -1, 3)[np.arange(len(points)), depths.argmax(1)])


def around(legs: Sequence[Array], arms: Sequence[Array], trunk_radius: float = 0, thigh_radius: float = 0) -> Capsules:
    """Two side by side for the trunk, and one for each thigh. A radius of 0 is taken from the skeleton."""
    hips, shoulders = (np.stack([limb[:, TOP] for limb in pair], axis=1) for pair in (legs, arms))
    knees = np.stack([leg[:, MIDDLE] for leg in legs], axis=1)
    bottom, spine = hips.mean(axis=1, keepdims=True), (shoulders - hips).mean(axis=1, keepdims=True)
    trunk = trunk_radius or TRUNK_RADIUS * float(np.median(norm(spine)))
    thigh = thigh_radius or THIGH_RADIUS * float(np.median(norm(knees - hips)))
    start, end = (
        bottom + share * spine + TRUNK_WIDTH * trunk * unit(pair - pair[:, ::-1])
        for share, pair in zip(TRUNK_SPAN, (hips, shoulders))
    )
    return Capsules(np.hstack([start, hips]), np.hstack([end, knees]), np.repeat([trunk, thigh], 2))


def passes(arm: Array, body: Capsules) -> list[Pass]:
    depths = body.depths(_samples(arm))[0]
    deepest = reduce_over_runs(np.maximum, depths[:, None], depths[:, None] > 0)[:, 0]
    return [Pass(start, stop, float(deepest[start])) for start, stop in runs(deepest > NOTICEABLE)]


def push_out(arm: Array, body: Capsules, fps: float) -> Array:
    """Each pass is pushed one way throughout, or a hand that went through would leap from one side to the other."""
    reach, stretches = round(2 * EASE * fps), passes(arm, body)
    ways = [unit(body.take(slice(a, b)).depths(_samples(arm[a:b]))[1].sum(axis=0)) for a, b, _ in stretches]
    for _ in range(ROUNDS if stretches else 0):
        push = np.zeros((len(arm), 3))
        for (start, stop, _depth), way in zip(stretches, ways):
            near = slice(max(0, start - 2 * reach), stop + 2 * reach)
            needed = np.zeros(len(arm))
            needed[start:stop] = _distance_out(arm[start:stop], body.take(slice(start, stop)), way)
            widened = maximum_filter1d(needed[near], 2 * reach + 1)
            push[near] += way * gaussian_filter1d(widened, EASE * fps, mode="nearest", radius=reach)[:, None]
        # The elbow goes along as far as the arm allows, and the hand keeps its bearing.
        leaning = arm.copy()
        leaning[:, MIDDLE] = arm[:, TOP] + _swung(arm[:, MIDDLE] - arm[:, TOP], push / 2)
        leaning[:, TIPS] += (leaning[:, MIDDLE] - arm[:, MIDDLE])[:, None]
        posed = two_bone.two_bone_ik(leaning, arm + push[:, None], np.zeros(arm.shape[:2]), fps, is_arm=True)
        arm = np.where(push.any(axis=1)[:, None, None], posed, arm)
    return arm


def margin(fps: float) -> int:
    """The frames to each side of a pass in which its push eases."""
    return 2 * round(2 * EASE * fps)


def _swung(bone: Array, by: Array) -> Array:
    return unit(bone + by) * norm(bone)[:, None]


def _distance_out(arm: Array, body: Capsules, way: Array) -> Array:
    samples, needed = _samples(arm), np.zeros(len(arm))
    while (inside := body.depths(samples + needed[:, None, None] * way)[0] > 0).any() and needed.max() < FARTHEST_PUSH:
        needed[inside] += PUSH_STEP
    return needed


def _samples(arm: Array) -> Array:
    forearm = arm[:, [MIDDLE]] + ALONG_FOREARM[:, None] * (arm[:, [END]] - arm[:, [MIDDLE]])
    return np.hstack([forearm, arm[:, END + 1 :]])
