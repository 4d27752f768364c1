"""What Compare adds to playback. It needs a window, so it is a SCRIPT for tests/window/run.sh."""

import sys
import time
from collections.abc import Generator, Iterator
from pathlib import Path
from typing import Any

import bpy
import numpy as np

sys.path.insert(0, str(Path(__file__).parents[1] / "tests" / "window"))
import desk  # type: ignore[import-not-found]

SECONDS, ROUNDS = 4, 3
ops: Any = bpy.ops


def a_frame() -> Generator[float, None, float]:
    """Seconds that one takes, while the animation plays."""
    shown: list[float] = []
    yield 0.5
    bpy.app.handlers.frame_change_post.append(note := lambda *_: shown.append(time.perf_counter()))
    yield SECONDS
    bpy.app.handlers.frame_change_post.remove(note)
    return float(np.diff(shown).mean())


def script() -> Iterator[float]:
    rig = yield from desk.open_clip(desk.CLIP)
    state, scene = rig.mocap_recovery, rig.users_scene[0]
    with desk.in_viewport():
        ops.mocap_recovery.clean(method="SPATIOTEMPORAL")  # which changes even a clean take
        scene.render.fps = 240  # so that Blender never waits for the next frame
        ops.mocap_recovery.compare()
    seconds: dict[str, list[float]] = {"PLAIN": [], "BESIDE": [], "GHOST": []}
    for layout in [*seconds] * ROUNDS:
        # The same view and the same range in each.
        state.comparing = layout != "PLAIN"
        state.layout = layout if state.comparing else state.layout
        scene.frame_set(scene.frame_preview_start)
        seconds[layout].append((yield from a_frame()))
    plain, beside, ghost = map(np.median, seconds.values())
    print(
        f"{desk.CLIP.name}: {1000 * plain:.0f} ms a frame; side by side {beside / plain:.2f}, ghost {ghost / plain:.2f}"
    )


desk.play(script())
