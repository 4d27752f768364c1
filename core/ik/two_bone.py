"""Bending a limb of two bones to its targets, and moving the hips where that would not do."""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..maths import rotations
from ..maths.arrays import Array, dot, norm, smoothstep, unit
from .limb_paths import BALL, END, MIDDLE, TOP, UP

STRAIGHTEST = 0.9995  # of a limb's full length
HINGE_BLUR, HIPS_BLUR = 0.7, 0.06  # seconds
# In body sizes, by how far a knee stands out: it is nearly straight; it shows its own way; it has come round.
NEARLY_STRAIGHT, HINGE_PULL, COMING_ROUND = 0.025, 0.04, 0.02
TOES_SAY = 0.02  # the toes show the knee's way as clearly as such a bend does
FARTHEST_HIPS, HALVINGS = 0.12, 11  # body sizes; steps of the search
# What it costs to move the hips, and to miss a target, in times the cost of moving a knee as far.
# A noisy capture's feet are less sure than its hips, so there the heel lifts sooner.
HIPS_COST, MISS_COST, NOISY_MISS_COST = 4.0, 30.0, 5.0


def rise_of_hips(
    paths: Sequence[Array], targets: Sequence[Array], grips: Sequence[Array], fps: float, is_noisy: bool
) -> Array:
    """(frames,). Near full stretch, a centimetre of reach throws the knee by six, so there the hips give way."""
    legs = [(path, target, grip, _Bones(path)) for path, target, grip in zip(paths, targets, grips) if grip.any()]
    miss_cost = NOISY_MISS_COST if is_noisy else MISS_COST

    def cost(rise: Array) -> Array:
        total = (HIPS_COST * rise) ** 2
        for path, target, grip, bones in legs:
            distance, to_knee = norm(target[:, [END, MIDDLE]] - (path[:, TOP] + rise[:, None] * UP)[:, None]).T
            thrown = bones.bulge(distance) - bones.bulge(bones.span)
            missed = np.maximum(distance - bones.span - bones.room / 2, 0)
            total += grip[:, END:].max(axis=1) * (1 - grip[:, MIDDLE]) * (thrown**2 + (miss_cost * missed) ** 2)
            total += grip[:, MIDDLE] * (miss_cost * (to_knee - bones.upper)) ** 2
        return total

    rise, step = np.zeros(len(paths[0])), FARTHEST_HIPS
    least = cost(rise)
    for _ in range(HALVINGS):
        step /= 2
        for tried in (rise - step, rise + step):
            better = (costs := cost(tried)) < least
            rise, least = np.where(better, tried, rise), np.minimum(costs, least)
    return gaussian_filter1d(rise, HIPS_BLUR * fps, mode="nearest")


def two_bone_ik(path: Array, targets: Array, grips: Array, fps: float, is_arm: bool) -> Array:
    """One limb's joints as near their `targets` as its bones allow. The top stays where it is."""
    bones, top, end = _Bones(path), path[:, TOP], targets[:, END]
    if path.shape[1] > BALL:
        end = end + grips[:, [BALL]] * (_on_ball(path, targets, bones) - end)
    posed = path.copy()
    middle, end = _two_bones(path, end, bones, fps, is_arm)
    # A knee that is planted has its way, and the ankle follows it.
    middle += grips[:, [MIDDLE]] * (targets[:, MIDDLE] - middle)
    posed[:, MIDDLE] = top + unit(middle - top) * bones.upper[:, None]
    for joint, target in enumerate([end, *targets.swapaxes(0, 1)[BALL:]], END):
        length = norm(path[:, joint] - path[:, joint - 1])[:, None]
        posed[:, joint] = posed[:, joint - 1] + unit(target - posed[:, joint - 1]) * length
    return posed


def extension(path: Array, slack: float = 1e-30) -> Array:
    """(frames,): 1 where the limb is straight. The `slack` is added to its length."""
    bones = _Bones(path)
    return bones.span / (bones.upper + bones.lower + slack)


def stiffness(path: Array) -> Array:
    """(frames,): larger where the limb is straighter, and a change of reach throws the knee farther."""
    bones = _Bones(path)
    return (bones.bulge(bones.span) + NEARLY_STRAIGHT / 2) ** -0.3


def stretched(path: Array, targets: Array, most: float) -> Array:
    """With the two long bones scaled towards the target, by up to a share `most` of their length."""
    if not most:
        return path
    wanted = norm(targets[:, END] - path[:, TOP]) / np.maximum(norm(path[:, END] - path[:, TOP]), 1e-9) - 1
    growth = (path[:, : END + 1] - path[:, [TOP]]) * most * np.tanh(wanted / most)[:, None, None]
    return path + growth[:, np.minimum(np.arange(path.shape[1]), END)]


def with_middle(path: Array, upper: float, lower: float) -> Array:
    """With a knee that fits bones of these lengths, for a limb of which only the two ends are known."""
    top, span = path[:, TOP], np.maximum(norm(path[:, END] - path[:, TOP]), 1e-9)
    along = np.clip((upper**2 - lower**2 + span**2) / (2 * span), 0, None)
    direction, filled = unit(path[:, END] - top), path.copy()
    aside = unit(np.cross(direction, np.eye(3)[np.abs(direction).max(axis=0).argmin()]))
    filled[:, MIDDLE] = top + direction * along[:, None] + aside * np.sqrt(np.maximum(upper**2 - along**2, 0))[:, None]
    return filled


class _Bones:
    """A limb's measures in each frame."""

    def __init__(self, path: Array) -> None:
        self.upper, self.lower = norm(np.diff(path[:, : END + 1], axis=1)).T
        self.span = norm(path[:, END] - path[:, TOP])
        self.room = np.maximum(STRAIGHTEST * (self.upper + self.lower) - self.span, 1e-9)  # to stretch further

    def along(self, span: Array) -> Array:
        return (self.upper**2 - self.lower**2 + span**2) / np.maximum(2 * span, 1e-9)

    def bulge(self, span: Array) -> Array:
        """How far the knee stands out from the line between hip and ankle."""
        return np.sqrt(np.maximum(self.upper**2 - self.along(span) ** 2, 0))


def _on_ball(path: Array, targets: Array, bones: _Bones) -> Array:
    """The ankle's target once the ball, which bears the weight, has its way: the heel lifts if the leg is short."""
    hip, ankle, ball = path[:, TOP], targets[:, END], targets[:, BALL]
    foot, farthest = norm(path[:, END] - path[:, BALL])[:, None], bones.span + bones.room / 2
    for _ in range(8):
        ankle = hip + unit(ankle - hip) * np.minimum(norm(ankle - hip), farthest)[:, None]
        ankle = ball + unit(ankle - ball) * foot
    return ankle


def _two_bones(path: Array, target: Array, bones: _Bones, fps: float, is_arm: bool) -> tuple[Array, Array]:
    """Where the knee and ankle go for the ankle to reach the target, or nearly if the leg would snap straight."""
    hip, knee, ankle = path[:, : END + 1].swapaxes(0, 1)
    span, half = norm(target - hip), bones.room / 2
    beyond = np.maximum(span - bones.span - half, 0)
    span = np.maximum(span - beyond + half * np.tanh(beyond / half), np.abs(bones.upper - bones.lower) + 1e-6)
    old, new = unit(ankle - hip), unit(target - hip)
    outward = (knee - hip) - old * dot(knee - hip, old)[:, None]
    forwards, extra = _forwards(path, old, outward, fps, is_arm), bones.bulge(span) - norm(outward)
    # A straight knee would pop out at the first millimetre, so the ankle gives that much.
    extra *= extra**2 / (extra**2 + np.maximum(NEARLY_STRAIGHT - norm(outward), 1e-9) ** 2)
    way = unit(outward + HINGE_PULL * forwards)
    # One that is a little past straight comes round gradually, as more is asked of it.
    extra += (norm(outward) - dot(outward, way)) * smoothstep(extra / COMING_ROUND)
    outward = rotations.rotate(rotations.swing(old, new), outward + way * extra[:, None])
    return hip + new * bones.along(span)[:, None] + outward, hip + new * span[:, None]


def _forwards(path: Array, line: Array, outward: Array, fps: float, is_arm: bool) -> Array:
    """A straight knee does not show which way it bends, so the bent frames around it are asked, and the toes."""
    hinge = gaussian_filter1d(np.cross(line, outward), HINGE_BLUR * fps, axis=0, mode="nearest")
    if not is_arm and path.shape[1] > BALL:
        hinge += TOES_SAY * np.cross(line, unit(path[:, BALL] - path[:, END]))
    return unit(np.cross(hinge, line))
