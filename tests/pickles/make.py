"""Write the sample walk as GVHMR and WHAM write their results, with torch and joblib themselves.

With both installed, run it from the project's folder: `PYTHONPATH=.:tests python tests/pickles/make.py`.
"""

from collections import defaultdict
from pathlib import Path

import numpy as np

from support import smpl_walk

FRAMES = 24
SPIKE = (12, 16 * 3)  # the frame, and the column of the left shoulder's X


def spiked_walk():
    """SMPL's poses (FRAMES, 66) with a spike, and the travel."""
    poses, travel = (array[:FRAMES].astype(np.float32) for array in smpl_walk())
    poses[SPIKE] += 1
    return poses, travel


def write_gvhmr(path):
    """As in the real file, the tensors are views of larger ones, and the two spaces share the body's pose."""
    import torch

    poses, travel = (torch.from_numpy(array)[None] for array in spiked_walk())
    world = {
        "body_pose": poses[..., 3:],
        "betas": torch.zeros(10).expand(1, FRAMES, 10),
        "global_orient": poses[..., :3],
    }
    world["transl"] = travel
    camera = world | {"global_orient": poses[..., :3] + 1, "transl": travel + 1}
    results = {
        "smpl_params_global": {name: tensor[0] for name, tensor in world.items()},
        "smpl_params_incam": {name: tensor[0] for name, tensor in camera.items()},
        "K_fullimg": torch.eye(3).repeat(FRAMES, 1, 1),
        "net_outputs": {"pred_smpl_params_global": world, "static_conf_logits": torch.ones(1, FRAMES, 6).half()},
    }
    torch.save(results, path)


def wham_results():
    """Two people, of whom the second comes into view late."""
    poses, travel = spiked_walk()
    poses = np.pad(poses, [(0, 0), (0, 6)])
    results = defaultdict(dict)
    for person, first in ((0, 0), (3, 10)):
        in_camera = poses + (np.arange(72) < 3).astype(np.float32)
        results[np.int64(person)] |= {"pose": in_camera, "trans": travel + 1, "pose_world": poses.copy()}
        results[person] |= {"trans_world": travel + np.float32([person, 0, 0]), "betas": np.zeros((FRAMES, 10), "f4")}
        results[person] |= {"verts": np.zeros((FRAMES, 2, 3), "f4"), "frame_ids": first + np.arange(FRAMES)}
    return results


if __name__ == "__main__":
    import joblib

    write_gvhmr(Path(__file__).with_name("hmr4d_results.pt"))
    joblib.dump(wham_results(), Path(__file__).with_name("wham_output.pkl"))
