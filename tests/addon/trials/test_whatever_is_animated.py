"""NLA strips, all of a rig's actions, loose objects and shape keys."""

import bpy
import numpy as np
import pytest
from scenes import (
    activate,
    add_skin,
    animate,
    bone_curves,
    changed_keys,
    clean,
    curves,
    keys,
    load,
    new_object,
    nudge,
    poses,
    pushed_down,
    reopen,
    select,
    values_of,
)

from mocap_recovery.addon.keys import actions, strips
from mocap_recovery.addon.trials import (
    marks,
    takes,
)
from mocap_recovery.addon.trials.trial_state import trial_state
from support import DAMAGED, WALK

ops = bpy.ops.mocap_recovery
TIME = np.arange(120)[:, None] / 24  # seconds
SWAY = 0.5 * np.sin(TIME * [1.1, 1.7, 2.3])  # (frames, 3): a smooth motion


def strip_timings(obj):
    """Each strip's action name and timing."""
    return [
        (strip.action.name, strip.frame_start, strip.frame_end, strip.action_frame_end)
        for strip in strips.action_strips(obj)
    ]


@pytest.mark.parametrize("tweaking", [False, True])
def test_a_strip_is_cleaned_where_it_lies(tmp_path, tweaking):
    obj = load(DAMAGED)
    clean()
    mended = poses(obj, [42])
    ops.revert()
    damaged = poses(obj, [42])
    pushed_down(obj, scale=2, action_frame_end=100)
    before, obj.animation_data.use_tweak_mode = strip_timings(obj), tweaking
    clean()
    assert np.allclose(poses(obj, [183]), mended, atol=1e-5) and obj.animation_data.use_tweak_mode == tweaking
    ops.step_fault()
    assert bpy.context.scene.frame_current == 177
    obj.mocap_recovery.strength = 0
    assert np.allclose(poses(obj, [183]), damaged, atol=1e-5)
    ops.revert()
    assert strip_timings(obj) == before and len(bpy.data.actions) == 1
    clean()
    ops.show(source=True)
    ops.keep()
    obj = reopen(tmp_path / "saved.blend")
    assert (
        strip_timings(obj) == [("walk_damaged cleaned", *before[0][1:])]
        and bool(actions.active_action(obj)) == tweaking
    )
    assert np.allclose(poses(obj, [183]), mended, atol=1e-5) and "walk_damaged" in bpy.data.actions


@pytest.mark.parametrize(
    "timing", [{}, {"scale": 0.5}, {"use_reverse": True}, {"repeat": 2.5, "action_frame_start": 20}]
)
def test_a_strips_time_is_blenders(timing):
    obj = load()
    frames = np.array([101, 117, 150.5, 185, 300, 470, 900])
    action, slot, strip = actions.active_action(obj), actions.active_slot(obj), pushed_down(obj, **timing)
    truth, inside = poses(obj, frames), strips.to_action_frames(strip, frames)
    assert np.allclose(strips.to_scene_frames(strip, inside[:4]), frames[:4])
    strip.mute = True
    actions.assign_action(obj, action, slot)
    assert np.allclose(poses(obj, inside), truth, atol=1e-4)


def test_every_strip_of_the_action_follows_and_no_other():
    obj, other = load(DAMAGED), load(WALK)
    action, slot = actions.active_action(obj), actions.active_slot(obj)
    for each in (action, actions.active_action(other), action):
        obj.animation_data.action = each
        pushed_down(obj)
    actions.assign_action(obj, action, slot)
    activate(obj)
    select(obj, "Chest")
    clean()
    ops.keep()
    assert [name for name, *_ in strip_timings(obj)] == ["walk_damaged cleaned", "walk", "walk_damaged cleaned"]


def test_marks_and_ranges_are_given_in_the_scenes_time():
    obj = load(DAMAGED)
    source = keys(obj)
    pushed_down(obj)
    select(obj, "Chest")
    ops.mark(kind="PROTECTED", start=130, end=150)
    clean(use_range=True, frame_start=120, frame_end=158)
    changed = changed_keys(source, keys(obj, takes.playing_action(obj)))
    assert changed and all(20 <= frame <= 58 and not ("Chest" in path and 30 <= frame <= 50) for path, frame in changed)


def test_revert_refills_a_strip_whose_result_was_deleted():
    obj = load(DAMAGED)
    pushed_down(obj)
    before = strip_timings(obj)
    clean()
    bpy.data.actions.remove(takes.playing_action(obj))
    ops.revert()
    assert strip_timings(obj) == before and not actions.active_action(obj)


def with_several_actions():
    """Load the damaged walk into a file that also has the clean walk, a second damaged take, and a single pose."""
    bpy.data.objects.remove(load(WALK))
    obj = load(DAMAGED)
    for name in ("second", "pose"):
        actions.active_action(obj).copy().name = name
    for action in bpy.data.actions:
        action.use_fake_user = True
    for curve in curves(obj, bpy.data.actions["pose"]):
        curve.keyframe_points.clear()
        curve.keyframe_points.insert(1, 0)
    return obj


def test_a_row_that_is_not_playing_follows_its_own_strength_and_ticks():
    obj = with_several_actions()
    ops.clean_all()
    playing, row = actions.active_action(obj), obj.mocap_recovery.results["second"]
    source, whole = keys(obj, row.source), keys(obj)
    row.faults[0].mend = False
    assert "(1 unticked)" in row.summary and changed_keys(whole, keys(obj, row.result))
    row.strength = 0
    assert not changed_keys(source, keys(obj, row.result))
    assert actions.active_action(obj) == playing and not changed_keys(whole, keys(obj))


def test_all_actions_are_cleaned_listed_and_reviewed_one_by_one(tmp_path):
    obj = with_several_actions()
    source = keys(obj)
    clean()
    ops.clean_all()
    ops.clean_all()
    obj = reopen(tmp_path / "saved.blend")
    state = obj.mocap_recovery
    assert {row.name: row.result and row.result.name for row in state.results} == {
        "second": "second cleaned",
        "walk": None,
        "walk_damaged": "walk_damaged cleaned",
    }
    assert state.summary == "2 of 4 actions mended" and "Skipped pose" in state.notes and len(bpy.data.actions) == 6
    state.result_index = state.results.find("second")
    assert actions.active_action(obj).name == "second cleaned" and takes.review_of(obj).faults
    takes.review_of(obj).strength = 0
    assert not changed_keys(source, keys(obj)) and changed_keys(
        source, keys(obj, bpy.data.actions["walk_damaged cleaned"])
    )
    ops.revert()
    assert actions.active_action(obj).name == "second" and len(state.results) == 2
    ops.end_all(keep=True)
    assert not state.results and bpy.data.actions["walk_damaged cleaned"].use_fake_user
    ops.clean_all()
    assert "walk_damaged" not in state.results
    ops.end_all(keep=False)
    assert len(bpy.data.actions) == 5 and actions.active_action(obj).name == "second"


def test_all_of_a_real_characters_actions_are_listed(data):
    obj = load(data / "rigs" / "Soldier.glb")
    curve = bone_curves(obj, "mixamorig:LeftArm")[1]
    nudge(curve, len(curve.keyframe_points) // 2, 0.4)
    spiked = actions.active_action(obj).name
    ops.clean_all()
    assert [row.name for row in obj.mocap_recovery.results if row.result] == [spiked]
    assert f"{spiked} cleaned" in [name for name, *_ in strip_timings(obj)] and len(obj.mocap_recovery.results) >= 3


def test_a_mesh_stands_for_its_rig():
    obj = load(DAMAGED)
    select(obj, "Chest")
    skin = activate(add_skin(obj))
    animate(skin, "location", np.zeros((20, 3)))
    ops.mark(kind="BAD", start=5, end=7)
    clean()
    assert (
        trial_state(obj, owner=obj).has_result
        and len(marks.current_marks(obj)) == 1
        and not trial_state(skin, owner=skin).is_open
    )
    ops.revert()
    assert not trial_state(obj, owner=obj).is_open


def test_empties_are_one_body_and_share_their_controls():
    truth = poses(load(), range(1, 61))[:, :, :3, 3]
    empties = [new_object("Marker") for _ in range(truth.shape[1])]
    for empty, path in zip(empties, truth.swapaxes(0, 1)):
        animate(empty, "location", path)
    animate(empties[2], "rotation_euler", SWAY[:60])
    nudge(curves(empties[5])[0], 30, 0.3)
    nudge(curves(empties[2])[4], 20, 0.6)
    activate(*empties)
    clean()
    assert np.abs(np.stack([values_of(empty, "location") for empty in empties], axis=1) - truth).max() < 0.005
    assert np.abs(values_of(empties[2], "rotation_euler") - SWAY[:60]).max() < 0.01
    empties[0].mocap_recovery.strength = 0.5
    assert values_of(empties[5], "location")[30, 0] == pytest.approx(truth[30, 5, 0] + 0.15, abs=0.005)
    empties[0].mocap_recovery.faults[f"{empties[5].name} spike"].mend = False
    assert values_of(empties[5], "location")[30, 0] == pytest.approx(truth[30, 5, 0] + 0.3)


@pytest.mark.parametrize("method", ["AUTO", "LOW_RANK"])
@pytest.mark.parametrize("kind", ["empty", "cameras", "meshes", "lattices"])
@pytest.mark.parametrize("paths", [["rotation_euler"], ["location", "rotation_euler"]])
def test_any_object_is_cleaned(kind, paths, method):
    obj = new_object("Thing", None if kind == "empty" else getattr(bpy.data, kind).new(kind))
    for path in paths:
        animate(obj, path, SWAY + 0.6 * (np.arange(120) == 50)[:, None])
    activate(obj)
    clean(method=method)
    assert all(np.abs(values_of(obj, path) - SWAY).max() < 0.1 for path in paths)
    obj.mocap_recovery.strength = 0.5
    assert all(np.abs(values_of(obj, path) - SWAY).max() > 0.2 for path in paths)
    ops.revert()
    assert len(bpy.data.actions) == 1


def make_face(weights, names):
    """A mesh with these shape keys, animated by `weights` (frames, shape keys)."""
    bpy.ops.mesh.primitive_cube_add()
    obj = bpy.context.object
    obj.shape_key_add(name="Basis")
    for name, column in zip(names, weights.T):
        animate(obj.data.shape_keys, obj.shape_key_add(name=name).path_from_id("value"), column[:, None])
    return obj


def weights_of(obj):
    """The keyed values (frames, shape keys) of a mesh's shape keys, without the basis."""
    return np.hstack(
        [values_of(obj.data.shape_keys, key.path_from_id("value")) for key in obj.data.shape_keys.key_blocks[1:]]
    )


@pytest.mark.parametrize("head_moves", [False, True])
def test_shape_keys_have_strength_marks_keep_and_revert(tmp_path, head_moves):
    truth = 0.5 + 0.8 * SWAY
    truth[:, 0] = np.isin(np.arange(120), [30, 31])
    damaged = truth.copy()
    damaged[[60, 90], [1, 2]] = 1, 1.4
    obj = make_face(damaged, ["eyeBlink_L", "jawOpen", 'a "smile"'])
    if head_moves:
        animate(obj, "rotation_euler", SWAY + 0.6 * (np.arange(120) == 50)[:, None])
    sources = len(bpy.data.actions)
    clean()
    assert np.abs(weights_of(obj) - truth).max() < 0.01 and len(bpy.data.actions) == 2 * sources
    assert not head_moves or np.abs(values_of(obj, "rotation_euler") - SWAY).max() < 0.01
    assert obj.mocap_recovery.summary.startswith(f"{2 + head_moves} spikes mended on {2 + head_moves} channels")
    obj = reopen(tmp_path / "saved.blend")
    obj.mocap_recovery.strength = 0.5
    assert np.abs(weights_of(obj) - (truth + damaged) / 2).max() < 0.01
    obj.mocap_recovery.fault_index = obj.mocap_recovery.faults.find("jawOpen spike")
    ops.revert()
    assert np.allclose(weights_of(obj), damaged) and len(bpy.data.actions) == sources
    ops.mark(kind="PROTECTED", start=55, end=65)
    for _ in range(2):
        clean()
        ops.keep()
    obj = reopen(tmp_path / "saved.blend")
    assert weights_of(obj)[60, 1] == 1 and weights_of(obj).max() <= 1


def test_a_real_face_loses_its_noise_and_keeps_its_blink_and_range(data):
    truth = np.genfromtxt(data / "files" / "exports" / "live_link_face.csv", delimiter=",", names=True)
    names = truth.dtype.names[2:54]
    truth = np.column_stack([truth[name] for name in names])
    noisy = truth + np.random.default_rng(0).normal(0, 0.02, truth.shape)
    obj = make_face(noisy, names)
    bpy.context.scene.render.fps = 60
    clean()
    cleaned = weights_of(obj)
    assert np.abs(cleaned - truth).mean() < 0.5 * np.abs(noisy - truth).mean()
    assert cleaned[:, 0].max() > 0.95 * truth[:, 0].max()
    assert cleaned[cleaned != noisy.astype(np.float32)].min() >= 0


def test_a_face_on_a_rig_is_cleaned_with_it():
    obj = load(DAMAGED)
    head = make_face(0.5 + 0.8 * SWAY + 0.5 * (np.arange(120) == 50)[:, None], "abc")
    head.parent = obj
    clean()
    head.mocap_recovery.strength = 0.25
    assert (
        trial_state(head).has_result and trial_state(obj, owner=obj).has_result and obj.mocap_recovery.strength == 0.25
    )


@pytest.mark.parametrize(("change", "note"), [("mode", "another rotation mode"), ("samples", "Samples to Keys")])
@pytest.mark.parametrize("everywhere", [False, True])
def test_keys_that_cannot_be_cleaned_are_named(change, note, everywhere):
    obj = load(DAMAGED)
    for bone in obj.pose.bones if everywhere else [obj.pose.bones["Chest"]]:
        for curve in bone_curves(obj, bone.name, "") if change == "samples" else ():
            curve.convert_to_samples(1, 180)
        bone.rotation_mode = "QUATERNION" if change == "mode" else bone.rotation_mode
    if everywhere and change == "samples":
        with pytest.raises(RuntimeError, match=note):
            clean()
    else:
        clean()
        assert note in obj.mocap_recovery.notes and (everywhere or ": Chest" in obj.mocap_recovery.notes)
