"""Films shots for the whole-body model: python -m training.filming DATA FOLDER [--shots N] [--seed N] [--part I/N]

Each shot depends only on the seed and its own number. Those already in the folder are kept, so a run that was stopped
goes on where it was, and several can share the work.
"""

import argparse
from pathlib import Path

import numpy as np

from benchmarks import paired

from ..chance import Chance
from . import shots
from .performances import CACHE_FILE, load_performances

DEFAULT_SHOTS = 600
HELD_OUT_EVERY = 12  # one shot in so many shows a person whom no weights learn from


def main() -> None:
    """Film the shots that the command line asks for, and that the folder lacks."""
    parser = argparse.ArgumentParser(prog="python -m training.filming", description="Film captures with MediaPipe.")
    parser.add_argument("data", type=Path, help="the folder that holds cmu, cmu_slow and more_training")
    parser.add_argument("folder", type=Path, help="where the shots go")
    parser.add_argument("--shots", type=int, default=DEFAULT_SHOTS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--part", default="1/1", help="such as 1/2 and 2/2, for two runs side by side")
    args = parser.parse_args()
    part, parts = map(int, args.part.split("/"))

    args.folder.mkdir(parents=True, exist_ok=True)
    performances = load_performances(args.data, args.folder / CACHE_FILE)
    for number in range(part - 1, args.shots, parts):
        path = args.folder / f"shot_{number:05}.npz"
        if path.exists():
            continue
        held_out = number % HELD_OUT_EVERY == 0
        cast = [performance for performance in performances if paired.is_held_out(performance.name) == held_out]
        arrays = shots.film_at_random(cast, Chance(np.random.default_rng([args.seed, number])))
        unfinished = path.with_name(f"unfinished_{part}.npz")
        np.savez(unfinished, **arrays)
        unfinished.replace(path)
        print(f"{path.name}: {arrays['name']}, {arrays['model']}", flush=True)


if __name__ == "__main__":
    main()
