"""python -m training.contacts DATA [--steps N] [--seed N] [--output FILE]"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d

from benchmarks import clips, damage, paired, real_trackers
from mocap_recovery.core import recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.contacts import contact_detection
from mocap_recovery.core.ik import limb_paths
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array, norm, unit
from mocap_recovery.core.models import contact_network
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish

from . import arguments, motions

STEPS, BATCH, WIDTH, LEARNING_RATE, WEIGHT_DECAY = 30_000, 1024, 48, 0.004, 0.05
# Each source's share of the examples. One camera's takes keep the hips at the origin, so no foot is ever still.
SHARES = {"kinect": 0.15, "kinect rig": 0.2, "three_cameras": 0.15, "clean": 0.25, "damaged": 0.25}
PLANTED, BLUR = 0.05, 1.0  # body sizes a second; frames
LONGEST, DAMAGED_SECONDS = 30, 10  # seconds of each capture
FASTEST_GLIDE, FASTEST_DRIFT, MOST_TILT = 0.12, 0.02, np.radians(10)  # body sizes a second
STRIDE_ERROR = 0.25  # of the root's travel
SMALL_MOVE, MOST_WEIGHT = 0.05, 4  # a wrong call counts by how fast the joint seems or is, in body sizes a second


@dataclass(frozen=True, eq=False)
class Pair:
    name: str
    seen: Points  # after `auto`
    truth: Array


def main() -> None:
    args = arguments.parse(
        "training.contacts",
        "Train Lock Feet's weights.",
        STEPS,
        Path("core/models/weights") / contact_network.WEIGHTS_FILE.name,
    )
    rng = np.random.default_rng(args.seed)
    sources = {source: list(pairs(args.data, source, rng)) for source in SHARES}
    np.savez(args.output, **train(sources, args.steps, rng))


def pairs(data: Path, source: str, rng: np.random.Generator) -> Iterator[Pair]:
    if source in real_trackers.LIMITS:
        for take in paired.load(data, source, "train"):
            yield Pair(take.name, replace(take.points, positions=real_trackers.cleaned(take)), take.truth)
        return
    for name, motion in motions.load(data).items():
        motion = clips.thinned(motion, max(1, round(motion.fps / contact_detection.RATE)))
        seen = motion = clips.first_seconds(motion, LONGEST if source == "clean" else DAMAGED_SECONDS)
        if len(motion) < contact_detection.RATE:
            continue
        if source == "damaged":
            case = damage.CASES[str(rng.choice(["jitter", "wobble"]))]
            seen = recover_motion(case(motion, rng, damage.Severity(size=rng.uniform(0.2, 1.4)))[0]).motion
        yield Pair(name, kinematics.points_of(seen), kinematics.joint_positions(motion))


def train(sources: dict[str, list[Pair]], steps: int, rng: np.random.Generator) -> dict[str, Array]:
    def rows(some: list[Pair], held_out: bool) -> torch.Tensor:
        chosen = [pair for pair in some if paired.is_held_out(pair.name) == held_out]
        return torch.from_numpy(np.vstack([examples(pair, rng, adrift) for pair in chosen for adrift in (False, True)]))

    torch.manual_seed(int(rng.integers(2**31)))
    torch.set_num_threads(1)
    tables, layers = {source: rows(some, False) for source, some in sources.items()}, {}
    widths = [tables["clean"].shape[1] - 2, *[WIDTH] * (contact_network.LAYERS - 1), 1]
    for layer, shape in enumerate(pairwise(widths)):
        layers[f"{layer}"] = (torch.randn(shape) / shape[0] ** 0.5).requires_grad_()
        layers[f"{layer}.bias"] = torch.zeros(shape[1], requires_grad=True)
    optimiser = torch.optim.AdamW(layers.values(), LEARNING_RATE, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps)
    for _ in range(steps):
        batch = torch.cat([t[torch.randint(len(t), (round(BATCH * SHARES[s]),))] for s, t in tables.items()])
        odds = contact_network.judge(layers, batch[:, :-2])
        torch.nn.functional.binary_cross_entropy_with_logits(odds, batch[:, -2], batch[:, -1]).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    for source, some in sources.items():
        table = rows(some, True)
        right = (contact_network.judge(layers, table[:, :-2]) > 0) == (table[:, -2] > 0)
        print(f"{source}: right on {right.float().mean():.1%} of the held-out people's samples", flush=True)
    return {name: value.detach().numpy().astype(np.float16) for name, value in layers.items()}


def examples(pair: Pair, rng: np.random.Generator, adrift: bool) -> Array:
    """Rows of features, then whether the true joint is planted, then how much that matters."""
    character = Character.of(pair.seen)
    found = character.limbs() or character.limbs(_ends(pair.seen))
    if adrift:  # also as a skeleton with fewer toes
        found = [replace(limb, tips=limb.tips[:kept]) for kept in [rng.integers(1, 4)] for limb in found]
    space = limb_paths.space_of(character, found)
    seen, truth = (
        [contact_detection.at_rate(path, clip.fps) for path in finish(limb_paths.gather_paths(clip, found, space))]
        for clip in (pair.seen, replace(pair.seen, positions=pair.truth))
    )
    seen, rows = _adrift(seen, rng) if adrift else seen, []
    for limb, joint, low, features in contact_detection.candidates(seen, found):
        true_speed, speed = (
            norm(np.gradient(gaussian_filter1d(each[limb][:, joint], BLUR, axis=0), axis=0)) * contact_detection.RATE
            for each in (truth, seen)
        )
        planted = true_speed < PLANTED
        weight = np.minimum(0.5 + np.where(planted, speed, true_speed - PLANTED) / SMALL_MOVE / 2, MOST_WEIGHT)
        rows.append(np.column_stack([features, planted, weight])[low])
    return np.vstack(rows).astype(np.float32)


def _ends(points: Points) -> list[str]:
    """For one who never stands up, and so is not known to be human."""
    return [name for name in ("LeftFoot", "RightFoot", "LeftHand", "RightHand") if name in points.names]


def _adrift(seen: list[Array], rng: np.random.Generator) -> list[Array]:
    """As a suit or a video gives it: the root glides, its strides are too long or short, and the floor is off."""
    hips, some = seen[0][:, limb_paths.TOP], rng.random(4) < 0.5
    wander = gaussian_filter1d(
        rng.normal(size=hips.shape), rng.uniform(0.5, 4) * contact_detection.RATE, axis=0, mode="wrap"
    )
    velocity = wander / norm(wander).mean() * rng.random() + unit(rng.normal(size=3)) * rng.random()
    limits = np.array([FASTEST_GLIDE * some[0], FASTEST_GLIDE * some[0], FASTEST_DRIFT * some[1]])
    shift = np.cumsum(velocity * limits * rng.random(), axis=0) / contact_detection.RATE
    shift += hips * [1, 1, 0] * rng.uniform(-STRIDE_ERROR, STRIDE_ERROR) * rng.random() * some[2]
    tilt = rotations.to_matrix(rotations.from_vector(rng.normal(size=3) * MOST_TILT / 2 * rng.random() * some[3]))
    return [(path + shift[:, None]) @ tilt for path in seen]


if __name__ == "__main__":
    main()
