"""Files that the installed torch writes are read, and it reads ours. This needs torch, as the tests beside it do."""

import numpy as np
import pytest
from pickles import make

from mocap_recovery.core import RecoveryError, formats
from support import cleaned_file, smpl_walk

torch = pytest.importorskip("torch")


def test_torch_loads_a_cleaned_file(tmp_path):
    make.write_gvhmr(source := tmp_path / "hmr4d_results.pt")
    before, after = (torch.load(path, weights_only=True) for path in (source, cleaned_file(source)))
    frame, column = make.SPIKE
    assert abs(after["smpl_params_global"]["body_pose"][frame, column - 3] - smpl_walk()[0][make.SPIKE]) < 0.05
    assert torch.equal(after["smpl_params_incam"]["transl"], before["smpl_params_incam"]["transl"])


@pytest.mark.parametrize("dtype", ["float16", "float32", "float64"])
def test_tensors_of_any_precision_and_order(tmp_path, dtype):
    poses = torch.from_numpy(make.spiked_walk()[0].astype(dtype))
    torch.save({"poses": torch.nn.Parameter(poses.T.contiguous().T), "fps": 50}, tmp_path / "a.pt")
    np.savez(tmp_path / "a.npz", poses=poses.numpy())
    read, expected = (formats.load(tmp_path / name).clips[""] for name in ("a.pt", "a.npz"))
    assert read.fps == 50 and np.array_equal(read.rotations, expected.rotations)


def test_a_model_and_the_old_format_are_refused(tmp_path):
    torch.save(torch.nn.Linear(1, 1), tmp_path / "a.pt")
    with pytest.raises(RecoveryError, match=r"torch\.nn.* is not plain data"):
        formats.load(tmp_path / "a.pt")
    torch.save({}, tmp_path / "a.pt", _use_new_zipfile_serialization=False)
    with pytest.raises(RecoveryError, match=r"before 1\.6"):
        formats.load(tmp_path / "a.pt")
