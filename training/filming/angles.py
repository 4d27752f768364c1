"""The angles from which people film themselves."""

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_recovery.core.maths.arrays import Array

from ..chance import Chance

YAW_DEGREES = (30, 90, 360)  # deviations from straight ahead of the person, each as likely
PITCH_DEGREES = (-8, 30)  # the range by which the camera looks down
ROLL_DEGREES = 1.5  # as a deviation


def random_camera_axes(facing: Array, chance: Chance) -> Array:
    """(3, 3): a camera's axes as columns. It looks from any side, but more often from where a person is `facing`."""
    rng = chance.rng
    yaw = np.degrees(np.arctan2(facing[0], facing[2])) + rng.normal(0, chance.pick(*YAW_DEGREES))
    angles = [yaw, -rng.uniform(*PITCH_DEGREES), rng.normal(0, ROLL_DEGREES)]
    return Rotation.from_euler("YXZ", angles, degrees=True).as_matrix()
