"""How much Compare slows playback. This needs a window, so it runs as the SCRIPT of tests/window/run.sh.

Like every script there, it is a generator that yields the seconds to wait while Blender runs.
"""

import sys
import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

# Blender runs this file on its own, outside any package.
ROOT = Path(__file__).parents[1]
sys.path[:0] = [str(ROOT), str(ROOT / "tests" / "window")]
import desk  # type: ignore[import-not-found]  # noqa: E402

from benchmarks import tables  # noqa: E402

WARM_UP_SECONDS = 0.5  # of playback before each measurement
PLAYBACK_SECONDS = 4  # of each measurement
PLAYBACK_ROUNDS = 3  # each layout's time is the median of this many measurements
UNREACHABLE_FPS = 240  # a scene rate so high that Blender never waits for the next frame
PLAYBACK_LIMIT = 1.5  # the most time that a frame may take with Compare, as a multiple of that without

ops: Any = bpy.ops


def measure_frame_seconds() -> Generator[float, None, float]:
    """Let the animation play for a while, and return the mean time from one frame to the next."""
    frame_times: list[float] = []

    def record_time(*_: object) -> None:
        frame_times.append(time.perf_counter())

    yield WARM_UP_SECONDS
    bpy.app.handlers.frame_change_post.append(record_time)
    yield PLAYBACK_SECONDS
    bpy.app.handlers.frame_change_post.remove(record_time)
    return float(np.diff(frame_times).mean())


def print_playback_table() -> Iterator[float]:
    """Clean the clip, play it in turns without Compare and in each of its layouts, and print the frames' times."""
    rig = yield from desk.open_clip(desk.CLIP)
    state = rig.mocap_recovery
    scene = rig.users_scene[0]
    with desk.in_viewport():
        ops.mocap_recovery.clean(method="SPATIOTEMPORAL")  # which changes even a clean take
        scene.render.fps = UNREACHABLE_FPS
        ops.mocap_recovery.compare()

    seconds: dict[str, list[float]] = {"PLAIN": [], "BESIDE": [], "GHOST": []}
    for _ in range(PLAYBACK_ROUNDS):
        for layout, measurements in seconds.items():
            # Setting the properties, instead of calling the operator, keeps the same view and range in each.
            state.comparing = layout != "PLAIN"
            state.layout = layout if state.comparing else state.layout
            scene.frame_set(scene.frame_preview_start)
            frame_seconds = yield from measure_frame_seconds()
            measurements.append(frame_seconds)

    plain, beside, ghost = (float(np.median(measurements)) for measurements in seconds.values())
    row = [
        desk.CLIP.name,
        f"{1000 * plain:.0f}",
        tables.Limited(beside / plain, PLAYBACK_LIMIT),
        tables.Limited(ghost / plain, PLAYBACK_LIMIT),
    ]
    header = ["Clip", "ms a frame without", "Side by Side", "Ghost"]
    tables.print_table("Playback with Compare, over playback without", header, [row])
    tables.print_misses()


desk.play(print_playback_table())
