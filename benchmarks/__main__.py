"""python -m benchmarks DATA [--only PART...] [--quick] [--figure PNG]"""

import argparse
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path

import mocap_recovery

from . import (
    anatomy,
    damaged_positions,
    damaged_rotations,
    footing,
    lost_joints,
    markers,
    poselet_noise,
    real_trackers,
    sliders,
    stages,
    sweeps,
)


def main() -> None:
    def in_blender(part: str, *arguments: object) -> None:
        if not importlib.util.find_spec("bpy"):
            print(f"\nThe part `{part}` was not measured: it needs the bpy package.")
            return
        mocap_recovery.register()
        importlib.import_module(f".{part}", __package__).run(*arguments)
        mocap_recovery.unregister()

    def draw_sliders() -> None:
        if importlib.util.find_spec("matplotlib"):
            sliders.run(args.data, args.figure)
        else:
            print("\nThe sliders were not drawn: that needs the matplotlib package.")

    # Each part, after the folder that it needs beside CMU's test clips.
    parts: dict[str, tuple[str, Callable[[], None]]] = {
        "trackers": ("paired", lambda: real_trackers.run(args.data)),
        "methods": ("paired", lambda: real_trackers.run_methods(args.data)),
        "sliders": ("paired", draw_sliders),
        "presets": ("paired", lambda: real_trackers.run_presets(args.data)),
        "rotations": ("", lambda: damaged_rotations.run(cmu)),
        "lengths": ("", lambda: sweeps.run_lengths(cmu)),
        "undamaged": ("", lambda: sweeps.run_undamaged(cmu)),
        "mixtures": ("", lambda: sweeps.run_mixtures(cmu)),
        "skeletons": ("rigs", lambda: damaged_rotations.run_skeletons(args.data / "rigs")),
        "stages": ("paired", lambda: stages.run(args.data)),
        "feet": ("paired", lambda: footing.run_feet(args.data)),
        "ground": ("cmu/train", lambda: footing.run_ground(args.data)),
        "anatomy": ("", lambda: anatomy.run(cmu)),
        "positions": ("", lambda: damaged_positions.run(cmu)),
        "poselet": ("", lambda: poselet_noise.run(cmu)),
        "humanoids": ("rigs", lambda: poselet_noise.run_rigs(args.data / "rigs")),
        "latent": ("cmu/train", lambda: lost_joints.run(cmu, args.data / "cmu" / "train")),
        "gaps": ("", lambda: lost_joints.run_gaps(cmu)),
        "reduction": ("", lambda: in_blender("reduction", cmu)),
        "speed": ("", lambda: in_blender("speed", args.data, not args.quick)),
        "markers": ("", lambda: markers.run(cmu)),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Print the benchmark's tables.")
    parser.add_argument("data", type=Path, help="the folder that holds cmu/test, cmu/train, paired and rigs")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--quick", action="store_true", help="leave out the long clips of the speed part")
    parser.add_argument("--figure", type=Path, default="sliders.png", help="where the sliders are drawn")
    args = parser.parse_args()
    cmu = args.data / "cmu" / "test"
    if not (cmu / "86_01.bvh").is_file():
        parser.error(f"{cmu} does not hold CMU's clips, such as 86_01.bvh")
    for name in args.only:
        folder, run = parts[name]
        if (args.data / folder).is_dir():
            run()
        else:
            print(f"\nThe part `{name}` was not measured: it needs {args.data / folder}.")
    sys.stdout.flush()
    os._exit(0)  # some versions of bpy hang or crash when Python shuts down


main()
