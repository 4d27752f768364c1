"""Reading and trimming the clean captures that the benchmarks damage. Lengths are in metres."""

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.ndimage import maximum_filter1d

from mocap_recovery.core import Motion, read_bvh
from mocap_recovery.core.clips import dead_frames, kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import Array, norm
from mocap_recovery.core.skeleton import proportions

CMU_METRES = 0.056444  # one unit of CMU's BVH files
CMU_FPS = 120
HUMAN_METRES = 1.9  # the body size that other rigs are scaled to
EXCERPT_SECONDS = 8  # how much of each clip most tables use, from its start
OWN_FLIP_SECONDS = 0.1  # to each side of such a step, which covers the frames between a flip's two
ZERO_LENGTH_METRES = 1e-6  # a bone no longer than this has no length
ROTATION_CLIPS = ("05_02", "05_14", "05_16", "09_12", "86_01", "86_09")  # the CMU clips whose rotations are damaged
TEST_SUBJECTS = ("05", "09", "86")  # the CMU subjects whom no weights were trained on


def scaled(motion: Motion, factor: float) -> Motion:
    """Return the clip with its skeleton and its translations multiplied by `factor`."""
    skeleton = motion.skeleton
    skeleton = replace(skeleton, offsets=skeleton.offsets * factor, tips=skeleton.tips * factor)
    return replace(motion, skeleton=skeleton, translations=motion.translations * factor)


def read_cmu(path: Path) -> Motion:
    """Read a CMU BVH file in metres, at exactly 120 fps, without the T-pose that it starts with."""
    motion = read_bvh(path)
    first_frame = max(1, dead_frames.live_frames(motion).start)
    motion = replace(motion, fps=float(CMU_FPS)).take(slice(first_frame, None))
    return scaled(motion, CMU_METRES)


def read_at_human_size(path: Path) -> Motion:
    """Read any BVH file without its dead frames, scaled to a person's size so that errors in millimetres compare."""
    motion = read_bvh(path)
    motion = motion.take(dead_frames.live_frames(motion))
    return scaled(motion, HUMAN_METRES / proportions.measure(motion).size)


def paths_of_test_subjects(folder: Path) -> list[Path]:
    """List the BVH files of `TEST_SUBJECTS` in a folder of CMU clips, in order."""
    paths = []
    for subject in TEST_SUBJECTS:
        paths += sorted(folder.glob(f"{subject}_*.bvh"))
    return paths


def first_seconds(motion: Motion, seconds: float) -> Motion:
    """Return the first `seconds` of the clip, or all of it if it is shorter."""
    return motion.take(slice(round(seconds * motion.fps)))


def downsampled(motion: Motion, step: int) -> Motion:
    """Return every `step`th frame, unfiltered, as a clip with a frame rate that much lower."""
    return replace(motion.take(slice(None, None, step)), fps=motion.fps / step)


def cmu_at_rate(motion: Motion, fps: int) -> Motion:
    """Downsample a 120 fps clip to `fps`, which must divide 120."""
    return downsampled(motion, CMU_FPS // fps)


def away_from_own_flips(motion: Motion, fps: int) -> Array:
    """(frames at `fps`,): False near each frame in which a 120 fps clip itself has a bone turn as no body can."""
    steps = rotations.angle(motion.rotations[1:], motion.rotations[:-1]).max(axis=1)
    is_flip = np.append(steps > rotations.QUARTER_TURN, False)
    return ~maximum_filter1d(is_flip, 1 + 2 * round(OWN_FLIP_SECONDS * CMU_FPS))[:: CMU_FPS // fps]


def paper_joints(motion: Motion) -> Points:
    """Return the world positions and bone lengths of the joints that the papers use, from a CMU clip.

    Those are all joints and end sites but for thumbs, finger tips and the ends of bones that have no length.
    """
    positions = kinematics.joint_positions(motion)
    parents = kinematics.point_parents(motion.skeleton)
    end_sites = [motion.names[leaf] + "_End" for leaf in kinematics.bones_with_tips(motion.skeleton)]
    names = [*motion.names, *end_sites]
    lengths = norm(positions[0] - positions[0, parents])

    kept = []
    for joint, name in enumerate(names):
        is_finger = "Thumb" in name or "Index1_End" in name
        if parents[joint] < 0 or (lengths[joint] > ZERO_LENGTH_METRES and not is_finger):
            kept.append(joint)

    kept_parents = []
    for joint in kept:
        ancestors = [ancestor for ancestor in tree.lineage(parents, joint)[1:] if ancestor in kept]
        kept_parents.append(kept.index(ancestors[0]) if ancestors else -1)

    kept_names = tuple(names[joint] for joint in kept)
    return Points(kept_names, np.array(kept_parents), motion.fps, positions[:, kept], lengths[kept])
