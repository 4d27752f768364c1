import subprocess
import sys

import numpy as np
import pytest

from benchmarks import paired
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.models import contact_network, fault_network
from support import ROOT, points, walk
from training import examples, motions
from training.chance import Chance
from training.pool import Pool


def batch(seed, frames=32):
    chance, (truth, parents) = Chance(np.random.default_rng(seed)), points(walk())
    seen = Points(tuple(map(str, parents)), parents, 30, truth + chance.rng.normal(0, 0.01, truth.shape))
    clips, takes = [walk(12, 120)], [paired.Take("take", seen, truth, np.arange(5))]
    kinds = [
        lambda: examples.simulated(clips, takes, frames, chance),
        lambda: examples.fitted(clips, frames, chance),
        lambda: examples.real(takes, frames, chance),
    ]
    return Pool(lambda: chance.pick(*kinds)(), 4000, chance).draw(64, uses=1)


@pytest.fixture
def learner():
    torch = pytest.importorskip("torch", reason="needs the training extra")
    from training.learner import Learner

    layers = fault_network.shipped().layers
    made = Learner((len(layers["0.in"]), len(layers["1.in"])))
    assert {name: tuple(v.shape) for name, v in made.layers.items()} == {name: v.shape for name, v in layers.items()}
    made.layers = {name: torch.tensor(values, requires_grad=True) for name, values in layers.items()}
    return made


def test_examples_repeat_with_their_seed_and_are_finite():
    first, again, other = batch(0), batch(0), batch(1)
    assert all(np.array_equal(a, b) and np.isfinite(a).all() for a, b in zip(first, again))
    assert not np.array_equal(first.values, other.values)


def test_training_and_use_run_the_same_network(learner):
    import torch

    seen = batch(0).features
    assert np.allclose(
        learner.run(0, torch.from_numpy(seen))[0].detach(), fault_network.shipped().run(0, seen)[0], atol=1e-3
    )


def test_the_gradient_through_the_solver_is_the_slope_of_the_loss(learner):
    import torch

    examples_, bias, step = batch(2), learner.layers["1.out.bias"], 0.02
    learner.loss(examples_).backward()
    for term in range(5):
        losses = []
        for change in (step, -2 * step, step):
            with torch.no_grad():
                bias[term] += change
                losses.append(learner.loss(examples_).item())
        assert (losses[0] - losses[1]) / (2 * step) == pytest.approx(bias.grad[term].item(), rel=0.05, abs=2e-5)


def test_the_command_names_the_data_that_it_lacks(learner, tmp_path):
    done = subprocess.run([sys.executable, "-m", "training", tmp_path], cwd=ROOT, capture_output=True, text=True)
    assert done.returncode == 2 and motions.FOLDERS[0] in done.stderr


def test_no_test_subject_is_among_the_training_clips(data):
    def people(*folders):
        return {path.name.split("_")[0] for folder in folders for path in (data / folder).iterdir()}

    learned = people(*motions.FOLDERS, "paired/one_camera/train", "paired/three_cameras/train")
    assert not learned & people("cmu/test", "paired/one_camera/test", "paired/three_cameras/test")


def test_contacts_are_learned_by_the_network_that_is_shipped():
    pytest.importorskip("torch", reason="needs the training extra")
    from training import contacts as training

    seen, rng = kinematics.points_of(walk()), np.random.default_rng(0)
    pairs = [training.Pair(name, seen, seen.positions) for name in ("01_01", "02_01")]
    layers = training.train(dict.fromkeys(training.SHARES, pairs), 150, rng)
    with np.load(contact_network.WEIGHTS_FILE) as shipped:
        assert {name: shipped[name].shape for name in shipped} == {name: v.shape for name, v in layers.items()}
    rows = training.examples(pairs[0], rng, adrift=False)
    assert ((contact_network.judge(layers, rows[:, :-2]) > 0) == rows[:, -2]).mean() > 0.95
