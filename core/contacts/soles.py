"""Soles: how high each joint is when the body rests on it, where the floor is, and laying feet on that.

A limb's *clearances* (joints,) are those heights, in body sizes. A foot's are those of its flat sole. Paths are limb
paths, as `ik/limb_paths.py` explains, and `planted` is a limb's contacts (frames, joints).
"""

from collections.abc import Sequence

import numpy as np

from ..filters.smoothing import eased_envelope
from ..ik.limb_paths import BALL, END, HEIGHT, MIDDLE, TIPS, UP, IkTargets, has_ball
from ..maths.arrays import Array, median, norm, ramp_above, reduce_over_runs, run_lengths, runs, smoothstep, unit
from ..maths.rotations import DEGREE

ARM_CLEARANCES = np.array([0.035, 0.015, 0.005, 0, 0])
HIP_AND_KNEE_CLEARANCES = np.array([0.045, 0.02])
ANKLE_CLEARANCE = 0.04  # for a skeleton without toes
MAX_ANKLE_CLEARANCE = 0.12  # a mesh that reaches farther down is no foot's
MAX_USUAL_CLEARANCES = np.array([0.06, 0.03, 0.03])  # of the tips. An animal's stand higher, but can come down
MAX_TOE_RISE = 0.02
FLAT_QUANTILE = 0.5  # of the planted ankle's heights over the ball: a foot is higher on tiptoe, and lower on its heel
STEEPEST_FLAT_SINE = 0.75  # of the slope from ankle to ball. A foot that is usually steeper is on tiptoe
LEVEL_DEPTH = 0.045  # body sizes: stances within this of the lowest are on the floor, and not on a stair
FLOOR_QUANTILE = 0.3  # of their soles' heights
LOWEST_STANCES_SHARE = 0.03  # which may be a tracker's errors, and lie below the floor

FLAT_ANGLE = 12 * DEGREE  # a planted foot that slopes within this of its usual way is flat, and not on tiptoe
MAX_USUAL_SLOPE = 30 * DEGREE  # by which a tracker may mistake all of a take's flat feet
HOVER_HEIGHT = 0.007  # body sizes: a planted sole this near the floor is on it, and not on a low step
ROUGH_HOVER_HEIGHT = 0.035  # the same where the body's height is only roughly known
LIFT_EASE_SECONDS = 0.1  # of the blur on a foot's lift out of the floor
PINNING_LIFT = 0.003  # body sizes: an ankle that is lifted this far gets the full IK weight


def clearances(path: Array, planted: Array, is_arm: bool, over_mesh: Array) -> Array:
    """A limb's clearances. `over_mesh` (tips,) are the tips' heights over a mesh's sole at rest, or NaN without one.

    Without a mesh, the foot is taken to be flat as it usually stands, with its lowest joint on the floor.
    """
    if is_arm:
        return ARM_CLEARANCES[: path.shape[1]]
    if 0 < over_mesh[0] < MAX_ANKLE_CLEARANCE:
        return np.append(HIP_AND_KNEE_CLEARANCES, np.nan_to_num(over_mesh))
    if not has_ball(path):
        return np.append(HIP_AND_KNEE_CLEARANCES, ANKLE_CLEARANCE)
    is_standing = planted[:, END] & planted[:, BALL]
    standing = path[is_standing] if is_standing.any() else path
    heights = np.quantile(standing[:, TIPS, HEIGHT] - standing[:, [BALL], HEIGHT], FLAT_QUANTILE, axis=0)
    heights[0] = min(heights[0], STEEPEST_FLAT_SINE * median(norm(path[:, BALL] - path[:, END])))
    return np.append(HIP_AND_KNEE_CLEARANCES, np.minimum(heights - heights.min(), MAX_USUAL_CLEARANCES[: len(heights)]))


def underside(path: Array, clearances: Array) -> Array:
    """(frames, joints): the height of a floor that each of a limb's joints would just rest on.

    Where the shin lies down, the heel is no longer under the ankle. A tip that stands well above the ankle is an
    importer's made-up bone end, and rests on nothing.
    """
    heights = path[..., HEIGHT] - clearances
    is_lying = 1 - smoothstep(2 * unit(path[:, MIDDLE] - path[:, END])[:, HEIGHT])
    heights[:, END] += is_lying * max(0, clearances[END] - clearances[MIDDLE])
    heights[:, BALL:][:, clearances[BALL:] > clearances[END] + MAX_TOE_RISE] = np.inf
    return heights


def floor_height(undersides: Sequence[Array], planted: Sequence[Array], legs: Sequence[int]) -> float:
    """The height of the lowest level that the `legs` stand on; or else that any limb is planted on, or comes down to.

    Feet count first, since captures put a lying body's hands and hips too deep.
    """
    resting = [(heights.min(axis=1), mask.any(axis=1)) for heights, mask in zip(undersides, planted)]
    standing = [(resting[leg][0], resting[leg][1] & (undersides[leg].argmin(axis=1) >= END)) for leg in legs]
    on_feet, on_any = (
        [heights[start:stop] for heights, mask in limbs for start, stop in runs(mask)] for limbs in (standing, resting)
    )
    stances = on_feet or on_any or [np.hstack(undersides).min(axis=1)]
    levels = np.array([median(stance) for stance in stances])
    lowest = np.quantile(levels, LOWEST_STANCES_SHARE, method="lower")
    on_floor = [stance for stance, level in zip(stances, levels) if level < lowest + LEVEL_DEPTH]
    return float(np.quantile(np.concatenate(on_floor), FLOOR_QUANTILE))


def flattened(path: Array, planted: Array, clearances: Array) -> Array:
    """A leg's path with heel and toe turned about the ball until the sole is flat, in each stance that nearly is."""
    flat_path = path.copy()
    for joint in (END, *range(BALL + 1, path.shape[1])) if has_ball(path) else ():
        is_standing = planted[:, joint] & planted[:, BALL]
        if not is_standing.any():
            continue
        bone = path[:, joint] - path[:, BALL]
        slope = np.arcsin(unit(bone)[:, HEIGHT].clip(-1, 1))
        flat_slope = np.arcsin(np.clip((clearances[joint] - clearances[BALL]) / np.maximum(norm(bone), 1e-9), -1, 1))
        usual = np.clip(median((slope - flat_slope)[is_standing]), -MAX_USUAL_SLOPE, MAX_USUAL_SLOPE)
        slope += (flat_slope - slope) * _share_within(slope - flat_slope - usual, is_standing, FLAT_ANGLE)
        direction = unit(bone * (1 - UP)) * np.cos(slope)[:, None] + np.outer(np.sin(slope), UP)
        flat_path[:, joint] = path[:, BALL] + direction * norm(bone)[:, None]
    return flat_path


def put_on_floor(path: Array, flat: Array, planted: Array, clearances: Array, floor: float, is_rough: bool) -> Array:
    """A limb's `flat` path with its foot or hand on the `floor`, in each stance in which either path is near that."""
    hovers = [underside(each, clearances)[:, TIPS].min(axis=1) - floor for each in (flat, path)]
    limit = ROUGH_HOVER_HEIGHT if is_rough else HOVER_HEIGHT
    share = _share_within(np.minimum(*hovers).clip(0), planted[:, TIPS].any(axis=1), limit)
    on_floor = flat.copy()
    on_floor[:, TIPS, HEIGHT] -= (hovers[0] * share)[:, None]
    return on_floor


def _share_within(values: Array, stances: Array, limit: float) -> Array:
    """(frames,): 1 in the `stances` whose `values` are within a `limit` on average, and easing to 0 in others."""
    means = reduce_over_runs(np.add, values[:, None], stances[:, None]) / run_lengths(stances[:, None]).clip(1)
    return stances * (1 - ramp_above(np.abs(means[:, 0]), limit))


def lifted_out_of_floor(targets: IkTargets, clearances: Array, floor: float, fps: float) -> IkTargets:
    """One limb's `targets` with no tip in the `floor`, and with the ankle pinned where it had to rise.

    An ankle or a ball that is too low lifts the whole foot. A toe only bends.
    """
    positions = targets.positions.copy()
    for measured, lifted in ((slice(END, BALL + 1), TIPS), (slice(-1, None), slice(-1, None))):
        depth = np.maximum(floor - underside(positions, clearances)[:, measured].min(axis=1), 0)
        positions[:, lifted, HEIGHT] += eased_envelope(depth, LIFT_EASE_SECONDS * fps)[:, None]
    weights, lift = targets.weights.copy(), norm(positions - targets.positions)[:, END]
    weights[:, END] = np.maximum(weights[:, END], smoothstep(lift / PINNING_LIFT))
    return IkTargets(positions, weights)
