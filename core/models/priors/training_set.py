"""A prior's training set: every take on one figure, at several speeds and with several bodies' proportions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...clips import kinematics, resampling
from ...clips.motion import Motion, Points
from ...errors import RecoveryError
from ...maths import rotations
from ...maths.arrays import Array, nan_median, norm
from ...skeleton import limbs, proportions
from ...skeleton.character import Character
from ...steps import Steps
from . import mapping
from .figure_layout import unmeasured_figure
from .placement import BodyPlacement
from .prior import PRIOR_FPS, Figure

# How far each variant of a take departs from its body: 0 not at all, 1 in its bones' lengths, and 2 twice as much in
# those and also in where its joints sit, as rigs differ. The first variant is the take as it was performed.
VARIANT_STRENGTHS = (0, 1, 1, 1, 2, 2, 2, 2)
DURATION_RANGE = (0.75, 1.3)  # of the other variants, as a multiple of the take's
LENGTH_DEVIATION = 0.04  # of a bone's length, at strength 1
SHIFT_DEVIATION = 0.012  # body sizes, of where a joint sits
MAX_SHIFT_SHARE = 0.3  # of a bone's length, which that deviation never exceeds
SHORT_BONE_SHARE = 0.6  # of the longest bone's length; only shorter bones' joints are shifted
MEASURING_STRIDE = 4  # frames between the poses from which the figure is measured


class PriorTrainingSet(NamedTuple):
    """The figure, and all variants of all takes on it: in body sizes, at the prior's rate, with the heading removed."""

    figure: Figure
    takes: list[Array]  # each (frames, joints, 3), with NaN where missing
    travels: list[Array]  # each (frames, 2, 3): how the body moves and turns


def build_training_set(clips: Sequence[Motion | Points], rng: np.random.Generator) -> Steps[PriorTrainingSet]:
    """Choose a figure from the first of the `clips`, put variants of them all on it, and measure it."""
    figure = unmeasured_figure(Character.of(clips[0]))
    takes: list[Array] = []
    travels: list[Array] = []
    performed_poses: list[Array] = []
    for done, clip in enumerate(clips):
        character = Character.of(clip)
        joints = mapping.match_joints(character, figure)
        up = limbs.up_axis(character.sample, character.limbs())
        for strength in VARIANT_STRENGTHS:
            as_performed = strength == 0
            duration = 1 if as_performed else rng.uniform(*DURATION_RANGE)
            frames = max(2, round(len(clip) / clip.fps * PRIOR_FPS * duration))
            positions = _varied_positions(clip, joints, figure, frames, strength, rng)
            if as_performed:
                # The first take sets the figure's size. Later ones are scaled so that the bones they have match it.
                lengths = _bone_lengths(positions, figure)
                size = proportions.longest_path(figure.parents, lengths) or 1.0
                if performed_poses and figure.lengths[lengths > 0].any():
                    size = lengths.sum() / figure.lengths[lengths > 0].sum()
                else:
                    figure = replace(figure, lengths=lengths / size)
            positions = positions / size
            placement = BodyPlacement.of_heading(positions, figure, up)
            takes.append(placement.remove(positions).astype(np.float32))
            travels.append(placement.travel().astype(np.float32))
            if as_performed:
                performed_poses.append(takes[-1][::MEASURING_STRIDE])
            yield done / len(clips)
    return PriorTrainingSet(_measured(figure, np.concatenate(performed_poses).astype(float)), takes, travels)


def _measured(figure: Figure, poses: Array) -> Figure:
    """The figure with the mean pose and the bone lengths of `poses` (frames, joints, 3)."""
    if np.isnan(poses).all(axis=0).any():
        raise RecoveryError(f"No take shows {figure.names[np.isnan(poses[..., 0]).all(axis=0).argmax()]}")
    return replace(figure, mean_pose=np.nanmean(poses, axis=0), lengths=_bone_lengths(poses, figure))


def _bone_lengths(poses: Array, figure: Figure) -> Array:
    """Each joint's median distance (joints,) from its parent: 0 for the root, and for a bone that is never seen."""
    return np.nan_to_num(nan_median(norm(poses - poses[:, figure.parents]))) * (figure.parents >= 0)


def _varied_positions(
    clip: Motion | Points, joints: Array, figure: Figure, frames: int, strength: int, rng: np.random.Generator
) -> Array:
    """The clip's `joints` resampled to (frames, joints, 3), in its own units. A rig's body is varied by `strength`."""
    clip = clip.take(slice(None, None, max(1, len(clip) // frames // 2)))  # twice the frames needed are enough to pose
    points = kinematics.points_of(clip)
    positions = np.where(joints[:, None] >= 0, points.positions[:, joints], np.nan)
    if strength > 0 and isinstance(clip, Motion):
        bones = positions - positions[:, figure.parents]
        first_twins = np.minimum(np.arange(len(joints)), figure.twins)  # so that both sides get the same factor
        bones *= rng.normal(1, LENGTH_DEVIATION * strength, len(joints))[first_twins, None]
        if strength > 1:
            bones += _joint_shifts(clip, points, joints, figure, rng)
        for joint, parent in enumerate(figure.parents[1:], 1):
            varied = positions[:, parent] + bones[:, joint]
            positions[:, joint] = np.where(np.isnan(bones[:, joint]), positions[:, joint], varied)
    return resampling.resample(positions, frames)


def _joint_shifts(motion: Motion, points: Points, joints: Array, figure: Figure, rng: np.random.Generator) -> Array:
    """Random offsets (frames, joints, 3) that turn with each joint's parent bone, mirrored between left and right."""
    at_rest = replace(motion.take(slice(1)), rotations=np.tile(rotations.IDENTITY, (1, len(motion.names), 1)))
    at_rest = replace(at_rest, translations=np.nan_to_num(at_rest.translations))
    rest_positions = kinematics.points_of(at_rest).positions[0, joints]
    lengths = norm(rest_positions - rest_positions[figure.parents]) * (figure.parents >= 0)

    # Rigs agree on the long bones, and differ in the trunk, hands and feet.
    deviation = SHIFT_DEVIATION * proportions.longest_path(figure.parents, lengths)
    deviations = np.where(lengths < SHORT_BONE_SHARE * lengths.max(), deviation, 0.0)
    shifts = rng.normal(size=rest_positions.shape) * np.minimum(deviations, MAX_SHIFT_SHARE * lengths)[:, None]

    left, right = figure.across[0]
    sideways = rest_positions[left] - rest_positions[right]
    sideways /= max(norm(sideways), 1e-30)
    reflected = shifts - 2 * np.outer(shifts @ sideways, sideways)
    shifts = (shifts + reflected[figure.twins]) / np.sqrt(2)

    parent_bones = np.maximum(points.parents[joints], 0)
    rest_matrices = kinematics.world_poses(at_rest)[0][0, parent_bones]
    local_shifts = np.einsum("jab,jb->ja", np.linalg.pinv(rest_matrices), shifts)
    return np.einsum("tjab,jb->tja", kinematics.world_poses(motion)[0][:, parent_bones], local_shifts)
