"""How far a result is from the truth."""

from collections.abc import Sequence

import numpy as np

from mocap_recovery.core import Fault, Motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, runs
from mocap_recovery.core.skeleton import limbs
from mocap_recovery.core.skeleton.character import Character

PLANTED_SPEED, PLANTED_HEIGHT = 0.1, 0.05  # metres a second; metres over the point's own lowest


def apart(one: Array, other: Array, order: int = 0) -> float:
    """The mean distance between two sets of paths where both are known, or between their `order`th differences."""
    return float(np.nanmean(norm(np.diff(one - other, order, axis=0))))


def millimetres(positions: Array, truth: Array) -> float:
    return 1000 * float(norm(positions - truth).mean())


def rms_centimetres(positions: Array, truth: Array) -> float:
    return 100 * float(np.sqrt((norm(positions - truth) ** 2).mean()))


def degrees(motion: Motion, truth: Motion) -> float:
    return float(np.degrees(rotations.angle(motion.rotations, truth.rotations).mean()))


def acceleration_error(positions: Array, truth: Array, fps: float) -> float:
    """Metres a second squared."""
    return float(norm(np.diff(positions - truth, 2, axis=0)).mean() * fps**2)


def planted_speeds(positions: Array, truth: Motion) -> Array:
    """Millimetres a second of each ankle and ball, on the frames where the true one is planted."""
    character = Character.of(truth)
    found, sample = character.limbs(), character.sample
    points = [point for limb in found if not limb.is_arm for point in limb.tips[:2]]
    true = kinematics.joint_positions(truth)
    heights = true[1:, points] @ limbs.up_axis(sample, found)
    true_speed, speed = (norm(np.diff(p[:, points], axis=0)) * truth.fps for p in (true, positions))
    return 1000 * speed[(true_speed < PLANTED_SPEED) & (heights < np.quantile(heights, 0.05, axis=0) + PLANTED_HEIGHT)]


def detections(faults: Sequence[Fault], hit: Array, names: Sequence[str]) -> Array:
    """Reports that touch planted damage, all reports, planted faults that a report touches, all planted."""
    reported, correct = np.zeros_like(hit), 0
    for fault in faults:
        reported[where := fault.where(names)] = True
        correct += bool(hit[where].any())
    planted = [reported[start:stop, bone].any() for bone in range(len(names)) for start, stop in runs(hit[:, bone])]
    return np.array([correct, len(faults), sum(planted), len(planted)])
