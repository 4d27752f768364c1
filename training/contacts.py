"""Trains the contact network: python -m training.contacts DATA [--steps N] [--seed N] [--output FILE]"""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from benchmarks import paired
from mocap_recovery.core.models import contact_network
from mocap_recovery.core.models.runtime import load_weights

from . import arguments
from .contact_examples import (
    FEATURE_COLUMNS,
    LABEL_COLUMNS,
    ROOT_ERRORS,
    WEIGHT_COLUMNS,
    ContactTake,
    example_rows,
    load_takes,
)
from .torch_runtime import TorchRuntime

DEFAULT_STEPS = 40_000
BATCH_ROWS = 1024
LEARNING_RATE = 0.004  # at the peak of its one cycle
WEIGHT_DECAY = 0.05
# Each source's share of a batch.
SOURCE_SHARES = {
    "kinect": 0.1,
    "kinect rig": 0.12,
    "three_cameras": 0.08,
    "one_camera": 0.06,
    "clean": 0.32,
    "damaged": 0.32,
}


def main() -> None:
    """Train the contact network as the command line asks, and write its weights."""
    args = arguments.parse_arguments(
        "training.contacts", "Train Lock Feet's weights.", DEFAULT_STEPS, contact_network.WEIGHTS_FILE.name
    )
    rng = np.random.default_rng(args.seed)
    sources = {source: list(load_takes(args.data, source, rng)) for source in SOURCE_SHARES}
    train(sources, args.steps, rng, args.start).save(args.output)


def train(
    sources: dict[str, list[ContactTake]], steps: int, rng: np.random.Generator, start: Path | None = None
) -> TorchRuntime:
    """Train a network, new or from `start`, print its accuracy on the people held out, and return its runtime."""
    torch.manual_seed(int(rng.integers(2**31)))
    torch.set_num_threads(1)  # so that a seed repeats exactly
    tables = {source: _example_table(takes, rng, held_out=False) for source, takes in sources.items()}
    feature_count = tables["clean"][:, FEATURE_COLUMNS].shape[1]
    runtime = TorchRuntime.with_random_weights(contact_network.layer_shapes(feature_count))
    if start:
        runtime = TorchRuntime.from_arrays(load_weights(start))
    optimiser = torch.optim.AdamW(runtime.weights.values(), LEARNING_RATE, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps)
    for _ in range(steps):
        batch = _draw_batch(tables)
        log_odds = contact_network.forward(runtime, batch[:, FEATURE_COLUMNS])
        functional.binary_cross_entropy_with_logits(
            log_odds, batch[:, LABEL_COLUMNS], batch[:, WEIGHT_COLUMNS]
        ).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()

    for source, takes in sources.items():
        table = _example_table(takes, rng, held_out=True)
        is_right = (contact_network.forward(runtime, table[:, FEATURE_COLUMNS]) > 0) == (table[:, LABEL_COLUMNS] > 0)
        planted, airborne = is_right.float().mean(dim=0)
        print(f"{source}, held-out people: contacts {planted:.1%} right, flight {airborne:.1%}", flush=True)
    return runtime


def _example_table(takes: list[ContactTake], rng: np.random.Generator, *, held_out: bool) -> Tensor:
    """The rows of the people who are held out, or of the others. Each take is there with each of the ROOT_ERRORS."""
    rows = []
    for take in takes:
        if paired.is_held_out(take.name) == held_out:
            rows += [example_rows(take, rng, error) for error in ROOT_ERRORS]
    return torch.from_numpy(np.vstack(rows))


def _draw_batch(tables: dict[str, Tensor]) -> Tensor:
    """Random rows from each source's table, in that source's share."""
    parts = []
    for source, table in tables.items():
        count = round(BATCH_ROWS * SOURCE_SHARES[source])
        parts.append(table[torch.randint(len(table), (count,))])
    return torch.cat(parts)


if __name__ == "__main__":
    main()
