"""No source, kept action or edit is lost, whatever the animator does and in whatever order."""

import bpy
import numpy as np
import pytest
from scenes import (
    activate,
    bone_curves,
    changed_keys,
    clean,
    curves,
    edit,
    holds,
    keys,
    load,
    new_jumps,
    overridden,
    poses,
    reopen,
    select,
)

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.trials import (
    fault_list,
    marks,
    rates,
)
from mocap_recovery.addon.trials.trial_state import TrialState, trial_state
from support import DAMAGED

ops = bpy.ops.mocap_recovery
BONES = ["LeftHand", "Chest", "LeftArm", "RightFoot"]


def action_names():
    return sorted(action.name for action in bpy.data.actions)


def test_a_kept_action_survives_choosing_another(tmp_path):
    obj = load(DAMAGED)
    clean()
    kept = keys(obj)
    ops.keep()
    actions.assign_action(obj, bpy.data.actions["walk_damaged"], actions.active_slot(obj))
    obj = reopen(tmp_path / "saved.blend")
    assert not changed_keys(kept, keys(obj, bpy.data.actions["walk_damaged cleaned"]))
    assert not bpy.data.actions["walk_damaged cleaned"].mocap_recovery


@pytest.mark.parametrize("strength", [1, 0.6])
@pytest.mark.parametrize(("bone", "frame"), [("Chest", 42), ("Chest", 100), ("RightFoot", 20)])
def test_an_edit_and_a_name_outlast_ticks_and_strength(tmp_path, strength, bone, frame):
    obj = load(DAMAGED)
    source = keys(obj)
    clean()
    obj.mocap_recovery.strength = strength
    name, _, value = edit(obj, bone, frame)
    actions.active_action(obj).name = "Mine"
    obj = reopen(tmp_path / "saved.blend")
    obj.mocap_recovery.faults[1].mend = False
    obj.mocap_recovery.strength = 0
    assert action_names() == ["Mine", "walk_damaged"] and keys(obj)[name][frame - 1, 1] == value
    assert changed_keys(source, keys(obj)) == {(name[0], frame)}


def test_keys_that_were_added_deleted_or_reshaped_outlast_strength():
    obj = load(DAMAGED)
    clean()
    points = bone_curves(obj, "Chest")[0].keyframe_points
    points[41].interpolation = "CONSTANT"
    points.remove(points[43])
    points.insert(40.5, 0.25)
    obj.keyframe_insert("scale", frame=3)
    obj.mocap_recovery.strength = 0.3
    found = {point.co.x: point for point in bone_curves(obj, "Chest")[0].keyframe_points}
    assert 44 not in found and found[40.5].co.y == 0.25 and found[42].interpolation == "CONSTANT"
    assert ("scale", 0) in keys(obj)


def with_free_handles():
    """Load the damaged walk, with Bézier keys and free handles on one of the chest's curves."""
    obj = load(DAMAGED)
    for point in bone_curves(obj, "Chest")[0].keyframe_points:
        point.interpolation, point.handle_left_type, point.handle_right_type = "BEZIER", "FREE", "FREE"
    bone_curves(obj, "Chest")[0].update()
    return obj


def test_an_edit_of_the_source_is_none_of_the_results():
    obj = with_free_handles()
    clean()
    obj.mocap_recovery.strength = 0.5
    ops.show(source=True)
    made = edit(obj, "RightFoot", 20, 0.001)
    clean()
    assert action_names() == ["walk_damaged", "walk_damaged cleaned"] and holds(keys(obj), *made)


@pytest.mark.parametrize("ending", ["clean", "revert"])
@pytest.mark.parametrize("change", ["value", "interpolation", "handle", "modifier"])
def test_edits_that_would_be_dropped_get_an_action_of_their_own(tmp_path, ending, change):
    obj = with_free_handles()
    clean()
    if change == "value":
        edit(obj, "Head", 20)
    elif change == "handle":
        bone_curves(obj, "Chest")[0].keyframe_points[41].handle_left.y += 0.1
    elif change == "modifier":
        curves(obj)[0].modifiers.new("NOISE")
    else:
        curves(obj)[0].keyframe_points[4].interpolation = "CONSTANT"
    obj.mocap_recovery.strength = 0.5
    edited = keys(obj)
    getattr(ops, ending)()
    assert ending == "revert" or "walk_damaged edited" in obj.mocap_recovery.notes
    obj = reopen(tmp_path / "saved.blend")
    assert not changed_keys(edited, keys(obj, bpy.data.actions["walk_damaged edited"]))


def test_a_real_take_that_nobody_edited_leaves_nothing_behind(data):
    obj = load(data / "files" / "exports" / "hmr.bvh")
    clean()
    for strength in (0.5, 0, 1):
        obj.mocap_recovery.strength = strength
    ops.revert()
    assert action_names() == ["hmr"]


def test_a_name_outlasts_another_clean():
    obj = load(DAMAGED)
    clean()
    actions.active_action(obj).name = "Mine"
    clean(sensitivity=2)
    assert action_names() == ["Mine", "walk_damaged"] and actions.active_action(obj).name == "Mine"


def test_marks_and_the_rate_follow_the_take():
    obj = load(DAMAGED)
    source = keys(obj)
    select(obj, "Chest")
    ops.mark(kind="PROTECTED", start=30, end=50)
    ops.set_rate(fps=31)
    for _ in range(2):
        clean()
        ops.keep()
    assert not {frame for path, frame in changed_keys(source, keys(obj)) if "Chest" in path} & set(range(30, 51))
    assert len(marks.current_marks(obj)) == 1 and rates.stored_rate(obj, actions.active_action(obj)) == 31


def test_with_nothing_to_mend_there_is_no_new_action_and_scripts_go_on():
    obj = load()
    clean()
    assert action_names() == ["walk"] and obj.mocap_recovery.summary.startswith("No faults")
    obj.mocap_recovery.strength = 0.5
    assert ops.compare() == ops.keep() == {"FINISHED"}
    clean()
    assert ops.revert() == {"FINISHED"} and action_names() == [actions.active_action(obj).name] == ["walk"]


def test_analyse_and_an_idle_latent_leave_a_trial_alone():
    obj = load(DAMAGED)
    clean(method="LOW_RANK")
    result, summary = keys(obj), obj.mocap_recovery.summary
    obj.mocap_recovery.faults[0].size = told_apart = 1234
    ops.analyse()
    clean(method="LATENT")
    assert not changed_keys(result, keys(obj)) and trial_state(obj, owner=obj).has_result
    assert obj.mocap_recovery.summary == summary and obj.mocap_recovery.faults[0].size == told_apart


def test_an_export_during_a_trial_has_no_hidden_take(tmp_path):
    obj = load(DAMAGED)
    clean()
    obj.mocap_recovery.strength = 0.5
    bpy.ops.export_scene.fbx(filepath=str(tmp_path / "out.fbx"))
    bpy.ops.export_scene.gltf(filepath=str(tmp_path / "out.glb"), export_extras=True)
    assert (tmp_path / "out.fbx").read_bytes().count(b"\x00\x01AnimStack") == len(action_names()) == 2
    assert b"digest" not in (tmp_path / "out.glb").read_bytes()


@pytest.mark.parametrize("how", ["deleted", "unlinked"])
def test_revert_works_once_the_result_is_gone(how):
    obj = load(DAMAGED)
    truth = poses(obj, [42])
    clean()
    if how == "deleted":
        bpy.data.actions.remove(actions.active_action(obj))
    obj.animation_data.action = None
    ops.revert()
    assert action_names() == ["walk_damaged"] and np.array_equal(poses(obj, [42]), truth)


@pytest.mark.parametrize("showing_source", [False, True])
def test_a_renamed_bone_keeps_its_curves_faults_and_marks(showing_source):
    obj = load(DAMAGED)
    state, damaged = obj.mocap_recovery, poses(obj, [42, 70])
    select(obj, "Chest")
    ops.mark(kind="BAD", start=100, end=102)
    clean()
    mended = poses(obj, [42, 70])
    ops.show(source=showing_source)
    obj.data.bones["Chest"].name, obj.data.bones["LeftHand"].name = 'Rib "cage"', "hand.L"
    state.strength = 0
    assert np.array_equal(poses(obj, [42, 70]), damaged)
    state.strength = 1
    assert np.array_equal(poses(obj, [42, 70]), mended) and state.faults[0].bone == state.marks[0].bone == 'Rib "cage"'
    obj.data.bones["Hips"].name = "Pelvis"
    ops.revert()
    assert np.array_equal(poses(obj, [42, 70]), damaged) and action_names() == ["walk_damaged"]
    assert all(obj.path_resolve(curve.data_path) for curve in curves(obj))


def linked_duplicate(obj):
    """The copy that Alt+D makes, which plays the same action and inherits the trial."""
    activate(obj)
    bpy.ops.object.duplicate(linked=True)
    return bpy.context.object


@pytest.mark.parametrize("keeps_the_copy", [True, False])
@pytest.mark.parametrize("then", ["strength", "tick", "fix_here", "clean", "revert"])
def test_an_action_kept_on_one_of_two_duplicates_stays_whatever_the_other_does(tmp_path, keeps_the_copy, then):
    obj = load(DAMAGED)
    source = keys(obj)
    clean()
    whole = keys(obj)
    obj.mocap_recovery.strength = 0.5
    half = keys(obj)
    copy = linked_duplicate(obj)
    keeper, other = (copy, obj) if keeps_the_copy else (obj, copy)
    activate(keeper)
    ops.keep()
    keeper_name = keeper.name
    activate(other)
    other = reopen(tmp_path / "saved.blend")
    if then == "strength":
        for strength, expected in ((1, whole), (0, source)):
            other.mocap_recovery.strength = strength
            assert not changed_keys(expected, keys(other))
    elif then == "tick":
        other.mocap_recovery.faults[0].mend = False
    else:
        select(other, "Chest")
        bpy.context.scene.frame_set(42)
        getattr(ops, then)()
    keeper = bpy.data.objects[keeper_name]
    assert not changed_keys(half, keys(keeper)) and actions.active_action(keeper).name == "walk_damaged cleaned"
    assert len(bpy.data.actions) == (2 if then == "revert" else 3)


def test_each_of_two_duplicates_has_its_own_strength():
    obj = load(DAMAGED)
    source = keys(obj)
    clean()
    whole = keys(obj)
    copy = linked_duplicate(obj)
    copy.mocap_recovery.strength = 0
    assert not changed_keys(source, keys(copy)) and not changed_keys(whole, keys(obj))


@pytest.mark.parametrize("how", ["alone", "hierarchy", "editable hierarchy"])
@pytest.mark.parametrize("analysed_in_the_library", [False, True])
def test_a_library_override_is_cleaned_and_survives_saving(tmp_path, analysed_in_the_library, how):
    source = keys(load(DAMAGED))
    if analysed_in_the_library:
        ops.analyse()
    obj = overridden(tmp_path / "library.blend", how)
    ops.analyse()
    select(obj, "Chest")
    ops.mark(kind="PROTECTED", start=30, end=50)
    clean()
    obj.mocap_recovery.strength = 0.5
    fault_list.listed_faults(obj.mocap_recovery)[0].mend = False
    half, summary = keys(obj), obj.mocap_recovery.summary
    obj = reopen(tmp_path / "shot.blend")
    listed = fault_list.listed_faults(obj.mocap_recovery)
    assert not changed_keys(half, keys(obj)) and changed_keys(source, half) and len(marks.current_marks(obj)) == 1
    assert obj.mocap_recovery.summary == summary and [fault.mend for fault in listed[:2]] == [False, True]
    obj.mocap_recovery.strength = 1
    ops.keep()
    kept = keys(obj)
    obj = reopen(tmp_path / "shot.blend")
    assert changed_keys(half, kept) and not changed_keys(kept, keys(obj)) and not ops.revert.poll()


class Animator:
    """Does things at random, and remembers what must not be lost."""

    def __init__(self, seed, folder):
        self.rng, self.path = np.random.default_rng(seed), folder / "saved.blend"
        self.source = keys(load(DAMAGED))
        self.kept, self.edits, self.history = {}, [], []
        self.remember()

    @property
    def obj(self):
        return bpy.data.objects[0]

    def remember(self):
        """Push an undo step, and record what must exist at it."""
        bpy.ops.ed.undo_push()
        self.history.append((dict(self.kept), list(self.edits)))

    def frames(self):
        """A random first and last frame."""
        return sorted(self.rng.integers(1, 180, 2).tolist())

    def clean(self):
        start, end = self.frames()
        clean(use_range=bool(self.rng.random() < 0.3), frame_start=start, frame_end=end)

    def strength(self):
        self.obj.mocap_recovery.strength = self.rng.choice([0, 1, self.rng.random()])

    def tick(self):
        if faults := self.obj.mocap_recovery.faults[:4]:
            faults[self.rng.integers(len(faults))].mend ^= True

    def mark(self):
        select(self.obj, self.rng.choice(BONES))
        start, end = self.frames()
        ops.mark(kind=self.rng.choice(["BAD", "PROTECTED"]), start=start, end=min(end, start + 12))

    def fix_here(self):
        select(self.obj, "LeftHand", "Head")
        bpy.context.scene.frame_set(int(self.rng.choice([30, 70, 150])))
        ops.fix_here()

    def edit(self):
        # Away from where Fix Here is used, which may rightly replace a key.
        frame = int(self.rng.choice([*range(2, 20), *range(40, 56), *range(90, 135)]))
        edited_frames = [edited_frame for _, edited_frame, _ in self.edits]
        if trial_state(self.obj) is TrialState.CLEANED and frame not in edited_frames:
            self.edits.append(edit(self.obj, self.rng.choice(BONES), frame))

    def keep(self):
        if trial_state(self.obj, owner=self.obj).has_result:
            ops.keep()
            self.kept[actions.active_action(self.obj).name] = keys(self.obj)

    def revert(self):
        if ops.revert.poll():
            ops.revert()

    def switch(self):
        if ops.show.poll():
            ops.show()

    def choose_the_source(self):
        actions.assign_action(self.obj, bpy.data.actions["walk_damaged"], actions.active_slot(self.obj))

    def undo(self):
        if len(self.history) > 1:
            bpy.ops.ed.undo()
            self.history.pop()
            self.kept, self.edits = self.history.pop()

    def reopen(self):
        reopen(self.path)
        self.history.clear()

    def check(self):
        """Assert that the source, the kept actions and the edits are all intact, and that no rotation jumps."""
        found = {action.name: keys(self.obj, action) for action in bpy.data.actions}
        for name, then in {"walk_damaged": self.source, **self.kept}.items():
            assert not changed_keys(then, found[name]), name
        assert all(any(holds(each, *made) for each in found.values()) for made in self.edits)
        # Half a turn can be real: between a fixed key and a flip whose strength is then lowered.
        assert not [name for name, each in found.items() if new_jumps(self.source, each, np.pi + 0.3)]


# How likely each of the animator's steps is, relative to the others.
STEP_WEIGHTS = {
    "clean": 4,
    "strength": 4,
    "tick": 4,
    "edit": 4,
    "mark": 2,
    "keep": 1,
    "revert": 1,
    "undo": 1,
    "reopen": 1,
}
STEP_WEIGHTS |= {"fix_here": 1, "switch": 1, "choose_the_source": 1}


@pytest.mark.parametrize("seed", range(8))
def test_any_sequence_loses_nothing_and_makes_no_jump(tmp_path, seed):
    animator = Animator(seed, tmp_path)
    steps = animator.rng.choice([name for name, times in STEP_WEIGHTS.items() for _ in range(times)], 40)
    for step in ["clean", *steps, "reopen"]:
        print(step)
        getattr(animator, step)()
        animator.remember()
        animator.check()
    assert animator.edits or animator.kept
