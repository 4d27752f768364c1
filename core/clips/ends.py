"""The two ends of a clip: calibration poses that are not motion, and loops that must still close."""

from dataclasses import replace

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, ease, norm
from .motion import Motion, Points

MOST_DEAD_FRAMES = 10
LEAP = np.radians(15)
SAME_POSE = np.radians(0.1)
LOOP_BLEND = 0.25  # seconds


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


def keep_loop(source: Motion, result: Motion) -> Motion:
    """Where the source ends in its first pose, ease both ends of the result to meet again."""
    before = rotations.between(source.rotations[0], source.rotations[-1])
    if not (rotations.angle(before, rotations.IDENTITY) < SAME_POSE).mean() > 0.8:
        return result
    frames = int(np.clip(LOOP_BLEND * source.fps, 1, len(source) // 2))
    fade = ease(1 - np.arange(frames) / frames)[:, None, None] / 2
    turns, moves = result.rotations.copy(), result.translations.copy()

    opening = rotations.to_vector(rotations.between(turns[-1], rotations.multiply(turns[0], before)))
    bones = (norm(opening) > 1e-9) & (rotations.angle(before, rotations.IDENTITY) < SAME_POSE)
    for end, sign in ((turns[:frames], -1), (turns[::-1][:frames], 1)):
        end[:, bones] = rotations.multiply(end[:, bones], rotations.from_vector(sign * fade * opening[bones]))

    travel = source.translations[-1] - source.translations[0]
    closes = np.abs(travel) <= 1e-3 * np.ptp(np.nan_to_num(source.translations), axis=0)
    opening = np.where(closes, moves[0] + travel - moves[-1], 0.0)
    opening[np.abs(opening) < 1e-12] = 0
    moves[:frames] -= fade * opening
    moves[::-1][:frames] += fade * opening
    return replace(result, rotations=turns, translations=moves)
