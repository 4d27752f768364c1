"""Training a prior from takes of one skeleton. It needs only numpy and scipy, so it runs inside Blender too."""

from collections.abc import Sequence

import numpy as np

from ...clips import dead_frames
from ...clips.motion import FEWEST_FRAMES, Motion, Points
from ...errors import RecoveryError
from ...steps import Progress, Steps
from . import TRAINING_STEPS, autoencoder_training, poselet_training
from .prior import Prior
from .training_set import build_training_set

MIN_TRAINING_SECONDS = 2.0  # of all takes together


def train(
    clips: Sequence[Motion | Points], *, steps: int = TRAINING_STEPS, seed: int = 0, credit: str = ""
) -> Steps[Prior]:
    """Learn a prior from `clips`, which may have gaps and lost joints. The same `seed` gives the same prior.

    `steps` is the length of the autoencoder's training, and `credit` is stored in the prior.
    """
    progress = Progress(gather=5, upright=1, poselets=14, network=80)
    clips = [clip for clip in clips if len(clip) >= FEWEST_FRAMES]
    if sum(len(clip) / clip.fps for clip in clips) < MIN_TRAINING_SECONDS:
        raise RecoveryError(
            f"Training needs at least {MIN_TRAINING_SECONDS:g} seconds of motion, and minutes are better"
        )
    rng = np.random.default_rng(seed)
    clips = [clip.take(dead_frames.live_frames(clip)) for clip in clips]
    figure, takes, travels = yield from progress.run("gather", build_training_set(clips, rng))

    upright = yield from progress.run("upright", poselet_training.relative_to_trunk(takes[::2], figure))
    parts = poselet_training.body_parts(figure)
    dictionaries = yield from progress.run("poselets", poselet_training.learn_dictionaries(upright, figure, parts, rng))

    weights = yield from progress.run("network", autoencoder_training.train(takes, travels, figure, steps, rng))
    return Prior(figure, parts, dictionaries, weights, credit)
