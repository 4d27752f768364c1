"""How reports and exit codes tell what was mended, what was guessed and what remains."""

import json
import re

import numpy as np
import pytest

import c3d_files
from mocap_recovery.core import Fault, Result, Settings
from mocap_recovery.core.cli.batch import entry, report
from mocap_recovery.core.cli.batch.plan import BatchItem
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.job import FAULT_NAMES, GUESSED_KINDS
from support import WALK, walk
from table_files import NAMES, TRUTH, WITH_GAP


def written(tmp_path, **fields):
    """The take's JSON and the page, for a result with these fields."""
    motion = walk(2)
    take = entry.take_entry("", motion, Result(motion, **fields), 30, "mended")
    report.write_report(tmp_path / "r", [entry.file_entry(BatchItem(WALK), entry.CHECKED, takes=[take])], Settings())
    (take,) = json.loads((tmp_path / "r.json").read_text())["files"][0]["takes"]
    return take, (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("kind", [kind for kind in FAULT_NAMES if kind not in ("jitter", "depth")])
def test_what_remains_is_told_from_what_was_mended(tmp_path, kind):
    remaining = [Fault(kind, "Head", 30, 39, 12.0), Fault(kind, "", 50, 50, 0.0, "location", has_repair=False)]
    take, page = written(tmp_path, faults=[Fault(kind, "Chest", 3, 9, 20.0)], jitter={}, remaining=remaining)
    is_guess = kind in GUESSED_KINDS
    place = {"kind": kind, "bone": "Head", "start": 30, "end": 39, "size": 12.0, "unit": "°"}
    assert take["remaining"][0] == place | {"guess": is_guess, "has_repair": True}
    assert not take["remaining"][1]["has_repair"] and take["faults"][0]["guess"] == is_guess
    assert re.search(f"<li>Head: {FAULT_NAMES[kind]}, frames 30-39.*?; a repair is known</li>", page)
    assert f"<li>whole body: {FAULT_NAMES[kind]}, frame 50</li>" in page and ("<li>Chest" in page) == is_guess
    bars, outlines = (re.findall(rf'<path d="([^"]*z)" fill="{fill}', page) for fill in ("#", "none"))
    assert [path.count("z") for path in (*bars, *outlines)] == [1, 2]


@pytest.mark.parametrize("size", [-0.0, -1e-9, np.nan, np.inf, np.float32("nan")])
def test_any_size_is_valid_json(tmp_path, size):
    faults = [Fault("pop", "Head", 3, 9, size)]
    take, _ = written(tmp_path, faults=faults, remaining=faults, jitter={"Head": size})
    assert (
        json.dumps([take["faults"][0]["size"], take["remaining"][0]["size"], take["jitter"]["Head"]])
        == "[0.0, 0.0, 0.0]"
    )


def test_check_fails_only_for_what_clean_would_mend(tmp_path, capsys):
    seen = WITH_GAP.copy()
    seen[:5, 7] = np.nan  # a marker that no rigid cluster places
    source = c3d_files.write(tmp_path / "in.c3d", seen, [*NAMES[:7], "<b>", *NAMES[8:]])
    assert main(["check", str(source)]) == 3
    assert main(["clean", str(source), "-o", str(target := tmp_path / "out.c3d")]) == 0
    capsys.readouterr()
    assert main(["check", str(target), "--report", str(tmp_path / "r")]) == 0
    assert "1 gap left to check" in capsys.readouterr().out
    assert "<li>&lt;b&gt;: gap, frames 0-4</li>" in (tmp_path / "r.html").read_text(encoding="utf-8")


def test_a_skipped_file_still_reports_what_remains(tmp_path):
    (folder := tmp_path / "takes").mkdir()
    seen = WITH_GAP.copy()
    seen[:5] = np.nan
    c3d_files.write(folder / "a.c3d", seen, NAMES)
    files = []
    for _ in range(2):
        assert main(["clean", str(folder), "-o", str(tmp_path / "out"), "--report", str(tmp_path / "r")]) == 0
        files += json.loads((tmp_path / "r.json").read_text())["files"]
    assert files[1]["status"] == "skipped" and files[1]["takes"] == files[0]["takes"]
    assert len(files[1]["takes"][0]["remaining"]) == 1


def test_severity_counts_only_measured_samples(tmp_path):
    spiked, gappy = TRUTH.copy(), TRUTH.copy()
    spiked[30, 8] += 0.1
    gappy[20:30, 5:] = np.nan
    for name, positions in (("gappy", gappy), ("sound", TRUTH), ("spiked", spiked)):
        np.save(tmp_path / f"{name}.npy", positions)
    assert main(["check", str(tmp_path), "-j", "1", "--report", str(tmp_path / "r")]) == 3
    files = json.loads((tmp_path / "r.json").read_text())["files"]
    assert [re.findall(r"\w+", file["input"])[-2] for file in files] == ["spiked", "gappy", "sound"]
    assert [file["takes"][0]["severity"] > 0 for file in files] == [True, False, False]
