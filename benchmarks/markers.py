"""How time and memory grow with the number of bare points."""

import time
import tracemalloc
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, Settings
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.clips.point_input import as_points
from mocap_recovery.core.job import Hints
from mocap_recovery.core.recover import recover
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.steps import finish

from . import clips
from .tables import against, figure, show

FEW, MANY, MOST = 80, 800, 1500
METHODS = ("auto", "low-rank", "isometric", "spatiotemporal")  # the priors need a skeleton
OFF_THE_BONE, NOISE, SPIKE = 0.05, 0.003, 0.2  # metres
RARELY, GAP_FRAMES = 0.01, (3, 40)


def stuck_on(motion: Motion, count: int) -> Points:
    """Noisy markers all over the body. A few samples are spikes or missing, and every other marker has a gap."""
    rng, (axes, heads) = np.random.default_rng(0), kinematics.world_poses(motion)
    bones, offsets = rng.integers(len(motion.names), size=count), rng.normal(0, OFF_THE_BONE, (count, 3))
    positions = rng.normal(heads[:, bones] + np.einsum("tmij,mj->tmi", axes[:, bones], offsets), NOISE)
    positions[rng.random(positions.shape[:2]) < RARELY] += SPIKE
    positions[rng.random(positions.shape[:2]) < RARELY] = np.nan
    for marker in range(0, count, 2):
        positions[(start := rng.integers(len(motion))) : start + rng.integers(*GAP_FRAMES), marker] = np.nan
    return as_points(positions, [-1] * count, motion.fps)


def clean(points: Points, method: str) -> float:
    """Seconds, with inferring the bones."""
    start = time.perf_counter()
    finish(recover(point_bones.with_bones(points)[0], Settings(method=method), Hints()))
    return time.perf_counter() - start


def megabytes(points: Points, method: str) -> float:
    tracemalloc.start()
    clean(points, method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def run(cmu: Path) -> None:
    motion = clips.thinned(clips.first_seconds(clips.cmu(cmu / "86_01.bvh"), 20), 4)
    few, many, most = (stuck_on(motion, count) for count in (FEW, MANY, MOST))

    def row(method: str) -> list[str]:
        short = float(np.median([clean(few, method) for _ in range(3)]))
        times, memory = clean(many, method) / short, megabytes(many, method) / megabytes(few, method)
        return [method, figure(short), against(times, 12), against(memory, 10), figure(megabytes(most, method))]

    header = ["Method", f"Seconds for {FEW}", f"Time at {MANY}", f"Memory at {MANY}", f"Peak at {MOST:,}, MB"]
    show(f"Growth with the markers, on {len(motion)} frames", header, map(row, METHODS))
