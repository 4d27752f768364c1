"""What release 1.1.0 promised to programs and pipelines, beyond 1.0.0. Add to these tests, and never loosen them."""

import dataclasses
import inspect
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from releases.promises import fields, reported, run

import gltf_files
from mocap_recovery import core
from support import DAMAGED, LEFT_LEG, RELEASES, WALK, assert_holds, cleaned_file, degrees, millimetres

STORED = RELEASES / "1.1.0"
PRIOR = str(STORED / "prior.npz")
REPORT = json.loads((STORED / "report.json").read_text(encoding="utf-8"))
DEFAULTS = {"ground": False, "floor_height": None, "hands_outside": False}
CHANGED = {"ground": True, "floor_height": 0.25, "hands_outside": True}
FIELDS = {
    "Motion": "skeleton fps rotations translations scales keyed locked plain",
    "Skeleton": "names parents offsets rest_rotations tips inheritance",
    "Fault": "kind bone start end size channel impact others",
    "Result": "clip faults jitter notes figures changed rebuilt contacts",
    "Settings": "method sensitivity smoothing error_weight bone_weight wavelet_weight window noise prior lock_feet "
    "ground floor_height hands_outside fps",
}
NEW_ARGUMENTS = {
    "recover_positions": {"confidence": None},
    "Settings": DEFAULTS,
    "Motion": {"plain": False},
    "Fault": {"others": ()},
    "Result": {"rebuilt": None, "contacts": ()},
}
KINDS_OF_AUTO = {"spike", "pop", "flip", "dropout", "missing", "glitch", "jump", "swap", "limit", "collision"}


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def lowest(positions):
    return positions[..., 1].min()


def faults_in(report):
    return [fault for file in report["files"] for take in file["takes"] for fault in take["faults"]]


@pytest.mark.parametrize("name", FIELDS)
def test_dataclasses_keep_their_fields_in_order(name):
    then, now = FIELDS[name].split(), dataclasses.fields(getattr(core, name))
    # A new field may come between the old ones only if no call can give it by position.
    assert [field.name for field in now if field.name in then or not field.kw_only][: len(then)] == then
    assert {field.kw_only for field in now if field.name in then} == {name == "Settings"}


@pytest.mark.parametrize("name", NEW_ARGUMENTS)
def test_calls_keep_their_new_arguments(name):
    found = inspect.signature(getattr(core, name)).parameters
    assert {argument: found[argument].default for argument in NEW_ARGUMENTS[name]} == NEW_ARGUMENTS[name]


def test_a_result_can_be_built_and_worded():
    result = core.Result(core.read_bvh(WALK), [core.Fault("jump", "Hips", 3, 4, 20.0, "location")], {})
    assert result.summary() == "1 root jump mended on 1 bone; no jitter found"
    assert result.summary(verb="found", noun="joint") == "1 root jump found on 1 joint; no jitter found"
    assert result.faults[0].unit == "%" and result.figures == {}


def test_a_plain_motion_is_cleaned_as_channels():
    read = core.read_bvh(DAMAGED).take(slice(60))
    loose = dataclasses.replace(read.skeleton, parents=np.full(21, -1), tips=np.ones((21, 3)))
    result = core.recover_motion(dataclasses.replace(read, skeleton=loose, plain=True))
    assert result.motion.plain and result.changed.any() and "channel" in result.summary()


def test_a_low_confidence_is_trusted_less():
    motion = core.read_bvh(WALK).take(slice(60))
    truth = core.Result(motion).positions[:, :21]
    seen, confidence = truth + np.random.default_rng(0).normal(0, 0.005, truth.shape), np.ones((60, 21))
    seen[28:33, 8, 0] += 0.03
    confidence[28:33, 8] = 0.05
    told, untold = (
        np.abs(core.recover_positions(seen, motion.parents, fps=30, **hint).positions - truth)[28:33, 8].mean()
        for hint in ({"confidence": confidence}, {})
    )
    assert told < untold


def test_both_functions_take_the_new_settings():
    motion = core.read_bvh(WALK).take(slice(90))
    joints = core.Result(motion).positions[:, :21]
    for result in (
        core.recover_motion(motion, **CHANGED),
        core.recover_positions(joints, motion.parents, fps=30, names=motion.names, **CHANGED),
    ):
        assert lowest(result.positions) == pytest.approx(0.25, abs=0.05)


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ((), DEFAULTS),
        (("--ground",), DEFAULTS | {"ground": True}),
        (("--floor-height", 0.25, "--hands-outside"), CHANGED),
        (("--preset", "Default"), DEFAULTS),
        (
            ("--preset", STORED / "preset.py", "--prior", PRIOR),
            CHANGED | {"sensitivity": 1.25, "lock_feet": True},
        ),
        (
            ("--preset", STORED / "preset.py", "--prior", PRIOR, "--no-ground", "--no-hands-outside"),
            DEFAULTS | {"floor_height": 0.25},
        ),
    ],
)
def test_the_new_settings_come_from_flags_and_from_a_stored_preset(flags, settings):
    assert_holds(reported("clean", WALK, "-o", "out.bvh", *flags)["settings"], settings)


def test_the_floor_goes_to_its_height_under_the_chosen_feet():
    flags = "--floor-height", 0.25, "--foot", "LeftFoot", "--foot", "RightFoot"
    grounded = core.read_bvh(cleaned_file(WALK, *flags, target=Path("out.bvh")))
    assert lowest(core.Result(grounded).positions) == pytest.approx(0.25, abs=0.05)


def test_a_mark_may_leave_out_its_bone_or_its_frames():
    flags = "--protect", "Chest", "--protect", "100-115", "--bad", "10-12"
    source = core.read_bvh(DAMAGED)
    changed = degrees(core.read_bvh(cleaned_file(DAMAGED, *flags, target=Path("out.bvh"))), source) > 1e-4
    assert not changed[:, source.names.index("Chest")].any() and not changed[100:116].any()
    assert changed[10:13].any(axis=0).sum() > 10


def test_a_pattern_is_expanded_and_a_rerun_skips_what_is_finished():
    Path("takes").mkdir()
    shutil.copy(WALK, "takes")
    commands = [("clean", "takes", "-o", "out")] * 2 + [("check", "takes/*.bvh", "--jobs", 1)]
    assert [reported(*command)["files"][0]["status"] for command in commands] == ["cleaned", "skipped", "checked"]
    assert any(Path("out/.mocap-recovery").iterdir())


def test_a_report_may_be_named_by_its_page():
    assert run("check", WALK, "--report", "page.html") == 0
    assert Path("page.html").is_file() and json.loads(Path("page.json").read_text())["format"] == REPORT["format"]


def test_exit_codes():
    Path("other.json").write_text("{}")
    joints = core.Result(core.read_bvh(WALK)).positions[:60]
    np.save("jittery.npy", np.random.default_rng(0).normal(joints, 0.004))
    expected = {
        ("clean", WALK, "-o", "out.bvh", "--reduce", 5): 0,  # with a warning, as BVH has a key on every frame
        ("train", "absent.bvh", "-o", "mine.npz", "-q"): 1,
        ("clean", WALK, "-o", "out.bvh", "--reduce", 0): 2,
        ("check", WALK, "--report", "other.html"): 2,
        ("check", "jittery.npy", "--sensitivity", 0.25, "--report", "jitter.json"): 3,
    }
    assert {arguments: run(*arguments) for arguments in expected} == expected
    assert not faults_in(json.loads(Path("jitter.json").read_text(encoding="utf-8")))


def test_a_program_that_read_a_stored_report_can_read_todays():
    flags = "--hands-outside", "--floor-height", 0.25, "--reduce", 8, "--bad", "Neck:5-8"
    now = reported("clean", STORED / "takes.glb", "-o", "cleaned.glb", *flags)
    assert fields(now) >= fields(REPORT) and now["version"] == REPORT["version"] == 1
    assert_holds(now["settings"], REPORT["settings"])
    for report in (now, REPORT):
        assert {fault["kind"] for fault in faults_in(report)} >= KINDS_OF_AUTO
        assert {fault["unit"] for fault in faults_in(report)} == {"°", "%"}
        assert {fault["bone"] for fault in faults_in(report) if fault["kind"] == "glitch"} == {""}
    for take, then in zip(now["files"][0]["takes"], REPORT["files"][0]["takes"], strict=True):
        assert_holds(take, {name: then[name] for name in ("name", "frames", "fps", "bones")})
        assert take["keys"]["after"] < take["keys"]["before"] == then["keys"]["before"]
        assert 4 < take["keys"]["millimetres"] <= 8
    before, after = (
        sum(map(len, gltf_files.keys(file).values())) for file in (STORED / "takes.glb", Path("cleaned.glb"))
    )
    assert after < before / 2


def test_another_method_reports_jitter_as_a_fault():
    found = reported("clean", DAMAGED, "-o", "out.bvh", "--method", "poselet", "--prior", PRIOR)
    assert "jitter" in {fault["kind"] for fault in faults_in(found)}


def test_a_stored_prior_still_drives_every_method_that_takes_one():
    truth, damaged = core.read_bvh(WALK), core.read_bvh(DAMAGED)
    for method in ("auto", "latent"):
        rebuilt = core.recover_motion(truth, method=method, missing=LEFT_LEG, prior=PRIOR).motion
        assert 0 < millimetres(rebuilt, truth) < 10, method
    calmed = core.recover_motion(damaged, method="poselet", prior=PRIOR).motion
    assert millimetres(calmed, truth) < millimetres(damaged, truth)


def test_a_stored_prior_is_run_with_the_inputs_for_travel_that_version_2_added():
    arrays, motion = dict(np.load(PRIOR)), core.read_bvh(WALK).take(slice(60))
    arrays["network.encode.in.weight"][:, -24:] = 0
    np.savez("still.npz", **arrays)
    whole, still = (
        core.recover_motion(motion, method="latent", missing=LEFT_LEG, prior=path).motion
        for path in (PRIOR, "still.npz")
    )
    assert arrays["version"] == 2 and millimetres(whole, still) > 0.01
