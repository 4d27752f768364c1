import numpy as np
import pytest

from mocap_recovery.core import RecoveryError, recover_positions
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import tree
from mocap_recovery.core.maths.arrays import unit
from mocap_recovery.core.skeleton import point_bones
from mocap_recovery.core.skeleton.layouts import LAYOUTS, ONE_HAND
from support import points, walk
from tracked_bodies import tracked

TRUTH = (points(walk(2))[0] + 1).round(5)
NAMES = [f"a{n}" for n in range(TRUTH.shape[1])]


def bare(positions, names=None):
    count = positions.shape[1]
    return Points(tuple(names or map(str, range(count))), np.full(count, -1), 30, positions)


def test_bones_are_inferred_from_steady_distances():
    parents = point_bones.with_bones(bare(TRUTH))[0].parents
    lengths = np.linalg.norm(TRUTH - TRUTH[:, parents], axis=2)[:, parents >= 0]
    assert (parents < 0).sum() == 1
    assert (lengths.std(axis=0) / lengths.mean(axis=0)).max() < 0.03


def test_a_known_layout_is_recognised_by_shape_or_by_name():
    order = [0, 1, 3, 4, 6, 7, 8, 22, 10, 11, 12, 23, 13, 14, 15, 16, 17, 18, 19, 20]
    found, note = point_bones.with_bones(bare(TRUTH[:, order]))
    assert "Kinect v1" in note and found.names[13] == "knee_left"
    assert "inferred" in point_bones.with_bones(bare(TRUTH[:, np.random.default_rng(0).permutation(order)]))[1]
    names = [f"body_{name}".upper() for name in reversed(LAYOUTS["MediaPipe"][0])]
    found = point_bones.with_bones(bare(np.ones((9, 33, 3)), names))[0]
    assert names[found.parents[names.index("BODY_LEFT_WRIST")]] == "BODY_LEFT_ELBOW"


def test_a_bones_file_gives_parents_and_lengths(tmp_path):
    (path := tmp_path / "bones.txt").write_text("# arm\nA7, a6, 0.3\na8 a7\n")
    found = point_bones.with_bones(bare(TRUTH, NAMES), str(path))[0]
    result = recover_positions(TRUTH, found.parents, fps=30, bone_lengths=found.bone_lengths).positions
    assert np.allclose(np.linalg.norm(result[:, 7] - result[:, 6], axis=1), 0.3)
    path.write_text("a7, tail")
    with pytest.raises(RecoveryError, match=r"line 1.*tail"):
        point_bones.with_bones(bare(TRUTH, NAMES), str(path))


def figure(title):
    """A body of this layout's shape, whose bones swing at random. Its hands and its face are where they belong."""
    if title == ONE_HAND:
        return tracked("MediaPipe with hands")[:30, 33:54]
    names, parents, rng = LAYOUTS[title].names, LAYOUTS[title].parents.copy(), np.random.default_rng(0)
    positions = rng.normal(size=(30, len(parents), 3)) * 0.02 + rng.normal(size=(len(parents), 3))
    for joint, name in enumerate(names):
        if name.endswith("hand_wrist") or name.startswith("face_"):
            parents[joint] = names.index("nose" if name.startswith("face_") else name.replace("hand_", ""))
    for joint in (joint for joint in tree.top_down(parents) if parents[joint] >= 0):
        positions[:, joint] = positions[:, parents[joint]] + 0.1 * unit(rng.normal(size=(30, 3)))
    return positions


@pytest.mark.parametrize("title", LAYOUTS)
def test_each_layout_wins_on_its_own_joints_by_name_and_by_shape(title):
    names, parents = LAYOUTS[title]
    for given in (None, [name.title().replace("_", "") for name in names]):
        found, note = point_bones.with_bones(bare(figure(title), given))
        assert ("layout" if given else title) in note and np.array_equal(found.parents, parents)


@pytest.mark.parametrize(
    ("title", "spell"),
    [
        ("OpenPose", lambda name: name.title().replace("_", "").replace("Left", "L").replace("Right", "R")),
        ("Kinect v2", lambda name: "_".join(reversed(name.split("_")))),
        ("Azure Kinect", lambda name: name.upper().replace("HANDTIP", "HAND_TIP")),
        ("MediaPipe with hands", lambda name: name.replace("_index_m", "_hand_index_finger_m")),
    ],
)
def test_a_layout_fits_under_other_spellings_and_without_a_few_joints(title, spell):
    names, parents = LAYOUTS[title]
    found, note = point_bones.with_bones(bare(figure(title)[:, :-2], list(map(spell, names[:-2]))))
    assert title in note and np.array_equal(found.parents, parents[:-2])
