"""Other programs' own files, each read back by a reader that is not ours."""

import lzma

import ezc3d
import numpy as np
import pytest
from scipy.ndimage import maximum_filter1d

import fbx_files
import gltf_files
from mocap_recovery.core import Result, formats
from mocap_recovery.core.clips import animated, kinematics, mixing
from mocap_recovery.core.formats.document import NotMotion
from mocap_recovery.core.maths.arrays import accelerations, norm
from mocap_recovery.core.skeleton import point_bones, proportions
from support import changed_rows, cleaned_file, turned

FBX = [
    *(f"files/fbx/{name}.fbx" for name in ("metres", "morph", "ntsc", "prop", "two_actors", "zup")),
    *(f"files/fbx/maya_game_sausage_7500_{spelling}_combined.fbx" for spelling in ("ascii", "binary")),
    "rigs/Samba Dancing.fbx",
    "rigs/huesitos.fbx",
]
GLB = [*(f"files/gltf/{name}.glb" for name in ("meta", "mixed60", "step"))]
GLB += [f"rigs/{name}.glb" for name in ("Fox2", "RobotExpressive", "Soldier")]
C3D = [f"files/exports/{name}.c3d" for name in ("MotionMonitorC3D", "PiG_Calibration-FlatFoot-Full", "PlugInC3D")]
C3D += ["files/exports/optitrack.c3d", "files/exports/FP1.C3D", "noisy/markers_analogs.c3d"]
NOT_MOTION = ("2d_", "dlc_2d", "unrelated")
NO_TABLES = ("long_cp1251", "wide_no_z")  # printouts of lists, in spite of their names


def save_clips(document, target, clips):
    """Save a document with `clips` as its results, and return the target."""
    results = {}
    for name, clip in clips.items():
        changed = mixing.changed_samples(document.clips[name], clip)
        results[name] = Result(clip, changed=changed, rebuilt=np.zeros_like(changed))
    document.save(target, results)
    return target


def plant_spike(source, target):
    """Copy a file with a spike at a calm key of a large bone in its longest take, and return that bone's name."""
    document = formats.load(source)
    name, clip = max(document.clips.items(), key=lambda pair: len(pair[1]))
    bones = [b for b in animated.rotating_bones(clip) if clip.keyed[:, b, 0].mean() > 0.8 and clip.parents[b] >= 0]
    reach = proportions.measure(clip).reach
    bone = max(bones, key=lambda bone: reach[bone] * (reach[bone] < reach[bones].max()))
    nearby_acceleration = maximum_filter1d(accelerations(clip.rotations[:, bone]), 5)
    frame = 5 + int(nearby_acceleration[5:-5].argmin())
    save_clips(document, target, {name: turned(clip, clip.names[bone], frame, (30, 20, 35))})
    return clip.names[bone]


def test_every_sound_file_is_saved_byte_for_byte_when_nothing_changes(data, tmp_path):
    paths = [path for folder in ("rigs", "noisy", "files") for path in sorted((data / folder).rglob("*.*"))]
    assert len(paths) > 80
    for path in (path for path in paths if not path.name.startswith(NO_TABLES)):
        if path.name.startswith(NOT_MOTION):
            with pytest.raises(NotMotion):
                formats.load(path)
            continue
        document = formats.load(path)
        original = lzma.decompress(path.read_bytes()) if path.suffix == ".xz" else path.read_bytes()
        assert save_clips(document, tmp_path / "copy", document.clips).read_bytes() == original, path.name


@pytest.mark.parametrize(
    "name", [*FBX, *GLB, "files/fbx/maya_human_ik_7400_binary.fbx", "files/exports/Analysis.c3d", "rigs/zombie.bvh"]
)
def test_a_clean_file_comes_out_the_same(data, tmp_path, name):
    assert cleaned_file(data / name, target=tmp_path / (data / name).name).read_bytes() == (data / name).read_bytes()


@pytest.mark.parametrize("name", FBX + GLB)
def test_a_planted_spike_goes_and_nothing_else_changes(data, tmp_path, name):
    bone = plant_spike(data / name, source := tmp_path / (data / name).name)
    read, values = (fbx_files.keys, slice(1, 3)) if name in FBX else (gltf_files.keys, slice(1, None))
    truth, spiked, cleaned = map(read, (data / name, source, target := cleaned_file(source)))
    planted, left = changed_rows(truth, spiked, values), changed_rows(truth, cleaned, values)
    assert {curve[1].rstrip("'") for curve in planted} == {bone} and left.keys() <= planted.keys()
    assert all(rows == planted[curve] for curve, rows in left.items())
    before, after = (max(np.abs(each[c] - truth[c])[:, values].max() for c in planted) for each in (spiked, cleaned))
    assert after < 0.1 * before
    if name in GLB:
        (old, _), (new, _) = gltf_files.read(data / name), gltf_files.read(target)
        assert {key for key in old if old[key] != new[key]} <= {"accessors"} and old.keys() == new.keys()
        assert gltf_files.validator_issues(target) <= gltf_files.validator_issues(data / name)


@pytest.mark.parametrize("name", FBX)
def test_world_poses_are_those_of_ufbx(data, name):
    (title, clip), *_ = formats.load(data / name).clips.items()
    curves = fbx_files.keys(data / name)
    start = min(rows[0, 0] for curve, rows in curves.items() if title.startswith(curve[0]))
    frames = np.arange(0, len(clip), len(clip) // 6)
    theirs = fbx_files.world_matrices(data / name, start + frames / clip.fps, title.partition(" (")[0])
    heads = kinematics.world_poses(clip.take(frames))[1]
    expected = np.stack([theirs[bone][..., 3] for bone in clip.names], axis=1)
    assert np.abs(heads - expected).max() < 1e-4 * np.abs(expected).max()


@pytest.mark.parametrize("name", C3D)
def test_c3d_files_read_as_in_ezc3d_and_only_markers_change(data, tmp_path, name):
    clip = formats.load(data / name).clips[""]
    target = cleaned_file(data / name, target=tmp_path / (data / name).name)
    before, after = (ezc3d.c3d(str(path)) for path in (data / name, target))
    point_parameters = before["parameters"]["POINT"]
    computed = {
        label
        for kind in ("ANGLES", "FORCES", "MOMENTS", "POWERS")
        for label in point_parameters.get(kind, {"value": ()})["value"]
    }
    is_marker = np.array([label not in computed for label in point_parameters["LABELS"]["value"]])
    old, new = (file["data"]["points"][:3].T for file in (before, after))
    assert np.array_equal(old[:, is_marker], clip.positions, equal_nan=True)
    assert np.array_equal(new[:, is_marker], formats.load(target).clips[""].positions, equal_nan=True)
    assert np.array_equal(old[:, ~is_marker], new[:, ~is_marker], equal_nan=True)
    assert np.array_equal(before["data"]["analogs"], after["data"]["analogs"])


@pytest.mark.parametrize(
    ("name", "joint", "count", "fps", "layout"),
    [
        ("motive.csv", "ernesto_body:Marker2", 9, 120, "inferred"),
        ("nexus.csv", "Daphnee:ASISr", 43, 100, "inferred"),
        ("Gait.trc", "R.Knee", 33, 100, "inferred"),
        ("caliscope.csv", "left_pinky_tip", 81, 30, "MediaPipe with hands"),
        ("caliscope.trc", "left_pinky_tip", 81, 30, "MediaPipe with hands"),
        ("freemocap.npy", "left_thumb_tip", 543, 30, "FreeMoCap"),
    ],
)
def test_names_rates_and_layouts_of_real_exports(data, name, joint, count, fps, layout):
    *_, clip = formats.load(data / "files" / "exports" / name).clips.values()
    clip, note = point_bones.with_bones(clip)
    assert joint in clip.names and (len(clip.names), clip.fps) == (count, fps) and layout in note


def test_opencaps_points_move_far_only_where_the_tracker_made_them_leap(data, tmp_path):
    source = data / "files" / "exports" / "opencap.trc"
    clip, cleaned = (formats.load(path).clips[""] for path in (source, cleaned_file(source, target=tmp_path / "a.trc")))
    moved = norm(cleaned.positions - clip.positions)
    nearby_leap = maximum_filter1d(accelerations(clip.positions), 41, axis=0)
    assert (moved < np.maximum(0.1, 2 * nearby_leap)).all() and np.median(moved) < 0.012
