"""The files of torch and joblib: read as data, edited in place, and never run."""

import os
import pickle
import zipfile
from collections import OrderedDict

import joblib
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra import numpy as npst
from pickles import make

from mocap_recovery.core import RecoveryError, formats
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.formats.unpickling import read_pickle
from mocap_recovery.core.maths import rotations
from support import ROOT, cleaned_file, smpl_walk

GVHMR, WHAM = (ROOT / "tests" / "pickles" / name for name in ("hmr4d_results.pt", "wham_output.pkl"))
CLEAN_POSES = smpl_walk()[0][: make.FRAMES]

_arrays = npst.arrays(
    npst.floating_dtypes() | npst.integer_dtypes() | npst.boolean_dtypes(),
    npst.array_shapes(min_dims=0, min_side=0, max_side=3),
)
_plain_data = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text() | _arrays | _arrays.map(np.asfortranarray),
    lambda inner: st.lists(inner) | st.tuples(inner, inner) | st.dictionaries(st.text() | st.integers(), inner),
    max_leaves=6,
)


@given(_plain_data, st.integers(0, pickle.HIGHEST_PROTOCOL))
def test_plain_data_reads_as_pickle_reads_it(value, protocol):
    twice = [value, OrderedDict(again=value)]
    np.testing.assert_equal(read_pickle(bytearray(pickle.dumps(twice, protocol))), twice)


def assert_is_the_walk(motion, shift=0):
    poses, travel = make.spiked_walk()
    assert np.allclose(rotations.to_vector(motion.rotations[:, :22]).reshape(len(poses), -1), poses, atol=1e-5)
    assert np.allclose(motion.translations[:, 0], travel + np.array([shift, 0, 0]))


def test_gvhmrs_file_gives_the_world_space_person():
    (motion,) = formats.load(GVHMR).clips.values()
    assert_is_the_walk(motion)


def test_whams_file_gives_each_person_and_their_frames():
    document = formats.load(WHAM)
    assert list(document.clips) == ["person 0", "person 3"] and document.stamps["person 3"][0] == 10
    assert_is_the_walk(document.clips["person 3"], shift=3)


@pytest.mark.parametrize("protocol", [2, 4, 5])
@pytest.mark.parametrize(
    "dump", [joblib.dump, lambda value, path, protocol: path.write_bytes(pickle.dumps(value, protocol))]
)
def test_cleaning_changes_only_the_spike(tmp_path, dump, protocol):
    dump(make.wham_results(), source := tmp_path / "in.pkl", protocol=protocol)
    if protocol == 2 and dump is not joblib.dump:  # it holds its numbers as text
        assert main(["clean", str(source), "-o", str(tmp_path / "out.pkl")]) == 1
        assert main(["clean", str(source), "-o", str(tmp_path / "out.glb")]) == 0
        return
    target = cleaned_file(source)
    cleaned = joblib.load(target)
    assert abs(cleaned[3]["pose_world"][make.SPIKE] - CLEAN_POSES[make.SPIKE]) < 0.05
    assert cleaned[3]["pose"][make.SPIKE] == cleaned[3]["pose_world"][make.SPIKE]
    assert (
        0 < sum(old != new for old, new in zip(source.read_bytes(), target.read_bytes(), strict=True)) <= 4 * 3 * 4 * 3
    )


def test_a_cleaned_torch_file_differs_in_one_storage(tmp_path):
    with zipfile.ZipFile(GVHMR) as old, zipfile.ZipFile(cleaned_file(GVHMR, target=tmp_path / "out.pt")) as new:
        assert old.namelist() == new.namelist()
        assert sum(old.read(name) != new.read(name) for name in old.namelist()) == 1


class _Runs:
    def __init__(self, called, *arguments):
        self.call = called, arguments

    def __reduce__(self):
        return self.call


@pytest.mark.parametrize("protocol", [0, 2, 5])
@pytest.mark.parametrize("in_torch_file", [False, True])
def test_nothing_in_a_file_is_run(tmp_path, protocol, in_torch_file):
    proof = tmp_path / "ran"
    payloads = [
        _Runs(os.mkdir, str(proof)),
        _Runs(exec, f"open({str(proof)!r}, 'w')"),
        _Runs(np.save, str(proof), 1),
        _Runs(np.ndarray, (1,), "O"),
        np.array([_Runs(os.mkdir, str(proof))], object),
    ]
    for payload in payloads:
        data = pickle.dumps({0: make.wham_results()[0], "extra": payload}, protocol)
        path = tmp_path / "in.pt"
        if in_torch_file:
            with zipfile.ZipFile(path, "w") as archive:
                archive.writestr("in/data.pkl", data)
        else:
            path.write_bytes(data)
        with pytest.raises(RecoveryError, match=r"not plain data|neither numbers nor strings"):
            formats.load(path)
    assert list(tmp_path.iterdir()) == [path]


def tensor_file(path, shape, strides, offset=0):
    """A torch file whose `poses` are a tensor over a storage of 72 floats."""
    numbers = lambda values: b"(" + b"".join(b"I%d\n" % value for value in values) + b"t"  # noqa: E731
    storage = b"(Vstorage\nctorch\nFloatStorage\nV0\nVcpu\nI72\ntQ"
    tensor = (
        b"ctorch._utils\n_rebuild_tensor_v2\n("
        + storage
        + b"I%d\n" % offset
        + numbers(shape)
        + numbers(strides)
        + b"tR"
    )
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("a/data.pkl", b"}Vposes\n" + tensor + b"s.")
        archive.writestr("a/data/0", bytes(4 * 72))
    return path


def test_a_tensor_stays_within_its_storage_and_the_limits(tmp_path):
    assert len(formats.load(tensor_file(tmp_path / "a.pt", (9, 72), (0, 1))).clips[""]) == 9
    for shape, strides, offset, cause in [
        ((2, 72), (72, 1), 0, "beyond its storage"),
        ((1, 72), (72, 1), 1, "beyond its storage"),
        ((1, 72), (72, -1), 0, "impossible shape"),
        ((2_000_000, 72), (0, 1), 0, "limit"),
    ]:
        with pytest.raises(RecoveryError, match=cause):
            formats.load(tensor_file(tmp_path / "a.pt", shape, strides, offset))


def test_containers_that_repeat_or_hold_themselves_end_quickly(tmp_path):
    wide = [[[[]] * 1000] * 1000] * 1000
    circle = {}
    circle["self"] = circle
    for value, cause in ((wide, "limit"), (circle, "no SMPL poses"), ({(1, (2,)): 0}, "keys")):
        (tmp_path / "a.pkl").write_bytes(pickle.dumps(value))
        with pytest.raises(RecoveryError, match=cause):
            formats.load(tmp_path / "a.pkl")


def test_a_compressed_file_is_refused_with_its_cure(tmp_path):
    joblib.dump(make.wham_results(), tmp_path / "a.pkl", compress=3)
    with pytest.raises(RecoveryError, match="without `compress`"):
        formats.load(tmp_path / "a.pkl")


def test_other_files_with_such_endings_do_not_fail_a_folder(tmp_path):
    (folder := tmp_path / "in").mkdir()
    (folder / "model.pkl").write_bytes(pickle.dumps(_Runs(print)))
    (folder / "notes.dat").write_bytes(b"1 2\n3 4 5 6 x y z\n")
    (folder / "take.pkl").write_bytes(WHAM.read_bytes())
    assert main(["clean", str(folder), "-o", str(tmp_path / "out"), "-j", "1"]) == 0
    assert [path.name for path in (tmp_path / "out").glob("*.*") if path.is_file()] == ["take.pkl"]
