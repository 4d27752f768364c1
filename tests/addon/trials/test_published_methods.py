"""The methods other than Auto in Blender: unticking their changes, live update from their sliders, and Rigify."""

import bpy
import numpy as np
import pytest
from scenes import bone_curves, changed_keys, clean, edit, keys, load, nudge, select, set_keys

from mocap_recovery.addon.state import reactions
from mocap_recovery.addon.trials import (
    clean_inputs,
    fault_list,
    live_update,
)
from mocap_recovery.addon.ui import animation_editors
from support import DAMAGED, LOW_RANK

ops = bpy.ops.mocap_recovery


def load_jittery_walk():
    """Load the sample walk, with jitter on every rotation and a spike on the left thigh's key 40."""
    obj, rng = load(), np.random.default_rng(0)
    for bone in obj.pose.bones:
        for curve in bone_curves(obj, bone.name):
            pairs = np.array([key.co for key in curve.keyframe_points])
            set_keys(curve, pairs + rng.normal(0, 0.03, pairs.shape) * (0, 1))
    nudge(bone_curves(obj, "LeftUpLeg")[0], 40, 1)
    return obj


@pytest.mark.parametrize("method", [*LOW_RANK, "poselet", "latent"])
def test_unticking_everything_gives_back_the_source(method):
    obj = load_jittery_walk()
    before = keys(obj)
    select(obj, "RightLeg")
    ops.mark(kind="BAD", start=60, end=90)
    clean(method=method.upper().replace("-", "_"))
    assert changed_keys(before, keys(obj))
    *others, last = obj.mocap_recovery.faults
    with reactions.paused():
        for fault in others:
            fault.mend = False
    last.mend = False
    assert not changed_keys(before, keys(obj))


def test_unticked_jitter_leaves_a_spike_within_it_mended():
    obj = load_jittery_walk()
    before, state, path = keys(obj), obj.mocap_recovery, obj.pose.bones["LeftUpLeg"].path_from_id("rotation_euler")
    clean(method="SPATIOTEMPORAL")
    tally = state.summary.split(";")[0]
    assert (
        len(animation_editors.band_ranges(obj)["FAULT"])
        == len(fault_list.faults_except_jitter(state))
        < len(state.faults)
    )
    state.faults["LeftUpLeg jitter"].mend = False
    for _ in range(2):
        moved = np.abs(keys(obj)[path, 0] - before[path, 0])[:, 1]
        assert moved[40] > 0.8 and np.count_nonzero(moved) < 5
        assert state.summary.startswith(f"{tally} (1 unticked)")
        clean(method="SPATIOTEMPORAL")


def drag_sliders(obj, **values):
    """Change the panel's settings, and run the live update as a window would. Returns whether the keys changed."""
    before, scene = keys(obj), bpy.context.scene
    for name, value in values.items():
        setattr(scene.mocap_recovery, name, value)
    assert not changed_keys(before, keys(obj)), "a script's setting is for its next Clean"
    live_update.clean_after_slider_change([obj], scene)
    return bool(changed_keys(before, keys(obj)))


def test_the_trial_follows_a_slider():
    obj = load_jittery_walk()
    bpy.context.scene.mocap_recovery.method = "SPATIOTEMPORAL"
    clean()
    assert (
        drag_sliders(obj, wavelet_weight=3)
        and not clean_inputs.what_changed(obj, bpy.context.scene)
        and len(bpy.data.actions) == 2
    )
    followed = keys(obj)
    clean()
    assert not changed_keys(followed, keys(obj))


def test_a_slider_starts_no_trial_and_undoes_no_work():
    obj = load(DAMAGED)
    assert not drag_sliders(obj, smoothing=2)
    ops.analyse()
    assert not drag_sliders(obj, smoothing=3)
    clean()
    assert not drag_sliders(obj, method="SPATIOTEMPORAL", wavelet_weight=2)
    clean()
    assert drag_sliders(obj, wavelet_weight=4)
    edit(obj, "Head", 20)
    assert not drag_sliders(obj, wavelet_weight=1) and clean_inputs.what_changed(obj, bpy.context.scene) == "Settings"


def test_rigifys_human_metarig_fits_the_prior(rigify_files):
    bpy.ops.wm.open_mainfile(filepath=rigify_files["metarig"])
    obj = bpy.context.active_object
    for frame in range(60):
        for bone in (obj.pose.bones[name] for name in ("spine", "thigh.L", "thigh.R", "upper_arm.L", "spine.006")):
            bone.rotation_quaternion.x = 0.15 * np.sin(frame / 5 + len(bone.name)) + 0.5 * (
                frame == 30 and bone.name == "thigh.L"
            )
            bone.keyframe_insert("rotation_quaternion", frame=frame)
    ops.map_bones()
    found = {item.name: item.bone for item in obj.mocap_recovery.bone_map}
    roles = ("pelvis", "head", "left_hip", "left_ankle", "left_toe", "right_shoulder", "right_wrist")
    assert [found[role] for role in roles] == [
        "spine",
        "spine.006",
        "thigh.L",
        "foot.L",
        "toe.L",
        "upper_arm.R",
        "hand.R",
    ]
    assert not found["head_end"].startswith("brow")
    clean(method="POSELET")
    assert (obj.mocap_recovery.faults[0].bone, obj.mocap_recovery.faults[0].start) == ("thigh.L", 30)
