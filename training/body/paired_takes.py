"""The paired training takes as shots: MediaPipe on another renderer's pictures, and trackers that measure depth."""

from pathlib import Path

import numpy as np

from benchmarks import paired, real_trackers
from mocap_recovery.core.depth import landmarks, view
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.models.body_features import LANDMARKS, TWINS

from .footage import Shot, Tracked, Truth


def load_paired_shots(data: Path, tracker: str, every: int = 1) -> list[Shot]:
    """One in `every` of a tracker's training takes, in the view that its noise suggests. Only the pose is known."""
    shots = []
    for take in paired.load_takes(data, tracker, "train")[::every]:
        names = take.points.names
        joints = np.array([names.index(name) if name in names else -1 for name in LANDMARKS])
        whole = take.points.positions, real_trackers.cleaned_positions(take, depth="off"), take.truth
        versions = [np.where(joints[:, None] >= 0, each[:, joints], np.nan) for each in whole]
        is_seen = np.isfinite(versions[0][..., 0])
        confidence = is_seen * (1.0 if take.confidence is None else np.nan_to_num(take.confidence[:, joints]))
        to_camera = _likeliest_view(versions[0], confidence)

        seen, cleaned, true = (landmarks.for_network(each, take.points.fps) @ to_camera for each in versions)
        unknown = np.full((len(true), 4), np.nan)
        truth = Truth(true, unknown[0, :3], unknown[:, :3], unknown)
        confidence = landmarks.at_network_rate(confidence, take.points.fps)
        shots.append(Shot(take.name, truth, Tracked(seen, seen, cleaned, confidence)))
    return shots


def _likeliest_view(positions: Array, confidence: Array) -> Array:
    """Of the views that do not mirror, the one in which the nearer of two twin limbs has the higher confidence."""
    views = [each for each in view.possible_views(positions) if np.linalg.det(each) > 0]
    surer = (confidence - confidence[:, TWINS])[:, landmarks.LIMBS]
    return max(views, key=lambda each: np.nansum(surer * (positions[:, landmarks.LIMBS] @ each[:, 2])))
