"""Repairs of single bones, judged by what they do to the joints."""

from dataclasses import replace

import numpy as np
import pytest

from mocap_recovery.core import recover_motion
from mocap_recovery.core.clips import kinematics, mixing
from mocap_recovery.core.detect import acceptance, rig_survey
from mocap_recovery.core.detect.shifts import Shift
from mocap_recovery.core.draft import Draft
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish
from support import LEFT_LEG, degrees, millimetres, spoiled, turned, walk, without_leg

LENGTHS = pytest.mark.parametrize("frames", [1, 2, 5, 20])


def judged(seen, mended, spikes=slice(0)):
    """The rig after acceptance, if a shift of the left arm made `mended` of it, and `spikes` were replaced as well."""
    survey = rig_survey.to_curves(Draft(seen, Character.of(seen)))
    bone = seen.names.index("LeftArm")
    curve, frames = np.flatnonzero(survey.bones == bone), np.flatnonzero(mixing.changed_samples(seen, mended)[:, bone])
    curves, outliers = survey.curves.copy(), np.zeros_like(survey.outliers)
    outliers[spikes, curve] = True
    after = mended.rotations[frames[0] : frames[-1] + 1, [bone]]
    survey = survey.shifting(curves, [Shift.made("pop", curves, curve, frames[0], after)])
    curves = curves.copy()
    curves.bridge(outliers)
    accepted = finish(acceptance.accept_repairs(replace(survey, curves=curves, outliers=outliers)))
    return finish(rig_survey.to_draft(accepted))


def with_thigh_flipped(motion, frames):
    """As a solver does it: about the line from hip to ankle, with the foot turned back to where it was."""
    thigh, knee, foot = (motion.names.index(name) for name in ("LeftUpLeg", "LeftLeg", "LeftFoot"))
    turns, bend = motion.rotations.copy(), motion.rotations[frames, knee]
    to_ankle = motion.skeleton.offsets[knee] + rotations.rotate(bend, motion.skeleton.offsets[foot])
    flip = rotations.from_vector(np.pi * unit(to_ankle))
    turns[frames, thigh] = rotations.multiply(turns[frames, thigh], flip)
    back = rotations.between(rotations.multiply(flip, bend), bend)
    turns[frames, foot] = rotations.multiply(back, turns[frames, foot])
    return replace(motion, rotations=turns)


@LENGTHS
def test_a_repair_that_calms_the_joints_stays(frames):
    result = judged(turned(walk(), "LeftArm", slice(50, 50 + frames), (0, 30, 10)), walk())
    assert np.array_equal(result.clip.rotations, walk().rotations) and not result.report.remaining


@LENGTHS
def test_a_repair_that_jolts_calm_joints_is_taken_back(frames):
    result = judged(walk(), turned(walk(), "LeftArm", slice(50, 50 + frames), (0, 30, 10)))
    assert np.array_equal(result.clip.rotations, walk().rotations) and not result.report.faults
    assert [(fault.bone, fault.start, fault.end) for fault, _ in result.report.remaining] == [
        ("LeftArm", 50, 49 + frames)
    ]


def test_a_spike_is_mended_even_within_a_repair_that_is_taken_back():
    seen = turned(walk(), "LeftArm", 60, (0, 0, 50))
    result = judged(seen, turned(seen, "LeftArm", slice(50, 70), (0, 30, 10)), spikes=slice(60, 61))
    assert degrees(result.clip, walk()).max() < 1


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fps", [30, 120])
def test_a_flickering_thigh_flip_leaves_the_ankle_where_it_was_seen(fps, seed):
    truth, rng = walk(6, fps), np.random.default_rng(seed)
    flicker = np.repeat(rng.random(8) < 0.7, fps // 15)
    seen = with_thigh_flipped(truth, rng.integers(2 * fps, 3 * fps) + np.flatnonzero(flicker))
    result, ankle = recover_motion(seen), truth.names.index("LeftFoot")
    assert norm(result.positions - kinematics.joint_positions(truth))[:, ankle].max() < 0.005
    assert millimetres(result.motion, truth) < 0.5 * millimetres(seen, truth)


@pytest.mark.parametrize("fps", [30, 60])
def test_crowds_of_large_spikes_are_not_taken_for_a_lasting_flip(fps):
    truth = walk(6, fps)
    for seed in range(20):
        seen = spoiled(truth, "spikes", seed, size=3, frequency=3)
        assert millimetres(recover_motion(seen).motion, truth) < 0.05 * millimetres(seen, truth)


def test_a_lost_leg_is_rebuilt_beside_a_bone_that_shakes():
    truth = walk()
    seen = turned(truth, "RightForeArm", slice(None), np.random.default_rng(0).normal(0, 4, (len(truth), 3)))
    result = recover_motion(seen, missing=LEFT_LEG)
    assert list(result.jitter) == ["RightForeArm"] and "prior rebuilt LeftUpLeg" in result.notes[-1]
    assert millimetres(result.motion, truth) < 0.7 * millimetres(without_leg(truth), truth)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("fps", [30, 120])
def test_a_pelvis_that_the_spine_and_legs_make_up_for_leaves_no_joint_rougher(fps, seed):
    rng, truth = np.random.default_rng(seed), walk(4, fps)
    frame = rng.integers(fps, 3 * fps)
    seen = turned(truth, "Hips", frame, unit(rng.normal(size=3)) * rng.uniform(8, 30))
    for child in np.flatnonzero(truth.parents == 0):
        seen.rotations[frame, child] = look_at.with_world_rotation(seen, child, truth).rotations[frame, child]
    assert millimetres(recover_motion(seen).motion, truth) <= millimetres(seen, truth) * 1.001
