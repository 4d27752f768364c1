"""The command line that the trainers share."""

import argparse
from pathlib import Path

from . import motions

OUTPUT_FOLDER = Path("core/models/weights")  # of the source tree, in whose root the trainers are run


def parse_arguments(
    module: str, description: str, steps: int, file_name: str, *, needs_shots: bool = False
) -> argparse.Namespace:
    """Read `data`, `steps`, `seed`, `start` and `output` from the command line. Exits if the data lacks a folder.

    `steps` and the weights' `file_name` are the defaults. With `needs_shots` it also reads `shots`.
    """
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("data", type=Path, help="the folder that holds cmu, more_training and paired")
    if needs_shots:
        parser.add_argument("--shots", type=Path, required=True, help="the folder that training.filming filled")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--start", type=Path, help="weights to go on from, instead of random ones")
    parser.add_argument("--output", type=Path, default=OUTPUT_FOLDER / file_name)
    args = parser.parse_args()
    absent = [folder for folder in (*motions.CAPTURE_FOLDERS, "paired") if not (args.data / folder).is_dir()]
    if absent:
        parser.error(f"{args.data} lacks {', '.join(absent)}")
    return args
