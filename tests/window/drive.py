"""The animator's path through the installed add-on, by mouse and keyboard. Started by run.sh."""

import sys
from pathlib import Path

import bpy
import numpy as np
from bl_ext.user_default.mocap_recovery.addon.keys import actions
from bl_ext.user_default.mocap_recovery.addon.trials import marks, rates, review, takes
from bl_ext.user_default.mocap_recovery.addon.ui import editors, pen, presets
from bl_ext.user_default.mocap_recovery.addon.ui.stepping import Progress
from bpy_extras.view3d_utils import location_3d_to_region_2d

sys.path.insert(0, str(Path(__file__).parent))
import desk

# Pixels below the top of the sidebar. They hold whatever the panel has to say, with one sub-panel open at a time.
PRESET, CLEAN, COMPARE, LAYOUT, VERSION, STRENGTH, KEEP, REDUCE, RATE = 46, 77, 110, 141, 164, 187, 213, 239, 265
FAULTS, TOOLS, ORDER, FIRST_FAULT = 376, 407, 433, 464
MARKS, MARK, FIRST_MARK = 402, 433, 464
ALL_ACTIONS, CLEAN_ALL, FIRST_RESULT, END_ALL = 428, 459, 491, 615
LOCK_FEET, GROUND, FIRST_CONTACT, CONTACT_BUTTONS = 506, 532, 589, 693
METHOD, SMOOTHNESS = 454, 554
ROW, HEADER_TICK = 21, 0.155
TICK, LEFT, RIGHT, TRAILS, LAST = 0.1, 0.25, 0.62, 0.75, 0.82  # of its width


def rig():
    return next(obj for obj in bpy.data.objects if obj.type == "ARMATURE" and not obj.library)


def state():
    return rig().mocap_recovery


def scene():
    return bpy.context.scene


def playing():
    return bpy.context.window_manager.windows[0].screen.is_animation_playing


def pixels(picture, colour, kind="VIEW_3D"):
    """How many have this hue, leaving out the sidebar."""
    part = desk.part_of(picture, desk.region("WINDOW", kind))[:, 60:1000]
    brightest = part.max(axis=-1, keepdims=True)
    return int(
        ((brightest[..., 0] > 90) & (np.abs(part - brightest * np.array(colour) / max(colour)) < 9).all(-1)).sum()
    )


def on_screen(bone):
    place = rig().matrix_world @ rig().pose.bones[bone].head
    return location_3d_to_region_2d(desk.region("WINDOW"), desk.area().spaces.active.region_3d, place)


def is_in_view(bone):
    spot, region = on_screen(bone), desk.region("WINDOW")
    return spot and 0 < spot.x < region.width - desk.region("UI").width and 0 < spot.y < region.height


def shot_at(frame, name):
    if playing():
        yield from desk.point(500, 500)
        yield from desk.keys("space")
        yield from desk.until(lambda: not playing())
    scene().frame_set(int(frame), subframe=frame % 1)
    yield 1
    return desk.screenshot(name)


def work(button, across=0.45):
    yield from desk.click(button, across)
    yield 0.5
    yield from desk.until(lambda: not Progress.label)
    yield 0.5


def plant_spikes():
    """So that any clip has faults. Returns the frame of one, on the bone that it also returns."""
    found = []
    for word, place in (("Arm", 0.3), ("Leg", 0.7)):
        bone = max(rig().pose.bones, key=lambda bone: (word.lower() in bone.name.lower(), -len(bone.name)))
        path = bone.path_from_id("rotation_quaternion" if bone.rotation_mode == "QUATERNION" else "rotation_euler")
        curve = actions.curves_by_id(*takes.source_and_slot(rig()))[path, 1]
        key = curve.keyframe_points[int(place * len(curve.keyframe_points))]
        key.co_ui.y += 0.6 if bone.rotation_mode == "QUATERNION" else 1.2
        found.append((bone.name, key.co.x))
    return found[0]


def setting_up():
    settings = scene().mocap_recovery
    if rates.of(rig(), scene()).is_doubtful:
        yield from desk.click(RATE)
        yield from desk.keys("ctrl+a", "3", "0", "Return", "Return")
        assert rates.of(rig(), scene()) == rates.Rate(30, "this take")
    settings.method = "POSELET"  # slow enough to be caught at work
    assert presets.active(settings) == "Custom"
    yield from desk.point(*desk.in_sidebar(CLEAN))
    desk.xdotool("click", 1, "sleep", 0.15, "key", "Escape")
    yield 2
    assert not Progress.label and not state().result, "Esc left a change"
    with desk.in_viewport():
        bpy.ops.mocap_recovery.preset_add(name="Mine")
    yield from desk.click(PRESET)
    desk.screenshot("01 presets")
    yield from desk.click(PRESET + 30, LEFT)
    yield from desk.point(500, 500)
    assert presets.active(settings) == "Default" and settings.method == "AUTO"
    assert "POSELET" in Path(bpy.utils.preset_find("Mine", "mocap_recovery")).read_text()


def comparing(bone, frame):
    source, objects, own = actions.active(rig()), len(bpy.data.objects), (7, 9)
    scene().use_preview_range, (scene().frame_preview_start, scene().frame_preview_end) = True, own
    yield from work(CLEAN)
    assert actions.active(rig()) == state().result and state().source == source
    yield from desk.click(COMPARE)
    yield from desk.until(playing)
    assert abs(scene().frame_preview_end - source.frame_range[1]) < 1 and len(bpy.data.objects) == objects
    after = yield from shot_at(frame, "02 side by side")
    assert pixels(after, pen.BEFORE) > 1000, "the source is not drawn"
    place = on_screen(bone).x
    yield from desk.click(VERSION, LEFT)
    assert pixels((yield from shot_at(frame, "03 playing before")), pen.AFTER) > 1000 and on_screen(bone).x < place - 50
    yield from desk.click(VERSION, 0.55)
    at_the_end = yield from shot_at(scene().frame_preview_end - 1, "04 followed to the end")
    assert is_in_view(bone) and pixels(at_the_end, pen.BEFORE, "DOPESHEET_EDITOR") > 5
    yield from desk.click(LAYOUT, RIGHT)
    actions.select_only(rig(), bone)
    yield from desk.click(VERSION, TRAILS)
    yield from shot_at(frame, "05 ghost and trails")
    yield from desk.click(VERSION, LAST)
    view = desk.area().spaces.active.region_3d.view_location.copy()
    scene().frame_set(scene().frame_preview_start)
    assert state().trails and not state().follow and desk.area().spaces.active.region_3d.view_location == view
    for toggle in (TRAILS, LAST):
        yield from desk.click(VERSION, toggle)
    yield from desk.click(LAYOUT, LEFT)
    yield from desk.click(COMPARE)
    assert not state().comparing and (scene().frame_preview_start, scene().frame_preview_end) == own
    scene().use_preview_range = False


def reviewing():
    yield from desk.click(FAULTS)
    yield from desk.click(ORDER, 0.32)
    yield from desk.click(FIRST_FAULT)
    yield from desk.until(playing)
    assert state().faults[state().fault_index].start == min(fault.start for fault in state().faults)
    yield from desk.click(ORDER, 0.1)
    yield from desk.click(FIRST_FAULT + ROW)
    fault = state().faults[1]
    assert state().fault_index == 1 and scene().frame_preview_start <= fault.start <= scene().frame_preview_end
    picture = yield from shot_at(fault.start, "06 a fault")
    assert not fault.bone or (is_in_view(fault.bone) and pixels(picture, pen.FOCUS) > 100 and rig().mode == "OBJECT")
    yield from desk.click(FIRST_FAULT + ROW, TICK)
    assert not fault.mend and "1 unticked" in state().summary, state().summary
    yield from desk.click(ORDER, LAST)
    assert not scene().use_preview_range

    yield from desk.click(STRENGTH)
    yield from desk.keys("ctrl+a", "period", "6", "Return")
    assert abs(state().strength - 0.6) < 1e-6
    yield from desk.click(FAULTS)


def marking_and_fixing(bone, frame):
    with desk.in_viewport():
        bpy.ops.object.mode_set(mode="POSE")
    actions.select_only(rig(), bone)
    scene().frame_set(int(frame) + 5)
    yield from desk.click(MARKS)
    yield from desk.click(MARK, 0.55)
    yield from desk.keys("Return")
    assert [mark.kind for mark in marks.of(rig())] == ["PROTECTED"] and review.changed(rig(), scene()) == "Marks"
    yield from desk.click(FIRST_MARK, LEFT)
    picture = yield from shot_at(frame + 5, "07 a mark")
    assert scene().use_preview_range and pixels(picture, pen.FOCUS) > 100
    yield from desk.click(MARK, LAST)
    yield from desk.click(MARKS)

    scene().frame_set(int(frame), subframe=frame % 1)
    turn = rig().pose.bones[bone].matrix_basis.to_quaternion()
    yield from desk.press(300, 200, button=3)
    yield from desk.keys("Up")
    desk.screenshot("08 the context menu")
    yield from desk.keys("Return")
    yield 1
    yield from desk.until(lambda: not Progress.label)
    scene().frame_set(int(frame), subframe=frame % 1)
    assert abs(turn.dot(rig().pose.bones[bone].matrix_basis.to_quaternion())) < 0.995, "Fix Here left the spike"

    yield from desk.point(500, 500)
    scene().frame_set(int(frame) + 10)  # or the playhead would cover the spike
    yield from desk.keys("shift+F6", "Home")
    yield 1
    picture = desk.screenshot("09 graph editor")
    assert pixels(picture, editors.SOURCE_CURVE, "GRAPH_EDITOR") > 100, "the source's curves are not drawn"
    yield from desk.keys("shift+F5")
    with desk.in_viewport():
        bpy.ops.object.mode_set(mode="OBJECT")


def editing_contacts():
    found = len(state().contacts)
    yield from desk.click(LOCK_FEET)
    yield from desk.click(FIRST_CONTACT, LEFT)
    yield from desk.click(CONTACT_BUTTONS)
    yield from desk.keys("Return")
    yield from desk.click(CONTACT_BUTTONS, LAST - 0.1)
    desk.screenshot("10 contacts")
    assert len(state().contacts) == found - 1 and marks.of(rig())[-1].kind == "LIFTED"
    with desk.in_viewport():
        bpy.ops.mocap_recovery.stop(only_the_loop=True)
        bpy.ops.mocap_recovery.unmark(index=len(state().marks) - 1)
    yield from desk.click(LOCK_FEET)


def ending():
    source = state().source.name
    for header in (LOCK_FEET, GROUND):
        yield from desk.click(header, HEADER_TICK)
    yield from work(CLEAN)
    assert "loor" in state().notes
    assert "Your edits stay" in state().notes
    assert bool(state().contacts) == ("FOOT" in editors.bands(rig())) == ("Locked" in state().notes)
    yield from desk.point(500, 500)
    yield from desk.keys("shift+F12", "Home")
    yield 1
    desk.screenshot("10 dope sheet")
    yield from desk.keys("shift+F5")
    if state().contacts:
        yield from editing_contacts()
    scene().mocap_recovery.lock_feet = scene().mocap_recovery.ground = False
    if mesh := next((obj for obj in rig().children if obj.type == "MESH" and len(obj.data.vertices) > 999), None):
        spot, region = on_screen(rig().pose.bones[0].name), desk.region("WINDOW")
        rig().hide_select = True  # its bones are in the way
        yield from desk.press(region.x + spot.x, desk.HEIGHT - region.y - spot.y)
        rig().hide_select = False
        assert bpy.context.view_layer.objects.active.parent == mesh.parent
    yield from work(KEEP, RIGHT)
    assert actions.active(rig()).name == source

    yield from desk.click(ALL_ACTIONS)
    yield from work(CLEAN_ALL)
    row = [row.source.name for row in state().results].index(source)
    yield from desk.click(FIRST_RESULT + ROW * row)
    assert state().result_index == row and takes.source_of(rig()).name == source
    desk.screenshot("11 all actions")
    yield from desk.click(COMPARE)
    kept = state().results[row].result.name
    yield from work(END_ALL, LEFT)
    assert not state().results and bpy.data.actions[kept].use_fake_user and len(marks.of(rig())) == 1

    yield from desk.point(500, 500)
    for _ in range(64):
        yield from desk.keys("ctrl+z")
        if kept not in bpy.data.actions and not state().source and not state().marks:
            break
    assert actions.active(rig()).name == source
    yield from desk.keys("alt+a")  # the selection's outline is orange too
    assert pixels(desk.screenshot("12 undone"), pen.BEFORE) < 100, "the ghost outlived the undo"


def an_overridden_strip():
    """The rig's action in a strip, linked from another file; then saved in mid-trial, and opened again."""
    rig().animation_data.nla_tracks.new().strips.new("Strip", 100, actions.active(rig()))
    start, name = actions.active(rig()).frame_range[0], rig().name
    rig().animation_data.action = None
    bpy.data.libraries.write(library := str(desk.FOLDER / "library.blend"), {rig()})
    bpy.data.batch_remove([*bpy.data.objects, *bpy.data.actions])
    with bpy.data.libraries.load(library, link=True) as (_, linked):
        linked.objects = [name]
    local = linked.objects[0].override_create()
    scene().collection.objects.link(local)
    bpy.context.view_layer.objects.active = local
    yield from desk.click(ALL_ACTIONS)
    yield from desk.click(FAULTS)
    yield from work(TOOLS, LEFT)
    assert " found" in state().summary and not state().result
    yield from work(CLEAN)
    bpy.ops.wm.save_as_mainfile(filepath=str(desk.FOLDER / "shot.blend"))
    bpy.ops.wm.open_mainfile(filepath=str(desk.FOLDER / "shot.blend"), load_ui=False)
    yield 2
    yield from desk.click(FIRST_FAULT)
    in_the_scene = state().faults[0].start - start + 100
    assert scene().frame_preview_start <= in_the_scene <= scene().frame_preview_end
    yield from shot_at(in_the_scene, "13 an overridden strip")
    yield from work(KEEP, LEFT)
    assert not takes.shown(rig()).library and not actions.active(rig())
    yield from desk.click(FAULTS)


def dragging_a_slider():
    """On the sample, which is short enough to follow."""

    def values():
        return np.array(
            [key.co.y for curve in actions.curves(state().result, state().slot) for key in curve.keyframe_points]
        )

    bpy.data.batch_remove(list(bpy.data.actions))
    yield from desk.open_clip(Path(__file__).parents[2] / "sample_data" / "walk_damaged.bvh")
    scene().mocap_recovery.method = "SPATIOTEMPORAL"
    yield from work(CLEAN)
    yield from desk.click(METHOD)
    yield from desk.point(*desk.in_sidebar(SMOOTHNESS, LEFT))
    first, moved = values(), [0]
    desk.xdotool("mousedown", 1)
    for _ in range(5):
        desk.xdotool("mousemove_relative", 15, 0)
        yield from desk.settle()
        yield 0.5
        moved.append(np.abs(values() - first).mean())
    desk.screenshot("13 dragging a slider")
    desk.xdotool("mouseup", 1)
    yield from desk.point(500, 500)
    assert 0 < moved[-2] < moved[-1] and not review.changed(rig(), scene()) and len(bpy.data.actions) == 2, moved
    yield from desk.keys("ctrl+z")
    assert scene().mocap_recovery.wavelet_weight == 1 and np.array_equal(values(), first), "one undo for the drag"
    yield from desk.click(METHOD)
    scene().mocap_recovery.method = "AUTO"


def reducing():
    """Straight after a Clean."""

    def keys():
        return sum(len(curve.keyframe_points) for curve in actions.curves(actions.active(rig()), state().slot))

    yield from work(CLEAN)
    cleaned, given = actions.active(rig()).name, keys()
    yield from work(REDUCE, LEFT)
    assert keys() < given / 2 and "% fewer keys" in state().summary
    yield from desk.click(COMPARE)
    yield 1
    desk.screenshot("13 reduced")
    yield from work(KEEP, RIGHT)
    assert actions.active(rig()).name == cleaned and keys() == given


def a_camera():
    bpy.data.batch_remove(list(bpy.data.objects))
    with desk.in_viewport():
        bpy.ops.object.camera_add()
    camera = bpy.data.objects[0]
    for frame in range(1, 90):
        camera.rotation_euler.z = np.sin(frame / 13) / 2 + 0.7 * (frame == 40)
        camera.keyframe_insert("rotation_euler", frame=frame)
    yield from work(CLEAN)
    yield from desk.click(COMPARE)
    assert pixels((yield from shot_at(40, "14 a camera")), pen.BEFORE) > 300 and camera.rotation_euler.z < 0.1
    yield from work(KEEP, RIGHT)


def a_face():
    bpy.data.batch_remove(list(bpy.data.objects))
    with desk.in_viewport():
        bpy.ops.mesh.primitive_monkey_add(size=0.3)
    head = bpy.data.objects[0]
    head.shape_key_add()
    jaw = head.shape_key_add(name="jawOpen")
    for point in (point for point in jaw.data if point.co.z < -0.09):
        point.co.z -= 0.08
    for frame in range(1, 90):
        jaw.value, head.rotation_euler.z = 0.2 + 0.2 * np.sin(frame / 7) + 0.7 * (frame == 40), np.sin(frame / 13) / 2
        jaw.keyframe_insert("value", frame=frame)
        head.keyframe_insert("rotation_euler", frame=frame)
    yield from work(CLEAN)
    yield from desk.click(COMPARE)
    beside = pixels((yield from shot_at(40, "15 a face")), pen.BEFORE)
    assert jaw.value < 0.3 and beside > 1000 and head.mocap_recovery.summary.startswith("1 spike")
    yield from desk.click(LAYOUT, RIGHT)
    yield from shot_at(40, "16 its ghost")
    yield from work(KEEP, LEFT)
    assert not takes.under_review(head) and actions.active(head.data.shape_keys).use_fake_user


def script():
    bpy.context.preferences.edit.undo_steps = 64  # `ending` undoes them all
    yield from desk.open_clip(desk.CLIP)
    bone, frame = plant_spikes()
    with desk.in_viewport():
        bpy.ops.ed.undo_push(message="Spikes")
    desk.screenshot("00 imported")
    yield from setting_up()
    yield from comparing(bone, frame)
    yield from reviewing()
    yield from marking_and_fixing(bone, frame)
    yield from ending()
    yield from an_overridden_strip()
    yield from dragging_a_slider()
    yield from reducing()
    yield from a_camera()
    yield from a_face()


desk.play(script())
