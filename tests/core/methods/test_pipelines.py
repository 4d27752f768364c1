"""The stages of `auto` and of the low-rank methods, each run alone."""

import pickle
import re
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import damage
from mocap_recovery.core import Settings, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.detect import point_survey, rig_survey
from mocap_recovery.core.draft import Draft, Report
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.methods.auto import pipeline as auto
from mocap_recovery.core.methods.low_rank import pipeline as low_rank
from mocap_recovery.core.skeleton import humanoid
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish
from support import LEFT_LEG, ROOT, spoiled, turned, walk


def damaged_rig():
    """With spikes, pops, jitter, a backward knee and a leg that is lost for three seconds."""
    motion = turned(spoiled(walk(6), "mixed"), "RightLeg", slice(140, 160), (-110, 0, 0))
    motion.rotations[20:110, [motion.names.index(name) for name in LEFT_LEG]] = np.nan
    return motion


def exact_rig():
    """Without jitter, so that short gaps are filled and repairs validated."""
    return spoiled(spoiled(walk(4), "spikes"), "pops")


def tracked_rig():
    """Solved from noisy joints."""
    motion = walk(4)
    targets = np.random.default_rng(0).normal(kinematics.joint_positions(motion), 0.015 * Character.of(motion).size)
    bones = look_at.bones_to_aim(motion, list(range(targets.shape[1])), np.ones(len(motion.names), bool))
    return finish(
        look_at.aim_bones(motion, {bone: [(j, targets[:, j]) for j in joints] for bone, joints in bones.items()})
    )


def damaged_joints():
    return kinematics.points_of(damaged_rig())


def scattered_joints():
    points = kinematics.points_of(walk(3))
    return replace(points, positions=damage.scatter(points.positions, 0.1, np.random.default_rng(0)))


RIGS, JOINTS = (damaged_rig, exact_rig, tracked_rig), (damaged_joints, scattered_joints)
CASES = [
    pytest.param(pipeline, method, make_clip, id=f"{method}-{make_clip.__name__}")
    for module, method in ((auto, "auto"), (low_rank, "spatiotemporal"))
    for pipeline, clips in ((module.RIG_PIPELINE, RIGS), (module.POINT_PIPELINE, JOINTS))
    for make_clip in clips
]


def first_draft(clip, method="auto"):
    return Draft(clip, Character.of(clip), Settings(method=method))


@pytest.mark.parametrize(("pipeline", "method", "make_clip"), CASES)
def test_each_stage_runs_alone_and_leaves_its_input_unchanged(pipeline, method, make_clip):
    state = first = first_draft(make_clip(), method)
    for stage in pipeline.stages:
        before = pickle.dumps(state)
        outcome = finish(stage.run(state))
        assert pickle.dumps(state) == before, stage.name
        state = outcome
    assert state.report.faults or state.report.jitter
    assert np.array_equal(state.clip.poses, finish(pipeline.run(first)).clip.poses, equal_nan=True)


@pytest.mark.parametrize(
    ("pipeline", "to_curves", "make_clip"),
    [
        (auto.RIG_PIPELINE, rig_survey.to_curves, exact_rig),
        (auto.POINT_PIPELINE, point_survey.to_curves, scattered_joints),
    ],
)
def test_no_stage_needs_another_to_have_run(pipeline, to_curves, make_clip):
    survey = to_curves(first_draft(make_clip()))
    for stage in pipeline.section("to curves", "to draft").stages[1:-1]:
        assert np.isfinite(finish(stage.run(survey)).curves.values).all(), stage.name


def test_no_stage_decides_from_the_report():
    kept = forgetful = first_draft(damaged_rig())
    for stage in auto.RIG_PIPELINE.stages:
        kept, forgetful = finish(stage.run(kept)), finish(stage.run(forgetful))
        if isinstance(forgetful, Draft):
            forgetful = replace(forgetful, report=Report())
    assert any("prior rebuilt" in note for note in kept.report.notes)
    assert np.array_equal(forgetful.clip.rotations, kept.clip.rotations)


@pytest.mark.parametrize("method", ["auto", "spatiotemporal", "poselet", "latent"])
def test_the_body_is_recognised_once(method, monkeypatch):
    calls, match_roles = [], humanoid.match_roles
    monkeypatch.setattr(humanoid, "match_roles", lambda sample: calls.append(sample) or match_roles(sample))
    result = recover_motion(damaged_rig(), method=method, lock_feet=True, ground=True, hands_outside=True)
    assert result.contacts and len(calls) == 1


def test_the_manual_lists_the_stages_of_auto_in_their_order():
    manual = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    rows = re.findall(r"^\| `([^`]+)` \| (Rigs|Joints|Both) \|", manual, re.MULTILINE)
    for pipeline, other in ((auto.RIG_PIPELINE, "Joints"), (auto.POINT_PIPELINE, "Rigs")):
        assert [name for name, clips in rows if clips != other] == pipeline.names
