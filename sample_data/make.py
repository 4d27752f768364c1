"""Write walk.bvh, a walk with a wave, and walk_damaged.bvh, its twin with one fault of each kind."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import numpy as np

from mocap_recovery.core import Motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.formats import bvh
from mocap_recovery.core.formats.bvh_syntax import Bvh, Joint
from mocap_recovery.core.ik import look_at
from mocap_recovery.core.maths import euler, rotations
from mocap_recovery.core.maths.arrays import Array, norm, smoothstep, unit
from mocap_recovery.core.steps import finish

FPS, SECONDS = 30, 6
CYCLE, SPEED, STANCE = 1.1, 0.85, 0.6  # seconds for two steps; metres a second; a foot's share on the ground
THIGH, SHIN, BALL = 0.43, 0.42, 0.14

# Metres, with Y up and Z forward. Each chain: its parent, then each joint's offset, then the end site.
TRUNK = {"Spine": (0, 0.12, 0), "Chest": (0, 0.18, 0), "Neck": (0, 0.22, 0), "Head": (0, 0.1, 0.02), "": (0, 0.17, 0)}
ARM = {"Shoulder": (0.03, 0.17, 0), "Arm": (0.15, 0, 0), "ForeArm": (0.28, 0, 0), "Hand": (0.25, 0, 0), "": (0.1, 0, 0)}
LEG = {
    "UpLeg": (0.09, -0.06, 0),
    "Leg": (0, -THIGH, 0),
    "Foot": (0, -SHIN, 0),
    "ToeBase": (0, -0.05, BALL),
    "": (0, 0, 0.06),
}
SIDES = {"Left": 1, "Right": -1}


def blank(frames: int, fps: float) -> Bvh:
    turns = ["Zrotation", "Xrotation", "Yrotation"]
    joints = [Joint("Hips", -1, channels=["Xposition", "Yposition", "Zposition", *turns])]
    chains: list[tuple[str, str, int, Mapping[str, tuple[float, ...]]]] = [("Hips", "", 1, TRUNK)]
    chains += [(top, side, sign, limb) for top, limb in (("Chest", ARM), ("Hips", LEG)) for side, sign in SIDES.items()]
    for top, side, sign, chain in chains:
        parent = next(index for index, joint in enumerate(joints) if joint.name == top)
        for name, (x, y, z) in chain.items():
            if name:
                joints.append(Joint(side + name, parent, (sign * x, y, z), turns))
                parent = len(joints) - 1
            else:
                joints[parent].end_sites.append((sign * x, y, z))
    return Bvh(joints, round(1 / fps, 7), np.zeros((frames, 3 + 3 * len(joints))))


def walk(seconds: float = SECONDS, fps: float = FPS) -> Bvh:
    file = blank(round(seconds * fps), fps)
    motion, time = bvh.to_motion(file), np.arange(len(file.table)) / fps
    swing, sway = np.cos(2 * np.pi * time / CYCLE), np.sin(2 * np.pi * time / CYCLE)
    bounce = np.cos(4 * np.pi * (time / CYCLE - STANCE / 2))
    waving = smoothstep((time - 2.2) / 0.6) * smoothstep((4.9 - time) / 0.6)

    def pose(name: str, x: Array | float = 0, y: Array | float = 0, z: Array | float = 0, order: str = "ZYX") -> None:
        angles = np.radians(np.stack(np.broadcast_arrays(x, y, z, time)[:3], axis=-1))
        motion.rotations[:, motion.names.index(name)] = euler.to_quaternions(angles, order)

    motion.translations[:, 0] = np.column_stack([0.02 * sway, 0.935 + 0.017 * bounce, SPEED * time])
    pose("Hips", 3, -5 * swing, 2.5 * sway)
    pose("Spine", 1 + bounce, 4 * swing, -2 * sway)
    pose("Chest", -2, 5 * swing - 8 * waving, -sway)
    pose("Neck", 4 - bounce, -3 * swing - 10 * waving)
    pose("Head", -4 + 2 * np.sin(1.3 * time), -18 * waving + 4 * np.sin(0.9 * time))
    for side, sign in SIDES.items():
        lift = waving * (side == "Right")
        lagging = np.cos(2 * np.pi * time / CYCLE - 0.5)
        pose(side + "Shoulder", 0, 2 * swing, sign * (-3 + 12 * lift))
        pose(side + "Arm", (1 - lift) * sign * 20 * swing - 80 * lift, 0, sign * (-76 + 66 * lift), "ZXY")
        pose(
            side + "ForeArm",
            0,
            -sign * ((1 - lift) * (22 - sign * 12 * lagging) + lift * (85 + 22 * np.sin(11 * time))),
        )
        pose(side + "Hand", 0, -sign * (5 - sign * 6 * lagging), -sign * 6)
        motion = _step(motion, side, time / CYCLE + (sign < 0) / 2, time)
    return bvh.with_motion(file, motion)


def _step(motion: Motion, side: str, cycles: Array, time: Array) -> Motion:
    """One leg: the ball stays planted through the stance, while the heel peels off."""
    phase = cycles % 1
    airborne = np.clip((phase - STANCE) / (1 - STANCE), 0, 1)
    forward = SPEED * (time - CYCLE * (phase - STANCE / 2 - smoothstep(airborne))) + 0.09
    ball = np.column_stack(
        [np.full(len(time), SIDES[side] * 0.09), 0.02 + 0.06 * np.sin(np.pi * airborne) ** 2, forward]
    )
    heel_up = np.radians(42) * smoothstep((phase - 0.35) / 0.33) * smoothstep((0.98 - phase) / 0.3)
    ankle = ball - rotations.rotate(
        rotations.from_vector(heel_up[:, None] * [1, 0, 0]), np.array(LEG["ToeBase"], float)
    )
    thigh, shin, foot, toe = (motion.names.index(side + name) for name in LEG if name)
    hip = kinematics.joint_positions(motion)[:, thigh]
    line, distance = unit(ankle - hip), norm(ankle - hip)[:, None]
    along = (THIGH**2 - SHIN**2 + distance**2) / (2 * distance)
    knee = hip + line * along + unit(np.cross(line, [1, 0, 0])) * np.sqrt(np.maximum(THIGH**2 - along**2, 0))
    tip = len(motion.names) + list(kinematics.bones_with_tips(motion.skeleton)).index(toe)
    droop = heel_up * smoothstep(3 * airborne)
    toe_tip = ball + 0.06 * np.column_stack([0 * droop, -np.sin(droop / 2), np.cos(droop / 2)])
    return finish(
        look_at.aim(motion, {thigh: [(shin, knee)], shin: [(foot, ankle)], foot: [(toe, ball)], toe: [(tip, toe_tip)]})
    )


def damaged(file: Bvh) -> Bvh:
    motion, rng = bvh.to_motion(file), np.random.default_rng(7)
    turns, bone = motion.rotations.copy(), motion.names.index

    def turn(name: str, frames: slice | int, degrees: Array | tuple[float, float, float]) -> None:
        turns[frames, bone(name)] = rotations.multiply(
            turns[frames, bone(name)], rotations.from_vector(np.radians(degrees))
        )

    for frame in rng.choice(np.arange(5, len(motion) - 5, 4), 24, replace=False):
        name = rng.choice(["Spine", "Chest", "Head", "LeftArm", "RightArm", "LeftUpLeg", "RightUpLeg", "LeftLeg"])
        turn(name, frame, unit(rng.normal(size=3)) * rng.uniform(25, 55))
    turn("Chest", slice(38, 46), (25, 0, 20))
    turn("RightUpLeg", slice(104, 112), (0, 10, -35))
    turn("LeftHand", slice(60, 80), (180, 0, 0))
    arm = [bone("LeftArm"), bone("LeftForeArm"), bone("LeftHand")]
    turns[140:153, arm] = turns[139, arm]
    return bvh.with_motion(file, replace(motion, rotations=turns))


def rounded(file: Bvh) -> Bvh:
    return replace(file, table=file.table.round(4) + 0.0)


if __name__ == "__main__":
    clean = rounded(walk())
    bvh.write(Path(__file__).with_name("walk.bvh"), clean)
    bvh.write(Path(__file__).with_name("walk_damaged.bvh"), rounded(damaged(clean)))
