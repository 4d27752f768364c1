"""The benchmark's command line: `python -m benchmarks DATA` prints the tables, then the limits that were missed."""

import argparse
import importlib.util
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import mocap_recovery

from . import (
    armatures,
    damaged_positions,
    damaged_rotations,
    fault_kinds,
    feet_and_ground,
    good_data,
    lost_joints,
    markers,
    one_camera,
    optical,
    plots,
    poselet_noise,
    real_trackers,
    sliders,
    stages,
    swaps_and_limits,
    sweeps,
    tables,
    travel,
    worn_markers,
)


@dataclass(frozen=True)
class BenchmarkPart:
    """One choice of `--only`: a function of the parsed command line, and what it needs beside CMU's test clips."""

    run: Callable[[argparse.Namespace], None]
    folder: str = ""  # within the data folder
    package: str | None = None


@contextmanager
def _addon_registered() -> Iterator[None]:
    mocap_recovery.register()
    yield
    mocap_recovery.unregister()


def _run_trackers(args: argparse.Namespace) -> None:
    """Print the table of real trackers, and plot the same scores if that was asked for."""
    scores = real_trackers.print_auto_table(args.data)
    if args.tracker_plot:
        plots.draw_trackers(scores, args.tracker_plot)


def _run_reduction(args: argparse.Namespace) -> None:
    from . import reduction  # imports bpy, which is optional

    with _addon_registered():
        reduction.print_reduction_table(args.cmu)


def _run_retargeting(args: argparse.Namespace) -> None:
    from . import retargeting  # imports bpy, which is optional

    with _addon_registered():
        retargeting.print_retargeting_table(args.data)


def _run_speed(args: argparse.Namespace) -> None:
    from . import speed  # imports bpy, which is optional

    with _addon_registered():
        speed.print_speed_tables(args.data, with_long_clips=not args.quick)


PARTS = {
    "trackers": BenchmarkPart(_run_trackers, "paired"),
    "depth": BenchmarkPart(lambda args: one_camera.print_one_camera_tables(args.data), "paired"),
    "methods": BenchmarkPart(lambda args: real_trackers.print_methods_table(args.data), "paired"),
    "sliders": BenchmarkPart(lambda args: sliders.draw_sliders(args.data, args.figure), "paired", "matplotlib"),
    "presets": BenchmarkPart(lambda args: real_trackers.print_presets_table(args.data), "paired"),
    "rotations": BenchmarkPart(lambda args: damaged_rotations.print_rotation_tables(args.cmu)),
    "lengths": BenchmarkPart(lambda args: sweeps.print_lengths_table(args.cmu)),
    "undamaged": BenchmarkPart(lambda args: sweeps.print_undamaged_table(args.cmu)),
    "harm": BenchmarkPart(lambda args: good_data.print_harm_table(args.data), "cmu_slow"),
    "stability": BenchmarkPart(lambda args: good_data.print_stability_table(args.data), "paired"),
    "reaches": BenchmarkPart(lambda args: good_data.print_reaches_table(args.cmu)),
    "mixtures": BenchmarkPart(lambda args: sweeps.print_mixtures_table(args.cmu)),
    "kinds": BenchmarkPart(lambda args: fault_kinds.print_kinds_table(args.cmu)),
    "skeletons": BenchmarkPart(lambda args: damaged_rotations.print_skeletons_table(args.data / "rigs"), "rigs"),
    "stages": BenchmarkPart(lambda args: stages.run(args.data), "paired"),
    "feet": BenchmarkPart(lambda args: feet_and_ground.print_lock_feet_table(args.data), "paired"),
    "ground": BenchmarkPart(lambda args: feet_and_ground.print_ground_table(args.data), "cmu/train"),
    "travel": BenchmarkPart(lambda args: travel.print_travel_table(args.data), "paired"),
    "anatomy": BenchmarkPart(lambda args: swaps_and_limits.print_swaps_and_limits_table(args.cmu)),
    "positions": BenchmarkPart(lambda args: damaged_positions.print_positions_table(args.cmu)),
    "poselet": BenchmarkPart(lambda args: poselet_noise.print_noise_table(args.cmu)),
    "humanoids": BenchmarkPart(lambda args: poselet_noise.print_humanoids_table(args.data / "rigs"), "rigs"),
    "latent": BenchmarkPart(lambda args: lost_joints.print_hidden_joints_table(args.data), "cmu/train"),
    "gaps": BenchmarkPart(lambda args: lost_joints.print_gaps_table(args.cmu)),
    "reduction": BenchmarkPart(_run_reduction, package="bpy"),
    "retarget": BenchmarkPart(_run_retargeting, "rigs", "bpy"),
    "speed": BenchmarkPart(_run_speed, package="bpy"),
    "armatures": BenchmarkPart(lambda args: armatures.print_armature_tables(args.data), "paired"),
    "optical": BenchmarkPart(lambda args: optical.print_optical_tables(args.data), "cases/optical"),
    "worn": BenchmarkPart(lambda args: worn_markers.print_worn_markers_table(args.cmu)),
    "markers": BenchmarkPart(lambda args: markers.print_marker_growth_table(args.cmu)),
}


def _parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    """Parse and check the command line. The result also has `cmu`, the folder of CMU's test clips."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Print the benchmark's tables.")
    parser.add_argument("data", type=Path, help="the folder that holds cmu/test, cmu/train, paired and rigs")
    parser.add_argument("--only", nargs="+", choices=list(PARTS), default=list(PARTS))
    parser.add_argument("--quick", action="store_true", help="leave out the long clips of the speed part")
    parser.add_argument("--strict", action="store_true", help="exit with 1 if a figure misses its limit")
    parser.add_argument("--figure", type=Path, default="sliders.png", help="where the sliders are drawn")
    parser.add_argument("--tracker-plot", type=Path, metavar="PNG", help="also plot the trackers part, in this file")
    args = parser.parse_args(argv)
    args.cmu = args.data / "cmu" / "test"
    if not (args.cmu / "86_01.bvh").is_file():
        parser.error(f"{args.cmu} does not hold CMU's clips, such as 86_01.bvh")
    if args.tracker_plot and "trackers" not in args.only:
        parser.error("--tracker-plot needs the part `trackers`")
    if args.tracker_plot and not importlib.util.find_spec("matplotlib"):
        parser.error("--tracker-plot needs the matplotlib package")
    return args


def main(argv: Sequence[str] | None = None) -> int:
    """Run the chosen parts, list the missed limits, and return the exit code."""
    args = _parse_arguments(argv)
    for name in args.only:
        part = PARTS[name]
        if not (args.data / part.folder).is_dir():
            print(f"\nThe part `{name}` was not measured: it needs {args.data / part.folder}.")
        elif part.package and not importlib.util.find_spec(part.package):
            print(f"\nThe part `{name}` was not measured: it needs the {part.package} package.")
        else:
            part.run(args)
    tables.print_misses()
    return 1 if args.strict and tables.misses else 0


if __name__ == "__main__":
    exit_code = main()
    sys.stdout.flush()
    os._exit(exit_code)  # some versions of bpy hang or crash when Python shuts down
