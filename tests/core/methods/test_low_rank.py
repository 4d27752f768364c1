import numpy as np
import pytest
import pywt

from benchmarks import damage, measures
from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.methods.low_rank import solver
from mocap_recovery.core.steps import finish
from support import LOW_RANK, degrees, millimetres, points, spoiled, turned, walk


def literal_solve(data, parents, lengths, weights):
    """The paper's five steps as printed: a full SVD, and a dense Jacobian for each frame."""

    def soft(x, t):
        return np.sign(x) * np.maximum(np.abs(x) - t, 0)

    def forward(x):
        return np.vstack(pywt.wavedec(x, "db10", mode="periodization", level=2, axis=0))

    def backward(c):
        return pywt.waverec(np.split(c, [len(c) // 4, len(c) // 2]), "db10", mode="periodization", axis=0)

    centre = np.median(data, axis=0)
    d = data - centre
    a, n, rho = d.copy(), d.copy(), 0.5
    z1, z2, z3 = np.zeros((3, *d.shape))
    bones = [(joint, parent) for joint, parent in enumerate(parents) if parent >= 0]
    for _ in range(solver.ROUNDS):
        for t in range(len(d) if weights.bones else 0):
            p = (n[t] + centre).reshape(-1, 3)
            f = np.array([np.sum((p[i] - p[j]) ** 2) - lengths[i] ** 2 for i, j in bones])
            jacobian = np.zeros((len(bones), *p.shape))
            for row, (i, j) in enumerate(bones):
                jacobian[row, i], jacobian[row, j] = 2 * (p[i] - p[j]), 2 * (p[j] - p[i])
            jacobian = jacobian.reshape(len(bones), -1)
            system = weights.bones * jacobian.T @ jacobian + rho * np.eye(p.size)
            n[t] += np.linalg.solve(system, -z2[t] - rho * (n[t] - a[t]) - weights.bones * jacobian.T @ f)
        is_detail = np.arange(len(d))[:, None] >= len(d) // 4
        c = soft(forward(a) - z3 / rho, is_detail * weights.wavelets / rho)
        e = soft(d - a - z1 / rho, weights.error / rho)
        h = (
            [d - e - z1 / rho]
            + [n + z2 / rho] * bool(weights.bones)
            + [backward(c + z3 / rho)] * bool(weights.wavelets)
        )
        u, s, vt = np.linalg.svd(np.mean(h, axis=0), full_matrices=False)
        a = u * soft(s, 1 / (len(h) * rho)) @ vt
        z1, z2, z3 = z1 + rho * (e - d + a), z2 + rho * (n - a), z3 + rho * (c - forward(a))
        rho *= solver.PENALTY_GROWTH
    return e


@pytest.mark.parametrize(
    "weights", [solver.Weights(0.15, 0, 0), solver.Weights(0.15, 100, 0), solver.Weights(0.15, 100, 0.05)]
)
def test_fast_solver_equals_the_literal_one(weights):
    truth, parents = (values[..., :13, :] if values.ndim > 1 else values[:13] for values in points(walk(80 / 30)))
    lengths = np.linalg.norm(truth[0] - truth[0, parents], axis=1)
    data = damage.scatter(truth, 0.1, np.random.default_rng(0)).reshape(80, -1)
    batch = np.ascontiguousarray(data.T[:, None])
    fast = finish(solver.solve(batch, np.ones(batch.shape, bool), parents, lengths, weights))[:, 0].T
    assert np.abs(fast).max() > 0.2
    assert np.allclose(fast, literal_solve(data, parents, lengths, weights), atol=1e-7)


@pytest.mark.parametrize("method", LOW_RANK)
def test_scattered_errors_and_gaps_with_unknown_lengths(method):
    truth, parents = points(walk(4, 60))
    rng = np.random.default_rng(0)
    damaged = damage.scatter(truth, 0.05, rng)
    before = measures.millimetres(damaged, truth)
    damaged[rng.random(truth.shape[:2]) < 0.03] = np.nan
    assert (
        measures.millimetres(recover_positions(damaged, parents, fps=60, method=method).positions, truth) < before / 5
    )


def test_windows_leave_no_seam():
    truth, parents = points(walk(12, 60))
    damaged = damage.scatter(truth, 0.1, np.random.default_rng(0))
    result = recover_positions(damaged, parents, fps=60, method="spatiotemporal", window=2)
    assert result.figures["window"] == 120
    assert np.linalg.norm(result.positions - truth, axis=2).mean(axis=1)[5:-5].max() < 0.01


@pytest.mark.parametrize("method", LOW_RANK)
@pytest.mark.parametrize(("bone", "turn"), [("Head", (0, 50, 0)), ("LeftHand", (50, 0, 0)), ("Hips", (30, 0, 30))])
def test_twist_leaf_and_root_spikes_go(method, bone, turn):
    truth = walk()
    result = recover_motion(turned(truth, bone, 70, turn), method=method).motion
    assert degrees(result, truth)[70, truth.names.index(bone)] < np.linalg.norm(turn) / 3


def test_each_weight_acts():
    truth = walk(3)
    damaged = spoiled(truth, "spikes")
    usual = recover_motion(damaged, method="spatiotemporal").motion
    assert millimetres(usual, truth) < millimetres(damaged, truth) / 4
    for name in ("error_weight", "bone_weight", "wavelet_weight"):
        assert millimetres(recover_motion(damaged, method="spatiotemporal", **{name: 0.05}).motion, usual) > 0.05
