"""C3D files of every processor type, checked against ezc3d where it can read them."""

import ezc3d
import numpy as np
import pytest

import c3d_files
from c3d_files import DEC, INTEL, MIPS
from mocap_recovery.core import RecoveryError, formats
from support import cleaned_file
from table_files import NAMES, TRUTH, WITH_GAP


def differing_bytes(source, target):
    return sum(old != new for old, new in zip(source.read_bytes(), target.read_bytes(), strict=True))


@pytest.mark.parametrize("scale", [-1.0, 0.2])
@pytest.mark.parametrize("processor", [INTEL, DEC, MIPS])
def test_gaps_are_filled_in_place(tmp_path, processor, scale):
    source = c3d_files.write(tmp_path / "in.c3d", 1000 * WITH_GAP, NAMES, processor, scale)
    target = cleaned_file(source)
    assert np.abs(formats.load(target).clips[""].positions - 1000 * TRUTH).max() < 5
    assert 0 < differing_bytes(source, target) <= 3 * 16
    if processor != MIPS:  # which ezc3d cannot read
        assert np.abs(ezc3d.c3d(str(target))["data"]["points"][:3].T - 1000 * TRUTH).max() < 5


@pytest.mark.parametrize(
    "oddity", [{"rate": 119.88}, {"first": 65_500}, {"first": 70_000}, {"counts_channels": True}], ids=str
)
def test_odd_headers_are_read(tmp_path, oddity):
    clip = formats.load(c3d_files.write(tmp_path / "in.c3d", WITH_GAP, NAMES, **oddity)).clips[""]
    assert np.allclose(clip.positions, WITH_GAP, equal_nan=True) and clip.fps == oddity.get("rate", 30)


def test_more_frames_and_more_labels_than_one_field_holds(tmp_path):
    assert len(formats.load(c3d_files.write(tmp_path / "in.c3d", np.ones((70_000, 1, 3)), ["a"])).clips[""]) == 70_000
    labels = [f"m{n}" for n in range(300)]
    assert formats.load(c3d_files.write(tmp_path / "in.c3d", np.ones((9, 300, 3)), labels)).clips[""].names == (
        *labels,
    )


@pytest.mark.parametrize(
    "lists", [{"ANGLES": ["a8"]}, {"FORCES": NAMES}, {"TYPE_GROUPS": ["MODELED", "MODEL"], "MODELED": ["a2", "a8"]}]
)
def test_points_that_are_no_markers_are_untouched(tmp_path, lists):
    source = c3d_files.write(tmp_path / "in.c3d", 1000 * WITH_GAP, NAMES, **lists)
    assert differing_bytes(source, cleaned_file(source)) == 0


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = c3d_files.write(tmp_path / "in.c3d", WITH_GAP, NAMES)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(RecoveryError, match=r"in\.c3d: states 60 frames, but holds 49"):
        formats.load(path)


def test_a_file_with_only_analog_data_is_copied_with_a_note(tmp_path, capsys):
    source = c3d_files.write(tmp_path / "in.c3d", np.zeros((60, 0, 3)), ["none"])
    assert differing_bytes(source, cleaned_file(source)) == 0
    assert "Holds no markers" in capsys.readouterr().err
