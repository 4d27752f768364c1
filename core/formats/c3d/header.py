"""The header of a C3D file, which says where and how its data section stores the points."""

from math import ceil, isfinite

import numpy as np

from ...errors import RecoveryError
from ...maths.arrays import Array
from .parameters import C3dParameters, read_parameters
from .processor import FLOAT_BYTES, INTEGER_BYTES, PROCESSOR_TYPES, WORD_VALUES, C3dProcessor

BLOCK_BYTES = 512  # sections start at blocks, which are counted from 1
SIGNATURE = 0x50  # a file's second byte
PROCESSOR_OFFSET = 3  # bytes into the parameter section
SCALE_OFFSET = 12  # bytes into the header
WORDS_PER_POINT = 4  # x, y, z and the residual
LAST_COUNTABLE_FRAME = WORD_VALUES - 1  # the header counts frames in two bytes


class C3dHeader:
    """The layout of a C3D file. In its data section, each frame holds the points and then the analog samples."""

    def __init__(self, data: bytes) -> None:
        parameters_start = (data[0] - 1) * BLOCK_BYTES
        if (
            data[1] != SIGNATURE
            or parameters_start < BLOCK_BYTES
            or data[parameters_start + PROCESSOR_OFFSET] not in PROCESSOR_TYPES
        ):
            raise ValueError("it lacks the C3D signature")
        self._processor = C3dProcessor(data[parameters_start + PROCESSOR_OFFSET])
        words = self._processor.read(data, 0, INTEGER_BYTES, 10)
        self.point_count, analog_words, first_frame, last_frame = words[1:5]
        data_block, samples_per_channel = words[8:10]
        self._scale, _, self.fps = self._processor.read(data, SCALE_OFFSET, FLOAT_BYTES, 3)
        self._has_floats = self._scale < 0  # otherwise it has integers, in units of the scale
        self._word_bytes = FLOAT_BYTES if self._has_floats else INTEGER_BYTES
        self._data_start = (data_block - 1) * BLOCK_BYTES
        if not self.point_count:  # it has only analog data, or segments' rotations
            self.parameters: C3dParameters = {}
            self.frame_count = 0
            return
        if not self._scale or self._data_start < BLOCK_BYTES:
            raise ValueError("its header gives no scale or no place for its markers")

        parameters_end = self._data_start if self._data_start > parameters_start else None
        self.parameters = read_parameters(data[parameters_start:parameters_end], self._processor)
        if self.parameters.get("ANALOG:USED") == [analog_words]:
            # Some exporters put the number of channels in the header, and not that of their samples in a frame.
            analog_words *= max(1, samples_per_channel)
        self._frame_bytes = self._word_bytes * (WORDS_PER_POINT * self.point_count + analog_words)
        data_section = memoryview(data)[self._data_start :]
        self.frame_count = _frame_count(first_frame, last_frame, self.parameters, data_section, self._frame_bytes)
        # The header's rate is only a copy of this parameter, which is the one that other programs edit and read.
        rates = self.parameters.get("POINT:RATE", [])
        self.fps = next((rate for rate in rates if isinstance(rate, float) and rate > 0), self.fps)

    def point_words(self, data: bytes | bytearray) -> Array:
        """A view (frames, points, 4) into the file's `data` of x, y, z and the residual, as they are stored."""
        dtype = self._processor.byte_order + ("u4" if self._has_floats else "i2")
        shape = self.frame_count, self.point_count, WORDS_PER_POINT
        strides = self._frame_bytes, WORDS_PER_POINT * self._word_bytes, self._word_bytes
        return np.ndarray(shape, dtype, data, self._data_start, strides)

    def decode(self, words: Array) -> Array:
        """The values of stored words, in the file's units."""
        return self._processor.decode_floats(words) if self._has_floats else words * self._scale

    def encode(self, values: Array) -> Array:
        """The words that store `values`. In a file of integers they are rounded, and clipped to what fits."""
        if self._has_floats:
            return self._processor.encode_floats(values)
        return np.clip(np.round(values / self._scale), np.iinfo(np.int16).min, np.iinfo(np.int16).max)


def _frame_count(
    first_frame: int, last_frame: int, parameters: C3dParameters, data: memoryview, frame_bytes: int
) -> int:
    """The number of frames in a file whose data section is `data`. Raises if that holds fewer than the file states.

    The header's count overflows on takes that are long or start late. Most of those state theirs in the parameters,
    and the rest show it only by their size.
    """
    frames = (last_frame - first_frame + 1) % WORD_VALUES
    frames_held = len(data) // frame_bytes
    other_counts = _counts_in_parameters(parameters)
    is_capped = last_frame == LAST_COUNTABLE_FRAME
    if is_capped or not frames or frames_held > LAST_COUNTABLE_FRAME:
        frames = max([frames, *(count for count in other_counts if count <= frames_held)])
    # Segments' rotations would follow the last frame, and must not be taken for more frames.
    if frames <= LAST_COUNTABLE_FRAME < frames_held and not any(parameters.get("ROTATION:USED", [])):
        frames_filled = ceil(len(bytes(data).rstrip(b"\0")) / frame_bytes)  # zeros pad the last block
        unwrapped = frames_filled + (frames - frames_filled) % WORD_VALUES
        if is_capped and frames_filled > LAST_COUNTABLE_FRAME:
            frames = max([min(frames_filled, frames_held), *other_counts])
        elif unwrapped <= frames_held:
            frames = unwrapped
    if not 0 < frames <= frames_held:
        raise RecoveryError(f"states {frames} frames, but holds {frames_held}")
    return frames


def _counts_in_parameters(parameters: C3dParameters) -> list[int]:
    """Each number of frames that the parameters state. Exporters differ in which they write."""
    counts = [*parameters.get("POINT:LONG_FRAMES", []), *parameters.get("POINT:FRAMES", [])]
    # Each of these two is a low word and a high word.
    start = parameters.get("TRIAL:ACTUAL_START_FIELD", [])
    end = parameters.get("TRIAL:ACTUAL_END_FIELD", [])
    if len(start) == len(end) == 2:
        counts.append((end[0] + end[1] * WORD_VALUES) - (start[0] + start[1] * WORD_VALUES) + 1)
    return [int(count) for count in counts if isfinite(count)]
