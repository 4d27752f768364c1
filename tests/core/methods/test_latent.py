from dataclasses import replace

import numpy as np
import pytest

from benchmarks import measures
from mocap_recovery.core import recover_motion, recover_positions
from mocap_recovery.core.filters.gap_filling import bridging
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import interpolate_gaps
from mocap_recovery.core.skeleton import humanoid
from skeletons import TRACKERS, as_tracked
from support import LEFT_LEG, millimetres, points, walk, without_leg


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
    assert measures.mean_error_mm(mirrored * [1, 1, -1], usual) < 3


def test_a_corrected_mapping_is_used():
    result = recover_motion(without_leg(walk(2)), method="latent", missing=LEFT_LEG, bone_map={"left_toe_end": ""})
    assert "Never seen, so not rebuilt: LeftToeBase" in result.notes


@pytest.mark.parametrize("tracker", TRACKERS)
def test_a_trackers_lost_shin_walks(tracker):
    truth = as_tracked(walk(4), tracker)
    shin = [humanoid.match_roles(truth)[role] for role in ("left_knee", "left_ankle")]
    given = truth.positions.copy()
    given[20:100, shin] = np.nan
    result = recover_positions(given, truth.parents, fps=30, names=truth.names, method="latent")
    bridged = interpolate_gaps(given - given[:, [truth.parents[shin[0]]]]) + given[:, [truth.parents[shin[0]]]]
    share = 0.6 if tracker == "COCO" else 0.4  # which has no toes to tell where the ankle is
    after, before = (measures.mean_error_mm(positions, truth.positions) for positions in (result.positions, bridged))
    assert after < share * before
    assert np.array_equal(result.changed, np.isnan(given[..., 0]))


def test_frames_with_nobody_in_view_are_bridged():
    truth = as_tracked(walk(4), "MediaPipe")
    given = truth.positions.copy()
    given[40:55] = np.nan
    result = recover_positions(given, truth.parents, fps=30, names=truth.names, method="latent")
    assert np.allclose(result.positions, interpolate_gaps(given))


def test_auto_keeps_its_own_fill_for_what_the_prior_lacks():
    truth = as_tracked(walk(8), "Halpe")
    given = truth.positions.copy()
    given[60:150, [heel := truth.names.index("left_heel"), truth.names.index("right_elbow")]] = np.nan
    result = recover_positions(given, truth.parents, fps=30, names=truth.names)
    carried = bridging.bridged_points(replace(truth, positions=given))
    after, before = (measures.mean_error_mm(p.positions[:, heel], truth.positions[:, heel]) for p in (result, carried))
    assert "right_elbow" in result.notes[-1] and after < before / 2
