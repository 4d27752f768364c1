"""Priors: dictionary learning, the autoencoder's gradients, training, and the file."""

import pickle
from dataclasses import replace

import numpy as np
import pytest

from mocap_recovery.core import RecoveryError, recover_motion
from mocap_recovery.core.maths.arrays import unit
from mocap_recovery.core.methods import latent_fit
from mocap_recovery.core.models.priors import autoencoder, autoencoder_training, ksvd, prior, training
from mocap_recovery.core.steps import finish
from support import LEFT_LEG, assert_advances, millimetres, renamed, spoiled, walk, without_leg


def test_pursuit_finds_the_atoms_a_signal_was_made_of():
    rng = np.random.default_rng(0)
    atoms, chosen = (unit(rng.normal(size=(40, 200))), np.array([rng.choice(40, 3, replace=False) for _ in range(600)]))
    signals = np.einsum("sk,skd->sd", rng.uniform(1, 2, chosen.shape), atoms[chosen])
    assert np.array_equal(
        np.sort(ksvd.matching_pursuit(signals, atoms, atoms @ atoms.T, 3).atom_indices), np.sort(chosen)
    )

    def misfit(rounds):
        learned = finish(ksvd.learn_dictionary(signals, 40, rounds, np.random.default_rng(0)))
        picked, amounts = ksvd.matching_pursuit(signals, learned, learned @ learned.T, ksvd.SPARSITY)
        return np.linalg.norm(signals - np.einsum("sk,skd->sd", amounts, learned[picked]))

    assert misfit(8) < 0.6 * misfit(0)


def slope(function, array, direction, step=1e-6):
    """The central difference of `function()` as `array` is moved along `direction`, and then put back."""
    array += step * direction
    above = function()
    array -= 2 * step * direction
    below = function()
    array += step * direction
    return (above - below) / (2 * step)


def test_gradients_match_finite_differences():
    rng, figure = np.random.default_rng(0), prior.load_prior().figure
    poses = figure.mean_pose + rng.normal(0, 0.05, (50, 12, 24, 3))
    weights = autoencoder_training.initial_weights(poses[:, :4], figure, 8, rng)
    weights = {
        name: array + rng.normal(0, 0.05, array.shape) * autoencoder.is_trained(name) for name, array in weights.items()
    }
    poses, known = poses[:2], rng.random((2, 12, 24)) < 0.9
    shown = known & (rng.random((2, 1, 24)) < 0.7)
    travel = rng.normal(size=(2, 12, 2, 3))
    gradients = autoencoder_training.loss_gradients(weights, poses, shown, travel, poses, known)[1]
    assert set(gradients) == {name for name in weights if autoencoder.is_trained(name)}
    for name, gradient in gradients.items():
        direction = rng.normal(size=gradient.shape)
        numeric = slope(
            lambda: autoencoder_training.loss_gradients(weights, poses, shown, travel, poses, known)[0],
            weights[name],
            direction,
        )
        assert (gradient * direction).sum() == pytest.approx(numeric, rel=1e-4, abs=1e-9), name

    first = autoencoder.encode(weights, poses, shown, travel)[0]
    code, direction = first + rng.normal(0, 0.1, first.shape), rng.normal(size=first.shape)
    rest = (
        first,
        np.where(shown[..., None], poses, np.nan),
        figure.lengths,
        replace(prior.load_prior(), network=weights),
    )
    numeric = slope(lambda: latent_fit.objective(code, *rest)[0], code, direction)
    assert (latent_fit.objective(code, *rest)[1] * direction).sum() == pytest.approx(numeric, rel=1e-4)


def test_training_on_another_skeleton_with_incomplete_takes(tmp_path):
    truth = walk()
    parents = np.where(
        np.isin(truth.names, ["LeftShoulder", "RightShoulder"]), truth.names.index("Head"), truth.parents
    )
    # Arms that grow from the head, and are not called arms.
    names = tuple(name.replace("Hand", "Feeler") for name in truth.names)
    creature = replace(
        truth, skeleton=replace(truth.skeleton, parents=parents, names=names, tips=truth.skeleton.tips * 0)
    )
    holed = replace(creature, rotations=creature.rotations.copy())
    holed.rotations[:, names.index("RightArm")] = np.nan
    first, second = (finish(training.train([holed, creature], steps=12, seed=3)) for _ in range(2))
    assert all(np.array_equal(first.network[name], second.network[name]) for name in first.network)
    assert "LeftFeeler" in first.figure.names
    prior.save_prior(first, path := tmp_path / "creature.npz")

    rebuilt = recover_motion(without_leg(creature), method="latent", missing=LEFT_LEG, prior=str(path)).motion
    assert millimetres(rebuilt, creature) < 0.5 * millimetres(without_leg(creature), creature)
    noisy = spoiled(creature, "jitter")
    assert millimetres(recover_motion(noisy, method="poselet", prior=str(path)).motion, creature) < 0.7 * millimetres(
        noisy, creature
    )
    with pytest.raises(RecoveryError, match="does not fit"):
        recover_motion(renamed(truth, "Unreal"), method="poselet", prior=str(path))


@pytest.mark.parametrize(
    "harm", ["cut short", "a pickle", "objects", "later version", "wrong shape", "not finite", "absent"]
)
def test_a_bad_prior_is_refused(tmp_path, harm):
    path, arrays = tmp_path / "prior.npz", dict(np.load(prior.SHIPPED_PRIOR_FILE))
    changes = {
        "objects": {"credit": np.array([{}])},
        "later version": {"version": prior.PRIOR_FILE_VERSION + 1},
        "wrong shape": {"atoms.0": arrays["atoms.0"][:, :5]},
        "not finite": {"network.mean": arrays["network.mean"] * np.nan},
    }
    if harm in changes:
        np.savez(path, **arrays | changes[harm])
    elif harm != "absent":
        path.write_bytes(
            prior.SHIPPED_PRIOR_FILE.read_bytes()[:100_000] if harm == "cut short" else pickle.dumps(arrays)
        )
    with pytest.raises(RecoveryError, match=r"prior\.npz"):
        recover_motion(walk(1), method="poselet", prior=str(path))


def test_the_progress_of_training_only_goes_forward():
    assert_advances(training.train([walk(3), walk(2)], steps=2))
