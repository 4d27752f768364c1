"""C3D files made by the tests, byte by byte, since libraries write only the commonest kind."""

import struct

import numpy as np

INTEL, DEC, MIPS = 84, 85, 86


def write(path, positions, labels, processor=INTEL, scale=-1.0, rate=30.0, first=1, counts_channels=False, **lists):
    """Each frame also holds four samples of two analog channels. `lists` are more parameters of the points."""
    order, (frames, points) = ">" if processor == MIPS else "<", positions.shape[:2]

    def words(*values):
        return np.array(values).astype(order + "u2").tobytes()

    def floats(values):
        if processor == DEC:
            return (4 * np.array(values, "<f4", ndmin=1).ravel()).view("<u2").reshape(-1, 2)[:, ::-1].tobytes()
        return np.array(values, order + "f4").tobytes()

    def record(group, name, body):
        return struct.pack("bb", len(name), group) + name.encode() + words(len(body) + 3) + body + b"\0"

    def parameter(group, name, value):
        if isinstance(value, float):
            return record(group, name, bytes([4, 0]) + floats(value))
        if isinstance(value, int):
            return record(group, name, bytes([2, 0]) + words(value))
        if isinstance(value[0], float):
            return record(group, name, bytes([4, 1, len(value)]) + floats(value))
        if isinstance(value[0], int):
            return record(group, name, bytes([2, 1, len(value)]) + words(*value))
        return record(group, name, bytes([255, 2, 12, len(value)]) + "".join(f"{text:12}" for text in value).encode())

    last, start = first + frames - 1, 12
    groups = {
        "POINT": {"USED": points, "SCALE": scale, "RATE": rate, "FRAMES": min(frames, 65535), "DATA_START": start}
        | {"LABELS" + "2" * bool(at): labels[at : at + 255] for at in range(0, len(labels), 255)}
        | lists,
        "ANALOG": {"USED": 2, "RATE": 4 * rate, "GEN_SCALE": 1.0, "SCALE": (1.0, 1.0), "OFFSET": (0, 0)},
        "TRIAL": {"ACTUAL_START_FIELD": divmod(first, 65536)[::-1], "ACTUAL_END_FIELD": divmod(last, 65536)[::-1]},
    }
    section = bytes([1, 80, start - 2, processor])
    for number, (name, values) in enumerate(groups.items(), 1):
        section += record(-number, name, b"") + b"".join(parameter(number, *pair) for pair in values.items())
    header = bytes([2, 80]) + words(points, 2 if counts_channels else 8, min(first, 65535), min(last, 65535), 0)
    header += floats(scale) + words(start, 4) + floats(rate)
    stored = np.dstack(
        [
            np.nan_to_num(positions) / max(scale, 0) if scale > 0 else np.nan_to_num(positions),
            np.where(np.isnan(positions[..., 0]), -1, 1),
        ]
    )
    stored = np.hstack([stored.reshape(frames, -1), np.arange(frames * 8).reshape(frames, 8) % 999])
    samples = floats(stored) if scale < 0 else stored.round().astype(order + "i2").tobytes()
    path.write_bytes(
        header.ljust(512, b"\0") + section.ljust(512 * (start - 2), b"\0") + samples + bytes(-len(samples) % 512)
    )
    return path
