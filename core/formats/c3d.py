"""C3D marker files, through the optional `c3d` package."""

import io
import warnings
from pathlib import Path

import numpy as np

from ..clips.motion import Points
from ..errors import RecoveryError
from ..job import Result
from ..maths.arrays import Array
from .document import Document, of_positions
from .text import check_size, read_bytes

BLOCK = 512


def load(path: Path) -> Document:
    try:
        import c3d
    except ImportError as error:
        raise RecoveryError(f"{path}: C3D files need the c3d package: pip install c3d") from error
    data = read_bytes(path)
    try:
        with warnings.catch_warnings(action="ignore"):
            reader = c3d.Reader(io.BytesIO(data))
            frames, markers = int(reader.frame_count), int(reader.point_used)
            check_size(path, frames, markers)
            word = 4 if reader.point_scale < 0 else 2
            stride = word * (4 * markers + int(reader.analog_used) * int(reader.analog_per_frame))
            start = (int(reader.header.data_block) - 1) * BLOCK
            if not markers or not 0 < frames <= (len(data) - start) // stride:
                raise ValueError("it holds no markers, or fewer frames than it states")
            samples = np.array([points for _, points, _ in reader.read_frames()], float).reshape(frames, markers, -1)
            labels = [str(label).strip() for label in reader.point_labels][:markers]
            rate, scale, processor = (float(reader.point_rate), abs(float(reader.point_scale)), reader.proc_type)
    except RecoveryError:
        raise
    except Exception as error:  # the library trusts the file, and so fails in many ways
        raise RecoveryError(f"{path}: not a readable C3D file ({error})") from error
    names = [label or f"marker{n}" for n, label in enumerate(labels + [""] * (markers - len(labels)))]

    def save(target: Path, result: Result[Points]) -> None:
        """Only the changed samples' bytes are replaced, so analog data and parameters stay exact."""
        copy = bytearray(data)
        order = ">" if processor == "MIPS" else "<"
        stored: Array = np.ndarray(
            (frames, markers, 4), f"{order}{'f' if word == 4 else 'i'}{word}", copy, start, (stride, 4 * word, word)
        )
        # A residual of 0 is how C3D marks a sample as computed rather than measured.
        new = np.pad(result.positions[result.changed], [(0, 0), (0, 1)])
        if word == 2:
            new = np.clip(np.round(new / scale), -32768, 32767)
        elif processor == "DEC":  # four times the value, with its two halves swapped
            new = (4 * new).astype("<f4").view("<u2").reshape(-1, 4, 2)[..., ::-1].copy().view("<f4")[..., 0]
        stored[result.changed] = new
        target.write_bytes(copy)

    return of_positions(path, np.where(samples[..., 3:4] < 0, np.nan, samples[..., :3]), names, rate, save)
