"""Correct Depth in Blender: on empties and rigs, its row's tick, Strength, a scope, and presets."""

import bpy
import numpy as np
import pytest
from landmark_takes import NAMES, filmed, solved_rig, walking
from scenes import activate, animate, clean, curves, keys, load, new_object, nudge, poses, reopen, select, values_of
from stored import open_copy

from mocap_recovery.addon.trials import clean_inputs, fault_list
from mocap_recovery.addon.ui import animation_editors, presets
from mocap_recovery.core.cli.presets import BUILT_IN_FOLDER
from support import RELEASES

ops = bpy.ops.mocap_recovery
KNEE, SPIKE = NAMES.index("left_knee"), 40


def empties(landmarks, names=NAMES):
    """Select an empty for each landmark, with Z up as importers have it and a spike on a knee. Returns their keys."""
    bpy.context.scene.render.fps = 30
    positions = landmarks[..., [0, 2, 1]] * (1, 1, -1)
    positions[SPIKE, KNEE] += 0.4 * np.ptp(positions[0, :, 2])
    objects = [new_object(name) for name in names]
    for obj, path in zip(objects, positions.swapaxes(0, 1)):
        animate(obj, "location", path)
    activate(*objects)
    return positions.astype(np.float32)


@pytest.fixture(params=["picture", "world"])
def source(request):
    """Empties of the walk's picture landmarks, which need no real captures, or of a real video's world landmarks."""
    is_made = request.param == "picture"
    return empties(walking().picture if is_made else filmed(request.getfixturevalue("data"), 90).world)


@pytest.fixture
def rig(data, tmp_path):
    """A rig that was solved from the landmarks of a real video."""
    return load(solved_rig(data, tmp_path / "solved.bvh"))


def locations(names=NAMES):
    """(frames, landmarks, 3)"""
    return np.stack([values_of(bpy.data.objects[name], "location") for name in names], axis=1)


def state():
    return bpy.context.object.mocap_recovery


def depth_rows():
    return [row for row in state().faults if row.kind == "depth"]


def spike_row():
    return next(row for row in state().faults if row.bone == NAMES[KNEE] and row.start <= SPIKE + 1 <= row.end)


def both_versions():
    """Clean with Correct Depth off, and then by default. Returns both results."""
    clean(depth="OFF")
    off = locations()
    assert not depth_rows()
    clean()
    return off, locations()


def test_unticking_takes_out_only_the_depth_and_outlasts_the_file(source, tmp_path):
    off, on = both_versions()
    assert np.abs(on - off).max() > 0.02 and np.abs(off - source)[SPIKE, KNEE].max() > 0.1
    (row,) = depth_rows()
    assert fault_list.verdict(row) == "guessed" and "1 depth error" in state().summary
    row.mend = False
    assert np.array_equal(locations(), off) and "depth" not in state().summary
    reopen(tmp_path / "unticked.blend")
    assert np.array_equal(locations(), off)
    depth_rows()[0].mend = True
    assert np.array_equal(locations(), on)
    depth_rows()[0].mend = False
    clean()
    assert np.array_equal(locations(), off) and not depth_rows()[0].mend


def test_strength_blends_either_version(source):
    off, on = both_versions()
    state().strength = 0.5
    assert locations() == pytest.approx((source + on) / 2, abs=1e-5)
    depth_rows()[0].mend = False
    assert locations() == pytest.approx((source + off) / 2, abs=1e-5)


def test_other_ticks_and_edits_outlast_the_depths_tick(source):
    off, on = both_versions()
    spike_row().mend = False
    assert locations()[SPIKE, KNEE] == pytest.approx((source + on - off)[SPIKE, KNEE], abs=1e-5)
    nudge(curves(bpy.data.objects["nose"])[0], 5, 0.5)
    edited = locations()
    depth_rows()[0].mend = False
    assert np.array_equal(locations()[SPIKE, KNEE], source[SPIKE, KNEE]) and locations()[5, 0, 0] == edited[5, 0, 0]
    assert np.array_equal(locations()[:20, 1:], off[:20, 1:])
    depth_rows()[0].mend = True
    assert np.array_equal(locations(), edited) and not spike_row().mend


def test_the_row_is_no_stop_and_no_band():
    source = empties(walking().picture)
    clean()
    assert state().faults[0].kind == "depth"
    for _ in range(len(state().faults) + len(state().remaining)):
        ops.step_fault()
        assert fault_list.row_at(state(), state().fault_index).kind != "depth"
    assert np.ptp(animation_editors.band_ranges(bpy.context.object)["FAULT"], axis=1).max() < len(source) / 2


def test_a_range_leaves_depth_alone_unless_it_is_the_whole_take(source):
    part = {"use_range": True, "frame_start": 30, "frame_end": 60}
    clean(depth="OFF", **part)
    off = locations()
    clean(depth="ON", **part)
    assert np.array_equal(locations(), off) and "Scope leaves some out" in state().notes
    clean(use_range=True, frame_start=1, frame_end=len(source))
    assert depth_rows()


def test_a_kept_correction_is_never_made_again(source, tmp_path):
    clean()
    ops.keep()
    nudge(curves(bpy.context.object)[0], 20, 0.5)  # so that the next Clean has a result to keep too
    for _ in range(2):
        reopen(tmp_path / "kept.blend")
        clean(depth="ON")
        assert not depth_rows() and "in this take already" in state().notes
        ops.keep()


def test_a_result_that_was_kept_unticked_can_still_be_corrected():
    empties(walking().picture)
    clean()
    depth_rows()[0].mend = False
    ops.keep()
    clean(depth="ON")
    assert "in this take already" not in state().notes


def test_numbered_empties_are_corrected_whichever_is_active():
    names = [f"landmark_{number}" for number in range(len(NAMES))]
    empties(walking().picture)
    clean()
    empties(walking().picture, names)
    activate(bpy.data.objects[names[15]], *(bpy.data.objects[name] for name in names))
    clean()
    assert depth_rows() and names[KNEE] in [row.bone for row in state().faults]
    assert locations(names) == pytest.approx(locations(), abs=1e-4)


def test_latent_with_nothing_lost_does_not_trade_the_repairs_for_depth():
    empties(walking().picture)
    clean()
    mended = locations()
    clean(method="LATENT")
    assert np.array_equal(locations(), mended)


def test_a_rig_is_unticked_even_after_a_bone_is_renamed(rig):
    frames = range(1, 60, 7)
    clean()
    off = poses(rig, frames)
    assert not depth_rows()
    clean(depth="ON")
    on = poses(rig, frames)
    assert np.abs(on - off).max() > 0.05
    for bone in rig.data.bones[:]:
        bone.name += " renamed"
    depth_rows()[0].mend = False
    assert poses(rig, frames) == pytest.approx(off, abs=1e-4)
    depth_rows()[0].mend = True
    assert poses(rig, frames) == pytest.approx(on, abs=1e-4)


def test_selected_bones_leave_depth_alone(rig):
    select(rig, *rig.pose.bones.keys()[:-3])
    clean(depth="ON", only_selected=True)
    assert not depth_rows() and "Scope leaves some out" in state().notes


def test_fix_here_changes_a_moment_even_with_depth_on(rig):
    bpy.context.scene.mocap_recovery.depth = "ON"
    clean()
    before = keys(rig)
    select(rig, *rig.pose.bones.keys())
    bpy.context.scene.frame_set(30)
    ops.fix_here()
    changed = np.any([pairs[:, 1] != before[name][:, 1] for name, pairs in keys(rig).items()], axis=0)
    assert 0 < changed.mean() < 1 / 4


@pytest.mark.parametrize("path", [BUILT_IN_FOLDER / "Optical.py", RELEASES / "1.1.0" / "preset.py"])
def test_a_preset_that_does_not_name_depth_means_auto(path):
    panel = bpy.context.scene.mocap_recovery
    for each, depth in ((BUILT_IN_FOLDER / "One_Camera.py", "ON"), (path, "AUTO")):
        bpy.ops.script.execute_preset(filepath=str(each), menu_idname="MOCAP_RECOVERY_PT_presets")
        assert panel.depth == depth
    panel.depth = "OFF"
    assert presets.matching_preset(panel) == "Custom"


def test_a_trial_of_1_1_0_is_out_of_date_only_once_depth_changes(tmp_path):
    open_copy(RELEASES / "1.1.0", tmp_path)
    obj, scene = bpy.data.objects["Locked"], bpy.context.scene
    assert len(obj.mocap_recovery.basis.splitlines()) == 2
    stored = clean_inputs.changed_settings(obj, scene)
    assert stored.isdisjoint({"depth", "only_selected", "version"})
    scene.mocap_recovery.depth = "OFF"
    assert clean_inputs.changed_settings(obj, scene) == stored | {"depth"}


def test_the_panel_asks_for_a_clean_when_depth_changes():
    obj, scene = load(), bpy.context.scene
    clean()
    assert not clean_inputs.what_changed(obj, scene)
    scene.mocap_recovery.depth = "ON"
    assert clean_inputs.what_changed(obj, scene) == "Settings"


def test_a_ticked_doubt_is_mended_in_either_version(data):
    landmarks = filmed(data).world
    empties(np.delete(landmarks, slice(70, 100), axis=0))  # a cut

    def with_doubts_ticked(**settings):
        clean(**settings)
        for row in fault_list.doubts(state()):
            row.mend = False
        before = locations()
        for row in fault_list.doubts(state()):
            row.mend = True
        assert not np.array_equal(locations(), before)
        return locations()

    off, on = with_doubts_ticked(depth="OFF"), with_doubts_ticked()
    depth_rows()[0].mend = False
    assert np.array_equal(locations(), off) and not np.array_equal(on, off)
