"""What a trial must remember to be blended again. It is stored on the result, where no exporter takes it for a take."""

import json
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.maths.arrays import Array
from ..keys.actions import CurveId
from ..state import drop


@dataclass(eq=False)
class Patch:
    full: dict[CurveId, Array]  # the keys that differ from the source's, at full strength
    held: dict[CurveId, Array]  # the same, as they were last put into the result
    digest: int | None  # of the result's keys as they then were; None once it holds the user's own edits
    shape: int | None = None  # of its handles, where those are not the source's


def save(action: Any, slot: str, patch: Patch) -> None:
    """A line of JSON, and then little-endian floats. A curve on the same frames as the last one has only its values."""
    listed: list[list[tuple[str, int, int, bool]]] = []
    parts, frames = [], None
    for version in [patch.full] if patch.held is patch.full else [patch.full, patch.held]:
        listed.append([])
        for curve, keys in version.items():
            has_frames = frames is None or not np.array_equal(frames, keys[:, 0])
            listed[-1].append((*curve, len(keys), has_frames))
            frames = keys[:, 0]
            parts += [frames, keys[:, 1]] if has_frames else [keys[:, 1]]
    data = bytearray(json.dumps({"digest": patch.digest, "shape": patch.shape, "curves": listed}).encode() + b"\n")
    for part in parts:
        data += part.astype("<f4").tobytes()
    forget(action, slot)
    packed = action.mocap_recovery.add()
    packed.name = slot
    packed.data = bytes(data)


def load(action: Any, slot: str) -> Patch | None:
    if not (packed := next((item for item in action.mocap_recovery if _is_for(item, slot)), None)):
        return None
    line, _, data = packed.data.partition(b"\n")
    said, floats = json.loads(line), np.frombuffer(data, "<f4")
    versions: list[dict[CurveId, Array]] = []
    for curves in said["curves"]:
        versions.append({})
        for path, component, length, has_frames in curves:
            if has_frames:
                frames, floats = floats[:length], floats[length:]
            versions[-1][path, component], floats = np.column_stack([frames, floats[:length]]), floats[length:]
    return Patch(versions[0], dict(versions[-1]), said["digest"], said.get("shape"))


def forget(action: Any, slot: str) -> None:
    drop(action.mocap_recovery, lambda item: _is_for(item, slot))
    if not action.mocap_recovery:
        action.property_unset("mocap_recovery")


def _is_for(item: Any, slot: str) -> bool:
    """A file from before slots has none, and its actions get one each when a later Blender opens it."""
    return item.name == slot or not item.name or not slot
