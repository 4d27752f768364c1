"""The manual's script of three jobs, run as it stands on real files."""

import lzma
import os
import re
import subprocess
import sys

import bpy
from characters import heads
from scenes import load

from mocap_recovery.addon.keys import actions
from mocap_recovery.addon.keys.reading import scene_rate
from support import ROOT


def test_the_three_jobs_run_headless(data, tmp_path):
    manual = (ROOT / "docs" / "batch.md").read_text(encoding="utf-8")
    script = re.search(r"### From a capture to a character.*?```python\n(.*?)```", manual, re.DOTALL)[1]
    exports = data / "files" / "exports"
    (tmp_path / "suit.bvh").write_bytes(lzma.decompress((exports / "mocopi.bvh.xz").read_bytes()))
    (tmp_path / "sample_data").mkdir()
    for name, path in {
        "sample_data/walk_mediapipe.csv": ROOT / "sample_data" / "walk_mediapipe.csv",
        "character.glb": data / "rigs" / "Soldier.glb",
        "character.fbx": data / "rigs" / "Samba Dancing.fbx",
        "gvhmr.npz": exports / "gvhmr.npz",
    }.items():
        (tmp_path / name).write_bytes(path.read_bytes())
    # In a process of its own, which keeps Rigify out of this one. Some versions of bpy cannot shut down.
    program = f"import os, mocap_recovery\nmocap_recovery.register()\n{script}\nos._exit(0)"
    environment = os.environ | {"PWD": str(tmp_path)}  # by which Blender 4.2 finds the folder to save in
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, env=environment, check=True)

    bpy.context.scene.render.fps = 30
    soldier = load(tmp_path / "walk.glb")
    travel = heads(soldier, soldier.data.bones.keys())[[0, -1]]
    assert bpy.data.actions[0].name.startswith("walk") and len(bpy.data.actions) == 1
    assert abs(travel[1] - travel[0] - [0, travel[1, 0, 1], 0]).max() < 1e-3 and travel[1, 0, 1] > 0.5
    first, last = actions.active_action(load(tmp_path / "suit.fbx")).frame_range
    assert round(last - first) == 801 and round(scene_rate(bpy.context.scene)) == 60
    bpy.ops.wm.open_mainfile(filepath=str(tmp_path / "rigify.blend"))
    assert actions.active_action(bpy.data.objects["rig"]).name == "gvhmr retargeted"
