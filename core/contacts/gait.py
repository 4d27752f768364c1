"""The gait: what a person's pose alone says of up, of the hips' velocity and of the feet, by the whole-body network.

It sees the pose about the hips, so a wrong path cannot mislead it. Vectors are in limb space, as `ik/limb_paths.py`
explains.
"""

from typing import NamedTuple, Self

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.ndimage import gaussian_filter1d

from ..clips import kinematics
from ..clips.motion import Clip
from ..clips.resampling import resample
from ..depth import landmarks, reading
from ..draft import Draft
from ..ik.limb_paths import HEIGHT, UP, LimbSpace
from ..maths import rotations
from ..maths.arrays import Array, unit
from ..models.body_features import HIPS, LANDMARKS, SHOULDERS
from ..steps import Progress, Steps

GAIT_FPS = 30  # frames a second at which contacts are found and the root's path is solved
FEWEST_GAIT_FRAMES = 4
ERECT_COSINE = 0.7  # between the trunk and the take's up axis
LEAST_ERECT_SHARE = 0.15  # of the frames


class Gait(NamedTuple):
    """The network's reading of a take, at GAIT_FPS."""

    up: Array  # (3,): of unit length, over the frames on which the trunk is erect; UP if it seldom is
    velocity: Array  # (frames, 3): of the hips, in body sizes a second
    contact_odds: dict[int, Array]  # by the joint of each ankle, (frames, 2): log odds that it and its toe are planted
    is_from_camera: bool = False  # whether the network knew the view of the one camera that saw the take

    @property
    def hip_path(self) -> Array:
        """(frames, 3): where the velocity takes the hips, from the origin."""
        return cumulative_trapezoid(self.velocity, dx=1 / GAIT_FPS, axis=0, initial=0)

    def rotated(self, rotation: Array) -> Self:
        """The gait of the body after one `rotation` (4,)."""
        return self._replace(up=rotations.rotate(rotation, self.up), velocity=rotations.rotate(rotation, self.velocity))


def at_gait_fps(values: Array, fps: float) -> Array:
    """`values` (frames, ...) at `fps` resampled to about GAIT_FPS, after a blur against aliasing."""
    frames = max(FEWEST_GAIT_FRAMES, round((len(values) - 1) * GAIT_FPS / fps) + 1)
    return resample(gaussian_filter1d(values, fps / GAIT_FPS / 3, axis=0, mode="nearest"), frames)


def read_gait(draft: Draft[Clip], space: LimbSpace) -> Steps[Gait | None]:
    """The gait of the draft's clip, or None if that is no person with all four limbs in view.

    If Correct Depth has run the network, from the camera's own view, its reading is used.
    """
    progress = Progress(gather=1, read=4)
    clip, human = draft.clip, draft.character.human
    if not human:
        return None
    joints = landmarks.landmark_joints(draft.character)
    positions = yield from progress.run("gather", kinematics.gather_positions(clip, joints))
    body = draft.body
    if body is None:
        if np.isnan(positions[:, landmarks.LIMBS]).all(axis=0).any():
            return None
        take = reading.viewed_from_the_front(positions, clip.fps, UP @ space.axes)
        body = yield from progress.run("read", reading.read_body(take, len(clip)))
    # The network takes a body that lies or crawls for one that stands before a tilted camera.
    ups = unit(space.from_world(body.up))
    hips, shoulders = (np.nansum(positions[:, np.isin(LANDMARKS, pair)], axis=1) for pair in (HIPS, SHOULDERS))
    is_erect = unit(space.from_world(shoulders - hips))[:, HEIGHT] > ERECT_COSINE
    odds = np.split(at_gait_fps(body.contact_odds, clip.fps), 2, axis=1)
    return Gait(
        unit(ups[is_erect].mean(axis=0)) if is_erect.mean() > LEAST_ERECT_SHARE else UP,
        space.from_world(at_gait_fps(body.velocity, clip.fps)),
        {leg.end: its_odds for leg, its_odds in zip(human.legs, odds)},
        is_from_camera=draft.body is not None,
    )
