"""NumPy arrays of joint positions: (frames, joints, 3), with a fourth confidence value, or flattened."""

import warnings
from pathlib import Path

import numpy as np

from ..clips.motion import Points
from ..errors import RecoveryError
from ..job import Result
from .document import Document, of_positions
from .text import check_size


def load(path: Path) -> Document:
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

    def save(target: Path, result: Result[Points]) -> None:
        positions[result.changed] = result.positions[result.changed]
        with target.open("wb") as file:
            np.save(file, array)

    return of_positions(path, positions, None, None, save, confidence=None if flat or shape[2] == 3 else array[..., 3])
