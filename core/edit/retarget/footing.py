"""Standing a retargeted take on its floor, with the contacts that the source has, on the new proportions.

Paths are limb paths, as `ik/limb_paths.py` explains. Both people's are in the target's size, with the floor at 0.
"""

from collections.abc import Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ...clips.motion import Motion
from ...contacts.soles import ARM_CLEARANCES
from ...ik import hip_height, limb_paths, posing
from ...ik.limb_paths import HEIGHT, UP, IkTargets, LimbSpace
from ...ik.rigid_transform import RigidTransform
from ...maths.arrays import Array, smoothstep
from ...steps import Progress, Steps
from .. import replant
from ..replant import SOLE
from .t_pose import Person

FLOOR_QUANTILE = 0.1  # of the heights of the body's lowest point
LOW_HEIGHT = 0.03  # body sizes: a foot or a hand below this keeps its height over the floor
HIGH_HEIGHT = 0.1  # one above this is free of it
BODY_BLUR_SECONDS = 0.08  # on the part of the feet's offsets that the whole body takes over
LEAST_SUPPORT = 0.05  # with less of it than this, the body is in flight, and is not moved


def sole_height(sole: Array, clearances: Array) -> Array:
    """(frames,): the height of the underside of a `sole` (frames, joints, 3), whose joints have these `clearances`."""
    return (sole[:, : len(clearances), HEIGHT] - clearances).min(axis=1)


def clearances_of(person: Person, scale: float) -> list[Array]:
    """For each limb, the heights of its ankle and ball, or of its wrist, when it rests on the floor, times `scale`."""
    legs = [person.sole_heights(leg) * scale for leg in person.human.legs]
    return [*legs, *[ARM_CLEARANCES[SOLE][:1]] * len(person.human.arms)]


def floor_height(paths: Sequence[Array], clearances: Sequence[Array]) -> float:
    """The height on which a body with these limb `paths` stands: that of its lowest point, when that is low."""
    lowest = np.min([sole_height(path[:, SOLE], each) for path, each in zip(paths, clearances)], axis=0)
    return float(np.quantile(lowest, FLOOR_QUANTILE))


def plant(
    motion: Motion, target: Person, source_paths: Sequence[Array], source_clearances: Sequence[Array]
) -> Steps[tuple[Motion, float]]:
    """The `target`'s motion with its feet, and its hands on the floor, as still and as high as the source's.

    The whole body makes up as much of the difference as it can, since that leaves every limb pointing as it did. Also
    returns by how many body sizes a planted limb still falls short.
    """
    progress = Progress(gather=1, pose=3)
    limbs, fps = target.human.limbs, motion.fps
    space = LimbSpace(np.eye(3), target.character.size)
    paths = yield from progress.run("gather", limb_paths.gather_paths(motion, limbs, space))
    offsets, supports, targets = [], [], []
    for limb, path, clearances, source_path, theirs in zip(
        limbs, paths, clearances_of(target, 1 / space.size), source_paths, source_clearances
    ):
        shared_joints = min(len(clearances), len(theirs))
        sole, source_sole = path[:, SOLE][:, :shared_joints], source_path[:, SOLE][:, :shared_joints]
        height = sole_height(source_path[:, SOLE], theirs)
        is_low = 1 - smoothstep((height - LOW_HEIGHT) / (HIGH_HEIGHT - LOW_HEIGHT))
        planted = replant.plantedness(source_sole, fps) * (is_low if limb.is_arm else 1)
        offset = replant.holding_offsets(sole, replant.without_slips(source_sole, fps), planted, fps)
        support = planted if limb.is_arm else np.maximum(planted, is_low)
        offset[:, HEIGHT] = support * (height - sole_height(path[:, SOLE], clearances))
        offsets.append(offset)
        supports.append(np.column_stack([planted, planted, support]) * is_low[:, None])
        targets.append(replant.targets_for(path, offset, planted))

    shift = _body_shift(np.array(offsets), np.array(supports), fps)
    shifted = [path + shift[:, None] for path in paths]
    shift += np.outer(hip_height.hip_height_offsets(shifted, targets, fps, is_noisy=False), UP)
    # A limb goes along with the body as far as it is not on the floor.
    for index, (each, support) in enumerate(zip(targets, supports)):
        hold = np.maximum(support, each.weights[:, [-1]])
        targets[index] = IkTargets(each.positions + (shift * (1 - hold))[:, None], each.weights)
    moved = posing.transform_body(
        motion, [target.pelvis], RigidTransform.identity(len(motion)).translated(shift), space
    )
    reaching = replant.reach_targets(moved, limbs, [path + shift[:, None] for path in paths], targets, space)
    return (yield from progress.run("pose", reaching))


def _body_shift(offsets: Array, supports: Array, fps: float) -> Array:
    """(frames, 3): the smoothed mean of the limbs' `offsets`, weighted by their `supports`, both (limbs, frames, 3)."""

    def blurred(values: Array) -> Array:
        return gaussian_filter1d(values.sum(axis=0), BODY_BLUR_SECONDS * fps, axis=0, mode="nearest")

    return blurred(offsets * supports) / np.hypot(blurred(supports), LEAST_SUPPORT)
