import pickle
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import measures, poselet_noise
from mocap_recovery.core import RecoveryError, recover_motion, recover_positions
from mocap_recovery.core.body import body
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import unit
from mocap_recovery.core.methods import latent
from mocap_recovery.core.priors import ksvd, mapping, network, network_training, prior, training
from mocap_recovery.core.steps import finish
from support import LEFT_LEG, assert_advances, millimetres, points, spoiled, walk

RIGS = {
    "Mixamo": "mixamorig:Hips Spine Spine2 Neck Head {Side}Shoulder {Side}Arm {Side}ForeArm {Side}Hand "
    "{Side}UpLeg {Side}Leg {Side}Foot {Side}ToeBase",
    "Daz": "hip abdomen chest neck head {s}Collar {s}Shldr {s}ForeArm {s}Hand {s}Thigh {s}Shin {s}Foot {s}Toe",
    "Unreal": "pelvis spine_01 spine_03 neck_01 head clavicle_{s} upperarm_{s} lowerarm_{s} hand_{s} "
    "thigh_{s} calf_{s} foot_{s} ball_{s}",
    "Rigify": "spine spine.001 spine.003 spine.004 spine.006 shoulder.{S} upper_arm.{S} forearm.{S} hand.{S} "
    "thigh.{S} shin.{S} foot.{S} toe.{S}",
    "Kinect": "SpineBase SpineMid SpineShoulder Neck Head Collar{Side} Shoulder{Side} Elbow{Side} Wrist{Side} "
    "Hip{Side} Knee{Side} Ankle{Side} Foot{Side}",
    "nameless": "a b c d e f{n} g{n} h{n} i{n} j{n} k{n} m{n} n{n}",
}


def renamed(motion, rig):
    names = RIGS[rig].split()
    sides = [{"Side": side, "S": side[0], "s": side[0].lower(), "n": n} for n, side in enumerate(("Left", "Right"))]
    limbs = [name.format(**side) for limb in (names[5:9], names[9:]) for side in sides for name in limb]
    return replace(motion, skeleton=replace(motion.skeleton, names=(*names[:5], *limbs)))


@pytest.mark.parametrize("rig", RIGS)
def test_rigs_map_to_the_same_joints(rig):
    found = mapping.humanoid_joints(body.sample_of(renamed(walk(), rig)))
    assert found == mapping.humanoid_joints(body.sample_of(walk()))
    assert [walk().names[found[role]] for role in ("left_knee", "right_wrist", "chest")] == [
        "LeftLeg",
        "RightHand",
        "Chest",
    ]


def without_leg(motion):
    turns = motion.rotations.copy()
    turns[:, [motion.names.index(name) for name in LEFT_LEG]] = rotations.IDENTITY
    return replace(motion, rotations=turns)


@pytest.mark.parametrize("fps", [24, 120])
def test_a_lost_leg_walks_and_nothing_else_changes(fps):
    truth = walk(6, fps)
    result = recover_motion(without_leg(truth), method="latent", missing=LEFT_LEG)
    assert millimetres(result.motion, truth) < 0.5 * millimetres(without_leg(truth), truth)
    assert {truth.names[bone] for bone in np.flatnonzero(result.changed.any(axis=0))} == set(LEFT_LEG)
    knee_bend = rotations.to_vector(result.motion.rotations[:, truth.names.index("LeftLeg")])[:, 0]
    assert knee_bend.min() > -0.05 and knee_bend.max() > 0.7


def test_left_handed_axes_give_the_mirrored_result():
    truth, parents = points(walk(3))
    truth[:, 14:17] = np.nan
    usual, mirrored = (
        recover_positions(truth * [1, 1, z], parents, fps=30, method="latent").positions for z in (1, -1)
    )
    assert measures.millimetres(mirrored * [1, 1, -1], usual) < 3


def test_a_corrected_mapping_is_used():
    result = recover_motion(without_leg(walk(2)), method="latent", missing=LEFT_LEG, bone_map={"left_toe_end": ""})
    assert "Never seen, so not rebuilt: LeftToeBase" in result.notes


def test_poselet_removes_jitter_from_a_rig():
    noisy = spoiled(walk(), "jitter")
    assert millimetres(recover_motion(noisy, method="poselet").motion, walk()) < 0.6 * millimetres(noisy, walk())


@pytest.mark.parametrize(
    ("noise", "decibels", "share"), [("gaussian", 35, 0), ("outliers", np.inf, 0.15), ("mixed", 35, 0.1)]
)
def test_poselet_on_positions(noise, decibels, share):
    truth, parents = points(walk(3, 60))
    noisy = poselet_noise.add_noise(truth, decibels, share, np.random.default_rng(0))
    mapped = list(mapping.humanoid_joints(body.sample_of(walk())).values())
    result = recover_positions(noisy, parents, fps=60, method="poselet", noise=noise).positions
    assert measures.rms_centimetres(result[:, mapped], truth[:, mapped]) < 0.5 * measures.rms_centimetres(noisy, truth)


def test_pursuit_finds_the_atoms_a_signal_was_made_of():
    rng = np.random.default_rng(0)
    atoms, chosen = (unit(rng.normal(size=(40, 200))), np.array([rng.choice(40, 3, replace=False) for _ in range(600)]))
    signals = np.einsum("sk,skd->sd", rng.uniform(1, 2, chosen.shape), atoms[chosen])
    assert np.array_equal(np.sort(ksvd.pursue(signals, atoms, atoms @ atoms.T, 3)[0]), np.sort(chosen))

    def misfit(rounds):
        learned = finish(ksvd.learn(signals, 40, rounds, np.random.default_rng(0)))
        picked, amounts = ksvd.pursue(signals, learned, learned @ learned.T, ksvd.SPARSITY)
        return np.linalg.norm(signals - np.einsum("sk,skd->sd", amounts, learned[picked]))

    assert misfit(8) < 0.6 * misfit(0)


def slope(function, array, direction, step=1e-6):
    array += step * direction
    above = function()
    array -= 2 * step * direction
    below = function()
    array += step * direction
    return (above - below) / (2 * step)


def test_gradients_match_finite_differences():
    rng, figure = np.random.default_rng(0), prior.load().figure
    poses = figure.mean_pose + rng.normal(0, 0.05, (50, 12, 24, 3))
    weights = network_training.initial_weights(poses[:, :4], figure, 8, rng)
    weights = {name: array + rng.normal(0, 0.05, array.shape) * ("." in name) for name, array in weights.items()}
    poses, known = poses[:2], rng.random((2, 12, 24)) < 0.9
    shown = known & (rng.random((2, 1, 24)) < 0.7)
    gradients = network_training.loss_gradients(weights, poses, shown, poses, known)[1]
    assert set(gradients) == {name for name in weights if "." in name}
    for name, gradient in gradients.items():
        direction = rng.normal(size=gradient.shape)
        numeric = slope(
            lambda: network_training.loss_gradients(weights, poses, shown, poses, known)[0], weights[name], direction
        )
        assert (gradient * direction).sum() == pytest.approx(numeric, rel=1e-4, abs=1e-9), name

    first = network.encode(weights, poses, shown)[0]
    code, direction = first + rng.normal(0, 0.1, first.shape), rng.normal(size=first.shape)
    rest = (first, np.where(shown[..., None], poses, np.nan), figure.lengths, replace(prior.load(), network=weights))
    numeric = slope(lambda: latent.objective(code, *rest)[0], code, direction)
    assert (latent.objective(code, *rest)[1] * direction).sum() == pytest.approx(numeric, rel=1e-4)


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
    prior.save(first, path := tmp_path / "creature.npz")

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
    path, arrays = tmp_path / "prior.npz", dict(np.load(prior.SHIPPED))
    changes = {
        "objects": {"credit": np.array([{}])},
        "later version": {"version": prior.VERSION + 1},
        "wrong shape": {"atoms.0": arrays["atoms.0"][:, :5]},
        "not finite": {"network.mean": arrays["network.mean"] * np.nan},
    }
    if harm in changes:
        np.savez(path, **arrays | changes[harm])
    elif harm != "absent":
        path.write_bytes(prior.SHIPPED.read_bytes()[:100_000] if harm == "cut short" else pickle.dumps(arrays))
    with pytest.raises(RecoveryError, match=r"prior\.npz"):
        recover_motion(walk(1), method="poselet", prior=str(path))


def test_the_progress_of_training_only_goes_forward():
    assert_advances(training.train([walk(3), walk(2)], steps=2))
