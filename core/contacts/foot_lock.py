"""Foot lock: IK targets that keep each planted joint still, which removes foot sliding (foot skating).

Paths are limb paths in body sizes, as `ik/limb_paths.py` explains, and `planted` is a limb's contacts (frames, joints).
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..ik import two_bone
from ..ik.limb_paths import BALL, MIDDLE, TIPS, IkTargets, has_ball
from ..maths.arrays import Array, norm, runs, runs_by_column, smoothstep, unit

UNLOCK_RADIUS = 0.04  # body sizes from its anchor, beyond which a planted joint drags the anchor along
ANCHOR_BLUR_SECONDS = 0.25  # on the path that drags it
LOCK_EASE_SECONDS = 0.3  # before and after a stance, over which the lock fades
SET_OFF_SECONDS = 0.04  # the time constant with which a released joint catches up with its own motion
NOTICEABLE_SLIDE = 0.008  # body sizes


def lock_targets(path: Array, resting: Array, planted: Array, is_marked: Array, fps: float) -> IkTargets:
    """Targets that hold each joint of one limb still while it is planted, and ease back to its `path` around that.

    It is held at its mean place in `resting`, a path on which the sole lies as it should. Heel, ball and toe are locked
    each on its own, which lets the foot roll and pivot. `is_marked` (frames,) shows the contacts that the user added,
    which are held however far the joint travels.
    """
    offsets = np.zeros_like(path)
    weights = np.zeros(path.shape[:2])
    sensitivity = two_bone.knee_sensitivity(path)
    for joint in range(MIDDLE, path.shape[1]):
        offsets[:, joint], weights[:, joint] = _lock_joint(
            path[:, joint], resting[:, joint], planted[:, joint], sensitivity, is_marked, fps
        )
    # A tip that is not planted goes along with those that are, and with the ball above all.
    foot_offset = offsets[:, TIPS].sum(axis=1) / np.maximum(weights[:, TIPS].sum(axis=1), 1)[:, None]
    if has_ball(path):
        foot_offset += offsets[:, BALL] - weights[:, [BALL]] * foot_offset
    offsets[:, TIPS] += (1 - weights[:, TIPS, None]) * foot_offset[:, None]
    return IkTargets(path + offsets, weights)


def _lock_joint(
    positions: Array, resting: Array, planted: Array, sensitivity: Array, is_marked: Array, fps: float
) -> tuple[Array, Array]:
    """The offsets (frames, 3) that keep one joint still in each stance, and the IK weights (frames,) in them."""
    offsets = np.zeros_like(positions)
    total_odds = np.zeros(len(positions))
    ease_frames = max(2, round(LOCK_EASE_SECONDS * fps))
    for start, stop in runs(planted):
        stance = positions[start:stop]
        anchors = _anchors(
            resting[start:stop], sensitivity[start:stop], fps, may_unlock=not is_marked[start:stop].any()
        )
        frames = np.arange(max(0, start - ease_frames), min(len(positions), stop + ease_frames))
        nearest_planted = np.clip(frames, start, stop - 1)
        frames_away = np.abs(frames - nearest_planted)
        weight = smoothstep(1 - frames_away / (ease_frames + 1))
        # Stances are blended by their weights' odds, so that within one, the easing of its neighbours has no say.
        odds = weight / (1 - weight + 1e-9)
        # Just outside the stance the joint's own motion is held back, so that it sets off from rest.
        own_motion = positions[frames] - positions[nearest_planted]
        held_back = own_motion * np.exp(-frames_away / (SET_OFF_SECONDS * fps))[:, None]
        offsets[frames] += odds[:, None] * ((anchors - stance)[nearest_planted - start] - held_back)
        total_odds[frames] += odds
    return offsets / (1 + total_odds)[:, None], total_odds / (1 + total_odds)


def _anchors(stance: Array, sensitivity: Array, fps: float, may_unlock: bool) -> Array:
    """Where a joint is held during a `stance` (frames, 3): one place (1, 3), or one a frame if it travels far."""
    # The frames with a straight leg count most, as a bent one can easily make up the difference.
    anchor = np.average(stance, axis=0, weights=sensitivity, keepdims=True)
    if may_unlock and norm(stance - anchor).max() > UNLOCK_RADIUS:
        # A foot that really travels drags its anchor along, or it would have to jump at the end of the stance.
        away = gaussian_filter1d(stance, ANCHOR_BLUR_SECONDS * fps, axis=0, mode="nearest") - anchor
        return anchor + unit(away) * np.maximum(norm(away) - UNLOCK_RADIUS, 0)[:, None]
    return anchor


def sliding_stances(path: Array, planted: Array) -> list[tuple[int, int, float]]:
    """The start, stop and slide of each of a limb's stances in which even its stillest planted tip gets noticeably off.

    Each tip is measured from its median position while it is planted.
    """
    slides = np.full(planted.shape, np.inf)
    for joint, start, stop in runs_by_column(planted):
        stance = path[start:stop, joint]
        slides[start:stop, joint] = norm(stance - np.median(stance, axis=0))
    least_slide = slides[:, TIPS].min(axis=1)
    stances = [(start, stop, float(least_slide[start:stop].max())) for start, stop in runs(np.isfinite(least_slide))]
    return [(start, stop, slide) for start, stop, slide in stances if slide > NOTICEABLE_SLIDE]
