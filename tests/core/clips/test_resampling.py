from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mocap_recovery.core.clips.resampling import motion_at, resample, sample_at
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from support import seeds, walk


@given(seeds, st.integers(1, 30))
def test_linear_samples_agree_with_numpy(rng, frames):
    values = rng.normal(size=(frames, 2, 3))
    times = np.append(rng.uniform(0, frames - 1, 20), [0, frames - 1])
    expected = np.apply_along_axis(lambda curve: np.interp(times, np.arange(frames), curve), 0, values)
    assert np.allclose(sample_at(values, times), expected)


@given(seeds, st.booleans())
def test_whole_times_give_the_frames_themselves(rng, cubic):
    values, times = rng.normal(size=(12, 3)), rng.integers(12, size=20)
    assert np.array_equal(sample_at(values, times, cubic=cubic), values[times])
    assert np.array_equal(sample_at(values, times.astype(float), cubic=cubic), values[times])


@given(seeds, st.integers(4, 30), st.integers(2, 90))
def test_the_spline_follows_a_cubic_exactly(rng, frames, new_frames):
    cubic = np.polynomial.Polynomial(rng.normal(size=4))
    found = resample(cubic(np.linspace(-1, 1, frames)), new_frames, cubic=True)
    assert np.allclose(found, cubic(np.linspace(-1, 1, new_frames)))


@given(seeds, st.integers(1, 30), st.integers(2, 90), st.booleans())
def test_resampling_keeps_the_first_and_the_last_value(rng, frames, new_frames, cubic):
    values = rng.normal(size=(frames, 3))
    found = resample(values, new_frames, cubic=cubic)
    assert found.shape == (new_frames, 3)
    assert np.allclose(found[[0, -1]], values[[0, -1]])


def test_a_gap_reaches_only_the_samples_beside_it():
    values = np.arange(8.0)
    values[4] = np.nan
    times = np.arange(0.5, 7)
    assert times[np.isnan(sample_at(values, times))].tolist() == [3.5, 4.5]
    assert resample(values, len(values)) is values


@given(seeds)
def test_a_motion_turns_the_short_way_between_its_frames_whatever_their_signs(rng):
    truth = walk(1)
    scrambled = replace(truth, rotations=truth.rotations * rng.choice([-1, 1], (*truth.missing.shape, 1)))
    halfway = motion_at(scrambled, np.arange(len(truth) - 1) + 0.5, 30)
    assert np.allclose(norm(halfway.rotations), 1)
    expected = rotations.slerp(truth.rotations[:-1], truth.rotations[1:], 0.5)
    assert rotations.angle(halfway.rotations, expected).max() < 1e-7
    assert np.allclose(halfway.translations, (truth.translations[:-1] + truth.translations[1:]) / 2)


def test_the_spline_is_nearer_than_lines_to_the_frames_that_were_left_out():
    truth = walk(2, 60)
    halved = truth.take(slice(None, None, 2))
    times = np.arange(2 * len(halved) - 1) / 2
    linear, cubic = (
        rotations.angle(motion_at(halved, times, 60, cubic=cubic).rotations, truth.rotations[: len(times)]).mean()
        for cubic in (False, True)
    )
    assert cubic < linear / 2


@pytest.mark.parametrize("scale_frames", [1, 30])
def test_a_motion_takes_the_new_rate_and_the_nearest_frames_keys_and_scales(scale_frames):
    rng = np.random.default_rng(0)
    motion = replace(walk(1), scales=rng.random((scale_frames, 21, 3)), keyed=rng.random((30, 21, 2)) < 0.5)
    found = motion_at(motion, np.array([0.2, 7.7, 29]), 12)
    assert found.fps == 12 and len(found) == 3 and found.skeleton is motion.skeleton
    assert np.array_equal(found.keyed, motion.keyed[[0, 8, 29]])
    assert np.array_equal(found.scales, motion.scales if scale_frames == 1 else motion.scales[[0, 8, 29]])


def test_a_spline_sample_does_not_depend_on_which_others_are_asked_for():
    values, times = np.random.default_rng(0).normal(size=12), np.arange(0.5, 11)
    assert np.allclose(sample_at(values, times[4:7], cubic=True), sample_at(values, times, cubic=True)[4:7])
