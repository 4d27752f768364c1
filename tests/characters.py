"""Characters to retarget onto, built in Blender with the names and habits of well-known rigs, and how they play."""

from typing import NamedTuple

import bpy
import numpy as np
from mathutils import Euler, Vector
from scenes import activate, new_object, poses

from mocap_recovery.addon.keys import actions
from mocap_recovery.core.maths.arrays import dot, norm, unit

SIDES = {"Left": 1, "Right": -1}
LIMB_PARTS = ("thigh", "shin", "foot", "toe", "upper_arm", "forearm", "hand")
DIGITS = ("thumb", "index", "middle", "ring", "pinky")


class Names(NamedTuple):
    """A rig's bone names. In those of limbs, {Side}, {S}, {s} and {J} stand for Left, L, l and its Japanese sign."""

    trunk: str  # from the top of the rig to the head; the pelvis has a * before it, and the chest a +
    limbs: str  # the LIMB_PARTS
    clavicle: str
    finger: str = ""  # with {digit}, {Digit} and {n}


MIXAMO = Names(
    "*mixamorig:Hips mixamorig:Spine mixamorig:Spine1 +mixamorig:Spine2 mixamorig:Neck mixamorig:Head",
    " ".join(f"mixamorig:{{Side}}{part}" for part in ("UpLeg", "Leg", "Foot", "ToeBase", "Arm", "ForeArm", "Hand")),
    "mixamorig:{Side}Shoulder",
    "mixamorig:{Side}Hand{Digit}{n}",
)
UNREAL = Names(
    "root *pelvis spine_01 spine_02 spine_03 spine_04 +spine_05 neck_01 neck_02 head",
    "thigh_{s} calf_{s} foot_{s} ball_{s} upperarm_{s} lowerarm_{s} hand_{s}",
    "clavicle_{s}",
    "{digit}_0{n}_{s}",
)
VRM = Names(
    "Root *J_Bip_C_Hips J_Bip_C_Spine J_Bip_C_Chest +J_Bip_C_UpperChest J_Bip_C_Neck J_Bip_C_Head",
    " ".join(f"J_Bip_{{S}}_{p}" for p in ("UpperLeg", "LowerLeg", "Foot", "ToeBase", "UpperArm", "LowerArm", "Hand")),
    "J_Bip_{S}_Shoulder",
    "J_Bip_{S}_{Digit}{n}",
)
MMD = Names(
    "全ての親 センター *腰 上半身 +上半身2 首 頭", "{J}足 {J}ひざ {J}足首 {J}つま先 {J}腕 {J}ひじ {J}手首", "{J}肩"
)
SAMPLE = Names("", "{Side}UpLeg {Side}Leg {Side}Foot {Side}ToeBase {Side}Arm {Side}ForeArm {Side}Hand", "")
RIGIFY = Names("", " ".join(f"DEF-{part}.{{S}}" for part in LIMB_PARTS), "")


def named(pattern, side, **more):
    return pattern.format(Side=side, S=side[0], s=side[0].lower(), J="左" if side == "Left" else "右", **more)


def limb_bones(names):
    """The bone of each of the LIMB_PARTS, on the left and then on the right."""
    return [named(pattern, side) for side in SIDES for pattern in names.limbs.split()]


def layout(names, *, arms_down=0, shin=0.42, hip_width=0.09):
    """Each bone's parent and head, in metres, facing -Y. The arms hang by `arms_down` degrees."""
    trunk = names.trunk.split()
    pelvis, chest = (next(place for place, name in enumerate(trunk) if sign in name) for sign in "*+")
    trunk = [name.lstrip("*+") for name in trunk]
    hip = 0.09 + shin + 0.42
    heights = np.interp(range(len(trunk)), [0, pelvis, chest, chest + 1, len(trunk) - 1], [0, 0.05, 0.4, 0.55, 0.65])
    heights = np.where(np.arange(len(trunk)) < pelvis, 0.6 * np.arange(len(trunk)), heights + hip)
    heights[pelvis] = hip + 0.05
    bones = {name: (parent, (0, 0, z)) for name, parent, z in zip(trunk, [None, *trunk], heights)}
    for side, sign in SIDES.items():
        thigh, knee, foot, toe, arm, forearm, hand = (named(pattern, side) for pattern in names.limbs.split())
        x = sign * hip_width
        bones |= {thigh: (trunk[pelvis], (x, 0, hip)), knee: (thigh, (x, -0.01, 0.09 + shin))}
        bones |= {foot: (knee, (x, 0, 0.09)), toe: (foot, (x, -0.14, 0.0))}
        shoulder = Vector((sign * 0.18, 0, hip + 0.5))
        drop = Euler((0, sign * np.radians(arms_down), 0)).to_matrix()

        def on_arm(out, forward=0, shoulder=shoulder, drop=drop, sign=sign):
            return shoulder + drop @ Vector((sign * out, -forward, 0))

        clavicle = named(names.clavicle, side)
        bones |= {clavicle: (trunk[chest], (sign * 0.03, 0, hip + 0.49)), arm: (clavicle, shoulder)}
        bones |= {forearm: (arm, on_arm(0.28)), hand: (forearm, on_arm(0.54))}
        for place, digit in enumerate(DIGITS if names.finger else ()):
            parent = hand
            for n in (1, 2, 3):
                name = named(names.finger, side, digit=digit, Digit=digit.title(), n=n)
                is_thumb = digit == "thumb"
                out, forward = (0.55 + 0.02 * n, 0.02 + 0.02 * n) if is_thumb else (0.6 + 0.03 * n, 0.05 - 0.02 * place)
                bones[name], parent = (parent, on_arm(out, forward)), name
    return bones


def build(name, bones, *, scale=1.0, turn=(0, 0, 0), seed=None):
    """An armature that shows these `bones` in the world, whatever its object's `scale` and `turn` in degrees.

    With a `seed`, its bones point and roll anyhow, as after an FBX import.
    """
    obj = activate(new_object(name, bpy.data.armatures.new(name)))
    obj.scale, obj.rotation_euler = np.broadcast_to(scale, 3), np.radians(turn)
    to_object = obj.matrix_basis.inverted()
    rng = np.random.default_rng(seed)
    bpy.ops.object.mode_set(mode="EDIT")
    for bone_name, (parent, head) in bones.items():
        bone = obj.data.edit_bones.new(bone_name)
        heads = [Vector(child) for above, child in bones.values() if above == bone_name and child != head]
        tail = heads[0] if heads else Vector(head) + Vector((0, -0.04, 0))
        if seed is not None:
            tail, bone.roll = Vector(head) + Vector(0.015 * unit(rng.normal(size=3))), rng.uniform(-3, 3)
        bone.head, bone.tail = to_object @ Vector(head), to_object @ tail
        bone.parent = obj.data.edit_bones.get(parent or "")
    bpy.ops.object.mode_set(mode="OBJECT")
    return activate(obj)


def mixamo(name="Mixamo", **options):
    return build(name, layout(MIXAMO), **{"scale": 0.01, "turn": (90, 0, 0)} | options)


def unreal():
    """In an A-pose, with twist bones beside its limbs, and IK bones that nothing uses."""
    bones = layout(UNREAL, arms_down=50, shin=0.36, hip_width=0.11)
    bones["ik_foot_root"] = "root", (0, 0, 0)
    for s in "lr":
        for part, end in (("upperarm", "lowerarm"), ("lowerarm", "hand"), ("thigh", "calf")):
            halfway = (Vector(bones[f"{part}_{s}"][1]) + Vector(bones[f"{end}_{s}"][1])) / 2
            bones[f"{part}_twist_01_{s}"] = f"{part}_{s}", halfway
        bones[f"ik_foot_{s}"] = "ik_foot_root", bones[f"foot_{s}"][1]
    return build("Unreal", bones, scale=0.01, seed=1)


def vrm():
    """With long shins, and facing the other way, as the first version of that format does."""
    obj = build("VRM", layout(VRM, shin=0.55, hip_width=0.06))
    obj.rotation_euler.z = np.pi
    return activate(obj)


def mmd():
    """With a bone for the lower body, twist bones within its arms, and IK legs."""
    bones = layout(MMD, arms_down=40, shin=0.45)
    ordered = {}
    for name, (parent, head) in bones.items():
        if name[1:] == "足":
            ordered.setdefault("下半身", ("腰", (0, 0, head[2] + 0.08)))
            parent = "下半身"
        if twist := {"ひじ": "腕捩", "手首": "手捩"}.get(name[1:]):
            ordered[name[0] + twist] = parent, (Vector(head) + Vector(bones[parent][1])) / 2
            parent = name[0] + twist
        if name[1:] in ("足", "ひざ", "足首"):  # each has a copy that deforms
            ordered[f"{name}D"] = (parent if name[1:] == "足" else f"{parent}D"), head
        ordered[name] = parent, head
    for side in "左右":
        ordered[f"{side}足ＩＫ"] = "全ての親", bones[f"{side}足首"][1]
        ordered[f"{side}つま先ＩＫ"] = f"{side}足ＩＫ", bones[f"{side}つま先"][1]
    obj = build("MMD", ordered, scale=0.08)
    for side in "左右":
        for bone, target, length in (("ひざ", "足ＩＫ", 2), ("足首", "つま先ＩＫ", 1)):
            constraint = obj.pose.bones[side + bone].constraints.new("IK")
            constraint.target, constraint.subtarget, constraint.chain_count = obj, side + target, length
    return activate(obj)


def rigify(path):
    """The generated rig in the .blend file at `path`, in the open scene."""
    with bpy.data.libraries.load(path) as (_, appended):
        appended.objects = ["rig"]
    bpy.context.collection.objects.link(appended.objects[0])
    return activate(appended.objects[0])


def played_frames(obj):
    """The whole frames of the object's active action."""
    first, last = actions.active_action(obj).frame_range
    return range(round(first), round(last) + 1)


def heads(obj, bones, frames=None):
    """(frames, bones, 3): where Blender puts these bones' heads, by default all through the active action."""
    return poses(obj, frames or played_frames(obj))[..., :3, 3][:, [obj.pose.bones.find(bone) for bone in bones]]


def limbs(obj, names, frames=None):
    """(frames, 2 sides, LIMB_PARTS, 3): the limbs' joints, in lengths of the leg."""
    joints = heads(obj, limb_bones(names), frames).reshape(-1, 2, len(LIMB_PARTS), 3)
    return joints / np.median(norm(np.diff(joints[:, :, :3], axis=2)).sum(axis=2))


def limb_angles(one, other):
    """(frames, 2 sides, 4): the degrees between two results of `limbs`, for thigh, shin, upper arm and forearm."""
    directions = [unit(np.diff(each, axis=2)[:, :, [0, 1, 4, 5]]) for each in (one, other)]
    return np.degrees(np.arccos(dot(*directions).clip(-1, 1)))


def slides(source, result):
    """The mean step of the ankles and toes in two results of `limbs`, where those of the `source` are planted."""
    steps = [norm(np.diff(each[:, :, 2:4], axis=0)) for each in (source, result)]
    is_planted = steps[0] < 0.002
    assert is_planted.mean() > 0.2
    return steps[0][is_planted].mean(), steps[1][is_planted].mean()
