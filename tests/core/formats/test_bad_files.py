"""Whatever a file holds, the answer is a result or our own error, and comes within bounded memory."""

import lzma
import os
import tracemalloc
import zipfile

import numpy as np
import pytest

import fbx_files
import sample_files
from mocap_recovery.core import RecoveryError, Settings, formats
from mocap_recovery.core.cli.batch import task
from mocap_recovery.core.cli.batch.plan import BatchItem
from mocap_recovery.core.cli.batch.request import BatchRequest
from mocap_recovery.core.formats.limits import MEGABYTE
from mocap_recovery.core.steps import finish
from table_files import table_text

MUTATIONS = int(os.environ.get("MOCAP_RECOVERY_MUTATIONS", "120"))
CLEANED_EVERY = 12  # mutations; as many are converted, and the others are only read


@pytest.mark.parametrize("name", sample_files.SAMPLE_NAMES)
def test_a_mutated_file_gives_a_result_or_our_own_error(tmp_path, name):
    path = sample_files.write(tmp_path / name)
    data = path.read_bytes()
    outcomes = set()
    for seed in range(MUTATIONS):
        path.write_bytes(sample_files.mutated(path, data, np.random.default_rng(seed)))
        try:
            clips = formats.load(path).clips.values()
        except RecoveryError as error:
            assert name in str(error), seed
            outcomes.add("refused")
            continue
        assert all(len(clip) and clip.fps > 0 and len(set(clip.names)) == len(clip.parents) for clip in clips), seed
        outcomes.add("read")
        if seed % CLEANED_EVERY == 0:
            also_reduce = seed % (2 * CLEANED_EVERY) > 0
            request = BatchRequest(Settings(), reduce=5.0 if also_reduce else 0.0)
            target = tmp_path / "out" / name
            done = finish(task.process_file(BatchItem(path, target), request))
            assert done["status"] == "failed" or len(formats.load(target).clips) == len(clips), seed
        if seed % CLEANED_EVERY == 1:
            target = tmp_path / "out" / ("converted.glb" if seed % (2 * CLEANED_EVERY) > 1 else "converted.bvh")
            request = BatchRequest(Settings(), only_converts=True, mannequin=True)
            done = finish(task.process_file(BatchItem(path, target), request))
            assert done["status"] == "failed" or formats.load(target), seed
    assert outcomes == {"read", "refused"}


def xz_bomb(path):
    path.write_bytes(lzma.compress(bytes(16 * MEGABYTE), preset=0) * 80)


def huge_npy(path):
    np.lib.format.open_memmap(path, "w+", "f8", (2_000_000, 25, 3))  # a sparse file


def npz_bomb(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open("poses.npy", "w") as member:
        member.writelines([bytes(MEGABYTE)] * 130)


def fbx_bomb(path):
    """Write a file whose arrays of 7 key times claim to hold nearly two billion."""
    file = fbx_files.FbxBuilder()
    file.animate(
        file.add_take("Take")[0], file.model("a"), fbx_files.ROTATION, fbx_files.curves(np.arange(7), np.eye(7, 3))
    )
    path.write_bytes(file.save(path).read_bytes().replace(b"l\7\0\0\0\1", b"l\0\0\0\x70\1"))


def too_many_points(path):
    path.write_text(table_text([*"xyz"] * 2001, *[range(6003)] * 10))


def too_many_bones(path):
    path.write_text("HIERARCHY\nROOT a {\n" + "JOINT a { }\n" * 2001)


@pytest.mark.parametrize(
    ("name", "make"),
    [
        ("a.bvh.xz", xz_bomb),
        ("a.npy", huge_npy),
        ("a.npz", npz_bomb),
        ("a.fbx", fbx_bomb),
        ("a.csv", too_many_points),
        ("a.bvh", too_many_bones),
    ],
)
def test_a_file_past_a_limit_is_refused_before_it_takes_much_memory(tmp_path, name, make):
    make(tmp_path / name)
    tracemalloc.start()
    try:
        with pytest.raises(RecoveryError, match="limit"):
            formats.load(tmp_path / name)
        assert tracemalloc.get_traced_memory()[1] < 200 * MEGABYTE
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize(("name", "opening"), [("a.gltf", "["), ("a.fbx", "A: {")])
def test_endless_nesting_is_refused(tmp_path, name, opening):
    (tmp_path / name).write_text(opening * 100_000)
    with pytest.raises(RecoveryError, match=r"deeper|levels"):
        formats.load(tmp_path / name)
