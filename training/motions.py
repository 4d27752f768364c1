"""The clean captures to learn from: loading them, and drawing excerpts at any frame rate and speed."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import gaussian_filter1d, maximum_filter1d

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import dead_frames, resampling
from mocap_recovery.core.filters.curves import DESPIKE_WINDOW, POSITION_SCALE
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, running_median, unit
from mocap_recovery.core.maths.rotations import DEGREE
from mocap_recovery.core.skeleton import proportions

from .chance import Chance

CAPTURE_FOLDERS = ("cmu/train", "more_training/cmu", "more_training/accad")  # within the data's folder
MIN_CAPTURE_FRAMES = 32
HIGHEST_CAPTURE_FPS = 120
GLITCH_ANGLE = 20 * DEGREE  # by which a glitch's step differs from the steps around it
GLITCH_FPS = 60  # below this rate true steps grow, and so that angle grows too
GLITCH_BLUR_SECONDS = 0.06


def load_captures(data: Path) -> dict[str, Motion]:
    """The training captures by file name, rid of glitches, and scaled so that a unit of length is worth a radian."""
    captures = {}
    for folder in CAPTURE_FOLDERS:
        for path in sorted((data / folder).glob("*.bvh*")):
            motion = read_bvh(path)
            first_frame = max(1, dead_frames.live_frames(motion).start)  # frame 0 may be a T-pose
            motion = motion.take(slice(first_frame, None))
            if len(motion) < MIN_CAPTURE_FRAMES:
                continue
            scale = 1 / (POSITION_SCALE * proportions.measure(motion).size)
            skeleton = motion.skeleton
            skeleton = replace(skeleton, offsets=skeleton.offsets * scale, tips=skeleton.tips * scale)
            quaternions = _without_glitches(rotations.continuous(motion.rotations), motion.fps)
            captures[path.name] = Motion(skeleton, motion.fps, quaternions, motion.translations * scale)
    return captures


def draw_excerpt(captures: list[Motion], frames: int, fps: float, speed: float, chance: Chance) -> Motion:
    """A random part of a random capture, as so many `frames` at `fps`, played `speed` times as fast.

    It is played more slowly if few captures are long enough. Some excerpts run backwards, and a few hold a cut.
    """
    durations = np.array([(len(capture) - 1) / capture.fps for capture in captures])
    seconds = min(frames / fps * speed, np.quantile(durations, 0.9))
    is_dense_enough = np.array([capture.fps for capture in captures]) * speed >= min(fps, HIGHEST_CAPTURE_FPS) / 2
    # Weighted by the root of their length, so that brief runs and jumps are not lost among long takes.
    source = captures[chance.weighted_index(np.sqrt(durations) * (durations >= seconds) * is_dense_enough)]

    step = source.fps * seconds / frames  # of the source's frames, for each of the excerpt's
    # Whole steps keep the capture's own faint noise, which interpolation would hide.
    if step > 0.75 and chance.happens(0.65) and round(step) * frames < len(source):
        step = round(step)
    start = chance.rng.integers(int(len(source) - 1 - step * (frames - 1)) + 1)
    times = step * np.arange(frames)
    cubic = step < 1 or chance.happens(0.5)
    # Resampling passes over every frame that it is given, so it gets only those that it needs.
    needed = source.take(slice(start, start + int(times[-1]) + 2))
    motion = resampling.motion_at(needed, times, fps, cubic=cubic)

    if chance.happens(0.03):  # a cut between two takes
        motion = motion.take(np.roll(np.arange(frames), chance.rng.integers(frames)))
    if chance.happens(0.25):
        motion = motion.take(slice(None, None, -1))
    return motion


def liveliness(motion: Motion) -> float:
    """How much a motion moves: the median over frames of its bones' summed quaternion steps."""
    return float(np.median(norm(np.diff(motion.rotations, axis=0)).sum(axis=1)))


def _without_glitches(quaternions: Array, fps: float) -> Array:
    """The `quaternions` (frames, bones, 4), blurred around each sudden step.

    Captures have pops of their own, on toes and thumbs most of all, which must not pass for the truth.
    """
    steps = 2 * np.diff(quaternions, axis=0, append=quaternions[-1:])  # about radians
    is_glitch = norm(steps - running_median(steps, DESPIKE_WINDOW)) > GLITCH_ANGLE * max(1, GLITCH_FPS / fps)
    blur_frames = GLITCH_BLUR_SECONDS * fps
    near_glitch = maximum_filter1d(is_glitch, 1 + 2 * round(3 * blur_frames), axis=0)
    blend = gaussian_filter1d(near_glitch.astype(float), blur_frames, axis=0)
    blurred = gaussian_filter1d(quaternions, blur_frames, axis=0, mode="nearest")
    return unit(quaternions + blend[..., None] * (blurred - quaternions))
