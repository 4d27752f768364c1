"""The `train` command: learn a prior from clean takes."""

import argparse
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from ..clips.motion import Motion, Points
from ..errors import NeedsBlender, RecoveryError
from ..formats.document import NotMotion
from ..phrases import counted
from ..settings import Settings
from ..skeleton import point_bones
from ..steps import finish
from . import exit_codes
from .batch import plan
from .console import Console
from .host import CommandHost


def train_prior(args: argparse.Namespace, host: CommandHost, console: Console) -> int:
    """Train a prior on the input files and save it. Returns the exit code, or raises RecoveryError."""
    from ..models.priors import prior, training  # with scipy, on first use

    paths = [file.path for file in plan.find_inputs(args.inputs, console.warn)]
    if args.output.suffix != ".npz":
        raise RecoveryError(f"{args.output}: a prior's name must end in .npz")
    plan.refuse_to_replace_inputs([args.output], args.inputs)
    clips = _read_training_clips(paths, args, host, console)
    steps = training.train(clips, steps=args.steps, seed=abs(args.seed), credit=args.credit)
    learned = finish(steps, lambda done: console.show_progress(done, "training"))
    prior.save_prior(learned, args.output)
    joints = counted(len(learned.figure.names), "joint")
    console.print(f"{args.output}: learned {joints} from {counted(len(clips), 'take')}")
    return exit_codes.DONE


def _read_training_clips(
    paths: Sequence[Path], args: argparse.Namespace, host: CommandHost, console: Console
) -> list[Motion | Points]:
    """Every take of a body in the files, at the rate that --fps gives if it does. Files without motion are skipped."""
    fps = Settings(fps=args.fps or 0).fps  # which refuses a rate that is out of range
    clips: list[Motion | Points] = []
    for done, path in enumerate(paths):
        console.show_progress(done / len(paths), "reading ")
        try:
            takes, _ = point_bones.all_with_bones(host.load(path).clips, args.bones)
        except NotMotion:  # such as an earlier prior, which the output may replace
            continue
        except NeedsBlender as error:
            raise RecoveryError(f"{error}: train on it with `blender --command mocap_recovery train`") from error
        plan.refuse_to_replace_inputs([args.output], [path])
        clips += [replace(clip, fps=fps or clip.fps) for clip in takes.values() if not clip.non_skeletal]
    return clips
