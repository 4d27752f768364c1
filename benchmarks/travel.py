"""How Rebuild Travel does: on one camera's real video, on WHAM, and on clean takes whose hips are pinned."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from scipy.spatial.transform import Rotation

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.maths.arrays import Array, interpolate_gaps, norm

from . import clips, measures, one_camera, paired, real_trackers
from .one_camera import LEAN_LIMIT, TRAVEL_SECONDS, UP
from .paired import PairedTake
from .tables import TableRow, check, format_number, print_table

PLACED: dict[str, Any] = {"ground": True, "travel": True, "lock_feet": True}
VIDEO_LIMITS = (105, LEAN_LIMIT, 500)  # for the pose in mm, the lean in degrees, and the travel in mm
WHAM_LIMITS = (60, 1.2)  # for the error in mm, and the shake over the best filter's
PINNED_LIMIT = 0.2  # the share of the true travel by which the rebuilt one may be off
OWN_PATH_LIMIT_MM = 30


def pinned(motion: Motion) -> Motion:
    """Return the clip with its root kept where it starts."""
    translations = motion.translations.copy()
    translations[:, 0] = translations[0, 0]
    return replace(motion, translations=translations)


def travel_mm(path: Array, fps: float) -> float:
    """Return how far a `path` (frames, 3) in metres goes in TRAVEL_SECONDS on average, or in all of a shorter take."""
    lag = min(round(TRAVEL_SECONDS * fps), len(path) - 1)
    return 1000 * float(np.nanmean(norm(path[lag:] - path[:-lag])))


def video_errors(positions: Array, take: PairedTake) -> Array:
    """Return the errors of the pose after one turn about the vertical, of the lean, and of the travel."""
    fit = one_camera.fitted_to_take(positions, take)
    hips, true_hips = (one_camera.hips(each, take) for each in (positions, take.truth))
    pose, true_pose = fit.scale * (positions - hips)[:, take.scored], (take.truth - true_hips)[:, take.scored]
    turn = np.arctan2(np.nansum(np.cross(pose, true_pose) @ UP), np.nansum((pose * true_pose) @ (1 - UP)))
    pose_error = measures.mean_error_mm(pose @ Rotation.from_rotvec(turn * UP).as_matrix().T, true_pose)
    path_error = fit.scale * fit.rotation.apply(hips[:, 0]) - true_hips[:, 0]
    lean = np.degrees(np.arccos(fit.rotation.apply(UP) @ UP))
    return np.array([pose_error, lean, travel_mm(path_error, take.points.fps)])


def wham_errors(takes: Sequence[PairedTake], **settings: bool) -> Array:
    """Return (takes, 2): the error in mm after one rigid fit, and the shake over the best filter's mean."""
    errors = []
    for take in takes:
        positions = real_trackers.cleaned_positions(take, **settings)
        seen, true = (each[:, take.scored].reshape(-1, 3) for each in (positions, take.truth))
        rotation = Rotation.align_vectors(true - true.mean(axis=0), seen - seen.mean(axis=0))[0]
        fitted = (positions - seen.mean(axis=0)) @ rotation.as_matrix().T + true.mean(axis=0)
        errors.append(real_trackers.tracking_errors(fitted, take)[[0, 2]])
    return np.array(errors) / (1, real_trackers.measure_baselines(takes).best_filter[:, 2].mean())


def pinned_errors(truths: Sequence[Motion]) -> Array:
    """Return (takes, 2): each take's true travel in mm, and the error in what is rebuilt once its hips are pinned."""
    errors = []
    for truth in truths:
        true_path = recover_motion(truth).positions[:, 0]
        path = recover_motion(pinned(truth), travel=True).positions[:, 0]
        errors.append([travel_mm(true_path, truth.fps), travel_mm(path - true_path, truth.fps)])
    return np.array(errors)


def own_path_move_mm(motion: Motion) -> float:
    """Return how far Rebuild Travel moves the joints of a take whose path is right, on average."""
    return measures.mean_error_mm(recover_motion(motion, travel=True).positions, recover_motion(motion).positions)


def _row(name: str, before: Array, after: Array, limit: float | None) -> TableRow:
    return [name, format_number(before.mean()), check(after.mean(), limit), format_number(after.max())]


def _rows(data: Path) -> Iterator[TableRow]:
    """Yield a row for each measure on real video, on WHAM, and on the CMU test clips at 30 fps."""
    takes = paired.load_takes(data, "video_one_camera", "test")
    before = np.array([video_errors(interpolate_gaps(take.points.positions), take) for take in takes])
    forms = {"One camera": (takes, PLACED), "as a rig": (list(map(one_camera.as_rig, takes)), PLACED | {"depth": "on"})}
    for form, (its_takes, settings) in forms.items():
        after = np.array([video_errors(real_trackers.cleaned_positions(take, **settings), take) for take in its_takes])
        for column, name in enumerate(("pose, mm", "lean, degrees", "travel, mm")):
            limit = VIDEO_LIMITS[column] if its_takes is takes else None
            yield _row(f"{form}: {name}", before[:, column], after[:, column], limit)

    takes = paired.load_takes(data, "wham", "test")
    before, after = wham_errors(takes), wham_errors(takes, **PLACED)
    for column, name in enumerate(("error, mm", "shake")):
        yield _row(f"WHAM: {name}", before[:, column], after[:, column], WHAM_LIMITS[column])

    paths = clips.paths_of_test_subjects(data / "cmu" / "test")
    truths = [clips.cmu_at_rate(clips.read_cmu(path), 30) for path in paths]
    travels, errors = pinned_errors(truths).T
    yield _row("Pinned hips: travel, mm", travels, errors, round(PINNED_LIMIT * travels.mean()))
    yield _row("Pinned hips: share of each take's travel", np.ones(1), errors / travels, PINNED_LIMIT)
    yield _row("Own paths: mm moved", np.zeros(1), np.array(list(map(own_path_move_mm, truths))), OWN_PATH_LIMIT_MM)


def print_travel_table(data: Path) -> None:
    """Print the errors before and after Rebuild Travel. The real trackers also get Ground and Lock Feet."""
    print_table("Rebuild Travel", ["Measure", "Before", "After", "Worst take"], _rows(data))
