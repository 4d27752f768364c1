"""Key reduction on skeletons of any shape, played back by scipy."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from scipy.interpolate import BPoly, make_interp_spline
from scipy.ndimage import gaussian_filter1d

from mocap_recovery.core import Motion, Skeleton
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.keyed import ARRIVING, LEAVING, KeyedTake, Track
from mocap_recovery.core.edit import reduction
from mocap_recovery.core.edit.reduction import driver
from mocap_recovery.core.edit.reduction.body_scale import measure_body_scale
from mocap_recovery.core.maths import euler, rotations
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.steps import finish
from support import seeds


def creature(rng, frames, bones=6):
    """Smooth Euler curves with a little noise, on a random tree."""
    parents = np.array([-1, *(rng.integers(bone) for bone in range(1, bones))])
    tips = rng.normal(0, 0.1, (bones, 3)) * ~np.isin(np.arange(bones), parents)[:, None]
    skeleton = Skeleton(
        tuple("abcdefgh"[:bones]), parents, rng.normal(0, 0.2, (bones, 3)), unit(rng.normal(size=(bones, 4))), tips
    )
    angles = gaussian_filter1d(rng.normal(0, 2, (bones, frames, 3)), 6, axis=1) + rng.normal(
        0, 3e-4, (bones, frames, 3)
    )
    return skeleton, angles


def keyed_of(skeleton, angles):
    """A take with a linear Euler track for each bone, from `angles` (bones, frames, 3)."""
    frames, decode = np.arange(angles.shape[1], dtype=float), partial(euler.to_quaternions, order="XYZ")

    def pose(times, values):
        return Motion(skeleton, 30, decode(np.stack(values, axis=1)), np.zeros((len(times), len(values), 3)))

    tracks = [
        Track(bone, 0, frames, own.size, make_interp_spline(frames, own, k=1), decode)
        for bone, own in enumerate(angles)
    ]
    return KeyedTake(pose(frames, angles), frames, tracks, pose)


def player(spline):
    """The spline as a function of time."""
    thirds, values = np.diff(spline.times)[:, None] / 3, spline.values
    inner = values[:-1] + thirds * spline.slopes[:-1, 1], values[1:] - thirds * spline.slopes[1:, 0]
    return BPoly(np.array([values[:-1], *inner, values[1:]]), spline.times)


def millimetres(keyed, found):
    """The farthest that a reduction moves any joint, on seven samples a frame."""
    times = np.linspace(0, keyed.frames[-1], 7 * len(keyed.frames))
    scale = measure_body_scale(keyed.motion)
    players = [player(found.splines[n]) if n in found.splines else t.at for n, t in enumerate(keyed.tracks)]
    before, after = (
        kinematics.joint_positions(keyed.pose(times, [at(times) for at in each]))
        for each in ([track.at for track in keyed.tracks], players)
    )
    return norm(after - before).max() * scale.millimetres / scale.size


@settings(max_examples=15)
@given(seeds)
def test_the_tolerance_holds_and_protected_frames_are_exact(rng):
    skeleton, angles = creature(rng, int(rng.integers(2, 90)))
    keyed, tolerance = keyed_of(skeleton, angles), rng.uniform(1, 30)
    protected = gaussian_filter1d(rng.normal(size=angles.shape[1::-1]), 4, axis=0) > 0.3
    found = finish(reduction.reduce(keyed, tolerance, protected))
    assert millimetres(keyed, found) <= 1.01 * found.millimetres + 1e-6 and found.millimetres <= tolerance
    for bone, spline in found.splines.items():
        frames = np.union1d(np.flatnonzero(protected[:, bone]), keyed.frames[[0, -1]].astype(int))
        assert np.allclose(spline.values[np.isin(spline.times, frames)], angles[bone, frames], rtol=0, atol=1e-12)
        assert len(spline.times) < len(keyed.frames)


def test_segments_meet_without_a_corner(monkeypatch):
    monkeypatch.setattr(driver, "BATCH_SAMPLES", 1)
    keyed = keyed_of(*creature(np.random.default_rng(0), 3 * driver.MIN_SEGMENT_FRAMES + 1))
    found = finish(reduction.reduce(keyed, 15))
    assert len(found.splines) == 6 and millimetres(keyed, found) <= 15
    for spline in found.splines.values():
        seams = np.isin(spline.times, driver.MIN_SEGMENT_FRAMES * np.array([1, 2]))
        assert seams.sum() == 2 and np.allclose(*spline.slopes[seams].swapaxes(0, 1), atol=1e-6)


@pytest.mark.parametrize(("open_bones", "looping"), [([], range(6)), ([5], range(5)), ([3, 4, 5], [])])
def test_only_the_bones_that_close_in_a_loop_end_with_their_first_slope(open_bones, looping):
    skeleton, angles = creature(np.random.default_rng(0), 90)
    seams = angles[:, -1:] - angles[:, :1]
    seams[open_bones] = 0
    keyed = keyed_of(skeleton, angles - seams * np.linspace(0, 1, 90)[:, None])
    splines = finish(reduction.reduce(keyed, 15)).splines
    for bone in range(6):
        slopes = splines[bone].slopes
        assert np.allclose(slopes[0, LEAVING], slopes[-1, ARRIVING], atol=1e-6) == (bone in looping)


def test_noise_that_two_bones_cancel_needs_no_keys():
    rng, counts = np.random.default_rng(0), []
    skeleton = Skeleton(
        ("a", "b", "c"),
        np.array([-1, 0, 1]),
        np.array([[0, 0, 0], [0, 0.02, 0], [0, 0.8, 0]]),
        np.tile(rotations.IDENTITY, (3, 1)),
        np.array([[0, 0, 0], [0, 0, 0], [0, 0.8, 0]]),
    )
    smooth = gaussian_filter1d(rng.normal(0, 1, (3, 90, 3)), 10, axis=1)
    for noise in (0, 0.01):
        own = euler.to_quaternions(smooth, "XYZ")
        tipped = rotations.from_vector(rng.normal(0, noise, (90, 3)))
        own[0], own[1] = rotations.multiply(own[0], tipped), rotations.between(tipped, own[1])
        found = finish(reduction.reduce(keyed_of(skeleton, euler.from_quaternions(own, "XYZ")), 10))
        counts.append([len(found.splines[bone].times) for bone in range(3)])
    assert sum(counts[1]) < 1.5 * sum(counts[0]) < 90


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
def test_a_body_too_large_for_any_number_keeps_its_keys():
    skeleton, angles = creature(np.random.default_rng(0), 30)
    keyed = keyed_of(skeleton, angles)
    flung = replace(
        keyed, pose=lambda *given: replace(one := keyed.pose(*given), translations=one.translations + np.inf)
    )
    assert not finish(reduction.reduce(flung, 5)).splines
