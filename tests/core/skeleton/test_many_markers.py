"""More points than any one of them is compared with."""

import numpy as np

from benchmarks.markers import simulate_markers
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.filters.curves import position_curves
from mocap_recovery.core.filters.gap_filling import long_gaps
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.skeleton import bone_inference, point_bones
from mocap_recovery.core.steps import finish
from support import walk


def bones_of(points):
    return {frozenset(pair) for pair in enumerate(point_bones.with_bones(points)[0].parents.tolist()) if pair[1] >= 0}


def test_the_nearest_points_give_the_bones_that_all_would(monkeypatch):
    points = simulate_markers(walk(3), 200)
    found = bones_of(points)
    monkeypatch.setattr(bone_inference, "NEIGHBOURS", 200)
    assert len(found) > 150 and len(found ^ bones_of(points)) <= 4


def test_a_gap_is_filled_from_its_own_bones_markers_wherever_they_are_listed():
    rng, (axes, heads) = np.random.default_rng(0), kinematics.world_poses(walk(4))
    bones = np.arange(300) % heads.shape[1]
    truth = heads[:, bones] + np.einsum("tmij,mj->tmi", axes[:, bones], rng.normal(0, 0.05, (300, 3)))
    lost, marker = np.zeros(truth.shape[:2], bool), 210 + walk().names.index("LeftHand")
    lost[40:75, marker] = True
    curves = position_curves(truth, np.full(300, -1), 30)
    curves.bridge(lost)
    bridged = norm(curves.values[..., 1:] - truth)[lost].mean()
    finish(long_gaps.fill_in_place(curves, lost))
    assert norm(curves.values[..., 1:] - truth)[lost].mean() < bridged / 20
    assert np.array_equal(curves.values[~lost][:, 1:], truth[~lost])
