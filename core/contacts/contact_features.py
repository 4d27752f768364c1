"""The features for contact detection: how far each joint moves and how high it is, beside the other limbs.

Detection and training share this code. The shipped weights depend on every feature and on their order, so a change
here needs them trained again. Paths are limb paths, as `ik/limb_paths.py` explains.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d, median_filter, minimum_filter1d

from ..ik import two_bone
from ..ik.limb_paths import END, HEIGHT, HORIZONTAL, MIDDLE, TIPS, TOP
from ..maths.arrays import Array, norm
from ..skeleton.limbs import Limb
from .gait import GAIT_FPS, Gait

# In frames at GAIT_FPS. A lag is how far back or ahead a position is compared.
JOINT_LAGS = (1, 2, 4, 8, 16)  # for the joint itself, both ways
FOOT_LAGS = (2, 8)  # for the middle of its foot or hand, both ways
HIP_LAGS = (4,)  # for its hip or shoulder, both ways
DRIFT_FREE_LAGS = (-6, -2, 2, 6)  # for the joint without the root's drift
GAIT_LAGS = (1, 4)  # for the joint on the path that the gait gives, both ways
ARC_LAGS = (2, 5)  # for how the hips' height curves, as in a jump
HEIGHT_LAGS = (-12, -4, 4, 12)  # for the joint's height
HEIGHT_WINDOWS = (15, 31, 121)  # over which the joint's lowest and highest are taken

SLOWEST_FOOT_QUANTILES = (0.2, 0.5, 0.8)  # of the take's frames
JITTER_QUANTILE = 0.3  # of a foot's accelerations
DISTANCE_SCALE = 1e-3  # body sizes, below which distances look alike
HEIGHT_SCALE = 0.01  # body sizes, below which heights look alike
ODDS_SCALE = 4  # log odds, beyond which the gait's look alike

# How far above the body's lowest joint a contact can be, in body sizes.
MAX_FOOT_HEIGHT = 0.15  # it may be on a stair
MAX_TRUNK_HEIGHT = 0.1  # a hip or a shoulder lies deep in the flesh
MAX_LIMB_HEIGHT = 0.05


class ContactCandidate(NamedTuple):
    """A joint that comes low enough to be planted at some time."""

    limb: int  # an index into the paths
    joint: int  # an index into that path's joints
    is_low: Array  # (frames,): where it is low enough
    features: Array  # (frames, features), float32


@dataclass(frozen=True, eq=False)
class _BodyMeasures:
    """What the features of all joints share. Speeds are in body sizes a frame."""

    legs: Sequence[int]  # indices into the paths; those of all limbs if none is a leg
    lowest: Sequence[Array]  # for each limb, (frames,): the height of its lowest joint from the knee down
    bottom: Array  # (frames,): the height of the lowest joint of all
    floor: Array  # (frames,): the least of that within half a second
    slowest: Array  # (limbs, frames): the speed of each limb's slowest tip
    drift_velocity: Array  # (frames, 2): how the floor seems to move under the feet
    stillness: Array  # (quantiles,): of the speed of the slowest foot, over the whole take
    gait_offsets: Array  # (frames, 3): from the hips to where the gait would put them
    hip_speeds: Sequence[Array]  # as tracked and by the gait, and how those differ
    hip_heights: Sequence[Array]  # how their height curves: as tracked, by the gait, and over the lowest joint


def contact_candidates(paths: Sequence[Array], limbs: Sequence[Limb], gait: Gait | None) -> Iterator[ContactCandidate]:
    """Each joint of the `limbs` that may be planted, with its features. `paths` are at GAIT_FPS."""
    body = _measure_body(paths, limbs, gait)
    for index, (path, limb) in enumerate(zip(paths, limbs)):
        other_legs = [leg for leg in body.legs if leg != index] or [index]
        limb_distances = _limb_distances(path, index, other_legs, body)
        over_other_legs = body.lowest[index] - np.min([body.lowest[leg] for leg in other_legs], axis=0)
        limb_heights = [body.lowest[index] - body.floor, over_other_legs, *body.hip_heights]
        other_feet = np.mean([paths[leg][:, END] for leg in other_legs], axis=0)
        limb_columns = [two_bone.extension(path, DISTANCE_SCALE), *_gait_odds(gait, limb)]
        for joint in range(path.shape[1]):
            positions = path[:, joint]
            is_foot = joint >= END and not limb.is_arm
            height = (body.lowest[index] if joint >= END else positions[:, HEIGHT]) - body.bottom
            is_low = height < (MAX_FOOT_HEIGHT if is_foot else MAX_TRUNK_HEIGHT if joint == TOP else MAX_LIMB_HEIGHT)
            if not is_low.any():
                continue
            by_gait = positions + body.gait_offsets
            distances = [*limb_distances, *_joint_distances(positions, body.drift_velocity)]
            distances += [*_distances_moved(by_gait, GAIT_LAGS), *_distances_moved(positions - other_feet, FOOT_LAGS)]
            heights = [*limb_heights, positions[:, HEIGHT] - body.bottom]
            heights += _joint_heights(positions[:, HEIGHT], body.floor)
            heights += [_change_over(by_gait[:, HEIGHT], lag) for lag in HEIGHT_LAGS]
            # Both are compressed logarithmically, to a range near -1 to 1. Heights keep their sign.
            columns = [np.log1p(distance / DISTANCE_SCALE) / 2 - 1 for distance in distances]
            columns += [np.arcsinh(each / HEIGHT_SCALE) / 2 for each in heights]
            columns += [*limb_columns, joint == TOP, joint == END, joint == path.shape[1] - 1, is_foot]
            yield ContactCandidate(index, joint, is_low, np.array(np.broadcast_arrays(*columns), np.float32).T)


def _gait_odds(gait: Gait | None, limb: Limb) -> list[Array]:
    """The gait's odds for the limb's ankle and toe, and for each foot, the likelier last; and 1 if it has any."""
    if gait is None:
        return [np.zeros(1)] * 5
    feet = np.sort([odds.max(axis=1) for odds in gait.contact_odds.values()], axis=0)
    own = gait.contact_odds.get(limb.end, np.zeros((1, 2))).T
    return [*(np.tanh(odds / ODDS_SCALE) for odds in (*own, *feet)), np.ones(1)]


def _measure_body(paths: Sequence[Array], limbs: Sequence[Limb], gait: Gait | None) -> _BodyMeasures:
    """Take the heights and speeds that the features of all joints share."""
    legs = [index for index, limb in enumerate(limbs) if not limb.is_arm] or list(range(len(limbs)))
    lowest = [path[:, MIDDLE:, HEIGHT].min(axis=1) for path in paths]
    bottom = np.min([path[..., HEIGHT].min(axis=1) for path in paths], axis=0)
    slowest = np.array([norm(np.gradient(path, axis=0)[:, TIPS]).min(axis=1) for path in paths])
    hips = np.mean([paths[leg][:, TOP] for leg in legs], axis=0)
    hips_by_gait = hips if gait is None else gait.hip_path
    return _BodyMeasures(
        legs=legs,
        lowest=lowest,
        bottom=bottom,
        floor=minimum_filter1d(bottom, GAIT_FPS + 1, mode="nearest"),
        slowest=slowest,
        drift_velocity=_drift_velocity([paths[leg] for leg in legs]),
        stillness=np.quantile(slowest[legs].min(axis=0), SLOWEST_FOOT_QUANTILES),
        gait_offsets=hips_by_gait - hips,
        hip_speeds=[
            *(_speed(path) for path in (hips_by_gait, hips_by_gait - hips)),
            *(_speed(path).mean(keepdims=True) for path in (hips, hips_by_gait, hips_by_gait - hips)),
        ],
        hip_heights=[
            _change_over(height, lag) + _change_over(height, -lag)
            for height in (hips[:, HEIGHT], hips_by_gait[:, HEIGHT], bottom - hips[:, HEIGHT])
            for lag in ARC_LAGS
        ],
    )


def _speed(positions: Array) -> Array:
    """(frames,): how far a point (frames, 3) moves in a frame."""
    return norm(np.gradient(positions, axis=0))


def _drift_velocity(legs: Sequence[Array]) -> Array:
    """(frames, 2): the horizontal velocity of whichever tip is lowest, as a running median over two seconds."""
    tips = np.concatenate([leg[:, TIPS] for leg in legs], axis=1)
    lowest_tip = tips[..., HEIGHT].argmin(axis=1)
    velocity = np.gradient(tips[..., HORIZONTAL], axis=0)[np.arange(len(tips)), lowest_tip]
    return np.column_stack([median_filter(axis, 2 * GAIT_FPS + 1, mode="reflect") for axis in velocity.T])


def _limb_distances(path: Array, index: int, other_legs: Sequence[int], body: _BodyMeasures) -> list[Array]:
    """The speeds and distances that all joints of the limb at `index` share, each (frames,) or one number."""
    foot = path[:, TIPS].mean(axis=1)
    jitter = np.asarray(np.quantile(norm(np.diff(foot, 2, axis=0, prepend=foot[:1])), JITTER_QUANTILE))
    return [
        *body.stillness,
        *body.hip_speeds,
        norm(body.drift_velocity),
        body.slowest[index],
        body.slowest[other_legs].min(axis=0),
        *_distances_moved(foot, FOOT_LAGS),
        *_distances_moved(path[:, TOP], HIP_LAGS),
        jitter,
    ]


def _joint_distances(positions: Array, drift_velocity: Array) -> list[Array]:
    """How far a joint (frames, 3) moves over several lags, as it is and then without the root's drift."""
    drift_free = positions[:, HORIZONTAL] - np.cumsum(drift_velocity, axis=0)
    drift_free_distances = [norm(_change_over(drift_free, lag)) for lag in DRIFT_FREE_LAGS]
    return [*_distances_moved(positions, JOINT_LAGS), *drift_free_distances]


def _joint_heights(height: Array, floor: Array) -> list[Array]:
    """A joint's `height` (frames,) compared with the floor, with other frames, and with its nearby extremes."""
    heights = [height - floor]
    heights += [_change_over(height, lag) for lag in HEIGHT_LAGS]
    for window in HEIGHT_WINDOWS:
        heights.append(height - minimum_filter1d(height, window))
        heights.append(height - maximum_filter1d(height, window))
    return heights


def _distances_moved(positions: Array, lags: Sequence[int]) -> list[Array]:
    """How far a point (frames, 3) is, horizontally and vertically, from where it is each lag earlier and later."""
    distances = []
    for lag in lags:
        for signed_lag in (-lag, lag):
            move = _change_over(positions, signed_lag)
            distances += [norm(move[:, HORIZONTAL]), np.abs(move[:, HEIGHT])]
    return distances


def _change_over(values: Array, lag: int) -> Array:
    """The values `lag` frames later, less those of each frame. The first and the last frame hold beyond the ends."""
    return values[np.clip(np.arange(len(values)) + lag, 0, len(values) - 1)] - values
