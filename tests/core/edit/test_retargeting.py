"""Retargeting without Blender: what must not matter to it, and rigs that are not built as bodies are."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings

from mocap_recovery.core.clips import kinematics, loops
from mocap_recovery.core.edit import loop
from mocap_recovery.core.edit.retarget import Armature, retarget
from mocap_recovery.core.errors import RecoveryError
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import rotations, tree
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.steps import finish
from skeletons import cut_off
from support import assert_advances, renamed, seeds, turned, walk

Y_UP = np.array([[1.0, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1]])
LIMBS = [f"{side}{part}" for side in ("Left", "Right") for part in ("UpLeg", "Leg", "Foot", "Arm", "ForeArm", "Hand")]
JOINTS = [walk().names.index(name) for name in LIMBS]


def rig(motion, to_world=Y_UP):
    return Armature("rig", motion, to_world=to_world)


def stretched(motion, **factors):
    """The motion's skeleton at rest, with the bones that end in these joints longer on both sides."""
    offsets = motion.skeleton.offsets.copy()
    for part, factor in factors.items():
        offsets[[motion.names.index(side + part) for side in ("Left", "Right")]] *= factor
    return kinematics.rest_frame(replace(motion.skeleton, offsets=offsets))


def played(source, target):
    """(frames, bones, 3): the target's heads in the world, once it has the source's take."""
    edited, _ = finish(retarget(source, target))
    return target.world_poses(edited.motion)[1]


def with_rest_pose(motion, turns, heads):
    """The same take, on a skeleton whose bones have these orientations and heads at rest. It has no tips."""
    axes, posed_heads = kinematics.world_poses(motion)
    plain = replace(motion.skeleton, offsets=0 * heads, tips=0 * heads)
    at_rest = kinematics.motion_through(plain, 1, turns[None], heads[None])
    skeleton = replace(plain, offsets=at_rest.translations[0], rest_rotations=at_rest.rotations[0])
    return skeleton, kinematics.orientations(axes), posed_heads


def rerolled(motion, rng):
    """The same take and rest pose, with every bone's own axes turned anyhow. The root's are the rig's, and stay."""
    rolls = unit(rng.normal(size=(len(motion.names), 4)))
    rolls[0] = rotations.IDENTITY
    rest_heads = kinematics.rest_positions(motion.skeleton)[: len(rolls)]
    skeleton, turns, heads = with_rest_pose(motion, rolls, rest_heads)
    skeleton = replace(skeleton, tips=rotations.rotate(rotations.inverse(rolls), motion.skeleton.tips))
    return kinematics.motion_through(skeleton, motion.fps, rotations.multiply(turns, rolls), heads)


@given(seeds)
@settings(max_examples=5)
def test_rolls_and_units_do_not_matter(rng):
    source, target = walk(2), stretched(walk(2), Foot=1.3, Hand=0.7)
    expected = played(rig(source), rig(target))
    size, target_size = 10.0 ** rng.uniform(-2, 2, 2)
    found = played(
        rig(rerolled(source, rng), Y_UP * [size, size, size, 1]),
        rig(rerolled(target, rng), Y_UP * [target_size, target_size, target_size, 1]),
    )
    assert found / target_size == pytest.approx(expected, abs=1e-6)


@given(seeds)
def test_a_motion_is_found_again_from_its_world_poses(rng):
    motion = rerolled(walk(1), rng)
    motion = motion.with_locations(rng.normal(size=motion.translations.shape))
    axes, heads = kinematics.world_poses(motion)
    found = kinematics.motion_through(motion.skeleton, motion.fps, kinematics.orientations(axes), heads)
    assert rotations.angle(found.rotations, motion.rotations).max() < 1e-9
    assert found.translations == pytest.approx(motion.translations)


def test_another_rig_of_the_same_build_plays_the_take_to_within_a_millimetre():
    source = walk(3)
    found = played(rig(source), rig(renamed(kinematics.rest_frame(source.skeleton), "Unreal")))
    offsets = found - rig(source).world_poses(source)[1]
    assert norm(offsets - [0, 0, offsets[..., 2].mean()]).max() < 0.001
    assert found[..., 2].min() == pytest.approx(0, abs=0.001)


def directions(heads):
    return unit(np.diff(heads[:, JOINTS].reshape(len(heads), 4, 3, 3), axis=2))


def assert_points_as_the_walk(found, seconds):
    degrees = np.degrees(norm(directions(found) - directions(rig(walk(seconds)).world_poses(walk(seconds))[1])))
    assert degrees.mean() < 1.5 and degrees.max() < 8


def collapsed(motion):
    """The same take on a skeleton that has every bone along X at rest, as some files do."""
    along_x = rotations.swing(np.array([1.0, 0, 0]), kinematics.bone_axes(motion.skeleton))
    along_x[0] = rotations.IDENTITY
    undo_parent = rotations.inverse(along_x[motion.parents.clip(0)])
    offsets = rotations.rotate(undo_parent, motion.skeleton.offsets)
    skeleton = replace(
        motion.skeleton, offsets=offsets, tips=rotations.rotate(rotations.inverse(along_x), motion.skeleton.tips)
    )
    axes, heads = kinematics.world_poses(motion)
    return kinematics.motion_through(
        skeleton, motion.fps, rotations.multiply(kinematics.orientations(axes), along_x), heads
    )


@pytest.mark.parametrize("side", ["source", "target"])
@pytest.mark.parametrize(
    "change", [collapsed, lambda motion: renamed(motion, "nameless")], ids=["no rest pose", "no names"]
)
def test_a_rig_need_have_neither_a_rest_pose_nor_names(change, side):
    source, target = walk(3), stretched(walk(3), Foot=1.1)
    if side == "source":
        source = change(source)
    else:
        target = change(replace(walk(2), skeleton=target.skeleton))
    assert_points_as_the_walk(played(rig(source), rig(target)), 3)


def with_free_feet(motion):
    """The same take with a root, from which the feet hang as on a baked IK rig."""
    skeleton, bones = motion.skeleton, len(motion.names)
    parents = np.array([-1, *skeleton.parents + 1])
    parents[[motion.names.index("LeftFoot") + 1, motion.names.index("RightFoot") + 1]] = 0
    rest = np.vstack([np.zeros(3), kinematics.rest_positions(skeleton)[:bones]])
    unturned = np.tile(rotations.IDENTITY, (bones + 1, 1))
    tips = np.vstack([np.zeros(3), skeleton.tips])
    rooted = type(skeleton)(("Root", *motion.names), parents, rest - rest[parents.clip(0)], unturned, tips)
    axes, heads = kinematics.world_poses(motion)
    turns = np.concatenate([np.tile(rotations.IDENTITY, (len(motion), 1, 1)), kinematics.orientations(axes)], axis=1)
    return kinematics.motion_through(rooted, motion.fps, turns, np.pad(heads, [(0, 0), (1, 0), (0, 0)]))


def test_feet_that_hang_from_the_root_go_with_their_legs():
    target = stretched(walk(), Foot=1.1)
    assert not tree.descendants(with_free_feet(target).parents)[1, JOINTS[2] + 1]
    assert_points_as_the_walk(played(rig(walk(3)), rig(with_free_feet(target)))[:, 1:], 3)
    assert_points_as_the_walk(played(rig(with_free_feet(walk(3))), rig(target)), 3)


def test_a_source_without_toes_still_stands_on_the_floor():
    target = stretched(walk(), Foot=1.1)
    heads = played(rig(cut_off(walk(3), "LeftToeBase", "RightToeBase")), rig(target))
    with_toes = played(rig(walk(3)), rig(target))
    assert np.abs(heads - with_toes).max() < 0.02


def test_a_hand_on_the_floor_stays_there_with_a_shorter_arm():
    motion = kinematics.rest_frame(walk().skeleton).take(np.zeros(60, int))
    motion = turned(replace(motion, fps=30), "Hips", slice(None), [90, 0, 0])
    for side, sign in (("Left", -1), ("Right", 1)):
        motion = turned(motion, f"{side}Arm", slice(None), [0, sign * 90, 0])
        motion = turned(turned(motion, f"{side}UpLeg", slice(None), [-45, 0, 0]), f"{side}Leg", slice(None), [30, 0, 0])
    wrists = [motion.names.index(name) for name in ("LeftHand", "RightHand")]
    heights = rig(motion).world_poses(motion)[1][0, :, 2]
    assert heights[wrists].max() < heights.min() + 0.1
    heads = played(rig(with_free_feet(motion)), rig(stretched(walk(), Hand=0.8)))
    assert heads[:, wrists, 2].max() < heights[wrists].max() - heights.min() + 0.03


def test_a_loop_is_still_one_on_other_legs():
    looped = finish(loop.make_loop(walk(), Hints()))[0].motion
    edited, _ = finish(retarget(rig(looped), rig(stretched(walk(), Foot=1.4, UpLeg=1.5))))
    assert rotations.angle(edited.motion.rotations[0], edited.motion.rotations[-1]).max() < 1e-6
    assert loops.looping_bones(edited.motion).all()


def test_progress_only_goes_forwards():
    assert_advances(retarget(rig(walk()), rig(stretched(walk(), Foot=1.1)), hands_outside=True))


def test_a_take_with_gaps_is_refused_by_name():
    lost = np.zeros(walk().missing.shape, bool)
    lost[5, walk().names.index("Neck")] = True
    with pytest.raises(RecoveryError, match=r"on Neck\. Clean it first"):
        finish(retarget(rig(walk().without(lost)), rig(stretched(walk(), Foot=1.1))))
