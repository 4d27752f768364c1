"""Self-collision: hands that pass through the trunk or a thigh."""

import json
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import swaps_and_limits
from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.formats import bvh
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.job import FAULT_NAMES
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.steps import finish
from sample_data import make
from support import cleaned_file, points, standing, walk

HAND = walk().names.index("LeftHand")


def reaching_into(bone, frames=120):
    """A motion whose left hand goes into the middle of a bone and back, and that middle's positions."""
    motion, index = standing(frames), walk().names.index
    seen = points(motion)[0]
    inside = seen[:, [index(bone), index(bone) + 1]].mean(axis=1)
    target = seen[:, HAND] + np.exp(-(((np.arange(frames) - frames / 2) / 20) ** 2))[:, None] * (inside - seen[:, HAND])
    for _ in range(20):
        for part in ("LeftForeArm", "LeftArm"):
            motion = finish(look_at.aim_bones(motion, {index(part): [(HAND, target)]}))
    return motion, inside


@pytest.mark.parametrize("bone", ["Spine", "LeftUpLeg"])
def test_a_penetration_is_listed_and_only_pushed_out_if_asked(bone):
    motion, inside = reaching_into(bone)
    noted, pushed = (recover_motion(motion, sensitivity=0.1, smoothing=0, hands_outside=on) for on in (False, True))
    assert not noted.notes and not noted.changed.any() and not noted.faults
    (fault,) = pushed.faults
    assert noted.remaining == [fault] and not pushed.remaining
    assert np.allclose(points(noted.proposed)[0], pushed.positions)
    assert (fault.kind, fault.bone) == ("collision", "LeftHand") and norm(
        pushed.positions[:, HAND] - inside
    ).min() > 0.04
    pushed.changed[fault.where(motion.names)] = False
    assert not pushed.changed.any()
    assert norm(np.diff(pushed.positions[:, HAND], 2, axis=0)).max() < 0.006
    assert not recover_motion(pushed.motion, sensitivity=0.1, smoothing=0).remaining


@pytest.mark.parametrize("hands_outside", [False, True])
def test_a_penetration_of_a_locked_arm_is_listed_without_a_repair(hands_outside):
    motion, _ = reaching_into("Spine")
    stiff = replace(motion, locked=np.outer(np.isin(motion.names, ["LeftArm", "LeftForeArm"]), [True, False]))
    result = recover_motion(stiff, sensitivity=0.1, smoothing=0, hands_outside=hands_outside)
    assert [(fault.kind, fault.bone, fault.has_repair) for fault in result.remaining] == [
        ("collision", "LeftHand", False)
    ]
    assert not result.changed.any()


def test_a_bone_that_was_never_seen_does_not_spoil_the_proposed_push():
    motion, inside = reaching_into("Spine")
    result = recover_motion(motion, method="low-rank", missing=["RightToeBase", "Head"])
    assert norm(points(result.proposed)[0][:, HAND] - inside).min() > 0.04


def test_on_joints_the_bones_keep_their_lengths():
    motion, inside = reaching_into("Spine")
    seen, parents = points(motion)
    pushed = recover_positions(seen, parents, fps=30, sensitivity=0.1, smoothing=0, hands_outside=True).positions
    assert norm(pushed[:, HAND] - inside).min() > 0.06
    assert np.ptp(norm(pushed - pushed[:, parents])[:, 1:], axis=0).max() < 1e-6


def test_a_walk_has_no_collision_and_what_is_no_human_says_so():
    result = recover_motion(walk(), hands_outside=True)
    assert not result.notes and not result.remaining and not result.changed.any()
    seen = points(walk())[0][:, :5]
    assert "Hands not pushed out" in recover_positions(seen, np.arange(5) - 1, fps=30, hands_outside=True).notes[0]


def test_the_report_shows_every_kind_of_fault(tmp_path):
    motion = swaps_and_limits.with_swapped_rotations(
        reaching_into("Spine")[0], swaps_and_limits.LEG_BONES, np.arange(120) // 20 == 1
    )
    source = make.walk(4, 30)
    bvh.write(tmp_path / "take.bvh", bvh.with_motion(source, motion))
    cleaned_file(tmp_path / "take.bvh", "--hands-outside", "--report", tmp_path / "report.html")
    (take,) = json.loads((tmp_path / "report.json").read_text())["files"][0]["takes"]
    assert {fault["kind"] for fault in take["faults"]} >= {"swap", "collision"}
    with_bars = [name for kind, name in FAULT_NAMES.items() if kind != "depth"]  # which covers the whole take
    assert all(name in (tmp_path / "report.html").read_text() for name in with_bars)
