"""NumPy's files: joint positions in .npy, and SMPL poses in .npz."""

import zipfile

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from mocap_recovery.core import RecoveryError, formats
from mocap_recovery.core.formats.document import NotMotion
from mocap_recovery.core.skeleton import humanoid, proportions
from support import cleaned_file, smpl_walk
from table_files import TRUTH, WITH_GAP


@pytest.mark.parametrize("order", "CF")
def test_npy_keeps_its_type_and_confidence(tmp_path, order):
    array = np.pad(WITH_GAP, [(0, 0), (0, 0), (0, 1)], constant_values=0.5)
    np.save(source := tmp_path / "in.npy", array.astype(np.float32, order=order))
    cleaned = np.load(target := cleaned_file(source, "--fps", 30))
    assert cleaned.dtype == np.float32 and (cleaned[..., 3] == 0.5).all()
    assert np.abs(cleaned[..., :3] - TRUTH).max() < 0.005
    assert sum(old != new for old, new in zip(source.read_bytes(), target.read_bytes(), strict=True)) <= 9 * 4


@pytest.mark.parametrize(("value", "is_used"), [(0.25, True), (1, True), (0, False), (-1, False), (80, False)])
def test_a_fourth_value_is_a_confidence_only_if_it_can_be(tmp_path, value, is_used):
    np.save(tmp_path / "in.npy", np.pad(TRUTH, [(0, 0), (0, 0), (0, 1)], constant_values=value))
    confidence = formats.load(tmp_path / "in.npy").clips[""].confidence
    assert (confidence == value).all() if is_used else confidence is None


def test_npy_never_unpickles_or_trusts_a_huge_shape(tmp_path):
    np.save(path := tmp_path / "in.npy", np.array([{}]))
    with pytest.raises(RecoveryError):
        formats.load(path)
    np.save(path, TRUTH)
    path.write_bytes(path.read_bytes().replace(b"(60, 26, 3), }         ", b"(60000000000, 26, 3), }"))
    with pytest.raises(RecoveryError):
        formats.load(path)


def padded(poses, joints):
    """The rotation vectors (frames, 3 × joints), with zeros for the joints that they lack."""
    return np.pad(poses, [(0, 0), (0, 3 * joints - poses.shape[1])])


def matrices(poses):
    """Rotation vectors (frames, 3 × joints) as matrices (frames, joints, 3, 3)."""
    return Rotation.from_rotvec(poses.reshape(-1, 3)).as_matrix().reshape(len(poses), -1, 3, 3)


SMPL = {
    "GVHMR": lambda p, t: {"body_pose": p[:, 3:].astype("f4"), "global_orient": p[:, :3].astype("f4"), "transl": t},
    "AMASS": lambda p, t: {"poses": padded(p, 52), "trans": t, "mocap_framerate": 30},
    "AMASS X": lambda p, t: {"poses": padded(p, 55), "root_orient": p[:, :3], "pose_body": p[:, 3:], "trans": t},
    "WHAM": lambda p, t: {
        "pose": padded(np.hstack([p[:, :3] + 1, p[:, 3:]]), 24),
        "pose_world": padded(p, 24),
        "trans_world": t,
    },
    "matrices": lambda p, t: {"body_pose": matrices(p[:, 3:]), "global_orient": matrices(p[:, :3]), "transl": t},
}


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
@pytest.mark.parametrize("kind", SMPL)
def test_smpl_poses_and_translation_are_cleaned_and_all_else_is_kept(tmp_path, kind, save):
    poses, translation = smpl_walk()
    others = {"betas": np.arange(10.0), "gender": "neutral", "notes": np.array([{"a": 1}])}
    save(clean := tmp_path / "clean.npz", **SMPL[kind](poses, translation), **others)
    assert cleaned_file(clean).read_bytes() == clean.read_bytes()
    poses[40, 3 * 16 + 1] += 0.8
    translation[60, 0] += 0.3
    save(source := tmp_path / "in.npz", **SMPL[kind](poses, translation), **others)
    truth, before, after = map(np.load, (clean, source, target := cleaned_file(source)))
    for name in SMPL[kind](poses, translation):
        assert after[name].dtype == truth[name].dtype and np.abs(after[name] - truth[name]).max() < 0.01
        assert set(np.nonzero(np.atleast_1d(after[name] != before[name]))[0]) <= {40, 60}
    with zipfile.ZipFile(source) as old, zipfile.ZipFile(target) as new:
        assert old.namelist() == new.namelist() and all(old.read(f"{n}.npy") == new.read(f"{n}.npy") for n in others)


@pytest.mark.parametrize("joints", [22, 24, 52, 55])
def test_the_smpl_body_is_a_humanoid_of_ordinary_size(tmp_path, joints):
    np.savez(path := tmp_path / "in.npz", poses=padded(smpl_walk()[0], joints), mocap_frame_rate=120.0)
    clip = formats.load(path).clips[""]
    found = {
        role: clip.names[joint]
        for role, joint in humanoid.match_roles(proportions.sampled_points(clip)).items()
        if joint < joints
    }
    assert all(found[f"{side}_{part}"] == f"{side}_{part}" for side in ("left", "right") for part in ("knee", "elbow"))
    assert clip.fps == 120 and len(clip.names) == joints and 1.8 < proportions.measure(clip).size < 2.5


def test_npz_never_unpickles(tmp_path):
    class PickleTrap:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.savez(path := tmp_path / "in.npz", poses=np.array([PickleTrap()]))
    with pytest.raises(NotMotion, match="no SMPL poses"):
        formats.load(path)
    assert not (tmp_path / "ran").exists()
