"""NumPy's .npz archives, read and rewritten without ever loading a pickle."""

import io
import warnings
import zipfile
from copy import copy
from math import prod
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from .limits import UnpackBudget

ENCRYPTED_FLAG = 0x1  # among a zip member's flag bits


class NpzArchive:
    """The members of a .npz file, each unpacked only when it is needed."""

    def __init__(self, path: Path, data: bytes) -> None:
        """Open the archive in `data`. No member is read yet, and all must fit one `UnpackBudget`."""
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._budget = UnpackBudget(path, len(data))

    def numeric_array(self, name: str) -> Array | None:
        """The read-only array of this name, or None if there is none or it holds anything but numbers."""
        if f"{name}.npy" not in self._zip.namelist():
            return None
        file = io.BytesIO(self._unpack(self._zip.getinfo(f"{name}.npy")))
        npy = np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, is_fortran, dtype = read_header(file)
        if dtype.kind not in "fiu":
            return None
        return np.frombuffer(file.read(), dtype, prod(shape)).reshape(shape, order="F" if is_fortran else "C")

    def to_bytes(self, replacements: dict[str, Array]) -> bytes:
        """The archive with some arrays replaced by name, and its other members copied without being parsed."""
        output = io.BytesIO()
        with zipfile.ZipFile(output, "w") as archive:
            archive.comment = self._zip.comment
            for member in self._zip.infolist():
                name = member.filename.removesuffix(".npy")
                content = _npy_bytes(replacements[name]) if name in replacements else self._unpack(member)
                archive.writestr(copy(member), content)
        return output.getvalue()

    def _unpack(self, member: zipfile.ZipInfo) -> bytes:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & ENCRYPTED_FLAG:
            raise RecoveryError(f"{member.filename} is encrypted, or packed in a way that NumPy does not use")
        self._budget.spend(member.file_size)
        with self._zip.open(member) as file:
            return file.read(member.file_size)


def _npy_bytes(array: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()
