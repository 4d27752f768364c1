"""Writing any capture as BVH or GLB."""

import json
import lzma
import pickle

import numpy as np
import pytest
from pickles import make

import gltf_files
from mocap_recovery.core import formats, read_bvh
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from support import ROOT, WALK, smpl_walk, walk
from tracked_bodies import imported, joints, tracked

WHAM = ROOT / "tests" / "pickles" / "wham_output.pkl"


def run(*words):
    return main(list(map(str, words)))


@pytest.fixture
def kinect(tmp_path):
    """The walk in millimetres with Z up, and with a spike on the left wrist."""
    positions = tracked("Kinect v2")
    positions[30, 6] += 0.3
    np.save(tmp_path / "take.npy", positions[..., [0, 2, 1]] * [1000, -1000, 1000])
    return tmp_path / "take.npy"


@pytest.mark.parametrize("ending", [".bvh", ".glb"])
def test_convert_keeps_the_faults_and_clean_mends_them(kinect, tmp_path, ending, capsys):
    expected = joints(imported(tracked("Kinect v2")).clip)
    before = kinect.read_bytes()
    for command, least, most in (("convert", 0.1, 1), ("clean", 0, 0.02)):
        target = tmp_path / f"{command}{ending}"
        assert run(command, kinect, "-o", target, "--fps", 30) == 0
        assert "Read as Kinect v2: millimetres, Z up, right-handed, 30 fps" in capsys.readouterr().out
        (motion,) = formats.load(target).clips.values()
        assert motion.fps == pytest.approx(30) and least < norm(joints(motion) - expected).max() < most
    assert kinect.read_bytes() == before


def test_a_report_lists_a_converted_files_faults(kinect, tmp_path):
    assert run("clean", kinect, "-o", tmp_path / "a.bvh", "--report", tmp_path / "report") == 0
    (file,) = json.loads((tmp_path / "report.json").read_text())["files"]
    assert file["status"] == "cleaned" and file["takes"][0]["faults"][0]["bone"] == "wrist_left"


def test_smpl_keeps_its_own_rotations(tmp_path):
    poses, travel = smpl_walk()
    np.savez(tmp_path / "in.npz", poses=poses, trans=travel, fps=50)
    assert run("convert", tmp_path / "in.npz", "-o", tmp_path / "out.bvh") == 0
    motion = read_bvh(tmp_path / "out.bvh")
    for bone, joint in (("LeftForeArm", 18), ("RightUpLeg", 2), ("Spine2", 9), ("Head", 15)):
        expected = rotations.from_vector(poses[:, 3 * joint : 3 * joint + 3])
        assert rotations.angle(motion.rotations[:, motion.names.index(bone)], expected).max() < 1e-4
    assert motion.fps == 50 and abs(np.median(kinematics.joint_positions(motion)[..., 1].min(axis=1))) < 0.03


def test_a_rig_goes_to_glb_and_back(tmp_path):
    assert run("convert", WALK, "-o", tmp_path / "a.glb") == 0
    assert run("convert", tmp_path / "a.glb", "-o", tmp_path / "a.bvh") == 0
    assert norm(joints(read_bvh(tmp_path / "a.bvh")) - joints(walk())).max() < 0.06
    assert np.allclose(
        *(norm(np.diff(joints(each), axis=1)) for each in (read_bvh(tmp_path / "a.bvh"), walk())), atol=1e-4
    )


def test_a_compressed_scene_is_said_to_lose_its_mesh(tmp_path, capsys):
    assert run("convert", WALK, "-o", tmp_path / "a.glb", "--mannequin") == 0
    (tmp_path / "b.glb.xz").write_bytes(lzma.compress((tmp_path / "a.glb").read_bytes()))
    assert run("convert", tmp_path / "b.glb.xz", "-o", tmp_path / "b.bvh") == 0
    assert "no mesh" in capsys.readouterr().err


def test_several_people_are_one_glb_or_several_bvh_files_in_time_together(tmp_path, capsys):
    assert run("convert", WHAM, "-o", tmp_path / "a.glb") == run("convert", WHAM, "-o", tmp_path / "a.bvh") == 0
    assert len(formats.load(tmp_path / "a.glb").clips) == 2
    assert "person 3 is in a.2.person_3.bvh" in capsys.readouterr().err
    first, second = (joints(read_bvh(tmp_path / name), ["Hips"])[:, 0] for name in ("a.bvh", "a.2.person_3.bvh"))
    assert np.allclose(norm(second[10:] - first), 3, atol=1e-3)


def test_someone_with_a_clock_of_their_own_starts_at_once(tmp_path):
    results = make.wham_results()
    results[3]["frame_ids"] += 10**12
    (tmp_path / "in.pkl").write_bytes(pickle.dumps(results))
    assert run("convert", tmp_path / "in.pkl", "-o", tmp_path / "a.bvh") == 0
    assert len(read_bvh(tmp_path / "a.2.person_3.bvh")) == make.FRAMES


def test_a_further_bvh_file_never_replaces_another_takes(tmp_path, capsys):
    (other := tmp_path / "a.2.person_3.bvh").write_text("mine")
    assert run("convert", WHAM, "-o", tmp_path / "a.bvh") == 1
    assert other.read_text() == "mine" and "is in the way" in capsys.readouterr().err


def markers_file(path):
    names = ["a b", "{", "Root", "=1+1"]
    positions = np.random.default_rng(0).uniform(0, (0.5, 1.7, 0.5), (1, 4, 3)) + np.linspace(0, 1, 12)[
        :, None, None
    ] * [1, 0, 0]
    rows = [
        ",".join(f"{name}_{axis}" for name in names for axis in "xyz"),
        *(",".join(map(str, row.ravel())) for row in positions),
    ]
    path.write_text("\n".join(rows))
    return positions


def test_points_of_no_body_become_joints_that_only_move(tmp_path):
    positions = markers_file(tmp_path / "in.csv")
    assert run("convert", tmp_path / "in.csv", "-o", tmp_path / "out.bvh") == 0
    motion = read_bvh(tmp_path / "out.bvh")
    assert motion.names[1:] == ("a_b", "_", "Root", "=1+1")
    assert np.allclose(kinematics.joint_positions(motion)[:, 1:5], positions, atol=1e-5)


def test_khronoss_validator_finds_nothing(kinect, tmp_path):
    markers_file(tmp_path / "markers.csv")
    np.save(tmp_path / "still.npy", tracked("MediaPipe with hands")[:1])
    for source in (kinect, WHAM, WALK, tmp_path / "markers.csv", tmp_path / "still.npy"):
        for flags in ([], ["--mannequin"]):
            assert run("convert", source, "-o", tmp_path / "out.glb", *flags) == 0
            assert gltf_files.validator_issues(tmp_path / "out.glb") == set()


def test_a_folder_is_converted_once(kinect, tmp_path, capsys):
    (tmp_path / "b.pkl").write_bytes(WHAM.read_bytes())
    for expected in ("2 converted", "2 skipped"):
        assert (
            run("convert", tmp_path, "-o", tmp_path / "out", "--to", "glb", "--units", "auto", "--up=z", "-j", 1) == 0
        )
        assert expected in capsys.readouterr().out
    assert sorted(path.name for path in (tmp_path / "out").glob("*.glb")) == ["b.glb", "take.glb"]


@pytest.mark.parametrize(
    ("words", "code", "cause"),
    [
        (["convert", "-o", "a.npy"], 2, "must end in .bvh or .glb or .fbx or .blend"),
        (["clean", "-o", "a.c3d"], 2, "must end in .npy as the input does, or in .bvh"),
        (["convert", "-o", "a.bvh", "--to", "glb"], 2, "must end in .glb"),
        (["convert", "-o", "a.bvh", "--layout", "coco"], 1, "has 17 points, but the file has 25"),
    ],
)
def test_a_refusal_names_its_cause_and_writes_nothing(kinect, monkeypatch, capsys, words, code, cause):
    monkeypatch.chdir(kinect.parent)
    assert run(words[0], kinect, *words[1:]) == code
    assert cause in capsys.readouterr().err and list(kinect.parent.iterdir()) == [kinect]


@pytest.mark.parametrize(
    "name", ["rigs/Soldier.glb", "rigs/Samba Dancing.fbx", "files/fbx/prop.fbx", "noisy/markers_analogs.c3d"]
)
def test_real_files_become_valid_glb_files(data, tmp_path, name):
    assert run("convert", data / name, "-o", tmp_path / "out.glb", "--mannequin") == 0
    assert len(formats.load(tmp_path / "out.glb").clips) == len(formats.load(data / name).clips)
    assert gltf_files.validator_issues(tmp_path / "out.glb") == set()
