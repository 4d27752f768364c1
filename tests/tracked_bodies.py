"""The sample walk as each known tracker would give it, with its points fixed to the bones."""

from dataclasses import replace

import numpy as np

from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.formats.document import Document
from mocap_recovery.core.importing.capture import captures_of
from mocap_recovery.core.importing.options import ImportOptions
from mocap_recovery.core.importing.rigger import stand_takes
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.skeleton import anatomy
from mocap_recovery.core.skeleton.layouts import LAYOUTS, ONE_HAND
from mocap_recovery.core.steps import finish
from support import walk

BODY_LAYOUTS = [title for title in LAYOUTS if title != ONE_HAND]
LIMB_BONES = [side + bone for side in ("Left", "Right") for bone in ("Arm", "ForeArm", "Hand", "UpLeg", "Leg", "Foot")]
# The bone that carries each point, and its place there on the left side, by the words of its name.
_PLACES = {
    "pelvis|hip center|spine base|mid hip|hip": ("Hips", (0, 0, 0)),
    "spine|spine mid|spine navel": ("Spine", (0, 0.03, 0)),
    "chest|spine chest": ("Chest", (0, 0.08, 0)),
    "neck|thorax|shoulder center|spine shoulder": ("Neck", (0, 0, 0)),
    "upper neck": ("Neck", (0, 0.05, 0.01)),
    "head": ("Head", (0, 0, 0)),
    "head end": ("Head", (0, 0.17, 0)),
    "nose": ("Head", (0, 0.03, 0.1)),
    "jaw|face": ("Head", (0, -0.02, 0.08)),
}
_SIDE_PLACES = {
    "eye|eye inner|eye outer": ("Head", (0.03, 0.07, 0.08)),
    "ear": ("Head", (0.07, 0.05, 0)),
    "mouth": ("Head", (0.02, 0, 0.09)),
    "clavicle|collar": ("{}Shoulder", (0, 0, 0)),
    "shoulder": ("{}Arm", (0, 0, 0)),
    "elbow": ("{}ForeArm", (0, 0, 0)),
    "wrist|hand wrist": ("{}Hand", (0, 0, 0)),
    "hand": ("{}Hand", (0.08, 0, 0)),
    "hand tip|handtip": ("{}Hand", (0.16, 0, 0)),
    "index": ("{}Hand", (0.09, 0, 0.025)),
    "pinky": ("{}Hand", (0.08, 0, -0.04)),
    "thumb": ("{}Hand", (0.05, 0, 0.05)),
    "hip": ("{}UpLeg", (0, 0, 0)),
    "knee": ("{}Leg", (0, 0, 0)),
    "ankle": ("{}Foot", (0, 0, 0)),
    "heel": ("{}Foot", (0, -0.05, -0.05)),
    "foot|toe": ("{}ToeBase", (0, 0, 0)),
    "foot index|big toe|toe end": ("{}ToeBase", (0, 0, 0.04)),
    "small toe": ("{}ToeBase", (0.05, 0, 0.02)),
}
_KNUCKLE_DEPTHS = {"thumb": 0.04, "index": 0.025, "middle": 0.0, "ring": -0.02, "pinky": -0.04}
_FINGER_JOINTS = {"cmc": -1, "mcp": 0, "ip": 1, "pip": 1, "dip": 2, "tip": 3}
FINGER_BEND = np.radians(25)  # of each joint of a finger


def _finger_place(finger, joint, bend):
    """A finger's joint on the left hand, with the same `bend` in each joint before it."""
    count = _FINGER_JOINTS[joint]
    if finger == "thumb":
        return np.array([0.025, -0.01, 0.02]) * (min(count, 2) + 2)
    angles = bend * np.arange(1, count + 1)
    along = 0.04 if count < 0 else 0.09 + 0.03 * np.cos(angles).sum()
    return np.array([along, -0.03 * np.sin(angles).sum(), _KNUCKLE_DEPTHS[finger]])


def _place(name, layout, bend):
    side = anatomy.side(name)
    words = [word for word in anatomy.words(name) if not anatomy.side(word)]
    key = " ".join(words)
    if layout in ("Human3.6M", "Halpe") and key == "head":
        key = "head end"
    if layout == "Human3.6M" and key == "neck":
        key = "nose"
    if name[:-1] == "spine":
        return "Spine", np.array([0, 0.09 * (int(name[-1]) - 1), 0])
    if len(words) == 2 and words[0] in _KNUCKLE_DEPTHS:
        bone, place = "{}Hand", _finger_place(*words, bend)
    else:
        bone, place = next(each for keys, each in (_SIDE_PLACES if side else _PLACES).items() if key in keys.split("|"))
    if key == "face":  # no two points of the mesh coincide
        place = place + np.random.default_rng(int(name[5:])).normal(0, 0.02, 3)
    return bone.format((side or "").title()), np.array(place) * (-1 if side == "right" else 1, 1, 1)


def tracked(layout, motion=None, bend=FINGER_BEND):
    """The positions (frames, points, 3) of a layout's points on the sample skeleton, by default as it walks."""
    motion = motion or walk(4)
    axes, heads = kinematics.world_poses(motion)
    paths = []
    for name in LAYOUTS[layout].names:
        bone, place = _place(name, layout, bend)
        paths.append(heads[:, motion.names.index(bone)] + axes[:, motion.names.index(bone)] @ place)
    return np.stack(paths, axis=1)


def imported(positions, names=None, fps=30, **options):
    """The take that stands in the scene for a file of these positions, without cleaning."""
    count = positions.shape[1]
    points = Points(tuple(names or map(str, range(count))), np.full(count, -1), fps, positions)
    captures = captures_of(Document({"": points}, save=None), ImportOptions(**options))
    return finish(stand_takes(captures, {"": captures[""].clip}, ImportOptions(**options)))[""]


def joints(motion, bones=LIMB_BONES):
    """The world positions (frames, bones, 3) of some bones' heads."""
    return kinematics.joint_positions(motion)[:, [motion.names.index(bone) for bone in bones]]


def degrees_apart(motion, other, bone):
    """(frames,): between the world rotations of a bone in two motions whose bones are not rotated at rest."""
    one, two = (kinematics.world_poses(each)[0][:, each.names.index(bone)] for each in (motion, other))
    return np.degrees(rotations.angle(rotations.from_matrix(one), rotations.from_matrix(two)))


def posed(**degrees_by_bone):
    """Two seconds of the sample skeleton, which goes from its T-pose to these rotation vectors and back."""
    motion = walk(2)
    turns = np.tile(rotations.IDENTITY, (*motion.rotations.shape[:2], 1))
    share = np.sin(np.linspace(0, np.pi, len(motion))) ** 4
    for bone, degrees in degrees_by_bone.items():
        turns[:, motion.names.index(bone)] = rotations.from_vector(np.outer(share, np.radians(degrees)))
    translations = np.zeros_like(motion.translations)
    translations[:, 0, 1] = 0.98
    return replace(motion, rotations=turns, translations=translations)
