"""Correct Depth on the command line, and in its reports."""

import json

import numpy as np
import pytest
from landmark_takes import NAMES, filmed, walking

from mocap_recovery.core import formats, recover_positions
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.skeleton.layouts import LAYOUTS
from support import cleaned_file
from table_files import frame_rows, table_text, titles

PICTURE = walking().picture


def numbered_table(path, positions):
    path.write_text(table_text(["frame", *titles("{axis}{joint}", names=range(33))], *frame_rows(positions)))
    return path


@pytest.fixture
def source(tmp_path):
    """Picture landmarks, whose depth is brought to scale whatever the network makes of them."""
    return numbered_table(tmp_path / "pose.csv", PICTURE)


def positions_in(path, take=""):
    return formats.load(path).clips[take].positions


def reported(tmp_path, *arguments):
    """The exit code, the settings, and the one file's entry."""
    code = main([*map(str, arguments), "--report", str(tmp_path / "report.json")])
    report = json.loads((tmp_path / "report.json").read_text(encoding="utf-8"))
    return code, report["settings"], report["files"][0]


def depth_faults(file):
    return [fault for fault in file["takes"][0]["faults"] if fault["kind"] == "depth"]


@pytest.mark.parametrize(
    ("flags", "depth"),
    [
        ((), "auto"),
        (("--depth", "off"), "off"),
        (("--preset", "One Camera"), "on"),
        (("--preset", "One Camera", "--depth", "off"), "off"),
        (("--preset", "Video or Kinect"), "auto"),
    ],
)
def test_clean_and_check_follow_the_flag_and_the_preset(tmp_path, source, flags, depth):
    for command in (("check",), ("clean", "-o", tmp_path / "out.csv")):
        _, settings, file = reported(tmp_path, *command, source, *flags)
        is_placed = "One Camera" in flags and command[0] == "clean"
        assert (
            settings["depth"] == depth
            and settings["lock_feet"] == settings["ground"] == settings["travel"] == is_placed
        )
        assert len(depth_faults(file)) == (depth != "off")
    is_scaled = positions_in(tmp_path / "out.csv")[..., 2].std(axis=1).mean() < 0.7 * PICTURE[..., 2].std(axis=1).mean()
    assert is_scaled == (depth != "off")


def test_check_counts_depth_as_damage(tmp_path, source):
    code, _, file = reported(tmp_path, "check", source, "--smoothing", 0)
    assert code == 3 and "1 depth error found" in file["takes"][0]["summary"]
    (fault,) = depth_faults(file)
    assert (fault["bone"], fault["start"], fault["end"], fault["guess"]) == ("", 0, len(PICTURE) - 1, True)


def test_the_page_lists_depth_but_pictures_the_other_faults(tmp_path):
    spiked = PICTURE.copy()
    spiked[60, NAMES.index("left_knee"), :2] += 0.15
    _, _, file = reported(tmp_path, "check", numbered_table(tmp_path / "pose.csv", spiked))
    assert file["takes"][0]["faults"][0]["kind"] == "depth"
    assert file["takes"][0]["curves"][0]["bone"] == "left_knee"
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "whole body: depth error, frames 0-" in page and "whole body</text>" not in page


def test_a_rerun_skips_a_file_unless_depth_has_changed(tmp_path, source):
    (out := tmp_path / "out").mkdir()
    runs = [reported(tmp_path, "clean", source, "-o", out, *flags)[2] for flags in ((), (), ("--depth", "off"))]
    assert [file["status"] for file in runs] == ["cleaned", "skipped", "cleaned"]
    assert [len(depth_faults(file)) for file in runs] == [1, 1, 0]


def test_a_tables_picture_and_visibility_reach_the_correction(tmp_path, data):
    world, picture, visibility = filmed(data)
    header = titles(axes=("x", "y", "visibility", "world_x", "world_y", "world_z"), names=NAMES)
    (source := tmp_path / "pose.csv").write_text(
        table_text(["frame", *header], *frame_rows(np.dstack([picture, visibility, world])))
    )
    cleaned = positions_in(cleaned_file(source))

    def distance(**given):
        expected = recover_positions(world, LAYOUTS["MediaPipe"].parents, fps=30, names=NAMES, **given)
        return np.abs(expected.positions - cleaned).max()

    assert distance(confidence=visibility, picture=picture) < 1e-4
    assert min(distance(confidence=visibility), distance(picture=picture)) > 1e-3


def test_whole_pixels_without_a_header_keep_their_place_in_the_picture(tmp_path, data):
    source = data / "cases" / "trackers" / "AnimationFile.txt"
    before, after = positions_in(source), positions_in(cleaned_file(source, target=tmp_path / source.name))
    assert np.median(np.abs(after - before)[..., :2]) < 2
    assert after[..., 2].std() < 0.7 * before[..., 2].std()
