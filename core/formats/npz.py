"""NumPy's .npz files of SMPL poses, or of joint positions. Other arrays are copied unread, pickles too."""

from pathlib import Path

import numpy as np

from ..maths.arrays import Array
from . import smpl
from .archives import NpzArchive
from .document import Document, NotMotion, Results, points_without_bones
from .limits import read_bytes

# The arrays that hold joint positions, in order of preference. The first is Kimodo's.
POSITION_ARRAYS = ("posed_joints", "joints", "joints3d", "joints_3d", "keypoints3d", "keypoints_3d", "reconstruction")
ROTATION_ARRAYS = ("global_rot_mats", "local_rot_mats")  # which Kimodo writes beside its positions


def load(path: Path) -> Document:
    """Open a .npz file's SMPL poses as a `Motion`, or else its joint positions as `Points`."""
    data = read_bytes(path)
    archive = NpzArchive(path, data)
    arrays = {name: array for name in smpl.ARRAY_NAMES if (array := archive.numeric_array(name)) is not None}

    def write(target: Path, changed: dict[str, dict[str, Array]]) -> None:
        target.write_bytes(archive.to_bytes(changed[""]) if changed[""] else data)

    try:
        return smpl.smpl_document(path, {"": arrays}, write)
    except NotMotion:
        found = _joint_positions(archive)
        if found is None:
            raise
    name, stored = found
    positions = stored.reshape(stored.shape[-3:])

    def save(target: Path, results: Results) -> None:
        result = results[""]
        assert result.changed is not None
        cleaned = np.where(result.changed[..., None], result.positions, positions).astype(stored.dtype)
        write(target, {"": {name: cleaned.reshape(stored.shape)} if result.changed.any() else {}})

    fps = smpl.stated_fps(arrays)
    kept = [each for each in ROTATION_ARRAYS if f"{each}.npy" in archive.names]
    warnings = [f"Only {name} is read, and not the rotations in {kept[0]}"] if kept else []
    return Document({"": points_without_bones(path, positions, None, fps)}, save, warnings, states_rate=fps is not None)


def _joint_positions(archive: NpzArchive) -> tuple[str, Array] | None:
    """The name and the content of the archive's array of (frames, joints, 3), which may be a batch of one."""
    for name in POSITION_ARRAYS:
        array = archive.numeric_array(name)
        if array is None or array.dtype.kind != "f" or not array.size:
            continue
        if array.ndim >= 3 and array.shape[:-3] in ((), (1,)) and array.shape[-1] == 3:
            return name, array
    return None
