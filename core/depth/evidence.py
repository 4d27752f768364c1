"""The evidence that one camera saw a take, and the stage that weighs it before any method has run."""

from dataclasses import replace

import numpy as np

from ..clips.motion import Clip, Points
from ..draft import Draft, OneCamera
from ..job import Job
from ..maths.arrays import Array, nan_median, norm
from ..models.body_features import LONG_BONES, limb_length, segment_vectors
from . import landmarks, picture_scale, view

PINNED_REACH = 0.01  # limb lengths: hips that stay so near one place were put there. MediaPipe's stray by 0.003
PINNED_QUANTILE = 0.9  # of the frames
LIKELY_ODDS = 2.0
SURE_ODDS = 6.0
TRAVELLING_ODDS = 9.0
TRACKED_STRAIN = 0.004  # the share by which MediaPipe's bones vary even on a still person. Cleaned ones do not


def find_one_camera(draft: Draft[Clip], job: Job[Clip]) -> Draft[Clip]:
    """The draft with its `one_camera` set if the evidence is clear, and with picture landmarks' depth at its scale.

    That comes first because every method would otherwise take the depth's error for the whole body's.
    """
    points = draft.clip
    # The network learned from `auto`'s results. After another method it can do harm, so it must be asked for.
    is_wanted = draft.settings.depth == "on" or (draft.settings.depth == "auto" and draft.settings.method == "auto")
    if not is_wanted or not isinstance(points, Points) or points.are_markers:
        return draft
    joints = landmarks.landmark_joints(draft.character)
    if landmarks.are_mediapipes(joints):
        positions = landmarks.landmark_positions(points, joints)
        if _hips_at_zero(positions).all():
            return replace(draft, one_camera=OneCamera()) if _bones_vary(positions) else draft
        if picture := picture_camera(positions):
            return _with_scaled_depth(draft, *picture)
    oversized = picture_scale.oversized_axis(points)
    if oversized is None:
        return draft
    axis, scale = oversized
    return _with_scaled_depth(draft, OneCamera(axis), scale)


def picture_camera(positions: Array) -> tuple[OneCamera, float] | None:
    """The camera and the scale that mends depth, if MediaPipe's landmarks (frames, LANDMARKS, 3) are a picture's."""
    at_zero = _hips_at_zero(positions)
    if at_zero.sum() != 1:
        return None
    axis = int(at_zero.argmax())
    shape, scale = picture_scale.human_scales(positions, axis, view.across_axis(positions, axis))
    return (OneCamera(axis, shape), scale) if scale < picture_scale.LARGEST_WRONG_SCALE else None


def may_be_one_camera(positions: Array, is_noisy: bool) -> bool:
    """Whether landmarks (frames, LANDMARKS, 3) have a weaker sign of one camera: pinned hips, or noise on one axis."""
    return _has_pinned_hips(positions) or (is_noisy and view.limbs_noise_axis(positions).is_clear)


def needed_odds(positions: Array, joints: Array, draft: Draft[Clip]) -> float:
    """The log odds of one camera that the network must give for the landmarks of a draft's `landmark_joints`.

    A wrong correction does more harm than a missed one. Hips that travel call for the most, since cameras that stand
    close together err much as one does. The network is less sure of the limbs alone, so less will do for those if they
    are pinned and noisy, as hardly any other capture's are.
    """
    if draft.one_camera:
        return SURE_ODDS
    if not _has_pinned_hips(positions):
        return TRAVELLING_ODDS
    return LIKELY_ODDS if draft.is_noisy and not landmarks.are_mediapipes(joints) else SURE_ODDS


def _has_pinned_hips(positions: Array) -> bool:
    """Whether the hips stay in one place."""
    hips = landmarks.hips_of(positions)
    return bool(_stays_near(hips - nan_median(hips), positions).all())


def _with_scaled_depth(draft: Draft[Clip], camera: OneCamera, scale: float) -> Draft[Clip]:
    """The draft of picture landmarks, with their depth multiplied by a `scale`."""
    assert camera.depth_axis is not None
    scaled = draft.clip.with_locations(draft.clip.locations * picture_scale.along(camera.depth_axis, scale))
    note = f"Picture landmarks: their depth is {1 / scale:.1f} times too large"
    return replace(draft.with_clip(scaled), one_camera=camera).reporting(notes=[note])


def _hips_at_zero(positions: Array) -> Array:
    """(3,): True for each axis along which the hips stay at zero."""
    return _stays_near(landmarks.hips_of(positions), positions)


def _stays_near(offsets: Array, positions: Array) -> Array:
    """(3,): True for each axis along which the `offsets` (frames, 3) are tiny beside the body at these `positions`."""
    size = limb_length(positions)
    is_seen = np.isfinite(size + offsets[:, 0])
    if not is_seen.any():
        return np.zeros(3, bool)
    return np.quantile(np.abs(offsets[is_seen]), PINNED_QUANTILE, axis=0) < PINNED_REACH * np.median(size[is_seen])


def _bones_vary(positions: Array) -> bool:
    """Whether the long bones' lengths vary as a tracker's do."""
    lengths = norm(segment_vectors(positions)[:, LONG_BONES])
    usual = nan_median(lengths)
    return bool(nan_median(np.abs(lengths - usual)).sum() > TRACKED_STRAIN * usual.sum())
