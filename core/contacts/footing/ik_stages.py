"""The stages that lock the planted joints, solve the limbs by two-bone IK, and write them into the clip.

Each returns a new state, and leaves the one that it was given unchanged.
"""

from dataclasses import replace

import numpy as np

from ...clips.motion import Clip, Motion
from ...draft import Remaining
from ...ik import hip_height, posing, two_bone
from ...ik.limb_paths import BALL, END, HEIGHT, MIDDLE, TIPS, TOP, UP, IkTargets, has_ball
from ...job import Contact, Fault
from ...maths import tree
from ...maths.arrays import Array, norm, runs
from ...phrases import counted, short_list
from ...steps import Steps
from .. import foot_lock, soles
from .state import FootingSetup, FootingState


def lock_feet(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """For Lock Feet: work out the targets that hold each planted joint still, with the soles flat and on the floor."""
    if not setup.settings.lock_feet:
        return state
    if state.walks_in_place:  # a user who adds a contact wants it held, even on a treadmill
        state = replace(state, planted=[mask & marked[:, None] for mask, marked in zip(state.planted, state.marked)])
        state = state.with_note(
            "Feet not locked: the clip walks in place. Rebuild Travel (--travel) makes a walk of it"
        )
    restings, drops = [], []
    for index, (path, planted, clearances) in enumerate(zip(state.paths, state.planted, state.support.clearances)):
        # An exact capture's feet lie as they should, unless a mesh shows otherwise.
        is_leg, has_mesh = not setup.limbs[index].is_arm, setup.over_mesh[index][0] > 0
        is_flattened = is_leg and (has_mesh or state.has_rough_height)
        resting = soles.flattened(path, planted, clearances) if is_flattened else path
        if setup.settings.ground:
            resting = soles.put_on_floor(path, resting, planted, clearances, state.floor_height, state.has_rough_height)
        restings.append(resting)
        drops += list((resting - path)[planted[:, END] & is_leg & has_mesh, END, HEIGHT])
    # The body comes down with a mesh's heels that were usually in the air, or its legs would not reach.
    state = state.with_root_translated(np.outer(np.median(drops or 0) * setup.root_freedom, UP))
    locks = []
    for path, resting, planted, marked in zip(state.paths, restings, state.planted, state.marked):
        locks.append(foot_lock.lock_targets(path, resting, planted, marked, setup.clip.fps))
        yield len(locks) / len(setup.limbs)
    return replace(state, locks=locks)


def set_ik_targets(state: FootingState, setup: FootingSetup) -> FootingState:
    """Give each limb its targets: its locks, or else its own path, above the floor and faded towards protected keys."""
    locks = state.locks or [IkTargets.unpinned(path) for path in state.paths]
    targets = []
    for path, lock, clearances, freedom in zip(state.paths, locks, state.support.clearances, setup.limb_freedoms):
        wanted = soles.lifted_out_of_floor(lock, clearances, state.floor_height, setup.clip.fps)
        positions = path + (wanted.positions - path) * freedom[:, None, None]
        targets.append(IkTargets(positions, wanted.weights * freedom[:, None]))
    return replace(state, targets=targets)


def adjust_hip_height(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """Raise or lower the body where that lets the limbs reach their targets without popping a knee.

    The targets of a foot or hand go along as far as it is not pinned.
    """
    stretched = [
        two_bone.stretch_towards(path, target.positions[:, END], setup.max_stretch)
        for path, target in zip(state.paths, state.targets)
    ]
    heights = hip_height.hip_height_offsets(stretched, state.targets, setup.clip.fps, setup.draft.is_noisy)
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
    for limb, path, target, clearances in zip(setup.limbs, state.paths, state.targets, state.support.clearances):
        is_off_target = norm(target.positions - path)[:, TIPS].max(axis=1) > posing.NEGLIGIBLE_MOVE
        needs_ik = is_off_target | (target.weights[:, MIDDLE] > 0)
        if needs_ik.any():
            stretched = two_bone.stretch_towards(path, target.positions[:, END], setup.max_stretch)
            # Lowering the hips may have taken a foot that is not pinned back into the floor.
            lifted = soles.lifted_out_of_floor(target, clearances, state.floor_height, setup.clip.fps).positions
            solved = two_bone.two_bone_ik(stretched, replace(target, positions=lifted), setup.clip.fps, limb.is_arm)
            path = np.where(needs_ik[:, None, None], solved, path)
        solved_paths.append(path)
        yield len(solved_paths) / len(setup.limbs)
    return replace(state, solved_paths=solved_paths)


def report_locks(state: FootingState, setup: FootingSetup) -> FootingState:
    """List the contacts that were locked, and those that still slide. Frames near protected ones do not count there."""
    if not state.locks:
        return state
    names, fps = setup.clip.names, setup.clip.fps
    contacts, slips = [], []
    for limb, path, planted, freedom in zip(setup.limbs, state.solved_paths, state.planted, setup.limb_freedoms):
        for bone, part in ((limb.named, TIPS), (limb.middle, [MIDDLE]), (limb.top, [TOP])):
            contacts += [Contact(names[bone], start, stop - 1) for start, stop in runs(planted[:, part].any(axis=1))]
        for start, stop, slide in foot_lock.sliding_stances(path, planted & (freedom == 1)[:, None]):
            impact = slide * (stop - start) / fps / len(setup.limbs)
            slips.append(Fault("slip", names[limb.named], start, stop - 1, 100 * slide, "location", impact))
    if not contacts:
        return state if state.walks_in_place else state.with_note("Feet not locked: none is ever planted")
    held = short_list(list(dict.fromkeys(contact.bone for contact in contacts)))
    draft = state.draft.reporting(contacts=contacts, remaining=[Remaining(slip) for slip in slips])
    return replace(state, draft=draft).with_note(f"Locked {counted(len(contacts), 'contact')} of {held}")


def pose_clip(state: FootingState[Clip], setup: FootingSetup[Clip]) -> Steps[FootingState[Clip]]:
    """Move the clip's body by the root transform, and then pose its limbs along their solved paths."""
    moved = posing.transform_body(setup.clip, setup.root_bones, state.root_transform, setup.space)
    old_paths = _paths_after_root_transform(state, setup)
    posed = yield from posing.pose_limbs(moved, setup.limbs, old_paths, state.solved_paths, setup.space)
    for limb, target, over_mesh in zip(setup.limbs, state.targets, setup.over_mesh):
        # Only a mesh makes it certain that the foot's rest pose is flat.
        rests_flat = over_mesh[0] > 0 and has_ball(target.positions)
        if isinstance(posed, Motion) and rests_flat and not (limb.is_arm or limb.control):
            standing = target.weights[:, END] * target.weights[:, BALL]
            posed = posing.without_foot_roll(posed, limb, standing, setup.space)
    return replace(state, draft=state.draft.with_posed_clip(posed))


def _paths_after_root_transform(state: FootingState, setup: FootingSetup) -> list[Array]:
    """The limbs' paths once the root bones have moved, which leaves behind an IK control that hangs from none."""
    paths = [path.copy() for path in state.paths]
    for limb, path, source_path in zip(setup.limbs, paths, state.source_paths):
        if limb.control and set(setup.root_bones).isdisjoint(tree.lineage(setup.clip.parents, limb.control)):
            path[:, TIPS] = source_path[:, TIPS]
    return paths
