"""How `latent` rebuilds joints that are hidden for a whole take, and limbs that are lost for some seconds."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from mocap_recovery.core import Motion, recover_motion, recover_positions
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.methods import latent_fit
from mocap_recovery.core.models.priors import mapping, prior
from mocap_recovery.core.models.priors.placement import BodyPlacement
from mocap_recovery.core.skeleton import humanoid
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish

from . import clips, measures
from .tables import Limited, TableRow, format_number, print_table

UP_AXIS = np.array([0.0, 1.0, 0.0])
HIDDEN_DRAWS_PER_CLIP = 4  # how many times each clip is used, with other joints hidden
COVARIANCE_RIDGE = 1e-6  # square metres on the diagonal, which keep the linear baseline's covariance invertible
LINEAR_RATIO_LIMIT = 0.7  # the most error that `latent` may leave, as a share of the linear baseline's
ONE_PASS_RATIO_LIMIT = math.nextafter(1, 0)  # just under 1: `latent` must beat a single pass, and a tie is a miss

GAP_LIMBS = {"Arm": ("Arm", "ForeArm", "Hand"), "Leg": ("UpLeg", "Leg", "Foot")}  # CMU's names, without their side
GAP_LENGTHS_SECONDS = (0.5, 1, 2, 4)
GAP_EXCERPT_SECONDS = 12  # how much of each clip is used, from its start
GAP_SHORTEST_TAKE_SECONDS = 7  # shorter clips are left out
# The settings of each column. With the pelvis unmapped, `auto` has no prior to call on.
GAP_FILLERS: dict[str, dict[str, Any]] = {
    "From the clip alone": {"method": "auto", "bone_map": {"pelvis": ""}},
    "latent": {"method": "latent", "bone_map": {}},
    "auto": {"method": "auto", "bone_map": {}},
}


@dataclass(frozen=True)
class HiddenJointsCase:
    """One row of the paper's table."""

    name: str
    draw_mask: Callable[[np.random.Generator], Array]  # gives (joints,): True for those to hide
    paper_error_cm: float  # on HDM05, which is another data set


@dataclass(frozen=True, eq=False)
class LinearPosePredictor:
    """The linear baseline: a Gaussian over flattened poses, which predicts hidden joints from the frame's others."""

    mean: Array  # (3 * joints,)
    covariance: Array  # (3 * joints, 3 * joints)

    def error_cm(self, truth: Points, hidden: Array) -> float:
        """Return the RMS error over all joints when those in the mask `hidden` are predicted.

        The baseline is given the true heading for free.
        """
        poses = _poses_facing_forward(truth)
        lost = hidden.repeat(3)
        weights = np.linalg.solve(self.covariance[~lost][:, ~lost], self.covariance[~lost][:, lost])
        predicted = poses.copy()
        predicted[:, lost] = self.mean[lost] + (poses - self.mean)[:, ~lost] @ weights
        shape = truth.positions.shape
        return measures.rms_error_cm(predicted.reshape(shape), poses.reshape(shape))


def _draw_random_joints(rng: np.random.Generator, count: int) -> Array:
    """Return a mask of `count` random joints of the standard humanoid, never its root."""
    joints = np.arange(len(humanoid.ROLES))
    return np.isin(joints, rng.choice(joints[1:], count, replace=False))


def _draw_limb(rng: np.random.Generator, roles: tuple[str, ...]) -> Array:
    """Return a mask of the standard humanoid's joints with these `roles`, on a random side."""
    side = rng.choice(["left_", "right_"])
    return np.isin(humanoid.ROLES, [side + role for role in roles])


HIDDEN_JOINTS_CASES = (
    HiddenJointsCase("25% of joints", partial(_draw_random_joints, count=6), 2.27),
    HiddenJointsCase("50% of joints", partial(_draw_random_joints, count=12), 2.98),
    HiddenJointsCase("Elbow to hand", partial(_draw_limb, roles=humanoid.ARM[1:]), 6.5),
    HiddenJointsCase("Knee to toe", partial(_draw_limb, roles=humanoid.LEG[1:]), 4.3),
)


def _read_standard_joints(path: Path) -> Points:
    """Read a CMU clip at 30 fps, as the joints of the built-in prior's humanoid, in the prior's order."""
    points = clips.paper_joints(clips.cmu_at_rate(clips.read_cmu(path), 30))
    order = mapping.match_joints(Character.of(points), prior.load_prior().figure)
    return Points(humanoid.ROLES, humanoid.PARENTS, points.fps, points.positions[:, order])


def _poses_facing_forward(points: Points) -> Array:
    """Return (frames, 3 * joints) poses, with the body's place and heading removed."""
    heading = BodyPlacement.of_heading(points.positions, prior.load_prior().figure, UP_AXIS)
    return heading.remove(points.positions).reshape(len(points), -1)


def _fit_linear_predictor(folder: Path) -> LinearPosePredictor:
    """Fit the linear baseline to every CMU clip in `folder`."""
    takes = [_read_standard_joints(path) for path in sorted(folder.glob("*.bvh*"))]
    poses = np.concatenate([_poses_facing_forward(take) for take in takes])
    return LinearPosePredictor(poses.mean(axis=0), np.cov(poses.T) + COVARIANCE_RIDGE * np.eye(poses.shape[1]))


def _hidden_joints_row(case: HiddenJointsCase, truths: list[Points], predictor: LinearPosePredictor) -> TableRow:
    """Measure the linear baseline, a single pass of the network, and the whole of `latent` on one case."""
    rng = np.random.default_rng(0)
    take_errors = []
    for truth in truths * HIDDEN_DRAWS_PER_CLIP:
        hidden = case.draw_mask(rng)
        given = np.where(hidden[:, None], np.nan, truth.positions)
        no_lengths = np.full(len(hidden), np.nan)
        one_pass = finish(
            latent_fit.complete_joints(given, no_lengths, truth.fps, prior.load_prior(), rigid=False, rounds=0)
        )
        result = recover_positions(given, truth.parents, fps=truth.fps, method="latent", names=truth.names)
        take_errors.append(
            [
                predictor.error_cm(truth, hidden),
                measures.rms_error_cm(one_pass, truth.positions),
                measures.rms_error_cm(result.positions, truth.positions),
            ]
        )
    linear_error, one_pass_error, latent_error = np.mean(take_errors, axis=0)
    return [
        case.name,
        f"{linear_error:.2f}",
        f"{one_pass_error:.2f}",
        f"{latent_error:.2f}",
        Limited(latent_error / linear_error, LINEAR_RATIO_LIMIT),
        Limited(latent_error / one_pass_error, ONE_PASS_RATIO_LIMIT),
        str(case.paper_error_cm),
    ]


def print_hidden_joints_table(data: Path) -> None:
    """Print `latent`'s error on joints that are hidden for a whole take, beside two baselines and its paper's."""
    predictor = _fit_linear_predictor(data / "cmu" / "train")
    truths = [_read_standard_joints(path) for path in clips.paths_of_test_subjects(data / "cmu" / "test")]
    header = ["Hidden", "Linear", "One pass", "latent", "latent / linear", "latent / one pass", "Paper, on HDM05"]
    rows = (_hidden_joints_row(case, truths, predictor) for case in HIDDEN_JOINTS_CASES)
    print_table("latent: RMS error over all joints in cm", header, rows)


def _gap_error_mm(truth: Motion, bones: Sequence[str], seconds: float, settings: dict[str, Any]) -> float:
    """Remove the bones' rotations for `seconds` in the middle of a take, clean it, and return the error in that gap."""
    start = round(len(truth) - seconds * truth.fps) // 2
    gap = slice(start, start + round(seconds * truth.fps))
    with_gap = truth.rotations.copy()
    with_gap[gap, [truth.names.index(bone) for bone in bones]] = np.nan
    result = recover_motion(replace(truth, rotations=with_gap), **settings)
    return measures.mean_error_mm(result.positions[gap], kinematics.joint_positions(truth)[gap])


def _mean_gap_error_mm(truths: Sequence[Motion], limb: str, seconds: float, settings: dict[str, Any]) -> float:
    """Return the mean error in a gap of one of `GAP_LIMBS`, over both sides of every take."""
    gap_errors = []
    for truth in truths:
        for side in ("Left", "Right"):
            bones = [side + bone for bone in GAP_LIMBS[limb]]
            gap_errors.append(_gap_error_mm(truth, bones, seconds, settings))
    return float(np.mean(gap_errors))


def print_gaps_table(folder: Path) -> None:
    """Print the error in a limb's gap by its length, which shows when `auto` should hand a gap to the prior."""
    truths = []
    for path in clips.paths_of_test_subjects(folder):
        truth = clips.cmu_at_rate(clips.first_seconds(clips.read_cmu(path), GAP_EXCERPT_SECONDS), 30)
        if len(truth) >= GAP_SHORTEST_TAKE_SECONDS * truth.fps:
            truths.append(truth)

    def rows() -> Iterator[TableRow]:
        for limb in GAP_LIMBS:
            for seconds in GAP_LENGTHS_SECONDS:
                means = [_mean_gap_error_mm(truths, limb, seconds, settings) for settings in GAP_FILLERS.values()]
                yield [limb, f"{seconds:g}", *map(format_number, means)]

    header = ["Limb", "Seconds", *GAP_FILLERS]
    print_table("A limb lost for a while: joint error in the gap, mm", header, rows(), label_columns=2)
