"""Optical markers in Blender: cleaning empties, swapping two by hand, and importing them with their armature."""

import bpy
import numpy as np
import pytest
from scenes import activate, curves, keys, new_object, poses, pushed_down, reopen, set_keys, values_of

import c3d_files
from mocap_recovery.addon.trials.trial_state import trial_state
from mocap_recovery.core.maths.arrays import norm
from worn import GAIT, columns, exchanged, fallen, hidden, markers

TRUTH = markers(seconds=4, fps=30)
ops = bpy.ops.mocap_recovery


def empties(points, *names):
    """Selected empties by name, for all of the points or only these, with no keys in their gaps."""
    bpy.context.scene.render.fps = 30
    made = {}
    for name in names or points.names:
        path = points.positions[:, points.names.index(name)]
        seen = np.flatnonzero(~np.isnan(path[:, 0]))
        made[name] = new_object(name)
        made[name].keyframe_insert("location", frame=1)
        for curve in curves(made[name]):
            set_keys(curve, np.column_stack([seen + 1, path[seen, curve.array_index]]))
    activate(*made.values())
    return made


def errors(obj):
    return norm(values_of(obj, "location") - TRUTH.positions[:, TRUTH.names.index(obj.name)])


def test_empties_get_the_same_check_and_their_gaps_get_keys():
    damaged = fallen(hidden(exchanged(TRUTH, slice(30, 70), "Lf0", "Lf1"), slice(40, 90), "Rg0"), 60, "Rd1")
    made = empties(damaged)
    source = keys(made["Rg0"])
    assert ops.clean() == {"FINISHED"}
    faults = bpy.context.object.mocap_recovery.faults
    assert sorted((fault.kind, fault.bone) for fault in faults) == [
        ("fallen", "Rd1"),
        ("marker_swap", "Lf0"),
        ("missing", "Rg0"),
    ]
    assert {name for name, obj in made.items() if errors(obj).any()} == {"Rg0", "Rd1"}
    assert max(errors(obj).max() for obj in made.values()) < 0.012

    next(fault for fault in faults if fault.kind == "marker_swap").mend = False
    assert errors(made["Lf0"])[30:70].min() > 0.04 and errors(made["Lf1"])[30:70].min() > 0.04
    ops.revert()
    assert all(np.array_equal(pairs, source[name]) for name, pairs in keys(made["Rg0"]).items())


def test_keys_that_an_exporter_dropped_from_a_still_stretch_are_no_gap():
    still = TRUTH.take(np.r_[:50, [50] * 30, 51:120])
    empties(hidden(still, slice(52, 78), "Lf0", "Rg0"))
    ops.clean()
    assert not any(fault.kind == "missing" for fault in bpy.context.object.mocap_recovery.faults)


@pytest.mark.parametrize(
    ("frames", "arguments"),
    [
        (slice(30, 70), {"start": 31, "end": 70}),
        (slice(30, None), {"start": 31}),
        (slice(30, None), {"start": 31, "end": 40, "to_end": True}),
        (slice(None), {}),
    ],
    ids=str,
)
def test_two_markers_are_swapped_by_hand_on_trial(tmp_path, frames, arguments):
    one, other = empties(exchanged(TRUTH, frames, "Lf0", "Rg1"), "Lf0", "Rg1").values()
    source, before = one.animation_data.action, keys(one)
    assert ops.swap_markers(**arguments) == {"FINISHED"}
    assert not errors(one).any() and not errors(other).any() and trial_state(other).has_result
    assert all(np.array_equal(pairs, before[name]) for name, pairs in keys(one, source).items())
    ops.keep()
    assert not errors(reopen(tmp_path / "kept.blend")).any()


def test_a_gap_changes_sides_with_a_swap_and_revert_takes_it_back():
    one, other = empties(hidden(TRUTH, slice(40, 50), "Lf0"), "Lf0", "Lf1").values()
    ops.swap_markers(start=31, end=70)
    assert [len(values_of(obj, "location")) for obj in (one, other)] == [120, 110]
    ops.revert()
    assert [len(values_of(obj, "location")) for obj in (one, other)] == [110, 120]


def test_a_swap_by_hand_goes_by_the_scenes_frames():
    pair = empties(exchanged(TRUTH, slice(30, 70), "Lf0", "Lf1"), "Lf0", "Lf1").values()
    strips = [pushed_down(obj, start=101) for obj in pair]
    ops.swap_markers(start=131, end=170)
    path = np.column_stack([pairs[:, 1] for pairs in keys(next(iter(pair)), strips[0].action).values()])
    assert np.array_equal(path, TRUTH.positions[:, columns(TRUTH, "Lf0")[0]])


@pytest.mark.parametrize("cause", ["share a parent", "none of them locked", "a key on those frames"])
def test_a_swap_that_cannot_be_made_says_why_and_changes_nothing(cause):
    one, other = empties(TRUTH, "Lf0", "Lf1").values()
    if "parent" in cause:
        other.parent = new_object("Stage")
    curves(other)[0].lock = "locked" in cause
    with pytest.raises(RuntimeError, match=cause):
        ops.swap_markers(start=500 if "frames" in cause else 1)
    assert not trial_state(one).is_open and not errors(one).any()


def test_a_swap_needs_just_two_empties():
    made = list(empties(TRUTH, "Lf0", "Lf1", "Lf2").values())
    assert [activate(*made[:count]) and ops.swap_markers.poll() for count in (1, 2, 3)] == [False, True, False]


@pytest.mark.parametrize("has_markers", [True, False])
def test_a_full_body_is_imported_as_an_armature_among_its_markers(tmp_path, has_markers):
    take = markers(GAIT, 4, 30)
    damaged = exchanged(take, slice(40, 80), "LKNE", "LANK")
    c3d_files.write(tmp_path / "take.c3d", 1000 * damaged.positions, take.names)
    assert ops.import_take(filepath=str(tmp_path / "take.c3d"), markers=has_markers) == {"FINISHED"}
    rig = bpy.context.object
    assert rig.type == "ARMATURE" and bpy.context.selected_objects == [rig]
    assert [(fault.kind, fault.bone) for fault in rig.mocap_recovery.faults] == [("marker_swap", "LeftLeg")]
    assert sum(obj.type == "EMPTY" for obj in bpy.data.objects) == has_markers * len(take.names)

    def knee():
        return poses(rig, [60])[0, rig.pose.bones.find("LeftLeg"), :3, 3]

    cleaned = knee()
    if has_markers:
        assert 0.03 < norm(cleaned - np.array(bpy.data.objects["LKNE"].location)) < 0.08
    ops.show(source=True)
    assert norm(knee() - cleaned) > 0.03
