"""How far a person's joints can go, by their roles."""

import math

from ..maths.rotations import DEGREE

# The training captures never pass straight by more than 16°.
HYPEREXTENSION_LIMIT = 25 * DEGREE  # of a knee or an elbow
ANKLE_RANGE = (40 * DEGREE, 160 * DEGREE)  # between the shin and the line from the ankle to the ball
BUILT_THAT_WAY_SHARE = 0.35  # of the frames that tell: a joint that is past its limit so often has another range

# Beside each is what 99% of the training captures stay within. Hips and shoulders turn too far to have a limit.
_TWIST_LIMITS = {
    "knee": 120 * DEGREE,  # 44°
    "ankle": 120 * DEGREE,  # 40°
    "elbow": 155 * DEGREE,  # 62°
    "wrist": 160 * DEGREE,  # 132°
    "neck": 110 * DEGREE,  # 41°
    "head": 110 * DEGREE,  # 34°
}


def twist_limit(role: str) -> float:
    """How far, in radians, the bone of one of `humanoid.ROLES` can twist about its own axis; infinite for no limit."""
    return _TWIST_LIMITS.get(role.removeprefix("left_").removeprefix("right_"), math.inf)
