"""Takes of real trackers, each beside a reference. Metres, with NaN where lost."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths.arrays import Array

RIG = " rig"  # after a folder's name: the tracker's own rotations, not its joints
# People of the training folders whom no weights learn from: one of the Kinect's, and three of CMU's.
HELD_OUT_KINECT, HELD_OUT_CMU = "s06", ("02", "49", "143")


@dataclass(frozen=True, eq=False)
class Take:
    name: str
    points: Points  # as tracked
    truth: Array
    scored: Array  # the joints that count
    confidence: Array | None = None
    motion: Motion | None = None  # for a rig, whose `bones` are the points
    bones: Array | None = None


def load(data: Path, tracker: str, part: str) -> list[Take]:
    folder = data / "paired" / tracker.removesuffix(RIG) / part
    return [_read(path, tracker.endswith(RIG)) for path in sorted(folder.glob("*.npz"))]


def is_held_out(name: str) -> bool:
    return HELD_OUT_KINECT in name.split("_") or name.split("_")[0] in HELD_OUT_CMU


def _read(path: Path, as_rig: bool) -> Take:
    with np.load(path) as file:
        stored = dict(file)
    positions, motion, bones = stored["noisy"].astype(float), None, None
    if as_rig:
        motion = read_bvh(path.with_suffix(".bvh.xz"))
        bones = np.array([motion.names.index(name) for name in stored["bones"]])
        positions = kinematics.joint_positions(motion)[:, bones]
    points = Points(tuple(stored["names"].tolist()), stored["parents"], float(stored["fps"]), positions)
    return Take(
        path.stem, points, stored["truth"].astype(float), stored["scored"], stored.get("confidence"), motion, bones
    )
