"""Inverse kinematics (IK): posing bones so that joints reach their targets, and keeping bone lengths.

limb_paths        the layout and the space of a limb's joint positions; read this first
two_bone          two-bone IK of an arm or a leg, with its pole vector
hip_height        raising or lowering the hips so that the legs can reach
rigid_transform   a rotation and a translation for each frame
posing            from solved limb paths back to a clip
look_at           look-at IK: from target positions to bone rotations
bone_lengths      the nearest joint positions that have given bone lengths
"""
