"""Sides exchanged and joints past their limits. The damage is made here, without the code that undoes it."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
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
from .tables import against, figure, show

LEGS, ARMS = ("UpLeg", "Leg", "Foot", "ToeBase"), ("Arm", "ForeArm", "Hand")
MIRROR = np.array([1, 1, -1, -1])  # of a quaternion, across the plane between left and right
SWAP_LIMIT, BEND_LIMIT = 0.15, 0.25
NOISE = 0.01  # metres
SIDES = ("Left", "Right"), ("Right", "Left"), ("L", "R"), ("R", "L")
KINDS = ("swap", "limit")


def stretches(frames: int) -> Array:
    """A brief one, a longer one, and a fifth of the take."""
    mask = np.zeros(frames, bool)
    for start, length in ((0.2, 3), (0.4, frames // 20), (0.6, frames // 5)):
        mask[round(start * frames) :][:length] = True
    return mask


def order(names: tuple[str, ...], parts: tuple[str, ...]) -> Array:
    """Each joint's index, or its twin's if it belongs to one of the `parts`."""
    sides = {one + part: other + part for part in parts for one, other in SIDES}
    stems = [name.partition(" ") for name in names]
    return np.array([names.index(sides.get(stem, stem) + gap + tip) for stem, gap, tip in stems])


def relabelled(points: Points, parts: tuple[str, ...], frames: Array) -> Points:
    twins = order(points.names, parts)
    return replace(points, positions=np.where(frames[:, None, None], points.positions[:, twins], points.positions))


def exchanged(motion: Motion, parts: tuple[str, ...], frames: Array, mirrored: bool = False) -> Motion:
    twins = order(motion.names, parts)
    signs = np.where((twins != np.arange(len(twins)))[:, None] & mirrored, MIRROR, 1)
    return replace(
        motion, rotations=np.where(frames[:, None, None], motion.rotations[:, twins] * signs, motion.rotations)
    )


def solved_on_wrong_joints(motion: Motion, parts: tuple[str, ...], frames: Array) -> Motion:
    wrong, index = relabelled(kinematics.points_of(motion), parts, frames).positions, motion.names.index
    links = [(index(side + a), index(side + b)) for side in ("Left", "Right") for a, b in zip(parts, parts[1:])]
    aims = {bone: [(joint, np.where(frames[:, None], wrong[:, joint], np.nan))] for bone, joint in links}
    return finish(look_at.aim(motion, aims))


def bent_backwards(motion: Motion, bone: str, frames: Array, seconds: float = 0) -> Motion:
    """The hinge turns the other way: at once, or over some `seconds`."""
    turns, index, reach = motion.rotations.copy(), motion.names.index(bone), max(1, round(seconds * motion.fps))
    share = smoothstep(np.convolve(frames, np.ones(reach) / reach, "same"))
    turns[:, index] = rotations.from_vector(rotations.to_vector(turns[:, index]) * (1 - 2 * share)[:, None])
    return replace(motion, rotations=turns)


def cleaned(clip: Motion | Points) -> Result[Motion] | Result[Points]:
    if isinstance(clip, Motion):
        return recover_motion(clip)
    return recover_positions(clip.positions, clip.parents, fps=clip.fps, names=clip.names)


def left(sound: Motion | Points, damaged: Motion | Points) -> float:
    """The share of the added error that is left. What `auto` does to the `sound` take is not counted."""
    added = measures.millimetres(*(kinematics.points_of(clip).positions for clip in (damaged, sound)))
    return measures.millimetres(cleaned(damaged).positions, cleaned(sound).positions) / added


def run(folder: Path) -> None:
    rigs, rng = damaged_rotations.load(folder)[30], np.random.default_rng(0)
    exact = [kinematics.points_of(rig) for rig in rigs]
    noisy = [replace(each, positions=rng.normal(each.positions, NOISE)) for each in exact]
    whole = (*LEGS, *ARMS, "HipJoint", "Shoulder", "FingerBase", "HandIndex1", "Thumb")
    cases: list[tuple[str, list[Motion] | list[Points], Callable[..., Motion | Points], float]] = [
        ("Joints: legs, from the knee down", exact, partial(relabelled, parts=LEGS[1:]), SWAP_LIMIT),
        ("The same, with 1 cm of noise", noisy, partial(relabelled, parts=LEGS[1:]), SWAP_LIMIT),
        ("Joints: the whole body, with that noise", noisy, partial(relabelled, parts=whole), SWAP_LIMIT),
        ("Rig: the legs' rotations", rigs, partial(exchanged, parts=LEGS), SWAP_LIMIT),
        ("Rig: the same, mirrored", rigs, partial(exchanged, parts=LEGS, mirrored=True), SWAP_LIMIT),
        ("Rig: legs solved on the wrong joints", rigs, partial(solved_on_wrong_joints, parts=LEGS), SWAP_LIMIT),
        ("Rig: the arms' rotations", rigs, partial(exchanged, parts=ARMS), SWAP_LIMIT),
        ("Rig: a knee backwards", rigs, partial(bent_backwards, bone="LeftLeg"), BEND_LIMIT),
        ("Rig: an elbow backwards", rigs, partial(bent_backwards, bone="RightForeArm"), BEND_LIMIT),
        ("Rig: the same, over 0.3 s", rigs, partial(bent_backwards, bone="RightForeArm", seconds=0.3), 0),
    ]

    def rows() -> Iterator[list[str]]:
        for name, sound, spoil, limit in cases:
            found = [left(clip, spoil(clip, frames=stretches(len(clip)))) for clip in sound]
            mean = float(np.mean(found))
            yield [name, against(mean, limit) if limit else figure(mean), figure(max(found))]

    show("Sides and limits at 30 fps: the share of the error that is left", ["Damage", "Mean", "Worst take"], rows())
    takes = [clips.cmu(path) for path in clips.held_out(folder)]
    forms = [
        form for take in takes for thin in [clips.thinned(take, 4)] for form in (take, thin, kinematics.points_of(thin))
    ]
    false = sum(fault.kind in KINDS for form in forms for fault in cleaned(form).faults)
    print(f"\nSwaps and limits listed in all {len(takes)} clips as captured, at two rates and as joints: {false}")
