"""Two-bone IK: bending an arm or a leg so that its end reaches a target, without popping the knee.

The pole vector, which says which way the knee bends, is not given: it is estimated from the motion. So the frames
must be a take's, in order. Paths and targets are in body sizes, and laid out as `limb_paths` explains. No function
edits its arguments.
"""

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..maths import rotations
from ..maths.arrays import Array, dot, norm, smoothstep, unit
from .limb_paths import BALL, END, MIDDLE, TOP, IkTargets, has_ball

MAX_EXTENSION = 0.9995  # of a limb's full length: IK straightens it no further
HEEL_LIFT_ITERATIONS = 8
MAX_HEEL_LIFT = 0.015  # body sizes
POLE_BLUR_SECONDS = 0.7  # over which the knee's hinge axis is averaged
SENSITIVITY_EXPONENT = -0.3  # of the knee offset, in `knee_sensitivity`

# These are knee offsets: distances of the knee from the line between hip and ankle, in body sizes.
NEARLY_STRAIGHT_OFFSET = 0.012  # below it, a knee resists small changes of its bend
POLE_VECTOR_OFFSET = 0.04  # below it, the pole vector counts for more than the knee's own direction
TOE_DIRECTION_OFFSET = 0.02  # the toes show which way the knee points as clearly as a bend of this size does
HYPEREXTENSION_RELEASE_OFFSET = 0.02  # asked to bend by this much more, a hyperextended knee has come fully forwards


class LimbTriangle:
    """The triangle of hip, knee and ankle on each frame of a limb path. Every length is (frames,), in its units."""

    def __init__(self, path: Array) -> None:
        self.upper_length, self.lower_length = norm(np.diff(path[:, : END + 1], axis=1)).T  # thigh and shin
        self.reach = norm(path[:, END] - path[:, TOP])  # from hip to ankle
        full_reach = MAX_EXTENSION * (self.upper_length + self.lower_length)
        self.spare_reach = np.maximum(full_reach - self.reach, 1e-9)  # how much farther the ankle could go

    def knee_along(self, reach: Array) -> Array:
        """How far along the line from hip to ankle the knee lies, if those two are `reach` apart."""
        return (self.upper_length**2 - self.lower_length**2 + reach**2) / np.maximum(2 * reach, 1e-9)

    def knee_offset(self, reach: Array) -> Array:
        """How far the knee stands out from the line between hip and ankle, if those two are `reach` apart."""
        return np.sqrt(np.maximum(self.upper_length**2 - self.knee_along(reach) ** 2, 0))


def two_bone_ik(path: Array, targets: IkTargets, fps: float, is_arm: bool) -> Array:
    """The limb `path` posed so that its joints are as near their `targets` as its bone lengths allow.

    The hip stays where it is. The ankle goes for its target whatever its weight, and each later tip points at its
    own. Only two weights count: the ball's lets the heel lift where the leg is too short, and the knee's draws the
    knee to its target. On a leg, the toes help to estimate the pole vector; with `is_arm`, the hand does not.
    """
    triangle = LimbTriangle(path)
    hip = path[:, TOP]
    ankle = targets.positions[:, END]
    if has_ball(path):
        ankle = ankle + targets.weights[:, [BALL]] * (_ankle_with_heel_lift(path, targets.positions, triangle) - ankle)
    knee, ankle = _solve_knee_and_ankle(path, ankle, triangle, fps, is_arm)
    # A planted knee outranks the ankle, which then follows it.
    knee += targets.weights[:, [MIDDLE]] * (targets.positions[:, MIDDLE] - knee)

    # Each bone is pointed at its goal from the top down, so that all keep their lengths exactly.
    posed = path.copy()
    posed[:, MIDDLE] = hip + unit(knee - hip) * triangle.upper_length[:, None]
    for joint in range(END, path.shape[1]):
        goal = ankle if joint == END else targets.positions[:, joint]
        length = norm(path[:, joint] - path[:, joint - 1])[:, None]
        posed[:, joint] = posed[:, joint - 1] + unit(goal - posed[:, joint - 1]) * length
    return posed


def extension(path: Array, length_padding: float = 1e-30) -> Array:
    """(frames,): the distance from hip to ankle as a share of the limb's length, which is 1 where it is straight.

    `length_padding` is added to that length, so that a limb without any does not divide by zero.
    """
    triangle = LimbTriangle(path)
    return triangle.reach / (triangle.upper_length + triangle.lower_length + length_padding)


def knee_sensitivity(path: Array) -> Array:
    """(frames,): a positive weight that grows as the limb straightens, where a change of reach moves the knee most."""
    triangle = LimbTriangle(path)
    return (triangle.knee_offset(triangle.reach) + NEARLY_STRAIGHT_OFFSET / 2) ** SENSITIVITY_EXPONENT


def stretch_towards(path: Array, ankle_target: Array, max_stretch: float) -> Array:
    """The limb `path` with thigh and shin scaled about the hip, so that its reach nears that of the `ankle_target`.

    The target is (frames, 3). The bones grow or shrink by less than the share `max_stretch` of their length, and the
    foot keeps its size.
    """
    if not max_stretch:
        return path
    hip = path[:, TOP]
    wanted_stretch = norm(ankle_target - hip) / np.maximum(norm(path[:, END] - hip), 1e-9) - 1
    from_hip = path[:, : END + 1] - path[:, [TOP]]
    displacements = from_hip * max_stretch * np.tanh(wanted_stretch / max_stretch)[:, None, None]
    tips_as_ankle = np.minimum(np.arange(path.shape[1]), END)
    return path + displacements[:, tips_as_ankle]


def with_fitted_knee(path: Array, upper_length: float, lower_length: float) -> Array:
    """The limb `path` with its knee put where a thigh and a shin of these lengths, in the path's units, would meet.

    It serves a limb of which only hip and ankle are known, so the side to which the knee bends is arbitrary.
    """
    hip = path[:, TOP]
    reach = np.maximum(norm(path[:, END] - hip), 1e-9)
    knee_along = np.clip((upper_length**2 - lower_length**2 + reach**2) / (2 * reach), 0, None)
    knee_offset = np.sqrt(np.maximum(upper_length**2 - knee_along**2, 0))
    limb_axis = unit(path[:, END] - hip)
    least_parallel_axis = np.eye(3)[np.abs(limb_axis).max(axis=0).argmin()]
    sideways = unit(np.cross(limb_axis, least_parallel_axis))
    fitted = path.copy()
    fitted[:, MIDDLE] = hip + limb_axis * knee_along[:, None] + sideways * knee_offset[:, None]
    return fitted


def _ankle_with_heel_lift(path: Array, target_positions: Array, triangle: LimbTriangle) -> Array:
    """(frames, 3): the ankle's target, swung about the ball's until the leg can reach it.

    The ball bears the weight, so it stays and the heel lifts. A target that is far out of reach is a tracker's error,
    and the foot gives way instead of going on tiptoe.
    """
    hip = path[:, TOP]
    ankle = target_positions[:, END]
    ball = target_positions[:, BALL]
    foot_length = norm(path[:, END] - path[:, BALL])[:, None]
    easy_reach = triangle.reach + triangle.spare_reach / 2
    for _ in range(HEEL_LIFT_ITERATIONS):
        ankle = hip + unit(ankle - hip) * np.minimum(norm(ankle - hip), easy_reach)[:, None]
        ankle = ball + unit(ankle - ball) * foot_length
    lift = ankle - target_positions[:, END]
    return target_positions[:, END] + lift / np.hypot(1, norm(lift) / MAX_HEEL_LIFT)[:, None]


def _solve_knee_and_ankle(
    path: Array, ankle_target: Array, triangle: LimbTriangle, fps: float, is_arm: bool
) -> tuple[Array, Array]:
    """The knee and the ankle, each (frames, 3), with the ankle at its target or as near as soft IK lets it come."""
    hip, knee, ankle = path[:, : END + 1].swapaxes(0, 1)
    reach = _soft_reach(norm(ankle_target - hip), triangle)
    old_axis = unit(ankle - hip)
    new_axis = unit(ankle_target - hip)
    outward = (knee - hip) - old_axis * dot(knee - hip, old_axis)[:, None]  # from the limb's axis to the knee
    knee_offset = norm(outward)

    extra_offset = triangle.knee_offset(reach) - knee_offset
    # A straight knee would pop out at the first millimetre, so small changes are damped and the ankle misses by that.
    extra_offset *= extra_offset**2 / (extra_offset**2 + np.maximum(NEARLY_STRAIGHT_OFFSET - knee_offset, 1e-9) ** 2)
    bend_direction = unit(outward + POLE_VECTOR_OFFSET * _pole_vector(path, old_axis, outward, fps, is_arm))
    # A slightly hyperextended knee comes forwards gradually, as more bend is asked of it.
    hyperextension = knee_offset - dot(outward, bend_direction)
    extra_offset += hyperextension * smoothstep(extra_offset / HYPEREXTENSION_RELEASE_OFFSET)

    outward = rotations.rotate(rotations.swing(old_axis, new_axis), outward + bend_direction * extra_offset[:, None])
    return hip + new_axis * triangle.knee_along(reach)[:, None] + outward, hip + new_axis * reach[:, None]


def _soft_reach(wanted_reach: Array, triangle: LimbTriangle) -> Array:
    """(frames,): the `wanted_reach`, limited to what the bones can span without snapping straight (soft IK).

    The first half of the spare reach is given freely, and the second only approached.
    """
    half_spare = triangle.spare_reach / 2
    excess = np.maximum(wanted_reach - triangle.reach - half_spare, 0)
    folded_reach = np.abs(triangle.upper_length - triangle.lower_length) + 1e-6
    return np.maximum(wanted_reach - excess + half_spare * np.tanh(excess / half_spare), folded_reach)


def _pole_vector(path: Array, limb_axis: Array, outward: Array, fps: float, is_arm: bool) -> Array:
    """(frames, 3): the unit direction in which the knee bends, at right angles to the `limb_axis` from hip to ankle.

    A straight knee does not show it, so the hinge axis is averaged over the nearby frames, of which the bent ones
    count most, and on a leg the direction of the toes is added.
    """
    hinge_axis = gaussian_filter1d(np.cross(limb_axis, outward), POLE_BLUR_SECONDS * fps, axis=0, mode="nearest")
    if not is_arm and has_ball(path):
        hinge_axis += TOE_DIRECTION_OFFSET * np.cross(limb_axis, unit(path[:, BALL] - path[:, END]))
    return unit(np.cross(hinge_axis, limb_axis))
