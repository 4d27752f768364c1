"""MediaPipe's picture landmarks as its world landmarks would be: in metres, about the hips."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..clips.motion import Points
from ..depth import evidence, landmarks, picture_scale, view
from ..maths.arrays import interpolate_gaps, norm
from ..models.body_features import LONG_BONES, TRUNK_SEGMENTS, segment_vectors
from ..skeleton.character import Character

SIZE_BLUR_SECONDS = 0.3  # over which the body's size in the picture is averaged
BONES_METRES = 3.7  # the sum of an ordinary person's long bones and trunk segments


def in_metres(points: Points) -> Points | None:
    """Picture landmarks with their axes brought to one scale, and perspective taken out. None for any other points.

    The path across the picture goes too, as it is as much the camera's as the person's.
    """
    joints = landmarks.landmark_joints(Character.of(points))
    if not landmarks.are_mediapipes(joints):
        return None
    positions = landmarks.landmark_positions(points, joints)
    found = evidence.picture_camera(positions)
    if found is None:
        return None
    camera, depth_scale = found
    assert camera.depth_axis is not None
    factors = picture_scale.along(view.across_axis(positions, camera.depth_axis), camera.picture_shape)
    factors *= picture_scale.along(camera.depth_axis, camera.picture_shape * depth_scale)

    segments = segment_vectors(positions * factors)
    lengths = norm(np.hstack([segments[:, LONG_BONES], segments[:, TRUNK_SEGMENTS]]))
    sizes = gaussian_filter1d(interpolate_gaps(lengths).sum(axis=1), SIZE_BLUR_SECONDS * points.fps, mode="nearest")
    about_hips = (points.positions - landmarks.hips_of(positions)[:, None]) * factors
    return replace(points, positions=about_hips * (BONES_METRES / sizes)[:, None, None])
