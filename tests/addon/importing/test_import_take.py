"""Import Motion Capture, and what Blender makes of converted files."""

import bpy
import numpy as np
import pytest
from scenes import activate, animate, keys, new_object, poses, reopen

import c3d_files
from mocap_recovery.addon.importing import take_import
from mocap_recovery.addon.terminal import command, conversion, documents
from mocap_recovery.addon.trials.trial_state import trial_state
from mocap_recovery.addon.ui import versions
from mocap_recovery.core import Settings
from mocap_recovery.core.cli.batch import task
from mocap_recovery.core.cli.batch.plan import BatchItem
from mocap_recovery.core.cli.batch.request import BatchRequest
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.steps import finish
from support import ROOT, assert_advances, walk
from tracked_bodies import LIMB_BONES, imported, joints, tracked

SAMPLE = ROOT / "sample_data" / "walk_mediapipe.csv"
WHAM = ROOT / "tests" / "pickles" / "wham_output.pkl"
SPIKE_FRAME = 31  # in the scene
FRAMES = [1, 20, SPIKE_FRAME, 60]
EXPECTED = joints(imported(tracked("Kinect v2", walk(2))).clip)[np.subtract(FRAMES, 1)][..., [0, 2, 1]] * [1, -1, 1]


@pytest.fixture
def kinect(tmp_path):
    positions = tracked("Kinect v2", walk(2))
    positions[SPIKE_FRAME - 1, 5] += 0.25  # the left elbow
    np.save(tmp_path / "take.npy", positions * 100)
    return tmp_path / "take.npy"


def import_take(path, **options):
    assert bpy.ops.mocap_recovery.import_take(filepath=str(path), **options) == {"FINISHED"}
    return bpy.context.object


def played(obj, frames=FRAMES, bones=LIMB_BONES):
    """The heads (frames, bones, 3) in the world, as Blender evaluates them."""
    return poses(obj, frames)[..., :3, 3][:, [obj.pose.bones.find(bone) for bone in bones]]


def errors(obj, frames=FRAMES):
    """(frames,): how far the farthest joint is from the clean walk's."""
    return norm(played(obj, frames) - EXPECTED).max(axis=1)


def test_it_becomes_a_standing_armature_on_trial_against_the_raw_capture(kinect):
    obj = import_take(kinect)
    scene, state = bpy.context.scene, obj.mocap_recovery
    assert obj.type == "ARMATURE" and obj.name == "take" and bpy.context.selected_objects == [obj]
    assert (scene.render.fps, scene.frame_start, scene.frame_end) == (30, 1, 60)
    assert np.array_equal(obj.matrix_world, np.eye(4)) and errors(obj).max() < 0.01
    bones = obj.data.bones
    assert np.allclose(unit(np.array(bones["LeftHand"].head_local - bones["LeftArm"].head_local)), (1, 0, 0), atol=1e-5)
    assert bones["LeftToeBase"].tail_local.y < -0.1 and bones["LeftLeg"].use_connect
    assert "Kinect v2: centimetres, Y up" in state.notes and "preset Video or Kinect" in state.notes
    (fault,) = state.faults
    assert (fault.kind, fault.bone, fault.start) == ("spike", "LeftForeArm", SPIKE_FRAME)

    fault.mend = False
    assert errors(obj)[2] > 0.1 and errors(obj)[[0, 1, 3]].max() < 0.01
    fault.mend = True
    assert errors(obj).max() < 0.01
    bpy.ops.mocap_recovery.revert()
    assert errors(obj)[2] > 0.1 and list(bpy.data.actions.keys()) == ["take"]


def test_a_trial_survives_saving_and_can_be_kept(kinect, tmp_path):
    import_take(kinect)
    reopen(tmp_path / "saved.blend")
    obj = bpy.data.objects["take"]
    assert trial_state(obj).has_result
    activate(obj)
    bpy.ops.mocap_recovery.keep()
    assert errors(obj).max() < 0.01 and not trial_state(obj).is_open


def test_without_cleaning_it_is_the_raw_capture_which_clean_then_takes(kinect):
    obj = import_take(kinect, clean=False)
    assert not trial_state(obj).is_open and errors(obj)[2] > 0.1
    bpy.ops.mocap_recovery.clean()
    assert errors(obj).max() < 0.03


def test_a_scene_with_other_animation_keeps_its_rate_and_the_take_its_speed(kinect):
    animate(new_object("door"), "location", np.zeros((5, 3)))
    scene = bpy.context.scene
    obj = import_take(kinect)
    assert (scene.render.fps, scene.frame_end) == (24, 250)
    assert errors(obj, 1 + np.subtract(FRAMES, 1) * 24 / 30).max() < 0.01
    import_take(kinect, set_scene=True, fps=29.97)
    assert scene.render.fps / scene.render.fps_base == pytest.approx(29.97) and scene.frame_end == 60


def test_overrides_reach_the_reader(kinect):
    notes = import_take(
        kinect, units="MM", up="-Z", handedness="LEFT", joint_layout="OPENPOSE", fps=50, preset="SUIT"
    ).mocap_recovery.notes
    assert "OpenPose: millimetres, -Z up, mirrored, 50 fps" in notes and "preset Suit" in notes


def test_one_camera_is_corrected_and_travels_beside_its_source():
    obj = import_take(SAMPLE, mannequin=True)
    state, scene = obj.mocap_recovery, bpy.context.scene
    first, last = played(obj, [1, scene.frame_end], ["Hips"])[:, 0]
    assert "preset One Camera" in state.notes and "up axis looks wrong" not in state.notes
    assert -6 < last[1] - first[1] < -4 and abs(last[2] - first[2]) < 0.08 and len(state.contacts) > 5
    assert {contact.bone for contact in state.contacts} <= set(obj.data.bones.keys())
    (mesh,) = obj.children
    for frame in (10, 40, 70):
        scene.frame_set(frame)
        vertices = mesh.evaluated_get(bpy.context.evaluated_depsgraph_get()).data.vertices
        assert abs(min(vertex.co.z for vertex in vertices)) < 0.05

    state.comparing, state.aside = True, (-1, 0, 0)
    assert 3 < -versions.keeping_pace(versions.version_pair(obj), scene).ghost_shift[1] < 5
    corrected = keys(obj)
    next(fault for fault in state.faults if fault.kind == "depth").mend = False
    assert any(not np.array_equal(corrected[curve], each) for curve, each in keys(obj).items())


def test_several_files_and_people_become_several_armatures(kinect, tmp_path):
    (tmp_path / "wham.pkl").write_bytes(WHAM.read_bytes())
    (tmp_path / "bad.npy").write_text("no array")
    files = [{"name": name} for name in ("bad.npy", "take.npy", "wham.pkl")]
    assert bpy.ops.mocap_recovery.import_take(directory=str(tmp_path), files=files) == {"FINISHED"}
    assert {obj.name for obj in bpy.context.selected_objects} == {"take", "wham person 0", "wham person 3"}
    late = bpy.data.objects["wham person 3"]
    assert tuple(late.animation_data.action.frame_range) == (11, 34)
    assert late.mocap_recovery.faults[0].bone == "LeftArm"


def test_markers_become_empties_with_their_gaps_filled(tmp_path):
    truth = tracked("COCO", walk(2))[:, 5:13, [0, 2, 1]] * [1, -1, 1]
    positions = truth.copy()
    positions[20:26, 4] = np.nan
    new_object("M4")
    c3d_files.write(tmp_path / "in.c3d", 1000 * positions, [f"M{marker}" for marker in range(8)])
    import_take(tmp_path / "in.c3d", up="Z", fps=30)
    assert len(bpy.context.selected_objects) == 8 and {obj.type for obj in bpy.context.selected_objects} == {"EMPTY"}
    marker = bpy.data.objects["M4.001"]
    assert [(fault.kind, fault.bone) for fault in marker.mocap_recovery.faults] == [("missing", "M4.001")]
    bpy.context.scene.frame_set(23)
    assert norm(np.array(marker.location) - truth[22, 4]) < 0.01
    bpy.ops.mocap_recovery.revert()
    assert {len(each) for each in keys(marker).values()} == {54}
    assert bpy.ops.mocap_recovery.clean() == {"FINISHED"}


def test_a_faces_weights_become_shape_keys(tmp_path):
    weights = 0.5 + 0.3 * np.sin(np.arange(40) / 6)
    rows = [
        f"00:00:00:{frame:02}.000,2,{0.9 if frame == 25 else weight:.4f},0.1" for frame, weight in enumerate(weights)
    ]
    (tmp_path / "face.csv").write_text("\n".join(["Timecode,BlendShapeCount,JawOpen,CheekPuff", *rows]))
    jaw = import_take(tmp_path / "face.csv").data.shape_keys.key_blocks["JawOpen"]
    for frame in (5, 25):
        bpy.context.scene.frame_set(frame + 1)
        assert jaw.value == pytest.approx(weights[frame], abs=0.02)


def test_a_bad_file_or_cancelling_leaves_nothing(kinect, tmp_path):
    with pytest.raises(RuntimeError, match=r"gone\.npy: no such file"):
        import_take(tmp_path / "gone.npy")
    scene = bpy.context.scene

    def steps():
        return take_import.import_files(
            [kinect], take_import.ImportRequest(has_mannequin=True), scene, scene.collection
        )

    cancelled = steps()
    while len(bpy.data.actions) < 2:
        next(cancelled)
    cancelled.close()
    assert not any((bpy.data.objects, bpy.data.actions, bpy.data.armatures, bpy.data.meshes)) and scene.render.fps == 24
    assert_advances(steps())


def test_importing_from_pose_mode(kinect):
    first = import_take(kinect, clean=False)
    bpy.ops.object.mode_set(mode="POSE")
    second = import_take(kinect, clean=False)
    assert second != first and first.mode == second.mode == "OBJECT" and not first.select_get()


@pytest.mark.parametrize("ending", [".bvh", ".glb", ".fbx", ".blend"])
def test_blender_plays_a_converted_file_as_it_does_an_imported_one(kinect, ending):
    target = kinect.with_suffix(ending)
    work = task.process_file(BatchItem(kinect, target), BatchRequest(Settings()), documents.load, conversion.WRITERS)
    assert finish(work)["status"] == "cleaned"
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.context.scene.render.fps = 30
    openers = {".bvh": bpy.ops.import_anim.bvh, ".glb": bpy.ops.import_scene.gltf, ".fbx": bpy.ops.import_scene.fbx}
    openers.get(ending, bpy.ops.wm.open_mainfile)(filepath=str(target))
    (obj,) = [obj for obj in bpy.data.objects if obj.type == "ARMATURE"]
    first_frame = obj.animation_data.action.frame_range[0]
    assert errors(obj, np.subtract(FRAMES, 1) + first_frame).max() < 0.01
    hand, shoulder = (obj.matrix_world @ obj.data.bones[bone].head_local for bone in ("LeftHand", "LeftArm"))
    assert np.allclose((hand - shoulder).normalized(), (1, 0, 0), atol=1e-3) and 1.3 < hand.z < 1.55


def test_the_command_hands_an_fbx_to_a_blender_worker(kinect):
    assert command.run(["convert", str(kinect), "-o", str(kinect.with_suffix(".fbx")), "--mannequin"]) == 0
    bpy.ops.import_scene.fbx(filepath=str(kinect.with_suffix(".fbx")))
    assert sorted(obj.type for obj in bpy.data.objects) == ["ARMATURE", "MESH"]
