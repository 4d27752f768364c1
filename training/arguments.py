"""The command line that both trainings share."""

import argparse
from pathlib import Path

from . import motions


def parse(module: str, description: str, steps: int, output: Path) -> argparse.Namespace:
    parser = argparse.ArgumentParser(prog=f"python -m {module}", description=description)
    parser.add_argument("data", type=Path, help="the folder that holds cmu, more_training and paired")
    parser.add_argument("--steps", type=int, default=steps)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--output", type=Path, default=output)
    args = parser.parse_args()
    if absent := [folder for folder in (*motions.FOLDERS, "paired") if not (args.data / folder).is_dir()]:
        parser.error(f"{args.data} lacks {', '.join(absent)}")
    return args
