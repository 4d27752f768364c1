"""What the panel and the editors show, presets, and Fix Here."""

import re

import bpy
import numpy as np
import pytest
from scenes import (
    bone_curves,
    changed_keys,
    clean,
    edit,
    holds,
    keys,
    load,
    nudge,
    poses,
    pushed_down,
    select,
    take,
    views,
)

from mocap_recovery.addon.keys import actions, reading
from mocap_recovery.addon.trials import (
    clean_inputs,
    rates,
)
from mocap_recovery.addon.ui import animation_editors, presets, review_panels
from mocap_recovery.core.cli import presets as preset_files
from mocap_recovery.core.settings import IN_BLENDER, Settings
from mocap_recovery.core.skeleton.character import Character
from support import DAMAGED

ops = bpy.ops.mocap_recovery


def test_a_fault_or_a_mark_is_framed_wherever_the_character_has_gone():
    obj = load(DAMAGED)
    obj.location = (40, 0, 0)
    select(obj, "LeftFoot")
    ops.mark(kind="PROTECTED", start=170, end=172)
    clean()
    for name, index, bone in (("fault_index", 1, "RightUpLeg"), ("mark_index", 0, "LeftFoot")):
        setattr(obj.mocap_recovery, name, index)
        assert (views()[0].view_location - obj.matrix_world @ obj.pose.bones[bone].head).length < 0.6
        assert actions.selected_bones(obj) == [bone] and views()[0].view_distance < 10
    assert (bpy.context.scene.frame_preview_start, bpy.context.scene.frame_preview_end) == (155, 180)


def test_stepping_follows_the_chosen_order():
    obj = load(DAMAGED)
    ops.analyse()
    obj.mocap_recovery.order, visited = "TIME", []
    for _ in obj.mocap_recovery.faults:
        ops.step_fault()
        visited.append(bpy.context.scene.frame_current)
    assert visited == sorted(fault.start for fault in obj.mocap_recovery.faults)


def test_the_summary_and_the_bands_follow_the_ticks():
    obj = load(DAMAGED)
    select(obj, "Neck")
    ops.mark(kind="PROTECTED", start=3, end=9)
    clean(lock_feet=True)
    state, whole = obj.mocap_recovery, obj.mocap_recovery.summary
    state.faults["LeftHand flip"].mend = False
    assert "1 flip" in whole and "flip" not in state.summary and "(1 unticked); " in state.summary
    bands = animation_editors.band_ranges(obj)
    assert bands["UNTICKED"].tolist() == [[61, 80]] and bands["PROTECTED"].tolist() == [[3, 9]]
    assert (
        len(bands["FAULT"]) == len(state.faults) - 1
        and min(len(bands[foot]) for foot in animation_editors.FOOT_BANDS) >= 5
    )
    state.faults["LeftHand flip"].mend = True
    assert state.summary == whole


@pytest.mark.parametrize("method", ["AUTO", "LOW_RANK"])
def test_the_summary_says_what_lock_feet_and_ground_changed_on_a_take_without_faults(method):
    obj = load()
    state = obj.mocap_recovery
    for index in range(180):  # The root glides sideways.
        nudge(bone_curves(obj, "Hips", "location")[0], index, 0.003 * index)
    before = poses(obj, range(1, 181))[:, 0, :3, 3]
    for settings, start in (({"lock_feet": True}, "contacts locked"), ({"ground": True, "floor_height": 1}, "Hips")):
        clean(method=method, **settings)
        moved = np.linalg.norm(poses(obj, range(1, 181))[:, 0, :3, 3] - before, axis=1).max()
        told = int(re.search(r"ips moved by up to (\d+)% of the body's size", state.summary)[1])
        assert start in state.summary and "No faults" not in state.summary
        assert told == pytest.approx(100 * moved / Character.of(take(obj).motion).size, abs=1)
        whole, state.strength = state.summary, 0.5
        state.strength = 1
        assert state.summary == whole
    clean(method=method)
    assert "moved" not in state.summary and "locked" not in state.summary


def test_an_edits_notes_stand_beside_its_summary_and_a_cleans_do_not():
    obj = load(DAMAGED)
    assert review_panels.summary_text(obj) == "Not cleaned yet."
    clean(ground=True)
    state = obj.mocap_recovery
    assert state.notes and review_panels.summary_text(obj) == state.summary
    ops.keep()
    # An arm is posed very differently at the two ends of this range, which the loop notes.
    ops.make_loop(start=40, end=100, exact=True)
    assert "far apart" in state.notes
    assert review_panels.summary_text(obj).startswith(f"{state.summary}. {state.notes.splitlines()[0]}")


def test_a_change_since_the_last_clean_is_told():
    obj, scene = load(DAMAGED), bpy.context.scene
    clean()
    assert not clean_inputs.what_changed(obj, scene)
    scene.mocap_recovery.smoothing = 2
    assert clean_inputs.what_changed(obj, scene) == "Settings"
    scene.mocap_recovery.smoothing = 1
    select(obj, "Neck")
    ops.mark(kind="BAD", start=3, end=9)
    assert clean_inputs.what_changed(obj, scene) == "Marks"
    clean()
    assert not clean_inputs.what_changed(obj, scene)


def test_a_doubtful_rate_is_told_and_an_override_belongs_to_its_take():
    obj, scene = load(DAMAGED, update_scene_fps=False), bpy.context.scene
    source, slot = actions.active_action(obj), actions.active_slot(obj)
    assert rates.capture_rate(obj, scene) == rates.CaptureRate(24, is_doubtful=True)
    scene.render.fps = 2
    ops.set_rate(fps=30)
    clean()
    assert rates.capture_rate(obj, scene) == rates.CaptureRate(30, "this take") and obj.mocap_recovery.faults
    actions.assign_action(obj, source.copy(), slot)
    assert rates.capture_rate(obj, scene) == rates.CaptureRate(2, is_doubtful=True)
    scene.render.fps = 30
    assert rates.capture_rate(obj, scene) == rates.CaptureRate(30)


@pytest.mark.parametrize(
    ("rate", "timing", "expected"),
    [(30, None, (30, 1, 180)), (29.97, None, (29.97, 1, 180)), (12.5, None, (12.5, 1, 180)), (30, 2, (60, 301, 659))],
)
def test_a_take_that_plays_at_another_rate_than_its_own_is_offered_the_scene_for_it(rate, timing, expected):
    obj, scene = load(update_scene_fps=False), bpy.context.scene
    if timing:
        pushed_down(obj, start=301, scale=timing)
    assert not ops.match_scene.poll()
    ops.set_rate(fps=rate)
    assert (reading.scene_rate(scene), scene.frame_end) == (24, 250)
    assert ops.match_scene() == {"FINISHED"} and not ops.match_scene.poll()
    assert (reading.scene_rate(scene), scene.frame_start, scene.frame_end) == pytest.approx(expected)


def test_a_take_that_plays_at_its_rate_gets_no_offer():
    obj = load(update_scene_fps=False, use_fps_scale=True)  # keys 0.8 frames apart
    ops.set_rate(fps=30)
    assert not rates.scene_rate_needed(obj, bpy.context.scene)


@pytest.mark.parametrize("fps", [24, 25])
def test_the_clean_sample_is_left_alone_at_the_scenes_rate(fps):
    bpy.context.scene.render.fps = fps
    load(update_scene_fps=False)
    clean()
    assert len(bpy.data.actions) == 1


def choose_preset(path):
    """Apply the preset in this file, as the menu does."""
    bpy.ops.script.execute_preset(filepath=str(path), menu_idname="MOCAP_RECOVERY_PT_presets")


def test_built_in_presets_are_shown_and_agree_with_the_command_line():
    assert str(preset_files.BUILT_IN_FOLDER) in bpy.utils.preset_paths("mocap_recovery")
    panel, paths = bpy.context.scene.mocap_recovery, sorted(preset_files.BUILT_IN_FOLDER.glob("*.py"))
    assert len(paths) == 5 and presets.matching_preset(panel) == "Default"
    for path in paths:
        choose_preset(path)
        loaded = preset_files.load(path.stem)
        assert presets.matching_preset(panel) == path.stem.replace("_", " ")
        assert (panel.sensitivity, panel.smoothing, panel.lock_feet) == pytest.approx(
            (loaded.sensitivity, loaded.smoothing, loaded.lock_feet)
        )
    panel.sensitivity = 3
    assert presets.matching_preset(panel) == "Custom"
    assert preset_files.load("Default") == Settings() and preset_files.read_assignments(paths[0]).keys() == set(
        IN_BLENDER
    )


def test_a_saved_preset_is_whole(tmp_path, monkeypatch):
    monkeypatch.setenv("BLENDER_USER_SCRIPTS", str(tmp_path))
    bpy.context.scene.mocap_recovery.smoothing = 2.5
    ops.preset_add(name="Mine")
    (path,) = tmp_path.rglob("*.py")
    assert preset_files.load(str(path)) == Settings(smoothing=2.5)


@pytest.mark.parametrize(("bone", "frame", "mended"), [("Chest", 42, range(39, 47)), ("Spine", 67, [66])])
def test_fix_here_mends_the_whole_fault_and_nothing_else(bone, frame, mended):
    obj = load(DAMAGED)
    source = keys(obj)
    select(obj, bone, "RightFoot")
    bpy.context.scene.frame_set(frame)
    ops.fix_here()
    path = obj.pose.bones[bone].path_from_id("rotation_euler")
    assert changed_keys(source, keys(obj)) == {(path, each) for each in mended}
    assert not changed_keys(source, keys(obj, bpy.data.actions["walk_damaged"]))
    assert ops.keep() == {"FINISHED"}


def test_fix_here_works_on_the_action_as_it_stands_and_counts_as_an_edit():
    obj = load(DAMAGED)
    clean()
    truth, made = poses(obj, [100]), edit(obj, "Head", 20)
    nudge(bone_curves(obj, "Head")[1], 99, 0.01)  # too small to be found
    before = keys(obj)
    select(obj, "Head")
    bpy.context.scene.frame_set(100)
    ops.fix_here()
    assert {frame for _, frame in changed_keys(before, keys(obj))} <= set(range(98, 103))
    assert np.abs(poses(obj, [100]) - truth).max() < 0.003 and holds(keys(obj), *made) and len(bpy.data.actions) == 2
    fixed = keys(obj)
    obj.mocap_recovery.strength = 0.5
    assert not changed_keys(fixed, keys(obj)) & changed_keys(before, fixed)


def test_fix_here_leaves_protected_keys_and_needs_some():
    obj = load(DAMAGED)
    select(obj, "Chest")
    ops.mark(kind="PROTECTED", start=30, end=50)
    bpy.context.scene.frame_set(42)
    ops.fix_here()
    bpy.context.scene.frame_set(400)
    with pytest.raises(RuntimeError, match="no keys around frame 400"):
        ops.fix_here()
    assert len(bpy.data.actions) == 1
