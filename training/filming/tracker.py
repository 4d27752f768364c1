"""MediaPipe Pose, as users run it on a video, but with its smoothing off."""

from collections.abc import Iterable

import numpy as np

from mocap_recovery.core.maths.arrays import Array

MODELS = ("lite", "full", "heavy")  # in the order of MediaPipe's `model_complexity`
LANDMARKS = 33


def track(pictures: Iterable[Array], model: str) -> tuple[Array, Array, Array]:
    """The world landmarks and the picture landmarks (frames, 33, 3), and the visibility (frames, 33).

    They are as MediaPipe gives them, with Y down and Z away from the camera, and NaN where it found nobody.
    """
    from mediapipe.python.solutions.pose import Pose

    rows = []
    with Pose(model_complexity=MODELS.index(model), smooth_landmarks=False, min_detection_confidence=0.3) as pose:
        for picture in pictures:
            found = pose.process(picture)
            if found.pose_landmarks is None:
                rows.append(np.full((LANDMARKS, 7), np.nan))
                continue
            pairs = zip(found.pose_world_landmarks.landmark, found.pose_landmarks.landmark)
            rows.append(np.array([(w.x, w.y, w.z, p.x, p.y, p.z, p.visibility) for w, p in pairs]))
    table = np.array(rows, np.float32)
    return table[..., :3], table[..., 3:6], table[..., 6]
