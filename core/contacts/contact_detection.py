"""When a foot, a hand or a knee is planted. A small network judges each joint by how it and the others move.

Its weights were trained on the same captures as those of `auto`; see `methods/auto/network.py` for the credits.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d, median_filter, minimum_filter1d

from ..clips.resampling import resample
from ..ik import two_bone
from ..ik.limb_paths import END, HEIGHT, HORIZONTAL, MIDDLE, TIPS, TOP
from ..maths.arrays import Array, last_true_index, norm, run_lengths, runs
from ..models import contact_network
from ..skeleton.limbs import Limb
from ..steps import Steps

RATE = 30  # frames a second at which the network looks
LAGS = (1, 2, 4, 8, 16)  # frames at that rate
SPANS = (15, 31, 121)  # the same, over which a joint's lowest and highest are taken
FAINT, FAINT_HEIGHT = 1e-3, 0.01  # body sizes, below which distances and heights look alike
STEP_HEIGHT, NEAR_GROUND = 0.15, 0.05  # body sizes above the lowest joint: a foot on stairs; a hand or a knee
SHORTEST, SHORTEST_LIFT = 0.06, 0.1  # seconds
EAGERNESS = 0.7  # log odds: a slide shows more than a foot that is held a frame too long
STEADYING = 0.7  # frames of blur on the odds
TREADMILL, FASTEST_RISE = 0.18, 0.25  # body sizes a second


def detect_contacts(paths: Sequence[Array], found: Sequence[Limb], fps: float) -> Steps[list[Array]]:
    """For each limb, which of its joints are planted: (frames, joints)."""
    seen, frames = [at_rate(path, fps) for path in paths], np.arange(len(paths[0]))
    times = np.linspace(0, frames[-1], len(seen[0]))
    planted = [np.zeros(path.shape[:2], bool) for path in paths]
    for limb, joint, low, features in candidates(seen, found):
        odds = gaussian_filter1d(contact_network.planted_odds(features), STEADYING, mode="nearest")
        can_be = low & (np.abs(np.gradient(seen[limb][:, joint, HEIGHT])) * RATE < FASTEST_RISE)
        planted[limb][:, joint] = np.interp(frames, times, np.where(can_be, odds + EAGERNESS, -1)) > 0
        yield limb / len(paths)
    for mask in planted:
        between = np.maximum.accumulate(mask) & np.maximum.accumulate(mask[::-1])[::-1]
        mask |= between & (run_lengths(~mask) < SHORTEST_LIFT * fps)
        mask &= run_lengths(mask) >= max(2, SHORTEST * fps)
    return planted


def as_told(planted: Array, added: Array, removed: Array) -> Array:
    """One limb's contacts with the user's marks, all (frames, joints). A mark on any tip is about all of them."""
    planted = planted.copy()
    for part in (slice(MIDDLE, END), TIPS):
        own = planted[:, part]
        own[removed[:, part].any(axis=1)] = False
        for start, stop in runs(added[:, part].any(axis=1)):
            # Where a contact was only made longer, the foot goes on standing as it did: on its toes, say.
            known = own[start:stop].any(axis=1)
            own[start:stop] = own[start:stop][last_true_index(known)] if known.any() else True
    return planted


def is_in_place(legs: Sequence[Array], fps: float) -> bool:
    """On a treadmill even the slowest foot keeps sliding, while the body goes nowhere."""

    def speed(path: Array, seconds: float) -> Array:
        return norm(np.gradient(gaussian_filter1d(path, max(0.5, seconds * fps), axis=0, mode="nearest"), axis=0)) * fps

    feet = np.stack([leg[:, TIPS, HORIZONTAL].mean(axis=1) for leg in legs], axis=1)
    sliding = np.median(speed(feet, 0.03).min(axis=1))
    return bool(sliding > TREADMILL and np.median(speed(feet.mean(axis=1), 0.4)) < sliding / 2)


def at_rate(path: Array, fps: float) -> Array:
    """As the network sees it."""
    frames = max(2, round((len(path) - 1) * RATE / fps) + 1)
    return resample(gaussian_filter1d(path, fps / RATE / 3, axis=0, mode="nearest"), frames)


def candidates(paths: Sequence[Array], found: Sequence[Limb]) -> Iterator[tuple[int, int, Array, Array]]:
    """For each joint that comes low enough: its limb, its place there, when it is low, and (frames, features)."""
    lows = [path[:, MIDDLE:, HEIGHT].min(axis=1) for path in paths]
    floor = minimum_filter1d(np.min(lows, axis=0), RATE + 1, mode="nearest")
    velocities = [np.gradient(path, axis=0) for path in paths]
    slowest = np.array([norm(velocity[:, TIPS]).min(axis=1) for velocity in velocities])
    legs = [index for index, limb in enumerate(found) if not limb.is_arm] or list(range(len(found)))
    glide = _glide([paths[leg] for leg in legs])
    of_take = [*np.quantile(slowest[legs].min(axis=0), [0.2, 0.5, 0.8]), norm(glide)]
    for index, (path, limb) in enumerate(zip(paths, found)):
        others = [leg for leg in legs if leg != index] or [index]
        tips, extension = path[:, TIPS].mean(axis=1), two_bone.extension(path, FAINT)
        distances = [*of_take, slowest[index], slowest[others].min(axis=0), *_moves(tips, (2, 8))]
        distances += [*_moves(path[:, TOP], (4,)), np.quantile(norm(np.diff(tips, 2, axis=0, prepend=tips[:1])), 0.3)]
        heights = [lows[index] - floor, lows[index] - np.min([lows[other] for other in others], axis=0)]
        for joint in range(MIDDLE, path.shape[1]):
            own, is_foot = path[:, joint], joint >= END and not limb.is_arm
            above = (lows[index] if joint >= END else own[:, HEIGHT]) - floor
            if not (low := above < (STEP_HEIGHT if is_foot else NEAR_GROUND)).any():
                continue
            steadied = own[:, HORIZONTAL] - np.cumsum(glide, axis=0)
            apart = [*distances, *_moves(own, LAGS), *(norm(_lagged(steadied, lag)) for lag in (-6, -2, 2, 6))]
            over = [*heights, own[:, HEIGHT] - floor, *(_lagged(own[:, HEIGHT], lag) for lag in (-12, -4, 4, 12))]
            for span in SPANS:
                over += [own[:, HEIGHT] - bound(own[:, HEIGHT], span) for bound in (minimum_filter1d, maximum_filter1d)]
            columns = [np.log1p(each / FAINT) / 2 - 1 for each in apart]
            columns += [np.arcsinh(each / FAINT_HEIGHT) / 2 for each in over]
            columns += [extension, joint == END, joint == path.shape[1] - 1, is_foot]
            yield index, joint, low, np.array(np.broadcast_arrays(*columns), np.float32).T


def _glide(legs: Sequence[Array]) -> Array:
    """How the floor seems to move under the feet, in each frame."""
    tips = np.concatenate([leg[:, TIPS] for leg in legs], axis=1)
    steps = np.gradient(tips[..., HORIZONTAL], axis=0)[np.arange(len(tips)), tips[..., HEIGHT].argmin(axis=1)]
    return np.column_stack([median_filter(axis, 2 * RATE + 1, mode="reflect") for axis in steps.T])


def _lagged(path: Array, lag: int) -> Array:
    return path[np.clip(np.arange(len(path)) + lag, 0, len(path) - 1)] - path


def _moves(path: Array, lags: Sequence[int]) -> list[Array]:
    """How far it is, along the floor and in height, from where it was and where it will be."""
    moves = [_lagged(path, sign * lag) for lag in lags for sign in (-1, 1)]
    return [part for move in moves for part in (norm(move[:, HORIZONTAL]), np.abs(move[:, HEIGHT]))]
