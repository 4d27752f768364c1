"""Mouse, keyboard and screenshots for a test script in a real Blender window.

A script is a generator of the seconds to wait, so that Blender can handle events and redraw between its steps.
"""

import os
import subprocess
import sys
import traceback
from pathlib import Path

import bpy
import numpy as np
from mathutils import Euler

# The screen's size in pixels, as run.sh sets it.
WIDTH = 1600
HEIGHT = 1000
# From the command line: where screenshots go, and the file to import.
FOLDER, CLIP = map(Path, sys.argv[sys.argv.index("--") + 1 :])


def play(script):
    """Run a script from a timer, and exit Blender with 0 if it ends or 1 if it fails."""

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
    """The window's first editor of this type."""
    return next(area for area in bpy.context.window_manager.windows[0].screen.areas if area.type == kind)


def region(kind, of="VIEW_3D"):
    """The region of this type in the first editor of type `of`."""
    return next(region for region in area(of).regions if region.type == kind)


def in_viewport():
    """A context in which operators run as if from the 3D viewport."""
    return bpy.context.temp_override(window=bpy.context.window_manager.windows[0], area=area(), region=region("WINDOW"))


def xdotool(*words):
    subprocess.run(["xdotool", *map(str, words)], check=True)


def move_pointer(x, y):
    """Move the pointer to a screen position, in two steps so that Blender sees it arrive."""
    for nudge in (2, 0):
        xdotool("mousemove", round(x) + nudge, round(y))
        yield from wait_for_redraw()


def click_at(x, y, button=1):
    """Click at a screen position."""
    yield from move_pointer(x, y)
    xdotool("click", button)
    yield from wait_for_redraw()


def drag(pixels, button):
    """Drag to the right from where the pointer is, in a few steps."""
    for words in (("mousedown", button), *[("mousemove_relative", pixels // 5, 0)] * 5, ("mouseup", button)):
        xdotool(*words)
        yield from wait_for_redraw()


def wait_for_redraw():
    """Wait for Blender to go round its event loop a few times, since drawing in software is slow."""
    for _ in range(4):
        yield 0.08


def in_sidebar(down, across=0.45):
    """The screen position `down` pixels below the sidebar's top, and a share `across` its width."""
    sidebar = region("UI")
    return sidebar.x + across * sidebar.width, HEIGHT - sidebar.y - sidebar.height + down


def click_sidebar(down, across=0.45):
    """Click at a position in the sidebar, given as for `in_sidebar`."""
    yield from click_at(*in_sidebar(down, across))


def press_keys(*names):
    """Press these keys one after another, by xdotool's names for them."""
    for name in names:
        xdotool("key", name)
        yield from wait_for_redraw()


def crop_to_region(picture, region):
    """The part of a screenshot that shows a region."""
    return picture[HEIGHT - region.y - region.height : HEIGHT - region.y, region.x : region.x + region.width]


def wait_until(condition, seconds=120):
    """Wait until `condition()` is true, or raise `TimeoutError`."""
    for _ in range(seconds * 20):
        if condition():
            return
        yield 0.05
    raise TimeoutError("the window never reached the expected state")


def screenshot(name):
    """Save the screen, and return it as (rows, columns, 3). Blender's own screenshot comes out black under Xvfb."""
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
