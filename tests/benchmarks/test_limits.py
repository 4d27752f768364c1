"""The benchmark's limits: a miss is marked in its table, listed at the end, and fails only a strict run."""

import math

import numpy as np
import pytest

from benchmarks import __main__ as command_line
from benchmarks import plots, real_trackers, tables
from benchmarks.tables import Limited, MissedLimit


@pytest.fixture(autouse=True)
def no_earlier_misses(monkeypatch):
    monkeypatch.setattr(tables, "misses", [])


@pytest.fixture
def data_folder(tmp_path):
    """A folder that passes for the data, but holds nothing to measure."""
    (tmp_path / "cmu" / "test").mkdir(parents=True)
    (tmp_path / "cmu" / "test" / "86_01.bvh").touch()
    return str(tmp_path)


@pytest.mark.parametrize(
    ("value", "text", "miss_count"),
    [
        (0.25, "0.25 (≤ 0.5)", 0),
        (0.5, "0.50 (≤ 0.5)", 0),
        (0.5001, "0.50 (**missed** 0.5)", 1),
        (math.nan, "nan (**missed** 0.5)", 1),
    ],
)
def test_a_figure_misses_when_it_is_over_its_limit_or_nan(capsys, value, text, miss_count):
    tables.print_table("Errors", ["Case", "Mean"], [["pops", Limited(value, 0.5)]])
    assert capsys.readouterr().out.splitlines()[-1] == f"| pops | {text} |"
    assert len(tables.misses) == miss_count


def test_only_none_means_that_there_is_no_limit():
    assert tables.check(3.0, None) == "3.0"
    assert tables.check(3.0, 0).is_missed


def test_each_miss_in_a_cell_is_recorded_with_its_place(capsys):
    cell = (Limited(3, 1), " mm; ", Limited(1, 2), "; ", Limited(30, 20))
    tables.print_table("Errors", ["Case", "fps", "Mean"], iter([["clean", "30", cell]]), label_columns=2)
    assert "| clean | 30 | 3.0 (**missed** 1) mm; 1.00 (≤ 2); 30 (**missed** 20) |" in capsys.readouterr().out
    assert tables.misses == [
        MissedLimit("Errors", "clean, 30", "Mean", 3, 1),
        MissedLimit("Errors", "clean, 30", "Mean", 30, 20),
    ]


@pytest.mark.parametrize(
    ("value", "flags", "exit_code", "last_line"),
    [
        (0.1, [], 0, "No measured figure missed its limit."),
        (0.1, ["--strict"], 0, "No measured figure missed its limit."),
        (0.2004, [], 0, "- Errors | pops | Mean: 0.2004, limit 0.2"),
        (0.2004, ["--strict"], 1, "- Errors | pops | Mean: 0.2004, limit 0.2"),
    ],
)
def test_a_run_ends_with_its_misses_and_fails_only_if_strict(
    monkeypatch, capsys, data_folder, value, flags, exit_code, last_line
):
    def part(measured):
        rows = [["pops", Limited(measured, 0.2)]]
        return command_line.BenchmarkPart(lambda args: tables.print_table("Errors", ["Case", "Mean"], rows))

    monkeypatch.setattr(command_line, "PARTS", {"first": part(value), "second": part(0.0)})
    assert command_line.main([data_folder, *flags]) == exit_code
    assert capsys.readouterr().out.splitlines()[-1] == last_line


def test_a_part_without_its_data_is_named_and_skipped(capsys, data_folder):
    assert command_line.main([data_folder, "--only", "trackers"]) == 0
    assert "`trackers` was not measured" in capsys.readouterr().out


def test_the_tracker_plot_needs_the_trackers_part(capsys, data_folder):
    with pytest.raises(SystemExit):
        command_line.main([data_folder, "--only", "gaps", "--tracker-plot", "trackers.png"])
    assert "needs the part `trackers`" in capsys.readouterr().err


def test_every_tracker_with_limits_can_be_plotted(tmp_path):
    assert plots.TRACKER_LABELS.keys() == real_trackers.TRACKER_LIMITS.keys()
    pytest.importorskip("matplotlib")
    ones = np.ones((2, 3))
    scores = real_trackers.TrackerScores(tracked=2 * ones, best_filter=ones, left=ones * [[0.8], [1.5]])
    plots.draw_trackers(dict.fromkeys(real_trackers.TRACKER_LIMITS, scores), tmp_path / "trackers.png")
    assert (tmp_path / "trackers.png").read_bytes().startswith(b"\x89PNG")
