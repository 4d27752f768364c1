"""BVH files: their spellings, their errors, and writing back only what changed."""

import re

import numpy as np
import pytest

from mocap_recovery.core import RecoveryError, read_bvh
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.formats import bvh, bvh_syntax
from support import WALK, cleaned_file, turned

TEXT = "\n".join(WALK.read_text().replace("Frames: 180", "Frames: 10").splitlines()[:-170]) + "\n"


def write_clip(tmp_path, text, encoding="utf-8"):
    (path := tmp_path / "clip.bvh").write_bytes(text.encode(encoding))
    return path


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Left Arm", "utf-8-sig"),
        ("左腕", "utf-16"),
        ("左腕", "utf-16-be"),
        ("左ひじ", "shift_jis"),
        ("Épaule tête", "latin-1"),
        ('a:"b".c', "utf-8"),
    ],
)
def test_names_come_back_intact(tmp_path, name, encoding):
    file = bvh_syntax.parse(write_clip(tmp_path, TEXT.replace("LeftArm", name), encoding))
    bvh.write(tmp_path / "out.bvh", file)
    assert read_bvh(tmp_path / "out.bvh").names[6] == name


@pytest.mark.parametrize(
    "restyle",
    [
        lambda text: text.replace("\n", "\r\n\r\n"),
        lambda text: text.replace("\n", "\r").replace(" ", " \t"),
        str.lower,
        str.upper,
        lambda text: re.sub(r"\n\s*\{", " {", text),
        lambda text: re.sub(r"-?\d+\.\d+", lambda number: f"{float(number[0]):.8E}", text),
    ],
)
def test_other_spellings_read_the_same(tmp_path, restyle):
    expected = kinematics.joint_positions(read_bvh(WALK))[:10]
    assert np.array_equal(kinematics.joint_positions(read_bvh(write_clip(tmp_path, restyle(TEXT)))), expected)


@pytest.mark.parametrize("count", ["3", "9" * 20])
def test_a_wrong_frame_count_is_a_warning(tmp_path, count):
    file = bvh_syntax.parse(write_clip(tmp_path, TEXT.replace("Frames: 10", f"Frames: {count}")))
    assert len(file.table) == 10
    assert "holds 10" in file.warnings[0]


LAST_LINE = len(TEXT.splitlines())


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.rsplit(" ", 1)[0], f"line {LAST_LINE}: expected 66 numbers, found 65"),
        (TEXT.rsplit(" ", 1)[0] + " oops", f"line {LAST_LINE}: .*oops"),
        (TEXT.replace("Time: 0.0333333", "Time: 0"), f"line {LAST_LINE - 10}: Frame Time"),
        (TEXT.replace("}", "", 1), r"line \d+: expected '}'|line \d+: expected .*found 'MOTION'"),
        (TEXT.replace("{", "", 1), "line 4: expected '{'"),
        ("", "line 1"),
        ("HIERARCHY\nROOT a\n{\n" + "JOINT b\n{\n" * 5000, "line .*limit"),
    ],
    ids=["short row", "word", "no time", "no closing brace", "no opening brace", "empty", "deep"],
)
def test_errors_name_the_file_and_line(tmp_path, text, message):
    with pytest.raises(RecoveryError, match=rf"clip\.bvh, ({message})"):
        read_bvh(write_clip(tmp_path, text))


def test_only_changed_numbers_are_written(tmp_path):
    file = bvh_syntax.parse(WALK)
    motion = turned(bvh.to_motion(file), "Chest", 5, (10, 20, 30))
    bvh.write(tmp_path / "out.bvh", bvh.with_motion(file, motion))
    again = bvh_syntax.parse(tmp_path / "out.bvh")
    assert (again.joints, again.frame_time) == (file.joints, file.frame_time)
    assert np.argwhere(again.table != file.table).tolist() == [[5, 9], [5, 10], [5, 11]]
    assert np.allclose(kinematics.joint_positions(bvh.to_motion(again)), kinematics.joint_positions(motion))


@pytest.mark.parametrize("lost", ["nan", "-nan(ind)", "1.#QNAN", "1e308"])
def test_a_lost_value_is_filled_and_every_other_character_stays(tmp_path, lost):
    lines = WALK.read_text().replace(" ", "  ").splitlines()
    lines[-20] = lines[-20].rpartition(" ")[0] + f" {lost} "
    source = write_clip(tmp_path, "\r\n".join(lines), "utf-8-sig")
    old, new = (re.split(rb"(\s+)", path.read_bytes()) for path in (source, cleaned_file(source)))
    changed = [pair for pair in zip(old, new, strict=True) if pair[0] != pair[1]]
    assert len(changed) <= 3 and changed[-1][0] == lost.encode() and abs(float(changed[-1][1])) < 1
