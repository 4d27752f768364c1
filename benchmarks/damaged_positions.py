"""The low-rank papers' experiment: a share of joint coordinates moved by up to 25 cm."""

from pathlib import Path

import numpy as np

from mocap_recovery.core import recover_positions
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths.arrays import Array

from . import clips, damage, measures
from .tables import NEVER_WORSE, against, show

SHARES = (0.05, 0.1, 0.15, 0.2, 0.8)
# The papers' figures in mm; for `auto`, our own targets.
LIMITS = {
    "low-rank": (68, 73, 79, 81, 104),
    "isometric": (5, 7, 9, 12, 73),
    "spatiotemporal": (4, 6, 7, 10, 67),
    "auto": (0.5, 0.8, 1.2, 1.6, 25),
}


def errors(truths: list[Points], method: str, share: float) -> Array:
    """(takes, 2): mm before and after."""
    found = []
    for seed, truth in enumerate(truths):
        damaged = damage.scatter(truth.positions, share, np.random.default_rng(seed))
        result = recover_positions(
            damaged, truth.parents, fps=truth.fps, method=method, bone_lengths=truth.bone_lengths
        )
        found.append([measures.millimetres(positions, truth.positions) for positions in (damaged, result.positions)])
    return np.array(found)


def run(folder: Path) -> None:
    truths = [clips.as_points(clips.cmu(path)) for path in clips.held_out(folder)]

    def row(method: str) -> list[str]:
        before, after = np.array([errors(truths, method, share) for share in SHARES]).T
        return [method, *map(against, after.mean(axis=0), LIMITS[method]), against((after / before).max(), NEVER_WORSE)]

    header = ["Method", *(f"{share:.0%}" for share in SHARES), "Worst take / its input"]
    show(f"Damaged positions: joint error in mm on {len(truths)} whole clips", header, map(row, LIMITS))
