"""NumPy arrays of joint positions: (frames, joints, 3), with a fourth confidence value, or flattened."""

import shutil
import warnings
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from .document import Document, Results, bare_points
from .limits import check_file, check_size


def load(path: Path) -> Document:
    check_file(path)
    try:
        # Mapping the file checks the stated shape against its size before any memory is taken.
        with warnings.catch_warnings(action="ignore"):
            mapped = np.lib.format.open_memmap(path, mode="r")
    except Exception as error:  # a broken header fails in many ways inside numpy's parser
        raise RecoveryError(f"{path}: not a readable array of numbers ({error})") from error
    shape = mapped.shape
    flat = len(shape) == 2 and shape[1] % 3 == 0
    if mapped.dtype.kind not in "fiu" or not mapped.size or not (flat or (len(shape) == 3 and shape[2] in (3, 4))):
        raise RecoveryError(f"{path}: expected numbers of shape (frames, joints, 3), found {mapped.dtype} {shape}")
    check_size(path, shape[0], shape[1] // 3 if flat else shape[1])
    array = np.array(mapped, mapped.dtype if mapped.dtype.kind == "f" else float, order="C")
    positions = (array.reshape(shape[0], -1, 3) if flat else array)[..., :3]
    by_columns = np.isfortran(mapped)

    def save(target: Path, results: Results) -> None:
        result = results[""]
        assert result.changed is not None
        if not result.changed.any():
            shutil.copyfile(path, target)
            return
        positions[result.changed] = result.positions[result.changed]
        with target.open("wb") as file:
            np.save(file, np.asfortranarray(array) if by_columns else array)

    points = bare_points(path, positions, None, None, None if flat or shape[2] == 3 else array[..., 3])
    return Document({"": points}, save, states_rate=False)
