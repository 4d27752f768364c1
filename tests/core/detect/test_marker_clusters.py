"""The check of optical markers against their rigid clusters: gaps, swaps, fallen markers and reflections."""

import json
import lzma
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import assume, given, settings
from scipy.spatial.transform import Rotation

import c3d_files
import table_files
from benchmarks import optical
from benchmarks.optical import cleaned
from mocap_recovery.core import formats, recover_positions
from mocap_recovery.core.maths.arrays import norm, unit
from mocap_recovery.core.skeleton import clusters
from support import cleaned_file, seeds
from worn import GAIT, PLATES, columns, exchanged, fallen, hidden, markers

FILES = {file.path.rpartition("/")[2].partition(".")[0]: file for file in optical.OPTICAL_FILES}


def listed(result):
    return sorted((fault.kind, *sorted((fault.bone, *fault.others)), fault.start, fault.end) for fault in result.faults)


def errors_mm(result, truth):
    return 1000 * norm(result.positions - truth.positions)


def test_each_plate_is_found_as_a_rigid_cluster_with_its_trust():
    take = markers()
    positions, span = clusters.in_spans(take.positions)
    sample = positions[clusters.sampled_frames(positions)]
    links = clusters.find_links(sample)
    for name in ("Lf0", "Rg2", "Ld3"):
        found = clusters.clusters_of(take.names.index(name), links, sample)
        assert {take.names[member][:2] for member in found.members[0]} == {name[:2]}
        assert found.errors[0] * span < 0.005 and found.errors[-1] > 3 * found.errors[0]


@given(seeds)
def test_a_frame_moves_with_its_three_markers(rng):
    corners, point = np.eye(3) + rng.uniform(-0.2, 0.2, (3, 3)), rng.normal(size=3)
    turn, shift = Rotation.random(random_state=rng), rng.normal(size=3)
    place = clusters.frame_of(corners).local(point)
    assert np.allclose(clusters.frame_of(turn.apply(corners) + shift).world(place), turn.apply(point) + shift)
    assert np.isnan(clusters.frame_of(np.outer([0, 1, 3], point)).origin).all()


@pytest.mark.parametrize("title", [PLATES, GAIT])
@pytest.mark.parametrize("fps", [30, 120])
def test_a_good_take_is_left_as_it_is(title, fps):
    result = cleaned(markers(title, 4, fps))
    assert not result.changed.any() and not result.faults and not result.remaining


@pytest.mark.parametrize(
    ("noise", "smoothing", "is_smoothed"), [(0.0005, 1, False), (0.0005, 4, True), (0.002, 1, True)]
)
def test_an_optical_stages_own_noise_is_smoothed_only_on_request(noise, smoothing, is_smoothed):
    noisy = np.random.default_rng(0).normal(markers().positions, noise)
    result = recover_positions(noisy, markers().parents, fps=60, smoothing=smoothing)
    assert result.changed.any() == is_smoothed


@pytest.mark.parametrize("name", ["Lf0", "Rg2", "Re1", "La0"])
@pytest.mark.parametrize("frames", [slice(100, 104), slice(100, 220), slice(0, 90), slice(250, 360)], ids=str)
def test_a_gap_is_filled_from_its_cluster_and_nothing_else_changes(name, frames):
    truth = markers()
    damaged = hidden(truth, frames, name)
    result = cleaned(damaged)
    assert np.array_equal(result.changed, damaged.missing) and errors_mm(result, truth)[damaged.missing].mean() < 3
    assert listed(result) == [("missing", name, frames.start, frames.stop - 1)]


def test_a_fill_meets_both_its_ends_where_the_skin_has_slid():
    truth = markers()
    (marker,) = columns(truth, "Lf0")
    along_plate = truth.positions[:, columns(truth, "Lf2")[0]] - truth.positions[:, marker]
    truth.positions[:, marker] += np.linspace(-0.2, 0.2, len(truth))[:, None] * along_plate
    errors = errors_mm(cleaned(hidden(truth, slice(20, 140), "Lf0")), truth)[:, marker]
    assert errors[[20, 139]].max() < 2 and errors.max() < 4


def test_a_fill_goes_on_where_a_neighbour_is_hidden_too():
    truth = markers()
    damaged = hidden(hidden(truth, slice(100, 220), "Lg0"), slice(150, 180), "Lg1")
    errors = errors_mm(cleaned(damaged), truth)
    assert errors.max() < 12 and np.abs(np.diff(errors, axis=0)).max() < 5


def test_without_a_cluster_a_fill_keeps_the_distance_that_is_known():
    truth = markers(GAIT)
    kept = columns(truth, "LSHO", "LELB", "LKNE", "RKNE", "RSHO")
    truth = replace(truth, names=tuple("abcde"), parents=np.full(5, -1), positions=truth.positions[:, kept])
    lengths = norm(np.diff(cleaned(hidden(truth, slice(130, 250), "b")).positions[:, :2], axis=1))
    assert np.abs(lengths - norm(np.diff(truth.positions[:, :2], axis=1))).max() < 0.012


@pytest.mark.parametrize(
    ("title", "names"),
    [
        (PLATES, ("Lf0", "Lf1")),
        (PLATES, ("Lh0", "Rh0")),
        (PLATES, ("Rd0", "Rd1", "Rd2")),
        (GAIT, ("LWRA", "LWRB")),
        (GAIT, ("LFIN", "RTOE")),
    ],
    ids=str,
)
@pytest.mark.parametrize(
    "frames", [slice(70, 71), slice(100, 190), slice(180, 360), slice(60, 360), slice(0, 20)], ids=str
)
def test_swapped_labels_are_swapped_back_exactly(title, names, frames):
    truth = markers(title)
    result = cleaned(exchanged(truth, frames, *names))
    assert np.array_equal(result.positions, truth.positions)
    assert listed(result) == [("marker_swap", *sorted(names), frames.start, frames.stop - 1)]
    assert any("earlier labels were taken as right" in note for note in result.notes) == (frames.stop == len(truth))


@settings(max_examples=8)
@given(seeds)
def test_a_swap_is_found_where_a_gap_hides_its_start(rng):
    truth, start = markers(), int(rng.integers(60, 300))
    plate = rng.choice(["Ld", "Re", "Lf", "Rg"])
    names = [f"{plate}{corner}" for corner in rng.permutation(4)[:2]]
    rest = [name for name in truth.names if name.startswith(plate) and name not in names]
    one, other = norm(truth.positions[0, columns(truth, *names), None] - truth.positions[0, columns(truth, *rest)])
    assume(np.abs(one - other).max() > 0.008)  # nothing tells the two sides of a symmetrical plate apart
    with_gap = hidden(truth, slice(start - 15, start + 15), *names)
    assert np.array_equal(cleaned(with_gap).changed, with_gap.missing)
    result = cleaned(exchanged(with_gap, slice(start, None), *names))
    assert np.array_equal(result.positions[~with_gap.missing], truth.positions[~with_gap.missing])


def test_a_label_that_takes_a_hidden_neighbours_marker_gives_it_back():
    truth, frames = markers(), slice(100, 160)
    result = cleaned(exchanged(hidden(truth, frames, "Lg0"), frames, "Lg0", "Lg1"))
    own, taken = errors_mm(result, truth)[:, columns(truth, "Lg0", "Lg1")].T
    assert not taken.any() and own.max() < 5 and {fault.kind for fault in result.faults} == {"marker_swap", "missing"}


def test_spikes_beside_gaps_are_no_swaps():
    rng, damaged = np.random.default_rng(0), markers()
    spikes = rng.random(damaged.missing.shape) < 0.01
    damaged.positions[spikes] += 0.3 * unit(rng.normal(size=(spikes.sum(), 3)))
    kinds = [fault.kind for fault in cleaned(damaged.without(rng.random(damaged.missing.shape) < 0.01)).faults]
    assert kinds.count("spike") > 150 and set(kinds) == {"spike", "missing"}


@pytest.mark.parametrize(("title", "name"), [(PLATES, "Rd1"), (PLATES, "Lg0"), (GAIT, "T10"), (GAIT, "RFHD")])
@pytest.mark.parametrize("start", [40, 180, 330])
def test_a_fallen_marker_is_rebuilt_from_its_cluster(title, name, start):
    truth = markers(title)
    result = cleaned(fallen(truth, start, name))
    ((kind, bone, first, last),) = listed(result)
    assert (kind, bone, last) == ("fallen", name, len(truth) - 1) and start - 6 <= first <= start + 2
    assert (
        errors_mm(result, truth).max() < 10 and "1 fallen marker mended on 1 marker, 1 by a guess" in result.summary()
    )


@pytest.mark.parametrize("is_still", [True, False])
@pytest.mark.parametrize("frames", [slice(100, 190), slice(0, 50), slice(120, 360)], ids=str)
def test_a_label_that_jumps_to_a_reflection_is_rebuilt(frames, is_still):
    truth, damaged = markers(), markers()
    (marker,) = columns(truth, "Rf3")
    wander = np.outer(np.sin(np.arange(len(truth)) / 9), [0.2, 0, 0.1]) * (not is_still)
    damaged.positions[frames, marker] = np.random.default_rng(0).normal(np.add(wander, (1, 0.6, 2)), 0.0003)[frames]
    result = cleaned(damaged)
    ((kind, *where),) = listed(result)
    assert where == ["Rf3", frames.start, frames.stop - 1] and errors_mm(result, truth).max() < 6
    assert kind == ("fallen" if is_still and frames.stop == len(truth) else "reflection")


def test_a_prop_that_is_put_down_has_not_fallen():
    take = markers()
    carried = take.positions[:, columns(take, "Li0", "Li1", "Li2")] - (0, 0.1, 0)
    frames = np.arange(len(take))
    lowered = carried[np.minimum(frames, 200)] - np.outer(np.clip((frames - 200) / 40, 0, 1), [0, 0.5, 0])[:, None]
    positions = np.hstack([take.positions, np.random.default_rng(0).normal(lowered, 0.0002)])
    take = replace(
        take, names=(*take.names, "a", "b", "c"), parents=np.full(positions.shape[1], -1), positions=positions
    )
    assert not {"fallen", "reflection"} & {fault.kind for fault in cleaned(take).faults}


@pytest.mark.parametrize("label", ["*7", "Unlabeled 1023", "Bob:*7", "U_12", "New 0004"])
def test_an_unlabelled_column_is_left_alone_and_said_to_be(label):
    truth = markers()
    damaged = exchanged(truth, slice(100, 200), "Lf0", "Rf0")
    names = [label if name == "Lf0" else name for name in truth.names]
    result = recover_positions(damaged.positions, damaged.parents, fps=60, names=names)
    assert not result.changed[:, names.index(label)].any() and any(label in note for note in result.notes)
    assert errors_mm(result, truth)[:, names.index("Rf0")].max() < 6


@pytest.mark.parametrize("name", ["a.c3d", "a.trc", "a.csv", "a.npy"])
def test_every_format_gets_the_same_check(tmp_path, name):
    truth = markers(seconds=5, fps=30)
    truth = truth.with_locations((truth.positions + 1).round(5))
    damaged = fallen(hidden(exchanged(truth, slice(30, 80), "Lf0", "Lf1"), slice(50, 110), "Rg0"), 90, "Rd1")
    source, values = tmp_path / name, damaged.positions
    if name == "a.c3d":
        c3d_files.write(source, values, truth.names)
    elif name == "a.trc":
        source.write_text(table_files.trc(truth.names, values=values))
    elif name == "a.csv":
        header = ",".join(f"{marker}_{axis}" for marker in truth.names for axis in "xyz")
        np.savetxt(source, values.reshape(len(values), -1), "%.5f", ",", header=header, comments="")
    else:
        np.save(source, values)
    (result,) = formats.load(cleaned_file(source, "--report", tmp_path / "r.json")).clips.values()
    errors = norm(result.positions - truth.positions)
    assert errors.max() < 0.012 and errors[:, columns(truth, "Lf0", "Lf1")].max() < 1e-5
    faults = json.loads((tmp_path / "r.json").read_text())["files"][0]["takes"][0]["faults"]
    kinds = sorted((fault["kind"], fault["guess"]) for fault in faults)
    assert kinds == [("fallen", True), ("marker_swap", False), ("missing", True)]


def test_a_take_and_its_reverse_get_the_same_result():
    damaged = hidden(exchanged(markers(), slice(40, 120), "Lf0", "Lf1"), slice(150, 250), "Rg0")
    assert norm(cleaned(damaged.take(np.s_[::-1])).positions[::-1] - cleaned(damaged).positions).max() < 0.001


@pytest.mark.parametrize(("case", "most_mm"), [("cluster_gap", 1), ("marker_swap", 0), ("fallen_marker", 1)])
def test_the_known_cases(data, case, most_mm):
    damaged, truth = (np.load(data / "cases/motion" / f"{case}_60fps{end}.npy") for end in ("", ".truth"))
    is_wrong = (damaged != truth).any(axis=-1)
    result = recover_positions(damaged, [-1] * truth.shape[1], fps=60)
    assert 1000 * norm(result.positions - truth)[is_wrong].mean() <= most_mm and len(result.faults) == 1
    assert (result.changed & ~is_wrong).sum() <= 3 * (case == "fallen_marker")


@pytest.mark.parametrize("name", ["prone_run", "Gait", "markers_analogs", "PlugInC3D"])
def test_faults_that_are_planted_in_real_takes(data, name):
    take = optical.read_markers(data, FILES[name])
    ours, plain, _ = np.median(optical.gap_errors(take, 10), axis=0)
    assert ours <= min(optical.GAP_LIMIT_MM, plain)
    assert not optical.swap_errors(take, optical.SWAP_SECONDS, 2).any() and not optical.swap_errors(take, None, 2).any()
    assert np.median(optical.fall_errors(take, FILES[name].up, 3)[:, 0]) <= optical.FALLEN_LIMIT_MM


@pytest.mark.parametrize(
    ("path", "swapped"),
    [
        ("cases/optical/prone_run.c3d.xz", 4),  # as the runner leaves, one shank label takes its neighbour's marker
        ("cases/optical/Gait.c3d.xz", 0),
        ("cases/optical/vicon_unlabelled.c3d.xz", 0),
        ("cases/optical/kneel_run_unlabelled.c3d.xz", 0),
        ("noisy/markers_analogs.c3d", 0),
        ("files/exports/PlugInC3D.c3d", 0),
    ],
)
def test_the_measured_samples_of_real_takes_stay_bit_for_bit(data, tmp_path, path, swapped):
    content = (data / path).read_bytes()
    (source := tmp_path / "in.c3d").write_bytes(lzma.decompress(content) if path.endswith(".xz") else content)
    target = cleaned_file(source, "--report", tmp_path / "r.json")
    before, after = (formats.load(each).clips[""] for each in (source, target))
    assert ((before.positions != after.positions).any(axis=-1) & ~before.missing).sum() == swapped
    assert ("marker_swap" in (tmp_path / "r.json").read_text()) == bool(swapped)
    if "kneel" in path:
        assert (
            target.read_bytes() == source.read_bytes() and "No marker is labelled" in (tmp_path / "r.json").read_text()
        )
    if not swapped:
        assert cleaned_file(target).read_bytes() == target.read_bytes()
