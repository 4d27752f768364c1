"""How the files beside this one were made: by release 1.0.0 (commit 1ee7fe4), on bpy 4.2.23.

Never make them again with later code. They stand for what users have on their disks.
"""

import json
import os
import shutil
import sys
import tempfile
from pathlib import Path

import bpy

import mocap_recovery
from mocap_recovery.core.cli import main
from mocap_recovery.core.priors import network_training, training

HERE = Path(__file__).resolve().parent
ROOT = HERE.parents[2]
sys.path.insert(0, str(ROOT / "tests"))
from stored import everything  # noqa: E402

# Every one differs from its default, so that losing it shows.
SETTINGS = {
    "method": "POSELET",
    "sensitivity": 1.25,
    "smoothing": 1.5,
    "error_weight": 2.0,
    "bone_weight": 3.0,
    "wavelet_weight": 0.5,
    "window": 0.25,
    "noise": "OUTLIERS",
    "prior": "//prior.npz",
    "lock_feet": True,
    "fps": 30.0,
    "only_selected": True,
    "use_range": True,
    "frame_start": 20,
    "frame_end": 120,
}


def make_prior():
    # The format leaves both sizes open, and the usual ones would take megabytes.
    network_training.WIDTH, training.ATOMS = 8, 16
    assert main(["train", "walk.bvh", "-o", "prior.npz", "--steps", "50", "--credit", "The sample walk, café"]) == 0


def make_report():
    Path("takes").mkdir()
    for name in ("walk.bvh", "walk_damaged.bvh"):
        shutil.copy(name, "takes")
    Path("takes/broken.bvh").write_text("HIERARCHY")
    Path("takes/notes.txt").write_text("Shot on Monday")
    assert main(["clean", "takes", "-o", "cleaned", "--report", "report.json", "--sensitivity", "1.25"]) == 1


def make_trial_and_preset():
    ops = bpy.ops.mocap_recovery
    bpy.ops.wm.read_homefile(use_empty=True)
    bpy.ops.import_anim.bvh(filepath="walk_damaged.bvh", update_scene_fps=True)
    obj = bpy.context.object
    state = obj.mocap_recovery

    def select(*names):
        for bone in obj.data.bones:
            bone.select = bone.name in names

    select("Chest")
    ops.mark(kind="PROTECTED", start=30, end=50)
    select("Neck")
    ops.mark(kind="BAD", start=70, end=80)
    select("LeftFoot")
    ops.choose_feet()
    ops.map_bones()
    state.bone_map["head_end"].bone, state.bone_map_index = "", 5
    ops.clean(lock_feet=True)
    state.strength = 0.75
    next(fault for fault in state.faults if fault.kind == "flip").mend = False
    state.fault_index = 1
    ops.compare()
    state.layout, state.trails = "GHOST", True
    select("Chest", "Neck", "LeftArm")
    for name, value in SETTINGS.items():
        setattr(bpy.context.scene.mocap_recovery, name, value)

    bpy.ops.wm.save_as_mainfile(filepath=os.path.abspath("trial.blend"), compress=True)
    Path("trial.json").write_text(json.dumps(everything(bpy.context.scene, obj), ensure_ascii=False) + "\n")
    ops.preset_add(name="Pinned")
    shutil.move(bpy.utils.preset_find("Pinned", "mocap_recovery"), "preset.py")


with tempfile.TemporaryDirectory() as folder:
    os.chdir(shutil.copytree(ROOT / "sample_data", folder, dirs_exist_ok=True))
    mocap_recovery.register()
    make_prior()
    make_report()
    make_trial_and_preset()
    for name in ("prior.npz", "report.json", "trial.blend", "trial.json", "preset.py"):
        shutil.copy(name, HERE)
os._exit(0)  # bpy 4.2 crashes when Python shuts down
