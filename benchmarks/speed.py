"""The whole operator, from F-curves to F-curves, against Blender's own BVH import. Needs bpy."""

import ctypes
import gc
import itertools
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import bpy
import numpy as np

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.trials import cleaning
from mocap_recovery.addon.trials.solving import Scope
from mocap_recovery.core import Settings
from mocap_recovery.core.formats import bvh, bvh_syntax
from mocap_recovery.core.settings import to_identifier

from . import damage
from .tables import against, figure, show

FRAMES, REPEATS = 2000, 7
LIMITS = {"auto": 0.6, "low-rank": 0.8, "isometric": 1, "spatiotemporal": 1, "poselet": 2, "latent": 2}
FOOTING_LIMIT = 0.5
ops: Any = bpy.ops


def write_damaged(source: bvh_syntax.Bvh, frames: int, path: Path) -> Path:
    """Mixed damage on a clip, played back and forth to any length."""
    live = source.table[1:]
    rows = np.pad(live[:frames], [(0, max(0, frames - len(live))), (0, 0)], mode="reflect")
    long = replace(source, table=rows)
    damaged = damage.mixed(bvh.to_motion(long), np.random.default_rng(0), damage.Severity())[0]
    bvh.write(path, bvh.with_motion(long, damaged))
    return path


def with_fingers(source: bvh_syntax.Bvh, bones: int) -> bvh_syntax.Bvh:
    """More bones on the last joint, moving as the clip's busiest joints do."""
    count, last = bones - len(source.joints), len(source.joints) - 1
    extra = [
        bvh_syntax.Joint(f"Finger{n}", last + n if n % 3 else last, (0.3, 0, 0), source.joints[-1].channels)
        for n in range(count)
    ]
    angles = source.table[:, 6:].reshape(len(source.table), -1, 3)
    busy = np.resize(np.argsort(-angles.std(axis=0).sum(axis=1))[:20], count)
    moves = [np.roll(angles[:, joint], 37 * (n + 1), axis=0) for n, joint in enumerate(busy)]
    return replace(source, joints=[*source.joints, *extra], table=np.hstack([source.table, *moves]))


def seconds(work: Callable[[], object]) -> float:
    start = time.perf_counter()
    work()
    return time.perf_counter() - start


def import_clip(path: Path) -> float:
    ops.wm.read_homefile(use_empty=True)
    return seconds(lambda: ops.import_anim.bvh(filepath=str(path), update_scene_fps=True))


def import_long_clip(path: Path) -> None:
    """The importer leaves much garbage, whose collection would count as a pause, and as memory given back."""
    import_clip(path)
    gc.collect()


def prepare(method: str) -> None:
    """Back to the source. `latent` would have nothing to do, so it is given a lost leg."""
    obj: Any = bpy.context.object
    if ops.mocap_recovery.revert.poll():
        ops.mocap_recovery.revert()
    obj.mocap_recovery.marks.clear()
    for bone in ("LeftUpLeg", "LeftLeg", "LeftFoot", "LeftToeBase") if method == "latent" else ():
        actions.select_only(obj, bone)
        ops.mocap_recovery.mark(kind="BAD")


def clean(method: str, **settings: bool) -> float:
    prepare(method)
    return seconds(lambda: ops.mocap_recovery.clean(method=to_identifier(method), **settings))


def peak_megabytes(method: str) -> float:
    """What Python and numpy allocate. The new action is Blender's own."""
    prepare(method)
    tracemalloc.start()
    ops.mocap_recovery.clean(method=to_identifier(method))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def resident_megabytes(method: str) -> float:
    """The process's peak beyond what Blender held before, the new action included. Linux only."""

    def status(field: str) -> float:
        return int(Path("/proc/self/status").read_text().split(field)[1].split()[0]) / 1e3

    prepare(method)
    ctypes.CDLL("libc.so.6").malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = status("VmRSS:")
    ops.mocap_recovery.clean(method=to_identifier(method))
    return status("VmHWM:") - before


def longest_pause(method: str) -> float:
    prepare(method)
    context: Any = bpy.context
    steps = cleaning.clean(
        [context.object], context.scene, Settings(method=method, lock_feet=True, ground=True), Scope()
    )
    times = [time.perf_counter(), *(time.perf_counter() for _ in steps), time.perf_counter()]
    return max(after - before for before, after in itertools.pairwise(times))


def butterworth() -> float:
    prepare("")
    context: Any = bpy.context
    area = context.screen.areas[0]
    area.type = "GRAPH_EDITOR"
    area.spaces.active.dopesheet.show_only_selected = False
    with context.temp_override(area=area, region=next(r for r in area.regions if r.type == "WINDOW")):
        ops.graph.select_all(action="SELECT")
        return seconds(ops.graph.butterworth_smooth)


def start_up(scratch: str) -> list[list[str]]:
    """In fresh processes. The first compiles the source, as Blender does once, and the others load what it left."""
    script = "import bpy, os, time; start = time.perf_counter(); import mocap_recovery as m; m.register(); "
    script += "print(time.perf_counter() - start, flush=True); os._exit(0)"
    caching = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": scratch}
    runs = (
        subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True, env=caching)
        for _ in range(1 + REPEATS)
    )
    first, *later = (float(run.stdout.split()[-1]) for run in runs)
    return [
        ["Enabling the add-on for the first time", figure(first), ""],
        ["What it adds to each later start", against(float(np.median(later)), 0.1), ""],
    ]


def tracked_rig(source: Path, path: Path) -> list[str]:
    """A rig that was solved from tracked joints is cleaned twice: bone by bone, and in the world."""
    bvh.write(path, bvh_syntax.parse(source))
    importing, taken = np.median([[import_clip(path), clean("auto")] for _ in range(REPEATS)], axis=0)
    return ["auto, on a Kinect rig", f"{taken:.2f}", figure(taken / importing)]


def footing(name: str, path: Path) -> list[str]:
    turns = [[import_clip(path), clean("auto"), clean("auto", lock_feet=True, ground=True)] for _ in range(REPEATS)]
    imports, alone, with_both = np.transpose(turns)
    importing, added = np.median(imports), np.median(with_both - alone)
    return [f"What Lock Feet and Ground add{name}", f"{added:.2f}", against(added / importing, FOOTING_LIMIT)]


def run(data: Path, at_scale: bool) -> None:
    source = bvh_syntax.parse(data / "cmu" / "test" / "86_01.bvh")
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "clip.bvh")
        write_damaged(source, FRAMES, path)
        # Taken in turns, so that a machine's changing load falls on both sides of each ratio.
        turns = np.array([[import_clip(path), *map(clean, LIMITS)] for _ in range(REPEATS)])
        importing, times = np.median(turns[:, 0]), dict(zip(LIMITS, np.median(turns[:, 1:], axis=0)))
        memory = {method: peak_megabytes(method) for method in LIMITS}
        filtering = butterworth()
        rows = [
            [method, f"{times[method]:.2f}", against(times[method] / importing, limit)]
            for method, limit in LIMITS.items()
        ]
        rows += [
            footing("", path),
            ["Blender's Butterworth", f"{filtering:.2f}", figure(filtering / importing)],
            ["Blender's BVH import", f"{importing:.2f}", "1"],
        ]
        for rig in sorted(data.glob("paired/kinect/test/*.bvh.xz"))[:1]:
            rows += [tracked_rig(rig, path), footing(" there", path)]
        rows += start_up(scratch)
        show(
            f"Speed on {FRAMES:,} frames of 31 bones, Blender {bpy.app.version_string}",
            ["", "Seconds", "Over the import"],
            rows,
        )
        if not at_scale:
            return

        import_clip(write_damaged(source, 10 * FRAMES, path))
        growth = {m: [against(clean(m) / times[m], 12), against(peak_megabytes(m) / memory[m], 10)] for m in LIMITS}
        import_long_clip(write_damaged(source, 2 * 60 * 120, path))
        pauses = {method: against(longest_pause(method), 0.2) for method in LIMITS}
        import_long_clip(write_damaged(with_fingers(source, 65), 10 * 60 * 120, path))
        header = [
            "Method",
            "Time at 10× the frames",
            "Memory at 10×",
            "Longest pause on 2 minutes, s",
            "Peak on 10 minutes of 65 bones, MB",
        ]
        show("Growth", header, ([m, *growth[m], pauses[m], against(resident_megabytes(m), 2000)] for m in LIMITS))
