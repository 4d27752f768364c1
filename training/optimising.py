"""The optimiser of the larger networks: Muon and Adam, with a learning rate that rises, holds, and falls to 0."""

from collections.abc import Callable

import torch

from .torch_runtime import TorchRuntime

MOMENTUM = 0.95
NEWTON_SCHULZ_COEFFICIENTS = (3.4445, -4.775, 2.0315)
NEWTON_SCHULZ_STEPS = 5
ADAM_STEP_SIZE = 0.2  # the usual root mean square of Adam's step, which Muon's is scaled to
MAX_GRADIENT_NORM = 1.0
WARM_UP_SHARE = 0.01  # of the steps, over which the learning rate rises from 0
COOL_DOWN_SHARE = 0.8  # of the steps, over which it falls to 0


class Optimiser:
    """Trains a runtime's weights over so many `steps`: the hidden layers' matrices by Muon, and the rest by Adam.

    `is_output` tells the output layers by their names.
    """

    def __init__(
        self, runtime: TorchRuntime, steps: int, rate: float, weight_decay: float, is_output: Callable[[str], bool]
    ) -> None:
        self._weights = runtime.weights
        hidden_matrices = []
        others = []
        for key, tensor in runtime.weights.items():
            if tensor.ndim == 2 and not is_output(key.rpartition(".")[0]):
                hidden_matrices.append(tensor)
            else:
                others.append(tensor)
        self._optimisers = [
            _Muon(hidden_matrices, {"lr": rate, "weight_decay": weight_decay}),
            torch.optim.Adam(others, rate),
        ]
        self._schedules = [
            torch.optim.lr_scheduler.LambdaLR(optimiser, lambda step: _learning_rate_factor(step / steps))
            for optimiser in self._optimisers
        ]

    def step(self, loss: torch.Tensor) -> None:
        """Move the weights down the gradient of a batch's `loss`."""
        loss.backward()
        torch.nn.utils.clip_grad_norm_(self._weights.values(), MAX_GRADIENT_NORM, error_if_nonfinite=True)
        for optimiser, schedule in zip(self._optimisers, self._schedules):
            optimiser.step()
            optimiser.zero_grad()
            schedule.step()


class _Muon(torch.optim.Optimizer):
    """Muon (Jordan and others, 2024): Nesterov momentum, with each matrix's step made nearly orthogonal.

    torch's own works in bfloat16, which most processors only emulate, at five times the cost.
    """

    @torch.no_grad()
    def step(self) -> None:
        """Move each matrix by its gradient."""
        group = self.param_groups[0]
        for matrix in group["params"]:
            momentum = self.state[matrix].setdefault("momentum", torch.zeros_like(matrix))
            momentum.lerp_(matrix.grad, 1 - MOMENTUM)
            direction = _orthogonalised(matrix.grad.lerp(momentum, MOMENTUM))
            matrix *= 1 - group["lr"] * group["weight_decay"]
            matrix -= group["lr"] * ADAM_STEP_SIZE * max(matrix.shape) ** 0.5 * direction


def _orthogonalised(matrix: torch.Tensor) -> torch.Tensor:
    """The matrix with its singular values brought near 1, by Newton-Schulz iteration."""
    if matrix.shape[0] > matrix.shape[1]:
        return _orthogonalised(matrix.T).T
    linear, cubic, quintic = NEWTON_SCHULZ_COEFFICIENTS
    matrix = matrix / matrix.norm().clamp(min=1e-7)
    for _ in range(NEWTON_SCHULZ_STEPS):
        gram = matrix @ matrix.T
        matrix = linear * matrix + (cubic * gram + quintic * gram @ gram) @ matrix
    return matrix


def _learning_rate_factor(done: float) -> float:
    """The share of the full learning rate when this share of the steps is `done`."""
    return min(done / WARM_UP_SHARE, 1, (1 - done) / COOL_DOWN_SHARE)
