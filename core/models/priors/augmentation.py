"""Data augmentation for the prior's autoencoder: random changes to a batch of windows, and the joints to hide in it.

Poses are (windows, frames, joints, 3) in body sizes, and travel is (windows, frames, 2, 3). `descendants` is the
(joints, joints) matrix whose row j marks joint j and all below it.
"""

import numpy as np

from ...maths import rotations
from ...maths.arrays import Array
from .prior import Figure

TURN_DEVIATION = 0.1  # radians about each axis, for the windows that are turned most
SCALE_DEVIATION = 0.02  # of a window's size
MAX_BEND_DEVIATION = 0.45  # radians about each axis
MAX_OFFSET_DEVIATION = 0.01  # body sizes, of a joint's steady offset
ROOT_GUESS_DEVIATION = 0.012  # body sizes, of a root that a tracker only infers
NO_TRAVEL_CHANCES = (0.2, 0.2, 0.1)  # that the root's travel to the left, to the back and upwards is left out

SCATTERED_CHANCE = 0.4  # that a window hides scattered joints, and not whole limbs
SCATTERED_SHARE_RANGE = (0.1, 0.65)  # of the joints that it then hides
SECOND_LIMB_CHANCE = 0.2  # that a window which hides one limb hides another
SPARSE_RIG_CHANCE = 0.25  # that a window stands for a rig that lacks some joints
LACKING_LEAF_CHANCE = 0.6  # that such a rig lacks a joint at the end of a chain
LACKING_INNER_CHANCE = 0.1  # that it lacks any other joint


def mirror_reverse_and_turn(
    poses: Array, travel: Array, figure: Figure, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The poses and travel with every second window mirrored and every third reversed. Both arguments are overwritten.

    All poses are also turned and scaled a little, as they are when a clip's heading and size are misjudged.
    """
    poses[::2], travel[::2] = figure.mirrored(poses[::2], travel[::2])
    poses[::3] = poses[::3, ::-1]
    travel[::3] = -travel[::3, ::-1]
    count = len(poses)
    turns = rng.normal(0, TURN_DEVIATION, (count, 3)) * rng.random((count, 1)) ** 2
    matrices = rotations.to_matrix(rotations.from_vector(turns)) * rng.normal(1, SCALE_DEVIATION, (count, 1, 1))
    return (poses.reshape(count, -1, 3) @ matrices.astype(np.float32)).reshape(poses.shape), travel


def bend_joints(poses: Array, descendants: Array, rng: np.random.Generator) -> None:
    """Rotate some joints of each window by a fixed angle, in place: new poses on the same bones."""
    windows, frames, joints, _ = poses.shape
    subtree_sizes = descendants.sum(axis=1)
    bendable = np.flatnonzero((subtree_sizes > 2) & (subtree_sizes < joints / 2))
    chance = 3 / max(10, len(bendable))  # up to three joints a window, on average
    for joint in bendable:
        chosen = np.flatnonzero(rng.random(windows) < chance)
        bends = rng.normal(size=(len(chosen), 3)) * rng.uniform(0, MAX_BEND_DEVIATION, (len(chosen), 1))
        matrices = rotations.to_matrix(rotations.from_vector(bends)).astype(np.float32)
        bent = poses[chosen]
        pivot = bent[:, :, [joint]]
        levers = bent[:, :, descendants[joint]] - pivot
        turned = levers.reshape(len(chosen), frames * subtree_sizes[joint], 3) @ matrices
        bent[:, :, descendants[joint]] = turned.reshape(levers.shape) + pivot
        poses[chosen] = bent


def draw_hidden_joints(windows: int, frames: int, descendants: Array, rng: np.random.Generator) -> Array:
    """A mask (windows, frames, joints) of what to hide: scattered joints or whole limbs, for a window or a part of it.

    The root is never hidden.
    """
    joints = len(descendants)
    subtree_sizes = descendants.sum(axis=1)
    scattered = rng.random((windows, joints)) < rng.uniform(*SCATTERED_SHARE_RANGE, (windows, 1))

    # A limb is a joint with all below it, up to a quarter of the body. Larger ones are drawn more often.
    limb_odds = np.where(subtree_sizes <= max(1, joints // 4), subtree_sizes**2.0, 0)
    first_limb, second_limb = descendants[rng.choice(joints, (2, windows), p=limb_odds / limb_odds.sum())]
    limbs = first_limb | (second_limb & (rng.random((windows, 1)) < SECOND_LIMB_CHANCE))

    lacking = rng.random((windows, joints)) < np.where(subtree_sizes == 1, LACKING_LEAF_CHANCE, LACKING_INNER_CHANCE)
    lacking &= rng.random((windows, 1)) < SPARSE_RIG_CHANCE

    lost = np.where(rng.random((windows, 1)) < SCATTERED_CHANCE, scattered, limbs)
    # The frames still seen at each end of a window. Most draws are negative, so most dropouts last for all of it.
    seen_before, seen_after = rng.integers(-6 * frames, frames // 2, (2, windows, 1))
    during = (np.arange(frames) >= seen_before) & (np.arange(frames)[::-1] >= seen_after)
    hidden = (lost[:, None] & during[..., None]) | lacking[:, None]
    hidden[..., 0] = False
    return hidden


def imitate_limb_tracker(poses: Array, shown: Array, figure: Figure, rng: np.random.Generator) -> None:
    """Make windows look as a tracker of limbs alone sees them: no trunk or tips, and a root that is only a guess.

    Edits `poses` and the mask `shown` (windows, frames, joints) in place.
    """
    joints = np.arange(len(figure.names))
    on_midline = figure.twins == joints
    if on_midline.mean() < 1 / 2:  # otherwise too little would be left
        has_children = np.isin(joints, figure.parents)
        shown[..., 1:] &= (~on_midline & has_children)[1:]
    poses[:, :, 1:] += rng.normal(0, ROOT_GUESS_DEVIATION, (len(poses), 1, 1, 3))


def with_joint_offsets(poses: Array, rng: np.random.Generator) -> Array:
    """A copy of the poses in which each joint is off by a small amount that lasts for its window."""
    windows, _, joints, _ = poses.shape
    offsets = rng.standard_normal((windows, 1, joints, 3), np.float32)
    deviations = rng.random((windows, 1, 1, 1), np.float32) ** 3 * MAX_OFFSET_DEVIATION
    return poses + offsets * deviations


def degrade_travel(travel: Array, rng: np.random.Generator) -> Array:
    """The travel with noise added, and the root's part zeroed in some windows. The argument is overwritten.

    Some takes are played on the spot, and a tracker's root shakes.
    """
    windows = len(travel)
    on_the_spot = rng.random((windows, 1, 1)) < NO_TRAVEL_CHANCES
    travel[:, :, 0] *= ~on_the_spot
    return travel + rng.standard_normal(travel.shape, np.float32) * rng.random((windows, 1, 1, 1), np.float32) ** 4
