from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mocap_recovery.core.clips import animated, loops
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from support import seeds, standing, turned, walk

FADE_FRAMES = int(loops.SEAM_SECONDS * 30)


def there_and_back(frames=41):
    """The walk played forwards and then backwards, so that every channel ends where it began."""
    return walk(2).take(np.minimum(np.arange(frames), np.arange(frames)[::-1]))


def disturbed(motion, rng):
    """As a repair might leave it: every sample is a little off."""
    errors = rng.normal(0, 0.02, (2, *motion.translations.shape))
    return replace(
        motion,
        rotations=rotations.multiply(motion.rotations, rotations.from_vector(errors[0])),
        translations=motion.translations + errors[1],
    )


def seam_angles(motion):
    return rotations.angle(motion.rotations[0], motion.rotations[-1])


def opened(motion, bones):
    for bone in bones:
        motion = turned(motion, motion.names[bone], -1, [5, 0, 0])
    return motion


def test_a_channel_closes_within_the_tolerance_but_not_across_a_gap():
    assert loops.closes(np.radians([0, 0.29, 0.31, np.nan])).tolist() == [True, True, False, False]


@pytest.mark.parametrize(("closed", "total", "expected"), [(0, 0, True), (9, 10, True), (8, 10, False), (0, 1, False)])
def test_a_loop_closes_in_most_of_its_channels(closed, total, expected):
    assert loops.is_loop(np.arange(total) < closed) is expected


@given(seeds)
def test_the_signs_of_quaternions_do_not_open_a_loop(rng):
    loop = there_and_back()
    signs = rng.choice([-1, 1], (*loop.missing.shape, 1))
    assert loops.looping_bones(replace(loop, rotations=loop.rotations * signs)).all()


def test_one_open_bone_leaves_a_loop_and_many_do_not():
    loop = there_and_back()
    rotating = animated.rotating_bones(loop)
    assert np.flatnonzero(~loops.looping_bones(opened(loop, rotating[:1]))).tolist() == [rotating[0]]
    assert not loops.looping_bones(opened(loop, rotating[::2])).any()


def test_still_bones_do_not_make_a_loop_and_unseen_ones_do_not_break_one():
    assert not loops.looping_bones(opened(standing(20), [3])).any()
    unseen = np.arange(21) >= 10
    assert np.array_equal(loops.looping_bones(there_and_back().without(unseen[None])), ~unseen)


def test_the_repair_of_a_take_that_is_no_loop_is_left_alone():
    source = walk(2).take(slice(23))
    repaired = disturbed(source, np.random.default_rng(0))
    assert loops.keep_closed(source, repaired) is repaired


def test_a_repair_that_changed_nothing_keeps_its_very_bits():
    source = turned(there_and_back(), "Head", -1, [0.2, 0, 0])
    closed = loops.keep_closed(source, source)
    assert all(np.array_equal(*pair) for pair in zip(closed.values, source.values))


@given(seeds, st.integers(8, 60))
def test_a_repaired_loop_closes_as_its_source_does_and_changes_only_near_its_ends(rng, frames):
    source = turned(there_and_back(frames), "Head", -1, [0.2, 0, 0])
    repaired = disturbed(source, rng)
    untouched = [np.copy(values) for values in repaired.values]
    closed = loops.keep_closed(source, repaired)
    assert np.allclose(seam_angles(closed), seam_angles(source), atol=1e-9)
    assert np.allclose(closed.translations[0], closed.translations[-1])
    assert np.allclose(norm(closed.rotations), 1)
    assert (rotations.angle(closed.rotations, repaired.rotations) <= seam_angles(repaired) / 2 + 0.01).all()
    for after, given_values, before in zip(closed.values, repaired.values, untouched):
        assert np.array_equal(given_values, before)
        assert np.array_equal(after[FADE_FRAMES:-FADE_FRAMES], before[FADE_FRAMES:-FADE_FRAMES])


def test_an_open_bone_and_the_travel_of_a_cycle_stay_as_they_were_repaired():
    source = opened(there_and_back(), [4])
    source.translations[:, 0, 2] = np.linspace(0, 3, len(source))
    repaired = disturbed(source, np.random.default_rng(0))
    closed = loops.keep_closed(source, repaired)
    assert np.array_equal(closed.rotations[:, 4], repaired.rotations[:, 4])
    assert np.array_equal(closed.translations[:, 0, 2], repaired.translations[:, 0, 2])
    assert np.allclose(closed.translations[0, 0, :2], closed.translations[-1, 0, :2])


@pytest.mark.parametrize("frame", [0, -1])
@pytest.mark.parametrize("channel", ["rotations", "translations"])
@pytest.mark.parametrize("clip", ["source", "repaired"])
def test_a_gap_at_the_seam_does_not_spread(clip, channel, frame):
    clips = {"source": there_and_back(), "repaired": disturbed(there_and_back(), np.random.default_rng(0))}
    getattr(clips[clip], channel)[frame, 0] = np.nan
    assert np.array_equal(loops.keep_closed(**clips).missing, clips["repaired"].missing)
