"""The stages of Ground, Rebuild Travel and Lock Feet, each run alone."""

import pickle
from dataclasses import fields, replace

import numpy as np
import pytest

from benchmarks import feet_and_ground as damage
from mocap_recovery.core import Settings, prepare
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.contacts import footing
from mocap_recovery.core.contacts.footing.state import FootingSetup
from mocap_recovery.core.job import Hints
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.steps import finish
from support import assert_advances, squatting, walk


def drifting_walk():
    return damage.drifting(damage.gliding(walk(4)))


def drifting_joints():
    """With noise, which lets IK stretch the bones."""
    points = kinematics.points_of(drifting_walk())
    return replace(points, positions=np.random.default_rng(0).normal(points.positions, 0.001))


def first_draft_and_job(clip):
    settings = Settings(lock_feet=True, ground=True, travel=True)
    job = prepare.job_for(clip, settings, Hints())
    return prepare.first_draft(job, settings), job


def setup_for(draft, job):
    return FootingSetup.for_draft(draft, job, draft.character.limbs())


@pytest.mark.parametrize("make_clip", [drifting_walk, drifting_joints, squatting])
def test_each_stage_runs_alone_and_leaves_its_input_unchanged(make_clip):
    draft, job = first_draft_and_job(make_clip())
    state, setup = draft, setup_for(draft, job)
    for stage in footing.PIPELINE.stages:
        before = pickle.dumps((state, setup))
        outcome = finish(stage.run(state, setup))
        assert pickle.dumps((state, setup)) == before, stage.name
        assert vars(outcome).keys() == {field.name for field in fields(outcome)}, stage.name
        state = outcome

    whole = finish(footing.place_and_lock_feet(draft, job))
    assert not np.array_equal(state.clip.locations, draft.clip.locations)
    assert all(np.array_equal(*pair) for pair in zip(state.clip.values, whole.clip.values))
    assert state.report.notes == whole.report.notes
    assert state.report.contacts == whole.report.contacts


def test_the_stages_advance_without_measuring_the_body_again(monkeypatch):
    draft, job = first_draft_and_job(drifting_walk())
    setup = setup_for(draft, job)
    monkeypatch.setattr(Character, "__init__", lambda *_, **__: pytest.fail("a stage made a Character"))
    assert_advances(footing.PIPELINE.section("contact detection", "report the locks").run(draft, setup))


def test_the_whole_pipeline_advances_and_measures_only_the_posed_body(monkeypatch):
    draft, job = first_draft_and_job(drifting_walk())
    setup, measured, measure = setup_for(draft, job), [], Character.measured

    def recorded(clip):
        measured.append(clip)
        return measure(clip)

    monkeypatch.setattr(Character, "measured", staticmethod(recorded))
    assert_advances(footing.PIPELINE.run(draft, setup))
    assert len(measured) == 1 and measured[0] is not draft.clip
