"""Hands and eyes for a script in a real Blender window. A script is a generator of seconds to wait."""

import os
import subprocess
import sys
import traceback
from pathlib import Path

import bpy
import numpy as np
from mathutils import Euler

WIDTH, HEIGHT = 1600, 1000  # as run.sh sets them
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


def area(kind="VIEW_3D"):
    return next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == kind)


def region(kind, of="VIEW_3D"):
    return next(region for region in area(of).regions if region.type == kind)


def in_viewport():
    return bpy.context.temp_override(window=bpy.context.window_manager.windows[0], area=area(), region=region("WINDOW"))


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def point(x, y):
    for nudge in (2, 0):
        xdotool("mousemove", round(x) + nudge, round(y))
        yield from settle()


def press(x, y, button=1):
    yield from point(x, y)
    xdotool("click", button)
    yield from settle()


def settle():
    """Drawing in software is slow, and each pause lets Blender go round its loop once."""
    for _ in range(4):
        yield 0.08


def in_sidebar(down, across=0.45):
    """`down` pixels below its top."""
    sidebar = region("UI")
    return sidebar.x + across * sidebar.width, HEIGHT - sidebar.y - sidebar.height + down


def click(down, across=0.45):
    yield from press(*in_sidebar(down, across))


def keys(*names):
    for name in names:
        xdotool("key", name)
        yield from settle()


def part_of(picture, region):
    return picture[HEIGHT - region.y - region.height : HEIGHT - region.y, region.x : region.x + region.width]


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
    return np.frombuffer(raw[-HEIGHT * WIDTH * 3 :], np.uint8).reshape(HEIGHT, WIDTH, 3).astype(int)


def open_clip(path):
    """Import a clip into an empty scene with the importer's defaults, and open the sidebar."""
    bpy.data.batch_remove(list(bpy.data.objects))
    importers = {".bvh": bpy.ops.import_anim.bvh, ".fbx": bpy.ops.import_scene.fbx, ".glb": bpy.ops.import_scene.gltf}
    with in_viewport():
        importers[path.suffix](filepath=str(path))
    obj = bpy.context.view_layer.objects.active = next(obj for obj in bpy.data.objects if obj.type == "ARMATURE")
    space = area().spaces.active
    space.show_region_ui = True
    space.region_3d.view_rotation = Euler((1.4, 0, 0.3)).to_quaternion()
    yield 1
    region("UI").active_panel_category = "Mocap"
    area().tag_redraw()
    with in_viewport():
        bpy.ops.ed.undo_push(message="Import")
    yield 1
    return obj
