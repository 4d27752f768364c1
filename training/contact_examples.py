"""The contact network's training examples: features of cleaned takes, labelled by how fast the true joints move."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d

from benchmarks import clips, damage, paired, real_trackers
from mocap_recovery.core import recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.contacts import contact_features
from mocap_recovery.core.ik import limb_paths
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, unit
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.skeleton.limbs import Limb
from mocap_recovery.core.steps import finish

from . import motions

# The columns of an example's row.
FEATURE_COLUMNS = slice(None, -2)
LABEL_COLUMN = -2  # 1 where the true joint is planted
WEIGHT_COLUMN = -1  # how much a wrong call counts

CLEAN_SECONDS = 30  # taken from each capture as it is
DAMAGED_SECONDS = 10  # taken from each capture that is damaged and then cleaned
LABELLED_PLANTED_SPEED = 0.05  # body sizes a second, below which a true joint is planted
SPEED_BLUR_FRAMES = 1.0
# A wrong call counts by how fast a planted joint seems to move, or by how fast a free one really does.
MIN_ROW_WEIGHT = 0.5
MAX_ROW_WEIGHT = 4
SPEED_PER_ROW_WEIGHT = 0.1  # body sizes a second that add 1

MAX_GLIDE_SPEED = 0.12  # body sizes a second, along the floor
MAX_RISE_SPEED = 0.02  # body sizes a second, up or down
MAX_STRIDE_ERROR = 0.25  # of the root's travel
MAX_TILT_DEVIATION = np.radians(5)  # of the floor, about each axis
LIMB_END_NAMES = ("LeftFoot", "RightFoot", "LeftHand", "RightHand")  # in the training captures


@dataclass(frozen=True, eq=False)
class ContactTake:
    """A take's joints as contact detection would get them, beside where they truly were."""

    name: str
    seen: Points  # after `auto`, unless they are clean
    truth: Array  # (frames, joints, 3)


def load_takes(data: Path, source: str, rng: np.random.Generator) -> Iterator[ContactTake]:
    """The takes of one `source` in the `data` folder: a real tracker's name, "clean", or "damaged" for added noise."""
    if source in real_trackers.TRACKER_LIMITS:
        for take in paired.load_takes(data, source, "train"):
            yield ContactTake(
                take.name, replace(take.points, positions=real_trackers.cleaned_positions(take)), take.truth
            )
        return
    for name, capture in motions.load_captures(data).items():
        truth = clips.downsampled(capture, max(1, round(capture.fps / contact_features.NETWORK_FPS)))
        truth = clips.first_seconds(truth, CLEAN_SECONDS if source == "clean" else DAMAGED_SECONDS)
        if len(truth) < contact_features.NETWORK_FPS:  # under a second
            continue
        seen = truth
        if source == "damaged":
            add_noise = damage.CASES[str(rng.choice(["jitter", "wobble"]))]
            noisy = add_noise(truth, rng, damage.Severity(size=rng.uniform(0.2, 1.4)))[0]
            seen = recover_motion(noisy).motion
        yield ContactTake(name, kinematics.points_of(seen), kinematics.joint_positions(truth))


def example_rows(take: ContactTake, rng: np.random.Generator, *, with_drift: bool) -> Array:
    """A float32 row for each frame in which a joint is low enough to be planted: features, label and weight.

    `with_drift` adds the errors of a suit or a video to the root's path, and may leave the limbs fewer toes.
    """
    character = Character.of(take.seen)
    # Someone who never stands up is not known to be human, so their limbs are found by name.
    limbs = character.limbs() or character.limbs([name for name in LIMB_END_NAMES if name in take.seen.names])
    if with_drift:
        tip_count = rng.integers(1, 4)
        limbs = [replace(limb, tips=limb.tips[:tip_count]) for limb in limbs]
    space = limb_paths.limb_space_of(character, limbs)
    seen_paths = _paths_at_network_rate(take.seen, limbs, space)
    true_paths = _paths_at_network_rate(replace(take.seen, positions=take.truth), limbs, space)
    if with_drift:
        seen_paths = _with_root_drift(seen_paths, rng)

    rows = []
    for limb, joint, is_low, features in contact_features.contact_candidates(seen_paths, limbs):
        true_speed = _speed(true_paths[limb][:, joint])
        is_planted = true_speed < LABELLED_PLANTED_SPEED
        visible_error = np.where(is_planted, _speed(seen_paths[limb][:, joint]), true_speed - LABELLED_PLANTED_SPEED)
        weight = np.minimum(MIN_ROW_WEIGHT + visible_error / SPEED_PER_ROW_WEIGHT, MAX_ROW_WEIGHT)
        rows.append(np.column_stack([features, is_planted, weight])[is_low])
    return np.vstack(rows).astype(np.float32)


def _paths_at_network_rate(points: Points, limbs: Sequence[Limb], space: limb_paths.LimbSpace) -> list[Array]:
    """Each limb's joints (frames, joints, 3), in body sizes with Z up, at the contact network's frame rate."""
    paths = finish(limb_paths.gather_paths(points, limbs, space))
    return [contact_features.at_network_fps(path, points.fps) for path in paths]


def _speed(path: Array) -> Array:
    """The smoothed speed (frames,) along a `path` (frames, 3) at the network's rate, in body sizes a second."""
    return norm(np.gradient(gaussian_filter1d(path, SPEED_BLUR_FRAMES, axis=0), axis=0)) * contact_features.NETWORK_FPS


def _with_root_drift(paths: list[Array], rng: np.random.Generator) -> list[Array]:
    """The limbs' `paths` with a suit's or a video's errors: a gliding or rising root, wrong strides, a tilted floor."""
    hips = paths[0][:, limb_paths.TOP]
    glides, rises, has_wrong_strides, is_tilted = rng.random(4) < 0.5

    white = rng.normal(size=hips.shape)
    wander = gaussian_filter1d(white, rng.uniform(0.5, 4) * contact_features.NETWORK_FPS, axis=0, mode="wrap")
    velocity = wander / norm(wander).mean() * rng.random() + unit(rng.normal(size=3)) * rng.random()
    max_speeds = np.where([glides, glides, rises], [MAX_GLIDE_SPEED, MAX_GLIDE_SPEED, MAX_RISE_SPEED], 0.0)
    shift = np.cumsum(velocity * max_speeds * rng.random(), axis=0) / contact_features.NETWORK_FPS

    stride_error = hips * [1, 1, 0] * rng.uniform(-MAX_STRIDE_ERROR, MAX_STRIDE_ERROR) * rng.random()
    if has_wrong_strides:
        shift += stride_error
    tilt = rng.normal(size=3) * MAX_TILT_DEVIATION * rng.random()
    tilt_matrix = rotations.to_matrix(rotations.from_vector(tilt if is_tilted else np.zeros(3)))
    return [(path + shift[:, None]) @ tilt_matrix for path in paths]
