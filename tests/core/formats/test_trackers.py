"""What particular trackers and generators write."""

import re

import numpy as np
import pytest

from mocap_recovery.core import RecoveryError, formats
from mocap_recovery.core.formats import humanml
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import norm
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.skeleton.character import Character
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from support import cleaned_file, walk
from tracked_bodies import tracked

SPIKE = (20, 5)  # a frame and a joint


def with_spike(positions):
    spiked = positions.copy()
    spiked[SPIKE] += 0.4
    return spiked


def only_clip(path):
    (clip,) = formats.load(path).clips.values()
    return clip


@pytest.mark.parametrize("form", ["Recording {}", "{} saved", "now recording {}"])
def test_stray_words_are_passed_over_and_kept(tmp_path, form):
    truth = tracked("MediaPipe limbs", walk(2))
    rows = [" ".join(f"{value:.5f}" for value in row.ravel()) for row in with_spike(truth)]
    lines = [form.format(row) if 15 < frame < 25 else row for frame, row in enumerate(rows)]
    (source := tmp_path / "kpts_3d.dat").write_text(" \n".join(lines))
    assert np.allclose(only_clip(source).positions, with_spike(truth), atol=1e-5)
    assert "in 9 rows" in formats.load(source).warnings[-1]
    target = cleaned_file(source)
    assert norm(only_clip(target).positions - truth).max() < 0.02
    assert target.read_text().count(form.replace("{}", "").strip()) == 9


def test_a_word_in_a_numbers_place_is_an_error(tmp_path):
    rows = [["1.5", "2", str(frame)] * 3 for frame in range(20)]
    rows[7][4] = "lost"
    (tmp_path / "a.txt").write_text("\n".join(map(" ".join, rows)))
    with pytest.raises(RecoveryError, match=r"line 8.*'lost'"):
        formats.load(tmp_path / "a.txt")


@pytest.mark.parametrize("batch", [(), (1,)])
def test_kimodos_positions_are_cleaned_and_the_rest_is_kept(tmp_path, batch):
    truth = tracked("SOMA 30", walk(2))
    joints = with_spike(truth).astype(np.float32).reshape(*batch, *truth.shape)
    np.savez(source := tmp_path / "in.npz", posed_joints=joints, global_rot_mats=np.ones((60, 30, 3, 3)))
    with np.load(cleaned_file(source)) as cleaned:
        assert cleaned["posed_joints"].shape == joints.shape and cleaned["posed_joints"].dtype == np.float32
        assert norm(cleaned["posed_joints"] - truth).max() < 0.02 and cleaned["global_rot_mats"].all()


def humanml_features(positions, headings):
    """The first 67 of HumanML3D's columns as its paper defines them, for a body turned by `headings` about Y."""
    features = np.full((len(positions), humanml.COLUMNS), 0.5)
    to_local = rotations.from_vector(np.outer(-headings, [0, 1, 0]))
    features[:-1, 0] = -np.diff(headings) / 2
    features[:-1, 1:3] = rotations.rotate(to_local[1:], np.diff(positions[:, 0], axis=0))[:, ::2]
    features[:, 3] = positions[:, 0, 1]
    local = rotations.rotate(to_local[:, None], positions[:, 1:] - positions[:, :1] * [1, 0, 1])
    features[:, 4:67] = local.reshape(len(positions), -1)
    return features


def test_humanml3ds_features_are_read_and_written_back(tmp_path):
    straight = tracked("SMPL 22", walk(3, 20))
    headings = np.linspace(0, 2, len(straight))
    truth = rotations.rotate(rotations.from_vector(np.outer(headings, [0, 1, 0]))[:, None], straight)
    np.save(source := tmp_path / "in.npy", features := humanml_features(with_spike(truth), headings))
    assert only_clip(source).fps == 20 and np.allclose(only_clip(source).positions, with_spike(truth))
    target = cleaned_file(source)
    assert norm(only_clip(target).positions - truth).max() < 0.04
    assert np.array_equal(np.load(target)[:15], features[:15]) and (np.load(target)[:, 67:193] == 0.5).all()


def test_a_real_humanml3d_file_agrees_with_its_own_velocities(data):
    features = np.load(data / "cases" / "trackers" / "humanml.npy")
    rewritten = humanml.with_positions(features, humanml.joint_positions(features), np.ones((len(features), 22), bool))
    assert (
        np.abs(rewritten - features)[:, humanml.VELOCITIES].mean()
        < 0.01 * np.abs(features[:, humanml.VELOCITIES]).mean()
    )


@pytest.mark.parametrize("layout", ["SMPL 22", "SMPL 24"])
def test_smpls_joints_have_feet(tmp_path, layout):
    np.save(tmp_path / "in.npy", tracked(layout))
    points, note = point_bones.with_bones(only_clip(tmp_path / "in.npy"))
    assert layout in note and points.names[Character.of(points).roles["left_toe"]] == "left_foot"


@pytest.mark.parametrize("layout", ["Holistic 543", "FreeMoCap 543"])
@pytest.mark.parametrize("unseen", ["face_", "left_(thumb|index|middle|ring|pinky|hand)_", "nothing"])
def test_the_order_of_face_and_hands_is_told_with_either_unseen(tmp_path, layout, unseen):
    positions = tracked(layout, walk(1))
    positions[:, [bool(re.match(unseen, name)) for name in LAYOUTS[layout].names]] = np.nan
    np.save(tmp_path / "in.npy", positions)
    assert layout in point_bones.with_bones(only_clip(tmp_path / "in.npy"))[1]


def test_joints_that_a_layout_names_can_still_be_marked_by_their_numbers(tmp_path):
    spiked = with_spike(tracked("SMPL 22", walk(2)))
    np.save(source := tmp_path / "in.npy", spiked)
    for mark in ("5:18-22", "right_knee:18-22", "5"):
        assert np.array_equal(np.load(cleaned_file(source, "--protect", mark))[SPIKE], spiked[SPIKE])


def test_the_real_hand_is_read_through_its_stray_text(data):
    points, note = point_bones.with_bones(only_clip(data / "cases" / "trackers" / "hand_kpts_3d.dat"))
    assert points.positions.shape == (331, 21, 3) and "MediaPipe hand" in note
    assert points.positions[77, 0, 0] == pytest.approx(-5.256109649) and points.missing[0].all()
