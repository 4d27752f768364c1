"""python -m training DATA [--steps N] [--seed N] [--output FILE]"""

from functools import partial
from pathlib import Path

import numpy as np
import torch

from benchmarks import paired
from mocap_recovery.core import Motion
from mocap_recovery.core.models import fault_features, fault_network

from . import arguments, examples, motions
from .chance import Chance
from .learner import Learner
from .pool import Pool

STEPS = 28_000
SAMPLES_PER_STEP, POOLED_SAMPLES, USES = 9216, 12_000_000, 6
LENGTHS = {32: 0.07, 96: 0.28, 192: 0.65}  # frames, and each one's share of the steps
REAL_SHARES = {"kinect": 0.09, "kinect rig": 0.06, "three_cameras": 0.06, "one_camera": 0.04}
FITTED_SHARE = 0.15  # of the rest
MATRIX_RATE, OTHER_RATE, WEIGHT_DECAY, LARGEST_GRADIENT = 0.002, 0.002, 0.03, 1.0
WARM_UP, COOL_DOWN = 0.01, 0.8  # shares of the steps
REPORTS, VALIDATION_BATCHES = 20, 30


def main() -> None:
    args = arguments.parse(
        "training", "Train the weights of `auto`.", STEPS, Path("core/models/weights") / fault_network.WEIGHTS_FILE.name
    )
    torch.manual_seed(args.seed)
    torch.set_num_threads(1)  # more would be no faster on layers this small, and would not repeat exactly
    chance = Chance(np.random.default_rng(args.seed))
    clips, takes = motions.load(args.data), {name: paired.load(args.data, name, "train") for name in REAL_SHARES}

    def source(frames: int, held_out: bool) -> partial[examples.Example]:
        chosen = {name: [t for t in found if paired.is_held_out(t.name) == held_out] for name, found in takes.items()}
        return partial(
            _draw, [c for name, c in clips.items() if paired.is_held_out(name) == held_out], chosen, frames, chance
        )

    pools = {n: Pool(source(n, False), int(POOLED_SAMPLES * share / n), chance) for n, share in LENGTHS.items()}
    count = SAMPLES_PER_STEP // max(LENGTHS)
    unseen = Pool(source(max(LENGTHS), True), 64 * count * VALIDATION_BATCHES, chance)
    validation = [unseen.draw(count, USES) for _ in range(VALIDATION_BATCHES)]
    first = validation[0]
    learner = Learner((first.features.shape[-1], len(fault_features.of_result(first.values, first.values))))
    optimisers = _optimisers(learner)
    schedules = [torch.optim.lr_scheduler.LambdaLR(o, lambda step: _pace(step / args.steps)) for o in optimisers]
    for step in range(1, args.steps + 1):
        frames = list(LENGTHS)[chance.index(np.array(list(LENGTHS.values())))]
        learner.loss(pools[frames].draw(SAMPLES_PER_STEP // frames, USES)).backward()
        torch.nn.utils.clip_grad_norm_(learner.layers.values(), LARGEST_GRADIENT, error_if_nonfinite=True)
        for optimiser, schedule in zip(optimisers, schedules):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()
        if step * REPORTS % args.steps < REPORTS:
            with torch.no_grad():
                loss = np.mean([learner.loss(batch).item() for batch in validation])
            print(f"step {step}: loss {loss:.4f} on people held out", flush=True)
            np.savez(args.output, **{name: v.detach().numpy().astype(np.float16) for name, v in learner.layers.items()})


def _draw(clips: list[Motion], takes: dict[str, list[paired.Take]], frames: int, chance: Chance) -> examples.Example:
    index = chance.index(np.array([*REAL_SHARES.values(), 1 - sum(REAL_SHARES.values())]))
    if index < len(REAL_SHARES):
        return examples.real(list(takes.values())[index], frames, chance)
    if chance.of(FITTED_SHARE):
        return examples.fitted(clips, frames, chance)
    return examples.simulated(clips, takes[chance.pick("kinect", "kinect", "three_cameras")], frames, chance)


def _optimisers(learner: Learner) -> list[torch.optim.Optimizer]:
    inner = {name: v for name, v in learner.layers.items() if v.ndim == 2 and not name.endswith("out")}
    others = [v for name, v in learner.layers.items() if name not in inner]
    return [
        torch.optim.Muon(list(inner.values()), MATRIX_RATE, WEIGHT_DECAY, adjust_lr_fn="match_rms_adamw"),
        torch.optim.Adam(others, OTHER_RATE),
    ]


def _pace(done: float) -> float:
    return min(done / WARM_UP, 1, (1 - done) / COOL_DOWN)


if __name__ == "__main__":
    main()
