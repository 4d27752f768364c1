"""How time and memory grow with the number of optical markers, which come with no skeleton."""

from functools import partial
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

from . import clips, costs
from .tables import Limited, TableRow, format_number, print_table

MARKER_METHODS = ("auto", "low-rank", "isometric", "spatiotemporal")  # the other two need a skeleton for their priors
BASE_MARKERS = 80
TENFOLD_MARKERS = 800
PEAK_MARKERS = 1500  # the count at which the peak memory is given
MARKER_TAKE_SECONDS = 20
BASE_TIMING_RUNS = 3  # the base time is short, so it is the median of these

MARKER_SPREAD_METRES = 0.05  # the standard deviation of a marker's offset from its bone's head
MARKER_NOISE_METRES = 0.003  # the standard deviation of each coordinate
MARKER_SPIKE_METRES = 0.2  # added to each coordinate of a spike
MARKER_FAULT_SHARE = 0.01  # of the samples are spikes, and as many again are missing
MARKER_GAP_FRAMES = (3, 40)  # the range of a gap's length


def simulate_markers(motion: Motion, count: int) -> Points:
    """Simulate `count` noisy markers on random bones of a clip in metres, the same on every call.

    A few samples are spikes or missing, and every other marker has a gap.
    """
    rng = np.random.default_rng(0)
    axes, heads = kinematics.world_poses(motion)
    bones = rng.integers(len(motion.names), size=count)
    offsets = rng.normal(0, MARKER_SPREAD_METRES, (count, 3))
    exact = heads[:, bones] + np.einsum("tmij,mj->tmi", axes[:, bones], offsets)
    positions = rng.normal(exact, MARKER_NOISE_METRES)
    positions[rng.random(positions.shape[:2]) < MARKER_FAULT_SHARE] += MARKER_SPIKE_METRES
    positions[rng.random(positions.shape[:2]) < MARKER_FAULT_SHARE] = np.nan
    for marker in range(0, count, 2):
        start = rng.integers(len(motion))
        positions[start : start + rng.integers(*MARKER_GAP_FRAMES), marker] = np.nan
    return as_points(positions, [-1] * count, motion.fps)


def _infer_bones_and_clean(points: Points, method: str) -> None:
    finish(recover(point_bones.with_bones(points)[0], Settings(method=method), Hints()))


def print_marker_growth_table(folder: Path) -> None:
    """Print each method's time and memory as simulated markers are added to a CMU clip from `folder`."""
    motion = clips.cmu_at_rate(clips.first_seconds(clips.read_cmu(folder / "86_01.bvh"), MARKER_TAKE_SECONDS), 30)
    marker_sets = {count: simulate_markers(motion, count) for count in (BASE_MARKERS, TENFOLD_MARKERS, PEAK_MARKERS)}

    def seconds(count: int, method: str) -> float:
        return costs.elapsed_seconds(partial(_infer_bones_and_clean, marker_sets[count], method))

    def megabytes(count: int, method: str) -> float:
        return costs.allocated_megabytes(partial(_infer_bones_and_clean, marker_sets[count], method))

    def row(method: str) -> TableRow:
        base_seconds = float(np.median([seconds(BASE_MARKERS, method) for _ in range(BASE_TIMING_RUNS)]))
        return [
            method,
            format_number(base_seconds),
            Limited(seconds(TENFOLD_MARKERS, method) / base_seconds, costs.TIME_GROWTH_LIMIT),
            Limited(megabytes(TENFOLD_MARKERS, method) / megabytes(BASE_MARKERS, method), costs.MEMORY_GROWTH_LIMIT),
            format_number(megabytes(PEAK_MARKERS, method)),
        ]

    header = [
        "Method",
        f"Seconds for {BASE_MARKERS}",
        f"Time at {TENFOLD_MARKERS}",
        f"Memory at {TENFOLD_MARKERS}",
        f"Peak at {PEAK_MARKERS:,}, MB",
    ]
    print_table(f"Growth with the markers, on {len(motion)} frames", header, map(row, MARKER_METHODS))
