"""Write the sample clips: walk.bvh, a synthetic walk with a wave, and walk_damaged.bvh, the same with faults.

walk_mediapipe.csv is what MediaPipe saw in a rendered video of that walk, which walk_filmed.npz holds.

Lengths are in metres, with Y up, Z forward and X to the character's left.
"""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.formats import bvh
from mocap_recovery.core.formats.bvh_syntax import BvhFile, BvhJoint
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.maths import euler, rotations
from mocap_recovery.core.maths.arrays import Array, norm, smoothstep, unit
from mocap_recovery.core.steps import finish

SAMPLE_FPS = 30
SAMPLE_SECONDS = 6
WRITTEN_DECIMALS = 4

CYCLE_SECONDS = 1.1  # one gait cycle, which is two steps
WALK_SPEED = 0.85  # metres a second
STANCE_SHARE = 0.6  # of the cycle, in which a foot is on the ground
WAVE_START_SECONDS = 2.2
WAVE_END_SECONDS = 4.9
WAVE_EASE_SECONDS = 0.6  # for the arm to rise, and again to fall
BALL_HEIGHT = 0.02  # metres over the floor, while planted
BALL_LEAD = 0.09  # metres that the ball is ahead of the hips in mid-stance
STEP_HEIGHT = 0.06  # metres that the ball rises in the swing
HEEL_LIFT_DEGREES = 42  # the foot's steepest pitch, just after it leaves the ground

HIP_HALF_WIDTH = 0.09  # metres from the body's middle to each hip, and to each foot's track
THIGH_LENGTH = 0.43
SHIN_LENGTH = 0.42
TOE_LENGTH = 0.06

# The chains of the skeleton: each joint's offset from the one before it, on the left side.
END_SITE = "End Site"
TRUNK_OFFSETS = {
    "Spine": (0, 0.12, 0),
    "Chest": (0, 0.18, 0),
    "Neck": (0, 0.22, 0),
    "Head": (0, 0.1, 0.02),
    END_SITE: (0, 0.17, 0),
}
ARM_OFFSETS = {
    "Shoulder": (0.03, 0.17, 0),
    "Arm": (0.15, 0, 0),
    "ForeArm": (0.28, 0, 0),
    "Hand": (0.25, 0, 0),
    END_SITE: (0.1, 0, 0),
}
LEG_OFFSETS = {
    "UpLeg": (HIP_HALF_WIDTH, -0.06, 0),
    "Leg": (0, -THIGH_LENGTH, 0),
    "Foot": (0, -SHIN_LENGTH, 0),
    "ToeBase": (0, -0.05, 0.14),
    END_SITE: (0, 0, TOE_LENGTH),
}
SIDE_SIGNS = {"Left": 1, "Right": -1}  # along X

SPIKE_COUNT = 24
SPIKED_BONES = ("Spine", "Chest", "Head", "LeftArm", "RightArm", "LeftUpLeg", "RightUpLeg", "LeftLeg")
SPIKE_DEGREES = (25, 55)  # the range of a spike's angle


def rest_pose_file(frames: int, fps: float) -> BvhFile:
    """Return a BVH file of the sample skeleton, with every channel zero on every frame."""
    rotation_channels = ["Zrotation", "Xrotation", "Yrotation"]
    joints = [BvhJoint("Hips", -1, channels=["Xposition", "Yposition", "Zposition", *rotation_channels])]

    def add_chain(parent_name: str, offsets: Mapping[str, tuple[float, ...]], side: str = "", sign: int = 1) -> None:
        parent = [joint.name for joint in joints].index(parent_name)
        for name, (x, y, z) in offsets.items():
            if name == END_SITE:
                joints[parent].end_sites.append((sign * x, y, z))
            else:
                joints.append(BvhJoint(side + name, parent, (sign * x, y, z), rotation_channels))
                parent = len(joints) - 1

    add_chain("Hips", TRUNK_OFFSETS)
    for side, sign in SIDE_SIGNS.items():
        add_chain("Chest", ARM_OFFSETS, side, sign)
    for side, sign in SIDE_SIGNS.items():
        add_chain("Hips", LEG_OFFSETS, side, sign)
    return BvhFile(joints, round(1 / fps, 7), np.zeros((frames, 3 + 3 * len(joints))))


def walk(seconds: float = SAMPLE_SECONDS, fps: float = SAMPLE_FPS) -> BvhFile:
    """Return a BVH file of a straight walk along Z, whose feet do not slide, and in which the right arm waves once."""
    file = rest_pose_file(round(seconds * fps), fps)
    motion = bvh.to_motion(file)
    time = np.arange(len(file.table)) / fps

    # The curves that drive the pose. The factors on them below are amplitudes, in degrees but for the root's metres.
    gait_angle = 2 * np.pi * time / CYCLE_SECONDS
    swing = np.cos(gait_angle)  # forwards and back
    late_swing = np.cos(gait_angle - 0.5)  # forearms and hands follow the upper arm late
    sway = np.sin(gait_angle)  # from side to side
    bounce = np.cos(4 * np.pi * (time / CYCLE_SECONDS - STANCE_SHARE / 2))  # highest in each foot's mid-stance
    wave_rise = smoothstep((time - WAVE_START_SECONDS) / WAVE_EASE_SECONDS)
    wave_fall = smoothstep((WAVE_END_SECONDS - time) / WAVE_EASE_SECONDS)
    waving = wave_rise * wave_fall

    def set_euler(name: str, x: Array | float, y: Array | float, z: Array | float = 0, order: str = "ZYX") -> None:
        """Set a bone's rotation on all frames from Euler angles in degrees, each a curve or a constant."""
        degrees = np.stack([np.broadcast_to(angle, time.shape) for angle in (x, y, z)], axis=-1)
        motion.rotations[:, motion.names.index(name)] = euler.to_quaternions(np.radians(degrees), order)

    motion.translations[:, 0] = np.column_stack([0.02 * sway, 0.935 + 0.017 * bounce, WALK_SPEED * time])
    set_euler("Hips", 3, -5 * swing, 2.5 * sway)
    set_euler("Spine", 1 + bounce, 4 * swing, -2 * sway)
    set_euler("Chest", -2, 5 * swing - 8 * waving, -sway)
    set_euler("Neck", 4 - bounce, -3 * swing - 10 * waving)
    set_euler("Head", -4 + 2 * np.sin(1.3 * time), -18 * waving + 4 * np.sin(0.9 * time))
    for side, sign in SIDE_SIGNS.items():
        is_right = side == "Right"
        lift = waving if is_right else np.zeros_like(waving)
        walking_elbow = 22 - sign * 12 * late_swing
        waving_elbow = 85 + 22 * np.sin(11 * time)
        set_euler(side + "Shoulder", 0, 2 * swing, sign * (-3 + 12 * lift))
        set_euler(side + "Arm", (1 - lift) * sign * 20 * swing - 80 * lift, 0, sign * (-76 + 66 * lift), "ZXY")
        set_euler(side + "ForeArm", 0, -sign * ((1 - lift) * walking_elbow + lift * waving_elbow))
        set_euler(side + "Hand", 0, -sign * (5 - sign * 6 * late_swing), -sign * 6)
        cycle_offset = 0.5 if is_right else 0.0
        motion = _with_stepping_leg(motion, side, time / CYCLE_SECONDS + cycle_offset, time)
    return bvh.with_motion(file, motion)


def _knee_positions(hip: Array, ankle: Array) -> Array:
    """Solve two-bone IK for a knee that points forwards. All positions are (frames, 3)."""
    direction = unit(ankle - hip)
    distance = norm(ankle - hip)[:, None]
    along = (THIGH_LENGTH**2 - SHIN_LENGTH**2 + distance**2) / (2 * distance)
    outwards = np.sqrt(np.maximum(THIGH_LENGTH**2 - along**2, 0))
    return hip + direction * along + unit(np.cross(direction, [1, 0, 0])) * outwards


def _with_stepping_leg(motion: Motion, side: str, cycles: Array, time: Array) -> Motion:
    """Return the clip with one leg posed to walk: its ball stays planted through the stance, while the heel peels off.

    `cycles` is how many gait cycles that leg has done at each frame, and `time` is each frame's seconds.
    """
    phase = cycles % 1
    swing_done = np.clip((phase - STANCE_SHARE) / (1 - STANCE_SHARE), 0, 1)  # 0 through the stance, 1 at landing
    ball_x = np.full(len(time), SIDE_SIGNS[side] * HIP_HALF_WIDTH)
    ball_y = BALL_HEIGHT + STEP_HEIGHT * np.sin(np.pi * swing_done) ** 2
    ball_z = WALK_SPEED * (time - CYCLE_SECONDS * (phase - STANCE_SHARE / 2 - smoothstep(swing_done))) + BALL_LEAD
    ball = np.column_stack([ball_x, ball_y, ball_z])

    # The heel rises from 35% of the cycle to 68%, and is level again at 98%.
    pitch = np.radians(HEEL_LIFT_DEGREES) * smoothstep((phase - 0.35) / 0.33) * smoothstep((0.98 - phase) / 0.3)
    foot_rotation = rotations.from_vector(pitch[:, None] * [1, 0, 0])
    ankle = ball - rotations.rotate(foot_rotation, np.array(LEG_OFFSETS["ToeBase"], float))

    # The toes lie flat while the ball is planted, and follow half the foot's pitch once it is in the air.
    droop = pitch * smoothstep(3 * swing_done)
    toe_tip = ball + TOE_LENGTH * np.column_stack([np.zeros_like(droop), -np.sin(droop / 2), np.cos(droop / 2)])

    thigh, shin, foot, toe = (motion.names.index(side + name) for name in ("UpLeg", "Leg", "Foot", "ToeBase"))
    toe_end_site = len(motion.names) + list(kinematics.bones_with_tips(motion.skeleton)).index(toe)
    knee = _knee_positions(kinematics.joint_positions(motion)[:, thigh], ankle)
    targets = {thigh: [(shin, knee)], shin: [(foot, ankle)], foot: [(toe, ball)], toe: [(toe_end_site, toe_tip)]}
    return finish(look_at.aim_bones(motion, targets))


def with_faults(file: BvhFile) -> BvhFile:
    """Return the sample walk with spikes, two pops, a twist flip and a frozen arm, the same on every call."""
    motion = bvh.to_motion(file)
    damaged = motion.rotations.copy()

    def rotate(name: str, frames: slice | int, degrees: Array | tuple[float, float, float]) -> None:
        """Turn a bone on some frames, by a rotation vector in degrees."""
        bone = motion.names.index(name)
        damaged[frames, bone] = rotations.multiply(damaged[frames, bone], rotations.from_vector(np.radians(degrees)))

    # Spikes lie at least four frames apart, and away from the ends.
    rng = np.random.default_rng(7)
    for frame in rng.choice(np.arange(5, len(motion) - 5, 4), SPIKE_COUNT, replace=False):
        name = rng.choice(SPIKED_BONES)
        rotate(name, frame, unit(rng.normal(size=3)) * rng.uniform(*SPIKE_DEGREES))

    rotate("Chest", slice(38, 46), (25, 0, 20))  # a pop
    rotate("RightUpLeg", slice(104, 112), (0, 10, -35))  # a pop
    rotate("LeftHand", slice(60, 80), (180, 0, 0))  # a twist flip
    frozen_arm = [motion.names.index(name) for name in ("LeftArm", "LeftForeArm", "LeftHand")]
    damaged[140:153, frozen_arm] = damaged[139, frozen_arm]
    return bvh.with_motion(file, replace(motion, rotations=damaged))


def with_rounded_values(file: BvhFile) -> BvhFile:
    """Return the file with its channels rounded, so that it is small on disk."""
    return replace(file, table=file.table.round(WRITTEN_DECIMALS) + 0.0)  # adding zero turns -0.0 into 0.0


def mediapipe_table(filmed: Path) -> str:
    """Return a filmed take's world landmarks as a table with a row a frame, in MediaPipe's own axes."""
    with np.load(filmed) as take:
        landmarks = np.dstack([take["noisy"] * [1, -1, -1], take["confidence"]])
        titles = [f"{name}_{value}" for name in take["names"] for value in ("x", "y", "z", "visibility")]
        times = np.arange(len(landmarks)) / take["fps"]
    rows = [
        ",".join([f"{time:.4f}", *(f"{value:.3f}" for value in row.ravel())]) for time, row in zip(times, landmarks)
    ]
    return "\n".join([",".join(["time", *titles]), *rows, ""])


def main() -> None:
    """Write the sample clips beside this file."""
    clean = with_rounded_values(walk())
    bvh.write(Path(__file__).with_name("walk.bvh"), clean)
    bvh.write(Path(__file__).with_name("walk_damaged.bvh"), with_rounded_values(with_faults(clean)))
    table = mediapipe_table(Path(__file__).with_name("walk_filmed.npz"))
    Path(__file__).with_name("walk_mediapipe.csv").write_text(table, encoding="utf-8", newline="\n")


if __name__ == "__main__":
    main()
