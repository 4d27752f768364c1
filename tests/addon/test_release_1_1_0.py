"""What release 1.1.0 promised to Blender's users and scripts, beyond 1.0.0. Add to these tests, never loosen them."""

import json

import bpy
import numpy as np
import pytest
from scenes import activate, changed_keys, clean, edit, holds, keys, load, poses, select
from stored import digest, open_copy, plain, playing, whole_file

import mocap_recovery
from support import DAMAGED, RELEASES, assert_holds

ops = bpy.ops.mocap_recovery
STORED = RELEASES / "1.1.0"
THEN, IN_FULL = map(json.loads((STORED / "trial.json").read_text(encoding="utf-8")).get, ("file", "in full"))
SETTINGS = {"ground": False, "floor_height": 0.0, "use_floor_height": False, "hands_outside": False}
OPERATORS = {
    "clean": SETTINGS,
    "analyse": SETTINGS,
    "end_all": {"keep": True},
    "fix_here": {},
    "set_rate": {"fps": 0.0},
    "add_contact": {"start": 0, "end": 0},
    "reduce": {"tolerance": 5.0},
}
# For each object of the stored file that is on trial, its source and its result.
TRIALS = {
    "Locked": ("Locked", "Locked cleaned"),
    "Listed": ("Blended", "Blended cleaned"),
    "Reduced": ("Reduced", "Reduced reduced"),
    "Face": ("Face", "Face cleaned"),
}


@pytest.fixture
def stored(tmp_path):
    """Opens the stored file, and makes one of its objects the active one."""
    open_copy(STORED, tmp_path)
    return lambda name: activate(bpy.data.objects[name])


def arguments(operator):
    found = getattr(ops, operator).get_rna_type().properties
    return {each.identifier: each.default for each in found if each.identifier != "rna_type"}


def owner(obj):
    return obj.data.shape_keys if obj.type == "MESH" else obj


def review(obj):
    """Where the summary, faults and strength are of the take that plays."""
    state = obj.mocap_recovery
    return state.results[state.result_index] if state.results else state


def in_file(*names):
    """Those of the stored actions that are still there, with their keys as they were."""
    return {
        name for name in names if name in bpy.data.actions and digest(bpy.data.actions[name]) == THEN["actions"][name]
    }


def lowest(obj):
    return poses(obj, range(1, 61, 3))[..., 2, 3].min()


@pytest.mark.parametrize("name", OPERATORS)
def test_operators_keep_their_arguments(name):
    assert_holds(arguments(name), OPERATORS[name])


def test_clean_all_takes_the_arguments_of_clean():
    assert_holds(arguments("clean_all"), arguments("clean"))


def test_the_scene_keeps_its_new_settings():
    assert_holds(plain(bpy.context.scene.mocap_recovery), SETTINGS | {"tolerance": 5.0})


def test_stored_choices_keep_their_numbers():
    state = load().mocap_recovery
    for holder, name, choices in [
        (state.marks.add(), "kind", ["BAD", "PROTECTED", "PLANTED", "LIFTED"]),
        (state, "order", ["WORST", "TIME", "BONE"]),
        (state, "layout", ["BESIDE", "GHOST"]),
        (bpy.context.scene.mocap_recovery_playback, "use", ["NONE", "TAKE", "LOOP"]),
    ]:
        items = holder.bl_rna.properties[name].enum_items
        assert [items[choice].value for choice in choices] == list(range(len(choices))), name


def test_operators_keep_their_choices():
    settings = bpy.context.scene.mocap_recovery.bl_rna.properties
    expected = {("mark", "kind"): {"BAD", "PROTECTED"}} | {
        (operator, name): set(settings[name].enum_items.keys())
        for operator in ("clean", "analyse", "clean_all")
        for name in ("method", "noise")
    }
    for (operator, name), choices in expected.items():
        assert set(getattr(ops, operator).get_rna_type().properties[name].enum_items.keys()) >= choices


def test_the_add_on_can_be_unregistered_and_registered_again():
    mocap_recovery.unregister()
    try:
        assert not dir(ops) and not hasattr(bpy.types.Object, "mocap_recovery")
    finally:
        mocap_recovery.register()
    assert set(dir(ops)) >= OPERATORS.keys() and hasattr(bpy.types.Object, "mocap_recovery")


@pytest.mark.parametrize("operator", ["keep", "revert"])
def test_a_clean_with_nothing_to_mend_can_be_ended(operator):
    obj = load()
    clean()
    assert getattr(ops, operator)() == {"FINISHED"}
    assert bpy.data.actions[:] == [obj.animation_data.action]


def test_the_floors_height_counts_only_with_its_switch():
    obj, settings = load(), bpy.context.scene.mocap_recovery
    floor, settings.floor_height = lowest(obj), 2
    clean(ground=True)
    assert lowest(obj) == pytest.approx(floor, abs=0.05)
    clean(ground=True, floor_height=1)
    assert lowest(obj) == pytest.approx(1, abs=0.05)
    settings.use_floor_height = True
    clean(ground=True)
    assert lowest(obj) == pytest.approx(2, abs=0.05)


def test_the_scenes_rate_outranks_a_takes_until_set_rate_clears_it():
    obj, settings = load(DAMAGED), bpy.context.scene.mocap_recovery

    def cleaned(**given):
        clean(**given)
        return playing(obj)

    at_30, at_120 = cleaned(fps=30), cleaned(fps=120)
    settings.fps = 30
    assert ops.set_rate(fps=120) == {"FINISHED"} and settings.fps == 0
    assert cleaned() == at_120 != at_30
    settings.fps = 30
    assert cleaned() == at_30


def test_a_script_can_fix_a_frame_and_add_a_contact():
    obj = load(DAMAGED)
    source = keys(obj)
    select(obj, "Head")
    bpy.context.scene.frame_set(86)
    assert ops.fix_here() == {"FINISHED"}
    changed = changed_keys(source, keys(obj))
    assert {path.split('"')[1] for path, _ in changed} == {"Head"} and 86 in {frame for _, frame in changed}
    select(obj, "RightHand")
    assert ops.add_contact(start=40, end=46) == {"FINISHED"}
    clean(lock_feet=True)
    assert "RightHand" in obj.mocap_recovery.notes


def test_a_script_can_clean_all_actions_and_read_the_results():
    load(DAMAGED).animation_data.action.use_fake_user = True
    state = load().mocap_recovery
    assert ops.clean_all(lock_feet=True) == {"FINISHED"}
    rows = {row.source.name: row for row in state.results}
    row = rows["walk_damaged"]
    assert rows.keys() == {"walk", "walk_damaged"} and row.result.name == "walk_damaged cleaned"
    assert "mended" in row.summary and "LeftFoot" in row.notes and row.faults and row.strength == 1
    assert state.version >= THEN["states"]["Listed"]["version"] == 2


def test_a_stored_file_opens_whole_and_survives_saving_again(stored):
    assert_holds(whole_file(bpy.context.scene), THEN)
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.revert_mainfile()
    assert_holds(whole_file(bpy.context.scene), THEN)


def test_a_stored_preset_opens_whole():
    bpy.ops.script.execute_preset(filepath=str(STORED / "preset.py"), menu_idname="MOCAP_RECOVERY_PT_presets")
    assert_holds(plain(bpy.context.scene.mocap_recovery), THEN["settings"] | {"tolerance": 5.0})


@pytest.mark.parametrize("name", TRIALS)
def test_a_stored_trial_can_be_kept(stored, name):
    obj, (source, result) = stored(name), TRIALS[name]
    assert ops.keep() == {"FINISHED"} and not ops.revert.poll()
    assert owner(obj).animation_data.action.name == result and in_file(source, result) == {source, result}


@pytest.mark.parametrize("name", TRIALS)
def test_a_stored_trial_can_be_reverted(stored, name):
    obj, (source, _) = stored(name), TRIALS[name]
    assert ops.revert() == {"FINISHED"} and not ops.keep.poll()
    assert playing(owner(obj)) == THEN["actions"][source]


@pytest.mark.parametrize("name", ["Locked", "Reduced", "Listed", "Face"])
def test_reverting_a_stored_trial_deletes_its_result_and_no_other_action(stored, name):
    stored(name)
    ops.revert()
    assert set(bpy.data.actions.keys()) == THEN["actions"].keys() - {TRIALS[name][1]}


@pytest.mark.parametrize("name", TRIALS)
def test_a_stored_trial_can_be_compared(stored, name):
    scene = bpy.context.scene
    locked = stored("Locked")
    ops.compare()  # which was on, with the user's preview range borrowed
    assert not locked.mocap_recovery.comparing and (scene.frame_preview_start, scene.frame_preview_end) == (5, 25)
    obj = stored(name)
    assert ops.compare() == {"FINISHED"} and obj.mocap_recovery.comparing
    assert scene.frame_preview_end == bpy.data.actions[TRIALS[name][0]].frame_range[1]


@pytest.mark.parametrize("name", ["Locked", "Listed", "Face"])
def test_a_stored_trial_follows_its_strength(stored, name):
    obj = stored(name)
    blended, strength = keys(owner(obj)), review(obj).strength
    review(obj).strength = 0
    assert playing(owner(obj)) == THEN["actions"][TRIALS[name][0]]
    review(obj).strength = strength
    assert all(np.allclose(pairs, blended[curve], atol=1e-4) for curve, pairs in keys(owner(obj)).items())


@pytest.mark.parametrize("name", IN_FULL)
def test_a_stored_trial_gives_the_same_keys_and_summary_in_full(stored, name):
    obj = stored(name)
    review(obj).strength = 1
    for fault in review(obj).faults:
        fault.mend = True
    assert {"summary": review(obj).summary, "keys": playing(owner(obj))} == IN_FULL[name]


@pytest.mark.parametrize(
    ("name", "one_less", "none"),
    [
        ("Listed", "8 spikes mended on 5 bones (2 unticked)", "No faults mended (10 unticked)"),
        ("Analysed", "8 spikes found on 5 bones (2 unticked)", "No faults found (10 unticked)"),
    ],
)
def test_a_stored_summary_keeps_its_wording_as_faults_are_unticked(stored, name, one_less, none):
    found = review(stored(name))
    found.faults["Chest spike"].mend = False
    assert found.summary == f"{one_less}; no jitter found"
    for fault in found.faults:
        fault.mend = False
    assert found.summary == f"{none}; no jitter found"


def test_unticking_a_stored_swap_gives_back_both_legs(stored):
    obj = stored("Locked")
    source = keys(obj, obj.mocap_recovery.source)

    def mended():
        return {path.split('"')[1] for path, frame in changed_keys(source, keys(obj)) if frame == 20}

    assert mended() >= {"LeftLeg", "RightLeg"}
    obj.mocap_recovery.faults["LeftLeg swap"].mend = False
    assert mended().isdisjoint({"LeftLeg", "RightLeg"})


def test_stored_contacts_ticks_and_settings_still_steer_a_clean(stored):
    obj = stored("Locked")
    state = obj.mocap_recovery
    clean()

    def held(bone):
        contacts = [contact for contact in state.contacts if contact.bone == bone]
        return {frame for contact in contacts for frame in range(round(contact.start), round(contact.end) + 1)}

    assert held("RightHand") >= set(range(40, 47))
    assert held("LeftFoot") and held("LeftFoot").isdisjoint(range(35, 53))
    assert state.strength == 0.75 and not state.faults["LeftHand flip"].mend
    state.strength = 1
    assert np.median(poses(obj, range(30, 91, 3))[..., 2, 3].min(axis=1)) == pytest.approx(0.25, abs=0.05)


def test_a_result_that_a_duplicate_kept_in_that_release_stays(stored):
    kept = stored("Locked").mocap_recovery.result
    kept.mocap_recovery.clear()  # as its Keep left the action, with the other object still on trial
    kept.use_fake_user = True
    bpy.ops.wm.save_mainfile()
    bpy.ops.wm.revert_mainfile()
    obj = stored("Locked")
    obj.mocap_recovery.strength = 0
    assert playing(obj) == THEN["actions"]["Locked"] and in_file("Locked cleaned")


def test_stored_marks_follow_a_bone_that_is_renamed(stored):
    obj = stored("Locked")
    obj.data.bones["RightHand"].name = "Paw"
    ops.keep()
    assert {mark.bone for mark in obj.mocap_recovery.marks} == {"LeftFoot", "Paw"}


def test_a_stored_reduction_is_replaced_by_the_next_and_not_reduced_again(stored):
    obj = stored("Reduced")

    def count():
        return sum(map(len, keys(obj).values()))

    at_8 = count()
    assert ops.reduce(tolerance=1) == {"FINISHED"} and count() > at_8
    assert ops.reduce() == {"FINISHED"} and count() < at_8  # by the scene's 12.5
    ops.revert()
    assert playing(obj) == THEN["actions"]["Reduced"]


def test_a_stored_reduction_plays_within_its_tolerance(stored):
    obj, frames = stored("Reduced"), range(1, 46)
    reduced = poses(obj, frames)
    ops.revert()
    assert 0.001 < np.linalg.norm((reduced - poses(obj, frames))[..., :3, 3], axis=-1).max() < 0.008


def test_an_edit_in_a_stored_trial_outlasts_its_strength(stored):
    obj = stored("Listed")
    state = obj.mocap_recovery
    state.result_index = state.results.find("Edited")
    name, frame, value = edit(obj, "Neck", 20)
    review(obj).strength = 0
    changed = changed_keys(keys(obj, review(obj).source), keys(obj))
    assert {(path.split('"')[1], frame) for path, frame in changed} == {("Chest", 10), ("Neck", 20)}
    assert holds(keys(obj), name, frame, value)


def test_stored_results_can_all_be_kept(stored):
    obj = stored("Listed")
    assert ops.end_all() == {"FINISHED"} and not obj.mocap_recovery.results
    assert in_file(*THEN["actions"]) == THEN["actions"].keys() - {"Stale cleaned"}
    # Its strength of 0 was still waiting to be applied.
    assert digest(bpy.data.actions["Stale cleaned"]) == THEN["actions"]["Stale"]
    assert obj.animation_data.action.name == "Blended cleaned" and bpy.data.actions["Edited cleaned"].use_fake_user


def test_stored_results_can_all_be_reverted_and_an_edit_is_set_aside(stored):
    obj = stored("Listed")
    assert ops.end_all(keep=False) == {"FINISHED"} and not obj.mocap_recovery.results
    assert playing(obj) == THEN["actions"]["Blended"]
    assert set(bpy.data.actions.keys()) - THEN["actions"].keys() == {"Edited edited"}
    assert digest(bpy.data.actions["Edited edited"]) == THEN["actions"]["Edited cleaned"]


def test_reverting_all_stored_results_deletes_them(stored):
    stored("Listed")
    ops.end_all(keep=False)
    assert not in_file("Blended cleaned", "Stale cleaned")
