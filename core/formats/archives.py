"""Zip archives as NumPy and torch write them, read and rewritten without ever loading a pickle."""

import io
import warnings
import zipfile
from collections.abc import Mapping
from copy import copy
from math import prod
from pathlib import Path

import numpy as np

from ..errors import RecoveryError
from ..maths.arrays import Array
from .limits import UnpackBudget

ENCRYPTED_FLAG = 0x1  # among a zip member's flag bits


class ZipArchive:
    """The members of a zip file, each unpacked only when it is needed."""

    def __init__(self, path: Path, data: bytes) -> None:
        """Open the archive in `data`. No member is read yet, and all must fit one `UnpackBudget`."""
        self._zip = zipfile.ZipFile(io.BytesIO(data))
        self._budget = UnpackBudget(path, len(data))
        self.names = self._zip.namelist()

    def read(self, name: str) -> bytes:
        """The content of the member of this name."""
        return self._unpack(self._zip.getinfo(name))

    def with_members(self, contents: Mapping[str, bytes | bytearray]) -> bytes:
        """The archive with new `contents` for some members by name, and the others copied without being parsed."""
        output = io.BytesIO()
        with zipfile.ZipFile(output, "w") as archive:
            archive.comment = self._zip.comment
            for member in self._zip.infolist():
                content = contents[member.filename] if member.filename in contents else self._unpack(member)
                archive.writestr(copy(member), content)
        return output.getvalue()

    def _unpack(self, member: zipfile.ZipInfo) -> bytes:
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) or member.flag_bits & ENCRYPTED_FLAG:
            raise RecoveryError(f"{member.filename} is encrypted, or packed in a way that NumPy does not use")
        self._budget.spend(member.file_size)
        with self._zip.open(member) as file:
            return file.read(member.file_size)


class NpzArchive(ZipArchive):
    """The arrays of a .npz file."""

    def numeric_array(self, name: str) -> Array | None:
        """The read-only array of this name, or None if there is none or it holds anything but numbers."""
        if f"{name}.npy" not in self.names:
            return None
        file = io.BytesIO(self.read(f"{name}.npy"))
        npy = np.lib.format
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        with warnings.catch_warnings(action="ignore"):
            shape, is_fortran, dtype = read_header(file)
        if dtype.kind not in "fiu":
            return None
        return np.frombuffer(file.read(), dtype, prod(shape)).reshape(shape, order="F" if is_fortran else "C")

    def to_bytes(self, replacements: dict[str, Array]) -> bytes:
        """The archive with some arrays replaced by name, and its other members copied without being parsed."""
        return self.with_members({f"{name}.npy": _npy_bytes(array) for name, array in replacements.items()})


def _npy_bytes(array: Array) -> bytes:
    file = io.BytesIO()
    np.save(file, array)
    return file.getvalue()
