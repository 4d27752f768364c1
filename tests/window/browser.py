"""Importing one of the files in run.sh's folder through the file browser, for the scripts that need to."""

import bpy
import desk
from bl_ext.user_default.mocap_recovery.addon.operators.import_take import EXTENSIONS
from bl_ext.user_default.mocap_recovery.addon.ui.stepped_operator import RunningWork
from mathutils import Euler

FILES = sorted((path for path in desk.CLIP.iterdir() if path.suffix in EXTENSIONS), key=lambda path: path.name.lower())

# On the screen.
FIRST_FILE = (400, 104)
ROW = 20  # from one file to the next
MANNEQUIN = (1463, 140)
CONFIRM = (1525, 953)
VIEWPORT = (500, 500)


def empty_scene():
    """Delete all objects, and show the panel."""
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    space = desk.area().spaces.active
    space.show_region_ui = True
    space.region_3d.view_rotation = Euler((1.45, 0, 0.5)).to_quaternion()
    yield 0.5
    desk.region("UI").active_panel_category = "Mocap"
    desk.area().tag_redraw()
    with desk.in_viewport():
        bpy.ops.ed.undo_push(message="Empty")
    yield 0.5


def choose_in_browser(path):
    """In the file browser that has just been opened, click on a file, see that Mannequin is ticked, and confirm."""
    yield 1
    browser = desk.area("FILE_BROWSER").spaces.active
    browser.params.directory = bytes(path.parent)
    yield 1
    yield from desk.click_at(FIRST_FILE[0], FIRST_FILE[1] + ROW * FILES.index(path))
    assert browser.params.filename == path.name
    if not browser.active_operator.properties.mannequin:
        yield from desk.click_at(*MANNEQUIN)
    desk.screenshot(f"{path.stem} browser")
    yield from desk.click_at(*CONFIRM)


def wait_for_import():
    """Wait until an import has ended, and return the active object."""
    yield from desk.wait_until(lambda: bpy.data.objects and not RunningWork.label)
    yield 0.5
    return bpy.context.view_layer.objects.active
