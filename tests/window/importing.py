"""Importing captures by mouse: the panel's button, the File menu and a drop. Started by run.sh as its SCRIPT.

The clip that run.sh is given is a folder here. Each file in it is imported with a mannequin, and filmed as it plays.
"""

import sys
from pathlib import Path

import bpy
from bl_ext.user_default.mocap_recovery.addon.trials.trial_state import trial_state
from bl_ext.user_default.mocap_recovery.addon.ui.stepped_operator import RunningWork

sys.path.insert(0, str(Path(__file__).parent))
import desk
from browser import CONFIRM, FILES, VIEWPORT, choose_in_browser, empty_scene, wait_for_import
from sidebar import COMPARE, FAULTS, IMPORT, IMPORT_PANEL, IMPORT_PANEL_ROWS, REVERT, RIGHT, SWAP_MARKERS

SHOTS = 6  # of each take while it plays

# On the screen.
FILE_MENU = (45, 12)
IMPORT_MENU = (90, 310)
IN_IMPORT_MENU = (300, 310)


def check_file(path):
    """Import a file with the panel's button, and take screenshots of it as it plays beside the raw capture."""
    yield from empty_scene()
    yield from desk.click_sidebar(IMPORT)
    yield from choose_in_browser(path)
    obj = yield from wait_for_import()
    assert obj.type == "ARMATURE" and obj.children and trial_state(obj).is_open
    desk.screenshot(f"{path.stem} imported")
    scene = bpy.context.scene
    scene.sync_mode = "FRAME_DROP"
    if trial_state(obj).has_result:
        yield from desk.click_sidebar(COMPARE)
    else:
        yield from desk.move_pointer(*VIEWPORT)
        yield from desk.press_keys("space")
    frames = set()
    for shot in range(SHOTS):
        yield max(0.05, scene.frame_end / scene.render.fps / SHOTS - 0.4)
        frames.add(scene.frame_current)
        desk.screenshot(f"{path.stem} playing {shot}")
    assert len(frames) > SHOTS / 2
    if trial_state(obj).has_result:
        yield from desk.click_sidebar(COMPARE)
    else:
        yield from desk.press_keys("space")


def check_swap_markers():
    """Two of the markers that the last import left are swapped with the panel's button, and Revert takes that back."""
    one, other = (
        obj for obj in bpy.data.objects if obj.type == "EMPTY" and obj.name in ("LANK", "RANK", "LANL", "RANL")
    )
    scene = bpy.context.scene
    scene.frame_set(scene.frame_end // 2)
    for obj in bpy.data.objects:
        obj.select_set(obj in (one, other))
    bpy.context.view_layer.objects.active = one
    place = other.location.copy()
    yield from desk.wait_for_redraw()
    yield from desk.click_sidebar(FAULTS)
    yield from desk.click_sidebar(IMPORT_PANEL)
    desk.screenshot("two markers")
    yield from desk.click_sidebar(SWAP_MARKERS - IMPORT_PANEL_ROWS)
    desk.screenshot("swap markers")
    yield from desk.press_keys("Return")
    assert one.location == place and trial_state(other).has_result
    desk.screenshot("swapped")
    yield from desk.click_sidebar(IMPORT_PANEL)
    yield from desk.click_sidebar(REVERT, RIGHT)
    assert other.location == place
    yield from desk.click_sidebar(FAULTS)


def check_import_beside_a_take(path):
    """The panel's button also imports while a take is selected."""
    selected = bpy.context.view_layer.objects.active
    yield from desk.click_sidebar(IMPORT)
    yield from choose_in_browser(path)
    yield from desk.wait_until(lambda: bpy.context.view_layer.objects.active != selected and not RunningWork.label)
    assert trial_state(selected).is_open and trial_state(bpy.context.view_layer.objects.active).is_open


def check_menu_escape_and_undo(path):
    """Esc leaves nothing of an import from the File menu, and Undo takes back one that has ended."""
    for is_cancelled in (True, False):
        yield from empty_scene()
        yield from desk.click_at(*FILE_MENU)
        yield from desk.move_pointer(*IMPORT_MENU)
        yield 1
        yield from desk.move_pointer(*IN_IMPORT_MENU)
        yield from desk.press_keys("End")  # the add-on's entry is the last
        desk.screenshot("menu")
        yield from desk.press_keys("Return")
        if is_cancelled:
            yield 1
            browser = desk.area("FILE_BROWSER").spaces.active
            browser.params.directory, browser.params.filename = bytes(path.parent), path.name
            yield from desk.move_pointer(*CONFIRM)
            desk.xdotool("click", 1)
            yield from desk.wait_until(lambda: RunningWork.label)
            yield from desk.press_keys("Escape")
            yield from desk.wait_until(lambda: not RunningWork.label)
        else:
            yield from choose_in_browser(path)
            yield from wait_for_import()
            yield from desk.move_pointer(*VIEWPORT)
            yield from desk.press_keys("ctrl+z")
        assert not bpy.data.objects and not bpy.data.actions


def check_drop(paths):
    """Several files that are dropped on the viewport open the options, and then become an armature each."""
    yield from empty_scene()
    yield from desk.move_pointer(*VIEWPORT)
    with desk.in_viewport():
        files = [{"name": path.name} for path in paths]
        bpy.ops.wm.drop_import_file("INVOKE_DEFAULT", directory=f"{paths[0].parent}/", files=files)
    yield 2
    desk.screenshot("dropped")
    yield from desk.press_keys("Return")
    yield from wait_for_import()
    armatures = [obj.name for obj in bpy.data.objects if obj.type == "ARMATURE"]
    assert all(any(name.startswith(path.stem) for name in armatures) for path in paths)


def script():
    """The whole test, as a generator of the seconds to wait."""
    bpy.context.preferences.view.filebrowser_display_type = "SCREEN"
    bpy.context.preferences.view.show_tooltips = False
    yield from check_menu_escape_and_undo(FILES[-1])
    for path in FILES:
        yield from check_file(path)
        if path.suffix == ".c3d":
            yield from check_swap_markers()
    yield from check_drop(FILES[-2:])
    yield from check_import_beside_a_take(FILES[0])


desk.play(script())
