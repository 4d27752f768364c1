"""FBX files, judged by ufbx."""

import numpy as np
import pytest

import fbx_files
from fbx_files import (
    AUTO_TANGENTS,
    CONSTANT,
    LINEAR,
    LOCATION,
    ORDERS,
    ROTATION,
    USER_TANGENTS,
    FbxBuilder,
    curve,
    curves,
    euler_degrees,
)
from mocap_recovery.core import RecoveryError, formats
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.errors import NeedsBlender
from support import LEFT_LEG, changed_rows, cleaned_file, turned, walk

TRUTH = walk(3)
SPIKED = turned(TRUTH, "LeftArm", 40, (10, 45, 20))
TIMES = np.arange(len(TRUTH)) / 30
VALUE_AND_INTERPOLATION = slice(1, 3)  # columns of `fbx_files.keys`
SPELLINGS = pytest.mark.parametrize(
    ("spelling", "version"), [("binary", 7400), ("binary", 7500), ("big-endian", 7400), ("ascii", 7500)]
)


def walk_file(motion, version=7400, flags=LINEAR, order="XYZ", skip=(), **properties):
    """A builder that holds `motion` as the take Walk, with its Models' `ids` and its `layer`."""
    file = FbxBuilder(version)
    file.ids = file.skeleton(motion, RotationActive=1, RotationOrder=ORDERS.index(order), **properties)
    file.layer = file.add_take("Walk")[0]
    file.animate_skeleton(file.layer, file.ids, motion, flags, order, skip)
    return file


def largest_difference(one, other, times=TIMES[30:50]):
    """The most that any element of any node's world matrix differs between two files."""
    one, other = (fbx_files.world_matrices(path, times) for path in (one, other))
    return max(np.abs(one[name] - other[name]).max() for name in one)


@pytest.mark.parametrize("seed", range(12))
def test_world_poses_are_those_of_ufbx(tmp_path, seed):
    rng = np.random.default_rng(seed)
    file = FbxBuilder()
    parent = 0
    pivots = []
    (layer,) = file.add_take("Take")
    for joint in range(6):
        places = ("Lcl_Translation", "RotationOffset", "RotationPivot", "ScalingOffset", "ScalingPivot")
        own = {name: rng.normal(size=3) for name in places}
        own |= {name: rng.uniform(-180, 180, 3) for name in ("Lcl_Rotation", "PreRotation", "PostRotation")}
        own |= {"Lcl_Scaling": rng.uniform(0.5, 2, 3), "InheritType": rng.integers(3), "RotationOrder": rng.integers(6)}
        own |= dict.fromkeys(places[1:] if own["InheritType"] != 1 else (), np.zeros(3))  # joints have no pivots
        parent = file.model(f"j{joint}", parent, RotationActive=1, **own)
        pivots.append(own)
        for property_name, (low, high) in {ROTATION: (-90, 90), LOCATION: (-1, 1), "Lcl Scaling": (0.5, 2)}.items():
            if joint == 0 or rng.random() < 0.7:
                file.animate(layer, parent, property_name, curves(TIMES[:9], rng.uniform(low, high, (9, 3))))
    path = file.save(tmp_path / "in.fbx", ("binary", "ascii")[seed % 2])
    axes, heads = kinematics.world_poses(formats.load(path).clips["Take"])
    theirs, scales = fbx_files.world_matrices(path, TIMES[:9]), fbx_files.keys(path)
    for joint, own in enumerate(pivots):
        matrix = theirs[f"j{joint}"]
        keyed = [scales.get(("Take", f"j{joint}", "Lcl Scaling", axis)) for axis in range(3)]
        scale = own["Lcl_Scaling"] if keyed[0] is None else np.array(keyed)[..., 1].T
        # Our bone's head is the point that the node turns about.
        pivot = own["ScalingPivot"] + (own["RotationPivot"] - own["ScalingOffset"] - own["ScalingPivot"]) / scale
        assert np.allclose(axes[:, joint], matrix[..., :3], atol=1e-4)
        assert np.allclose(heads[:, joint], matrix[..., 3] + (matrix[..., :3] @ pivot[..., None])[..., 0], atol=1e-3)


@SPELLINGS
@pytest.mark.parametrize("flags", [LINEAR, CONSTANT, AUTO_TANGENTS, USER_TANGENTS])
def test_a_spike_goes_and_nothing_else_changes(tmp_path, spelling, version, flags):
    extras = {"order": ORDERS[flags % 6], "PreRotation": (10, 20, 30), "PostRotation": (-20, 5, 10)}
    truth, source = (
        walk_file(motion, version, flags, **extras).save(tmp_path / name, spelling)
        for motion, name in ((TRUTH, "truth.fbx"), (SPIKED, "in.fbx"))
    )
    assert cleaned_file(truth).read_bytes() == truth.read_bytes()
    target = cleaned_file(source)
    before, after = fbx_files.keys(source), fbx_files.keys(target)
    assert changed_rows(before, after, VALUE_AND_INTERPOLATION) == {
        ("Walk", "LeftArm", ROTATION, axis): [40] for axis in range(3)
    }
    assert {row for rows in changed_rows(before, after).values() for row in rows} <= {39, 40, 41}
    # Between the keys too, where a tangent that still leant towards the spike would show.
    assert (
        largest_difference(target, truth, np.arange(37, 43, 0.25) / 30 + 1e-4)
        < 0.01
        < 0.3
        < largest_difference(source, truth)
    )
    if spelling != "ascii":
        assert target.read_bytes()[-140:] == source.read_bytes()[-140:]
        assert target.stat().st_size % 16 == source.stat().st_size % 16
    else:
        lines = zip(source.read_text().splitlines(), target.read_text().splitlines(), strict=True)
        assert sum(old != new for old, new in lines) == (6 if flags == USER_TANGENTS else 3)


@pytest.mark.parametrize(
    "flags",
    [
        [0x108],
        [0x1108],
        [AUTO_TANGENTS],
        [0x4108],
        [fbx_files.CLAMPED_TANGENTS],
        [USER_TANGENTS, LINEAR],
        [CONSTANT],
        [fbx_files.CONSTANT_NEXT],
    ],
    ids=str,
)
def test_segments_are_played_as_ufbx_plays_them(tmp_path, flags):
    frames = np.array([0, 2, 4, 8, 10, 12, 14, 18, 20, 22])
    keyed = curve(frames / 30, [0, 5, 6, 40, 30, 30, 31, 20, 0, -3], flags[0])
    keyed["KeyAttrFlags"] = np.resize(np.int32(flags), len(keyed["KeyAttrFlags"]))
    file = walk_file(TRUTH, skip=["LeftArm"])
    file.animate(file.layer, file.ids[TRUTH.names.index("LeftArm")], ROTATION, [keyed, keyed, curve(TIMES, TIMES)])
    source = file.save(tmp_path / "in.fbx")
    motion = formats.load(source).clips["Walk"]
    hand = kinematics.joint_positions(motion)[:23, motion.names.index("LeftHand")]
    assert np.abs(hand - fbx_files.world_matrices(source, TIMES[:23])["LeftHand"][..., 3]).max() < 1e-5


@pytest.mark.parametrize("start", [0, 170, 720])
def test_euler_curves_come_out_continuous(tmp_path, start):
    spin = np.column_stack([5 * np.sin(3 * TIMES), 10 * np.cos(2 * TIMES), start + 200 * TIMES])
    damaged = spin.copy()
    damaged[40, 2] += 170
    damaged[41:, 2] += 360  # the exporter went on round, rather than back
    file = walk_file(TRUTH, skip=["Hips"])
    file.animate(file.layer, file.ids[0], ROTATION, curves(TIMES, damaged))
    after = fbx_files.keys(cleaned_file(file.save(tmp_path / "in.fbx")))
    assert np.abs(np.array([after["Walk", "Hips", ROTATION, axis][:, 1] for axis in range(3)]).T - spin).max() < 1


def test_actors_takes_props_and_morphs_each_keep_their_own_curves(tmp_path):
    file = FbxBuilder()
    actors = [file.skeleton(TRUTH, f"{name}:", file.model(name, subtype="Null")) for name in ("One", "Two")]
    ball, smile = file.model("Ball", subtype="Mesh"), file.add("Deformer", "SubDeformer::Smile", "BlendShapeChannel")
    path, weights = np.column_stack([TIMES, np.sin(2 * TIMES), 0 * TIMES]), 30 + 20 * np.sin(2 * TIMES)
    for name, spike in (("Good", 0), ("Bad", 1)):
        (layer,) = file.add_take(name)
        hit = spike * (np.arange(len(TIMES)) == 25)
        file.animate_skeleton(layer, actors[0], TRUTH)
        file.animate_skeleton(layer, actors[1], SPIKED if spike else TRUTH)
        file.animate(layer, ball, LOCATION, curves(TIMES, path + hit[:, None] * [0, 0.4, 0]))
        file.animate(layer, smile, "DeformPercent", [curve(TIMES, weights + 50 * hit)])
    source = file.save(tmp_path / "in.fbx")
    assert list(formats.load(source).clips)[:4] == ["Good (One)", "Good (Two)", "Good (objects)", "Good (morphs)"]
    after = fbx_files.keys(cleaned_file(source))
    changed = changed_rows(fbx_files.keys(source), after, VALUE_AND_INTERPOLATION)
    assert {(*name[:2], *rows) for name, rows in changed.items()} == {
        ("Bad", "Two:LeftArm", 40), ("Bad", "Ball", 25), ("Bad", "Smile", 25)
    }  # fmt: skip
    assert np.abs(after["Bad", "Ball", LOCATION, 1][:, 1] - path[:, 1]).max() < 0.002
    assert np.abs(after["Bad", "Smile", "DeformPercent", 0][:, 1] - weights).max() < 0.5


@pytest.mark.parametrize("others", ["absent", "two keys", "every third"])
def test_components_keyed_at_different_times(tmp_path, others):
    bend = 40 + 25 * np.sin(5 * TIMES)
    sparse = {
        "absent": None,
        "two keys": curve(TIMES[[0, -1]], [5, 5]),
        "every third": curve(TIMES[::3], 5 * TIMES[::3]),
    }
    file = walk_file(TRUTH, skip=["LeftForeArm"])
    spiked = curve(TIMES, bend + 50 * np.isin(np.arange(len(TIMES)), (30, 61)))
    file.animate(file.layer, file.ids[TRUTH.names.index("LeftForeArm")], ROTATION, [spiked, sparse[others], None])
    before, after = map(fbx_files.keys, (source := file.save(tmp_path / "in.fbx"), cleaned_file(source)))
    assert changed_rows(before, after, VALUE_AND_INTERPOLATION)[name := ("Walk", "LeftForeArm", ROTATION, 0)] == [
        30,
        61,
    ]
    assert np.abs(after.pop(name)[:, 1] - bend).max() < 1
    assert max(np.abs(after[name] - before[name])[:, 1].max() for name in after) < 0.2


@pytest.mark.parametrize(("fps", "start"), [(24, 0), (60, 0), (30, 0.5 / 30)])
def test_a_bone_keyed_at_another_rate_is_cleaned_at_its_own_times(tmp_path, fps, start):
    own, arm = walk(3, fps), TRUTH.names.index("LeftArm")
    file = walk_file(TRUTH, skip=["LeftArm"])
    spiked = euler_degrees(turned(own, "LeftArm", 33, (0, 50, 0)).rotations[:, arm])
    file.animate(file.layer, file.ids[arm], ROTATION, curves(start + np.arange(len(own)) / fps, spiked))
    before, after = map(fbx_files.keys, (source := file.save(tmp_path / "in.fbx"), cleaned_file(source)))
    assert {(name[1], *rows) for name, rows in changed_rows(before, after, VALUE_AND_INTERPOLATION).items()} == {
        ("LeftArm", 33)
    }
    mended = [after["Walk", "LeftArm", ROTATION, axis][33, 1] for axis in range(3)]
    assert np.abs(mended - euler_degrees(own.rotations[:, arm])[33]).max() < 1


@SPELLINGS
@pytest.mark.parametrize("constant_curve_flags", [None, CONSTANT, USER_TANGENTS])
def test_a_lost_leg_gets_the_keys_and_curves_that_it_lacks(tmp_path, spelling, version, constant_curve_flags):
    file = walk_file(TRUTH, version, skip=LEFT_LEG)
    for bone in LEFT_LEG if constant_curve_flags else ():
        file.animate(
            file.layer,
            file.ids[TRUTH.names.index(bone)],
            ROTATION,
            curves([0, 3], np.zeros((2, 3)), constant_curve_flags),
        )
    source, truth = file.save(tmp_path / "in.fbx", spelling), walk_file(TRUTH).save(tmp_path / "truth.fbx")
    target = cleaned_file(source, *(word for bone in LEFT_LEG for word in ("--missing", bone)))
    lost, rebuilt, true = (
        fbx_files.world_matrices(path, TIMES[::3])["LeftFoot"][..., 3] for path in (source, target, truth)
    )
    assert np.abs(rebuilt - true).mean() < 0.5 * np.abs(lost - true).mean()
    before, after = (
        {k: v for k, v in fbx_files.keys(path).items() if k[1] not in LEFT_LEG} for path in (source, target)
    )
    assert not changed_rows(before, after)


@SPELLINGS
@pytest.mark.parametrize("wrong", [np.nan, 1e25, 1.5])
def test_a_wrong_location_is_mended_whatever_the_pivots(tmp_path, spelling, version, wrong):
    pivots = {"RotationPivot": (0.1, 0, 0.2), "ScalingOffset": (0, 0.1, 0), "Lcl_Rotation": (10, 20, 30)}
    motion = walk(3)
    motion.translations[40, 0, 1] = wrong
    truth, source = (
        walk_file(each, version, **pivots).save(tmp_path / name, spelling)
        for each, name in ((TRUTH, "truth.fbx"), (motion, "in.fbx"))
    )
    assert largest_difference(cleaned_file(source), truth) < 0.002


def test_layers_above_the_lowest_are_kept(tmp_path, capsys):
    file = FbxBuilder()
    ids = file.skeleton(TRUTH)
    _, base, over = file.add_take("Walk", layers=3)
    file.animate_skeleton(base, ids, SPIKED)
    file.animate_skeleton(over, ids, SPIKED)
    before, after = map(fbx_files.keys, (source := file.save(tmp_path / "in.fbx"), cleaned_file(source)))
    assert {name[0] for name in changed_rows(before, after)} == {"Walk+"}
    assert "lowest layer" in capsys.readouterr().err


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_ascii_saved_again_by_an_editor(tmp_path, encoding):
    source = walk_file(SPIKED).save(tmp_path / "in.fbx", "ascii")
    expected = fbx_files.keys(cleaned_file(source))
    source.write_bytes(source.read_text().replace(",", ", ").replace("\n", " \r\n").encode(encoding))
    target = cleaned_file(source)
    target.write_bytes(target.read_bytes().removeprefix(b"\xef\xbb\xbf"))
    assert not changed_rows(expected, fbx_files.keys(target))


@SPELLINGS
def test_bad_files_name_the_cause(tmp_path, spelling, version):
    path = walk_file(TRUTH, version).save(tmp_path / "in.fbx", spelling)
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(RecoveryError, match=r"in\.fbx.*cut short"):
        formats.load(path)
    with pytest.raises(NeedsBlender, match=r"FBX 6\.1"):
        formats.load(FbxBuilder(6100).save(path, spelling))
    file, parent = FbxBuilder(version), 0
    for _ in range(300):
        parent = file.model("joint", parent)
    with pytest.raises(RecoveryError, match="deeper than the limit"):
        formats.load(file.save(path, spelling))


def test_a_rotation_space_for_limits_only_turns_nothing(tmp_path):
    extras = {"PreRotation": (10, 20, 30), "PostRotation": (-20, 5, 10), "RotationSpaceForLimitOnly": 1}
    file = FbxBuilder()
    ids = file.skeleton(TRUTH, RotationActive=1, RotationOrder=ORDERS.index("ZYX"), **extras)
    file.animate_skeleton(file.add_take("Walk")[0], ids, TRUTH, order="XYZ")
    clip = formats.load(file.save(tmp_path / "in.fbx")).clips["Walk"]
    heads = kinematics.world_poses(clip)[1][:, list(map(clip.names.index, TRUTH.names))]
    assert np.abs(heads - kinematics.world_poses(TRUTH)[1]).max() < 1e-5


@pytest.mark.parametrize("definition", [None, 0, 1, 127])
@pytest.mark.parametrize(("version", "header"), [(7700, 1003), (7700, 1004), (8000, 1004)])
def test_ticks_are_as_long_as_in_ufbx(tmp_path, version, header, definition):
    file = walk_file(TRUTH, version)
    flags = [] if definition is None else [("OtherFlags", [], [("TCDefinition", [definition], ())])]
    file.header = [("FBXHeaderVersion", [header], ()), *flags]
    path = file.save(tmp_path / "in.fbx")
    assert formats.load(path).clips["Walk"].fps == pytest.approx(1 / fbx_files.first_key_interval(path))


def test_a_take_of_three_keys_is_copied_with_a_note(tmp_path, capsys):
    source = walk_file(TRUTH.take(slice(3))).save(tmp_path / "in.fbx")
    assert cleaned_file(source).read_bytes() == source.read_bytes()
    assert "Too short to clean: 3 frames" in capsys.readouterr().out
