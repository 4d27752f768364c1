"""What the command line does with odd outputs, patterns and streams."""

import json
import os
import shutil
import stat
import subprocess
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from mocap_recovery.core import Settings, read_bvh
from mocap_recovery.core.cli.batch import plan, pool
from mocap_recovery.core.cli.batch.request import BatchRequest
from mocap_recovery.core.cli.batch.worker_commands import WorkerCommands
from mocap_recovery.core.cli.main import main
from support import COMMAND, DAMAGED, POSIX, WALK, cleaned_file, degrees, points, smpl_walk, walk


@pytest.fixture(autouse=True)
def _in_a_folder_with_a_take(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("takes").mkdir()
    shutil.copy(DAMAGED, "takes/a.bvh")


def run(line):
    return main(line.split())


@POSIX
def test_a_read_only_output_is_refused_and_any_other_keeps_its_mode(capsys):
    (target := Path("out.bvh")).write_text("old")
    target.chmod(0o444)
    assert run("clean takes/a.bvh -o out.bvh") == 1
    assert "read-only" in capsys.readouterr().err and target.read_text() == "old"
    target.chmod(0o620)
    assert run("clean takes/a.bvh -o out.bvh") == 0
    assert stat.S_IMODE(target.stat().st_mode) == 0o620 and len(read_bvh(target)) == 180


@pytest.mark.parametrize(
    ("named", "other"), [("take.html", "take.json"), ("take.json", "take.html"), ("take", "take.json")]
)
def test_a_reports_twin_replaces_only_a_report(capsys, named, other):
    Path(other).write_text("{}")
    assert run(f"check takes --report {named}") == 2
    assert "not a report" in capsys.readouterr().err and Path(other).read_text() == "{}"
    Path(other).unlink()
    assert [run(f"check takes --report {named}") for _ in range(2)] == [3, 3]


def test_a_report_in_this_folder():
    assert run("check takes --report .") == 3
    assert json.loads(Path("report.json").read_text())["files"] and Path("report.html").is_file()


def test_an_unreadable_folder_is_named(monkeypatch, capsys):
    def scandir(path, real=os.scandir):  # file modes do not stop an administrator
        if str(path).endswith("locked"):
            raise PermissionError(13, "Permission denied", str(path))
        return real(path)

    Path("takes/locked").mkdir()
    monkeypatch.setattr(os, "scandir", scandir)
    assert run("clean takes -o out") == 0
    assert "locked: skipped" in capsys.readouterr().err


def test_patterns_are_expanded_where_the_shell_does_not():
    shutil.copy(WALK, "takes/[b].bvh")
    assert run("clean takes/*.bvh -o out") == run("check takes/[b].bvh") == 0
    assert sorted(path.name for path in Path("out").glob("*.bvh")) == ["[b].bvh", "a.bvh"]
    assert run("check takes/*.fbx") == 2


@pytest.mark.parametrize(("ignores_case", "code"), [(True, 2), (False, 0)])
def test_outputs_that_differ_only_in_case_collide_where_the_disk_ignores_it(monkeypatch, ignores_case, code):
    assert plan.ignores_case(Path("out/a.bvh")) == Path("TAKES").exists()
    shutil.copy(WALK, "A.bvh")
    monkeypatch.setattr(plan, "ignores_case", lambda _: ignores_case)
    assert run("clean takes/a.bvh A.bvh -o out") == code


LAUNCHER = """
import signal, subprocess, sys
worker = subprocess.Popen([sys.executable, *sys.argv[1:]])
signal.signal(signal.SIGTERM, lambda *_: worker.kill())
sys.exit(worker.wait())
"""  # as a virtual environment's python.exe is on Windows


@pytest.mark.parametrize("launcher", [(), pytest.param(("-c", LAUNCHER), marks=POSIX)], ids=["direct", "launched"])
def test_a_worker_that_is_stopped_without_warning_leaves_no_scraps(launcher):
    script = """
import os, signal, time
from pathlib import Path
from mocap_recovery.core import formats
from mocap_recovery.core.formats.atomic import replacing
from mocap_recovery.core.cli.batch import worker

def load(path):
    if path.stem == "a":
        signal.signal(signal.SIGTERM, signal.SIG_DFL)  # as on Windows
        with replacing(Path("out/a.bvh")) as scratch:
            scratch.touch()
            time.sleep(60)
    while not list(Path("out").glob(".partial*")):
        time.sleep(0.01)
    return formats.load(path)

worker.serve(load)
"""
    items = [plan.BatchItem(Path("takes/a.bvh"), Path("out/a.bvh")), plan.BatchItem(WALK)]
    with closing(
        pool.process_in_workers(
            items, BatchRequest(Settings()), 2, WorkerCommands((sys.executable, *launcher, "-c", script), None)
        )
    ) as entries:
        assert next(entries)["status"] == "checked" and list(Path("out").iterdir())
    assert not list(Path("out").iterdir())


@POSIX
@pytest.mark.parametrize("how", ["closed", "no reader"])
def test_the_work_goes_on_without_standard_output(how):
    reader, writer = os.pipe()
    os.close(reader)
    stdout = {"preexec_fn": lambda: os.close(1)} if how == "closed" else {"stdout": writer}
    done = subprocess.run([*COMMAND, "clean", "takes", WALK, "-o", "out"], stderr=subprocess.PIPE, **stdout)
    os.close(writer)
    assert (done.returncode, done.stderr) == (0, b"") and len(list(Path("out").glob("*.bvh"))) == 2


def test_a_range_alone_marks_all_bones():
    change = degrees(read_bvh(cleaned_file(WALK, "--bad", "60-69", target=Path("out.bvh"))), read_bvh(WALK))
    assert np.flatnonzero(change.any(axis=1)).tolist() == list(range(60, 70))


@pytest.mark.parametrize("take", ["takes/a.bvh", "points.npy"])
def test_marking_everything_is_refused(capsys, take):
    np.save("points.npy", points(walk())[0])
    assert run(f"clean {take} -o out --bad 0-999") == 1
    assert "nothing to rebuild from" in capsys.readouterr().err


@pytest.mark.parametrize("line", ["prior = 5", "method = []", "smoothing = 'much'", "version = {}"])
def test_a_preset_with_a_value_of_the_wrong_kind(capsys, line):
    Path("mine.py").write_text(f"settings.{line}")
    assert run("clean takes -o out --preset mine.py") == 2
    assert line.split()[0] in capsys.readouterr().err


def test_training_may_replace_an_earlier_prior_among_its_inputs_but_no_take():
    assert [run("train takes -o takes/mine.npz --steps 1") for _ in range(2)] == [0, 0]
    np.savez("takes/smpl.npz", poses=smpl_walk()[0])
    assert run("train takes -o takes/smpl.npz --steps 1") == 1 and "poses" in np.load("takes/smpl.npz")
