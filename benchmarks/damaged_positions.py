"""The low-rank papers' experiment: a share of the joints' coordinates is moved by up to 25 cm."""

from pathlib import Path

import numpy as np

from mocap_recovery.core import recover_positions
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths.arrays import Array

from . import clips, damage, measures
from .tables import NEVER_WORSE_LIMIT, Limited, TableRow, print_table

DAMAGED_SHARES = (0.05, 0.1, 0.15, 0.2, 0.8)  # of all coordinates
# The most mean error at each of those shares. The first three rows are the figures in the methods' papers.
ERROR_LIMITS_MM = {
    "low-rank": (68, 73, 79, 81, 104),
    "isometric": (5, 7, 9, 12, 73),
    "spatiotemporal": (4, 6, 7, 10, 67),
    "auto": (0.5, 0.8, 1.2, 1.6, 25),
}


def scatter_errors(truths: list[Points], method: str, share: float) -> Array:
    """Scatter a `share` of each take's coordinates, and clean it with its true bone lengths given.

    Returns (takes, 2): the mean joint error in millimetres, before and after.
    """
    changes = []
    for seed, truth in enumerate(truths):
        damaged = damage.scatter(truth.positions, share, np.random.default_rng(seed))
        result = recover_positions(
            damaged, truth.parents, fps=truth.fps, method=method, bone_lengths=truth.bone_lengths
        )
        before = measures.mean_error_mm(damaged, truth.positions)
        after = measures.mean_error_mm(result.positions, truth.positions)
        changes.append((before, after))
    return np.array(changes)


def _method_row(truths: list[Points], method: str) -> TableRow:
    """Measure one method at every damaged share."""
    before, after = np.array(
        [scatter_errors(truths, method, share) for share in DAMAGED_SHARES]
    ).T  # each (takes, shares)
    means = [Limited(mean, limit) for mean, limit in zip(after.mean(axis=0), ERROR_LIMITS_MM[method])]
    return [method, *means, Limited((after / before).max(), NEVER_WORSE_LIMIT)]


def print_positions_table(folder: Path) -> None:
    """Print each method's error on the scattered joints of the CMU test clips in `folder`."""
    truths = [clips.paper_joints(clips.read_cmu(path)) for path in clips.paths_of_test_subjects(folder)]
    header = ["Method", *(f"{share:.0%}" for share in DAMAGED_SHARES), "Worst take / its input"]
    rows = (_method_row(truths, method) for method in ERROR_LIMITS_MM)
    print_table(f"Damaged positions: joint error in mm on {len(truths)} whole clips", header, rows)
