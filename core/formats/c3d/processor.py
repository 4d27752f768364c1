"""C3D's three processor types, which set a file's byte order and its format of floats."""

from dataclasses import dataclass

import numpy as np

from ...maths.arrays import Array

INTEL = 84  # little-endian, IEEE floats
DEC = 85  # little-endian, VAX floats
MIPS = 86  # big-endian, IEEE floats
PROCESSOR_TYPES = (INTEL, DEC, MIPS)
INTEGER_BYTES = 2
FLOAT_BYTES = 4
WORD_VALUES = 1 << 16  # that two bytes can count


@dataclass(frozen=True)
class C3dProcessor:
    """Converts numbers from and to the way that the writing machine stored them."""

    code: int  # one of PROCESSOR_TYPES

    @property
    def byte_order(self) -> str:
        """NumPy's sign for the byte order."""
        return ">" if self.code == MIPS else "<"

    def decode_floats(self, words: Array) -> Array:
        """The float64 values of stored floats, which are given as four-byte unsigned integers."""
        bits = words.astype(np.uint32)
        if self.code == DEC:  # read as IEEE, a VAX float is four times its value, with its halves swapped
            return (_swap_halves(bits).view(np.float32) / 4).astype(float)
        return bits.view(np.float32).astype(float)

    def encode_floats(self, values: Array) -> Array:
        """The four-byte unsigned integers that store `values` as floats."""
        single = values.astype(np.float32)
        if self.code == DEC:
            return _swap_halves((4 * single).view(np.uint32))
        return single.view(np.uint32)

    def read(self, data: bytes, offset: int, item_bytes: int, count: int = 1) -> list:
        """Read `count` numbers at `offset`: floats if each has FLOAT_BYTES, and unsigned integers otherwise."""
        words = np.frombuffer(data, f"{self.byte_order}u{item_bytes}", count, offset)
        values = self.decode_floats(words) if item_bytes == FLOAT_BYTES else words.astype(int)
        return values.tolist()


def _swap_halves(bits: Array) -> Array:
    return (bits << np.uint32(16)) | (bits >> np.uint32(16))
