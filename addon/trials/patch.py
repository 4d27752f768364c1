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


def save(action: Any, slot: str, patch: Patch) -> None:
    """A line of JSON, and then the keys as pairs of little-endian floats."""
    versions = [patch.full] if patch.held is patch.full else [patch.full, patch.held]
    lengths = [[(*curve, len(keys)) for curve, keys in version.items()] for version in versions]
    pairs = (keys.astype("<f4").tobytes() for version in versions for keys in version.values())
    forget(action, slot)
    packed = action.mocap_recovery.add()
    packed.name = slot
    packed.data = b"".join([json.dumps({"digest": patch.digest, "curves": lengths}).encode(), b"\n", *pairs])


def load(action: Any, slot: str) -> Patch | None:
    if not (packed := next((item for item in action.mocap_recovery if _is_for(item, slot)), None)):
        return None
    line, _, data = packed.data.partition(b"\n")
    said, pairs = json.loads(line), np.frombuffer(data, "<f4").reshape(-1, 2)
    versions: list[dict[CurveId, Array]] = []
    for curves in said["curves"]:
        versions.append({})
        for path, component, length in curves:
            versions[-1][path, component], pairs = pairs[:length], pairs[length:]
    return Patch(versions[0], dict(versions[-1]), said["digest"])


def forget(action: Any, slot: str) -> None:
    drop(action.mocap_recovery, lambda item: _is_for(item, slot))
    if not action.mocap_recovery:
        action.property_unset("mocap_recovery")


def _is_for(item: Any, slot: str) -> bool:
    """A file from before slots has none, and its actions get one each when a later Blender opens it."""
    return item.name == slot or not item.name or not slot
