"""The joints of common trackers, in their own order, as "joint<parent"."""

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


def _parse(text: str) -> tuple[tuple[str, ...], Array]:
    joints = [entry.partition("<") for entry in text.split()]
    return tuple(name for name, _, _ in joints), np.array([int(parent or -1) for _, _, parent in joints])


LAYOUTS = {
    "Kinect v1": _parse(_KINECT_V1),
    "Kinect v2": _parse(_KINECT_V2),
    "Human3.6M": _parse(_HUMAN36M),
    "COCO": _parse(_COCO),
    "MediaPipe": _parse(_MEDIAPIPE),
}
