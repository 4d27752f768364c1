"""C3D files made by the tests, byte by byte, since libraries write only the commonest kind."""

import struct

import numpy as np

# The processor types.
INTEL = 84
DEC = 85
MIPS = 86

BLOCK_BYTES = 512
PARAMETER_BLOCK = 2  # blocks are counted from 1
DATA_BLOCK = 12
SIGNATURE = 80
LARGEST_WORD = 0xFFFF
MAX_LABELS = 255  # in one parameter
LABEL_BYTES = 12
ANALOG_CHANNELS = 2
ANALOG_SAMPLES = 4  # of each channel, in each frame


def write(path, positions, labels, processor=INTEL, scale=-1.0, rate=30.0, first=1, counts_channels=False, **lists):
    """Write `positions` (frames, points, 3) and some analog data as a C3D file, and return its path.

    A negative `scale` stores floats. `first` is the first frame's number, and `lists` are more POINT parameters.
    With `counts_channels`, the header wrongly counts analog channels in place of their samples, as some exporters do.
    """
    byte_order = ">" if processor == MIPS else "<"
    frames, points = positions.shape[:2]
    last = first + frames - 1
    analog_words = ANALOG_CHANNELS * ANALOG_SAMPLES

    def words(*values):
        return np.array(values).astype(byte_order + "u2").tobytes()

    def floats(values):
        if processor == DEC:  # four times the value, with its halves swapped
            return (4 * np.array(values, "<f4", ndmin=1).ravel()).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return np.array(values, byte_order + "f4").tobytes()

    def record(group, name, body):
        return struct.pack("bb", len(name), group) + name.encode() + words(len(body) + 3) + body + b"\0"

    def parameter(group, name, value):
        # The body starts with the data type, the number of dimensions, and the size of each.
        if isinstance(value, float):
            return record(group, name, bytes([4, 0]) + floats(value))
        if isinstance(value, int):
            return record(group, name, bytes([2, 0]) + words(value))
        if isinstance(value[0], float):
            return record(group, name, bytes([4, 1, len(value)]) + floats(value))
        if isinstance(value[0], int):
            return record(group, name, bytes([2, 1, len(value)]) + words(*value))
        strings = "".join(text.ljust(LABEL_BYTES) for text in value)
        return record(group, name, bytes([255, 2, LABEL_BYTES, len(value)]) + strings.encode())

    point = {"USED": points, "SCALE": scale, "RATE": rate, "FRAMES": min(frames, LARGEST_WORD)}
    point |= {"DATA_START": DATA_BLOCK, "LABELS": labels[:MAX_LABELS]}
    if len(labels) > MAX_LABELS:
        point["LABELS2"] = labels[MAX_LABELS:]
    analog = {"USED": ANALOG_CHANNELS, "RATE": ANALOG_SAMPLES * rate}
    analog |= {"GEN_SCALE": 1.0, "SCALE": (1.0, 1.0), "OFFSET": (0, 0)}
    trial = {"ACTUAL_START_FIELD": _low_and_high_word(first), "ACTUAL_END_FIELD": _low_and_high_word(last)}
    parameter_blocks = DATA_BLOCK - PARAMETER_BLOCK
    section = bytes([1, SIGNATURE, parameter_blocks, processor])
    for group, (name, values) in enumerate({"POINT": point | lists, "ANALOG": analog, "TRIAL": trial}.items(), 1):
        section += record(-group, name, b"") + b"".join(parameter(group, *pair) for pair in values.items())

    header = bytes([PARAMETER_BLOCK, SIGNATURE]) + words(points, ANALOG_CHANNELS if counts_channels else analog_words)
    header += words(min(first, LARGEST_WORD), min(last, LARGEST_WORD), 0)
    header += floats(scale) + words(DATA_BLOCK, ANALOG_SAMPLES) + floats(rate)

    coordinates = np.nan_to_num(positions) / scale if scale > 0 else np.nan_to_num(positions)
    residuals = np.where(np.isnan(positions[..., 0]), -1, 1)
    analog_values = np.arange(frames * analog_words).reshape(frames, analog_words) % 999
    values = np.hstack([np.dstack([coordinates, residuals]).reshape(frames, 4 * points), analog_values])
    data = floats(values) if scale < 0 else values.round().astype(byte_order + "i2").tobytes()
    data += bytes(-len(data) % BLOCK_BYTES)
    path.write_bytes(header.ljust(BLOCK_BYTES, b"\0") + section.ljust(BLOCK_BYTES * parameter_blocks, b"\0") + data)
    return path


def _low_and_high_word(number):
    return number & LARGEST_WORD, number >> 16
