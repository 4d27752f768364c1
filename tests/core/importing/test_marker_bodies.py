"""Armatures from optical markers: which marker is where, the joints that they give, and what is no full body."""

import lzma
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.spatial.transform import Rotation

import c3d_files
from benchmarks import armatures, clips, worn_markers
from mocap_recovery.core import Motion, Settings, formats, read_bvh
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.importing.capture import captures_of
from mocap_recovery.core.importing.options import ImportOptions
from mocap_recovery.core.importing.rigger import stand_takes
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import nan_median, norm
from mocap_recovery.core.skeleton.marker_sets import find_marker_set
from mocap_recovery.core.skeleton.marker_sets.labels import site_of
from mocap_recovery.core.steps import finish
from support import seeds
from tracked_bodies import degrees_apart, imported, joints
from worn import GAIT, PLATES, columns, hidden, markers, wearer

NAMED_SETS = [title for title in worn_markers.MARKER_SETS if title != PLATES]


def without(points, *names):
    kept = [marker for marker, name in enumerate(points.names) if name not in names]
    names = tuple(points.names[marker] for marker in kept)
    return replace(points, names=names, parents=points.parents[kept], positions=points.positions[:, kept])


@pytest.mark.parametrize(
    ("site", "names"),
    [
        ("left_asis", "LASI LFWT L.ASIS WaistLFront L_IAS ASISl WaistLeft"),
        ("sacrum", "RPSI LBWT SACR V.Sacral WaistRBack"),
        ("right_knee", "RKNE RKneeOut R.Knee.Medial R_FLE RKNE.001 right_knee"),
        ("left_shoulder", "LSHO LShoulderTop L.Acromium LAC"),
        ("left_shin", "LTIB LSHN LShin L.Shank LSHPA"),
        ("right_upper_arm", "RUPA RUArmHigh RUADP"),
        ("left_radius", "LWRA LWristIn"),
        ("right_ball", "RTOE RMT5 RToeIn R_FM1"),
        ("chest", "T10 STRN RBAK Chest BackLeft"),
        ("neck", "C7 CLAV BackTop"),
        ("", "LFEO LHUP PELO Marker1 *12 lateral 7"),
    ],
)
def test_a_name_tells_its_site(site, names):
    assert {site_of(name) for name in names.split()} == {site}


@pytest.mark.parametrize("title", NAMED_SETS)
@pytest.mark.parametrize("prefix", ["", "Take 1:", "Skeleton_001_"])
def test_every_marker_of_a_known_set_has_a_site(title, prefix):
    take = markers(title, 2, 30)
    sites, remark = find_marker_set(replace(take, names=tuple(prefix + name for name in take.names)))
    assert sorted(np.concatenate([*sites.values()])) == list(range(len(take.names))) and not remark


@pytest.mark.parametrize("title", NAMED_SETS)
def test_the_armatures_joints_are_near_the_true_ones_in_any_unit_and_axes(title):
    motion, take = wearer(), markers(title)
    errors = worn_markers.joint_errors_mm(motion, take)
    assert errors.mean() < worn_markers.ERROR_LIMIT_MM
    z_up = Rotation.from_euler("xz", [90, 70], degrees=True).as_matrix()
    one, other = (imported(each, take.names, 60).clip for each in (take.positions, 1000 * take.positions @ z_up.T))
    assert norm(joints(one) - joints(other)).max() < 0.001 and not armatures.count_flips(one)


def test_the_motion_shows_a_joint_where_its_landmarks_mislead(data):
    motion = clips.cmu_at_rate(clips.first_seconds(clips.read_cmu(data / "cmu/test/86_01.bvh"), 20), 30)
    take = worn_markers.worn(motion, GAIT, np.random.default_rng(0))
    pelvis_up = kinematics.world_poses(motion)[0][:, :1, :, 1]
    take.positions[:, columns(take, "LASI", "RASI", "LPSI", "RPSI")] += 0.06 * pelvis_up  # a belt that has ridden up
    assert worn_markers.joint_errors_mm(motion, take).reshape(2, -1)[:, 3].max() < 25


@pytest.mark.parametrize("bone", ["LeftUpLeg", "Spine1", "Head", "Hips"])
def test_a_segment_turns_with_its_cluster(bone):
    """Each turns in a way that its joints do not show: about its own length, with the knees straight."""
    motion = wearer(4).take(np.zeros(240, int))
    turns = np.tile(rotations.IDENTITY, (*motion.rotations.shape[:2], 1))
    axis = (1, 0, 0) if bone == "Hips" else (0, 1, 0)
    turn = rotations.from_vector(np.outer(np.radians(20) * np.sin(np.arange(240) * np.pi / 60), axis))
    turns[:, motion.names.index(bone)] = turn
    held = {"Hips": ("Spine", "LeftUpLeg", "RightUpLeg"), "LeftUpLeg": ("LeftFoot",)}.get(bone, ())
    for child in held:
        turns[:, motion.names.index(child)] = rotations.inverse(turn)
    motion = replace(motion, rotations=turns)
    take = worn_markers.worn(motion, "Motive Baseline", np.random.default_rng(0))
    fitted = imported(take.positions, take.names, 60).clip
    names = tuple({"Spine2": "Spine1", "Spine1": "between"}.get(name, name) for name in fitted.names)
    fitted = replace(fitted, skeleton=replace(fitted.skeleton, names=names))
    one, other = (kinematics.world_poses(each)[0][:, each.names.index(bone)] for each in (fitted, motion))
    swings = [np.degrees(Rotation.from_matrix(axes[30] @ axes[90].T).magnitude()) for axes in (one, other)]
    assert abs(swings[0] - swings[1]) < 8 < swings[1] and degrees_apart(fitted, motion, bone).max() < 20


def test_a_joint_is_kept_while_one_of_its_markers_is_hidden():
    take = markers(GAIT)
    whole, with_gap = (
        imported(each.positions, take.names, 60) for each in (take, hidden(take, slice(90, 200), "LASI"))
    )
    assert norm(joints(whole.clip) - joints(with_gap.clip)).max() < 0.02
    assert not any("across gaps" in note for note in with_gap.notes)


@pytest.mark.parametrize(
    ("lacking", "reason"),
    [
        ("LUPA LELB RUPA RELB", "needs more markers on its upper arms"),
        ("LPSI RPSI RTIB RANK", "needs more markers on its pelvis, shins"),
    ],
)
def test_a_set_that_is_no_full_body_stays_points_with_the_reason(lacking, reason):
    take = without(markers(GAIT, 2, 30), *lacking.split())
    stood = imported(take.positions, take.names)
    assert isinstance(stood.clip, Points) and stood.notes[0].endswith(reason)


def test_the_layout_none_keeps_a_full_body_as_points():
    take = markers(GAIT, 2, 30)
    assert isinstance(imported(take.positions, take.names, layout="none").clip, Points)


@pytest.mark.parametrize("command", ["convert", "clean"])
def test_a_marker_file_is_converted_to_an_armature(tmp_path, command):
    take = markers("CMU", 3, 30)
    source = c3d_files.write(tmp_path / "in.c3d", 1000 * take.positions, take.names)
    assert main([command, str(source), "-o", str(tmp_path / "out.bvh")]) == 0
    assert (
        norm(joints(read_bvh(tmp_path / "out.bvh")) - joints(imported(take.positions, take.names).clip)).max() < 0.001
    )


def test_each_person_in_one_marker_file_gets_an_armature(tmp_path):
    ann, bob = markers(GAIT, 3, 30), markers("CMU", 3, 30)
    names = [*(f"Ann:{name}" for name in ann.names), *(f"Bob:{name}" for name in bob.names), "Ball"]
    positions = np.hstack([ann.positions, np.add(bob.positions, (2, 0, 0)), ann.positions[:, :1] * 1.1])
    source = c3d_files.write(tmp_path / "in.c3d", 1000 * positions, names)
    assert main(["clean", str(source), "-o", str(tmp_path / "out.bvh")]) == 0
    one, other, rest = (read_bvh(tmp_path / name) for name in ("out.bvh", "out.2.Bob.bvh", "out.3.others.bvh"))
    assert np.abs(norm(joints(one) - joints(other)) - 2).max() < 0.08 and rest.names == ("Ball",)


@settings(max_examples=25)
@given(seeds)
def test_any_part_of_a_marker_take_is_cleaned_and_stood_up(rng):
    take = markers(rng.choice(list(worn_markers.MARKER_SETS)), 2, 30).take(slice(rng.choice([8, 12, 60])))
    take = without(
        take, *rng.permutation(take.names)[: rng.choice([0, 0, 3, 20, len(take.names) - 2, len(take.names) - 1])]
    )
    if rng.random() < 0.3:
        take = take.take(np.zeros(len(take), int))
    if rng.random() < 0.3:
        take.positions[:, rng.integers(len(take.names), size=9)] = take.positions[:, :1]
    lost = rng.random(take.missing.shape) < rng.choice([0, 0.1, 0.6])
    lost[0, 0] = False
    stood, _ = armatures.imported(take.without(lost), Settings())
    assert isinstance(stood, Points) or np.isfinite(joints(stood)).all()


@pytest.mark.parametrize("title", worn_markers.MARKER_SETS)
@pytest.mark.parametrize("clip", ["05_02", "86_01"])
def test_markers_on_real_motion(data, title, clip):
    motion = clips.cmu_at_rate(clips.first_seconds(clips.read_cmu(data / f"cmu/test/{clip}.bvh"), 20), 30)
    take = worn_markers.worn(motion, title, np.random.default_rng(0))
    assert worn_markers.joint_errors_mm(motion, take).mean() < worn_markers.ERROR_LIMIT_MM
    assert ("a guess from their clusters" in find_marker_set(take).remark) == (title == PLATES)


@pytest.mark.parametrize(
    "path",
    [
        "cases/optical/prone_run.c3d.xz",
        "cases/optical/Gait.c3d.xz",
        "cases/optical/vicon_unlabelled.c3d.xz",
        "files/exports/PiG_Calibration-FlatFoot-Full.c3d",
        "files/exports/Gait.trc",
    ],
)
def test_real_full_bodies_stand_on_their_floor_with_a_persons_limbs(data, tmp_path, path):
    source = data / path
    if source.suffix == ".xz":
        (source := tmp_path / source.stem).write_bytes(lzma.decompress((data / path).read_bytes()))
    captures = captures_of(formats.load(source), ImportOptions())
    motion = finish(stand_takes(captures, {"": captures[""].clip}, ImportOptions()))[""].clip
    assert isinstance(motion, Motion) and "markers: millimetres, Z up, right-handed" in captures[""].description
    thighs, shins = (joints(motion, ["Left" + bone, "Right" + bone]) for bone in ("Leg", "Foot"))
    assert ((norm(thighs - shins) > 0.35) & (norm(thighs - shins) < 0.48)).all()
    assert 0.03 < np.quantile(shins[..., 1].min(axis=1), 0.1) < 0.15 and not armatures.count_flips(motion)
    assert 0.13 < nan_median(norm(np.diff(joints(motion, ["LeftUpLeg", "RightUpLeg"]), axis=1)))[0] < 0.23
