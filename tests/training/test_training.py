"""The trainers of the shipped weights: their examples, the torch runtime, and the loss."""

import subprocess
import sys

import numpy as np
import pytest

from benchmarks import paired
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.draft import Draft
from mocap_recovery.core.models import contact_network, fault_network
from mocap_recovery.core.models.runtime import NumpyRuntime, load_weights
from mocap_recovery.core.skeleton.character import Character
from support import ROOT, points, walk
from training import contact_examples, motions
from training.chance import Chance
from training.examples.real_tracker import draw_real_example
from training.examples.simulated import draw_simulated_example
from training.examples.video_fit import draw_video_fit_example
from training.filming import performances
from training.pool import CurvePool


def draw_batch(seed, frames=32):
    """A batch of all three kinds of example, made from the sample walk."""
    chance = Chance(np.random.default_rng(seed))
    truth, parents = points(walk())
    seen = Points(tuple(map(str, parents)), parents, 30, truth + chance.rng.normal(0, 0.01, truth.shape))
    captures = [walk(12, 120)]
    takes = [paired.PairedTake("take", seen, truth, np.arange(5))]
    kinds = [
        lambda: draw_simulated_example(captures, takes, frames, chance),
        lambda: draw_video_fit_example(captures, frames, chance),
        lambda: draw_real_example(takes, frames, chance),
    ]
    return CurvePool(lambda: chance.pick(*kinds)(), 4000, chance).draw(64, uses=1)


def shapes_of(weights):
    return {key: tuple(array.shape) for key, array in weights.items()}


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="needs the training extra")


@pytest.fixture
def torch_network(torch):
    """The fault network with the shipped weights, on torch."""
    from training.torch_runtime import TorchRuntime

    return fault_network.FaultNetwork(TorchRuntime.from_arrays(load_weights(fault_network.WEIGHTS_FILE)))


def test_examples_repeat_with_their_seed_and_are_finite():
    first, again, other = draw_batch(0), draw_batch(0), draw_batch(1)
    assert all(np.array_equal(a, b) and np.isfinite(a).all() for a, b in zip(first, again))
    assert not np.array_equal(first.values, other.values)


@pytest.mark.parametrize("frames", [1, 10])
def test_the_torch_runtime_is_the_twin_of_numpys(torch, frames):
    from training.torch_runtime import TorchRuntime

    rng = np.random.default_rng(0)
    shapes = {"linear.weight": (1, 5, 7), "linear.bias": (7,), "conv.weight": (3, 5, 7), "conv.bias": (7,)}
    weights = {key: rng.standard_normal(shape, np.float32) for key, shape in shapes.items()}
    state = rng.standard_normal((2, frames, 5), np.float32)

    def every_operation(runtime, state):
        return [
            runtime.linear("linear", state),
            runtime.relu(state),
            runtime.convolve("conv", state),
            runtime.convolve("conv", state, dilation=2, relu_first=True),
            runtime.convolve("conv", state, dilation=3, padding="edge"),
            runtime.pool(state, 4),
            runtime.upsample(state, 4),
        ]

    on_torch = every_operation(TorchRuntime.from_arrays(weights), torch.from_numpy(state))
    for tensor, array in zip(on_torch, every_operation(NumpyRuntime(weights), state)):
        assert tensor.shape == array.shape
        assert np.allclose(tensor.detach().numpy(), array, atol=1e-5)


def test_training_starts_from_weights_of_the_shipped_shapes(torch):
    from training.__main__ import _initial_runtime

    assert shapes_of(_initial_runtime(draw_batch(0)).weights) == shapes_of(load_weights(fault_network.WEIGHTS_FILE))


def test_training_and_use_run_the_same_network(torch, torch_network):
    features = draw_batch(0).features
    on_torch = torch_network.run(0, torch.from_numpy(features))[0].detach().numpy()
    assert np.allclose(on_torch, fault_network.shipped_network().run(0, features)[0], atol=1e-3)


def test_the_gradient_through_the_solver_is_the_slope_of_the_loss(torch, torch_network):
    from training.fault_loss import batch_loss

    batch = draw_batch(2)
    bias = torch_network.runtime.weights["stage1.out.bias"]
    step = 0.02
    batch_loss(torch_network, batch).backward()
    for term in range(5):
        losses = []
        for change in (step, -2 * step, step):
            with torch.no_grad():
                bias[term] += change
                losses.append(batch_loss(torch_network, batch).item())
        assert (losses[0] - losses[1]) / (2 * step) == pytest.approx(bias.grad[term].item(), rel=0.05, abs=2e-5)


def test_the_command_names_the_data_that_it_lacks(torch, tmp_path):
    done = subprocess.run([sys.executable, "-m", "training", tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2 and motions.CAPTURE_FOLDERS[0] in done.stderr


def test_no_test_subject_is_among_the_training_clips(data):
    def people(*folders):
        return {path.name.split("_")[0] for folder in folders for path in (data / folder).iterdir()}

    learned = people(*performances.FOLDERS, "paired/one_camera/train", "paired/three_cameras/train")
    assert not learned & people("cmu/test", "paired/one_camera/test", "paired/three_cameras/test")


def test_contacts_are_learned_by_the_network_that_is_shipped(torch, tmp_path):
    from training import contacts

    seen = kinematics.points_of(walk())
    rng = np.random.default_rng(0)
    takes = [
        contact_examples.contact_take(name, Draft(seen, Character.of(seen)), seen.positions)
        for name in ("01_01", "02_01")
    ]
    contacts.train(dict.fromkeys(contacts.SOURCE_SHARES, takes), 150, rng).save(tmp_path / "contacts.npz")
    weights = load_weights(tmp_path / "contacts.npz")
    assert shapes_of(weights) == shapes_of(load_weights(contact_network.WEIGHTS_FILE))

    rows = contact_examples.example_rows(takes[0], rng)
    log_odds = contact_network.forward(NumpyRuntime(weights), rows[:, contact_examples.FEATURE_COLUMNS])
    assert ((log_odds > 0) == rows[:, contact_examples.LABEL_COLUMNS]).mean() > 0.95
