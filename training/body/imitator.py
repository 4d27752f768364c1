"""An imitation of MediaPipe, which turns any clean motion into a tracked take without filming it.

Filming is slow, and the network soon knows every shot by heart. So a small perceptron learns the error that MediaPipe
usually makes for each pose, and a filmed shot from a like angle lends the rest.
"""

from collections.abc import Sequence

import numpy as np
import torch
from torch import nn

from mocap_recovery.core.maths.arrays import Array, norm, unit
from mocap_recovery.core.models.body_features import LANDMARKS, TRUNK_SEGMENTS, limb_length, segment_vectors

from .footage import Shot, Tracked, blurred, bouncing_frames

HIDDEN_CHANNELS = 256
STEPS = 5000
BATCH_FRAMES = 256
LEARNING_RATE = 0.003
WEIGHT_DECAY = 0.1
DROPOUT = 0.1
INPUT_NOISE = 0.05
ERROR_UNIT = 0.1  # limb lengths
CONFIDENCE_UNIT = 1 / 3
UNSEEN_POSE_GAIN = 1.1  # the perceptron explains less of a pose that it has not learned from
LENDERS_TRIED = 6  # shots, of which the one that faces most alike lends its error


class Imitator:
    """Learns from the `shots` when it is made."""

    def __init__(self, shots: Sequence[Shot], steps: int = STEPS) -> None:
        poses = [_pose_features(shot.truth.positions) for shot in shots]
        errors = [_errors(shot) for shot in shots]
        self._perceptron = _fitted(torch.from_numpy(np.vstack(poses)), torch.from_numpy(np.vstack(errors)), steps)
        self._unexplained = [error - self._usual_errors(pose) for pose, error in zip(poses, errors)]
        self._facings = np.array([_facing(shot.truth.positions) for shot in shots])

    def track(self, positions: Array, rng: np.random.Generator) -> Tracked:
        """What MediaPipe might make of true `positions` (frames, LANDMARKS, 3) in a camera's frame."""
        lenders = rng.integers(len(self._facings), size=LENDERS_TRIED)
        lent = self._unexplained[lenders[norm(self._facings[lenders] - _facing(positions)).argmin()]]
        frames, _ = bouncing_frames(len(lent), len(positions), rng)
        errors = self._usual_errors(_pose_features(positions)) + UNSEEN_POSE_GAIN * lent[frames]
        errors = errors.reshape(len(positions), len(LANDMARKS), -1)
        shifts = errors[..., :6] * ERROR_UNIT * limb_length(positions).mean()
        confidence = (1 - errors[..., 6] * CONFIDENCE_UNIT).clip(0, 1)
        world = positions + shifts[..., :3]
        return Tracked(world, positions + shifts[..., 3:], blurred(world, rng), confidence)

    def _usual_errors(self, poses: Array) -> Array:
        return self._perceptron(torch.from_numpy(poses)).numpy()


def _fitted(poses: torch.Tensor, errors: torch.Tensor, steps: int) -> nn.Module:
    """A perceptron that gives each frame's `errors` from its `poses`."""
    layers: list[nn.Module] = []
    for inputs in (poses.shape[1], HIDDEN_CHANNELS):
        layers += [nn.Linear(inputs, HIDDEN_CHANNELS), nn.GELU(), nn.Dropout(DROPOUT)]
    perceptron = nn.Sequential(*layers, nn.Linear(HIDDEN_CHANNELS, errors.shape[1]))
    optimiser = torch.optim.AdamW(perceptron.parameters(), LEARNING_RATE, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps)
    for _ in range(steps):
        rows = torch.randint(len(poses), (BATCH_FRAMES,))
        guess = perceptron(poses[rows] + INPUT_NOISE * torch.randn_like(poses[rows]))
        nn.functional.smooth_l1_loss(guess, errors[rows], beta=0.3).backward()
        optimiser.step()
        optimiser.zero_grad()
        schedule.step()
    return perceptron.eval().requires_grad_(False)


def _pose_features(positions: Array) -> Array:
    """(frames, features): the segments' directions and lengths, and the landmarks' places, each of about size 1."""
    positions = positions / limb_length(positions).mean()
    vectors = segment_vectors(positions)
    parts = unit(vectors), 3 * positions, 4 * norm(vectors) - 1
    return np.hstack([part.reshape(len(positions), -1) for part in parts], dtype=np.float32)


def _errors(shot: Shot) -> Array:
    """(frames, LANDMARKS × 7): the errors of a shot's world and picture landmarks, and the tracker's doubt."""
    truth, (world, picture, _, confidence) = shot.truth.positions, shot.tracked
    size = ERROR_UNIT * limb_length(truth).mean()
    parts = (world - truth) / size, (picture - truth) / size, (1 - confidence[..., None]) / CONFIDENCE_UNIT
    return np.concatenate(parts, axis=-1, dtype=np.float32).reshape(len(truth), -1)


def _facing(positions: Array) -> Array:
    """(9,): the mean directions of the trunk's three segments."""
    return unit(segment_vectors(positions)[:, TRUNK_SEGMENTS]).mean(axis=0).ravel()
