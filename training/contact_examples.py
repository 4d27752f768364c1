"""The contact network's training examples: features of cleaned takes, labelled by how the true joints move."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from benchmarks import clips, damage, paired, real_trackers
from mocap_recovery.core import Motion, Settings, prepare, recover
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Clip, Points
from mocap_recovery.core.contacts import contact_features
from mocap_recovery.core.contacts.gait import GAIT_FPS, Gait, at_gait_fps, read_gait
from mocap_recovery.core.contacts.root_path import GRAVITY
from mocap_recovery.core.draft import Draft
from mocap_recovery.core.ik import limb_paths
from mocap_recovery.core.ik.limb_paths import HEIGHT, TOP, UP
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, unit
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.skeleton.limbs import Limb
from mocap_recovery.core.steps import finish

from . import motions

# The columns of an example's row. There is a label and a weight for each of the network's outputs.
FEATURE_COLUMNS = slice(None, -4)
LABEL_COLUMNS = slice(-4, -2)
WEIGHT_COLUMNS = slice(-2, None)  # how much a wrong call counts

CLEAN_SECONDS = 20  # taken from each capture as it is
DAMAGED_SECONDS = 10  # taken from each capture that is damaged and then cleaned
LABELLED_PLANTED_SPEED = 0.05  # body sizes a second, below which a true joint is planted
LANDING_SPEED_SHARE = 0.12  # of the hips' speed nearby: in a run or a jump, a foot that slows to this is planted too
LANDING_FRAMES = 9
LABELLED_FALL = GRAVITY / 2  # a body that falls faster is airborne
SPEED_BLUR_FRAMES = 0.6
# A wrong call counts by how fast a planted joint seems to move, or by how fast a free one really does.
MIN_ROW_WEIGHT = 0.5
MAX_ROW_WEIGHT = 3
SPEED_PER_ROW_WEIGHT = 0.1  # body sizes a second that add 1

ROOT_ERRORS = ("none", "drift", "pinned")
MAX_GLIDE_SPEED = 0.12  # body sizes a second, along the floor
MAX_RISE_SPEED = 0.03  # body sizes a second, up or down
MAX_STRIDE_ERROR = 0.25  # of the root's travel
MAX_SWAY = 0.03  # body sizes, by which the root wanders within a second, as one from video does
MAX_TILT_DEVIATION = np.radians(9)  # of the floor, about each axis
MAX_POSE_ERROR = np.radians(5)  # the deviation of a slow error in each bone, as video has
NO_GAIT_SHARE = 0.15  # of the examples with a drift, which stand for animals and for rigs that are posed by IK
HOP_SHARE = 0.25  # of those examples
HOP_INTERVAL_FRAMES = 90
HOP_FRAMES = (8, 26)
LIMB_END_NAMES = ("LeftFoot", "RightFoot", "LeftHand", "RightHand")  # in the training captures


@dataclass(frozen=True, eq=False)
class ContactTake:
    """A take's limb paths as contact detection would get them, beside where they truly were. Both are at GAIT_FPS."""

    name: str
    limbs: Sequence[Limb]
    seen: Sequence[Array]
    truth: Sequence[Array]
    gait: Gait | None


def contact_take(name: str, draft: Draft[Points], truth: Array) -> ContactTake:
    """The take of a draft whose joints truly were at `truth` (frames, joints, 3)."""
    character, points = draft.character, draft.clip
    # Someone who never stands up is not known to be human, so their limbs are found by name.
    limbs = character.limbs() or character.limbs([name for name in LIMB_END_NAMES if name in points.names])
    space = limb_paths.limb_space_of(character, limbs)
    seen, true = (
        [at_gait_fps(path, points.fps) for path in finish(limb_paths.gather_paths(clip, limbs, space))]
        for clip in (points, replace(points, positions=truth))
    )
    gait = finish(read_gait(draft, space))
    if gait and gait.is_from_camera:  # one camera's take is stood upright before its contacts are looked for
        upright = rotations.swing(gait.up, UP)
        seen, gait = [rotations.rotate(upright, path) for path in seen], gait.rotated(upright)
    return ContactTake(name, limbs, seen, true, gait)


def load_takes(data: Path, source: str, rng: np.random.Generator) -> Iterator[ContactTake]:
    """The takes of one `source` in the `data` folder: a real tracker's name, "clean", or "damaged" for added noise."""
    if source == "one_camera":  # its truth does not travel, but that of the same performance from three cameras does
        truths = {take.name: take.truth for take in paired.load_takes(data, "three_cameras", "train")}
        for take in paired.load_takes(data, source, "train"):
            if take.name in truths:
                yield contact_take(take.name, _cleaned(take.points), truths[take.name])
    elif source in real_trackers.TRACKER_LIMITS:
        for take in paired.load_takes(data, source, "train"):
            seen = replace(take.points, positions=real_trackers.cleaned_positions(take))
            yield contact_take(take.name, Draft(seen, Character.of(seen)), take.truth)
    else:
        for name, capture in motions.load_captures(data).items():
            truth = clips.downsampled(capture, max(1, round(capture.fps / GAIT_FPS)))
            truth = clips.first_seconds(truth, CLEAN_SECONDS if source == "clean" else DAMAGED_SECONDS)
            if len(truth) >= GAIT_FPS:
                seen = kinematics.points_of(truth if source == "clean" else _with_pose_errors(truth, rng))
                yield contact_take(name, Draft(seen, Character.of(seen)), kinematics.joint_positions(truth))


def _cleaned(clip: Clip) -> Draft[Clip]:
    """The draft of a clip as it is when its contacts are looked for."""
    settings = Settings()
    job = prepare.job_for(clip, settings, Hints())
    return finish(
        recover.pipeline().section("one camera", "correct depth").run(prepare.first_draft(job, settings), job)
    )


def _with_pose_errors(motion: Motion, rng: np.random.Generator) -> Motion:
    """The motion with slow errors in its bones, or with what `auto` leaves of quick ones."""
    if rng.random() < 1 / 2:
        errors = _wander(rng, (*motion.rotations.shape[:2], 3), rng.uniform(0.1, 0.7)) * MAX_POSE_ERROR * rng.random()
        return replace(motion, rotations=rotations.multiply(motion.rotations, rotations.from_vector(errors)))
    add_noise = damage.CASES[str(rng.choice(["jitter", "wobble"]))]
    noisy = add_noise(motion, rng, damage.Severity(size=rng.uniform(0.2, 1.4)))[0]
    return finish(recover.recover(noisy, Settings(), Hints())).motion


def example_rows(take: ContactTake, rng: np.random.Generator, root_error: str = "none") -> Array:
    """A float32 row for each frame in which a joint is low enough to be planted: features, labels and weights.

    With any of the other ROOT_ERRORS, the limbs may also have fewer toes, and the floor may be tilted.
    """
    seen, truth, gait = take.seen, take.truth, take.gait
    if root_error == "drift" and rng.random() < HOP_SHARE:
        hops = _hops(len(seen[0]), rng)[:, None]
        seen, truth = ([path + hops for path in paths] for paths in (seen, truth))
    hips = (seen[0][:, TOP] + seen[1][:, TOP]) / 2
    if root_error != "none":
        offsets = _root_drift(hips, rng) if root_error == "drift" else _pinning(hips, rng)
        tilt = rotations.from_vector(rng.normal(size=3) * MAX_TILT_DEVIATION * rng.random() * rng.integers(2))
        joint_count = limb_paths.END + rng.integers(1, 4)
        seen = [rotations.rotate(tilt, path[:, :joint_count] + offsets[:, None]) for path in seen]
        has_gait = root_error == "pinned" or rng.random() > NO_GAIT_SHARE
        gait = gait.rotated(tilt) if gait and has_gait else None

    centre = limb_paths.centre_of_mass(truth[:2], truth[2:])
    limit = np.maximum(LABELLED_PLANTED_SPEED, LANDING_SPEED_SHARE * maximum_filter1d(_speed(centre), LANDING_FRAMES))
    fall = -gaussian_filter1d(np.gradient(np.gradient(centre[:, HEIGHT])), SPEED_BLUR_FRAMES) * GAIT_FPS**2
    feet = [_speed(leg[:, joint]) for leg in truth[:2] for joint in range(limb_paths.END, leg.shape[1])]
    is_airborne = (fall > LABELLED_FALL) & (np.min(feet, axis=0) > limit)

    rows = []
    for limb, joint, is_low, features in contact_features.contact_candidates(seen, take.limbs, gait):
        true_speed = _speed(truth[limb][:, joint])
        is_planted = true_speed < limit
        visible_error = np.where(is_planted, _speed(seen[limb][:, joint]), true_speed - limit)
        weight = np.minimum(MIN_ROW_WEIGHT + visible_error / SPEED_PER_ROW_WEIGHT, MAX_ROW_WEIGHT)
        rows.append(np.column_stack([features, is_planted, is_airborne, weight, np.ones_like(weight)])[is_low])
    return np.vstack(rows).astype(np.float32)


def _speed(path: Array) -> Array:
    """The smoothed speed (frames,) along a `path` (frames, 3) at GAIT_FPS, in body sizes a second."""
    return norm(np.gradient(gaussian_filter1d(path, SPEED_BLUR_FRAMES, axis=0), axis=0)) * GAIT_FPS


def _wander(rng: np.random.Generator, shape: tuple[int, ...], seconds: float) -> Array:
    """Noise of this `shape`, with frames first, that has a deviation of 1 and changes over so many `seconds`."""
    noise = gaussian_filter1d(rng.normal(size=shape), seconds * GAIT_FPS, axis=0, mode="wrap")
    return noise / np.sqrt((noise**2).mean())


def _root_drift(hips: Array, rng: np.random.Generator) -> Array:
    """(frames, 3): a suit's or a video's errors in the `hips`: they glide, rise and sway, and go too far or short."""
    glides, rises, sways, has_wrong_strides = rng.random(4) * rng.integers(2, size=4)
    velocity = (
        _wander(rng, hips.shape, rng.uniform(0.5, 4)) * rng.random() / 2 + unit(rng.normal(size=3)) * rng.random()
    )
    max_speeds = np.array([glides * MAX_GLIDE_SPEED, glides * MAX_GLIDE_SPEED, rises * MAX_RISE_SPEED])
    offsets = np.cumsum(velocity * max_speeds, axis=0) / GAIT_FPS
    seconds = rng.uniform(0.05, 0.5)
    offsets += _wander(rng, hips.shape, seconds) * sways * MAX_SWAY * 2 * seconds
    return offsets + hips * rng.uniform(-MAX_STRIDE_ERROR, MAX_STRIDE_ERROR, 3) * has_wrong_strides


def _hops(frames: int, rng: np.random.Generator) -> Array:
    """(frames, 3): now and then a true flight that the pose does not show, as when an animator lifts the root."""
    offsets = np.zeros((frames, 3))
    for start in range(rng.integers(GAIT_FPS), frames, HOP_INTERVAL_FRAMES):
        times = np.arange(rng.integers(*HOP_FRAMES) + 1) / GAIT_FPS
        arc = GRAVITY * rng.uniform(0.7, 1.4) / 2 * times * (times[-1] - times)
        offsets[start : start + len(arc), HEIGHT] = arc[: frames - start]
    return offsets


def _pinning(hips: Array, rng: np.random.Generator) -> Array:
    """(frames, 3): what keeps the `hips` in one place, or nearly; or only along the floor, as on a treadmill."""
    kept = rng.random(3) * rng.choice([0, 0, 0.5])
    if rng.random() < 1 / 4:
        kept[HEIGHT] = 1
    return hips * (kept - 1) + _wander(rng, hips.shape, rng.uniform(0.1, 1)) * MAX_SWAY * rng.choice([0, 0, 0.3])
