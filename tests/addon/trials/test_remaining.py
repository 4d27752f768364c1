"""Faults that remain: doubtful ones that a tick mends, and those that are only pointed out."""

from dataclasses import replace

import bpy
import numpy as np
import pytest
from mathutils import Matrix
from scenes import (
    activate,
    animate,
    bone_curves,
    changed_keys,
    clean,
    curves,
    edit,
    holds,
    keys,
    load,
    new_jumps,
    new_object,
    nudge,
    overridden,
    poses,
    reopen,
    select,
    set_keys,
    take,
    values_of,
)

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.keys.keyframes import read_keys
from mocap_recovery.addon.trials import fault_list, marker_empties, solving, takes
from mocap_recovery.addon.ui import animation_editors, text
from mocap_recovery.core.clips import mixing
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.job import Fault
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.recover import recover
from support import DAMAGED, WALK, degrees

ops = bpy.ops.mocap_recovery
SWAY = 0.5 * np.sin(np.arange(120)[:, None] / 24 * [1.1, 1.7, 2.3])  # (frames, 3): a smooth motion
NECK_POP = Fault("pop", "Neck", 19, 24, 20.0)  # on Blender's frames 20 to 25
SLIP = Fault("slip", "LeftFoot", 99, 109, 2.0, "location", has_repair=False)


@pytest.fixture
def doubting(monkeypatch):
    """A function that makes core's results list these faults as remaining, and returns the list that they go into.

    Each repair turns or shifts the fault's samples by its size. So the tests can put a doubt anywhere they like.
    """
    results = []

    def proposed_for(clip, faults):
        locations = np.copy(clip.locations)
        turns = None if isinstance(clip, Points) else np.copy(clip.rotations)
        for fault in faults:
            samples = fault.where(clip.names)
            if fault.channel == "location":
                locations[samples] += [fault.size / 100, 0, 0]
            else:
                turn = rotations.from_vector(np.radians([0, fault.size, 0]))
                turns[samples] = rotations.multiply(turn, turns[samples])
        moved = clip.with_locations(locations)
        return moved if turns is None else replace(moved, rotations=turns)

    def list_as_remaining(*faults, only=object):
        def recover_with_doubts(clip, settings, hints):
            result = yield from recover(clip, settings, hints)
            own = [fault for fault in faults if fault.bone in ("", *clip.names) and isinstance(clip, only)]
            doubts = [fault for fault in own if fault.has_repair]
            proposed = None
            if doubts:
                proposed = yield from mixing.mix(result.clip, proposed_for(result.clip, doubts), ~hints.protected)
            results.append(replace(result, remaining=own, proposed=proposed))
            return results[-1]

        for module in (solving, marker_empties):
            monkeypatch.setattr(module, "recover", recover_with_doubts)
        return results

    return list_as_remaining


def action_names():
    return sorted(bpy.data.actions.keys())


def changed_places(before, after):
    """The bone and frame of each key that differs."""
    return {(path.split('"')[1], frame) for path, frame in changed_keys(before, after)}


def places(bone, first, last):
    return {(bone, frame) for frame in range(first, last + 1)}


@pytest.mark.parametrize("mode", ["NATIVE", "QUATERNION"])
@pytest.mark.parametrize("method", ["AUTO", "SPATIOTEMPORAL"])
@pytest.mark.parametrize(
    "doubt",
    [NECK_POP, Fault("pop", "Chest", 35, 41, 20.0), Fault("jump", "Hips", 90, 179, 170.0)],
    ids=["on its own", "over a mended fault", "to the end"],
)
def test_a_tick_gives_the_proposed_keys_and_unticking_gives_back_the_results(doubting, mode, method, doubt):
    other = Fault("spike", doubt.bone, 4, 5, 30.0)
    results = doubting(doubt, other)
    obj = load(DAMAGED, rotate_mode=mode)
    source = keys(obj)
    clean(method=method)
    state, mended, (result,) = obj.mocap_recovery, keys(obj), results
    assert [fault.mend for fault in state.remaining] == [False, False] and len(state.faults) == len(result.faults)
    assert degrees(take(obj).motion, result.clip).max() < 0.1

    state.remaining[0].mend = True
    assert changed_places(mended, keys(obj)) == places(doubt.bone, doubt.start + 1, doubt.end + 1)
    assert degrees(take(obj).motion, result.proposed)[doubt.where(result.clip.names)].max() < 0.1
    assert not new_jumps(source, keys(obj), np.pi + 0.3)
    state.remaining[0].mend = False
    assert not changed_keys(mended, keys(obj))


def creeping_thigh(obj):
    """Make a thigh drift by 35° over three seconds and then snap back, as an inertial sensor does."""
    curve = bone_curves(obj, "RightUpLeg")[2]
    for index, creep in enumerate(np.linspace(0, 0.6, 90), 30):
        nudge(curve, index, creep)


def heading_reset(obj):
    """Turn the take by 80° from frame 90 on, about the vertical through where the root then is."""
    matrices = [Matrix(pose[0].tolist()) for pose in poses(obj, range(90, 181))]
    pivot = Matrix.Translation(matrices[0].translation)
    root = obj.pose.bones[0]
    for frame, matrix in enumerate(matrices, 90):
        root.matrix = pivot @ Matrix.Rotation(np.radians(80), 4, "Z") @ pivot.inverted() @ matrix
        for path in ("location", "rotation_euler"):
            root.keyframe_insert(path, frame=frame)


def cut_out(obj):
    """Take half a second out of the take after frame 80, and close the gap."""
    for curve in curves(obj):
        values = np.delete(read_keys(curve)[:, 1], np.s_[80:95])
        set_keys(curve, np.column_stack([np.arange(len(values)) + 1, values]))


@pytest.mark.parametrize(("damage", "frame"), [(heading_reset, 90), (creeping_thigh, 120), (cut_out, 80)])
@pytest.mark.parametrize("how", ["tick", "Fix Here", "Fix Here without a Clean"])
def test_a_doubt_that_core_finds_is_left_until_the_user_mends_it(damage, frame, how):
    obj = load()
    damage(obj)
    source, state = keys(obj), obj.mocap_recovery

    def jolt():
        return np.linalg.norm(np.diff(poses(obj, range(frame - 3, frame + 5))[..., :3, 3], 2, axis=0), axis=-1).max()

    before = jolt()
    if how != "Fix Here without a Clean":
        clean()
        assert not changed_keys(source, keys(obj)) and state.summary.endswith("left to check")
    if how == "tick":
        fault_list.doubts(state)[0].mend = True
    else:
        select(obj, *obj.pose.bones.keys())
        bpy.context.scene.frame_set(frame)
        ops.fix_here()
    # Without a list Fix Here searches at a higher sensitivity, at which core offers less of a snap.
    share_left = 2 / 3 if (how, damage) == ("Fix Here without a Clean", creeping_thigh) else 1 / 4
    assert jolt() < before * share_left and "left to check" not in state.summary
    assert len({frame for _, frame in changed_keys(source, keys(obj))}) > 20
    ops.revert()
    assert not changed_keys(source, keys(obj))


def test_strength_blends_a_ticked_doubt(doubting):
    doubting(NECK_POP)
    obj = load(DAMAGED)
    source, before = keys(obj), take(obj).motion
    clean()
    state = obj.mocap_recovery
    state.remaining[0].mend = True
    state.strength = 0.25
    assert degrees(take(obj).motion, before)[NECK_POP.where(before.names)] == pytest.approx(5, abs=0.1)
    state.strength = 0
    assert not changed_keys(source, keys(obj))


def test_a_spike_that_is_kept_turns_with_a_ticked_turn_around_it(doubting):
    doubting(Fault("jump", "Chest", 20, 179, 90.0))
    obj = load(DAMAGED)
    source, before = keys(obj), take(obj).motion
    clean()
    state, mended = obj.mocap_recovery, take(obj).motion
    state.remaining[0].mend = True
    turned = take(obj).motion
    state.faults[0].mend = False
    fault = slice(38, 46), before.names.index(state.faults[0].bone)
    size = degrees(before, mended)[fault]
    assert size.min() > 10 and degrees(take(obj).motion, turned)[fault] == pytest.approx(size, abs=0.1)
    state.remaining[0].mend = False
    assert changed_places(source, keys(obj)).isdisjoint(places("Chest", 39, 46))


def test_a_doubt_within_a_doubtful_smoothing_keeps_its_own_tick(doubting):
    doubting(Fault("jitter", "", 0, 179, 1.0), NECK_POP)
    obj = load()
    source = keys(obj)
    clean()
    smoothing, pop = obj.mocap_recovery.remaining
    pop.mend = True
    assert changed_places(source, keys(obj)) == places("Neck", 20, 25)
    smoothing.mend, pop.mend = True, False
    on_neck = {place for place in changed_places(source, keys(obj)) if place[0] == "Neck"}
    assert on_neck == places("Neck", 1, 180) - places("Neck", 20, 25)


@pytest.mark.parametrize("was_ticked", [False, True])
def test_a_take_with_only_doubts_keeps_its_source_unless_one_is_ticked(doubting, was_ticked):
    doubting(NECK_POP)
    obj = load()
    state, source = obj.mocap_recovery, keys(obj)
    clean()
    untouched = state.summary
    assert action_names() == ["walk"] and not state.faults and untouched.endswith("1 pop left to check")
    if was_ticked:
        state.remaining[0].mend = True
        assert actions.active_action(obj).name == "walk cleaned"
        assert changed_places(source, keys(obj)) == places("Neck", 20, 25)
        assert state.summary == "1 pop mended on 1 bone; no jitter found"
        state.strength = 0
        assert state.result  # or the slider would be disabled under the pointer
        state.remaining[0].mend = False
    assert state.summary == untouched and ops.keep() == {"FINISHED"}
    assert action_names() == [actions.active_action(obj).name] == ["walk"] and not changed_keys(source, keys(obj))
    assert not state.remaining and not state.proposal


def test_an_edit_outlasts_unticking_the_only_doubt(doubting):
    doubting(NECK_POP)
    obj = load()
    source = keys(obj)
    clean()
    obj.mocap_recovery.remaining[0].mend = True
    made = edit(obj, "Head", 60)
    obj.mocap_recovery.remaining[0].mend = False
    assert changed_places(source, keys(obj)) == {("Head", 60)} and holds(keys(obj), *made)


def add_a_key(curve):
    curve.keyframe_points.insert(170.5, 0.25)


def delete_a_key(curve):
    curve.keyframe_points.remove(curve.keyframe_points[170])


def change_a_doubtful_key(curve):
    nudge(curve, 21, 0.125)


def move_all_keys(curve):
    set_keys(curve, read_keys(curve) + np.array([100, 0]))


@pytest.mark.parametrize("mode", ["NATIVE", "QUATERNION"])
@pytest.mark.parametrize(
    ("change", "mended"),
    [
        (add_a_key, {20, 21, 22, 23, 24, 25}),
        (delete_a_key, {20, 21, 22, 23, 24, 25}),
        (change_a_doubtful_key, {20, 21, 23, 24, 25}),
        (move_all_keys, set()),
    ],
)
def test_a_tick_keeps_what_was_edited_while_the_source_played(doubting, tmp_path, mode, change, mended):
    doubting(NECK_POP)
    obj = load(rotate_mode=mode)
    clean()
    for curve in bone_curves(obj, "Neck"):
        change(curve)
    obj.data.bones["Neck"].name = "Throat"
    obj = reopen(tmp_path / "saved.blend")
    edited = keys(obj)
    obj.mocap_recovery.remaining[0].mend = True
    assert changed_places(edited, keys(obj)) == {("Throat", frame) for frame in mended}


def test_a_tick_does_not_bring_back_a_curve_that_was_deleted_from_the_source(doubting):
    doubting(NECK_POP)
    obj = load()
    clean()
    curve = bone_curves(obj, "Neck")[1]
    actions.fcurves(actions.active_action(obj), actions.active_slot(obj)).remove(curve)
    edited = keys(obj)
    obj.mocap_recovery.remaining[0].mend = True
    assert keys(obj).keys() == edited.keys()


def test_a_program_that_ticks_every_fault_mends_no_doubt(doubting):
    obj = load(DAMAGED)
    clean()
    mended, count = keys(obj), len(obj.mocap_recovery.faults)
    doubting(NECK_POP, SLIP)
    clean()
    for fault in obj.mocap_recovery.faults:
        fault.mend = True
    assert len(obj.mocap_recovery.faults) == count and not changed_keys(mended, keys(obj))
    assert obj.mocap_recovery.version == 3


def test_what_remains_leads_the_list_and_is_told_apart_from_what_was_mended(doubting):
    doubting(NECK_POP, SLIP)
    obj = load(DAMAGED)
    clean()
    state, scene = obj.mocap_recovery, bpy.context.scene
    assert state.summary.endswith("1 pop and 1 foot slip left to check") and len(state.rows) == len(state.faults) + 2
    assert animation_editors.band_ranges(obj)["REMAINING"].tolist() == [[20, 25], [100, 110]]
    for bone, frame, hint in (
        ("Neck", 20, "Doubtful: pop of 20° on Neck"),
        ("LeftFoot", 100, "Still wrong: foot slip of 2% on LeftFoot"),
    ):
        ops.step_fault()
        assert (actions.selected_bones(obj), scene.frame_current) == ([bone], frame)
        assert text.describe_fault(fault_list.row_at(state, state.fault_index)) == hint
        assert hint.lower().startswith(f"{scene.mocap_recovery_playback.verdict}:")
    ops.step_fault()
    assert state.fault_index == 0 and not scene.mocap_recovery_playback.verdict

    mended = keys(obj)
    state.remaining[1].mend = True  # The panel offers no tick, and a script's does nothing.
    assert not changed_keys(mended, keys(obj))
    state.remaining[0].mend = True
    bands = animation_editors.band_ranges(obj)
    assert bands["REMAINING"].tolist() == [[100, 110]] and [20, 25] in bands["FAULT"].tolist()
    assert state.summary.endswith("; 1 foot slip left to check")


@pytest.mark.parametrize(
    ("worse", "lesser", "verdict"),
    [
        (NECK_POP, Fault("spike", "Neck", 24, 30, 9.0), "overlapped"),
        (NECK_POP, Fault("spike", "Head", 20, 21, 9.0, others=("Neck",)), "overlapped"),
        (Fault("cut", "", 19, 24, 20.0), Fault("spike", "Head", 20, 21, 9.0), "overlapped"),
        (NECK_POP, Fault("spike", "Neck", 25, 30, 9.0), "still wrong"),
        (NECK_POP, Fault("spike", "Head", 20, 21, 9.0), "still wrong"),
        (NECK_POP, Fault("collision", "Neck", 20, 21, 9.0, impact=1.0), "still wrong"),
        (Fault("cut", "", 90, 120, 20.0), SLIP, "still wrong"),
    ],
)
def test_a_doubt_that_lost_its_tick_to_a_worse_one_says_so(doubting, worse, lesser, verdict):
    doubting(worse, replace(lesser, has_repair=False))
    state = load().mocap_recovery
    clean()
    (row,) = (row for row in state.remaining if not row.has_repair)
    assert fault_list.verdict(row) == verdict
    assert text.describe_fault(row).startswith("Overlaps a worse" if verdict == "overlapped" else "Still wrong")


def test_a_filled_gap_reads_as_a_guess():
    obj = load()
    for index in range(60, 66):
        bone_curves(obj, "Neck")[0].keyframe_points[index].co.y = np.nan
    clean()
    (fault,) = obj.mocap_recovery.faults
    assert text.describe_fault(fault).startswith("Guessed: gap")


@pytest.mark.parametrize("first", ["analyse", "clean"])
@pytest.mark.parametrize("path", [WALK, DAMAGED])
def test_a_tick_carries_over_to_the_next_clean(doubting, first, path):
    doubting(NECK_POP, Fault("pop", "Neck", 150, 152, 20.0))
    obj = load(path)
    source, state = keys(obj), obj.mocap_recovery
    getattr(ops, first)()
    state.remaining[0].mend = True
    assert len(bpy.data.actions) == (1 if first == "analyse" else 2)
    clean(sensitivity=1.1)
    assert [fault.mend for fault in state.remaining] == [True, False] and len(bpy.data.actions) == 2
    assert {place for place in changed_places(source, keys(obj)) if place[0] == "Neck"} == places("Neck", 20, 25)
    assert state.summary.endswith("; 1 pop left to check")


def test_a_doubt_is_mended_only_within_the_scope(doubting):
    doubting(NECK_POP, Fault("jitter", "Head", 0, 179, 1.0))
    obj = load()
    source, before = keys(obj), take(obj).motion
    clean(use_range=True, frame_start=20, frame_end=60)
    for fault in obj.mocap_recovery.remaining:
        fault.mend = True
    assert changed_places(source, keys(obj)) == places("Neck", 20, 25) | places("Head", 20, 60)
    assert degrees(take(obj).motion, before)[NECK_POP.where(before.names)] == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize("is_overridden", [False, True])
@pytest.mark.parametrize("path", [WALK, DAMAGED])
def test_a_doubt_can_be_ticked_and_unticked_after_reopening(doubting, tmp_path, path, is_overridden):
    doubting(NECK_POP)
    obj = load(path)
    if is_overridden:
        ops.analyse()
        obj = overridden(tmp_path / "library.blend", "hierarchy")
    clean()
    mended = keys(obj)
    for is_ticked in (True, False):
        obj = reopen(tmp_path / "saved.blend")
        (doubt,) = fault_list.doubts(obj.mocap_recovery)
        assert len(obj.mocap_recovery.rows) >= len(fault_list.all_rows(obj.mocap_recovery))
        doubt.mend = is_ticked
        assert changed_places(mended, keys(obj)) == (places("Neck", 20, 25) if is_ticked else set())


def test_a_tick_is_undone_with_the_action_that_it_made(doubting):
    doubting(NECK_POP)
    source = keys(load())
    clean()
    bpy.ops.ed.undo_push()
    bpy.context.object.mocap_recovery.remaining[0].mend = True
    bpy.ops.ed.undo_push()
    bpy.ops.ed.undo()
    obj = bpy.data.objects[0]
    assert action_names() == ["walk"] and not obj.mocap_recovery.remaining[0].mend
    obj.mocap_recovery.remaining[0].mend = True
    assert changed_places(source, keys(obj)) == places("Neck", 20, 25)


def test_a_doubt_follows_a_renamed_bone(doubting):
    doubting(NECK_POP)
    obj = load()
    clean()
    obj.data.bones["Neck"].name = "Throat"
    source = keys(obj)
    obj.mocap_recovery.remaining[0].mend = True
    assert changed_places(source, keys(obj)) == places("Throat", 20, 25)


def test_each_of_all_actions_has_its_own_doubts(doubting):
    doubting(NECK_POP)
    obj = load()
    source, state = keys(obj), obj.mocap_recovery
    actions.active_action(obj).copy().name = "second"
    ops.clean_all()
    assert state.summary == "0 of 2 actions mended; 2 with faults left to check"
    state.results["second"].remaining[0].mend = True
    ops.end_all()
    assert action_names() == ["second", "second cleaned", "walk"] and actions.active_action(obj).name == "walk"
    assert changed_places(source, keys(obj, bpy.data.actions["second cleaned"])) == places("Neck", 20, 25)


def test_fix_here_ticks_a_listed_doubt_but_a_lasting_turn_only_where_it_begins(doubting):
    doubting(Fault("jump", "Hips", 90, 179, 80.0))
    obj = load()
    source = keys(obj)
    clean()
    doubting()
    select(obj, "Hips")
    for frame, is_ticked in ((140, False), (90, True)):
        bpy.context.scene.frame_set(frame)
        ops.fix_here()
        assert obj.mocap_recovery.remaining[0].mend == is_ticked
        assert (changed_places(source, keys(obj)) >= places("Hips", 91, 180)) == is_ticked


def test_fix_here_mends_a_root_jump_to_the_end_of_a_take_that_is_longer_than_its_window():
    obj = load()
    truth = poses(obj, range(1, 181))[:, 0, :3, 3]
    for index in range(24, 180):
        nudge(bone_curves(obj, "Hips", "location")[0], index, 3)
    select(obj, "Hips")
    bpy.context.scene.frame_set(25)  # The window ends on frame 175.
    ops.fix_here()
    error = poses(obj, range(1, 181))[:, 0, :3, 3] - truth
    assert np.abs(np.diff(error, axis=0)).max() < 0.05


def test_a_doubt_on_one_marker_gives_only_that_empty_a_result(doubting):
    doubting(Fault("pop", "M1", 49, 52, 5.0, "location"), only=Points)
    empties = [new_object(f"M{number}") for number in range(3)]
    for number, empty in enumerate(empties):
        animate(empty, "location", SWAY + number / 4)
    activate(*empties)
    before = values_of(empties[1], "location")
    clean()
    empties[0].mocap_recovery.remaining[0].mend = True
    assert [bool(empty.mocap_recovery.result) for empty in empties] == [False, True, False]
    moved = values_of(empties[1], "location") - before
    assert np.flatnonzero(moved.any(axis=1)).tolist() == [49, 50, 51, 52] and np.allclose(
        moved[50], [0.05, 0, 0], atol=1e-5
    )
    empties[0].mocap_recovery.remaining[0].mend = False
    assert len(bpy.data.actions) == 3 and np.array_equal(values_of(empties[1], "location"), before)


def test_fix_here_ticks_a_doubt_on_all_the_markers_that_it_spans(doubting):
    doubting(Fault("identity", "M0", 49, 52, 5.0, "location", others=("M1",)), only=Points)
    empties = [new_object(f"M{number}") for number in range(3)]
    for number, empty in enumerate(empties):
        animate(empty, "location", SWAY + number / 4)
    activate(*empties)
    clean()
    bpy.context.scene.frame_set(51)
    ops.fix_here()
    assert [bool(empty.mocap_recovery.result) for empty in empties] == [True, True, False]
    assert all(empty.mocap_recovery.remaining[0].mend and not empty.mocap_recovery.is_stale for empty in empties)


def test_doubts_on_a_shape_key_and_on_its_object_are_ticked_apart(doubting):
    doubting(Fault("pop", "jaw", 49, 52, -1.0, "location"), Fault("pop", "Cube", 9, 10, 20.0))
    bpy.ops.mesh.primitive_cube_add()
    head = bpy.context.object
    head.shape_key_add()
    path = head.shape_key_add(name="jaw").path_from_id("value")
    shape_keys = head.data.shape_keys
    animate(shape_keys, path, 0.5 + SWAY[:, :1] / 2)
    animate(head, "rotation_euler", SWAY)
    sources = keys(shape_keys), keys(head)
    clean()
    for fault, expected in (("jaw pop", ({50, 51, 52, 53}, set())), ("Cube pop", ({50, 51, 52, 53}, {10, 11}))):
        head.mocap_recovery.remaining[fault].mend = True
        changes = [changed_keys(source, keys(owner)) for source, owner in zip(sources, (shape_keys, head))]
        assert tuple({frame for _, frame in changed} for changed in changes) == expected
    ops.revert()
    assert not changed_keys(sources[0], keys(shape_keys)) and not takes.trial_record(shape_keys).proposal
