"""Ground and Rebuild Travel in Blender: a layer that ticks and marks do not break, on the mesh's own sole."""

import lzma

import bpy
import numpy as np
import pytest
from scenes import activate, add_skin, bone_curves, clean, keys, load, nudge, poses, reopen, select, set_keys

from mocap_recovery.addon.trials import clean_inputs
from mocap_recovery.core.maths.arrays import norm

FRAMES = range(1, 181)
PLACED = {"ground": True, "travel": True, "lock_feet": True, "floor_height": 0}
ops = bpy.ops.mocap_recovery


def pinned_in_the_air():
    """The sample walk, with its hips kept in one place well above the floor."""
    obj = load()
    for curve in bone_curves(obj, "Hips", "location"):
        set_keys(curve, [(frame, curve.evaluate(1)) for frame in FRAMES])
    obj.location.z = 0.8
    return activate(obj)


def path_of(obj, bone="Hips"):
    return poses(obj, FRAMES)[:, obj.pose.bones.find(bone), :3, 3]


def untick(obj, bone):
    faults = [fault for fault in obj.mocap_recovery.faults if fault.bone in (bone, "") and fault.kind != "jitter"]
    assert faults
    for fault in faults:
        fault.mend = False


@pytest.mark.parametrize("event", ["", "rename", "reopen"])
def test_an_unticked_fault_comes_back_on_the_rebuilt_path(event, tmp_path):
    obj = pinned_in_the_air()
    nudge(bone_curves(obj, "Hips", "location")[0], 99, 0.2)
    clean(**PLACED)
    mended = path_of(obj)
    assert norm(mended[-1] - mended[0]) > 4
    name = "Pelvis" if event == "rename" else "Hips"
    obj.data.bones["Hips"].name = name
    if event == "reopen":
        obj = reopen(tmp_path / "take.blend")
    untick(obj, "Hips")
    moves = norm(path_of(obj, name) - mended)
    assert moves[99] == pytest.approx(0.2, abs=0.01) and np.delete(moves, 99).max() < 0.01


def test_a_root_without_location_curves_stays_placed_under_an_unticked_fault():
    obj = pinned_in_the_air()
    nudge(bone_curves(obj, "Hips")[0], 99, 0.8)
    curves = bone_curves(obj, "Hips", "location")
    for curve in curves:
        curve.keyframe_points.clear()
    clean(**PLACED)
    mended = path_of(obj)
    untick(obj, "Hips")
    assert norm(mended[-1] - mended[0]) > 4 and norm(path_of(obj) - mended).max() < 0.001


def test_protected_frames_go_along_and_those_out_of_range_do_not():
    obj = pinned_in_the_air()
    before = path_of(obj)
    select(obj, *obj.pose.bones.keys())
    ops.mark(kind="PROTECTED", start=80, end=100)
    clean(**PLACED)
    assert np.ptp(path_of(obj)[:, 2]) < 0.1 and path_of(obj)[:, 2].max() < 1
    clean(use_range=True, frame_start=60, frame_end=180, **PLACED)
    assert np.array_equal(path_of(obj)[:59], before[:59]) and path_of(obj)[80:170, 2].max() < 1


def test_an_airborne_mark_gives_an_arc_and_is_saved(tmp_path):
    obj = pinned_in_the_air()
    clean(**PLACED)
    ops.mark_airborne(start=90, end=105)
    assert clean_inputs.what_changed(obj, bpy.context.scene) == "Marks"
    obj = reopen(tmp_path / "take.blend")
    clean(**PLACED)
    heights = path_of(obj)[:, 2]
    assert heights[96] > heights[40] + 0.2 and abs(heights[150] - heights[40]) < 0.05


@pytest.mark.parametrize("scale", [1, 0.01])
def test_a_skinned_foot_on_tiptoe_lies_flat_on_its_own_sole(scale):
    obj = load()
    obj.scale = (scale,) * 3
    skin = add_skin(obj)
    for side in ("Left", "Right"):
        for component, radians in ((0, -0.3), (1, 0.2)):
            curve = bone_curves(obj, f"{side}Foot")[component]
            set_keys(curve, keys(obj)[curve.data_path, component] + [0, radians])
    activate(obj)
    rest = np.array(obj.data.bones["LeftFoot"].matrix_local)[:3, :3]
    clean(ground=True, lock_feet=True, floor_height=0)
    stances = [each for each in obj.mocap_recovery.contacts if each.bone == "LeftFoot"][1:-1]
    groups = {skin.vertex_groups[name].index for name in ("LeftFoot", "LeftToeBase")}
    on_left_foot = [vertex.index for vertex in skin.data.vertices if vertex.groups[0].group in groups]
    assert len(stances) > 2
    for stance in stances:
        turn = poses(obj, [round(stance.start + 0.35 * (stance.end - stance.start))])[
            0, obj.pose.bones.find("LeftFoot")
        ]
        assert np.degrees(np.arccos(min(1, (turn[:3, :3] / scale @ rest.T)[2, 2]))) < 4
        vertices = skin.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices
        sole = min((skin.matrix_world @ vertices[index].co).z for index in on_left_foot)
        assert abs(sole) < 0.01 * scale


def test_a_noisy_skinned_body_comes_down_with_its_heels(data, tmp_path):
    path = tmp_path / "squat.bvh"
    path.write_bytes(lzma.decompress((data / "paired" / "kinect" / "test" / "m01_s07.bvh.xz").read_bytes()))
    obj = load(path)
    add_skin(obj)
    activate(obj)
    clean(ground=True, lock_feet=True, floor_height=0)
    assert np.ptp(path_of(obj, "LeftFoot")[:, 2]) < 0.02 < 0.3 < np.ptp(path_of(obj)[:, 2])


@pytest.mark.parametrize("name", ["Fox2.glb", "Soldier.glb"])
def test_an_artists_grounded_character_stays_as_it_is(data, name):
    obj = load(data / "rigs" / name)
    before = poses(obj, range(1, 28))[..., :3, 3]
    clean(ground=True, lock_feet=True)
    assert norm(poses(obj, range(1, 28))[..., :3, 3] - before).max() < 0.04 * np.ptp(before[0], axis=0).max()


def test_a_take_that_was_imported_lying_down_is_said_to_be():
    obj = load(axis_up="Z", axis_forward="Y")
    clean(ground=True)
    assert "up axis looks wrong" in obj.mocap_recovery.notes
    upright = load()
    clean(ground=True)
    assert "up axis" not in upright.mocap_recovery.notes
