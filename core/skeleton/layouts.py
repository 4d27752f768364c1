"""The joint layouts of common trackers and pose estimators, for files that give positions but no hierarchy.

Each lists its joints in the tracker's own order, as "name<parent". The parent is an index or a name, or is left out
for the joint just before. A root has only its name.
"""

from typing import NamedTuple

import numpy as np

from ..maths.arrays import Array

_KINECT_V1 = """hip_center spine<0 shoulder_center<1 head<2 shoulder_left<2 elbow_left<4 wrist_left<5 hand_left<6
shoulder_right<2 elbow_right<8 wrist_right<9 hand_right<10 hip_left<0 knee_left<12 ankle_left<13 foot_left<14
hip_right<0 knee_right<16 ankle_right<17 foot_right<18"""

_KINECT_V2 = """spine_base spine_mid<0 neck<20 head<2 shoulder_left<20 elbow_left<4 wrist_left<5 hand_left<6
shoulder_right<20 elbow_right<8 wrist_right<9 hand_right<10 hip_left<0 knee_left<12 ankle_left<13 foot_left<14
hip_right<0 knee_right<16 ankle_right<17 foot_right<18 spine_shoulder<1 hand_tip_left<7 thumb_left<6
hand_tip_right<11 thumb_right<10"""

_HUMAN36M = """pelvis right_hip<0 right_knee<1 right_ankle<2 left_hip<0 left_knee<4 left_ankle<5 spine<0 thorax<7
neck<8 head<9 left_shoulder<8 left_elbow<11 left_wrist<12 right_shoulder<8 right_elbow<14 right_wrist<15"""

# These two have no spine, so the face, the shoulders and the hips are separate trees.
_COCO = """nose left_eye<0 right_eye<0 left_ear<1 right_ear<2 left_shoulder right_shoulder<5 left_elbow<5
right_elbow<6 left_wrist<7 right_wrist<8 left_hip right_hip<11 left_knee<11 right_knee<12 left_ankle<13
right_ankle<14"""

_MEDIAPIPE = """nose left_eye_inner<0 left_eye<1 left_eye_outer<2 right_eye_inner<0 right_eye<4 right_eye_outer<5
left_ear<3 right_ear<6 mouth_left<0 mouth_right<0 left_shoulder right_shoulder<11 left_elbow<11 right_elbow<12
left_wrist<13 right_wrist<14 left_pinky<15 right_pinky<16 left_index<15 right_index<16 left_thumb<15
right_thumb<16 left_hip right_hip<23 left_knee<23 right_knee<24 left_ankle<25 right_ankle<26 left_heel<27
right_heel<28 left_foot_index<27 right_foot_index<28"""

_AZURE_KINECT = """pelvis spine_navel<0 spine_chest<1 neck<2 clavicle_left<2 shoulder_left<4 elbow_left<5 wrist_left<6
hand_left<7 handtip_left<8 thumb_left<7 clavicle_right<2 shoulder_right<11 elbow_right<12 wrist_right<13 hand_right<14
handtip_right<15 thumb_right<14 hip_left<0 knee_left<18 ankle_left<19 foot_left<20 hip_right<0 knee_right<22
ankle_right<23 foot_right<24 head<3 nose<26 eye_left<26 ear_left<26 eye_right<26 ear_right<26"""

_OPENPOSE = """nose<1 neck<8 right_shoulder<1 right_elbow<2 right_wrist<3 left_shoulder<1 left_elbow<5 left_wrist<6
mid_hip right_hip<8 right_knee<9 right_ankle<10 left_hip<8 left_knee<12 left_ankle<13 right_eye<0 left_eye<0
right_ear<15 left_ear<16 left_big_toe<14 left_small_toe<19 left_heel<14 right_big_toe<11 right_small_toe<22
right_heel<11"""

_HALPE = """nose<17 left_eye<0 right_eye<0 left_ear<1 right_ear<2 left_shoulder<18 right_shoulder<18 left_elbow<5
right_elbow<6 left_wrist<7 right_wrist<8 left_hip<19 right_hip<19 left_knee<11 right_knee<12 left_ankle<13
right_ankle<14 head<18 neck<19 hip left_big_toe<15 right_big_toe<16 left_small_toe<20 right_small_toe<21 left_heel<15
right_heel<16"""

_HAND = """hand_wrist thumb_cmc<0 thumb_mcp<1 thumb_ip<2 thumb_tip<3 index_mcp<0 index_pip<5 index_dip<6 index_tip<7
middle_mcp<0 middle_pip<9 middle_dip<10 middle_tip<11 ring_mcp<0 ring_pip<13 ring_dip<14 ring_tip<15 pinky_mcp<0
pinky_pip<17 pinky_dip<18 pinky_tip<19"""

# MediaPipe's twelve joints of the limbs, as bodypose3d and its many forks write them.
_MEDIAPIPE_LIMBS = """left_shoulder right_shoulder<0 left_elbow<0 right_elbow<1 left_wrist<2 right_wrist<3 left_hip
right_hip<6 left_knee<6 right_knee<7 left_ankle<8 right_ankle<9"""

_SMPL = """pelvis left_hip<0 right_hip<0 spine1<0 left_knee<1 right_knee<2 spine2<3 left_ankle<4 right_ankle<5 spine3<6
left_foot<7 right_foot<8 neck<9 left_collar<9 right_collar<9 head<12 left_shoulder<13 right_shoulder<14 left_elbow<16
right_elbow<17 left_wrist<18 right_wrist<19"""

# NVIDIA's SOMA, which Kimodo writes. `_soma` puts these parts together.
_SOMA_TRUNK = "pelvis spine1<0 spine2<1 chest<2 neck<3 upper_neck<4 head<5"
_SOMA_FACE = "jaw<head left_eye<head right_eye<head"
_SOMA_ARM = "{side}_clavicle<chest {side}_shoulder< {side}_elbow< {side}_wrist<"
_SOMA_LEG = "{side}_hip<pelvis {side}_knee< {side}_ankle< {side}_toe<"
_SOMA_FINGERTIPS = "{side}_thumb<{side}_wrist {side}_hand_tip<{side}_wrist"
_SOMA_THUMB = "{side}_thumb_cmc<{side}_wrist {side}_thumb_mcp< {side}_thumb_ip< {side}_thumb_tip<"
_SOMA_FINGER = "{side}_{finger}_cmc<{side}_wrist {side}_{finger}_mcp< {side}_{finger}_pip< {side}_{finger}_dip<"

FACE_POINT_COUNTS = (468, 478)  # in MediaPipe's face mesh: without the irises, and with them


class Layout(NamedTuple):
    """A tracker's joints, in the order of its output."""

    names: tuple[str, ...]
    parents: Array  # (joints,): -1 marks a root


def _parse(text: str, prefix: str = "") -> Layout:
    """The layout that `text` lists, with `prefix` before each name."""
    names: list[str] = []
    parents = []
    for entry in text.split():
        name, has_parent, parent = entry.partition("<")
        if not has_parent:
            parents.append(-1)
        elif not parent:
            parents.append(len(names) - 1)
        else:
            parents.append(int(parent) if parent.isdigit() else names.index(parent))
        names.append(name)
    return Layout(tuple(prefix + name for name in names), np.array(parents))


def _soma(*, has_fingers: bool) -> Layout:
    """SOMA's layout of 77 joints, or that of 30 without the fingers and the ends of the head and the toes."""
    arms, legs = [], []
    for side in ("left", "right"):
        arms += [_SOMA_ARM.format(side=side), (_SOMA_THUMB if has_fingers else _SOMA_FINGERTIPS).format(side=side)]
        legs.append(_SOMA_LEG.format(side=side))
        if has_fingers:
            for finger in ("index", "middle", "ring", "pinky"):
                arms += [_SOMA_FINGER.format(side=side, finger=finger), f"{side}_{finger}_tip<"]
            legs.append(f"{side}_toe_end<")
    return _parse(" ".join([_SOMA_TRUNK, "head_end<" if has_fingers else "", _SOMA_FACE, *arms, *legs]))


def _face(count: int) -> Layout:
    """A face mesh of `count` numbered points, which has no bones."""
    return Layout(tuple(f"face_{point}" for point in range(count)), np.full(count, -1))


def _joined(*parts: Layout) -> Layout:
    """One layout that lists the joints of all the `parts` in turn, with no bones between the parts."""
    names: list[str] = []
    parents = []
    for part in parts:
        parents.append(np.where(part.parents < 0, -1, part.parents + len(names)))
        names.extend(part.names)
    return Layout(tuple(names), np.concatenate(parents))


_POSE, _LEFT_HAND, _RIGHT_HAND = _parse(_MEDIAPIPE), _parse(_HAND, "left_"), _parse(_HAND, "right_")
_WITH_HANDS = _joined(_POSE, _RIGHT_HAND, _LEFT_HAND)
_WITH_FACES = [_joined(_WITH_HANDS, _face(count)) for count in FACE_POINT_COUNTS]
_HOLISTIC = [_joined(_POSE, _face(count), _LEFT_HAND, _RIGHT_HAND) for count in FACE_POINT_COUNTS]
ONE_HAND = "MediaPipe hand"
# Each layout, by the title that notes give it.
LAYOUTS = {
    "Kinect v1": _parse(_KINECT_V1),
    "Kinect v2": _parse(_KINECT_V2),
    "Human3.6M": _parse(_HUMAN36M),
    "COCO": _parse(_COCO),
    "MediaPipe": _POSE,
    "Azure Kinect": _parse(_AZURE_KINECT),
    "OpenPose": _parse(_OPENPOSE),
    "Halpe": _parse(_HALPE),
    "MediaPipe with hands": _WITH_HANDS,
    **{f"FreeMoCap {len(layout.names)}": layout for layout in _WITH_FACES},
    "MediaPipe with hands, left first": _joined(_POSE, _LEFT_HAND, _RIGHT_HAND),
    **{f"Holistic {len(layout.names)}": layout for layout in _HOLISTIC},
    "MediaPipe limbs": _parse(_MEDIAPIPE_LIMBS),
    ONE_HAND: _parse(_HAND),
    "SMPL 22": _parse(_SMPL),
    "SMPL 24": _parse(f"{_SMPL} left_hand<20 right_hand<21"),
    "SOMA 30": _soma(has_fingers=False),
    "SOMA 77": _soma(has_fingers=True),
}
# Caliscope numbers its points, with the body's from 0, the right hand's from 100 and the left hand's from 200.
CALISCOPE_NAMES = {
    str(first + index): name
    for first, part in ((0, _POSE), (100, _RIGHT_HAND), (200, _LEFT_HAND))
    for index, name in enumerate(part.names)
}
