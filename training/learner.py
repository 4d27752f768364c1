"""The network and the solver in PyTorch, and the loss."""

from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from mocap_recovery.core.filters import banded_solver
from mocap_recovery.core.maths.arrays import Array, dot
from mocap_recovery.core.models import fault_features, fault_network

from .pool import Batch

STAGE_SHARES = (0.3, 1.0)
POSITION, VELOCITY, ACCELERATION = 1.0, 2.0, 2.6
# A sample that ends further off than it began, by this many times the mean error, costs extra.
HARMLESS, HARM = 1.5, 4.0
LABEL_SHARES = (2.0, 0.15, 4.0)  # faulty, noisy, leaping: the rarer, the more each counts
BRANCH_SCALE = 0.5  # of a residual branch at the start, so that the deep sum begins tame


class Learner(fault_network.Network):
    def __init__(self, inputs: tuple[int, int]) -> None:
        layers = {}
        for stage, count in enumerate(inputs):
            for name, shape in fault_network.shapes(stage, count):
                scale = 0 if name.endswith("out") else 1 if name.endswith(("in", "down")) else BRANCH_SCALE
                layers[name] = (torch.randn(shape) * scale / shape[0] ** 0.5).requires_grad_()
                layers[f"{name}.bias"] = torch.zeros(shape[1], requires_grad=True)
        super().__init__(layers)

    def linear(self, name: str, state: Tensor) -> Tensor:
        return state @ self.layers[name] + self.layers[f"{name}.bias"]

    def rectify(self, state: Tensor) -> Tensor:
        return state.relu()

    def convolve(self, name: str, state: Tensor, dilation: int) -> Tensor:
        width = state.shape[-1]
        kernel = self.layers[name].reshape(3, 1, width, width).permute(3, 2, 0, 1)
        image, bias = state.relu()[None].permute(0, 3, 1, 2), self.layers[f"{name}.bias"]
        return functional.conv2d(image, kernel, bias, 1, (dilation, 0), (dilation, 1)).permute(0, 2, 3, 1).squeeze(0)

    def pool(self, state: Tensor) -> Tensor:
        """Training's lengths divide evenly."""
        return state.reshape(-1, fault_network.STRIDE, *state.shape[1:]).mean(dim=1)

    def spread(self, state: Tensor) -> Tensor:
        return state[:, None].expand(-1, fault_network.STRIDE, -1, -1).flatten(0, 1)

    def loss(self, batch: Batch) -> Tensor:
        seen, state, total = batch.features, None, torch.zeros(())
        errors = torch.from_numpy(batch.values - batch.truth)
        rate, emphasis = torch.from_numpy(batch.rate), torch.from_numpy(batch.emphasis)
        tolerated = _length(errors) + HARMLESS * _length(errors).mean(dim=0) + fault_features.FAINTEST
        for stage, share in enumerate(STAGE_SHARES):
            outputs, state = self.run(stage, torch.from_numpy(seen), state)
            correction = _Solve.apply(outputs, batch)
            left = errors + correction
            total = total + share * HARM * ((_length(left) - tolerated).relu().mean(dim=0) * emphasis).mean()
            for order, weight in enumerate((POSITION, VELOCITY * rate, ACCELERATION * rate**1.5)):
                left = left.diff(dim=0) if order else left
                total = total + share * (_length(left).mean(dim=0) * weight * emphasis).mean()
            if not stage:
                seen = np.ascontiguousarray(fault_features.of_result(batch.values, correction.detach().numpy()).T)
        labels, shares = torch.from_numpy(batch.labels).float(), torch.tensor(LABEL_SHARES).repeat(len(emphasis), 1)
        shares[emphasis == 0, 0] = 0
        surprise = functional.binary_cross_entropy_with_logits(
            outputs[..., fault_network.ODDS], labels, reduction="none"
        )
        return total + (surprise * shares).sum(dim=-1).mean()


def _length(vectors: Tensor) -> Tensor:
    return torch.linalg.vector_norm(vectors, dim=-1)


class _Solve(torch.autograd.Function):
    """With A u = ∂loss/∂c, the gradient for each weight is −Δᵏu · Δᵏ(what it acts on): one more solve."""

    @staticmethod
    def forward(context: Any, outputs: Tensor, batch: Batch) -> Tensor:
        raw = outputs.detach().numpy()
        weights = fault_network.solver_weights(raw, batch.rate[:, None], batch.missing)
        system = banded_solver.BandedSolver(weights)
        correction = system.correction(batch.values)
        context.kept = raw, weights, system, correction, batch.values
        return torch.from_numpy(correction.astype(np.float32))

    @staticmethod
    def backward(context: Any, *gradients: Tensor) -> tuple[Tensor, None]:
        raw, weights, system, correction, values = context.kept
        pull: Array = system.solve(gradients[0].numpy().astype(float))
        result, gradient = values + correction, np.zeros_like(raw)
        for term, order in enumerate(banded_solver.ORDERS):
            acted_on = correction if term < banded_solver.TRUST.stop else result
            gradient[banded_solver.rows(order, len(raw)), :, term] = -dot(
                *(np.diff(v, order, 0) for v in (pull, acted_on))
            )
        slope = 1 - np.tanh(raw[..., fault_network.SOLVER_OUTPUTS] / fault_network.BOUND) ** 2
        gradient[..., fault_network.SOLVER_OUTPUTS] *= weights * slope
        return torch.from_numpy(gradient), None
