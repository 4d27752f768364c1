"""Rigs whose limbs end in a forearm or a shin, so that no bone starts at the wrist or the ankle."""

import numpy as np
import pytest

from mocap_recovery.core import recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.contacts.contact_marks import marks_on_limb
from mocap_recovery.core.ik.limb_paths import END
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.skeleton.character import Character
from skeletons import cut_off
from support import degrees, renamed, turned, walk

HANDS = ("LeftHand", "RightHand")
FEET = ("LeftFoot", "RightFoot")


def shortened(motion, rig, bones):
    named = renamed(motion, rig)
    return cut_off(named, *(named.names[motion.names.index(bone)] for bone in bones))


@pytest.mark.parametrize("rig", ["Mixamo", "nameless"])
@pytest.mark.parametrize("bones", [HANDS, HANDS[:1], FEET, HANDS + FEET], ids="-".join)
def test_a_spike_is_mended(rig, bones):
    damaged = shortened(turned(walk(3), "LeftArm", 30, (0, 60, 0)), rig, bones)
    assert degrees(recover_motion(damaged).clip, shortened(walk(3), rig, bones)).max() < 2


@pytest.mark.parametrize("rig", ["Mixamo", "nameless"])
@pytest.mark.parametrize(("bones", "named"), [(HANDS, FEET), (FEET, ("LeftLeg", "RightLeg"))], ids=["hands", "feet"])
def test_the_legs_are_locked(rig, bones, named):
    gliding = walk(3)
    gliding.translations[:, 0, 0] += 0.015 * np.sin(np.arange(len(gliding)) / 5)
    source = shortened(gliding, rig, bones)
    result = recover_motion(source, lock_feet=True, ground=True)
    names = renamed(gliding, rig).names
    assert {contact.bone for contact in result.contacts} == {names[gliding.names.index(bone)] for bone in named}

    def sideways_slide(motion):
        seen = kinematics.points_of(motion)
        slides = []
        for contact in result.contacts:
            end = seen.names.index(f"{contact.bone} tip" if bones == FEET else contact.bone)
            slides += norm(np.diff(seen.positions[contact.start : contact.end + 1, end, :1], axis=0)).tolist()
        return np.mean(slides)

    assert sideways_slide(result.clip) < 0.3 * sideways_slide(source)


def test_a_mark_on_a_footless_leg_holds_its_end_and_not_its_knee():
    source = shortened(walk(3), "Mixamo", FEET)
    leg = next(limb for limb in Character.of(source).limbs() if not limb.is_arm)
    marks = np.zeros(source.missing.shape, bool)
    marks[10:20, leg.named] = True
    assert np.flatnonzero(marks_on_limb(leg, marks, len(source)).any(axis=0)).tolist() == [END]
