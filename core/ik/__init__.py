"""Inverse kinematics (IK): posing bones so that joints reach their targets, and keeping bone lengths."""
