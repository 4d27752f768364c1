"""Reduce Keys, judged by Blender's own evaluation on frames and between them."""

import bpy
import numpy as np
import pytest
from scenes import (
    activate,
    animate,
    bone_curves,
    changed_keys,
    clean,
    curves,
    edit,
    keys,
    load,
    new_object,
    nudge,
    poses,
    reopen,
    select,
    set_keys,
    values_of,
)

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.keys.keyframes import BEZIER, read_key_enum, read_keys
from mocap_recovery.addon.terminal import command
from mocap_recovery.addon.trials import (
    reduce_keys,
)
from mocap_recovery.addon.trials.trial_state import trial_state
from mocap_recovery.core.maths.arrays import norm
from support import DAMAGED

ops = bpy.ops.mocap_recovery
CHECKED_FRAMES = np.arange(1, 180, 0.25)  # the frames and subframes at which poses are compared


def reduce(**arguments):
    assert ops.reduce(**arguments) == {"FINISHED"}


def count_keys(obj):
    return sum(map(len, keys(obj).values()))


def millimetres(before, after):
    """How far (frames, bones) each head is between two sets of world matrices, in millimetres."""
    return 1000 * norm((after - before)[..., :3, 3])


def degrees(before, after):
    """About how far (frames, bones) each bone has turned between two sets of world matrices, in degrees."""
    apart = (after - before)[..., :3, :3] / norm(before[..., :3, 0])[..., None, None]
    return np.degrees(np.sqrt((apart**2).sum(axis=(-1, -2)) / 2))


def moved_by_reducing(obj, frames=CHECKED_FRAMES, **arguments):
    """Run Reduce Keys, and return the farthest that any joint moved, in millimetres."""
    before = poses(obj, frames)
    reduce(**arguments)
    return millimetres(before, poses(obj, frames)).max()


def reported_millimetres(obj):
    """The largest movement that the summary reports."""
    return float(obj.mocap_recovery.summary.split()[-2])


def set_interpolation(obj, how):
    """Set every key's interpolation, given as Blender's number for it."""
    for curve in curves(obj):
        curve.keyframe_points.foreach_set("interpolation", [how] * len(curve.keyframe_points))
        curve.update()


@pytest.mark.parametrize(("mode", "tolerance"), [("NATIVE", 5), ("QUATERNION", 5), ("YZX", 1), ("XYZ", 25)])
def test_few_shared_bezier_keys_stay_within_the_tolerance(mode, tolerance):
    obj = load(rotate_mode=mode)
    before, given = poses(obj, CHECKED_FRAMES), count_keys(obj)
    reduce(tolerance=tolerance)
    after = poses(obj, CHECKED_FRAMES)
    assert 0.3 * tolerance < millimetres(before, after).max() <= reported_millimetres(obj) <= tolerance
    assert degrees(before, after).max() < 0.6 * tolerance
    assert obj.mocap_recovery.summary.startswith(
        f"{100 * (given - count_keys(obj)) // given}% fewer keys; no joint moved"
    )
    assert count_keys(obj) < (0.45 if tolerance > 1 else 0.7) * given
    for bone in obj.pose.bones:
        own = [curve for curve in bone_curves(obj, bone.name, "") if len(curve.keyframe_points) > 2]
        assert len({read_keys(curve)[:, 0].tobytes() for curve in own}) <= 1
        assert all((read_key_enum(curve, "interpolation") == BEZIER).all() for curve in own)


def test_the_tolerance_is_a_persons_whatever_the_units():
    counts = []
    for scale in (1, 100):
        obj = load(global_scale=scale)
        assert moved_by_reducing(obj) <= 5 * scale
        counts.append(count_keys(obj))
    assert counts[0] == pytest.approx(counts[1], rel=0.03)


def test_it_is_a_trial_that_never_compounds(tmp_path):
    obj = load()
    source, given = actions.active_action(obj), keys(obj)
    reduce()
    usual = keys(obj)
    bpy.context.scene.mocap_recovery.tolerance = 30
    reduce()
    assert count_keys(obj) < sum(map(len, usual.values()))
    reduce(tolerance=5)
    assert not changed_keys(usual, keys(obj)) and not changed_keys(given, keys(obj, source))
    ops.compare()
    obj = reopen(tmp_path / "trial.blend")
    ops.revert()
    assert [action.name for action in bpy.data.actions] == ["walk"] and not changed_keys(given, keys(obj))
    reduce(tolerance=5)
    ops.keep()
    obj = reopen(tmp_path / "kept.blend")
    assert actions.active_action(obj).name == "walk reduced" and not changed_keys(usual, keys(obj))
    assert not trial_state(obj, owner=obj).has_result and not changed_keys(given, keys(obj, bpy.data.actions["walk"]))


def test_it_follows_a_clean_and_reverts_to_it():
    obj = load(DAMAGED)
    clean()
    obj.mocap_recovery.strength = 0.8
    cleaned, before = keys(obj), poses(obj, CHECKED_FRAMES)
    ops.show(source=True)
    reduce()
    assert (
        millimetres(before, poses(obj, CHECKED_FRAMES)).max() <= 5 and "The Clean was kept" in obj.mocap_recovery.notes
    )
    ops.revert()
    assert not changed_keys(cleaned, keys(obj)) and len(bpy.data.actions) == 2


def test_a_clean_replaces_it():
    obj = load(DAMAGED)
    reduce()
    clean()
    assert sorted(action.name for action in bpy.data.actions) == ["walk_damaged", "walk_damaged cleaned"]
    assert not trial_state(obj).is_reduction


@pytest.mark.parametrize("what", ["value", "handle"])
def test_an_edited_reduction_is_set_aside(what):
    obj = load()
    reduce()
    if what == "value":
        edit(obj, "LeftArm", 3)
    else:
        bone_curves(obj, "LeftArm")[0].keyframe_points[3].handle_right.y += 0.1
    ops.revert()
    assert sorted(action.name for action in bpy.data.actions) == ["walk", "walk edited"]


def test_abandoning_it_at_any_step_changes_nothing():
    obj = load()
    obj.pose.bones["Head"].constraints.new("DAMPED_TRACK").target = new_object("Target")
    given, total = keys(obj), sum(1 for _ in reduce_keys.reduce_objects([obj], bpy.context.scene, 5))
    ops.revert()
    for stop in np.linspace(1, total, 6).astype(int):
        steps = reduce_keys.reduce_objects([obj], bpy.context.scene, 5)
        assert (done := [next(steps) for _ in range(stop)]) == sorted(done)
        steps.close()
        assert (len(bpy.data.actions), len(bpy.data.objects), len(bpy.data.scenes)) == (1, 2, 1)
        assert not changed_keys(given, keys(obj))


@pytest.mark.parametrize("interpolation", [1, BEZIER])
def test_protected_ranges_keep_their_keys(interpolation):
    obj = load()
    set_interpolation(obj, interpolation)
    select(obj, "LeftForeArm", "Hips")
    ops.mark(kind="PROTECTED", start=50, end=80)
    held = [curve for bone in ("LeftForeArm", "Hips") for curve in bone_curves(obj, bone, "")]
    given = {(c.data_path, c.array_index): (read_keys(c)[49:80], c.evaluate(60.3)) for c in held}
    assert moved_by_reducing(obj) <= 5
    for curve in curves(obj):
        if own := given.get((curve.data_path, curve.array_index)):
            now = read_keys(curve)
            assert np.array_equal(now[(now[:, 0] >= 50) & (now[:, 0] <= 80)], own[0]) and len(now) < 130
            assert curve.evaluate(60.3) == pytest.approx(own[1], abs=1e-5)


def test_planted_feet_stay_planted():
    obj = load()
    clean(lock_feet=True)
    toes = [obj.pose.bones.find(side + "ToeBase") for side in ("Left", "Right")]
    before = poses(obj, range(1, 181))[:, toes]
    reduce(tolerance=10)
    planted = norm((before[4:] - before[:-4])[..., :3, 3]) < 1e-3
    moved = millimetres(before, poses(obj, range(1, 181))[:, toes])[2:-2]
    assert planted.sum() > 40 and moved[planted].max() < 3 < moved.max()


def test_a_loop_closes_in_value_and_in_slope():
    obj, turn = load(), np.linspace(0, 2 * np.pi, 91)
    for index, curve in enumerate(curves(obj)):
        set_keys(curve, np.column_stack([np.arange(91) + 1, 0.2 * np.sin(turn + index) + 0.1 * np.sin(3 * turn)]))
        curve.modifiers.new("CYCLES")
    assert moved_by_reducing(obj, np.arange(1, 200, 0.5)) <= 5
    for curve in curves(obj):
        first, last = curve.keyframe_points[0], curve.keyframe_points[-1]
        leaving, arriving = first.handle_right - first.co, last.co - last.handle_left
        assert len(curve.keyframe_points) < 40 and first.co.y == pytest.approx(last.co.y, abs=1e-7)
        assert leaving.y / leaving.x == pytest.approx(arriving.y / arriving.x, abs=1e-5)


def test_a_hinge_stays_a_hinge_and_a_wrap_is_played_as_it_was():
    obj = load()
    for curve in bone_curves(obj, "LeftLeg")[1:]:
        set_keys(curve, read_keys(curve) * [1, 0])
    wrapped = bone_curves(obj, "Spine")[1]
    set_keys(wrapped, read_keys(wrapped) + np.outer(np.arange(180) > 70, [0, 2 * np.pi]))
    assert moved_by_reducing(obj) <= 5
    assert all(np.abs(read_keys(curve)[:, 1]).max() < 1e-9 for curve in bone_curves(obj, "LeftLeg")[1:])
    assert len(bone_curves(obj, "Spine")[1].keyframe_points) < 90


def test_what_cannot_be_reduced_keeps_its_keys():
    obj = load()
    bones = "LeftArm", "RightArm", "LeftUpLeg", "RightUpLeg"
    first = {bone: max(bone_curves(obj, bone), key=lambda curve: np.ptp(read_keys(curve)[:, 1])) for bone in bones}
    first["LeftArm"].lock = True
    first["RightArm"].modifiers.new("NOISE")
    first["LeftUpLeg"].keyframe_points[30].interpolation = "CONSTANT"
    nudge(first["RightUpLeg"], 30, np.nan)
    given = keys(obj)
    assert moved_by_reducing(obj, CHECKED_FRAMES[np.abs(CHECKED_FRAMES - 31) > 1]) <= 5
    changed = {
        path.split('"')[1] for (path, index), pairs in keys(obj).items() if len(pairs) != len(given[path, index])
    }
    assert "Hips" in changed and not changed & set(first)
    assert "cannot be reduced, and keep their keys: RightArm, LeftUpLeg, RightUpLeg" in obj.mocap_recovery.notes


def test_a_key_between_frames_counts_and_leads_no_other_bone_off_them():
    obj = load()
    bone_curves(obj, "LeftHand")[0].keyframe_points.insert(20.45, 0.8)
    assert (
        moved_by_reducing(obj, np.arange(15, 25, 0.05)) <= 5
        and len(bone_curves(obj, "LeftHand")[0].keyframe_points) < 90
    )
    assert {path.split('"')[1] for (path, _), pairs in keys(obj).items() if (pairs[:, 0] % 1).any()} == {"LeftHand"}


def test_sparse_keys_never_become_more():
    obj = load()
    reduce(tolerance=15)
    ops.keep()
    given = keys(obj)
    assert moved_by_reducing(obj, tolerance=0.5) <= 0.5
    assert all(len(pairs) <= len(given[name]) for name, pairs in keys(obj).items())
    ops.revert()
    assert moved_by_reducing(obj, tolerance=60) <= 60 and count_keys(obj) < sum(map(len, given.values()))


def test_scale_a_mirror_and_unusual_inheritance_are_allowed_for():
    obj = load()
    obj.scale.x = -1
    obj.data.bones["LeftForeArm"].use_inherit_rotation = False
    animate(obj, 'pose.bones["Spine"].scale', 1 + 0.2 * np.sin(np.outer(np.arange(180), [0.1, 0.13, 0.2])))
    assert moved_by_reducing(obj) <= 5
    assert len({read_keys(curve)[:, 0].tobytes() for curve in bone_curves(obj, "Spine", "")}) == 1
    assert len(values_of(obj, 'pose.bones["Spine"].scale')) < 90


def test_a_knee_that_ik_bends_is_within_the_tolerance_too(rigify_files):
    bpy.ops.wm.open_mainfile(filepath=rigify_files["rig"])
    rig, frames = activate(bpy.data.objects["rig"]), np.arange(60)[:, None]
    animate(rig, 'pose.bones["torso"].location', [0, 0, -0.02] * (1 + np.sin(frames / 5)) + 0.01 * np.sin(frames / 3))
    animate(rig, 'pose.bones["foot_ik.L"].location', 0.03 * np.sin(frames / [7, 9, 11]))
    deform, looks = [bone.bone.use_deform for bone in rig.pose.bones], np.arange(1, 60, 0.5)
    before, given = poses(rig, looks), count_keys(rig)
    reduce()
    moved, height = (
        millimetres(before, poses(rig, looks))[:, deform].max(),
        rig.pose.bones["DEF-spine.006"].bone.tail_local.z,
    )
    assert moved * 1.75 / height <= 1.05 * reported_millimetres(rig) and reported_millimetres(rig) <= 5
    assert count_keys(rig) < 0.7 * given and len(bpy.data.scenes) == 1


def test_a_camera_and_a_face_are_reduced():
    camera, frames = new_object("Camera", bpy.data.cameras.new("Camera")), np.arange(120)[:, None]
    animate(camera, "location", np.sin(frames / [20, 25, 30]))
    animate(camera, "rotation_euler", 0.3 * np.sin(frames / [12, 15, 18]))
    face = new_object("Face", bpy.data.meshes.new("Face"))
    face.shape_key_add(name="Basis")
    face.shape_key_add(name="Smile")
    shapes = face.data.shape_keys
    animate(shapes, 'key_blocks["Smile"].value', 0.5 + 0.5 * np.sin(frames / 6))

    def played():
        return np.array([[c.evaluate(f) for f in CHECKED_FRAMES] for owner in (camera, shapes) for c in curves(owner)])

    before = played()
    activate(camera, face)
    reduce()
    assert (np.abs(played() - before).max(axis=1) <= [0.005] * 3 + [0.003] * 3 + [0.035]).all()
    assert count_keys(camera) < 6 * 20 and count_keys(shapes) < 25


def test_a_pose_alone_is_refused():
    obj = activate(new_object("Still"))
    obj.keyframe_insert("location", frame=1)
    with pytest.raises(RuntimeError, match="Nothing to reduce"):
        ops.reduce()


def test_a_blend_file_is_reduced_from_the_command_line(tmp_path):
    load(DAMAGED)
    reopen(source := tmp_path / "in.blend")
    found = []
    for flags in ([], ["--reduce", "5"]):
        assert command.run(["clean", str(source), "-o", str(tmp_path / "out.blend"), *flags]) == 0
        bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "out.blend"))
        found.append((poses(bpy.context.object, CHECKED_FRAMES), count_keys(bpy.context.object)))
    assert millimetres(found[0][0], found[1][0]).max() <= 5 and found[1][1] < found[0][1] / 2
