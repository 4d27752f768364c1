"""glTF files, judged by a reader of the tests' own and by Khronos's validator."""

import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gltf_files
from gltf_files import GltfBuilder, validator_issues
from mocap_recovery.core import RecoveryError, formats
from mocap_recovery.core.cli.main import main
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.errors import NeedsBlender
from mocap_recovery.core.formats.gltf import json_text
from mocap_recovery.core.maths import rotations
from support import LEFT_LEG, changed_rows, cleaned_file, flipbook_weights, turned, walk

TRUTH = walk(3)
SPIKED = turned(TRUTH, "LeftArm", 40, (10, 45, 20))
TIMES = np.arange(len(TRUTH)) / 30
ARM = ("Walk", "LeftArm", "rotation")


def walk_file(motion, skin=True, **how):
    """A builder that holds `motion` as the animation Walk, with its `nodes` and that animation as `walk`."""
    file = GltfBuilder()
    file.nodes, file.walk = file.skeleton(motion, skin=skin), file.add_take("Walk")
    file.animate_skeleton(file.walk, file.nodes, motion, **how)
    return file


def changed_keys(source, target=None):
    """The keys that differ between a file and `target`, by default its cleaned copy."""
    return changed_rows(gltf_files.keys(source), gltf_files.keys(target or cleaned_file(source)))


@pytest.mark.parametrize(
    ("mode", "storage"),
    [(mode, "plain") for mode in ("LINEAR", "STEP", "CUBICSPLINE")]
    + [("LINEAR", storage) for storage in ("quantised", "sparse", "strided")],
)
def test_a_spike_goes_and_nothing_else_changes(tmp_path, mode, storage):
    truth = walk_file(TRUTH, mode=mode, storage=storage).save(tmp_path / "truth.glb")
    source = walk_file(SPIKED, mode=mode, storage=storage).save(tmp_path / "in.glb")
    assert cleaned_file(truth).read_bytes() == truth.read_bytes()
    target = cleaned_file(source)
    assert changed_keys(source, target) == {ARM: [39, 40, 41] if mode == "CUBICSPLINE" else [40]}
    error = np.abs(gltf_files.keys(target)[ARM] - gltf_files.keys(truth)[ARM]).max()
    assert error < (0.05 if mode == "CUBICSPLINE" else 0.003)  # tangents count by the second
    (before, old), (after, new) = gltf_files.read(source), gltf_files.read(target)
    stores = ("accessors", "bufferViews", "buffers") if storage == "sparse" else ("accessors",)
    assert {key for key in before if before[key] != after[key]} <= set(stores)
    assert sum(one != other for one, other in zip(old, new)) <= (7 * 16 if mode == "CUBICSPLINE" else 16)
    assert validator_issues(target) == validator_issues(source)
    assert storage == "strided" or not validator_issues(source)  # which the format forbids for animation


@pytest.mark.parametrize("shared", ["sampler", "accessor", "bytes"])
def test_what_two_channels_share_changes_only_for_the_one_that_is_mended(tmp_path, shared):
    file = walk_file(SPIKED)
    channel = next(c for c in file.walk["channels"] if c["target"]["node"] == TRUTH.names.index("LeftArm"))
    sampler = dict(file.walk["samplers"][channel["sampler"]])
    if shared == "bytes":
        sampler["output"] = file.add("accessors", dict(file.json["accessors"][sampler["output"]]))
    file.walk["samplers"] += [] if shared == "sampler" else [sampler]
    used = channel["sampler"] if shared == "sampler" else len(file.walk["samplers"]) - 1
    file.walk["channels"].append({"sampler": used, "target": {"node": file.node("Flag"), "path": "rotation"}})
    source = file.save(tmp_path / "in.glb")
    assert changed_keys(source) == {ARM: [40], ("Walk", "Flag", "rotation"): [40]}
    assert changed_keys(source, target := cleaned_file(source, "--protect", "Flag")) == {ARM: [40]}
    assert not validator_issues(target)


@pytest.mark.parametrize("mode", ["LINEAR", "CUBICSPLINE"])
def test_values_that_are_no_numbers_are_filled(tmp_path, mode):
    file = GltfBuilder()
    file.animate_skeleton(
        file.add_take("Walk"),
        file.skeleton(TRUTH),
        TRUTH.without(np.outer(np.arange(90) == 40, np.arange(21) == 6)),
        mode,
    )
    for accessor in file.json["accessors"]:
        accessor.update(min=np.nan_to_num(accessor["min"]).tolist(), max=np.nan_to_num(accessor["max"]).tolist())
    truth, target = (
        walk_file(TRUTH, mode=mode).save(tmp_path / "truth.glb"),
        cleaned_file(file.save(tmp_path / "in.glb")),
    )
    assert np.abs(gltf_files.keys(target)[ARM] - gltf_files.keys(truth)[ARM]).max() < 0.05
    assert not validator_issues(target)


def test_each_animation_has_its_own_times_and_unkeyed_nodes_their_own_transform(tmp_path):
    file = walk_file(TRUTH, skip=["LeftForeArm"])
    file.animate_skeleton(file.add_take("Quick"), file.nodes, turned(walk(2, 60), "Neck", 50, (40, 0, 0)))
    file.json["nodes"][elbow := TRUTH.names.index("LeftForeArm")]["rotation"] = [0, 0.6, 0, 0.8]
    matrix = [0, 2, 0, 0, -2, 0, 0, 0, 0, 0, 2, 0, 5, 0, 0, 1]
    file.node("Stage", matrix=matrix, children=[0])
    clips = formats.load(source := file.save(tmp_path / "in.glb")).clips
    assert {name: round(clip.fps, 2) for name, clip in clips.items()} == {"Walk": 30, "Quick": 60}
    bent = TRUTH.take(np.arange(len(TRUTH)))
    bent.rotations[:, elbow] = 0.8, 0, 0.6, 0
    x, y, z = np.moveaxis(kinematics.world_poses(bent)[1], -1, 0)
    heads = kinematics.world_poses(clips["Walk"])[1][:, [clips["Walk"].names.index(name) for name in TRUTH.names]]
    assert np.allclose(heads, np.stack([5 - 2 * y, 2 * x, 2 * z], axis=-1), atol=1e-5)
    assert changed_keys(source) == {("Quick", "Neck", "rotation"): [50]}


@pytest.mark.parametrize("name", ["in.vrma", "in.vrm", "in.glb"])
def test_a_skeleton_needs_no_skin(tmp_path, name):
    file = walk_file(SPIKED, skin=False)
    bones = {"in.vrma": ("VRMC_vrm_animation", {"hips": {"node": 0}}), "in.vrm": ("VRM", [{"bone": "hips", "node": 0}])}
    if name in bones:
        file.json["extensions"] = {bones[name][0]: {"humanoid": {"humanBones": bones[name][1]}}}
    (clip,) = formats.load(source := file.save(tmp_path / name)).clips.values()
    assert not clip.plain and sorted(clip.names) == sorted(TRUTH.names)
    assert changed_keys(source) == {ARM: [40]}


@pytest.mark.parametrize("mode", ["LINEAR", "CUBICSPLINE"])
def test_a_morphs_spike_goes_but_a_blink_and_a_switch_stay(tmp_path, mode):
    file, times = GltfBuilder(), np.arange(240) / 60
    blink, smile = 0.05 + np.exp(-(((times - 1) / 0.05) ** 2)) * 0.9, np.maximum(0.5 * np.sin(2 * times), 0)
    weights = np.column_stack([blink, smile + 0.6 * np.isin(np.arange(240), (30, 150)), (times > 2) & (times < 3)])
    file.animate(file.add_take("Talk"), file.face(["Blink", "Smile", "Tongue"]), "weights", times, weights, mode)
    source = file.save(tmp_path / "in.glb")
    assert formats.load(source).clips["Talk"].names == ("Face.Blink", "Face.Smile", "Face.Tongue")
    (after,) = gltf_files.keys(target := cleaned_file(source)).values()
    after = after[:, 4:7] if mode == "CUBICSPLINE" else after[:, 1:]
    assert np.argwhere(after != weights.astype("f4")).tolist() == [[30, 1], [150, 1]]
    assert np.abs(after[:, 1] - smile).max() < 0.01 and after.min() >= 0
    assert not validator_issues(target)


@pytest.mark.parametrize("flags", [(), ("--method", "poselet", "--lock-feet")])
@pytest.mark.parametrize("shot", [5, 12, 45])
def test_a_cameras_cuts_stay_and_its_spike_goes(tmp_path, shot, flags):
    file, frames = GltfBuilder(), np.arange(240)
    take, camera, other = file.add_take("Film"), file.node("Camera"), (frames // shot == 2) | (frames > 200)
    path = np.column_stack([frames / 60 + 3 * other, 1.6 + 0.1 * np.sin(frames / 9), 0.4 * (frames == 170)])
    file.animate(take, camera, "translation", frames / 30, path)
    file.animate(
        take, camera, "rotation", frames / 30, rotations.from_vector(np.outer(frames / 99 + 3 * other, [0, 1, 0]))
    )
    source = file.save(tmp_path / "in.glb")
    assert changed_keys(source, cleaned_file(source, *flags)) == {("Film", "Camera", "translation"): [170]}


@pytest.mark.parametrize("constant_curve_mode", [None, "STEP", "CUBICSPLINE"])
def test_a_lost_leg_gets_the_keys_that_it_lacks(tmp_path, constant_curve_mode):
    file = walk_file(TRUTH, skip=LEFT_LEG)
    for bone in LEFT_LEG if constant_curve_mode else ():
        file.animate(
            file.walk, TRUTH.names.index(bone), "rotation", [0, 3], [rotations.IDENTITY] * 2, constant_curve_mode
        )
    source = file.save(tmp_path / "in.glb")
    target = cleaned_file(source, *(word for bone in LEFT_LEG for word in ("--missing", bone)))
    rebuilt = np.roll(gltf_files.keys(target)["Walk", "LeftUpLeg", "rotation"][: len(TRUTH), 1:], 1, axis=1)
    true = TRUTH.rotations[:, TRUTH.names.index("LeftUpLeg")]
    assert rotations.angle(rebuilt, true).mean() < 0.6 * rotations.angle(rotations.IDENTITY, true).mean()
    assert not validator_issues(target)


@pytest.mark.parametrize("uri", ["data", "in.bin", "my data/büffer.bin"])
def test_text_files_keep_their_layout_and_bring_their_companions(tmp_path, uri):
    file = walk_file(SPIKED)
    file.json["images"] = [{"uri": "skin.png"}, {"uri": "../shared.png"}]
    source = file.save(tmp_path / "a" / "in.gltf", uri)
    for picture in ("a/skin.png", "shared.png"):
        (tmp_path / picture).write_bytes(b"picture")
    target = cleaned_file(source, target=tmp_path / "b" / "c" / "out.gltf")
    assert changed_keys(source, target) == {ARM: [40]}
    lines = zip(source.read_bytes().splitlines(), target.read_bytes().splitlines(), strict=True)
    assert sum(old != new for old, new in lines) <= 8 + (uri == "data")  # the bounds of the arm's values
    assert (target.parent / "skin.png").read_bytes() == b"picture" and not (tmp_path / "b" / "shared.png").exists()


def test_a_buffer_that_is_another_files_is_never_replaced(tmp_path):
    one, two = (
        walk_file(m).save(tmp_path / f"{n}" / f"{n}.gltf", "scene.bin") for n, m in enumerate((SPIKED, walk(2)))
    )
    buffer = (one.parent / "scene.bin").read_bytes()
    beside = cleaned_file(one, target=one.with_name("cleaned.gltf"))
    assert changed_keys(one, beside) == {ARM: [40]} and (one.parent / "scene.bin").read_bytes() == buffer
    for _ in range(2):
        assert main(["clean", str(one), str(two), "-o", str(tmp_path / "out"), "-j", "1"]) == 0
        assert changed_keys(one, tmp_path / "out" / one.name) == {ARM: [40]}
        assert changed_keys(two, tmp_path / "out" / two.name) == {}
        assert len(list((tmp_path / "out").glob("*.bin"))) == 2
    assert main(["clean", str(one), "-o", str(one), "--overwrite"]) == 0
    assert changed_keys(one, beside) == {} and gltf_files.read(one)[0]["buffers"][0]["uri"] == "scene.bin"


def test_a_rerun_notices_another_buffer(tmp_path, capsys):
    def skipped():
        assert main(["clean", str(tmp_path / "in"), "-o", str(tmp_path / "out")]) == 0
        return "already done" in capsys.readouterr().out

    walk_file(TRUTH).save(tmp_path / "in" / "take.gltf", "take.bin")
    assert [skipped(), skipped()] == [False, True]
    (tmp_path / "in" / "take.bin").write_bytes(walk_file(SPIKED).data)
    assert not skipped()


@pytest.mark.parametrize(
    ("spoil", "error", "message"),
    [
        (lambda gltf: gltf["accessors"][0].update(count=10**9), RecoveryError, "limit"),
        (lambda gltf: gltf["accessors"][0].update(count=91), RecoveryError, "beyond its buffer"),
        (lambda gltf: gltf["animations"][0]["samplers"][0].update(input=-1), RecoveryError, "does not exist"),
        (lambda gltf: gltf["nodes"][3].update(children=[0]), RecoveryError, "loop"),
        (lambda gltf: gltf["asset"].update(version="1.0"), RecoveryError, "only version 2"),
        (lambda gltf: gltf["buffers"][0].update(uri="absent.bin"), RecoveryError, "absent.bin"),
        (lambda gltf: gltf["buffers"][0].update(uri="about:blank"), RecoveryError, "not a file"),
        (
            lambda gltf: gltf["bufferViews"][0].update(extensions={"EXT_meshopt_compression": {}}),
            NeedsBlender,
            r"gltf-transform copy.*5\.2",
        ),
    ],
)
def test_bad_files_name_the_cause(tmp_path, spoil, error, message):
    gltf = json.loads((path := walk_file(TRUTH).save(tmp_path / "in.gltf", "data")).read_bytes())
    spoil(gltf)
    path.write_text(json.dumps(gltf))
    with pytest.raises(error, match=rf"in\.gltf.*{message}"):
        formats.load(path)


values = st.recursive(
    st.none() | st.integers() | st.floats(allow_nan=False) | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["a", "b", '}"']), inner),
)


@given(values, values, st.sampled_from([None, 0, 2]))
def test_patched_json_says_the_new_value_and_keeps_the_rest(old, new, indent):
    text = '{ "kept" : 1.50E0 ,\n"changed":' + json.dumps(old, indent=indent) + " }\n"
    patched = json_text.patch_json(text, {"kept": 1.5, "changed": new})
    assert json.loads(patched)["changed"] == new and patched.startswith(text[:30]) and patched.endswith(" }\n")


def test_nodes_that_are_animated_through_pointers_are_cleaned(tmp_path):
    plain = walk_file(SPIKED).save(tmp_path / "plain.glb")
    file = walk_file(SPIKED)
    (take,) = file.json["animations"]
    pointers = ["/nodes/{node}/{path}".format(**channel["target"]) for channel in take["channels"]]
    take["channels"].append({"sampler": 0})
    for channel, pointer in zip(take["channels"], [*pointers, "/materials/0/emissiveFactor"], strict=True):
        channel["target"] = {"path": "pointer", "extensions": {"KHR_animation_pointer": {"pointer": pointer}}}
    take["samplers"].append(take["samplers"][0] | {"output": file.accessor(np.zeros((len(SPIKED), 3)))})
    take["channels"][-1]["sampler"] = len(take["samplers"]) - 1
    source = file.save(tmp_path / "in.glb")
    target = cleaned_file(source)
    cleaned, expected = (formats.load(path).clips["Walk"] for path in (target, cleaned_file(plain)))
    assert target.read_bytes() != source.read_bytes() and np.array_equal(cleaned.rotations, expected.rotations)
    assert gltf_files.read(target)[0]["animations"] == gltf_files.read(source)[0]["animations"]


@pytest.mark.parametrize("mode", ["LINEAR", "STEP"])
@pytest.mark.parametrize(("pages", "frames_each", "laps"), [(15, 1, 1), (40, 1, 3), (4, 2, 9), (9, 2.4, 2), (2, 1, 20)])
def test_a_flipbook_of_morphs_stays_while_another_morphs_spike_goes(tmp_path, pages, frames_each, laps, mode):
    flipbook = flipbook_weights(pages, frames_each, laps)
    file, times = GltfBuilder(), np.arange(len(flipbook)) / 30
    file.animate(file.add_take("Run"), file.face(list(map(str, range(pages)))), "weights", times, flipbook, mode)
    source = file.save(tmp_path / "in.glb")
    assert cleaned_file(source).read_bytes() == source.read_bytes()
    assert main(["check", str(source)]) == 0

    smile = 0.3 * np.sin(times) ** 2 + 0.6 * (np.arange(len(times)) == 7)
    file.animate(file.json["animations"][0], file.face(["Smile"]), "weights", times, smile[:, None])
    file.json["nodes"][-1]["name"] = "Mouth"
    source = file.save(tmp_path / "in.glb")
    assert changed_keys(source) == {("Run", "Mouth", "weights"): [7]}
