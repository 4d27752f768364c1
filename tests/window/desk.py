"""Hands and eyes for a script in a real Blender window. A script is a generator of seconds to wait."""

import os
import subprocess
import sys
import traceback
from pathlib import Path

import bpy
import numpy as np
from mathutils import Euler

FOLDER, CLIP = map(Path, sys.argv[sys.argv.index("--") + 1 :])


def play(script):
    def step():
        try:
            return next(script)
        except StopIteration:
            print("window script passed", flush=True)
            os._exit(0)
        except BaseException:
            traceback.print_exc()
            screenshot("failed")
            sys.stderr.flush()
            os._exit(1)

    bpy.app.timers.register(step, first_interval=2, persistent=True)


def area():
    return next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == "VIEW_3D")


def region(kind):
    return next(region for region in area().regions if region.type == kind)


def in_viewport():
    return bpy.context.temp_override(window=bpy.context.window_manager.windows[0], area=area(), region=region("WINDOW"))


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def click(down, across=0.45):
    """Click the sidebar, `down` pixels below its top."""
    sidebar = region("UI")
    x, y = round(sidebar.x + across * sidebar.width), 900 - sidebar.y - sidebar.height + down
    for nudge in (2, 0):
        xdotool("mousemove", x + nudge, y)
        yield 0.2
    xdotool("click", 1)
    yield 0.05


def until(condition, seconds=120):
    for _ in range(seconds * 20):
        if condition():
            return
        yield 0.05
    raise TimeoutError("the window never reached the expected state")


def screenshot(name):
    """Saves the screen, and returns it as (rows, columns, 3). Blender's own screenshot comes out black here."""
    raw = subprocess.run(
        "xwd -root -silent | xwdtopnm -quiet | pamdepth 255", shell=True, capture_output=True, check=True
    ).stdout
    (FOLDER / f"{name}.png").write_bytes(
        subprocess.run(["pnmtopng"], input=raw, capture_output=True, check=True).stdout
    )
    return np.frombuffer(raw[-900 * 1600 * 3 :], np.uint8).reshape(900, 1600, 3).astype(int)


def open_clip(path):
    """Import a clip into an empty scene, look at it from the front, and open the sidebar."""
    bpy.data.batch_remove(list(bpy.data.objects))
    with in_viewport():
        if path.suffix == ".bvh":
            bpy.ops.import_anim.bvh(filepath=str(path), update_scene_fps=True, update_scene_duration=True)
        else:
            bpy.ops.import_scene.fbx(filepath=str(path))
    obj = bpy.context.view_layer.objects.active = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    space = area().spaces.active
    space.show_region_ui = True
    space.region_3d.view_rotation = Euler((1.4, 0, 0.3)).to_quaternion()
    look_at(obj)
    yield 1
    region("UI").active_panel_category = "Mocap"
    area().tag_redraw()
    with in_viewport():
        bpy.ops.ed.undo_push(message="Import")
    yield 1
    return obj


def look_at(obj):
    heads, space = np.array([obj.matrix_world @ bone.head for bone in obj.pose.bones]), area().spaces.active
    size = np.ptp(heads[:, 2])
    space.region_3d.view_location, space.region_3d.view_distance = heads.mean(axis=0), 3 * size
    space.clip_start, space.clip_end = size / 100, size * 100
