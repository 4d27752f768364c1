"""The paired training takes as shots: MediaPipe on another renderer's pictures, and trackers that measure depth."""

from pathlib import Path

import numpy as np

from benchmarks import paired
from mocap_recovery.core.depth import landmarks, view
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps
from mocap_recovery.core.models.body_features import LANDMARKS, NETWORK_FPS, TWINS, about_hips

from .footage import Shot, Tracked, Truth


def load_paired_shots(data: Path, tracker: str) -> list[Shot]:
    """A tracker's training takes, in the view that their noise suggests. Their up, velocity and contacts are NaN."""
    shots = []
    for take in paired.load_takes(data, tracker, "train"):
        names = take.points.names
        joints = np.array([names.index(name) if name in names else -1 for name in LANDMARKS])
        is_known = joints[:, None] >= 0
        seen, true = (np.where(is_known, each[:, joints], np.nan) for each in (take.points.positions, take.truth))
        confidence = np.isfinite(seen[..., 0]) * (1.0 if take.confidence is None else take.confidence[:, joints])
        confidence = np.nan_to_num(confidence)
        to_camera = _likeliest_view(seen, confidence)

        step = round(take.points.fps / NETWORK_FPS)
        seen, true = (
            about_hips(np.where(is_known, interpolate_gaps(each), np.nan)) @ to_camera for each in (seen, true)
        )
        unknown = np.full((len(true), 4), np.nan)
        truth = Truth(true, unknown[0, :3], unknown[:, :3], unknown)
        tracked = Tracked(seen, seen, confidence)
        shots += [Shot(take.name, truth, tracked).take(slice(phase, None, step)) for phase in range(step)]
    return shots


def _likeliest_view(positions: Array, confidence: Array) -> Array:
    """Of the views that do not mirror, the one in which the nearer of two twin limbs has the higher confidence."""
    views = [each for each in view.possible_views(positions) if np.linalg.det(each) > 0]
    surer = (confidence - confidence[:, TWINS])[:, landmarks.LIMBS]
    return max(views, key=lambda each: np.nansum(surer * (positions[:, landmarks.LIMBS] @ each[:, 2])))
