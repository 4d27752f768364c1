"""The whole-body network's loss."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from mocap_recovery.core.maths import rotations
from mocap_recovery.core.models.body_features import LANDMARKS, SEGMENTS, TO_LANDMARKS
from mocap_recovery.core.models.body_network import PICTURE_UP, Outputs

# The weights of the errors: the pose's position, velocity and acceleration, and then the other outputs'.
POSE_WEIGHTS = (10, 25, 15)
UP_WEIGHT = 2
VELOCITY_WEIGHT = 1.5
CONTACT_WEIGHT = 0.3
ODDS_WEIGHT = 0.3
MINOR_PARTS = ("ear", "left_index", "right_index", "heel")
LANDMARK_WEIGHTS = torch.tensor([0.3 if name.endswith(MINOR_PARTS) else 1 for name in LANDMARKS])


def batch_loss(outputs: Outputs, batch: Any) -> Tensor:
    """The loss of the network's `outputs` for a `batch`: an `Example` whose fields are stacked tensors."""
    corrections = torch.from_numpy(TO_LANDMARKS) @ outputs.corrections.unflatten(-1, (len(SEGMENTS), 3))
    weights = LANDMARK_WEIGHTS * batch.errors[:, :1, :, 0].isfinite() / LANDMARK_WEIGHTS.mean()
    truth = batch.truth.nan_to_num()
    pose = truth + batch.errors.nan_to_num() + corrections
    errors = pose - torch.where(batch.up.isnan()[:, None, None], _leaning_like(pose.detach(), truth), truth)
    loss = sum(
        weight * (_length(errors.diff(order, dim=1)) * weights).mean() for order, weight in enumerate(POSE_WEIGHTS)
    )
    loss += UP_WEIGHT * _mean_distance(outputs.tilt, batch.up[:, None] - torch.from_numpy(PICTURE_UP))
    loss += VELOCITY_WEIGHT * _mean_distance(outputs.velocity, batch.velocity)
    loss += CONTACT_WEIGHT * _cross_entropy(outputs.contact_odds, batch.is_planted)
    # The odds are used as means over a take, so they are trained as means too.
    loss += ODDS_WEIGHT * _cross_entropy(outputs.camera_odds.mean(dim=1), batch.is_one_camera)
    return loss + ODDS_WEIGHT * _cross_entropy(outputs.view_odds.mean(dim=1), batch.is_right_view)


def _leaning_like(pose: Tensor, truth: Tensor) -> Tensor:
    """The `truth` with each example turned by the one rotation that brings it nearest to the `pose`."""
    turns = rotations.best_fit(truth.flatten(1, 2).numpy(), pose.flatten(1, 2).numpy())
    return truth @ torch.from_numpy(rotations.to_matrix(turns).astype(np.float32)).mT[:, None]


def _length(vectors: Tensor) -> Tensor:
    """The lengths of vectors, rounded off at zero so that they have a gradient there."""
    return (vectors.square().sum(dim=-1) + 1e-6).sqrt()


def _mean_distance(vectors: Tensor, targets: Tensor) -> Tensor:
    """The mean distance from the `vectors` to their `targets`, counting 0 where a target is NaN."""
    return (_length(vectors - targets.nan_to_num()) * targets[..., 0].isfinite()).mean()


def _cross_entropy(log_odds: Tensor, labels: Tensor) -> Tensor:
    """The mean cross-entropy, counting 0 where a label is NaN."""
    return functional.binary_cross_entropy_with_logits(log_odds, labels.nan_to_num(), labels.isfinite().float())
