"""The fault network's loss: the error that is left after the banded solver, and how well the faults are labelled."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from mocap_recovery.core.filters import banded_solver
from mocap_recovery.core.maths.arrays import Array, dot
from mocap_recovery.core.models import fault_features, fault_network

from .pool import CurveBatch

FIRST_STAGE_WEIGHT = 0.3  # of the error after the first solve; that after the second counts fully
# The weights of the error's three orders, at the reference frame rate.
POSITION_WEIGHT = 1.0
VELOCITY_WEIGHT = 2.0
ACCELERATION_WEIGHT = 2.6
HARM_TOLERANCE = 1.5  # times a curve's mean error; a sample may end so much further off than it began
HARM_WEIGHT = 4.0  # of whatever goes beyond that
LABEL_WEIGHTS = (2.0, 0.15, 4.0)  # of a fault, jitter and a discontinuity: the rarer, the more each counts


def batch_loss(network: fault_network.FaultNetwork, batch: CurveBatch) -> Tensor:
    """Run both stages of a network on torch, each followed by the solver, and return their loss as one number."""
    first_outputs, state = network.run(0, torch.from_numpy(batch.features))
    first_correction = _DifferentiableSolve.apply(first_outputs, batch)
    features = np.ascontiguousarray(fault_features.result_features(batch.values, first_correction.detach().numpy()).T)
    outputs, _ = network.run(1, torch.from_numpy(features), state)
    correction = _DifferentiableSolve.apply(outputs, batch)
    return (
        FIRST_STAGE_WEIGHT * _residual_loss(first_correction, batch)
        + _residual_loss(correction, batch)
        + _label_loss(outputs[..., fault_network.LOG_ODDS_OUTPUTS], batch)
    )


def _residual_loss(correction: Tensor, batch: CurveBatch) -> Tensor:
    """The error that a `correction` leaves in position, velocity and acceleration, and a penalty where it does harm."""
    rate = torch.from_numpy(batch.rate)
    emphasis = torch.from_numpy(batch.emphasis)
    input_errors = torch.from_numpy(batch.values - batch.truth)
    residual = input_errors + correction

    input_sizes = _length(input_errors)
    tolerated = input_sizes + HARM_TOLERANCE * input_sizes.mean(dim=0) + fault_features.LENGTH_FLOOR
    total = HARM_WEIGHT * ((_length(residual) - tolerated).relu().mean(dim=0) * emphasis).mean()

    velocity = residual.diff(dim=0)
    for errors, weight in (
        (residual, POSITION_WEIGHT),
        (velocity, VELOCITY_WEIGHT * rate),
        (velocity.diff(dim=0), ACCELERATION_WEIGHT * rate**1.5),
    ):
        total = total + (_length(errors).mean(dim=0) * weight * emphasis).mean()
    return total


def _label_loss(log_odds: Tensor, batch: CurveBatch) -> Tensor:
    """The weighted cross-entropy of the `log_odds` (frames, curves, 3) against the batch's labels."""
    weights = torch.tensor(LABEL_WEIGHTS).repeat(len(batch.emphasis), 1)
    weights[torch.from_numpy(batch.emphasis == 0), 0] = 0  # under a long offset, which samples are faulty is unknowable
    labels = torch.from_numpy(batch.labels).float()
    cross_entropy = functional.binary_cross_entropy_with_logits(log_odds, labels, reduction="none")
    return (cross_entropy * weights).sum(dim=-1).mean()


def _length(vectors: Tensor) -> Tensor:
    """The length of vectors along the last axis."""
    return torch.linalg.vector_norm(vectors, dim=-1)


class _DifferentiableSolve(torch.autograd.Function):
    """The banded solver as a step that torch can differentiate: from the network's outputs to the correction c.

    It uses the adjoint method. With A u = ∂loss/∂c, the gradient for a weight on differences of order k is
    −Δᵏu · Δᵏ(what it acts on), which takes one more solve.
    """

    @staticmethod
    def forward(context: Any, outputs: Tensor, batch: CurveBatch) -> Tensor:
        """The correction (frames, curves, 4) of the batch's values, under the weights that the `outputs` stand for."""
        raw_outputs = outputs.detach().contiguous().numpy()
        weights = fault_network.solver_weights(raw_outputs, batch.rate[:, None], batch.missing)
        solver = banded_solver.BandedSolver(weights)
        correction = solver.correction(batch.values)
        context.for_backward = raw_outputs, weights, solver, correction, batch.values
        return torch.from_numpy(correction.astype(np.float32))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        """The gradient at the network's outputs, from that at the correction. The batch has none."""
        raw_outputs, weights, solver, correction, values = context.for_backward
        adjoint: Array = solver.solve(gradients[0].numpy().astype(float))
        result = values + correction
        gradient = np.zeros_like(raw_outputs)
        for term, order in enumerate(banded_solver.ORDERS):
            acted_on = correction if term < banded_solver.TRUST.stop else result
            frames = banded_solver.difference_frames(order, len(raw_outputs))
            gradient[frames, :, term] = -dot(np.diff(adjoint, order, axis=0), np.diff(acted_on, order, axis=0))
        # The chain rule through the exponential and the tanh of `solver_weights`.
        slope = 1 - np.tanh(raw_outputs[..., fault_network.SOLVER_OUTPUTS] / fault_network.LOG_WEIGHT_BOUND) ** 2
        gradient[..., fault_network.SOLVER_OUTPUTS] *= weights * slope
        return torch.from_numpy(gradient), None
