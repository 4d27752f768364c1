import numpy as np
import pytest

from mocap_recovery.core import RecoveryError, recover_positions
from mocap_recovery.core.body import markers
from mocap_recovery.core.body.layouts import LAYOUTS
from mocap_recovery.core.clips.motion import Points
from support import points, walk

TRUTH = (points(walk(2))[0] + 1).round(5)
NAMES = [f"a{n}" for n in range(TRUTH.shape[1])]


def bare(positions, names=None):
    count = positions.shape[1]
    return Points(tuple(names or map(str, range(count))), np.full(count, -1), 30, positions)


def test_bones_are_inferred_from_steady_distances():
    parents = markers.connect(bare(TRUTH))[0].parents
    lengths = np.linalg.norm(TRUTH - TRUTH[:, parents], axis=2)[:, parents >= 0]
    assert (parents < 0).sum() == 1
    assert (lengths.std(axis=0) / lengths.mean(axis=0)).max() < 0.03


def test_a_known_layout_is_recognised_by_shape_or_by_name():
    order = [0, 1, 3, 4, 6, 7, 8, 22, 10, 11, 12, 23, 13, 14, 15, 16, 17, 18, 19, 20]
    found, note = markers.connect(bare(TRUTH[:, order]))
    assert "Kinect v1" in note and found.names[13] == "knee_left"
    assert "inferred" in markers.connect(bare(TRUTH[:, np.random.default_rng(0).permutation(order)]))[1]
    names = [f"body_{name}".upper() for name in reversed(LAYOUTS["MediaPipe"][0])]
    found = markers.connect(bare(np.ones((9, 33, 3)), names))[0]
    assert names[found.parents[names.index("BODY_LEFT_WRIST")]] == "BODY_LEFT_ELBOW"


def test_a_bones_file_gives_parents_and_lengths(tmp_path):
    (path := tmp_path / "bones.txt").write_text("# arm\nA7, a6, 0.3\na8 a7\n")
    found = markers.connect(bare(TRUTH, NAMES), str(path))[0]
    result = recover_positions(TRUTH, found.parents, fps=30, bone_lengths=found.bone_lengths).positions
    assert np.allclose(np.linalg.norm(result[:, 7] - result[:, 6], axis=1), 0.3)
    path.write_text("a7, tail")
    with pytest.raises(RecoveryError, match=r"line 1.*tail"):
        markers.connect(bare(TRUTH, NAMES), str(path))
