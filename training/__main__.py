"""Trains the fault network of `auto`: python -m training DATA [--steps N] [--seed N] [--start FILE] [--output FILE]"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import torch

from mocap_recovery.core.models import fault_features, fault_network
from mocap_recovery.core.models.runtime import load_weights

from . import arguments
from .chance import Chance
from .examples.sources import ExampleSources, load_sources
from .fault_loss import batch_loss
from .optimising import Optimiser
from .pool import CurveBatch, CurvePool
from .torch_runtime import TorchRuntime

DEFAULT_STEPS = 28_000
SAMPLES_PER_STEP = 9216  # frames × curves
POOLED_SAMPLES = 12_000_000  # in all pools together
USES_PER_CURVE = 6  # how often a curve is learned from, on average
LENGTH_SHARES = {32: 0.07, 96: 0.28, 192: 0.65}  # the frames in an example, and that length's share of the steps

RESIDUAL_GAIN = 0.5  # of a residual branch's initial weights, so that the deep sum begins small
LEARNING_RATE = 0.002
WEIGHT_DECAY = 0.03

CHECKPOINTS = 20  # how often the loss is printed and the weights are written
VALIDATION_BATCHES = 30
VALIDATION_POOL_FACTOR = 64  # the validation pool's capacity over the curves drawn from it, so that few come up twice


def main() -> None:
    """Train the fault network as the command line asks, and write its weights."""
    args = arguments.parse_arguments(
        "training", "Train the weights of `auto`.", DEFAULT_STEPS, fault_network.WEIGHTS_FILE.name
    )
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)  # more would be no faster on layers this small, and would not repeat exactly
    chance = Chance(np.random.default_rng(args.seed))
    sources = load_sources(args.data)
    validation = _validation_batches(sources.select_people(held_out=True), chance)
    runtime = TorchRuntime.from_arrays(load_weights(args.start)) if args.start else _initial_runtime(validation[0])
    _train(runtime, sources.select_people(held_out=False), validation, args.steps, args.output, chance)


def _train(
    runtime: TorchRuntime,
    sources: ExampleSources,
    validation: Sequence[CurveBatch],
    steps: int,
    output: Path,
    chance: Chance,
) -> None:
    """Train the runtime's weights. At each checkpoint, print their loss on `validation` and write them to `output`."""
    pools = [
        _pool(sources, frames, int(POOLED_SAMPLES * share / frames), chance) for frames, share in LENGTH_SHARES.items()
    ]
    lengths = list(LENGTH_SHARES)
    shares = np.array(list(LENGTH_SHARES.values()))
    network = fault_network.FaultNetwork(runtime)
    optimiser = Optimiser(runtime, steps, LEARNING_RATE, WEIGHT_DECAY, is_output=lambda layer: layer.endswith(".out"))
    for step in range(1, steps + 1):
        chosen = chance.weighted_index(shares)
        batch = pools[chosen].draw(SAMPLES_PER_STEP // lengths[chosen], USES_PER_CURVE)
        optimiser.step(batch_loss(network, batch))

        is_checkpoint = step * CHECKPOINTS % steps < CHECKPOINTS
        if is_checkpoint:
            with torch.no_grad():
                loss = np.mean([batch_loss(network, held_out).item() for held_out in validation])
            print(f"step {step}: loss {loss:.4f} on people held out", flush=True)
            runtime.save(output)


def _pool(sources: ExampleSources, frames: int, capacity: int, chance: Chance) -> CurvePool:
    """A pool that fills itself with curves of so many `frames` from the `sources`."""
    return CurvePool(lambda: sources.draw_example(frames, chance), capacity, chance)


def _validation_batches(sources: ExampleSources, chance: Chance) -> list[CurveBatch]:
    """Draw the fixed batches, of the longest examples, on which progress is measured."""
    frames = max(LENGTH_SHARES)
    curves = SAMPLES_PER_STEP // frames
    pool = _pool(sources, frames, VALIDATION_POOL_FACTOR * curves * VALIDATION_BATCHES, chance)
    return [pool.draw(curves, USES_PER_CURVE) for _ in range(VALIDATION_BATCHES)]


def _initial_runtime(batch: CurveBatch) -> TorchRuntime:
    """A runtime with random weights for both stages. The `batch` tells how many features each stage has."""
    input_features = batch.features.shape[-1]
    result_features = len(fault_features.result_features(batch.values, batch.values))
    shapes = fault_network.layer_shapes(0, input_features) | fault_network.layer_shapes(1, result_features)
    return TorchRuntime.with_random_weights(shapes, _initial_gain)


def _initial_gain(layer: str) -> float:
    """The scale of a layer's random weights. The outputs start at 0, which gives the solver's default weights."""
    if layer.endswith(".out"):
        return 0.0
    return 1.0 if layer.endswith((".in", ".down")) else RESIDUAL_GAIN


if __name__ == "__main__":
    main()
