"""Lock Feet, Ground, and faults of several bones, as Blender's own evaluation shows them."""

import bpy
import numpy as np
import pytest
from scenes import (
    activate,
    add_skin,
    animate,
    bone_curves,
    changed_keys,
    clean,
    curves,
    keys,
    load,
    new_object,
    poses,
    reopen,
    select,
    set_keys,
    take,
    values_of,
)

from mocap_recovery.addon.keys import meshes
from mocap_recovery.addon.state import reactions
from mocap_recovery.addon.trials import (
    clean_inputs,
    marks,
)
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths.arrays import norm, smoothstep
from support import LEFT_LEG

FRAMES = np.arange(120)
CYCLE = 40  # frames in one gait cycle
STANCE = 24  # frames of it with the foot on the ground
STRIDE = 0.6  # metres covered in one cycle
ops = bpy.ops.mocap_recovery


def head_paths(obj, *bones, frames=range(1, 181)):
    """The world positions (frames, bones, 3) of these bones' heads."""
    return poses(obj, frames)[..., :3, 3][:, [obj.pose.bones.find(bone) for bone in bones]]


def key_bone(obj, bone, moves):
    """Key a bone's location on every frame. `moves` (frames, 3) are in the armature's axes."""
    animate(obj, f'pose.bones["{bone}"].location', moves @ np.array(obj.data.bones[bone].matrix_local)[:3, :3])


def sliding_footsteps(phase):
    """The path (frames, 3) of a walking foot that slides to and fro in each stance, and a mask of the stances."""
    cycles, within = np.divmod(FRAMES + phase, CYCLE)
    swing = np.clip((within - STANCE) / (CYCLE - STANCE), 0, 1)
    ahead = STRIDE * (cycles + smoothstep(swing) - (phase - STANCE / 2) / CYCLE)
    sliding = 0.012 * np.sin(FRAMES / 3.5 + phase)
    path = np.column_stack([sliding, sliding - ahead, 0.1 * np.sin(np.pi * swing) ** 2])
    is_planted = (within > 1) & (within < STANCE - 1)
    return path, is_planted


@pytest.fixture
def rigify(rigify_files):
    """A generated Rigify rig that walks on its IK controls, with sliding feet."""
    bpy.ops.wm.open_mainfile(filepath=rigify_files["rig"])
    bpy.context.scene.render.fps = 30
    rig = activate(bpy.data.objects["rig"])
    key_bone(rig, "torso", np.outer(FRAMES, [0, -STRIDE / CYCLE, 0]) - [0, 0, 0.08])
    for side, phase in (("L", 0), ("R", CYCLE // 2)):
        key_bone(rig, f"foot_ik.{side}", sliding_footsteps(phase)[0])
    return rig


def mean_foot_slide(rig):
    """The mean distance that a foot of the Rigify rig moves in one frame of stance."""
    moves = norm(np.diff(head_paths(rig, "DEF-foot.L", "DEF-foot.R", frames=FRAMES + 1), axis=0))
    return moves[np.column_stack([sliding_footsteps(0)[1], sliding_footsteps(CYCLE // 2)[1]])[1:]].mean()


def keyed_bones(obj):
    return {curve.data_path.split('"')[1] for curve in curves(obj) if '"' in curve.data_path}


@pytest.mark.parametrize("with_root_motion", [False, True])
def test_rigifys_ik_controls_are_held(rigify, with_root_motion):
    if with_root_motion:
        key_bone(rigify, "root", np.outer(np.sin(FRAMES / 9), [0.015, 0, 0]))
    before, keyed = mean_foot_slide(rigify), keyed_bones(rigify)
    clean(lock_feet=True, smoothing=0)
    assert mean_foot_slide(rigify) < 0.15 * before and keyed_bones(rigify) == keyed
    assert "foot_ik.L, foot_ik.R" in rigify.mocap_recovery.notes and "Not held" not in rigify.mocap_recovery.notes


def test_ground_carries_the_controls_along(rigify):
    level = head_paths(rigify, "DEF-foot.L", "DEF-spine", frames=FRAMES + 1)
    for bone in keyed_bones(rigify):
        up = np.array(rigify.data.bones[bone].matrix_local)[2, :3]
        animate(rigify, path := f'pose.bones["{bone}"].location', values_of(rigify, path) + np.outer(FRAMES / 600, up))
    clean(ground=True, smoothing=0)
    assert norm(head_paths(rigify, "DEF-foot.L", "DEF-spine", frames=FRAMES + 1) - level).max() < 0.03


def test_legs_that_constraints_pose_are_not_claimed(rigify):
    for side in "LR":
        rigify.pose.bones[f"thigh_parent.{side}"]["IK_FK"] = 1.0
    rigify.update_tag()
    bpy.context.view_layer.update()
    before = keys(rigify)
    clean(lock_feet=True, smoothing=0)
    assert "Feet not locked: constraints pose the leg" in rigify.mocap_recovery.notes
    assert not changed_keys(before, keys(rigify))


def test_a_bone_that_follows_another_by_constraint_is_where_blender_has_it(rigify):
    key_bone(rigify, "root", np.outer(FRAMES, [0.01, 0, 0.002]))
    motion = take(rigify).motion
    ours = kinematics.joint_positions(motion)[:, motion.names.index("foot_ik.L")]
    assert np.allclose(ours, head_paths(rigify, "foot_ik.L", frames=FRAMES + 1)[:, 0], atol=1e-5)


def walker_on_ik(thigh_lengths):
    """Hips and two legs, whose IK controls walk with sliding feet. The legs are equally long, whatever their thighs."""
    bpy.context.scene.render.fps = 30
    rig = activate(new_object("Walker", bpy.data.armatures.new("Walker")))

    def add_bone(name, head, tail, parent=None):
        bone = rig.data.edit_bones.new(name)
        bone.head, bone.tail, bone.parent = head, tail, parent
        return bone

    bpy.ops.object.mode_set(mode="EDIT")
    hips = add_bone("hips", (0, 0, 0.9), (0, 0, 1.6))
    for side, x, length in zip("LR", (0.1, -0.1), thigh_lengths):
        thigh = add_bone(f"thigh.{side}", (x, 0, 0.9), (x, -0.05, 0.5), hips)
        add_bone(f"shin.{side}", (x, -length / 8, 0.9 - length), (x, 0, 0.08), thigh)
        add_bone(f"foot_ik.{side}", (x, 0, 0.08), (x, -0.15, 0))
    bpy.ops.object.mode_set(mode="OBJECT")
    key_bone(rig, "hips", np.outer(FRAMES, [0, -STRIDE / CYCLE, 0]) - [0, 0, 0.08])
    for side, phase in (("L", 0), ("R", CYCLE // 2)):
        constraint = rig.pose.bones[f"shin.{side}"].constraints.new("IK")
        constraint.target, constraint.subtarget, constraint.chain_count = rig, f"foot_ik.{side}", 2
        key_bone(rig, f"foot_ik.{side}", sliding_footsteps(phase)[0])
    return rig


@pytest.mark.filterwarnings("error::RuntimeWarning")
@pytest.mark.parametrize(
    ("thigh_lengths", "held"), [((0.4, 0.4), {"foot_ik.L", "foot_ik.R"}), ((0, 0.4), {"foot_ik.R"}), ((0, 0), set())]
)
def test_an_ik_chain_without_a_thigh_is_not_claimed(thigh_lengths, held):
    rig = walker_on_ik(thigh_lengths)
    clean(lock_feet=True, ground=True, smoothing=0)
    assert {contact.bone for contact in rig.mocap_recovery.contacts} == held
    assert ("Feet not locked" in rig.mocap_recovery.notes) == (not held)


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_leg_that_is_scaled_away_leaves_the_other_locked():
    rig = walker_on_ik((0.4, 0.4))
    rig.pose.bones["thigh.L"].scale = 0, 0, 0
    clean(lock_feet=True, ground=True, smoothing=0)
    assert "foot_ik.R" in {contact.bone for contact in rig.mocap_recovery.contacts}


def gliding_walk():
    """Load the sample walk, with the hips swaying so that the feet slide."""
    obj = load()
    curve = bone_curves(obj, "Hips", "location")[0]
    set_keys(curve, keys(obj)[curve.data_path, 0] + np.outer(np.sin(np.arange(180) / 5), [0, 0.015]))
    return obj


def contacts_of(obj, bone):
    """The first and last frames of each of the bone's listed contacts, in order."""
    return sorted((round(item.start), round(item.end)) for item in obj.mocap_recovery.contacts if item.bone == bone)


def choose_contact(obj, bone, frames):
    """Highlight the bone's contact that has these first and last frames."""
    listed = [(item.bone, round(item.start), round(item.end)) for item in obj.mocap_recovery.contacts]
    with reactions.paused():
        obj.mocap_recovery.contact_index = listed.index((bone, *frames))


def test_contacts_are_added_removed_retimed_and_saved_with_the_take(tmp_path):
    obj = gliding_walk()
    clean(lock_feet=True)
    first, second, third, *others = contacts_of(obj, "LeftFoot")
    choose_contact(obj, "LeftFoot", second)
    ops.remove_contact()
    choose_contact(obj, "LeftFoot", third)
    ops.retime_contact(start=third[0] + 6, end=third[1] + 2)
    select(obj, "RightHand")
    ops.add_contact(start=60, end=63)
    wanted = [first, (third[0] + 6, third[1] + 2), *others]
    assert contacts_of(obj, "LeftFoot") == wanted and clean_inputs.what_changed(obj, bpy.context.scene) == "Marks"

    obj = reopen(tmp_path / "take.blend")
    clean(lock_feet=True)
    assert contacts_of(obj, "LeftFoot") == wanted and contacts_of(obj, "RightHand") == [(60, 63)]
    slides = [
        np.ptp(head_paths(obj, "LeftToeBase", frames=range(a + 6, b - 3))[..., 0]) for a, b in (second, wanted[1])
    ]
    assert slides[1] < 0.001 < 0.005 < slides[0]
    ops.keep()
    assert [mark.kind for mark in marks.current_marks(obj)] == ["LIFTED", "LIFTED", "PLANTED", "PLANTED"]
    assert not ops.remove_contact.poll()


@pytest.mark.parametrize("has_parent", [False, True])
def test_the_floors_height_is_the_worlds(has_parent):
    obj = load()
    if has_parent:
        obj.parent = new_object("Carrier")
        obj.parent.location.z, obj.parent.scale = 3, (2, 2, 2)
        activate(obj)
    clean(ground=True, floor_height=0.5)
    assert head_paths(obj, "LeftToeBase")[..., 2].min() == pytest.approx(0.5, abs=0.03)
    bpy.context.scene.mocap_recovery.floor_height = 7  # which counts only once its box is ticked
    clean(ground=True)
    assert head_paths(obj, "LeftToeBase")[..., 2].min() < 3.1


def test_unticking_a_swap_gives_back_both_legs_even_after_a_rename():
    obj = load()
    truth = keys(obj)
    for left in LEFT_LEG:
        pair = [bone_curves(obj, name) for name in (left, left.replace("Left", "Right"))]
        for curve, twin in (*zip(*pair), *zip(*pair[::-1])):
            mixed = truth[curve.data_path, curve.array_index].copy()
            mixed[60:90] = truth[twin.data_path, twin.array_index][60:90]
            set_keys(curve, mixed)
    damaged = poses(obj, [75])
    clean()
    (fault,) = obj.mocap_recovery.faults
    assert fault.kind == "swap" and all(np.allclose(pairs, truth[name], atol=1e-4) for name, pairs in keys(obj).items())
    obj.data.bones["RightLeg"].name = "Shin"
    fault.mend = False
    assert np.allclose(poses(obj, [75]), damaged, atol=1e-6)


def test_the_mesh_tells_how_thick_the_body_is():
    obj = load()
    assert not meshes.skin_radii(obj)
    add_skin(obj)
    obj.scale = (3, 3, 3)
    assert meshes.skin_radii(activate(obj))["LeftUpLeg"] == pytest.approx(3 * 0.04, rel=0.45)
