"""The features for contact detection: how far each joint moves and how high it is, beside the other limbs.

Detection and training share this code. The shipped weights depend on every feature and on their order, so a change
here needs them trained again. Paths are limb paths, as `ik/limb_paths.py` explains.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, minimum_filter1d

from ..clips.resampling import resample
from ..ik import two_bone
from ..ik.limb_paths import END, HEIGHT, HORIZONTAL, MIDDLE, TIPS, TOP
from ..maths.arrays import Array, norm
from ..skeleton.limbs import Limb

NETWORK_FPS = 30  # frames a second at which the network works

# In frames at that rate. A lag is how far back or ahead a position is compared.
JOINT_LAGS = (1, 2, 4, 8, 16)  # for the joint itself, both ways
FOOT_LAGS = (2, 8)  # for the middle of its foot or hand, both ways
HIP_LAGS = (4,)  # for its hip or shoulder, both ways
DRIFT_FREE_LAGS = (-6, -2, 2, 6)  # for the joint without the root's drift
HEIGHT_LAGS = (-12, -4, 4, 12)  # for the joint's height
HEIGHT_WINDOWS = (15, 31, 121)  # over which the joint's lowest and highest are taken

SLOWEST_FOOT_QUANTILES = (0.2, 0.5, 0.8)  # of the take's frames
JITTER_QUANTILE = 0.3  # of a foot's accelerations
DISTANCE_SCALE = 1e-3  # body sizes, below which distances look alike
HEIGHT_SCALE = 0.01  # body sizes, below which heights look alike

# How far above the body's lowest joint a contact can be, in body sizes.
MAX_FOOT_HEIGHT = 0.15  # it may be on a stair
MAX_HAND_OR_KNEE_HEIGHT = 0.05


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
    floor: Array  # (frames,): the least of those within half a second
    slowest: Array  # (limbs, frames): the speed of each limb's slowest tip
    drift_velocity: Array  # (frames, 2): how the floor seems to move under the feet
    stillness: Array  # (quantiles,): of the speed of the slowest foot, over the whole take


def at_network_fps(path: Array, fps: float) -> Array:
    """A limb path at `fps` resampled to the network's frame rate, after a blur against aliasing."""
    frames = max(2, round((len(path) - 1) * NETWORK_FPS / fps) + 1)
    return resample(gaussian_filter1d(path, fps / NETWORK_FPS / 3, axis=0, mode="nearest"), frames)


def contact_candidates(paths: Sequence[Array], limbs: Sequence[Limb]) -> Iterator[ContactCandidate]:
    """Each joint of the `limbs` that may be planted, with its features. `paths` are at the network's frame rate."""
    body = _measure_body(paths, limbs)
    for index, (path, limb) in enumerate(zip(paths, limbs)):
        other_legs = [leg for leg in body.legs if leg != index] or [index]
        limb_distances = _limb_distances(path, index, other_legs, body)
        limb_height = body.lowest[index] - body.floor
        over_other_legs = body.lowest[index] - np.min([body.lowest[leg] for leg in other_legs], axis=0)
        extension = two_bone.extension(path, DISTANCE_SCALE)
        for joint in range(MIDDLE, path.shape[1]):
            positions = path[:, joint]
            is_tip = joint >= END
            is_foot = is_tip and not limb.is_arm
            height = limb_height if is_tip else positions[:, HEIGHT] - body.floor
            is_low = height < (MAX_FOOT_HEIGHT if is_foot else MAX_HAND_OR_KNEE_HEIGHT)
            if not is_low.any():
                continue
            distances = [*limb_distances, *_joint_distances(positions, body.drift_velocity)]
            heights = [limb_height, over_other_legs, *_joint_heights(positions[:, HEIGHT], body.floor)]
            # Both are compressed logarithmically, to a range near -1 to 1. Heights keep their sign.
            columns = [np.log1p(distance / DISTANCE_SCALE) / 2 - 1 for distance in distances]
            columns += [np.arcsinh(each / HEIGHT_SCALE) / 2 for each in heights]
            columns += [extension, joint == END, joint == path.shape[1] - 1, is_foot]
            yield ContactCandidate(index, joint, is_low, np.array(np.broadcast_arrays(*columns), np.float32).T)


def _measure_body(paths: Sequence[Array], limbs: Sequence[Limb]) -> _BodyMeasures:
    """Take the heights and speeds that the features of all joints share."""
    legs = [index for index, limb in enumerate(limbs) if not limb.is_arm] or list(range(len(limbs)))
    lowest = [path[:, MIDDLE:, HEIGHT].min(axis=1) for path in paths]
    slowest = np.array([norm(np.gradient(path, axis=0)[:, TIPS]).min(axis=1) for path in paths])
    return _BodyMeasures(
        legs=legs,
        lowest=lowest,
        floor=minimum_filter1d(np.min(lowest, axis=0), NETWORK_FPS + 1, mode="nearest"),
        slowest=slowest,
        drift_velocity=_drift_velocity([paths[leg] for leg in legs]),
        stillness=np.quantile(slowest[legs].min(axis=0), SLOWEST_FOOT_QUANTILES),
    )


def _drift_velocity(legs: Sequence[Array]) -> Array:
    """(frames, 2): the horizontal velocity of whichever tip is lowest, as a running median over two seconds."""
    tips = np.concatenate([leg[:, TIPS] for leg in legs], axis=1)
    lowest_tip = tips[..., HEIGHT].argmin(axis=1)
    velocity = np.gradient(tips[..., HORIZONTAL], axis=0)[np.arange(len(tips)), lowest_tip]
    return np.column_stack([median_filter(axis, 2 * NETWORK_FPS + 1, mode="reflect") for axis in velocity.T])


def _limb_distances(path: Array, index: int, other_legs: Sequence[int], body: _BodyMeasures) -> list[Array]:
    """The speeds and distances that all joints of the limb at `index` share, each (frames,) or one number."""
    foot = path[:, TIPS].mean(axis=1)
    jitter = np.asarray(np.quantile(norm(np.diff(foot, 2, axis=0, prepend=foot[:1])), JITTER_QUANTILE))
    return [
        *body.stillness,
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
