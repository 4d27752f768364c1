"""How the files beside this one were made: by release 1.1.0 (commit 30f475f), on bpy 4.2.23.

Never make them again with later code. They stand for what users have on their disks.
"""

import json
import os
import runpy
import shutil
import sys
import tempfile
from dataclasses import replace
from pathlib import Path

import bpy
import numpy as np

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
sys.path[:0] = str(ROOT), str(ROOT / "tests")
from scenes import activate, animate, curves, edit, keys, load, new_object, select, set_keys  # noqa: E402
from stored import playing, whole_file  # noqa: E402

import mocap_recovery  # noqa: E402
from benchmarks import anatomy  # noqa: E402
from gltf_files import Gltf  # noqa: E402
from mocap_recovery.core import read_bvh  # noqa: E402
from mocap_recovery.core.priors import network_training, training  # noqa: E402
from mocap_recovery.core.terminal.cli import main  # noqa: E402
from support import DAMAGED, LEFT_LEG, WALK, turned, walk  # noqa: E402

ops = bpy.ops.mocap_recovery
# All that are new in 1.1.0 differ from their defaults, so that losing one shows.
SETTINGS = {
    "sensitivity": 1.25,
    "prior": "//prior.npz",
    "lock_feet": True,
    "ground": True,
    "use_floor_height": True,
    "floor_height": 0.25,
    "hands_outside": True,
    "tolerance": 12.5,
}


def make_prior():
    # The format leaves both sizes open, and the usual ones would take megabytes.
    network_training.WIDTH, training.ATOMS = 8, 16
    assert main(["train", "walk.bvh", "-o", "prior.npz", "--steps", "50", "--credit", "The sample walk"]) == 0


def make_report():
    """Of takes that have, between them, every kind of fault that `auto` tells."""
    frames = np.arange(90)
    tangled = anatomy.exchanged(walk(3), anatomy.LEGS, frames // 12 == 1)
    tangled = anatomy.bent_backwards(tangled, "RightForeArm", frames // 20 == 3)
    shaken = walk(2)
    for bone in shaken.names:
        shaken = turned(shaken, bone, 15, (30, -25, 20))
    shaken = replace(shaken, translations=shaken.translations.copy())
    shaken.translations[40:, 0, 0] += 1
    reaching = runpy.run_path(ROOT / "tests/core/finish/test_collisions.py")["reaching_into"]("Spine", 60)[0]
    takes = {"Damaged": read_bvh(DAMAGED).take(slice(50, 170)), "Tangled": tangled, "Shaken": shaken}
    file = Gltf()
    nodes = file.skeleton(tangled)
    for name, motion in (takes | {"Reaching": reaching}).items():
        file.play(file.take(name), nodes, motion, storage="quantised")
    file.save(Path("takes.glb"))
    flags = "--hands-outside --floor-height 0.25 --reduce 8 --bad Neck:5-8 --report report.json"
    assert main(["clean", "takes.glb", "-o", "cleaned.glb", *flags.split()]) == 0


def rig(name, path, first, last):
    """With only some of the sample's frames, moved to start at 1."""
    obj = load(path)
    obj.name = obj.data.name = obj.animation_data.action.name = name
    for curve, pairs in zip(curves(obj), keys(obj).values()):
        set_keys(curve, pairs[first - 1 : last] - [first - 1, 0])
    return obj


def untick(review, kind):
    next(fault for fault in review.faults if fault.kind == kind).mend = False


def make_listed():
    """It comes first, as Clean All Actions would take the other rigs' actions too."""
    takes = {"Blended": (DAMAGED, 51, 95), "Edited": (DAMAGED, 96, 125), "Stale": (DAMAGED, 1, 30)}
    for name, cut in (takes | {"Sound": (WALK, 1, 30)}).items():
        obj = rig(name, *cut)
        obj.animation_data.action.use_fake_user = True
        if name != "Sound":
            bpy.data.armatures.remove(obj.data)
    obj.name = obj.data.name = "Listed"
    ops.clean_all()
    state = obj.mocap_recovery
    state.result_index = state.results.find("Edited")
    edit(obj, "Chest", 10)
    state.result_index = state.results.find("Blended")
    state.results["Blended"].strength = 0.5
    untick(state.results["Blended"], "flip")
    # As a window leaves a take that is too long to blend while the slider is dragged.
    state.results["Stale"]["strength"], state.results["Stale"].is_stale = 0.0, True


def make_reduced():
    rig("Reduced", WALK, 1, 45)
    ops.reduce(tolerance=8)


def make_analysed():
    obj = rig("Analysed", DAMAGED, 51, 95)
    ops.analyse()
    untick(obj.mocap_recovery, "flip")
    obj.mocap_recovery.order = "BONE"


def make_face():
    """Its one slider follows the damaged sample's spine."""
    obj = activate(new_object("Face", bpy.data.meshes.new("Face")))
    obj.data.from_pydata(np.eye(3), [], [(0, 1, 2)])
    for name in ("Basis", "Smile"):
        obj.shape_key_add(name=name)
    shapes = obj.data.shape_keys
    animate(shapes, 'key_blocks["Smile"].value', 0.5 + read_bvh(DAMAGED).rotations[50:95, 1, 1:].sum(1, keepdims=True))
    shapes.name, shapes.animation_data.action.name = "Shapes", "Face"
    ops.clean()
    obj.mocap_recovery.strength = 0.25


def make_locked():
    obj = rig("Locked", DAMAGED, 1, 90)
    state, pairs = obj.mocap_recovery, keys(obj)
    for curve in curves(obj):
        if (bone := curve.data_path.split('"')[1]).replace("Right", "Left") in LEFT_LEG:
            twin = bone.replace("Left", "Right") if "Left" in bone else bone.replace("Right", "Left")
            mixed = pairs[curve.data_path, curve.array_index].copy()
            mixed[12:26] = pairs[curve.data_path.replace(bone, twin), curve.array_index][12:26]
            set_keys(curve, mixed)
    ops.set_rate(fps=32)
    ops.clean(lock_feet=True)
    state.contact_index = 1
    ops.remove_contact()
    select(obj, "RightHand")
    ops.add_contact(start=40, end=46)
    ops.clean(lock_feet=True)
    state.strength = 0.75
    untick(state, "flip")
    ops.stop()
    scene = bpy.context.scene
    scene.use_preview_range, scene.frame_preview_start, scene.frame_preview_end = True, 5, 25
    ops.compare()
    state.contact_index, state.order, state.follow = 2, "TIME", False


def going_on():
    """What 1.1.0 made of each trial at full strength with every fault ticked, for later releases to match."""
    found = {}
    for name in ("Locked", "Listed", "Analysed", "Face"):
        obj = activate(bpy.data.objects[name])
        review = obj.mocap_recovery.results.get("Blended") or obj.mocap_recovery
        review.strength = 1
        for fault in review.faults:
            fault.mend = True
        found[name] = {"summary": review.summary, "keys": playing(obj.data.shape_keys if name == "Face" else obj)}
    return found


def forget_folders(scene):
    """Blender's startup file points at the home folder. A shorter path would leave the end of that in the file."""
    scene.render.filepath = "//renders/"
    for space in (space for screen in bpy.data.screens for area in screen.areas for space in area.spaces):
        if space.type == "FILE_BROWSER" and space.params:
            space.params.directory = b"//" + b"takes/" * 12


def make_trial_and_preset():
    bpy.ops.wm.read_homefile(use_empty=True)
    for make in (make_listed, make_reduced, make_analysed, make_face, make_locked):
        make()
    scene = bpy.context.scene
    for name, value in SETTINGS.items():
        setattr(scene.mocap_recovery, name, value)
    forget_folders(scene)

    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("trial.blend"), compress=True)
    values = {"file": whole_file(scene), "in full": going_on()}
    Path("trial.json").write_text(json.dumps(values, ensure_ascii=False) + "\n")
    ops.preset_add(name="Pinned")
    shutil.move(bpy.utils.preset_find("Pinned", "mocap_recovery"), "preset.py")


with tempfile.TemporaryDirectory() as folder:
    os.chdir(shutil.copytree(ROOT / "sample_data", folder, dirs_exist_ok=True))
    mocap_recovery.register()
    make_prior()
    make_report()
    make_trial_and_preset()
    for name in ("prior.npz", "takes.glb", "report.json", "trial.blend", "trial.json", "preset.py"):
        shutil.copy(name, HERE)
os._exit(0)  # bpy 4.2 crashes when Python shuts down
