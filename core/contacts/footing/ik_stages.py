"""The last stages of Ground and Lock Feet, which solve the limbs by two-bone IK and write them into the clip.

Each returns a new state, and leaves the one that it was given unchanged.
"""

from dataclasses import replace

import numpy as np

from ...clips.motion import Clip
from ...ik import hip_height, posing, two_bone
from ...ik.limb_paths import END, MIDDLE, TIPS, UP, IkTargets
from ...job import Fault
from ...maths import tree
from ...maths.arrays import Array, norm
from ...steps import Steps
from .. import foot_lock, ground_plane
from .state import FootingSetup, FootingState


def set_ik_targets(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """Give each limb its targets: its locks, or else its own path, above the floor and faded towards protected keys."""
    locks = state.locks or [IkTargets.unpinned(path) for path in state.paths]
    targets = []
    for path, lock, freedom in zip(state.paths, locks, setup.limb_freedoms):
        wanted = _above_floor(lock, state.floor_height, setup.fps)
        positions = path + (wanted.positions - path) * freedom[:, None, None]
        targets.append(IkTargets(positions, wanted.weights * freedom[:, None]))
    yield 1.0
    return replace(state, targets=targets)


def adjust_hip_height(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """Raise or lower the body where that lets the limbs reach their targets without popping a knee.

    The targets of a foot or hand go along as far as it is not pinned.
    """
    stretched = [
        two_bone.stretch_towards(path, target.positions[:, END], setup.max_stretch)
        for path, target in zip(state.paths, state.targets)
    ]
    heights = hip_height.hip_height_offsets(stretched, state.targets, setup.fps, setup.is_noisy)
    offsets = np.outer(heights * setup.root_freedom, UP)
    yield 1.0
    targets = []
    for target in state.targets:
        unpinned_share = 1 - target.weights[:, TIPS].max(axis=1)
        positions = np.copy(target.positions)
        positions[:, TIPS] += (offsets * unpinned_share[:, None])[:, None]
        targets.append(replace(target, positions=positions))
    return replace(state.with_root_translated(offsets), targets=targets)


def solve_limbs(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """Bend each limb to its targets by two-bone IK. It keeps its path on the frames where it is already there."""
    solved_paths = []
    for limb, path, target in zip(setup.limbs, state.paths, state.targets):
        is_off_target = norm(target.positions - path)[:, TIPS].max(axis=1) > posing.NEGLIGIBLE_MOVE
        needs_ik = is_off_target | (target.weights[:, MIDDLE] > 0)
        if needs_ik.any():
            stretched = two_bone.stretch_towards(path, target.positions[:, END], setup.max_stretch)
            # Lowering the hips may have taken a foot that is not pinned back into the floor.
            lifted = replace(target, positions=_above_floor(target, state.floor_height, setup.fps).positions)
            solved = two_bone.two_bone_ik(stretched, lifted, setup.fps, limb.is_arm)
            solved_paths.append(np.where(needs_ik[:, None, None], solved, path))
        else:
            solved_paths.append(path)
        yield len(solved_paths) / len(setup.limbs)
    return replace(state, solved_paths=solved_paths)


def report_foot_sliding(state: FootingState, setup: FootingSetup) -> FootingState:
    """List the locked contacts that still slide after IK. Frames that are protected, or near that, do not count."""
    if not state.locks:
        return state
    slips = []
    for limb, path, planted, freedom in zip(setup.limbs, state.solved_paths, state.planted, setup.limb_freedoms):
        name = state.clip.names[limb.named]
        for start, stop, slide in foot_lock.sliding_stances(path, planted & (freedom == 1)[:, None]):
            impact = slide * (stop - start) / setup.fps / len(setup.limbs)
            slips.append(Fault("slip", name, start, stop - 1, 100 * slide, "location", impact))
    return replace(state, slips=slips)


def pose_clip(state: FootingState[Clip], setup: FootingSetup) -> Steps[FootingState[Clip]]:
    """Move the clip's body by the root transform, and then pose its limbs along their solved paths."""
    moved = posing.transform_body(state.clip, setup.root_bones, state.root_transform, setup.space)
    old_paths = _paths_after_root_transform(state, setup)
    posed = yield from posing.pose_limbs(moved, setup.limbs, old_paths, state.solved_paths, setup.space)
    return replace(state, clip=posed)


def _paths_after_root_transform(state: FootingState, setup: FootingSetup) -> list[Array]:
    """The limbs' paths once the root bones have moved, which leaves behind an IK control that hangs from none."""
    paths = [path.copy() for path in state.paths]
    for limb, path, source_path in zip(setup.limbs, paths, state.source_paths):
        if limb.control and set(setup.root_bones).isdisjoint(tree.lineage(state.clip.parents, limb.control)):
            path[:, TIPS] = source_path[:, TIPS]
    return paths


def _above_floor(targets: IkTargets, floor_height: float | None, fps: float) -> IkTargets:
    """The `targets` lifted out of the floor, if there is one."""
    if floor_height is None:
        return targets
    return ground_plane.lift_out_of_floor(targets, floor_height, fps)
