"""People in one table who trade tracks are swapped back, and those who only come close are not."""

import json
from dataclasses import replace

import numpy as np
import pytest

from mocap_recovery.core import formats
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.detect.identity_swaps import find_identity_swaps
from mocap_recovery.core.job import Hints
from tests.support import cleaned_file, walk

FRAMES = 180


def people(count=2, noise=0.0, apart=1.0):
    """(people, frames, joints, 3): they walk side by side, out of step."""
    positions = kinematics.joint_positions(walk(8))
    tracks = []
    for person in range(count):
        own = positions[11 * person :][:FRAMES]
        tracks.append(own - own[0, 0] * [1, 0, 1] + [apart * person, 0, 0])
    return np.random.default_rng(0).normal(tracks, noise).round(4)


def traded(tracks, start, stop, order=(1, 0)):
    tracks = tracks.copy()
    tracks[:, start:stop] = tracks[list(order), start:stop]
    return tracks


def swapped_back(tracks):
    """The tracks, and for each its listed stretches. Time reversed, the result must be the same."""

    def run(tracks):
        body = kinematics.points_of(walk())
        clips = {str(index): replace(body, positions=track) for index, track in enumerate(tracks)}
        stamps = dict.fromkeys(clips, np.arange(float(tracks.shape[1])))
        swaps = find_identity_swaps(clips, stamps, dict.fromkeys(clips, Hints()))
        mended = np.array([swaps[name].clip.positions if name in swaps else clips[name].positions for name in clips])
        return mended, [[(fault.start, fault.end) for fault in each.faults] for each in swaps.values()]

    mended, stretches = run(tracks)
    np.testing.assert_array_equal(run(tracks[:, ::-1])[0][:, ::-1], mended)
    return mended, stretches


@pytest.mark.parametrize(("noise", "apart"), [(0, 0.3), (0, 3), (0.01, 0.5), (0.04, 1)])
@pytest.mark.parametrize(("start", "stop"), [(60, 120), (50, 51), (50, 53), (130, 180), (0, 40), (1, 70)])
def test_a_swap_is_undone_exactly(start, stop, noise, apart):
    truth = people(2, noise, apart)
    mended, stretches = swapped_back(traded(truth, start, stop))
    np.testing.assert_array_equal(mended, truth)
    assert stretches == [[(start, stop - 1)]] * 2


def test_a_swap_in_the_very_middle_leaves_each_person_in_one_track():
    truth = people()
    mended, _ = swapped_back(traded(truth, 90, 180))
    assert np.array_equal(mended, truth) or np.array_equal(mended, truth[::-1])


def test_three_people_go_round_and_two_of_them_trade_again():
    truth = people(3, 0.01)
    seen = traded(traded(truth, 30, 70, (1, 2, 0)), 55, 100, (0, 2, 1))
    np.testing.assert_array_equal(swapped_back(seen)[0], truth)


@pytest.mark.parametrize(
    "gaps", [[(0, 55, 66)], [(0, 52, 60), (1, 60, 64)], [(0, 57, 62), (1, 57, 62)], [(1, 50, 125)]]
)
def test_gaps_near_the_swap_go_with_their_person(gaps):
    truth = people(2, 0.005, 1.5)
    truth[np.random.default_rng(1).random(truth.shape[:3]) < 0.1] = np.nan
    for person, start, stop in gaps:
        truth[person, start:stop] = np.nan
    np.testing.assert_array_equal(swapped_back(traded(truth, 60, 120))[0], truth)


@pytest.mark.parametrize("noise", [0, 0.01, 0.05])
@pytest.mark.parametrize("meeting", ["pass through", "embrace", "change places unseen", "scene cut", "glitches"])
def test_people_who_keep_their_tracks_stay(meeting, noise):
    tracks, time = people(2, noise), np.linspace(0, 1, FRAMES)[:, None]
    if meeting == "pass through":
        tracks[1, ..., 0] -= 2 * time
    elif meeting == "embrace":
        tracks[1, ..., 0] -= 0.9 * np.minimum(1, 2 * np.sin(np.pi * time))
        tracks[np.random.default_rng(1).random(tracks.shape[:2]) < 0.2] = np.nan
    elif meeting == "change places unseen":
        tracks[:, 90:, :, 0] += [[[1]], [[-1]]]
        tracks[:, 75:105] = np.nan
    elif meeting == "scene cut":
        tracks[:, 90:] += [1, 0, 2]
    else:
        tracks[0, 50:60] = tracks[1, 50:60]
        tracks[1, 100] += 1
    assert swapped_back(tracks)[1] == []


def table(path, tracks, spans=((0, FRAMES), (0, FRAMES))):
    """A row for each person on each frame of their span."""
    names = kinematics.points_of(walk()).names
    lines = [",".join(["frame", "person", *(f"{name}_{axis}" for name in names for axis in "xyz")])]
    for frame in range(FRAMES):
        for person, (start, stop) in enumerate(spans):
            if start <= frame < stop:
                lines.append(",".join([str(frame), str(person), *map(str, tracks[person, frame].ravel())]))
    path.write_text("\n".join(lines) + "\n")
    return path


def positions(path):
    return np.concatenate([clip.positions for clip in formats.load(path).clips.values()])


def cleaned(source, *flags):
    """The positions, and the report's takes."""
    report = source.with_suffix(".json")
    target = cleaned_file(source, "--report", report, *flags)
    return positions(target), json.loads(report.read_text())["files"][0]["takes"]


def test_a_table_is_swapped_back_and_says_so_though_one_person_comes_late(tmp_path):
    truth, spans = people(), ((0, FRAMES), (20, 170))
    mended, takes = cleaned(table(tmp_path / "two.csv", traded(truth, 60, 120), spans))
    np.testing.assert_array_equal(mended, cleaned(table(tmp_path / "truth.csv", truth, spans))[0])
    listed = [[(each["start"], each["end"]) for each in take["faults"] if each["kind"] == "identity"] for take in takes]
    assert listed == [[(60, 119)], [(40, 99)]]


def test_people_named_in_the_columns_are_swapped_back(tmp_path):
    truth, names = people(), kinematics.points_of(walk()).names

    def wide(name, tracks):
        header = ",".join(f"{who}:{joint}_{axis}" for who in ("Ann", "Robert") for joint in names for axis in "xyz")
        np.savetxt(tmp_path / name, np.hstack(tracks).reshape(FRAMES, -1), "%.4f", ",", header=header, comments="")
        return tmp_path / name

    np.testing.assert_array_equal(cleaned(wide("a.csv", traded(truth, 60, 120)))[0], cleaned(wide("b.csv", truth))[0])


def test_a_swap_of_protected_frames_is_only_listed(tmp_path):
    source = table(tmp_path / "two.csv", traded(people(), 60, 120))
    mended, takes = cleaned(source, "--protect", "70-80")
    np.testing.assert_array_equal(mended[70:81], positions(source)[70:81])
    assert all("1 identity swap left to check" in take["summary"] for take in takes)


def test_a_swap_is_only_listed_if_the_rows_cannot_hold_its_repair(tmp_path):
    _, takes = cleaned(table(tmp_path / "two.csv", traded(people(), 90, FRAMES), ((0, 150), (20, FRAMES))))
    assert all("1 identity swap left to check" in take["summary"] for take in takes)
