"""`--reduce` on glTF and FBX, judged by ufbx, by Khronos's validator and by a glTF player of the tests' own."""

import json

import numpy as np
import pytest
from scipy.interpolate import CubicHermiteSpline
from scipy.spatial.transform import Rotation, Slerp

import fbx_files
import gltf_files
from fbx_files import FbxBuilder
from gltf_files import GltfBuilder, validator_issues
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.maths.arrays import norm
from support import WALK, cleaned_file, turned, walk

MOTION = turned(walk(2, 60), "LeftArm", 40, (10, 45, 20))
UFBX_LINEAR = 2  # ufbx's code for linear interpolation
CHECK_TIMES = np.linspace(0, (len(MOTION) - 1) / 60, 401)  # seconds, mostly between frames


def sample_channel(rows, path):
    """A glTF channel's values at CHECK_TIMES, from its `rows` of keys, as scipy interpolates them."""
    times, stored = rows[:, 0], rows[:, 1:]
    if stored.shape[1] > 4:
        arriving, values, leaving = np.split(stored, 3, axis=1)
        found = np.empty((len(CHECK_TIMES), values.shape[1]))
        for key in range(len(times) - 1):
            span, later = slice(key, key + 2), times[key] <= CHECK_TIMES
            found[later] = CubicHermiteSpline(times[span], values[span], [leaving[key], arriving[key + 1]])(
                CHECK_TIMES[later]
            )
        return Rotation.from_quat(found) if path == "rotation" else found
    if path == "rotation":
        return Slerp(times, Rotation.from_quat(stored))(CHECK_TIMES.clip(times[0], times[-1]))
    return np.column_stack([np.interp(CHECK_TIMES, times, column) for column in stored.T])


def gltf_joint_positions(path):
    """The world positions (joints, CHECK_TIMES, 3) that a glTF file of MOTION's skeleton plays."""
    keys, turns, heads = gltf_files.keys(path), [], []
    for name, parent, offset in zip(MOTION.names, MOTION.parents, MOTION.skeleton.offsets):
        turn = sample_channel(keys["Walk", name, "rotation"], "rotation")
        turns.append(turns[parent] * turn if parent >= 0 else turn)
        own = heads[parent] + turns[parent].apply(offset.copy()) if parent >= 0 else None
        heads.append(sample_channel(keys["Walk", name, "translation"], "translation") if own is None else own)
    return np.array(heads)


def clean_and_reduce(source, *flags):
    """The paths of two outputs: one that is only cleaned, and one that is also reduced to within 5 mm."""
    reduced = cleaned_file(source, "--reduce", 5, *flags, target=source.parent / "reduced" / source.name)
    return cleaned_file(source, *flags), reduced


def walk_file(**how):
    """A builder that holds MOTION as the animation Walk, with its `nodes` and that animation as `walk`."""
    file = GltfBuilder()
    file.nodes, file.walk = file.skeleton(MOTION), file.add_take("Walk")
    file.animate_skeleton(file.walk, file.nodes, MOTION, **how)
    return file


def swinging_quaternions(times):
    return np.roll(Rotation.from_rotvec(np.outer(np.sin(2 * times), [0.3, 0.1, 0])).as_quat(), 1, axis=1)


def count_keys(keys):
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
    cleaned, reduced = clean_and_reduce(source := walk_file(mode=mode, storage=storage).save(tmp_path / name, uri))
    assert 1 < 1000 * norm(gltf_joint_positions(reduced) - gltf_joint_positions(cleaned)).max() <= 5
    keys, (gltf, buffer) = gltf_files.keys(reduced), gltf_files.read(reduced)
    assert count_keys(keys) < count_keys(gltf_files.keys(cleaned)) / 2
    assert np.array_equal(keys["Walk", "Hips", "rotation"][:, 0], keys["Walk", "Hips", "translation"][:, 0])
    moving = [
        sampler for sampler in gltf["animations"][0]["samplers"] if gltf["accessors"][sampler["input"]]["count"] > 2
    ]
    assert {sampler["interpolation"] for sampler in moving} == {mode}
    assert len(buffer) < 0.8 * len(gltf_files.read(source)[1]) or storage == "sparse"
    assert validator_issues(reduced) <= validator_issues(source)


def test_the_rest_of_a_gltf_file_survives_its_compaction(tmp_path):
    """All accessors share one buffer view, the mesh's among them."""
    file = walk_file()
    face = file.face(["smile"])
    file.animate(file.walk, face, "weights", CHECK_TIMES, 0.5 + 0.4 * np.sin(3 * CHECK_TIMES)[:, None])
    file.animate_skeleton(file.add_take("Steps"), file.nodes, walk(1), mode="STEP")
    for accessor in file.json["accessors"]:
        accessor |= {"byteOffset": file.json["bufferViews"][accessor["bufferView"]]["byteOffset"], "bufferView": 0}
    file.json["bufferViews"] = [{"buffer": 0, "byteLength": len(file.data)}]
    cleaned, reduced = clean_and_reduce(file.save(tmp_path / "in.glb"))
    before, after = gltf_files.keys(cleaned), gltf_files.keys(reduced)
    unchanged = [name for name in before if name[1] == "Face" or (name[0] == "Steps" and np.ptp(before[name], 0)[1])]
    assert len(unchanged) > 5 and all(np.array_equal(before[name], after[name]) for name in unchanged)
    gltf, buffer = gltf_files.read(reduced)
    corners = gltf["accessors"][gltf["meshes"][0]["primitives"][0]["attributes"]["POSITION"]]
    assert np.array_equal(np.frombuffer(buffer, "f4", 9, corners["byteOffset"]), np.eye(3).ravel())
    assert (
        len(buffer) < 0.8 * len(file.data)
        and norm(gltf_joint_positions(reduced) - gltf_joint_positions(cleaned)).max() <= 0.005
    )


@pytest.mark.parametrize(
    ("flags", "spelling", "order"), [(fbx_files.LINEAR, "binary", 0), (fbx_files.USER_TANGENTS, "ascii", 3)]
)
def test_fbx_gets_straight_keys_but_where_its_cubics_must_stay(tmp_path, flags, spelling, order):
    file = FbxBuilder()
    ids = file.skeleton(MOTION, RotationActive=1, RotationOrder=order, PreRotation=(5.0, 10.0, -5.0))
    file.animate_skeleton(file.add_take("Walk")[0], ids, MOTION, flags, fbx_files.ORDERS[order])
    cleaned, reduced = clean_and_reduce(file.save(tmp_path / "in.fbx", spelling), "--protect", "Hips:20-30")
    before, after = (
        np.array([*fbx_files.world_matrices(path, CHECK_TIMES[::3]).values()])[..., 3] for path in (cleaned, reduced)
    )
    assert 1 < 1000 * norm(after - before).max() <= 5
    old, new = fbx_files.keys(cleaned), fbx_files.keys(reduced)
    assert count_keys(new) < count_keys(old) / 2
    hips, arm = (("Walk", bone, fbx_files.ROTATION, 0) for bone in ("Hips", "RightArm"))
    kept = np.isin(new[hips][:, 0], old[hips][20:30, 0])
    assert np.array_equal(new[hips][kept, :3], old[hips][20:30, :3]) and set(new[arm][:, 2]) == {UFBX_LINEAR}


def test_fbx_with_clamped_tangents_stays_within_the_tolerance_between_frames(tmp_path):
    """Clamped tangents are flat at a curve's ends and turning points, which shows most on fast moves at a low rate."""
    file, motion = FbxBuilder(), walk(2, 12)
    file.animate_skeleton(file.add_take("Walk")[0], file.skeleton(motion), motion, fbx_files.CLAMPED_TANGENTS)
    versions = clean_and_reduce(file.save(tmp_path / "in.fbx"))
    before, after = (
        np.array([*fbx_files.world_matrices(path, CHECK_TIMES[::3]).values()])[..., 3] for path in versions
    )
    assert 1 < 1000 * norm(after - before).max() <= 5


def test_protected_frames_keep_their_keys_and_the_report_counts(tmp_path):
    source = walk_file().save(tmp_path / "in.glb")
    target = cleaned_file(source, "--reduce", 5, "--protect", "RightArm:30-60", "--report", tmp_path / "report.json")
    old, new = (gltf_files.keys(path)["Walk", "RightArm", "rotation"] for path in (source, target))
    assert np.array_equal(new[np.isin(new[:, 0], old[30:61, 0])], old[30:61]) and len(new) < 70
    take = json.loads((tmp_path / "report.json").read_text())["files"][0]["takes"][0]
    assert take["keys"]["after"] == sum(rows[:, 1:].size for rows in gltf_files.keys(target).values())
    assert "% fewer keys; no joint moved more than" in take["summary"]


def test_a_bone_at_another_rate_is_reduced_with_the_rest(tmp_path, capsys):
    file, times = walk_file(skip=["RightArm"]), np.linspace(0, CHECK_TIMES[-1], 90)
    file.animate(file.walk, file.nodes[MOTION.names.index("RightArm")], "rotation", times, swinging_quaternions(times))
    cleaned, reduced = clean_and_reduce(file.save(tmp_path / "in.glb"))
    assert norm(gltf_joint_positions(reduced) - gltf_joint_positions(cleaned)).max() <= 0.005
    assert len(gltf_files.keys(reduced)["Walk", "RightArm", "rotation"]) < 60
    output = "".join(capsys.readouterr())
    assert output.count("% fewer keys") == 2 and "cannot be reduced" not in output


def test_a_format_without_keys_is_only_cleaned_and_says_so(tmp_path, capsys):
    assert cleaned_file(WALK, "--reduce", 5, target=tmp_path / "out.bvh").read_bytes() == WALK.read_bytes()
    assert "No keys were reduced" in "".join(capsys.readouterr())


@pytest.mark.parametrize("tolerance", ["0", "nan", "five", "1e9"])
def test_a_wrong_tolerance_is_refused(tmp_path, capsys, tolerance):
    assert main(["clean", str(WALK), "-o", str(tmp_path / "out.bvh"), "--reduce", tolerance]) == 2
    assert "--reduce: must be a number from 0.01 to 1000" in capsys.readouterr().err
