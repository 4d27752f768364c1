"""Bones that slowly stretch are restored, links that really flex stay, and what cannot be told is listed."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

from benchmarks.measures import mean_error_mm
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.job import Hints
from mocap_recovery.core.maths import tree
from mocap_recovery.core.recover import recover
from mocap_recovery.core.settings import Settings
from mocap_recovery.core.steps import finish
from tests.skeletons import as_tracked
from tests.support import walk

METHODS = pytest.mark.parametrize("method", ["auto", "isometric", "spatiotemporal"])


def walker(fps=30):
    """The walk on a swaying deck, since a foot that is planted exactly would look lost once it crept."""
    points, time = kinematics.points_of(walk(6, fps)), np.arange(6 * fps)[:, None, None] / fps
    return replace(points, positions=points.positions + 0.03 * np.sin(time * [3, 4, 5]))


def wander(points, size, seconds=0.4, columns=None):
    """(frames, columns, 1): slow noise with this standard deviation, by default for each joint."""
    noise = np.random.default_rng(0).normal(size=(3 * len(points), columns or len(points.names), 1))
    noise = gaussian_filter1d(noise, seconds * points.fps, axis=0)[len(points) : -len(points)]
    return size * (noise - np.median(noise, axis=0)) / noise.std(axis=0)


def stretched(points, strain):
    bones = (points.positions - points.positions[:, points.parents]) * (1 + strain)
    positions = points.positions.copy()
    for joint in tree.top_down(points.parents):
        if points.parents[joint] >= 0:
            positions[:, joint] = positions[:, points.parents[joint]] + bones[:, joint]
    return replace(points, positions=positions)


def lengths(points):
    return np.linalg.norm(points.positions - points.positions[:, points.parents], axis=2)


def variation(points):
    """(bones,): one of no length must keep to 0.1 mm."""
    bones = lengths(points)[:, points.parents >= 0]
    return bones.std(axis=0) / np.maximum(bones.mean(axis=0), 0.005)


def cleaned(points, **settings):
    return finish(recover(points, Settings(**settings), Hints()))


def kinds(faults):
    return [fault.kind for fault in faults if fault.kind != "jitter"]


@METHODS
@pytest.mark.parametrize(
    ("size", "seconds", "columns", "fps"),
    [(0.02, 0.4, None, 30), (0.08, 0.15, None, 24), (0.08, 0.5, None, 120), (0.15, 1, None, 30), (0.08, 0.4, 1, 60)],
)
def test_wandering_lengths_are_restored_and_listed(method, size, seconds, columns, fps):
    truth = walker(fps)
    seen = stretched(truth, wander(truth, size, seconds, columns))
    result = cleaned(seen, method=method)
    assert variation(result.clip).max() < min(0.02, size / 5)
    assert mean_error_mm(result.positions, truth.positions) < 0.9 * mean_error_mm(seen.positions, truth.positions)
    assert kinds(result.faults) == ["stretch"] and not result.remaining


@pytest.mark.parametrize("tracker", ["MediaPipe", "Kinect v2"])
def test_a_trackers_layout_is_restored_alike_in_either_direction_and_only_once(tracker):
    truth = as_tracked(walk(), tracker)
    seen = stretched(truth, wander(truth, 0.08))
    result = cleaned(seen)
    assert variation(result.clip).max() < 0.02
    assert mean_error_mm(cleaned(seen.take(slice(None, None, -1))).positions[::-1], result.positions) < 0.1
    assert mean_error_mm(cleaned(result.clip).positions, result.positions) < 0.1


@pytest.mark.parametrize("noise", [0, 0.003])
@pytest.mark.parametrize("method", ["isometric", "spatiotemporal"])
def test_more_stiffness_holds_lengths_more_firmly(method, noise):
    seen = stretched(walker(), wander(walker(), 0.08))
    seen = replace(seen, positions=np.random.default_rng(1).normal(seen.positions, noise))
    left = [variation(cleaned(seen, method=method, bone_weight=weight).clip).mean() for weight in (0, 0.1, 1, 10)]
    assert left[0] > 0.075 and all(firmer < softer / 2 for softer, firmer in zip(left, left[1:]))


def test_low_rank_has_no_term_for_lengths():
    seen = stretched(walker(), wander(walker(), 0.08))
    assert variation(cleaned(seen, method="low-rank").clip).mean() > 0.075


def test_only_the_frames_that_stretch_change():
    truth, envelope = walker(), np.zeros((180, 1, 1))
    envelope[60:120, 0, 0] = np.hanning(60)
    result = cleaned(stretched(truth, 0.1 * envelope))
    (fault,) = result.faults
    assert 60 <= fault.start < 66 and 114 < fault.end < 120
    assert not result.changed[:60].any() and not result.changed[120:].any()


@METHODS
def test_one_bone_is_restored_if_its_length_is_given_and_else_listed(method):
    truth = walker()
    hand = truth.names.index("LeftHand")
    seen = stretched(truth, wander(truth, 0.08) * (np.arange(len(truth.names)) == hand)[:, None])
    given = cleaned(replace(seen, bone_lengths=lengths(truth)[0]), method=method)
    assert variation(given.clip).max() < 0.01

    result = cleaned(seen, method=method)
    assert variation(result.clip).max() > 0.07
    assert [(fault.kind, fault.bone, fault.has_repair) for fault in result.remaining] == [("stretch", "LeftHand", True)]
    assert lengths(result.proposed)[:, hand].std() < 0.01 * lengths(truth)[0, hand]


def with_flexing(points, names, size):
    return stretched(points, wander(points, size) * np.isin(points.names, names)[:, None])


@METHODS
def test_a_spine_and_shoulders_that_flex_stay(method):
    truth = with_flexing(walker(), ["Spine", "Chest", "Neck", "LeftArm", "RightArm"], 0.05)
    result = cleaned(truth, method=method)
    assert mean_error_mm(result.positions, truth.positions) < (1e-9 if method == "auto" else 0.5)
    assert not kinds(result.faults) and not result.remaining


def test_a_link_that_varies_far_more_than_the_wandering_ones_is_only_listed():
    truth = with_flexing(walker(), ["Chest"], 0.25)
    result = cleaned(stretched(truth, wander(truth, 0.03, seconds=0.2)))
    assert np.sort(variation(result.clip))[-2] < 0.001 and variation(result.clip).max() > 0.15
    assert [fault.bone for fault in result.remaining] == ["Chest"]


def test_skin_that_slides_stays():
    truth = stretched(walker(), wander(walker(), np.linspace(0.004, 0.02, len(walker().names))[:, None]))
    result = cleaned(truth)
    assert not result.changed.any() and not result.remaining


@pytest.mark.parametrize("size", [0.02, 0.08])
def test_inferred_links_are_only_listed(size):
    seen = replace(stretched(walker(), wander(walker(), size)), inferred=True)
    result = cleaned(seen)
    assert not result.changed.any() and kinds(result.remaining) == ["stretch"]
    assert variation(result.proposed).max() < 0.001


@pytest.mark.parametrize(("size", "is_mended"), [(0.018, False), (0.08, True)])
def test_a_body_that_is_no_person_needs_more_proof(size, is_mended):
    time, joints = np.arange(180)[:, None] / 30, np.arange(12)
    angles = 0.5 * np.sin(2 * time - joints / 2)
    spine = 0.2 * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=-1).cumsum(axis=1)
    snake = Points(tuple(map(str, joints)), joints - 1, 30, spine)
    result = cleaned(stretched(snake, wander(snake, size)))
    assert (kinds(result.faults), kinds(result.remaining)) == ((["stretch"], []) if is_mended else ([], ["stretch"]))
