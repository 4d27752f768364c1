"""Live Link Face's CSV."""

import numpy as np
import pytest

from mocap_recovery.core import RecoveryError, formats
from support import cleaned_file

NAMES = ["EyeBlinkLeft", "EyeBlinkRight", "JawOpen", "MouthSmileLeft", "TongueOut", "HeadYaw"]
BLINKS = {40: [1], 100: [1, 0.9], 160: [0.5, 1, 0.5], 220: [0.8, 1, 0.7, 0.3]}


def performance():
    """Smooth weights (frames, sliders) for NAMES, with the BLINKS."""
    time = np.arange(300) / 30
    values = np.zeros((300, len(NAMES)))
    values[:, 2:] = np.column_stack([0.3 + 0.3 * np.sin(3 * time), np.sin(time) ** 2, 0 * time, 0.4 * np.sin(time)])
    for start, depths in BLINKS.items():
        values[start : start + len(depths), :2] = np.array(depths)[:, None]
    return values


def write_face_csv(path, values, kept=slice(None)):
    """Write the `kept` frames of the weights as Live Link Face does, and return the path."""
    lines = [
        f"10:00:{frame // 30:02}:{frame % 30:02}.123,61," + ",".join(f"{value:.10f}" for value in row)
        for frame, row in enumerate(values)
    ]
    path.write_text("\n".join([",".join(["Timecode", "BlendShapeCount", *NAMES]), *np.array(lines)[kept], ""]))
    return path


def values_in(path):
    return np.genfromtxt(path, delimiter=",", skip_header=1)[:, 2:]


def test_spikes_go_blinks_stay_and_no_other_cell_changes(tmp_path):
    truth = performance()
    damaged = truth.copy()
    spikes = ([70, 130, 190, 250], [0, 2, 4, 5])
    damaged[spikes] += 0.6
    source = write_face_csv(tmp_path / "face.csv", damaged)
    target = cleaned_file(source)
    assert formats.load(source).clips[""].fps == 30
    assert np.abs(values_in(target) - truth).max() < 0.02
    before, after = (np.loadtxt(path, str, delimiter=",") for path in (source, target))
    assert np.array_equal(np.nonzero(before[1:] != after[1:]), np.add(spikes, [[0], [2]]))


def test_in_noise_a_blink_keeps_its_depth_and_weights_stay_in_range(tmp_path):
    truth = performance()
    noisy = truth + np.random.default_rng(0).normal(0, 0.03, truth.shape)
    noisy[:, :5] = noisy[:, :5].clip(0, 1)
    cleaned = values_in(cleaned_file(write_face_csv(tmp_path / "face.csv", noisy)))
    assert np.abs(cleaned - truth).mean() < 0.7 * np.abs(noisy - truth).mean()
    assert cleaned[:, :5].min() >= 0 and cleaned[:, :5].max() <= 1 and cleaned[:, 5].min() < -0.3
    assert all(cleaned[start : start + 4, :2].max(axis=0).min() > 0.9 for start in BLINKS)


def test_frames_without_a_face_are_no_fault(tmp_path):
    source = write_face_csv(tmp_path / "face.csv", performance(), np.r_[0:60, 66:300])
    source.write_text(source.read_text() + "10:00:10:00.123,0\n")
    assert len(formats.load(source).clips[""]) == 300
    assert cleaned_file(source).read_bytes() == source.read_bytes()


def test_a_title_a_remark_and_a_total_are_kept_and_a_bad_range_is_one_gap(tmp_path, capsys):
    damaged = performance()
    damaged[50:54, 2] = 1
    lines = write_face_csv(tmp_path / "face.csv", damaged).read_text().splitlines()
    lines = ["Take 3", lines[0] + ",Remark", *(line + ",fine" for line in lines[1:]), "Total," + "99," * 7]
    (tmp_path / "face.csv").write_text("\n".join(lines))
    cleaned = cleaned_file(tmp_path / "face.csv", "--bad", "JawOpen:50-53").read_text().splitlines()
    assert [row - 2 for row, pair in enumerate(zip(lines, cleaned)) if pair[0] != pair[1]] == [50, 51, 52, 53]
    assert "1 gap mended on 1 channel" in capsys.readouterr().out


def test_rows_out_of_order_are_refused(tmp_path):
    with pytest.raises(RecoveryError, match="line 62: the timecode goes backwards"):
        formats.load(write_face_csv(tmp_path / "face.csv", performance(), np.r_[0:60, 20:300]))


def test_a_real_face_stays_as_it_is_and_loses_planted_spikes(data, tmp_path):
    source = data / "files" / "exports" / "live_link_face.csv"
    cells, truth = np.loadtxt(source, "U40", delimiter=","), values_in(source)
    assert np.abs(values_in(cleaned_file(source, target=tmp_path / "same.csv")) - truth).max() < 0.005
    hit = np.random.default_rng(0).random(truth.shape) < 0.003
    cells[1:, 2:][hit] = truth[hit] + 0.5
    np.savetxt(tmp_path / "face.csv", cells, "%s", ",")
    cleaned = values_in(cleaned_file(tmp_path / "face.csv"))
    assert (np.abs(cleaned - truth)[hit] < 0.1).mean() > 0.9
    assert cleaned[:, 0].max() == truth[:, 0].max()
