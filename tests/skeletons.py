"""The sample walk, as other trackers and rigs would name and divide it."""

import re

import numpy as np

from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Motion, Points, Skeleton
from mocap_recovery.core.maths import tree
from mocap_recovery.core.skeleton import anatomy
from mocap_recovery.core.skeleton.layouts import LAYOUTS

TRACKERS = ("COCO", "MediaPipe", "MediaPipe with hands", "Halpe", "OpenPose", "Azure Kinect", "Kinect v2")
# A word of a tracker's joint, and the bone that it rides on; the first that fits counts.
_CARRIERS = """heel:Foot toe:ToeBase foot:ToeBase ankle:Foot knee:Leg hip:UpLeg wrist:Hand hand:Hand handtip:Hand
thumb:Hand index:Hand pinky:Hand middle:Hand ring:Hand elbow:ForeArm shoulder:Arm clavicle:Shoulder"""
_IN_THE_MIDDLE = "hip:Hips pelvis:Hips base:Hips navel:Spine mid:Spine chest:Chest shoulder:Neck neck:Neck"
_EXACT = {"toe", "foot", "ankle", "knee", "hip", "wrist", "elbow", "shoulder", "clavicle"}


def as_tracked(motion, tracker):
    """Joints that the walk lacks sit a few centimetres from one that it has."""
    names, parents = LAYOUTS[tracker]
    (axes, heads), rng, columns = kinematics.world_poses(motion), np.random.default_rng(0), []
    for name in names:
        side, words = anatomy.side(name) or "", anatomy.words(name)
        options = [entry.split(":") for entry in (_CARRIERS if side else _IN_THE_MIDDLE).split()]
        word, bone = next(((word, side.title() + bone) for word, bone in options if word in words), ("", "Head"))
        joint, is_exact = motion.names.index(bone), word in _EXACT or (word and not side)
        offset = rng.normal(0, 0.03, 3) * (not is_exact or "small" in words)
        if bone.endswith("Hand") and not is_exact:
            offset += 0.3 * (heads[0, joint] - heads[0, motion.parents[joint]]) @ axes[0, joint]
        columns.append(heads[:, joint] + axes[:, joint] @ offset)
    return Points(names, parents, motion.fps, np.stack(columns, axis=1))


def as_mmd(motion):
    """With a centre above both halves of the body, twist bones in the arms, a dummy on the wrist, eyes and IK."""
    limb = """{0}肩<上半身2={1}Shoulder {0}腕<{0}肩={1}Arm {0}腕捩<{0}腕={1}Arm,{1}ForeArm {0}ひじ<{0}腕捩={1}ForeArm
    {0}手捩<{0}ひじ={1}ForeArm,{1}Hand {0}手首<{0}手捩={1}Hand {0}ダミー<{0}手首={1}Hand_tip
    {0}中指１<{0}手首={1}Hand_tip
    {0}足<下半身={1}UpLeg {0}ひざ<{0}足={1}Leg {0}足首<{0}ひざ={1}Foot {0}つま先<{0}足首={1}ToeBase {0}目<頭=Head_tip
    {0}足ＩＫ<全ての親={1}Foot {0}つま先ＩＫ<{0}足ＩＫ={1}ToeBase """
    text = """全ての親<=LeftFoot センター<全ての親=Hips 下半身<センター=Hips 上半身<センター=Spine 上半身2<上半身=Chest
    首<上半身2=Neck 頭<首=Head """
    entries = [
        re.split("[<=]", entry) for entry in (text + limb.format("左", "Left") + limb.format("右", "Right")).split()
    ]
    seen, names = kinematics.points_of(motion), tuple(name for name, _, _ in entries)
    places = [
        seen.positions[:, [*map(seen.names.index, at.replace("_", " ").split(","))]].mean(axis=1)
        for _, _, at in entries
    ]
    parents = np.array([names.index(parent) if parent else -1 for _, parent, _ in entries])
    return Points(names, parents, motion.fps, np.stack(places, axis=1))


def cut_off(motion, *bones):
    """Without these bones and all below them. A bone that loses its child ends where that began."""
    skeleton = motion.skeleton
    cut = [motion.names.index(bone) for bone in bones]
    tips = skeleton.tips.copy()
    tips[skeleton.parents[cut]] = skeleton.offsets[cut]
    kept = np.flatnonzero(~tree.descendants(skeleton.parents)[cut].any(axis=0))
    parents = np.where(skeleton.parents[kept] < 0, -1, np.searchsorted(kept, skeleton.parents[kept]))
    names = tuple(motion.names[bone] for bone in kept)
    shorter = Skeleton(names, parents, skeleton.offsets[kept], skeleton.rest_rotations[kept], tips[kept])
    return Motion(shorter, motion.fps, motion.rotations[:, kept], motion.translations[:, kept])
