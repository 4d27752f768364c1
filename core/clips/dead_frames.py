"""Dead frames: a T-pose or other calibration frames at either end of a clip, which are not motion.

Dead frames are frozen and near the rest pose, and much of the body leaps out of them and stays away.
"""

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array
from .motion import Motion, Points

MOST_DEAD_FRAMES = 10  # at each end
COMPARED_LIVE_FRAMES = 3  # after the dead ones, all of which must differ from them
SAME_POSE_ANGLE = np.radians(0.1)  # a bone that turns by less from one frame to the next is frozen
SMALLEST_LEAP_ANGLE = np.radians(15)  # from the last dead frame to the live ones
LEAP_STEP_FACTOR = 3  # a leap is also this many times the bone's usual step in the live frames
FEWEST_LEAPING_BONES = 2
LEAPING_SHARE = 0.15  # of the moving bones, which must leap
# The dead frames' mean angle from the rest pose, as a share of the live frames':
NEAR_REST_RATIO = 0.85  # below this they may be dead
AT_REST_RATIO = 0.35  # below this a leap of the root alone shows that they are


def live_frames(clip: Motion | Points) -> slice:
    """The frames that are motion: all but a T-pose, or a few other dead frames, at either end.

    Bare points have no rest pose to tell dead frames by, so all of theirs are live.
    """
    if isinstance(clip, Points):
        return slice(0, len(clip))
    return slice(_count_dead_frames(clip.rotations), len(clip) - _count_dead_frames(clip.rotations[::-1]))


def _count_dead_frames(poses: Array) -> int:
    """How many frames at the start of the rotations `poses` (frames, bones, 4) are dead."""
    poses = poses[: 2 * MOST_DEAD_FRAMES + 1]
    steps = np.nan_to_num(rotations.angle(poses[:-1], poses[1:]))
    from_rest = np.nan_to_num(rotations.angle(poses, rotations.IDENTITY)).mean(axis=1)
    moving = steps.max(axis=0) > SAME_POSE_ANGLE
    for dead in range(min(MOST_DEAD_FRAMES, len(poses) // 3), 0, -1):
        live = slice(dead, dead + COMPARED_LIVE_FRAMES)
        rest_ratio = from_rest[:dead].max() / (from_rest[live].min() + 1e-9)
        if not (_are_frozen(dead, steps, from_rest) and rest_ratio < NEAR_REST_RATIO):
            continue
        leap_angles = np.nan_to_num(rotations.angle(poses[dead - 1], poses[live])).min(axis=0)
        leaping = leap_angles > np.maximum(SMALLEST_LEAP_ANGLE, LEAP_STEP_FACTOR * np.median(steps[live], axis=0))
        # Some exporters ease out of their T-pose, and then only the root leaps. Others take any first frame for the
        # rest pose, so a leap of any other single bone may be a mere spike.
        root = moving.argmax()
        eases_out = rest_ratio < AT_REST_RATIO and leaping[root]
        if eases_out or leaping.sum() >= max(FEWEST_LEAPING_BONES, LEAPING_SHARE * moving.sum()):
            return dead
    return 0


def _are_frozen(count: int, steps: Array, from_rest: Array) -> bool:
    """Whether the first `count` frames hold one pose. The very first may differ from the others.

    `steps` (frames - 1, bones) are the angles between frames, and `from_rest` (frames,) the mean angles from rest.
    """
    if count == 2:  # one frame alone shows no hold, so the second must repeat the first or be the rest pose itself
        return bool(min(steps[0].max(), from_rest[1]) < SAME_POSE_ANGLE)
    return bool((steps[1 : count - 1] < SAME_POSE_ANGLE).all())
