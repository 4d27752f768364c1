"""Bringing a clip's joints onto a prior's figure, across names, units, up axes, handedness and proportions.

Positions here are (frames, the figure's joints, 3), with NaN where a joint is lost or has no match.
"""

from dataclasses import dataclass

import numpy as np

from ...errors import RecoveryError
from ...maths import rotations
from ...maths.arrays import Array, dot, interpolate_gaps, nan_median, norm
from ...skeleton import anatomy, humanoid
from ...skeleton.character import Character
from .prior import Figure

MIN_MATCHED_SHARE = 0.5  # the share of a figure's joints that a skeleton must have
FRAMES_FOR_ALIGNMENT = 500  # about so many are enough to measure a clip
SAME_JOINT_DISTANCE = 0.03  # body sizes; a trunk joint further than this from the figure's is another joint
LONG_BONE_SHARE = 0.4  # of the longest bone's length, above which rigs agree on a bone


class DoesNotFit(RecoveryError):
    """The prior cannot be used on this clip: it was trained on another kind of skeleton, or too much is lost."""


def propose_joints(character: Character, figure: Figure) -> dict[str, int]:
    """The index of the character's joint for each of the figure's that it has, by the figure's name for it.

    A humanoid figure is matched by role, and any other by name.
    """
    names = character.sample.names
    if figure.is_humanoid and not set(figure.names) <= set(names):
        return dict(character.roles)
    return {name: names.index(name) for name in figure.names if name in names}


def match_joints(character: Character, figure: Figure, *, needs_root: bool = True) -> Array:
    """For each of the figure's joints, the index of the character's joint, or -1, with the user's bone map applied.

    Raises `DoesNotFit` if too few match. Joint positions can do without a root, as `estimate_trunk_joint` supplies one.
    """
    names = character.sample.names
    matches = propose_joints(character, figure)
    for role, name in character.bone_map.items():
        if role not in figure.names:
            raise RecoveryError(f"The prior has no joint named {role!r}")
        if name and name not in names:
            raise RecoveryError(f"No bone is named {name!r}")
        matches[role] = names.index(name) if name else -1
    joints = np.array([matches.get(name, -1) for name in figure.names])
    if (needs_root and joints[0] < 0) or (joints >= 0).mean() < MIN_MATCHED_SHARE:
        kind = "humanoid prior" if figure.is_humanoid else "prior, which was trained on another"
        raise DoesNotFit(
            f"This skeleton does not fit the {kind}. Correct the bone mapping, or train a prior on its own "
            "takes (Train Your Own under Prior, or `mocap-recovery train`)"
        )
    return joints


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a clip's world relates to a figure's."""

    scale: float  # figure units in one of the clip's
    up: Array  # (3,): the clip's up axis
    mirrored: bool  # left-handed axes, or sides named as a camera sees them

    @property
    def factor(self) -> Array:
        """The multipliers (3,) that take a clip's coordinates to the figure's units and handedness."""
        signs = np.ones(3, int)
        if self.mirrored:
            signs[np.abs(self.up).argmin()] = -1  # a horizontal axis
        return self.scale * signs


def find_alignment(positions: Array, figure: Figure) -> Alignment:
    """Work out the scale, up axis and handedness of a clip's `positions`, by comparing them with the figure."""
    positions = _sampled(positions)
    seen = np.flatnonzero(~np.isnan(positions[..., 0]).all(axis=0))
    if len(seen) < 3:
        raise DoesNotFit("Too few joints are left to tell the pose from")
    centred_figure = figure.mean_pose[seen] - figure.mean_pose[seen].mean(axis=0)
    centred_clip = positions[:, seen] - _centroids(positions[:, seen])[:, None]

    lengths = nan_median(norm(positions - positions[:, figure.parents]))
    long_bones = ~np.isnan(lengths) & (figure.lengths > LONG_BONE_SHARE * figure.lengths.max())
    if long_bones.any():
        scale = figure.lengths[long_bones].sum() / max(lengths[long_bones].sum(), 1e-30)
    else:
        scale = norm(centred_figure).sum() / max(np.nansum(nan_median(norm(centred_clip))), 1e-30)

    # Up is where the joints lie that are high on the figure.
    upwards = centred_figure[:, 2] @ np.nan_to_num(nan_median(centred_clip))
    up = anatomy.AXES[(anatomy.AXES @ upwards).argmax()]
    return Alignment(float(scale), up, figure.is_humanoid and _knees_bend_backwards(positions, figure))


def estimate_trunk_joint(positions: Array, figure: Figure, joint: int) -> Array:
    """The path (frames, 3) of a trunk joint, inferred from the hips and shoulders. `positions` are in body sizes.

    If fewer than three of those four are ever seen, it is inferred from all the joints that are.
    """
    seen = ~np.isnan(positions[..., 0]).all(axis=0)
    anchors = [anchor for anchor in np.unique(figure.across[:2]) if seen[anchor]]
    if len(anchors) < 3:
        anchors = list(np.flatnonzero(seen))
    in_clip = interpolate_gaps(positions[:, anchors])
    in_figure = figure.mean_pose[anchors]
    centred_figure = np.broadcast_to(in_figure - in_figure.mean(axis=0), in_clip.shape)
    turns = rotations.best_fit(centred_figure, in_clip - in_clip.mean(axis=1, keepdims=True))
    # The trunk bends, so the nearest anchors count most.
    weights = 1 / (norm(figure.mean_pose[joint] - in_figure) + SAME_JOINT_DISTANCE) ** 4
    weights /= weights.sum()
    return weights @ in_clip + rotations.rotate(turns, figure.mean_pose[joint] - weights @ in_figure)


def without_misplaced_trunk_joints(positions: Array, figure: Figure) -> Array:
    """A copy of `positions`, in body sizes, without the trunk joints that sit elsewhere than the figure's.

    Skeletons divide the trunk in their own ways. Such a joint becomes NaN, but a root that is misplaced or never seen
    is replaced by an estimate.
    """
    result = positions.copy()
    if np.isnan(positions[:, 0]).all() or (figure.is_humanoid and _is_root_misplaced(positions, figure)):
        result[:, 0] = estimate_trunk_joint(positions, figure, 0)
    from_root = nan_median(norm(result - result[:, :1]))
    misplaced = np.abs(from_root - norm(figure.mean_pose)) > SAME_JOINT_DISTANCE
    result[:, _trunk_mask(figure) & misplaced] = np.nan
    return result


def with_figure_limb_lengths(positions: Array, figure: Figure) -> Array:
    """A copy of a rig's `positions`, in body sizes, with the limbs' bones stretched to the figure's lengths.

    Bones that start on the trunk are left, since stretching them would misplace the limbs.
    """
    result = positions.copy()
    is_trunk = _trunk_mask(figure)
    for joint, parent in enumerate(figure.parents[1:], 1):
        bone = positions[:, joint] - positions[:, parent]
        length = nan_median(norm(bone))
        if not (np.isnan(length) or is_trunk[parent]):
            result[:, joint] = result[:, parent] + bone * figure.lengths[joint] / max(length, 1e-9)
    return result


def _sampled(positions: Array) -> Array:
    """Evenly spaced frames of `positions`, enough to measure the clip by."""
    return positions[:: max(1, len(positions) // FRAMES_FOR_ALIGNMENT)]


def _centroids(positions: Array) -> Array:
    """The mean (frames, 3) of each frame's seen joints, or zero where none is seen."""
    return np.nansum(positions, axis=1) / np.maximum((~np.isnan(positions)).sum(axis=1), 1)


def _trunk_mask(figure: Figure) -> Array:
    """A mask (joints,) of a humanoid figure's trunk. Any other figure has none."""
    if not figure.is_humanoid:
        return np.zeros(len(figure.names), bool)
    return np.isin(figure.names, humanoid.TRUNK)


def _knees_bend_backwards(positions: Array, figure: Figure) -> bool:
    """Whether the knees mostly turn the wrong way about the line through the hips, as they do in a mirrored world."""
    paths = dict(zip(figure.names, positions.swapaxes(0, 1)))
    leftwards = paths["left_hip"] - paths["right_hip"]
    bends = []
    for side in ("left", "right"):
        thigh = paths[f"{side}_knee"] - paths[f"{side}_hip"]
        shin = paths[f"{side}_ankle"] - paths[f"{side}_knee"]
        bends.append(dot(np.cross(thigh, shin), leftwards))
    return bool(np.nansum(bends) < -0.5 * np.nansum(np.abs(bends)))


def _is_root_misplaced(positions: Array, figure: Figure) -> bool:
    """Whether the clip's root lies away from where its hips and shoulders put the figure's."""
    sample = _sampled(positions)
    root_hips_and_shoulders = [0, *figure.across[:2].ravel()]
    sample = sample[~np.isnan(sample[:, root_hips_and_shoulders]).any(axis=(1, 2))]
    if not len(sample):
        return False
    return bool(np.median(norm(sample[:, 0] - estimate_trunk_joint(sample, figure, 0))) > SAME_JOINT_DISTANCE)
