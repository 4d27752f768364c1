"""The first stages of Ground and Lock Feet, which decide where the body and its planted joints should be.

Each returns a new state, and leaves the one that it was given unchanged.
"""

from dataclasses import replace

import numpy as np

from ...ik.limb_paths import MIDDLE, TIPS, TOP, UP
from ...job import Contact
from ...maths.arrays import interpolate_gaps, norm, runs
from ...phrases import counted, short_list
from ...steps import Steps
from .. import balance, contact_detection, contact_marks, foot_lock, ground_plane, posable_limbs, root_drift
from ..footfalls import find_footfalls
from ..ground_plane import GroundPlane
from .state import FootingSetup, FootingState

# The least that the floor's note mentions.
NOTED_HEIGHT_DRIFT = 0.005  # body sizes
NOTED_TILT = ground_plane.MIN_TILT / 2  # radians


def gather_limb_paths(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """Read the limbs' paths from the clip."""
    paths = yield from posable_limbs.gather_posable_paths(state.clip, setup.limbs, setup.space, setup.hints.rig)
    return replace(state, source_paths=paths).with_root_transform(state.root_transform)


def follow_lower_foot(state: FootingState, setup: FootingSetup) -> FootingState:
    """For Ground: if the hips were kept at one height, move the body so that the lower foot keeps its own instead."""
    legs = setup.of_legs(state.source_paths)
    if not (setup.settings.ground and legs):
        return state
    bob = balance.foot_bob(legs, setup.fps) * setup.root_freedom
    if not bob.any():
        return state
    note = "The hips kept to one height, so they now follow the lower foot, which flattens any jump"
    return state.with_root_translated(-np.outer(bob, UP)).with_note(note)


def detect_foot_contacts(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """Find where each joint is planted, apply the user's marks, and judge whether the take walks in place."""
    detected = yield from contact_detection.detect_contacts(state.paths, setup.limbs, setup.fps)
    planted = []
    marked = []
    for limb, contacts in zip(setup.limbs, detected):
        added = contact_marks.marks_on_limb(limb, setup.hints.planted, len(state.clip))
        removed = contact_marks.marks_on_limb(limb, setup.hints.lifted, len(state.clip))
        planted.append(contact_marks.with_marks_applied(contacts, added, removed))
        marked.append(added.any(axis=1))
    legs = setup.of_legs(state.source_paths) or state.source_paths
    # A user who adds a contact wants it held, even on a treadmill.
    walks_in_place = not np.any(marked) and foot_lock.walks_in_place(legs, setup.fps)
    return replace(state, planted=planted, marked=marked, walks_in_place=walks_in_place)


def level_ground_plane(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """For Ground: find the floor, and move the body so that it is level, steady, and at the height asked for."""
    if not setup.settings.ground:
        return state
    legs = setup.of_legs(state.paths)
    footfalls = find_footfalls(state.paths, state.planted, setup.fps)
    if not legs or footfalls is None:
        return state.with_note("No floor found: no foot is ever planted")
    arms = setup.of_arms(state.paths)
    plane = ground_plane.find_ground_plane(footfalls, legs, arms, setup.of_legs(state.planted), setup.fps)
    yield 1.0

    space = setup.space
    clearance = ground_plane.foot_clearance(legs)
    floor_height = plane.height
    if setup.settings.floor_height is not None:
        floor_height = setup.settings.floor_height * space.up_sign / space.size + clearance
    state = replace(state, floor_height=floor_height)
    if not setup.root_freedom.any():
        return state.with_note("Floor not levelled: the root cannot be moved")

    levelling = plane.levelling.translated((floor_height - plane.height) * UP)
    levelling = levelling.faded(setup.root_freedom, pivot=state.paths[0][:, TOP])
    note = _floor_note(plane, world_height=(floor_height - clearance) * space.size * space.up_sign)
    return state.with_root_transform(state.root_transform.followed_by(levelling)).with_note(note)


def _floor_note(plane: GroundPlane, world_height: float) -> str:
    """The note that says where the floor now is, in the clip's units, and what drift and tilt were removed."""
    removed = []
    if plane.largest_drift > NOTED_HEIGHT_DRIFT:
        removed.append(f"a drift of {plane.largest_drift:.0%} of the body's size")
    if plane.tilt > NOTED_TILT:
        removed.append(f"a tilt of {np.degrees(plane.tilt):.0f}°")
    note = f"Floor at {round(world_height, 3) + 0:g}"  # adding 0 turns -0 into 0
    if removed:
        note += f", without {' and '.join(removed)}"
    return note


def remove_root_drift(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """For Lock Feet: move the body against the horizontal drift that its planted joints share."""
    if not setup.settings.lock_feet or state.walks_in_place:
        return state
    drift = root_drift.estimate_root_drift(state.paths, state.planted, setup.fps, setup.is_noisy)
    # It is counted from the nearest protected frames, which must stay where they are.
    drift -= interpolate_gaps(np.where(setup.root_freedom[:, None] > 0, np.nan, drift))
    yield 1.0
    return replace(state.with_root_translated(-drift), largest_root_drift=float(norm(drift).max()))


def lock_feet(state: FootingState, setup: FootingSetup) -> Steps[FootingState]:
    """For Lock Feet: work out the targets that hold each planted joint still."""
    if not setup.settings.lock_feet or state.walks_in_place:
        return state
    locks = []
    for path, planted, marked in zip(state.paths, state.planted, state.marked):
        locks.append(foot_lock.lock_targets(path, planted, marked, setup.fps))
        yield len(locks) / len(setup.limbs)
    return replace(state, locks=locks)


def report_locks(state: FootingState, setup: FootingSetup) -> FootingState:
    """For Lock Feet: list the contacts that were locked, and note them and the root drift, or why none were."""
    if not setup.settings.lock_feet:
        return state
    if state.walks_in_place:
        return state.with_note("Feet not locked: the clip walks in place")
    contacts = []
    for limb, planted in zip(setup.limbs, state.planted):
        for bone, is_planted in ((limb.named, planted[:, TIPS].any(axis=1)), (limb.middle, planted[:, MIDDLE])):
            contacts += [Contact(state.clip.names[bone], start, stop - 1) for start, stop in runs(is_planted)]
    if not contacts:
        return state.with_note("Feet not locked: none is ever planted")

    names = list(dict.fromkeys(contact.bone for contact in contacts))
    state = replace(state, contacts=contacts)
    state = state.with_note(f"Locked {counted(len(contacts), 'contact')} of {short_list(names)}")
    if state.largest_root_drift > foot_lock.NOTICEABLE_SLIDE:
        note = f"The root glided by {state.largest_root_drift:.0%} of the body's size, and was brought back"
        state = state.with_note(note)
    return state
