"""Reading paired takes: what a real tracker gave, beside a reference capture of the same performance."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths.arrays import Array

RIG_SUFFIX = " rig"  # after a tracker's name, it asks for the tracker's own rotations instead of its joints
HELD_OUT_KINECT_SUBJECT = "s06"  # in a training folder, but no weights learn from this person
HELD_OUT_CMU_SUBJECTS = ("02", "49", "143")  # in the training folders, but no weights learn from these people


@dataclass(frozen=True, eq=False)
class PairedTake:
    """One tracked take and its reference. Positions are in metres, and NaN where they were lost."""

    name: str
    points: Points  # as tracked
    truth: Array  # (frames, joints, 3): the reference's positions
    scored: Array  # indices of the joints whose errors count
    confidence: Array | None = None  # (frames, joints): the tracker's own, if it gives one
    picture: Array | None = None  # (frames, joints, 2): MediaPipe's picture landmarks, if they were kept
    motion: Motion | None = None  # the tracker's rig, if the take was read as one
    bones: Array | None = None  # for a rig, the index in `motion` of each joint of `points`


def load_takes(data: Path, tracker: str, part: str) -> list[PairedTake]:
    """Read the takes in `data/paired/<tracker>/<part>`, by name. `part` is "train", "test" or "lost".

    A tracker such as "kinect rig" reads the folder "kinect", with each take's rig.
    """
    folder = data / "paired" / tracker.removesuffix(RIG_SUFFIX) / part
    return [read_take(path, as_rig=tracker.endswith(RIG_SUFFIX)) for path in sorted(folder.glob("*.npz"))]


def is_held_out(name: str) -> bool:
    """Return whether the training take of this name shows a person who is kept for validation."""
    words = name.split("_")
    return HELD_OUT_KINECT_SUBJECT in words or words[0] in HELD_OUT_CMU_SUBJECTS


def read_take(path: Path, as_rig: bool = False) -> PairedTake:
    """Read one `.npz`. With `as_rig`, the tracked joints are those of the BVH file beside it."""
    with np.load(path) as file:
        stored = dict(file)
    if as_rig:
        motion = read_bvh(path.with_suffix(".bvh.xz"))
        bones = np.array([motion.names.index(name) for name in stored["bones"]])
        positions = kinematics.joint_positions(motion)[:, bones]
    else:
        motion = None
        bones = None
        positions = stored["noisy"].astype(float)
    return PairedTake(
        name=path.stem,
        points=Points(tuple(stored["names"].tolist()), stored["parents"], float(stored["fps"]), positions),
        truth=stored["truth"].astype(float),
        scored=stored["scored"],
        confidence=stored.get("confidence"),
        picture=stored.get("screen"),
        motion=motion,
        bones=bones,
    )
