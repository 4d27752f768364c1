import numpy as np
import pytest

from benchmarks import damage
from mocap_recovery.core import recover_motion, recover_positions
from support import LOW_RANK, points, spoiled, turned, walk

PUBLISHED = (*LOW_RANK, "poselet", "latent")


def listed(result):
    found = np.zeros_like(result.changed)
    for fault in result.faults:
        found[fault.where(result.clip.names)] = True
    return found


@pytest.mark.parametrize("method", PUBLISHED)
def test_every_change_to_a_rig_is_listed(method):
    damaged = spoiled(walk(3), "mixed")
    damaged.rotations[20:50, damaged.names.index("LeftLeg")] = damaged.translations[60:63, 0] = np.nan
    result = recover_motion(damaged, method=method)
    assert result.changed.any() and listed(result)[result.changed].all()


@pytest.mark.parametrize("method", PUBLISHED)
def test_every_change_to_joints_is_listed(method):
    motion = walk(3)
    truth, parents = points(motion)
    damaged = damage.scatter(truth, 0.03, np.random.default_rng(0))
    damaged[20:50, motion.names.index("LeftLeg")] = damaged[60:63, -1] = np.nan
    result = recover_positions(damaged, parents, fps=30, method=method)
    assert result.changed.any() and listed(result)[result.changed].all()


@pytest.mark.parametrize("method", [*LOW_RANK, "poselet"])
def test_a_spike_among_jitter_is_listed_first_and_on_its_own(method):
    result = recover_motion(turned(spoiled(walk(3), "jitter"), "LeftUpLeg", 40, (60, 0, 0)), method=method)
    worst = result.faults[0]
    assert (worst.kind, worst.bone, worst.start, worst.end) == ("spike", "LeftUpLeg", 40, 40)
    assert "LeftUpLeg" in {fault.bone for fault in result.faults if fault.kind == "jitter"} & set(result.jitter)
