"""What is left empty in markers and other bare points, and that both it and every fill are listed."""

import json

import numpy as np
import pytest

import c3d_files
import table_files
from mocap_recovery.core import formats, recover_positions
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from support import cleaned_file, points, walk
from table_files import NAMES

TRUTH, PARENTS = points(walk(2))
TRUTH = (TRUTH + 1).round(5)
# Nobody is in view at first, most markers leave early, and one has a gap while they are away.
OUT_OF_VIEW = np.zeros(TRUTH.shape[:2], bool)
OUT_OF_VIEW[:6] = OUT_OF_VIEW[:11, 8] = OUT_OF_VIEW[50:, 5:] = True
GAPS = np.zeros_like(OUT_OF_VIEW)
GAPS[20:23, 8] = GAPS[53:55, 2] = True
SEEN = np.where((OUT_OF_VIEW | GAPS)[..., None], np.nan, TRUTH)
OFF_THE_TRUNK = [7, *range(11, 21), *range(22, 26)]  # the markers that no rigid cluster holds while they are away
MARKER_TABLES = {
    "a.trc": lambda: table_files.trc(values=SEEN),
    "vicon.csv": lambda: table_files.vicon(values=SEEN),
    "motive.csv": lambda: table_files.motive(values=SEEN),
    "qualisys.tsv": lambda: table_files.qualisys(header=False, lead=2, values=SEEN),
}


def cleaned(source, *flags):
    """The output's positions, and the take's entry in the report."""
    report = source.with_name("report.json")
    (clip,) = formats.load(cleaned_file(source, "--report", report, *flags)).clips.values()
    return clip.positions, json.loads(report.read_text())["files"][0]["takes"][0]


def covered(faults, take):
    """(frames, bones): the samples that a report's gaps cover."""
    mask = np.zeros((take["frames"], len(take["bones"])), bool)
    for fault in (fault for fault in faults if fault["kind"] == "missing"):
        mask[fault["start"] : fault["end"] + 1] |= [fault["bone"] in ("", bone) for bone in take["bones"]]
    return mask


def with_ghost(positions, frames):
    """The positions with one more column, which holds a reflection somewhere in the room on these frames."""
    ghost = np.full((len(positions), 1, 3), np.nan)
    ghost[frames, 0] = np.random.default_rng(0).uniform(-9, 9, (len(frames), 3)).astype("f4")
    return np.hstack([positions, ghost])


@pytest.mark.parametrize("name", ["a.c3d", *MARKER_TABLES])
def test_outside_its_first_and_last_samples_a_marker_gains_only_what_a_rigid_cluster_places(tmp_path, name):
    source = tmp_path / name
    if name in MARKER_TABLES:
        source.write_text(MARKER_TABLES[name]())
    else:
        c3d_files.write(source, SEEN, NAMES)
    positions, take = cleaned(source)
    empty = np.isnan(positions[..., 0])
    assert np.array_equal(empty[:, OFF_THE_TRUNK], OUT_OF_VIEW[:, OFF_THE_TRUNK]) and empty[:6].all()
    assert not empty[6:11, 8].any() and np.nanmax(np.abs(positions - TRUTH)) < 0.01
    assert np.array_equal(covered(take["faults"], take), (GAPS | OUT_OF_VIEW) & ~empty)
    assert np.array_equal(covered(take["remaining"], take), empty)
    assert all(fault["guess"] for fault in take["faults"]) and take["severity"] == 0
    assert not any(fault["has_repair"] or fault["guess"] for fault in take["remaining"])


def test_the_user_may_ask_for_more(tmp_path):
    source = c3d_files.write(tmp_path / "a.c3d", SEEN, NAMES)
    was_empty = np.isnan(cleaned(source)[0][..., 0])
    positions, take = cleaned(source, "--bad", "a12:50-52")
    asked = np.zeros_like(GAPS)
    asked[50:53, 12] = True
    assert was_empty[asked].all() and np.array_equal(np.isnan(positions[..., 0]), was_empty & ~asked)
    assert np.array_equal(covered(take["faults"], take), (GAPS | OUT_OF_VIEW) & ~was_empty | asked)
    assert np.abs(positions - TRUTH)[asked].max() < 0.2


@pytest.mark.parametrize("name", ["a.npy", "a.trc"])
def test_a_trackers_joints_are_filled_to_both_ends(tmp_path, name):
    if name == "a.npy":
        np.save(tmp_path / name, SEEN)
    else:
        (tmp_path / name).write_text(table_files.trc(LAYOUTS["Halpe"].names, values=SEEN))
    positions, take = cleaned(tmp_path / name)
    assert np.isfinite(positions).all() and not covered(take["remaining"], take).any()
    assert covered(take["faults"], take)[OUT_OF_VIEW | GAPS].all()


@pytest.mark.parametrize("frames", [[30], [3, 4, 5, 40, 41], range(0, 60, 8)], ids=str)
def test_a_column_that_is_hardly_seen_stays_as_it_is(tmp_path, frames):
    seen = with_ghost(table_files.WITH_GAP, list(frames))
    np.save(source := tmp_path / "a.npy", seen)
    positions, take = cleaned(source, "--bad", "45-46")
    assert np.array_equal(positions[:, -1], seen[:, -1], equal_nan=True)
    assert np.abs(positions[:, :-1] - TRUTH).max() < 0.01
    assert np.array_equal(covered(take["remaining"], take), np.isnan(positions[..., 0]))
    assert take["notes"][-1].endswith("hardly seen: 26") and not any("Never seen" in note for note in take["notes"])

    result = recover_positions(seen, [*PARENTS, -1], fps=30)
    assert np.array_equal(result.positions[:, -1], seen[:, -1], equal_nan=True)
    assert {(fault.kind, fault.bone, fault.has_repair) for fault in result.remaining} == {("missing", "26", False)}


def test_a_joint_on_a_known_bone_is_filled_however_seldom_it_is_seen():
    seen = TRUTH.copy()
    seen[5:, 8] = np.nan
    assert np.isfinite(recover_positions(seen, PARENTS, fps=30).positions).all()


def test_unlabelled_markers_are_left_alone_however_often_they_are_seen(tmp_path):
    seen = with_ghost(TRUTH, [*range(25), *range(30, 60)])
    source = c3d_files.write(tmp_path / "a.c3d", seen, [*NAMES, "*26"])
    assert cleaned_file(source).read_bytes() == source.read_bytes()
    source = c3d_files.write(source, seen, [f"*{column}" for column in range(27)])
    positions, take = cleaned(source)
    assert np.allclose(positions, seen, equal_nan=True) and "No marker is labelled" in take["notes"][-1]


def test_a_point_that_is_hardly_seen_gains_only_what_is_asked_for():
    seen = TRUTH.copy()
    seen[np.r_[:20, 24:26, 30:60], 8] = np.nan
    bad = np.zeros_like(GAPS)
    bad[24:26, 8] = True
    result = recover_positions(seen, [-1] * len(PARENTS), fps=30, bad=bad)
    assert np.array_equal(result.changed, bad) and np.abs(result.positions - TRUTH)[bad].max() < 0.02
    assert [(fault.start, fault.end) for fault in result.remaining] == [(0, 19), (30, 59)]
