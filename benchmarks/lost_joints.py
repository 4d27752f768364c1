"""`latent` on joints that are hidden for a whole take, and on long gaps."""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.methods import latent_fit
from mocap_recovery.core.models.priors import mapping, prior
from mocap_recovery.core.models.priors.placement import Placement
from mocap_recovery.core.skeleton import humanoid
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish

from . import clips, measures
from .tables import against, figure, show

UP = np.array([0.0, 1.0, 0.0])
DRAWS = 4


def _scattered(count: int) -> Callable[[np.random.Generator], Array]:
    joints = np.arange(len(humanoid.ROLES))
    return lambda rng: np.isin(joints, rng.choice(joints[1:], count, replace=False))


def _limb(joints: tuple[str, ...]) -> Callable[[np.random.Generator], Array]:
    return lambda rng: np.isin(humanoid.ROLES, np.char.add(rng.choice(["left_", "right_"]), joints))


# What is hidden, and the paper's figure for it on HDM05.
ROWS = {
    "25% of joints": (_scattered(6), 2.27),
    "50% of joints": (_scattered(12), 2.98),
    "Elbow to hand": (_limb(humanoid.ARM[1:]), 6.5),
    "Knee to toe": (_limb(humanoid.LEG[1:]), 4.3),
}


def standard_joints(path: Path) -> Points:
    points = clips.as_points(clips.thinned(clips.cmu(path), 4))
    order = mapping.match(Character.of(points), prior.load_prior().figure)
    return Points(humanoid.ROLES, humanoid.PARENTS, points.fps, points.positions[:, order])


def _facing_forward(points: Points) -> Array:
    return (
        Placement.of_heading(points.positions, prior.load_prior().figure, UP)
        .remove(points.positions)
        .reshape(len(points), -1)
    )


def run(folder: Path, training: Path) -> None:
    examples = np.concatenate([_facing_forward(standard_joints(path)) for path in sorted(training.glob("*.bvh*"))])
    mean, covariance = examples.mean(axis=0), np.cov(examples.T) + 1e-6 * np.eye(examples.shape[1])
    truths = [standard_joints(path) for path in clips.held_out(folder)]

    def linear(truth: Points, hidden: Array) -> float:
        """Least squares from the same frame's other joints. It is given the true heading for free."""
        poses, lost = _facing_forward(truth), hidden.repeat(3)
        guess = poses.copy()
        guess[:, lost] = mean[lost] + (poses - mean)[:, ~lost] @ np.linalg.solve(
            covariance[~lost][:, ~lost], covariance[~lost][:, lost]
        )
        return measures.rms_centimetres(*(values.reshape(truth.positions.shape) for values in (guess, poses)))

    def row(name: str) -> list[str]:
        (hide, published), rng, errors = ROWS[name], np.random.default_rng(0), []
        for truth in truths * DRAWS:
            hidden = hide(rng)
            given = np.where(hidden[:, None], np.nan, truth.positions)
            unknown = np.full(len(hidden), np.nan)
            single = finish(
                latent_fit.complete_joints(given, unknown, truth.fps, prior.load_prior(), rigid=False, rounds=0)
            )
            full = recover_positions(given, truth.parents, fps=truth.fps, method="latent", names=truth.names)
            errors.append(
                [
                    linear(truth, hidden),
                    *(measures.rms_centimetres(p, truth.positions) for p in (single, full.positions)),
                ]
            )
        baseline, one_pass, optimised = np.mean(errors, axis=0)
        lost = "" if optimised < one_pass else " (loses to one pass)"
        return [
            name,
            f"{baseline:.2f}",
            f"{one_pass:.2f}",
            f"{optimised:.2f}{lost}",
            against(optimised / baseline, 0.7),
            str(published),
        ]

    header = ["Hidden", "Linear", "One pass", "latent", "latent / linear", "Paper, on HDM05"]
    show("latent: RMS error over all joints in cm", header, map(row, ROWS))


def run_gaps(folder: Path) -> None:
    """Where `auto` should hand a gap to the prior."""
    truths = [clips.thinned(clips.first_seconds(clips.cmu(path), 12), 4) for path in clips.held_out(folder)]
    truths = [truth for truth in truths if len(truth) >= 7 * truth.fps]
    limbs = {"Arm": ("Arm", "ForeArm", "Hand"), "Leg": ("UpLeg", "Leg", "Foot")}

    def error(truth: Motion, bones: tuple[str, ...], seconds: float, side: str, method: str) -> float:
        gap = slice(start := round(len(truth) - seconds * truth.fps) // 2, start + round(seconds * truth.fps))
        turns = truth.rotations.copy()
        turns[gap, [truth.names.index(side + bone) for bone in bones]] = np.nan
        unmapped = {"pelvis": ""} if method == "own" else {}  # leaves `auto` no prior to call on
        result = recover_motion(
            replace(truth, rotations=turns), method=method.replace("own", "auto"), bone_map=unmapped
        )
        return measures.millimetres(result.positions[gap], kinematics.joint_positions(truth)[gap])

    def row(limb: str, seconds: float) -> list[str]:
        trials = [(truth, limbs[limb], seconds, side) for truth in truths for side in ("Left", "Right")]
        means = (np.mean([error(*trial, method) for trial in trials]) for method in ("own", "latent", "auto"))
        return [limb, f"{seconds:g}", *(figure(float(mean)) for mean in means)]

    header = ["Limb", "Seconds", "From the clip alone", "latent", "auto"]
    rows = (row(limb, seconds) for limb in limbs for seconds in (0.5, 1, 2, 4))
    show("A limb lost for a while: joint error in the gap, mm", header, rows)
