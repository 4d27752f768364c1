"""C3D files of every processor type, checked against ezc3d where it can read them."""

import struct

import ezc3d
import numpy as np
import pytest

import c3d_files
from c3d_files import DEC, INTEL, MIPS
from mocap_recovery.core import RecoveryError, formats
from support import cleaned_file
from table_files import NAMES, TRUTH, WITH_GAP

LAST_FRAME_OFFSET = 8  # bytes into the header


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


def long_take(frames):
    return np.arange(3.0 * frames).reshape(frames, 1, 3) % 1000 + 1


def write_with_ezc3d(path, positions, with_rotations=False):
    file = ezc3d.c3d()
    file["parameters"]["POINT"]["RATE"]["value"] = [30]
    file["parameters"]["POINT"]["LABELS"]["value"] = ["a"]
    file["data"]["points"] = np.pad(positions.T, [(0, 1), (0, 0), (0, 0)], constant_values=1)
    if with_rotations:
        file.add_parameter("ROTATION", "RATE", [30])
        file.add_parameter("ROTATION", "LABELS", ["segment"])
        file["data"]["rotations"] = np.tile(np.eye(4)[..., None, None], len(positions))
    file.write(str(path))
    return path


@pytest.mark.parametrize("frames", [65_535, 65_536, 70_000])
def test_a_long_take_that_states_no_true_count_is_read_to_its_end(tmp_path, frames):
    path = write_with_ezc3d(tmp_path / "in.c3d", long_take(frames))
    assert np.array_equal(formats.load(path).clips[""].positions, long_take(frames))


def test_rotations_after_a_long_take_are_not_read_as_markers(tmp_path):
    path = write_with_ezc3d(tmp_path / "in.c3d", long_take(65_535), with_rotations=True)
    assert np.array_equal(formats.load(path).clips[""].positions, long_take(65_535))


@pytest.mark.parametrize(("frames", "padding"), [(65_536, 0), (70_000, 0), (140_000, 0), (60, 4_000_000)])
def test_a_count_that_wrapped_around_is_told_from_padding(tmp_path, frames, padding):
    path = c3d_files.write(tmp_path / "in.c3d", long_take(frames), ["a"], FRAMES=frames % 65_536)
    data = bytearray(path.read_bytes().replace(b"ACTUAL_", b"UNUSED_"))
    struct.pack_into("<H", data, LAST_FRAME_OFFSET, frames % 65_536)
    path.write_bytes(data + bytes(padding))
    assert np.array_equal(formats.load(path).clips[""].positions, long_take(frames))


def test_a_long_take_that_is_cut_short_is_refused(tmp_path):
    path = c3d_files.write(tmp_path / "in.c3d", long_take(70_000), ["a"])
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(RecoveryError, match="states 70000 frames, but holds 69"):
        formats.load(path)


@pytest.mark.parametrize(("in_header", "in_parameter"), [(0.0, 50.0), (60.0, 50.0), (50.0, 0.0)])
def test_the_rate_is_the_one_that_ezc3d_reads(tmp_path, in_header, in_parameter):
    path = c3d_files.write(tmp_path / "in.c3d", WITH_GAP, NAMES, rate=in_header, RATE=in_parameter)
    assert formats.load(path).clips[""].fps == ezc3d.c3d(str(path))["header"]["points"]["frame_rate"] == 50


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
