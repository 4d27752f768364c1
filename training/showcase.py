"""Films one capture, and shows Correct Depth on it: python -m training.showcase BVH --shots FOLDER [--plot] [--take]"""

import argparse
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import one_camera, real_trackers
from benchmarks.paired import PairedTake
from mocap_recovery.core import read_bvh
from mocap_recovery.core.clips.motion import Points
from mocap_recovery.core.maths import rotations
from mocap_recovery.core.maths.arrays import Array
from mocap_recovery.core.skeleton.layouts import LAYOUTS

from .body import footage
from .body.validation import SCORED
from .chance import Chance
from .filming import performances, shots, studio

MOMENTS = 4  # evenly spaced
LIMB_LINES = (("shoulder", "elbow", "wrist"), ("hip", "knee", "ankle", "foot_index"))
TRUNK_LINE = ("left_shoulder", "right_shoulder", "right_hip", "left_hip", "left_shoulder")
LINES = (TRUNK_LINE, *([f"{side}_{part}" for part in parts] for side in performances.SIDES for parts in LIMB_LINES))


def main() -> None:
    """Film the capture as the command line asks, and write the paired take, its plot, or both."""
    parser = argparse.ArgumentParser(prog="python -m training.showcase", description="Film one capture.")
    parser.add_argument("capture", type=Path, help="a BVH file with the names of CMU's bones")
    parser.add_argument("--shots", type=Path, required=True, help="the filmed shots, which say where landmarks lie")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--plot", type=Path, help="a picture of before and after")
    parser.add_argument("--take", type=Path, help="an .npz in the format of the paired takes")
    args = parser.parse_args()

    performance = performances.performance_of(args.capture.stem, read_bvh(args.capture).take(slice(1, None)))
    truth, filmed = shots.stage(performance.take(slice(shots.LONGEST_FRAMES)), Chance(np.random.default_rng(args.seed)))
    pictures = list(filmed)
    file = truth | shots.tracked(pictures, "full")
    take = _paired_take(file, footage.fitted_offsets(footage.read_shots(args.shots)))
    if args.take:
        arrays = {"noisy": take.points.positions, "truth": take.truth, "screen": take.picture}
        arrays |= {"confidence": take.confidence}
        layout = {"names": take.points.names, "parents": take.points.parents, "scored": take.scored}
        np.savez_compressed(args.take, fps=take.points.fps, **layout, **{k: np.float16(v) for k, v in arrays.items()})
    if args.plot:
        _plot(take, pictures, args.plot)


def _paired_take(file: dict[str, Array], offsets: Array) -> PairedTake:
    """A shot as MediaPipe gave it, but with Y up. Its truth is levelled, and only of the LANDMARKS."""
    names, parents = LAYOUTS["MediaPipe"]
    world = Points(names, parents, performances.FPS, file["world"] * footage.FROM_MEDIAPIPE_AXES)
    truth = np.full_like(world.positions, np.nan)
    in_camera = footage.shot_of(file, offsets).truth
    levelling = rotations.swing(in_camera.up, one_camera.UP)
    truth[:, footage.IN_MEDIAPIPE] = rotations.rotate(levelling, in_camera.positions)
    scored = np.array(footage.IN_MEDIAPIPE)[SCORED]
    return PairedTake(str(file["name"]), world, truth, scored, file["confidence"], file["picture"] / studio.PIXELS)


def _plot(take: PairedTake, pictures: Sequence[Array], path: Path) -> None:
    """Draw a few moments: the picture, and the pose from the side before and after, over the truth."""
    from matplotlib.figure import Figure

    versions = {"MediaPipe": take.points.positions, "Corrected": real_trackers.cleaned_positions(take)}
    figure = Figure(figsize=(11, 5.4), layout="constrained")
    panels = figure.subplots(2, 6, width_ratios=[1.3, 1, 1] * 2).reshape(MOMENTS, 3)
    frames = ((np.arange(MOMENTS) + 0.5) * len(pictures) / MOMENTS).astype(int)
    for moment, (frame, (in_picture, *from_side)) in enumerate(zip(frames, panels)):
        in_picture.imshow(pictures[frame][:, studio.PIXELS // 6 : -studio.PIXELS // 6])
        in_picture.set_title("The camera's view" * (moment < 2), fontsize=10)
        for axes, (label, positions), colour in zip(from_side, versions.items(), ("#d1495b", "#00798c")):
            _draw_from_side(axes, take.truth[frame], take.points.names, color="0.8", linewidth=6)
            fitted = one_camera.fitted_to_take(positions, take).positions
            _draw_from_side(axes, fitted[frame], take.points.names, color=colour, linewidth=2)
            error = one_camera.shape_errors(positions, take)[0]
            axes.set(xlim=(-0.6, 0.6), ylim=(-1.05, 1.0), aspect="equal")
            axes.set_title(f"{label}: {error:.0f} mm" * (moment < 2), color=colour, fontsize=10)
    for axes in panels.flat:
        axes.set_axis_off()
    figure.savefig(path, dpi=90)


def _draw_from_side(axes: Any, pose: Array, names: Sequence[str], **style: Any) -> None:
    """Draw a `pose` (joints, 3) as a stick figure, with the camera on its left."""
    neck = pose[[names.index(name) for name in TRUNK_LINE[:2]]].mean(axis=0)
    lines = [pose[[names.index(name) for name in line]] for line in LINES]
    for line in (*lines, np.array([neck, pose[names.index("nose")]])):
        axes.plot(-line[:, 2], line[:, 1], solid_capstyle="round", **style)


if __name__ == "__main__":
    main()
