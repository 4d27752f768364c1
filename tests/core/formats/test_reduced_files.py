"""`--reduce` on glTF and FBX, judged by ufbx, by Khronos's validator and by a glTF player of the tests' own."""

import json

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

import fbx_files
import gltf_files
from fbx_files import Fbx
from gltf_files import Gltf, complaints
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.maths.arrays import norm
from support import WALK, cleaned_file, turned, walk

MOTION = turned(walk(2, 60), "LeftArm", 40, (10, 45, 20))
STRAIGHT = 2  # in ufbx
LOOKS = np.linspace(0, (len(MOTION) - 1) / 60, 401)


def played(rows, path):
    times, stored = rows[:, 0], rows[:, 1:]
    if stored.shape[1] > 4:
        arriving, values, leaving = np.split(stored, 3, axis=1)
        found = np.empty((len(LOOKS), values.shape[1]))
        for key in range(len(times) - 1):
            span, later = slice(key, key + 2), times[key] <= LOOKS
            found[later] = CubicHermiteSpline(times[span], values[span], [leaving[key], arriving[key + 1]])(
                LOOKS[later]
            )
        return Rotation.from_quat(found) if path == "rotation" else found
    if path == "rotation":
        return Slerp(times, Rotation.from_quat(stored))(LOOKS.clip(times[0], times[-1]))
    return np.column_stack([np.interp(LOOKS, times, column) for column in stored.T])


def gltf_joints(path):
    keys, turns, heads = gltf_files.keys(path), [], []
    for name, parent, offset in zip(MOTION.names, MOTION.parents, MOTION.skeleton.offsets):
        turn = played(keys["Walk", name, "rotation"], "rotation")
        turns.append(turns[parent] * turn if parent >= 0 else turn)
        own = heads[parent] + turns[parent].apply(offset.copy()) if parent >= 0 else None
        heads.append(played(keys["Walk", name, "translation"], "translation") if own is None else own)
    return np.array(heads)


def both(source, *flags):
    """Only cleaned, and reduced too."""
    reduced = cleaned_file(source, "--reduce", 5, *flags, target=source.parent / "reduced" / source.name)
    return cleaned_file(source, *flags), reduced


def walking(**how):
    file = Gltf()
    file.nodes, file.walk = file.skeleton(MOTION), file.take("Walk")
    file.play(file.walk, file.nodes, MOTION, **how)
    return file


def swinging(times):
    return np.roll(Rotation.from_rotvec(np.outer(np.sin(2 * times), [0.3, 0.1, 0])).as_quat(), 1, axis=1)


def total(keys):
    return sum(map(len, keys.values()))


@pytest.mark.parametrize(
    ("mode", "storage", "name", "uri"),
    [
        ("LINEAR", "plain", "in.glb", None),
        ("CUBICSPLINE", "plain", "in.gltf", "data"),
        ("LINEAR", "quantised", "in.gltf", "in.bin"),
        ("LINEAR", "sparse", "in.glb", None),
    ],
)
def test_gltf_keeps_its_interpolation_and_shrinks(tmp_path, mode, storage, name, uri):
    cleaned, reduced = both(source := walking(mode=mode, storage=storage).save(tmp_path / name, uri))
    assert 1 < 1000 * norm(gltf_joints(reduced) - gltf_joints(cleaned)).max() <= 5
    keys, (said, buffer) = gltf_files.keys(reduced), gltf_files.read(reduced)
    assert total(keys) < total(gltf_files.keys(cleaned)) / 2
    assert np.array_equal(keys["Walk", "Hips", "rotation"][:, 0], keys["Walk", "Hips", "translation"][:, 0])
    moving = [
        sampler for sampler in said["animations"][0]["samplers"] if said["accessors"][sampler["input"]]["count"] > 2
    ]
    assert {sampler["interpolation"] for sampler in moving} == {mode}
    assert len(buffer) < 0.8 * len(gltf_files.read(source)[1]) or storage == "sparse"
    assert complaints(reduced) <= complaints(source)


def test_the_rest_of_a_gltf_file_survives_its_compaction(tmp_path):
    """With all accessors in one view, the mesh's among them."""
    file = walking()
    face = file.face(["smile"])
    file.animate(file.walk, face, "weights", LOOKS, 0.5 + 0.4 * np.sin(3 * LOOKS)[:, None])
    file.play(file.take("Steps"), file.nodes, walk(1), mode="STEP")
    for accessor in file.json["accessors"]:
        accessor |= {"byteOffset": file.json["bufferViews"][accessor["bufferView"]]["byteOffset"], "bufferView": 0}
    file.json["bufferViews"] = [{"buffer": 0, "byteLength": len(file.data)}]
    cleaned, reduced = both(file.save(tmp_path / "in.glb"))
    before, after = gltf_files.keys(cleaned), gltf_files.keys(reduced)
    unchanged = [name for name in before if name[1] == "Face" or (name[0] == "Steps" and np.ptp(before[name], 0)[1])]
    assert len(unchanged) > 5 and all(np.array_equal(before[name], after[name]) for name in unchanged)
    said, buffer = gltf_files.read(reduced)
    corners = said["accessors"][said["meshes"][0]["primitives"][0]["attributes"]["POSITION"]]
    assert np.array_equal(np.frombuffer(buffer, "f4", 9, corners["byteOffset"]), np.eye(3).ravel())
    assert len(buffer) < 0.8 * len(file.data) and norm(gltf_joints(reduced) - gltf_joints(cleaned)).max() <= 0.005


@pytest.mark.parametrize(
    ("flags", "spelling", "order"), [(fbx_files.LINEAR, "binary", 0), (fbx_files.BY_HAND, "ascii", 3)]
)
def test_fbx_gets_straight_keys_but_where_its_cubics_must_stay(tmp_path, flags, spelling, order):
    file = Fbx()
    ids = file.skeleton(MOTION, RotationActive=1, RotationOrder=order, PreRotation=(5.0, 10.0, -5.0))
    file.play(file.take("Walk")[0], ids, MOTION, flags, fbx_files.ORDERS[order])
    cleaned, reduced = both(file.save(tmp_path / "in.fbx", spelling), "--protect", "Hips:20-30")
    before, after = (np.array([*fbx_files.poses(path, LOOKS[::3]).values()])[..., 3] for path in (cleaned, reduced))
    assert 1 < 1000 * norm(after - before).max() <= 5
    old, new = fbx_files.keys(cleaned), fbx_files.keys(reduced)
    assert total(new) < total(old) / 2
    hips, arm = (("Walk", bone, fbx_files.ROTATION, 0) for bone in ("Hips", "RightArm"))
    kept = np.isin(new[hips][:, 0], old[hips][20:30, 0])
    assert np.array_equal(new[hips][kept, :3], old[hips][20:30, :3]) and set(new[arm][:, 2]) == {STRAIGHT}


def test_fbx_with_clamped_tangents_stays_within_the_tolerance_between_frames(tmp_path):
    """They are flat at a curve's ends and turning points, which shows most on fast moves at a low rate."""
    file, motion = Fbx(), walk(2, 12)
    file.play(file.take("Walk")[0], file.skeleton(motion), motion, fbx_files.CLAMPED)
    versions = both(file.save(tmp_path / "in.fbx"))
    before, after = (np.array([*fbx_files.poses(path, LOOKS[::3]).values()])[..., 3] for path in versions)
    assert 1 < 1000 * norm(after - before).max() <= 5


def test_protected_frames_keep_their_keys_and_the_report_counts(tmp_path):
    source = walking().save(tmp_path / "in.glb")
    target = cleaned_file(source, "--reduce", 5, "--protect", "RightArm:30-60", "--report", tmp_path / "report.json")
    old, new = (gltf_files.keys(path)["Walk", "RightArm", "rotation"] for path in (source, target))
    assert np.array_equal(new[np.isin(new[:, 0], old[30:61, 0])], old[30:61]) and len(new) < 70
    take = json.loads((tmp_path / "report.json").read_text())["files"][0]["takes"][0]
    assert take["keys"]["after"] == sum(rows[:, 1:].size for rows in gltf_files.keys(target).values())
    assert "% fewer keys; no joint moved more than" in take["summary"]


def test_a_bone_at_another_rate_is_reduced_with_the_rest(tmp_path, capsys):
    file, times = walking(skip=["RightArm"]), np.linspace(0, LOOKS[-1], 90)
    file.animate(file.walk, file.nodes[MOTION.names.index("RightArm")], "rotation", times, swinging(times))
    cleaned, reduced = both(file.save(tmp_path / "in.glb"))
    assert norm(gltf_joints(reduced) - gltf_joints(cleaned)).max() <= 0.005
    assert len(gltf_files.keys(reduced)["Walk", "RightArm", "rotation"]) < 60
    said = "".join(capsys.readouterr())
    assert said.count("% fewer keys") == 2 and "cannot be reduced" not in said


def test_a_format_without_keys_is_only_cleaned_and_says_so(tmp_path, capsys):
    assert cleaned_file(WALK, "--reduce", 5, target=tmp_path / "out.bvh").read_bytes() == WALK.read_bytes()
    assert "No keys were reduced" in "".join(capsys.readouterr())


@pytest.mark.parametrize("tolerance", ["0", "nan", "five", "1e9"])
def test_a_wrong_tolerance_is_refused(tmp_path, capsys, tolerance):
    assert main(["clean", str(WALK), "-o", str(tmp_path / "out.bvh"), "--reduce", tolerance]) == 2
    assert "--reduce: must be a number from 0.01 to 1000" in capsys.readouterr().err
