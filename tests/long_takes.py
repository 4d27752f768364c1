"""Takes in Blender that are too long to clean live, or have too many faults to read one by one."""

import numpy as np
from scenes import bone_curves, curves, load, nudge, set_keys

from mocap_recovery.addon.keys.keyframes import read_keys

SPIKED_BONES = ("LeftArm", "LeftForeArm", "RightArm", "LeftUpLeg", "LeftLeg", "RightUpLeg", "Head")


def load_long_walk(passes=6, jitter=0.0):
    """The sample walk, played forwards and backwards so many times in all, with `jitter` radians on its rotations."""
    obj, rng = load(), np.random.default_rng(0)
    for curve in curves(obj):
        once = read_keys(curve)[:, 1]
        values = np.resize(np.r_[once, once[::-1]], passes * len(once))
        if "rotation" in curve.data_path:
            values += rng.normal(0, jitter, len(values))
        set_keys(curve, np.column_stack([np.arange(len(values)) + 1, values]))
    return obj


def add_spikes(obj, every=15):
    """Put a spike on each of the `SPIKED_BONES` every so many frames, each bone at other frames than the last."""
    for shift, bone in enumerate(SPIKED_BONES):
        curve = bone_curves(obj, bone)[0]
        for index in range(10 + 2 * shift, len(curve.keyframe_points) - 10, every):
            nudge(curve, index, 0.7 + 0.001 * (index % 100))
    return obj
