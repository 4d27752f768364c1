"""NumPy's archives of arrays, opened without ever running a pickle."""

import io
import warnings
import zipfile
from copy import copy
from math import prod
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from .limits import Allowance

ENCRYPTED = 0x1  # among a member's flags


class Archive:
    def __init__(self, path: Path, data: bytes) -> None:
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._allowance = Allowance(path, len(data))

    def _read(self, member: zipfile.ZipInfo) -> bytes:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & ENCRYPTED:
            raise RecoveryError(f"{member.filename} is encrypted, or packed in a way that NumPy does not use")
        self._allowance.spend(member.file_size)
        with self._zip.open(member) as file:
            return file.read(member.file_size)

    def numbers(self, name: str) -> Array | None:
        if f"{name}.npy" not in self._zip.namelist():
            return None
        file = io.BytesIO(self._read(self._zip.getinfo(f"{name}.npy")))
        npy = np.lib.format
        header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, is_fortran, kind = header(file)
        if kind.kind not in "fiu":
            return None
        return np.frombuffer(file.read(), kind, prod(shape)).reshape(shape, order="F" if is_fortran else "C")

    def with_arrays(self, arrays: dict[str, Array]) -> bytes:
        with zipfile.ZipFile(output := io.BytesIO(), "w") as archive:
            archive.comment = self._zip.comment
            for member in self._zip.infolist():
                if (name := member.filename.removesuffix(".npy")) in arrays:
                    np.save(content := io.BytesIO(), arrays[name])
                archive.writestr(copy(member), content.getvalue() if name in arrays else self._read(member))
        return output.getvalue()
