"""Joint positions in a .npy file: (frames, joints, 3), the same with a confidence, flattened, or HumanML3D's."""

import shutil
import warnings
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from . import humanml
from .document import Document, Results, points_without_bones
from .limits import check_file, check_size


def load(path: Path) -> Document:
    """Open a .npy file as joint positions. Saving keeps its shape, its memory order and its type of float."""
    check_file(path)
    try:
        # Mapping the file checks the stated shape against its size before any memory is taken.
        with warnings.catch_warnings(action="ignore"):
            mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a broken header fails in many ways inside numpy's parser
        raise RecoveryError(f"{path}: not a readable array of numbers ({error})") from error
    shape = mapped.shape
    if shape[-1:] == (humanml.COLUMNS,) and shape[:-2] in ((), (1,)) and mapped.dtype.kind == "f" and len(shape) > 1:
        check_size(path, shape[-2], humanml.COLUMNS // 3)
        return _humanml_document(path, np.array(mapped))
    is_flattened = len(shape) == 2 and shape[1] % 3 == 0
    has_joint_axis = len(shape) == 3 and shape[2] in (3, 4)
    if mapped.dtype.kind not in "fiu" or not mapped.size or not (is_flattened or has_joint_axis):
        raise RecoveryError(f"{path}: expected numbers of shape (frames, joints, 3), found {mapped.dtype} {shape}")
    check_size(path, shape[0], shape[1] // 3 if is_flattened else shape[1])
    array = np.array(mapped, mapped.dtype if mapped.dtype.kind == "f" else float, order="C")
    is_fortran = mapped.flags.fnc
    by_joint = array.reshape(shape[0], -1, 3) if is_flattened else array
    positions = by_joint[..., :3]  # a view, so writing to it edits `array`
    confidence = by_joint[..., 3] if by_joint.shape[2] == 4 else None

    def save(target: Path, results: Results) -> None:
        result = results[""]
        assert result.changed is not None
        if not result.changed.any():
            shutil.copyfile(path, target)
            return
        positions[result.changed] = result.positions[result.changed]
        with target.open("wb") as file:
            np.save(file, np.asfortranarray(array) if is_fortran else array)

    points = points_without_bones(path, positions, names=None, fps=None, confidence=confidence)
    return Document({"": points}, save, states_rate=False)


def _humanml_document(path: Path, stored: Array) -> Document:
    """A document of the joint positions in HumanML3D's features, which may be a batch of one."""
    features = stored.reshape(-1, humanml.COLUMNS)
    if not len(features):
        raise RecoveryError(f"{path}: holds no frames")

    def save(target: Path, results: Results) -> None:
        result = results[""]
        assert result.changed is not None
        with target.open("wb") as file:
            np.save(file, humanml.with_positions(features, result.positions, result.changed).reshape(stored.shape))

    points = points_without_bones(path, humanml.joint_positions(features), names=None, fps=humanml.FPS)
    return Document({"": points}, save, [humanml.WARNING])
