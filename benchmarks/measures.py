"""Error measures: how far a result is from the truth. Positions are (frames, joints, 3), in metres."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mocap_recovery.core import Fault, Motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, runs
from mocap_recovery.core.skeleton import limbs
from mocap_recovery.core.skeleton.character import Character

PLANTED_SPEED = 0.1  # metres a second, under which an ankle or a ball may be planted
PLANTED_HEIGHT = 0.05  # metres over its own floor level, under which it may be planted
TRUE_FLOOR_QUANTILE = 0.05  # of a joint's heights, taken as its floor level


class ErrorChange(NamedTuple):
    """A take's mean joint error in millimetres, as it came and once cleaned."""

    before: float
    after: float


@dataclass(frozen=True)
class DetectionCounts:
    """How well reported faults match planted ones. The counts of several takes can be added."""

    reported: int = 0
    correct: int = 0  # reported faults that overlap a planted one
    planted: int = 0
    found: int = 0  # planted faults that a reported one overlaps

    def __add__(self, other: "DetectionCounts") -> "DetectionCounts":
        return DetectionCounts(
            self.reported + other.reported,
            self.correct + other.correct,
            self.planted + other.planted,
            self.found + other.found,
        )

    @property
    def precision(self) -> float:
        return self.correct / max(self.reported, 1)

    @property
    def recall(self) -> float:
        return self.found / self.planted


def mean_distance(positions: Array, others: Array, order: int = 0) -> float:
    """Return the mean distance between two sets of positions, or between their `order`th differences over frames.

    Samples that are NaN in either are left out.
    """
    return float(np.nanmean(norm(np.diff(positions - others, order, axis=0))))


def mean_error_mm(positions: Array, truth: Array) -> float:
    """Return the mean distance of the positions from the truth, in millimetres."""
    return 1000 * float(norm(positions - truth).mean())


def joint_error_mm(motion: Motion, truth: Motion) -> float:
    """Return the mean world distance of a rig's joints and end sites from the true rig's, in millimetres."""
    return mean_error_mm(kinematics.joint_positions(motion), kinematics.joint_positions(truth))


def rms_error_cm(positions: Array, truth: Array) -> float:
    """Return the root mean square distance of the positions from the truth, in centimetres."""
    return 100 * float(np.sqrt((norm(positions - truth) ** 2).mean()))


def rotation_error_degrees(motion: Motion, truth: Motion) -> float:
    """Return the mean angle between the bones' local rotations and the true ones. Unlike position, it shows twist."""
    return float(np.degrees(rotations.angle(motion.rotations, truth.rotations).mean()))


def acceleration_error(positions: Array, truth: Array, fps: float) -> float:
    """Return the mean error in the joints' acceleration, in m/s². It is the shake that one sees."""
    return float(norm(np.diff(positions - truth, 2, axis=0)).mean() * fps**2)


def joint_speeds(positions: Array, fps: float) -> Array:
    """Return each joint's speed from each frame to the next, (frames - 1, joints) in metres a second."""
    return norm(np.diff(positions, axis=0)) * fps


def planted_foot_speeds(positions: Array, truth: Motion) -> Array:
    """Return the foot slide: a flat array of the speeds, in mm/s, of each ankle and ball while the true one is planted.

    A joint is planted where it is both slow and low.
    """
    character = Character.of(truth)
    all_limbs = character.limbs()
    feet: list[int] = []
    for limb in all_limbs:
        if not limb.is_arm:
            feet += limb.tips[:2]
    true_positions = kinematics.joint_positions(truth)
    heights = true_positions[1:, feet] @ limbs.up_axis(character.sample, all_limbs)
    is_low = heights < np.quantile(heights, TRUE_FLOOR_QUANTILE, axis=0) + PLANTED_HEIGHT
    is_slow = joint_speeds(true_positions[:, feet], truth.fps) < PLANTED_SPEED
    return 1000 * joint_speeds(positions[:, feet], truth.fps)[is_slow & is_low]


def count_detections(faults: Sequence[Fault], faulty: Array, names: Sequence[str]) -> DetectionCounts:
    """Match reported faults against the planted ones, which are the runs in the (frames, bones) mask `faulty`."""
    is_reported = np.zeros_like(faulty)
    correct = 0
    for fault in faults:
        samples = fault.where(names)
        is_reported[samples] = True
        if faulty[samples].any():
            correct += 1

    planted = found = 0
    for bone in range(len(names)):
        for start, stop in runs(faulty[:, bone]):
            planted += 1
            if is_reported[start:stop, bone].any():
                found += 1
    return DetectionCounts(len(faults), correct, planted, found)
