"""A rotation must not spin between two keys."""

import bpy
import numpy as np
import pytest
from scenes import bone_curves, changed_keys, clean, edit, holds, keys, load, new_jumps, poses, select, set_keys

from mocap_recovery.core.maths import euler
from support import DAMAGED

ops = bpy.ops.mocap_recovery
MODES = pytest.mark.parametrize("mode", ["NATIVE", "XYZ", "ZXY", "QUATERNION"])


def damaged(mode):
    """The sample, whose left hand is flipped from 61 to 80, and comes back the other way round."""
    obj = load(DAMAGED, rotate_mode=mode)
    if mode == "QUATERNION":
        found = [keys(obj)[curve.data_path, curve.array_index] for curve in bone_curves(obj, "LeftHand")]
        after = np.sign(sum(pairs[59, 1] * pairs[:, 1] for pairs in found))
        for curve, pairs in zip(bone_curves(obj, "LeftHand"), found):
            pairs[80:, 1] *= -after[80:]
            set_keys(curve, pairs)
    return obj


def assert_no_spin(obj, source):
    assert not new_jumps(source, keys(obj))
    before, between = (poses(obj, np.arange(81, 179) + half)[:, obj.pose.bones.find("LeftHand")] for half in (0, 0.5))
    assert np.abs(before - between).max() < 0.6


@MODES
def test_no_strength_or_tick_adds_a_jump_and_both_ends_are_exact(mode):
    obj = damaged(mode)
    state, source = obj.mocap_recovery, keys(obj)
    clean()
    full = keys(obj)
    for strength in (0.01, 0.3, 0.6, 0.999):
        state.strength = strength
        assert_no_spin(obj, source)
    state.strength = 1
    for fault in state.faults:
        fault.mend = False
        assert not new_jumps(source, keys(obj))
    assert not {key for key in changed_keys(source, keys(obj)) if "LeftHand" in key[0]}
    for fault in state.faults:
        fault.mend = True
    assert not changed_keys(full, keys(obj))


@MODES
@pytest.mark.parametrize("frames", [(1, 100), (50, 180), (50, 100), (70, 100), (50, 70)])
def test_a_range_adds_no_jump_and_keeps_the_poses_outside_it(mode, frames):
    obj = damaged(mode)
    outside = np.setdiff1d(np.arange(1, 181, 3), np.arange(frames[0], frames[1] + 1))
    source, truth = keys(obj), poses(obj, outside)
    clean(use_range=True, frame_start=frames[0], frame_end=frames[1])
    assert_no_spin(obj, source)
    assert np.allclose(poses(obj, outside), truth, atol=1e-4)
    strayed = {frame for _, frame in changed_keys(source, keys(obj))} & set(outside)
    assert bool(strayed) == ("whole turn" in obj.mocap_recovery.notes)
    assert not strayed or (frames[0] > 1 and frames[1] < 180)


@MODES
@pytest.mark.parametrize("start", [20, 120])
def test_protected_keys_stay_exactly_on_either_side_of_a_flip(mode, start):
    obj = damaged(mode)
    source = keys(obj)
    select(obj, "LeftHand")
    ops.mark(kind="PROTECTED", start=start, end=start + 10)
    clean()
    for strength in (1, 0.5):
        obj.mocap_recovery.strength = strength
        assert_no_spin(obj, source)
        changed = {frame for path, frame in changed_keys(source, keys(obj)) if "LeftHand" in path}
        assert 70 in changed and not changed & set(range(start, start + 11))


@MODES
def test_an_edit_turns_with_its_curve(mode):
    obj = damaged(mode)
    source = keys(obj)
    clean()
    made, pose = edit(obj, "LeftHand", 120, 0.05), poses(obj, [120])
    obj.mocap_recovery.faults["LeftHand flip"].mend = False
    assert_no_spin(obj, source)
    assert np.allclose(poses(obj, [120]), pose, atol=1e-5) and (mode == "QUATERNION" or holds(keys(obj), *made))


@pytest.mark.parametrize("method", ["AUTO", "SPATIOTEMPORAL"])
@pytest.mark.parametrize("every", [1, 3])
@pytest.mark.parametrize("order", ["XYZ", "ZYX", "YXZ"])
def test_keys_that_wrap_are_unwrapped_and_it_is_said(order, every, method):
    obj = load(rotate_mode=order)
    frames, curve = np.arange(1, 181, every), bone_curves(obj, "Neck")["XYZ".index(order[2])]
    set_keys(curve, np.column_stack([frames, (np.radians(3 * frames) + np.pi) % euler.TURN - np.pi]))
    source = keys(obj)
    clean(method=method)
    assert np.abs(keys(obj)[curve.data_path, curve.array_index][:, 1] - np.radians(3 * frames)).max() < 0.4
    assert (
        not obj.mocap_recovery.faults and "Unwrapped rotations that spun between keys: Neck" in obj.mocap_recovery.notes
    )
    obj.mocap_recovery.strength = 0.5
    assert np.abs(np.diff(keys(obj)[curve.data_path, curve.array_index][:, 1])).max() < 0.4
    obj.mocap_recovery.strength = 0
    assert not changed_keys(source, keys(obj))


def test_an_artists_spin_is_no_wrap():
    obj = load()
    for curve, angles in zip(bone_curves(obj, "Neck"), ([0] * 9, [0] * 9, [0, 0, 0, 0, 360, 360, 360, 0, 0])):
        set_keys(curve, np.column_stack([np.arange(1, 180, 20), np.radians(angles)]))
    clean()
    assert len(bpy.data.actions) == 1


@MODES
def test_half_of_a_noisy_flip_turns_one_way(mode):
    obj, rng = damaged(mode), np.random.default_rng(0)
    for curve in bone_curves(obj, "LeftHand"):
        set_keys(curve, keys(obj)[curve.data_path, curve.array_index] + rng.normal(0, 0.02, (180, 1)) * [0, 1])
    clean()
    obj.mocap_recovery.strength = 0.5
    hand = poses(obj, range(62, 80))[:, obj.pose.bones.find("LeftHand"), :3, :3]
    assert np.abs(np.diff(hand, axis=0)).max() < 0.6
