"""Matching a clip's joints to a prior's, across names, units, up axes and handedness."""

from dataclasses import dataclass

import numpy as np

from ...errors import RecoveryError
from ...maths import rotations
from ...maths.arrays import Array, dot, interpolate_gaps, nan_median, norm
from ...skeleton import anatomy, humanoid
from ...skeleton.character import Character
from .prior import Figure

FEWEST_MATCHED, SAMPLED_FRAMES = 0.5, 500
ELSEWHERE = 0.03  # body sizes from the figure's joint, beyond which a trunk's is another joint


class DoesNotFit(RecoveryError):
    """The prior was trained on another kind of skeleton."""


def propose(character: Character, figure: Figure) -> dict[str, int]:
    """The character's joint for each of the figure's that it has: by role for a humanoid figure, else by name."""
    names = character.sample.names
    if figure.names == humanoid.ROLES and not set(figure.names) <= set(names):
        return dict(character.roles)
    return {name: names.index(name) for name in figure.names if name in names}


def match(character: Character, figure: Figure, *, needs_root: bool = True) -> Array:
    """For each of the figure's joints, the clip's joint, or -1. Joint positions can do with a `stand_in` as root."""
    sample, found = character.sample, propose(character, figure)
    for role, name in character.bone_map.items():
        if role not in figure.names:
            raise RecoveryError(f"The prior has no joint named {role!r}")
        if name and name not in sample.names:
            raise RecoveryError(f"No bone is named {name!r}")
        found[role] = sample.names.index(name) if name else -1
    joints = np.array([found.get(name, -1) for name in figure.names])
    if (needs_root and joints[0] < 0) or (joints >= 0).mean() < FEWEST_MATCHED:
        kind = "humanoid prior" if figure.names == humanoid.ROLES else "prior, which was trained on another"
        raise DoesNotFit(
            f"This skeleton does not fit the {kind}. Correct the bone mapping, or train a prior on its own "
            "takes (Train in the Prior panel, or `mocap-recovery train`)"
        )
    return joints


@dataclass(frozen=True, eq=False)
class Alignment:
    """How a clip's world relates to a figure's."""

    scale: float  # figure units in one of the clip's
    up: Array
    mirrored: bool  # left-handed axes, or sides named as a camera sees them

    @property
    def factor(self) -> Array:
        """What takes each coordinate to the figure's units and handedness."""
        return self.scale * np.where(self.mirrored & (np.arange(3) == np.abs(self.up).argmin()), -1, 1)


def find_alignment(positions: Array, figure: Figure) -> Alignment:
    """`positions` are a clip's (frames, the figure's joints, 3), NaN where lost or unmatched."""
    positions = positions[:: max(1, len(positions) // SAMPLED_FRAMES)]
    seen = np.flatnonzero(~np.isnan(positions[..., 0]).all(axis=0))
    if len(seen) < 3:
        raise DoesNotFit("Too few joints are left to tell the pose from")
    lengths = nan_median(norm(positions - positions[:, figure.parents]))
    # The long bones are the ones that rigs agree on.
    bones = ~np.isnan(lengths) & (figure.lengths > 0.4 * figure.lengths.max())
    mean_pose = figure.mean_pose[seen] - figure.mean_pose[seen].mean(axis=0)
    around = positions[:, seen] - _mean_seen(positions[:, seen])[:, None]
    if bones.any():
        scale = figure.lengths[bones].sum() / max(lengths[bones].sum(), 1e-30)
    else:
        scale = norm(mean_pose).sum() / max(np.nansum(nan_median(norm(around))), 1e-30)
    up = anatomy.AXES[(anatomy.AXES @ (mean_pose[:, 2] @ np.nan_to_num(nan_median(around)))).argmax()]
    return Alignment(float(scale), up, figure.names == humanoid.ROLES and _bends_backwards(positions, figure))


def _mean_seen(positions: Array) -> Array:
    return np.nansum(positions, axis=1) / np.maximum((~np.isnan(positions)).sum(axis=1), 1)


def _bends_backwards(positions: Array, figure: Figure) -> bool:
    """Whether the knees turn the wrong way about the line through the hips."""
    joint = dict(zip(figure.names, positions.swapaxes(0, 1)))
    left = joint["left_hip"] - joint["right_hip"]
    legs = ([joint[f"{side}_{name}"] for name in ("hip", "knee", "ankle")] for side in ("left", "right"))
    bends = [dot(np.cross(knee - hip, ankle - knee), left) for hip, knee, ankle in legs]
    return bool(np.nansum(bends) < -0.5 * np.nansum(np.abs(bends)))


def stand_in(positions: Array, figure: Figure, joint: int) -> Array:
    """(frames, 3): where the hips and shoulders put a joint of the trunk. Without three of them, all joints do."""
    seen = ~np.isnan(positions[..., 0]).all(axis=0)
    corners = [corner for corner in np.unique(figure.across[:2]) if seen[corner]]
    corners = corners if len(corners) >= 3 else list(np.flatnonzero(seen))
    now, usual = interpolate_gaps(positions[:, corners]), figure.mean_pose[corners]
    shape = np.broadcast_to(usual - usual.mean(axis=0), now.shape)
    turns = rotations.best_fit(shape, now - now.mean(axis=1, keepdims=True))
    # The trunk bends, so the nearest corners know best.
    weights = 1 / (norm(figure.mean_pose[joint] - usual) + ELSEWHERE) ** 4
    weights /= weights.sum()
    return weights @ now + rotations.rotate(turns, figure.mean_pose[joint] - weights @ usual)


def with_usual_trunk(positions: Array, figure: Figure) -> Array:
    """Skeletons divide the trunk in their own ways. A joint that sits elsewhere is hidden, and a root replaced."""
    result, is_human = positions.copy(), figure.names == humanoid.ROLES
    if np.isnan(positions[:, 0]).all() or (is_human and _has_root_elsewhere(positions, figure)):
        result[:, 0] = stand_in(positions, figure, 0)
    height = nan_median(norm(result - result[:, :1]))
    is_trunk = np.isin(figure.names, humanoid.TRUNK) & is_human
    result[:, is_trunk & (np.abs(height - norm(figure.mean_pose)) > ELSEWHERE)] = np.nan
    return result


def _has_root_elsewhere(positions: Array, figure: Figure) -> bool:
    some = positions[:: max(1, len(positions) // SAMPLED_FRAMES)]
    some = some[~np.isnan(some[:, [0, *figure.across[:2].ravel()]]).any(axis=(1, 2))]
    return bool(len(some) and np.median(norm(some[:, 0] - stand_in(some, figure, 0))) > ELSEWHERE)


def with_usual_limbs(positions: Array, figure: Figure) -> Array:
    """A rig's joints with every bone stretched to the figure's length; in the trunk, that would misplace the limbs."""
    result = positions.copy()
    trunk = np.isin(figure.names, humanoid.TRUNK) & (figure.names == humanoid.ROLES)
    for joint, parent in enumerate(figure.parents[1:], 1):
        bone = positions[:, joint] - positions[:, parent]
        length = nan_median(norm(bone))
        if not (np.isnan(length) or trunk[parent]):
            result[:, joint] = result[:, parent] + bone * figure.lengths[joint] / max(length, 1e-9)
    return result
