"""Reduce Keys through its operator, judged by Blender's own evaluation. Needs bpy."""

import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.keys.channels import read_keys
from mocap_recovery.core.formats import bvh, bvh_syntax
from mocap_recovery.core.maths.arrays import Array, norm

from .clips import CMU_METRES
from .speed import REPEATS, import_clip, ops, seconds
from .tables import against, figure, show

TOLERANCE, SECONDS, STEPS = 5, 8, 4  # mm; of each clip; looks at it for each frame
# The percent of keys that Blender's Decimate leaves at an error margin of 0.003, at 120 and at 30 fps.
DECIMATE = {"05_02": (27, 46), "86_01": (14, 34), "09_12": (26, 48)}
OF_DECIMATE, OF_IMPORT = 0.7, 2


def moving_keys(obj: Any) -> dict[tuple[str, int], int]:
    curves = actions.curves_by_id(actions.active(obj), actions.slot_of(obj))
    return {name: len(keys) for name, curve in curves.items() if np.ptp((keys := read_keys(curve))[:, 1]) > 1e-4}


def joints(obj: Any, frames: Array) -> Array:
    """Every bone's head and tail, in millimetres."""
    scene: Any = bpy.context.scene
    found = np.empty((len(frames), 2, len(obj.pose.bones), 3), np.float32)
    for frame, (heads, tails) in zip(frames.tolist(), found):
        scene.frame_set(int(frame), subframe=frame % 1)
        obj.pose.bones.foreach_get("head", heads.ravel())
        obj.pose.bones.foreach_get("tail", tails.ravel())
    return found * 1000 * CMU_METRES


def measure(path: Path, frames: int, decimate: float) -> list[str]:
    times = np.median([[import_clip(path), seconds(ops.mocap_recovery.reduce)] for _ in range(REPEATS)], axis=0)
    obj, looks = bpy.context.object, 1 + np.arange(STEPS * (frames - 1) + 1) / STEPS
    kept, after = moving_keys(obj), joints(obj, looks)
    ops.mocap_recovery.revert()
    given, moved = moving_keys(obj), norm(after - joints(obj, looks))
    left = 100 * sum(kept[name] for name in given) / sum(given.values())
    return [
        figure(left),
        against(left / decimate, OF_DECIMATE),
        figure(moved.mean()),
        against(moved.max(), TOLERANCE),
        against(times[1] / times[0], OF_IMPORT),
    ]


def run(cmu: Path) -> None:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        for clip, shares in DECIMATE.items():
            source, path = bvh_syntax.parse(cmu / f"{clip}.bvh"), Path(scratch, "clip.bvh")
            for step, decimate in zip((1, 4), shares):
                table = source.table[1 : 1 + 120 * SECONDS : step]
                bvh.write(path, replace(source, table=table, frame_time=step / 120))
                rows.append([f"`{clip}`, {120 // step} fps", *measure(path, len(table), decimate)])
    header = ["Clip", "Keys left, %", "Over Decimate's", "Mean move, mm", "Worst move, mm", "Time over the import"]
    show(f"Reduce Keys at {TOLERANCE} mm", header, rows)
