"""How `auto` repairs left-right swaps, and hinges that bend past their joint limits.

The damage is made here, without the code that undoes it, so that the two cannot share a mistake.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, Result, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, smoothstep
from mocap_recovery.core.steps import finish

from . import clips, damaged_rotations, measures
from .tables import NEVER_WORSE_LIMIT, Limited, TableRow, check, print_table

# CMU's names of the bones that come in pairs, without their side.
LEG_BONES = ("UpLeg", "Leg", "Foot", "ToeBase")
ARM_BONES = ("Arm", "ForeArm", "Hand")
ALL_PAIRED_BONES = (*LEG_BONES, *ARM_BONES, "HipJoint", "Shoulder", "FingerBase", "HandIndex1", "Thumb")
OPPOSITE_SIDES = {"Left": "Right", "Right": "Left", "L": "R", "R": "L"}  # the prefixes of those names

MIRROR_SIGNS = np.array([1, 1, -1, -1])  # these reflect a quaternion across the plane between left and right
JOINT_NOISE_METRES = 0.01  # the standard deviation of each coordinate, in the noisy cases
ANATOMY_FAULT_KINDS = ("swap", "limit")  # the kinds of fault that this damage is reported as
SWAP_LIMIT = 0.15  # the largest mean share of a swap's error that may be left
BEND_LIMIT = 0.25  # the largest mean share of a backward hinge's error that may be left


@dataclass(frozen=True)
class AnatomyCase:
    """One row of the table: some takes, and how to damage each."""

    name: str
    takes: Sequence[Motion | Points]
    add_damage: Callable[..., Motion | Points]  # takes a clip, and the mask `frames` by keyword
    limit: float | None  # on the mean share of the error that is left


def frames_to_damage(frames: int) -> Array:
    """Return a (frames,) mask of three ranges to damage: three frames, a twentieth of the take, and a fifth of it."""
    mask = np.zeros(frames, bool)
    for start_share, length in ((0.2, 3), (0.4, frames // 20), (0.6, frames // 5)):
        start = round(start_share * frames)
        mask[start : start + length] = True
    return mask


def _swapped_order(names: tuple[str, ...], parts: tuple[str, ...]) -> Array:
    """Return each joint's own index, or that of its twin on the other side if it belongs to one of the `parts`."""
    twins = {}
    for part in parts:
        for side, opposite in OPPOSITE_SIDES.items():
            twins[side + part] = opposite + part
    indices = []
    for name in names:
        bone, space, suffix = name.partition(" ")  # an end site has its bone's name, a space and a suffix
        indices.append(names.index(twins.get(bone, bone) + space + suffix))
    return np.array(indices)


def with_swapped_joints(points: Points, parts: tuple[str, ...], frames: Array) -> Points:
    """Swap the positions of the left and right `parts`, wherever the mask `frames` is set."""
    swapped = points.positions[:, _swapped_order(points.names, parts)]
    return replace(points, positions=np.where(frames[:, None, None], swapped, points.positions))


def with_swapped_rotations(motion: Motion, parts: tuple[str, ...], frames: Array, mirrored: bool = False) -> Motion:
    """Swap the rotations of the left and right `parts`, wherever the mask `frames` is set, and perhaps mirror them."""
    order = _swapped_order(motion.names, parts)
    is_swapped = order != np.arange(len(order))
    signs = np.where(is_swapped[:, None] & mirrored, MIRROR_SIGNS, 1)
    swapped = motion.rotations[:, order] * signs
    return replace(motion, rotations=np.where(frames[:, None, None], swapped, motion.rotations))


def solved_on_wrong_joints(motion: Motion, parts: tuple[str, ...], frames: Array) -> Motion:
    """Aim the chain of `parts` at the other side's joints wherever the mask `frames` is set.

    That is what a solver makes of tracked joints whose labels were swapped.
    """
    wrong_positions = with_swapped_joints(kinematics.points_of(motion), parts, frames).positions
    targets = {}
    for side in ("Left", "Right"):
        chain = [motion.names.index(side + part) for part in parts]
        for bone, child in pairwise(chain):
            targets[bone] = [(child, np.where(frames[:, None], wrong_positions[:, child], np.nan))]
    return finish(look_at.aim_bones(motion, targets))


def bent_backwards(motion: Motion, bone: str, frames: Array, seconds: float = 0) -> Motion:
    """Reverse a hinge's rotation wherever the mask `frames` is set, easing in and out over `seconds`."""
    index = motion.names.index(bone)
    ease_frames = max(1, round(seconds * motion.fps))
    reversal = smoothstep(np.convolve(frames, np.ones(ease_frames) / ease_frames, "same"))
    bent = motion.rotations.copy()
    bent[:, index] = rotations.from_vector(rotations.to_vector(bent[:, index]) * (1 - 2 * reversal)[:, None])
    return replace(motion, rotations=bent)


def clean_clip(clip: Motion | Points) -> Result[Motion] | Result[Points]:
    """Clean either kind of clip with `auto`'s defaults."""
    if isinstance(clip, Motion):
        return recover_motion(clip)
    return recover_positions(clip.positions, clip.parents, fps=clip.fps, names=clip.names)


def share_of_error_left(sound: Motion | Points, damaged: Motion | Points) -> float:
    """Return the share of the damage's joint error that `auto` leaves.

    The result is compared with the cleaned `sound` take, so that what `auto` would do anyway is not counted.
    """
    added = measures.mean_error_mm(kinematics.points_of(damaged).positions, kinematics.points_of(sound).positions)
    return measures.mean_error_mm(clean_clip(damaged).positions, clean_clip(sound).positions) / added


def _build_cases(rigs: Sequence[Motion]) -> list[AnatomyCase]:
    """Return the table's cases, on the given rigs and on their joints, with and without noise."""
    rng = np.random.default_rng(0)
    exact = [kinematics.points_of(rig) for rig in rigs]
    noisy = [replace(points, positions=rng.normal(points.positions, JOINT_NOISE_METRES)) for points in exact]
    swap_lower_legs = partial(with_swapped_joints, parts=LEG_BONES[1:])
    swap_whole_body = partial(with_swapped_joints, parts=ALL_PAIRED_BONES)
    swap_legs = partial(with_swapped_rotations, parts=LEG_BONES)
    solve_legs_wrongly = partial(solved_on_wrong_joints, parts=LEG_BONES)
    reverse_elbow = partial(bent_backwards, bone="RightForeArm")
    return [
        AnatomyCase("Joints: legs, from the knee down", exact, swap_lower_legs, SWAP_LIMIT),
        AnatomyCase("Joints: legs, from the knee down, with 1 cm of noise", noisy, swap_lower_legs, SWAP_LIMIT),
        AnatomyCase("Joints: the whole body, with 1 cm of noise", noisy, swap_whole_body, SWAP_LIMIT),
        AnatomyCase("Rig: the legs' rotations", rigs, swap_legs, SWAP_LIMIT),
        AnatomyCase("Rig: the legs' rotations, mirrored", rigs, partial(swap_legs, mirrored=True), SWAP_LIMIT),
        AnatomyCase("Rig: legs solved on the wrong joints", rigs, solve_legs_wrongly, SWAP_LIMIT),
        AnatomyCase("Rig: the arms' rotations", rigs, partial(with_swapped_rotations, parts=ARM_BONES), SWAP_LIMIT),
        AnatomyCase("Rig: a knee backwards", rigs, partial(bent_backwards, bone="LeftLeg"), BEND_LIMIT),
        AnatomyCase("Rig: an elbow backwards", rigs, reverse_elbow, BEND_LIMIT),
        AnatomyCase("Rig: an elbow backwards, over 0.3 s", rigs, partial(reverse_elbow, seconds=0.3), None),
    ]


def _case_row(case: AnatomyCase) -> TableRow:
    """Measure the share of the error that is left in one case: the mean, and the worst take."""
    shares = [
        share_of_error_left(clip, case.add_damage(clip, frames=frames_to_damage(len(clip)))) for clip in case.takes
    ]
    return [case.name, check(float(np.mean(shares)), case.limit), Limited(max(shares), NEVER_WORSE_LIMIT)]


def _count_false_alarms(take: Motion) -> int:
    """Count the swaps and limits that `auto` reports in an undamaged CMU take: at 120 fps, at 30, and as joints."""
    at_30_fps = clips.cmu_at_rate(take, 30)
    count = 0
    for clip in (take, at_30_fps, kinematics.points_of(at_30_fps)):
        count += len([fault for fault in clean_clip(clip).faults if fault.kind in ANATOMY_FAULT_KINDS])
    return count


def print_swaps_and_limits_table(folder: Path) -> None:
    """Print how much of each swap and backward hinge is left, then the false alarms, on the CMU clips in `folder`."""
    rows = map(_case_row, _build_cases(damaged_rotations.load_truths(folder)[30]))
    print_table(
        "Sides and limits at 30 fps: the share of the error that is left", ["Damage", "Mean", "Worst take"], rows
    )
    paths = clips.paths_of_test_subjects(folder)
    alarms = sum(_count_false_alarms(clips.read_cmu(path)) for path in paths)
    print(f"\nSwaps and limits listed in all {len(paths)} clips as captured, at two rates and as joints: {alarms}")
