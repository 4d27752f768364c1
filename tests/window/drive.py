"""The animator's path through the installed add-on, by mouse and keyboard. Started by run.sh."""

import sys
from pathlib import Path

import bpy
from bl_ext.user_default.mocap_recovery.addon.ui.stepping import Progress

sys.path.insert(0, str(Path(__file__).parent))
import desk

# Pixels below the top of the sidebar.
CLEAN, COMPARE, GHOST = 46, 78, 106


def orange(picture):
    red, green, blue = picture[100:800, 60:1000].transpose(2, 0, 1)
    return ((red > 90) & (abs(green - 0.42 * red) < 8) & (abs(blue - 0.12 * red) < 8)).sum()


def header(name):
    """The closed sub-panels are the last rows that the sidebar draws, so they are counted from its end."""
    sidebar, picture = desk.region("UI"), desk.screenshot("finding")
    top = 900 - sidebar.y - sidebar.height
    edge = picture[top : top + sidebar.height, sidebar.x + 12]
    end = next(row for row in range(60, len(edge)) if (abs(edge[row : row + 12] - edge[50]).sum(axis=1) > 0).all())
    (desk.FOLDER / "finding.png").unlink()
    return end - 14 - 25 * ["Prior", "Lock Feet", "Scope", "Marks", "Faults", "Method"].index(name)


def script():
    obj = yield from desk.open_clip(desk.CLIP)
    name, source = obj.name, obj.animation_data.action.name
    scene, state = bpy.context.scene, obj.mocap_recovery
    desk.screenshot("1 imported")

    scene.mocap_recovery.method = "POSELET"  # slow enough to be caught at work
    yield from desk.click(CLEAN)
    yield from desk.until(lambda: Progress.label)
    desk.xdotool("key", "Escape")
    desk.screenshot("2 working")
    yield from desk.until(lambda: not Progress.label)
    assert obj.animation_data.action.name == source and not state.result, "Esc left a change"

    scene.mocap_recovery.method = "AUTO"
    actions = len(bpy.data.actions)
    yield from desk.click(CLEAN)
    yield from desk.until(lambda: state.result)
    yield 0.5
    assert obj.animation_data.action.name == f"{source} cleaned" and len(bpy.data.actions) == actions + 1
    plain = orange(desk.screenshot("3 cleaned"))

    frame, objects = scene.frame_current, len(bpy.data.objects)
    yield from desk.click(COMPARE)
    yield from desk.until(lambda: scene.frame_current > frame + 3)
    assert state.comparing and len(bpy.data.objects) == objects
    assert orange(desk.screenshot("4 comparing")) > plain + 300, "the source is not drawn"
    with desk.in_viewport():
        bpy.ops.screen.animation_cancel(restore_frame=False)

    if state.faults:
        yield from desk.click(header("Faults"))
        with desk.in_viewport():
            bpy.ops.object.mode_set(mode="POSE")
            bpy.ops.mocap_recovery.step_fault()
        assert scene.frame_current == int(state.faults[0].start)
        assert not state.faults[0].bone or obj.data.bones.active.name == state.faults[0].bone
    yield from desk.click(GHOST, across=0.7)
    state.trails = True
    desk.look_at(obj)
    yield 1
    assert state.layout == "GHOST"
    desk.screenshot("5 ghost and fault")

    for _ in range(8):
        desk.xdotool("key", "ctrl+z")
        yield 0.5
        if not bpy.data.objects[name].mocap_recovery.result:
            break
    assert bpy.data.objects[name].animation_data.action.name == source and len(bpy.data.actions) == actions
    assert orange(desk.screenshot("6 undone")) < plain + 100, "the ghost outlived the undo"


desk.play(script())
