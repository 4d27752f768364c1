"""python -m benchmarks CMU_TEST_FOLDER [--train FOLDER] [--rigs FOLDER] [--only PART...]"""

import argparse
import importlib.util
import os
import sys
from collections.abc import Callable
from pathlib import Path

from . import damaged_positions, damaged_rotations, lost_joints, poselet_noise


def main() -> None:
    def speed(at_scale: bool) -> None:
        if not importlib.util.find_spec("bpy"):
            print("\nSpeed was not measured: it needs the bpy package.")
            return
        from . import speed

        speed.run(args.folder, at_scale)

    def latent() -> None:
        if args.train:
            lost_joints.run(args.folder, args.train)
        else:
            print("\n`latent` was not measured: its linear baseline needs --train.")

    parts: dict[str, Callable[[], None]] = {
        "rotations": lambda: damaged_rotations.run(args.folder),
        "variations": lambda: damaged_rotations.run_variations(args.folder, args.rigs),
        "feet": lambda: damaged_rotations.run_feet(args.folder),
        "positions": lambda: damaged_positions.run(args.folder),
        "poselet": lambda: poselet_noise.run(args.folder),
        "latent": latent,
        "gaps": lambda: lost_joints.run_gaps(args.folder),
        "speed": lambda: speed(at_scale=not args.quick),
    }
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description="Print the benchmark's tables.")
    parser.add_argument("folder", type=Path, help="CMU BVH files of subjects 05, 09 and 86")
    parser.add_argument("--train", type=Path, help="CMU BVH files of other subjects, for the linear baseline")
    parser.add_argument("--rigs", type=Path, help="a folder with the other skeletons")
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    parser.add_argument("--quick", action="store_true", help="leave out the long clips of the speed part")
    args = parser.parse_args()
    if not (args.folder / "86_01.bvh").is_file():
        parser.error(f"{args.folder} does not hold CMU's clips, such as 86_01.bvh")
    for name in args.only:
        parts[name]()
    sys.stdout.flush()
    os._exit(0)  # some versions of bpy hang or crash when Python shuts down


main()
