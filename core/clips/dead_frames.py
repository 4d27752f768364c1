"""Dead frames: a T-pose or other calibration frames at either end of a clip, which are not motion."""

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array
from .motion import Motion, Points

MOST_DEAD_FRAMES = 10
LEAP = np.radians(15)
SAME_POSE = np.radians(0.1)


def live_frames(clip: Motion | Points) -> slice:
    """All frames but a T-pose, or a few dead frames, at either end. Bare points have no rest pose to tell them by."""
    if isinstance(clip, Points):
        return slice(0, len(clip))
    return slice(_dead_frames(clip.rotations), len(clip) - _dead_frames(clip.rotations[::-1]))


def _dead_frames(poses: Array) -> int:
    """Dead frames are near the rest pose and lifeless, and much of the body leaps out of them for good."""
    poses = poses[: 2 * MOST_DEAD_FRAMES + 1]
    steps = np.nan_to_num(rotations.angle(poses[:-1], poses[1:]))
    bent = np.nan_to_num(rotations.angle(poses, rotations.IDENTITY)).mean(axis=1)
    active = steps.max(axis=0) > SAME_POSE
    for dead in range(min(MOST_DEAD_FRAMES, len(poses) // 3), 0, -1):
        live = slice(dead, dead + 3)
        lifeless = (steps[1 : dead - 1] < SAME_POSE).all() and (dead != 2 or min(steps[0].max(), bent[1]) < SAME_POSE)
        nearer_rest = bent[:dead].max() / (bent[live].min() + 1e-9)
        if not (lifeless and nearer_rest < 0.85):
            continue
        away = np.nan_to_num(rotations.angle(poses[dead - 1], poses[live])).min(axis=0)
        leaps = away > np.maximum(LEAP, 3 * np.median(steps[live], axis=0))
        # Some exporters ease out of their T-pose, and then only the root leaps. Others take any first frame for the
        # rest pose, so that one bone's spike there proves nothing.
        eases_out = nearer_rest < 0.35 and leaps[active.argmax()]
        if eases_out or leaps.sum() >= max(2, 0.15 * active.sum()):
            return dead
    return 0
