"""Gaps, swaps and fallen markers, planted in real optical takes, beside a plain rigid fill and a cubic spline."""

import lzma
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline

from mocap_recovery.core import Settings, formats
from mocap_recovery.core.clips import unfilled
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.job import Hints, Result
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, nan_median, norm
from mocap_recovery.core.recover import recover
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.steps import finish

from . import tables

GAP_LIMIT_MM = 5
FALLEN_LIMIT_MM = 15
RIGID_MM = 5  # the standard deviation of a distance to a rigid neighbour, at most
GAP_SECONDS = (0.1, 0.25, 0.5, 1.0, 2.0)
SWAP_SECONDS = 1.5
HIDDEN_SECONDS = 0.2  # the gap in which a hidden swap begins
UNDONE_MM = 3  # the mean error under which it counts as undone. Smoothing moves a noisy take by less
LONGEST_FAULT_SHARE = 0.6  # of a take, for a gap or a swap that ends
LASTING_STARTS = (0.25, 0.75)  # the shares of a take between which a lasting fault begins
LEAST_SEEN_SHARE = 0.9  # of the frames that show the body, for a marker to count as seen throughout
LEAST_NEIGHBOUR_MM = 10  # points that are closer are one marker, exported twice
LEAST_FALL_MM = 100
GRAVITY_MM = 9810
TRIALS = 30  # of each fault in each take


class OpticalFile(NamedTuple):
    """A real marker file within the data folder."""

    path: str
    millimetres: float  # in one of its units
    up: int  # its vertical axis
    markers: int | None = None  # so many of its first points were measured. The others are a model's


OPTICAL_FILES = (
    OpticalFile("cases/optical/prone_run.c3d.xz", 1, 2),
    OpticalFile("cases/optical/Gait.c3d.xz", 1, 2),
    OpticalFile("cases/optical/vicon_unlabelled.c3d.xz", 1, 2, markers=35),
    OpticalFile("noisy/markers_analogs.c3d", 1, 2),
    OpticalFile("files/exports/Gait.trc", 1, 2),
    OpticalFile("files/exports/PlugInC3D.c3d", 1, 2, markers=18),
    OpticalFile("files/exports/PiG_Calibration-FlatFoot-Full.c3d", 1, 2, markers=35),
    OpticalFile("files/exports/optitrack.c3d", 1, 2),
    OpticalFile("files/exports/FP1.C3D", 1000, 2),
    OpticalFile("files/exports/MotionMonitorC3D.c3d", 1000, 1),
    OpticalFile("files/exports/motive.csv", 1000, 1),
    OpticalFile("files/exports/nexus.csv", 1, 2),
)


class Planted(NamedTuple):
    """A take with one fault."""

    points: Points
    frames: slice
    markers: list[int]  # those that are wrong on those frames
    neighbours: Array  # the first one's three steadiest, if it has three rigid ones in view; else none


def read_markers(data: Path, file: OpticalFile) -> Points:
    """Return a file's largest take in millimetres: its measured markers, on the frames that show most of them."""
    path = data / file.path
    with tempfile.TemporaryDirectory() as folder:
        if path.suffix == ".xz":
            content, path = lzma.decompress(path.read_bytes()), Path(folder) / path.stem
            path.write_bytes(content)
        points = max(formats.load(path).clips.values(), key=lambda clip: clip.missing.size)
    assert isinstance(points, Points)
    kept = np.flatnonzero(~unfilled.stray_points(points)[: file.markers])
    shown = np.flatnonzero(points.missing[:, kept].mean(axis=1) < 1 / 4)
    positions = points.positions[shown[0] : shown[-1] + 1, kept] * file.millimetres
    names = tuple(points.names[marker] for marker in kept)
    return Points(names, np.full(len(kept), -1), points.fps, positions, are_markers=True)


def cleaned(points: Points) -> Result[Points]:
    """Return what cleaning a file of these markers gives, with the default settings."""
    return finish(recover(point_bones.with_bones(points)[0], Settings(), Hints()))


def rigid_neighbours(take: Points, marker: int, frames: slice) -> Array:
    """Return a marker's three steadiest neighbours in view on these frames and the next to each side, or none."""
    distances = np.ma.masked_invalid(norm(take.positions - take.positions[:, [marker]]))
    is_in_view = ~take.missing[max(0, frames.start - 1) : frames.stop + 1].any(axis=0)
    is_apart = distances.mean(axis=0).filled(0) > LEAST_NEIGHBOUR_MM
    spreads = np.where(is_in_view & is_apart, distances.std(axis=0).filled(np.inf), np.inf)
    steadiest = np.argsort(spreads)[:3]
    return steadiest if spreads[steadiest].max() <= RIGID_MM else steadiest[:0]


def _candidates(take: Points, seconds: float | None, rng: np.random.Generator) -> Iterator[tuple[int, slice]]:
    """Yield random markers that were seen throughout, each with a fault's frames: so long, or to the end."""
    markers = np.flatnonzero(take.missing.mean(axis=0) < 1 - LEAST_SEEN_SHARE)
    for marker in rng.choice(markers, 20 * TRIALS).tolist():
        if seconds is None:
            frames = slice(round(rng.uniform(*LASTING_STARTS) * len(take)), len(take))
        else:
            length = round(min(seconds * take.fps, LONGEST_FAULT_SHARE * len(take)))
            start = int(rng.integers(len(take) // 10, len(take) - length - len(take) // 10))
            frames = slice(start, start + length)
        if not take.missing[frames.start - 1 : frames.stop + 1, marker].any():
            yield marker, frames


def planted_gaps(take: Points, seconds: float, rng: np.random.Generator) -> Iterator[Planted]:
    """Yield the take with a gap in one marker after another."""
    for marker, frames in _candidates(take, seconds, rng):
        damaged = take.editable()
        damaged.positions[frames, marker] = np.nan
        yield Planted(damaged, frames, [marker], rigid_neighbours(take, marker, frames))


def planted_swaps(take: Points, seconds: float | None, rng: np.random.Generator) -> Iterator[Planted]:
    """Yield the take with a marker and its nearest one exchanged."""
    for marker, frames in _candidates(take, seconds, rng):
        distances = np.nan_to_num(nan_median(norm(take.positions - take.positions[:, [marker]])))
        other = int(np.where(distances > LEAST_NEIGHBOUR_MM, distances, np.inf).argmin())
        if not take.missing[frames.start - 1 : frames.stop + 1, other].any():
            damaged = take.editable()
            damaged.positions[frames, [marker, other]] = take.positions[frames, [other, marker]]
            yield Planted(damaged, frames, [marker, other], rigid_neighbours(take, marker, frames))


def planted_falls(take: Points, up: int, rng: np.random.Generator) -> Iterator[Planted]:
    """Yield the take with a marker that flies off as it was moving, and then lies on the floor to the end."""
    floor = min(0, np.nanmin(take.positions[..., up]))
    for marker, frames in _candidates(take, None, rng):
        before, last = take.positions[frames.start - 2 : frames.start, marker]
        velocity, height = (last - before) * take.fps, last[up] - floor
        if height > LEAST_FALL_MM and np.isfinite(velocity).all():
            landing = (velocity[up] + np.sqrt(velocity[up] ** 2 + 2 * GRAVITY_MM * height)) / GRAVITY_MM
            seconds = np.minimum(np.arange(1, frames.stop - frames.start + 1) / take.fps, landing)[:, None]
            flight = last + velocity * seconds - GRAVITY_MM / 2 * seconds**2 * np.eye(3)[up]
            damaged = take.editable()
            damaged.positions[frames, marker] = rng.normal(flight, 0.1)
            yield Planted(damaged, frames, [marker], rigid_neighbours(take, marker, frames))


def rigid_fill(fault: Planted) -> Array:
    """Return (frames, 3): the marker carried along by its three neighbours, from each end that its fault has."""
    positions, frames = fault.points.positions, fault.frames
    neighbours = positions[frames][:, fault.neighbours]
    centres = neighbours.mean(axis=1)

    def carried_from(frame: int) -> Array:
        centre = positions[frame, fault.neighbours].mean(axis=0)
        shape = np.broadcast_to(positions[frame, fault.neighbours] - centre, neighbours.shape)
        turns = rotations.best_fit(shape, neighbours - centres[:, None], identity_pull=0)
        return centres + rotations.rotate(turns, positions[frame, fault.markers[0]] - centre)

    if frames.stop == len(positions):
        return carried_from(frames.start - 1)
    shares = np.linspace(0, 1, len(centres) + 2)[1:-1, None]
    return (1 - shares) * carried_from(frames.start - 1) + shares * carried_from(frames.stop)


def spline_fill(fault: Planted) -> Array:
    """Return (frames, 3): a cubic spline through the marker's other samples."""
    path = fault.points.positions[:, fault.markers[0]]
    seen = np.flatnonzero(~np.isnan(path[:, 0]))
    return CubicSpline(seen, path[seen])(np.arange(fault.frames.start, fault.frames.stop))


def error_left(take: Points, fault: Planted, frames: slice | None = None) -> float:
    """Return the mean error that cleaning leaves on a fault's markers, on its own frames or on other `frames`.

    It is in millimetres, and infinite if a sample that the `take` has stays empty.
    """
    samples = frames or fault.frames, fault.markers
    errors = norm(cleaned(fault.points).positions - take.positions)[samples]
    return float(np.nan_to_num(errors, nan=np.inf)[~take.missing[samples]].mean())


def _first(faults: Iterator[Planted], count: int, *, rigid: bool) -> list[Planted]:
    """Return up to `count` of the faults: only those with three `rigid` neighbours, or only those without."""
    return list(islice((fault for fault in faults if bool(len(fault.neighbours)) == rigid), count))


def gap_errors(take: Points, trials: int = TRIALS, *, rigid: bool = True) -> Array:
    """Return (gaps, 3): the errors of ours, of a plain rigid fill if there are `rigid` neighbours, and of a spline."""
    rng, errors = np.random.default_rng(0), []
    for seconds in GAP_SECONDS:
        for fault in _first(planted_gaps(take, seconds, rng), -(-trials // len(GAP_SECONDS)), rigid=rigid):
            truth = take.positions[fault.frames, fault.markers[0]]
            plain = norm(rigid_fill(fault) - truth).mean() if rigid else np.nan
            errors.append([error_left(take, fault), plain, norm(spline_fill(fault) - truth).mean()])
    return np.reshape(errors, (-1, 3))


def swap_errors(take: Points, seconds: float | None, trials: int = TRIALS) -> Array:
    """Return (swaps,): how far the two markers' measured samples end from where they do without the swap."""
    unswapped = replace(take, positions=cleaned(take).positions).without(take.missing)
    faults = islice(planted_swaps(take, seconds, np.random.default_rng(0)), trials)
    return np.array([error_left(unswapped, fault, slice(None)) for fault in faults])


def hidden_swaps_undone(take: Points, trials: int) -> Array:
    """Return (swaps,): True for each lasting swap that is undone, though both markers are hidden as it begins."""
    undone = []
    for fault in islice(planted_swaps(take, None, np.random.default_rng(0)), trials):
        hidden = np.zeros_like(take.missing)
        hidden[
            np.ix_(np.abs(np.arange(len(take)) - fault.frames.start) < HIDDEN_SECONDS / 2 * take.fps, fault.markers)
        ] = True
        positions = cleaned(fault.points.without(hidden)).positions
        errors = norm(positions - take.positions)[:, fault.markers][~(hidden | take.missing)[:, fault.markers]]
        undone.append(errors.mean() < UNDONE_MM)
    return np.array(undone)


def fall_errors(take: Points, up: int, trials: int = TRIALS, *, rigid: bool = True) -> Array:
    """Return (falls, 2): the errors of ours, and with `rigid` neighbours of a plain fill that is told of the fall."""
    errors = []
    for fault in _first(planted_falls(take, up, np.random.default_rng(0)), trials, rigid=rigid):
        truth = take.positions[fault.frames, fault.markers[0]]
        errors.append([error_left(take, fault), norm(rigid_fill(fault) - truth).mean() if rigid else np.nan])
    return np.reshape(errors, (-1, 2))


def _median_and_worst(errors: Array, limit: float | None = None) -> tables.TableCell:
    if not len(errors):
        return "none"
    median = float(np.median(errors))
    worst = f" / {tables.format_number(errors.max())}"
    return (tables.format_number(median) if limit is None else tables.Limited(median, round(limit, 2)), worst)


def print_optical_tables(data: Path) -> None:
    """Print the errors that are left of each kind of fault, in each real marker file."""
    takes = {file: read_markers(data, file) for file in OPTICAL_FILES}

    def title(file: OpticalFile) -> str:
        return Path(file.path).name.removesuffix(".xz")

    def gap_row(file: OpticalFile) -> tables.TableRow:
        ours, plain, spline = gap_errors(takes[file]).T
        limit = min(GAP_LIMIT_MM, np.median(plain)) if len(ours) else None
        loose, _, loose_spline = gap_errors(takes[file], TRIALS // 2, rigid=False).T
        return [
            title(file),
            _median_and_worst(ours, limit),
            *map(_median_and_worst, (plain, spline, loose, loose_spline)),
        ]

    def swap_row(file: OpticalFile) -> tables.TableRow:
        row: list[tables.TableCell] = [title(file)]
        for seconds in (SWAP_SECONDS, None):
            errors = swap_errors(takes[file], seconds)
            row += [_median_and_worst(errors, 0), f"{(errors == 0).sum()} of {len(errors)}"]
        undone = hidden_swaps_undone(takes[file], TRIALS // 3)
        return [*row, f"{undone.sum()} of {len(undone)}"]

    def fall_row(file: OpticalFile) -> tables.TableRow:
        ours, plain = fall_errors(takes[file], file.up).T
        loose = fall_errors(takes[file], file.up, TRIALS // 3, rigid=False)[:, 0]
        return [title(file), _median_and_worst(ours, FALLEN_LIMIT_MM), *map(_median_and_worst, (plain, loose))]

    header = ["File", "Ours", "Rigid fill", "Spline", "Without rigid neighbours: ours", "Spline"]
    tables.print_table("Gaps in markers, mm: median / worst", header, map(gap_row, takes))
    header = ["File", f"For {SWAP_SECONDS} s", "Exact", "To the end", "Exact", "Begun in a gap, undone"]
    tables.print_table("Swapped markers, mm: median / worst", header, map(swap_row, takes))
    header = ["File", "Ours", "Rigid fill", "Without rigid neighbours: ours"]
    tables.print_table("Fallen markers, mm: median / worst", header, map(fall_row, takes))
