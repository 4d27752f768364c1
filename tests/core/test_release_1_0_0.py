"""What release 1.0.0 promised to programs and pipelines. Add to these tests, and never loosen them."""

import inspect
import json
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from importlib.metadata import entry_points
from pathlib import Path

import numpy as np
import pytest
from releases.promises import fields, reported, run

from mocap_recovery import core
from mocap_recovery.core.cli.batch import report
from mocap_recovery.core.models.priors import prior
from support import DAMAGED, LEFT_LEG, LOW_RANK, RELEASES, WALK, assert_holds, degrees, millimetres

STORED = RELEASES / "1.0.0"
METHODS = ("auto", "low-rank", "isometric", "spatiotemporal", "poselet", "latent")
DEFAULTS = {
    "method": "auto",
    "sensitivity": 1.0,
    "smoothing": 1.0,
    "error_weight": 1.0,
    "bone_weight": 1.0,
    "wavelet_weight": 1.0,
    "window": 0.0,
    "noise": "mixed",
    "prior": "",
    "lock_feet": False,
    "fps": 0.0,
}
CHANGED = {
    "method": "poselet",
    "sensitivity": 1.25,
    "smoothing": 1.5,
    "error_weight": 2.0,
    "bone_weight": 3.0,
    "wavelet_weight": 0.5,
    "window": 0.25,
    "noise": "outliers",
    "prior": str(STORED / "prior.npz"),
    "lock_feet": True,
    "fps": 30.0,
}
HINTS = {"method": "auto", "bad": None, "protected": None, "missing": (), "bone_map": None}
NEEDED = inspect.Parameter.empty
# For each name, the arguments that can be given by position, in order, and those given by keyword.
SIGNATURES = {
    "recover_positions": (
        {"positions": NEEDED, "parents": NEEDED},
        {"fps": NEEDED, "bone_lengths": None, "names": None, **HINTS},
    ),
    "recover_motion": ({"motion": NEEDED}, {"feet": (), **HINTS}),
    "read_bvh": ({"path": NEEDED}, {}),
    "Settings": ({}, DEFAULTS),
    "Skeleton": (
        dict.fromkeys(["names", "parents", "offsets", "rest_rotations", "tips"], NEEDED) | {"inheritance": None},
        {},
    ),
    "Motion": (
        dict.fromkeys(["skeleton", "fps", "rotations", "translations"], NEEDED)
        | dict.fromkeys(["scales", "keyed", "locked"]),
        {},
    ),
    "Fault": (
        dict.fromkeys(["kind", "bone", "start", "end", "size"], NEEDED) | {"channel": "rotation", "impact": 0.0},
        {},
    ),
    "Result": ({"clip": NEEDED, "faults": (), "jitter": None, "notes": ()}, {"changed": None}),
}
PROGRAM = entry_points(group="console_scripts")["mocap-recovery"]


@pytest.fixture(autouse=True)
def _in_a_folder_with_the_samples(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("takes").mkdir()
    for clip in (WALK, DAMAGED):
        shutil.copy(clip, "takes")


@pytest.mark.parametrize("name", SIGNATURES)
def test_calls_keep_their_arguments(name):
    positional, keywords = SIGNATURES[name]
    found = inspect.signature(getattr(core, name)).parameters
    by_position = [each.name for each in found.values() if each.kind == each.POSITIONAL_OR_KEYWORD]
    assert name in core.__all__ and by_position[: len(positional)] == list(positional)
    for argument, default in (positional | keywords).items():
        assert default is NEEDED or found[argument].default == default, argument
    for argument in found.keys() - positional.keys() - keywords.keys():
        assert found[argument].default is not NEEDED or found[argument].kind == inspect.Parameter.VAR_KEYWORD


def test_the_manuals_python_example():
    result = core.recover_motion(core.read_bvh("takes/walk_damaged.bvh"))
    assert isinstance(result, core.Result) and "mended" in result.summary()
    assert isinstance(result.motion, core.Motion) and isinstance(result.motion.skeleton, core.Skeleton)
    assert isinstance(result.faults[0], core.Fault) and result.faults[0].unit == "°"
    assert (result.positions.shape, result.changed.shape) == ((180, 26, 3), (180, 21))
    assert isinstance(result.jitter, Mapping) and isinstance(result.notes, Sequence)

    joints = result.positions[:, :21]
    joints[40:50, 7] = float("nan")
    filled = core.recover_positions(joints, result.motion.skeleton.parents, fps=30).positions
    assert np.abs(filled - result.positions[:, :21]).max() < 0.03


def test_a_motion_can_be_built_and_asked():
    read = core.read_bvh(WALK)
    bones = read.skeleton
    skeleton = core.Skeleton(bones.names, bones.parents, bones.offsets, bones.rest_rotations, bones.tips)
    motion = core.Motion(skeleton, read.fps, read.rotations, read.translations).take(slice(60))
    lost = np.zeros((60, 21), bool)
    lost[20:23, 4] = True
    assert (len(motion), motion.names[4], motion.parents[4]) == (60, "Head", 3)
    assert np.array_equal(motion.without(lost).missing, lost)
    assert np.array_equal(core.recover_motion(motion.without(lost)).changed, lost)


@pytest.mark.parametrize("method", METHODS)
def test_both_functions_take_every_method_and_setting(method):
    motion, settings = core.read_bvh(DAMAGED).take(slice(60)), CHANGED | {"method": method}
    result = core.recover_motion(motion, missing=["LeftToeBase"], **settings)
    assert result.changed.any() and ("lambda" in result.figures or method not in LOW_RANK)
    positions = result.positions[:, :21]
    positions[30, 7] = np.nan
    result = core.recover_positions(positions, motion.parents, names=motion.names, **settings)
    assert result.changed[30, 7] and np.isfinite(result.positions).all()


def test_bad_input_raises_a_value_error_of_our_own():
    assert issubclass(core.RecoveryError, ValueError)
    with pytest.raises(core.RecoveryError, match="method"):
        core.Settings(method="magic")


def test_every_setting_has_its_flag():
    def flags(names):
        return [word for name in names for word in (f"--{name.replace('_', '-')}", CHANGED[name]) if word is not True]

    assert_holds(reported("clean", WALK, "-o", "out.bvh")["settings"], DEFAULTS)
    assert_holds(reported("clean", WALK, "-o", "out.bvh", *flags(CHANGED))["settings"], CHANGED)
    checking = {name: CHANGED[name] for name in ("sensitivity", "smoothing", "fps")}
    assert_holds(reported("check", DAMAGED, *flags(checking), code=3)["settings"], checking)


@pytest.mark.parametrize(
    ("option", "value"),
    [
        *(("method", method) for method in METHODS),
        *(("noise", noise) for noise in ("mixed", "gaussian", "outliers")),
    ],
)
def test_every_choice_is_still_offered(option, value):
    assert reported("clean", WALK, "-o", "out.bvh", f"--{option}", value)["settings"][option] == value


@pytest.mark.parametrize("preset", ["Optical", "Suit", "Video or Kinect"])
def test_built_in_presets_keep_their_names_and_give_way_to_flags(preset):
    flags = "--preset", preset, "--no-lock-feet", "--smoothing", 0
    assert_holds(reported("clean", WALK, "-o", "out.bvh", *flags)["settings"], {"lock_feet": False, "smoothing": 0})


def test_flags_for_marks_feet_and_the_mapping():
    marks = "--bad", "Neck:70-80", "--protect", "Chest:30-50", "--protect", ":100-115", "--missing", "RightLeg"
    found = reported("clean", DAMAGED, "--output", "out.bvh", *marks, "--lock-feet", "--foot", "LeftFoot")
    change, bone = degrees(core.read_bvh("out.bvh"), core.read_bvh(DAMAGED)), core.read_bvh(WALK).names.index
    assert change[70:81, bone("Neck")].all() and change[:100, bone("RightLeg")].all()
    assert not change[30:51, bone("Chest")].any() and not change[100:116].any()
    assert any("LeftFoot" in note and "RightFoot" not in note for note in found["files"][0]["takes"][0]["notes"])
    assert run("clean", WALK, "-o", "out.bvh", "--method", "poselet", "--map", "head=Neck") == 0
    assert run("clean", WALK, "-o", "out.bvh", "--method", "poselet", "--map", "head=Tail") == 1


def test_flags_for_files(capsys):
    np.save("joints.npy", core.Result(core.read_bvh(WALK)).positions[:, :9])
    Path("bones.txt").write_text("7, 6, 0.5")
    assert run("clean", "joints.npy", "-o", "joints.npy", "--overwrite", "--bones", "bones.txt", "-q") == 0
    assert np.allclose(np.linalg.norm(np.diff(np.load("joints.npy")[:, 6:8], axis=1), axis=-1), 0.5, atol=0.01)
    assert (
        run("clean", "takes", "-o", "a", "--jobs", 2, "--quiet") == run("clean", "takes", "-o", "b", "-j1", "-q") == 0
    )
    assert sorted(path.name for path in Path("a").glob("*.bvh")) == ["walk.bvh", "walk_damaged.bvh"]
    assert run("check", "takes", "-j", 1, "--preset", "Optical", "--protect", ":0-179", "--smoothing", 0, "-q") == 0
    assert run("check", "joints.npy", "--bones", "takes/walk.bvh", "--quiet") == 1
    assert not capsys.readouterr().out


def test_flags_for_training():
    flags = "--steps", 1, "--seed", 3, "--credit", "Our studio", "--fps", 60, "--bones", "", "--quiet"
    assert run("train", WALK, "--output", "mine.npz", *flags) == 0
    assert np.load("mine.npz")["credit"] == "Our studio"


def test_exit_codes():
    Path("broken.bvh").write_text("HIERARCHY")
    expected = {
        ("clean", DAMAGED, "-o", "out.bvh"): 0,
        ("check", WALK): 0,
        ("--help",): 0,
        ("clean", "broken.bvh", WALK, "-o", "out"): 1,
        ("train", "broken.bvh", "-o", "mine.npz"): 1,
        ("clean", WALK): 2,
        ("check", "absent.bvh"): 2,
        ("clean", "takes/walk.bvh", "-o", "takes/walk.bvh"): 2,
        ("check", DAMAGED): 3,
    }
    assert {arguments: run(*arguments) for arguments in expected} == expected


@pytest.mark.skipif(os.name != "posix", reason="sends a signal")
def test_an_interrupted_run_exits_with_130():
    for copy in range(25):
        shutil.copy(DAMAGED, f"takes/{copy}.bvh")
    script = f"import sys; from {PROGRAM.module} import {PROGRAM.attr} as main; sys.exit(main())"
    with subprocess.Popen(
        [sys.executable, "-c", script, "check", "takes", "-j", "1"],
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a shell's background jobs ignore it
        stdout=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGINT)
        assert process.wait() == 130


def test_a_stored_preset_opens_whole():
    found = reported("check", WALK, "--preset", STORED / "preset.py")["settings"]
    # `check` always uses auto, without Lock Feet.
    assert_holds(found, CHANGED | {"method": "auto", "lock_feet": False, "prior": "//prior.npz"})
    flags = "--preset", STORED / "preset.py", "--prior", CHANGED["prior"]
    assert_holds(reported("clean", WALK, "-o", "out.bvh", *flags)["settings"], CHANGED)


def test_a_stored_prior_opens_whole():
    prior.save_prior(prior.load_prior(CHANGED["prior"]), Path("again.npz"))
    then, now = np.load(CHANGED["prior"]), np.load("again.npz")
    assert then["version"] == 1
    assert [name for name in then if name != "version" and not np.array_equal(now[name], then[name])] == []


def test_a_stored_prior_still_drives_both_learned_methods():
    truth, damaged = core.read_bvh(WALK), core.read_bvh(DAMAGED)
    rebuilt = core.recover_motion(truth, method="latent", missing=LEFT_LEG, prior=CHANGED["prior"]).motion
    assert 0 < millimetres(rebuilt, truth) < 10
    calmed = core.recover_motion(damaged, method="poselet", prior=CHANGED["prior"]).motion
    assert millimetres(calmed, truth) < millimetres(damaged, truth)


def test_a_stored_report_opens_whole():
    then = json.loads((STORED / "report.json").read_text(encoding="utf-8"))
    settings = core.Settings(**then["settings"])
    report.write_report(Path("again.json"), then["files"], settings)
    assert_holds(asdict(settings), then["settings"])
    assert_holds(json.loads(Path("again.json").read_text(encoding="utf-8"))["files"], then["files"])
    page = Path("again.html").read_text(encoding="utf-8")
    assert then["files"][0]["error"] in page and then["files"][1]["takes"][0]["summary"] in page


def test_a_program_that_read_a_stored_report_can_read_todays():
    Path("takes/broken.bvh").write_text("HIERARCHY")
    Path("takes/notes.txt").write_text("Shot on Monday")
    then = json.loads((STORED / "report.json").read_text(encoding="utf-8"))
    now = reported("clean", "takes", "-o", "cleaned", "--sensitivity", 1.25, code=1)
    assert fields(now) >= fields(then)
    assert now["format"] == then["format"] and Path("report.html").is_file()
    assert [file["status"] for file in now["files"]] == [file["status"] for file in then["files"]]
