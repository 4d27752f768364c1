from dataclasses import replace

import numpy as np
import pytest

from benchmarks import measures
from mocap_recovery.core import RecoveryError, Result, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.finish import feet
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.steps import finish
from support import degrees, millimetres, spoiled, turned, walk


def locked(motion, chosen=()):
    return finish(feet.lock(Result(motion), chosen))


@pytest.mark.parametrize(("method", "share"), [("auto", 0.3), ("poselet", 0.5)])
def test_planted_feet_stop_sliding_and_no_knee_pops(method, share):
    truth = walk()
    free, held = (recover_motion(spoiled(truth, "wobble"), method=method, lock_feet=lock) for lock in (False, True))
    assert (
        measures.planted_speeds(held.positions, truth).mean()
        < share * measures.planted_speeds(free.positions, truth).mean()
    )
    assert millimetres(held.motion, truth) < 1.1 * millimetres(free.motion, truth)
    knee = truth.names.index("LeftLeg")
    true_jerk, jerk = (
        np.abs(np.diff(kinematics.joint_positions(m)[:, knee], 2, axis=0)).max() for m in (truth, held.motion)
    )
    assert jerk < 1.6 * true_jerk
    assert np.array_equal(held.motion.translations, free.motion.translations)


def test_a_good_walk_keeps_its_roll():
    assert degrees(locked(walk()).motion, walk()).mean() < 0.3


def test_walking_in_place_is_left_alone():
    clip = walk()
    clip.translations[:, 0, 2] = 0
    result = locked(clip)
    assert np.array_equal(result.motion.rotations, clip.rotations)
    assert "in place" in result.notes[0]


def standing():
    return walk().take(np.zeros(90, int))


def test_a_jump_is_not_pinned_in_the_air():
    clip = standing()
    flight = np.linspace(-1, 1, 20)
    clip.translations[30:50, 0, 1] += 0.5 * (1 - flight**2)
    assert degrees(locked(clip).motion, clip)[34:46].max() < 0.5


def test_stairs_are_climbed():
    clip = walk()
    climbing = np.floor(np.arange(180) / 33)
    clip.translations[:, 0, 1] += 0.17 * (climbing + np.clip((np.arange(180) % 33 - 24) / 6, 0, 1))
    assert millimetres(locked(clip).motion, clip) < 3


def test_a_pivot_on_the_toe_still_turns():
    clip, ball = standing(), walk().names.index("LeftToeBase")
    clip = turned(clip, "Hips", slice(None), np.clip(np.arange(90) - 30, 0, 20)[:, None] * [0, 6, 0])
    path = kinematics.joint_positions(clip)[:, ball]
    clip.translations[:, 0] -= path - path[0]
    result = locked(clip).motion
    assert np.ptp(kinematics.joint_positions(result)[:, ball], axis=0).max() < 0.005
    turns = [kinematics.orientations(kinematics.world_poses(motion)[0][:, ball - 1]) for motion in (clip, result)]
    assert np.degrees(rotations.angle(*turns)).max() < 10


def test_feet_are_found_without_names_and_can_be_chosen():
    clip = walk()
    nameless = replace(clip, skeleton=replace(clip.skeleton, names=tuple(f"b{n}" for n in range(len(clip.names)))))
    assert feet.find_legs(nameless) == feet.find_legs(clip)
    assert [clip.names[leg.hip] for leg in feet.find_legs(clip, ["RightFoot"])] == ["RightUpLeg"]
    with pytest.raises(RecoveryError, match="cannot be a foot"):
        feet.find_legs(clip, ["Spine"])
