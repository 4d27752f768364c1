"""The recordings that examples are made from, and the mix in which the three kinds of example are drawn."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from benchmarks import paired
from mocap_recovery.core import Motion

from .. import motions
from ..chance import Chance
from .example import TrainingExample
from .real_tracker import draw_real_example
from .simulated import draw_simulated_example
from .video_fit import draw_video_fit_example

TRACKER_SHARES = {"kinect": 0.09, "kinect rig": 0.06, "three_cameras": 0.06, "one_camera": 0.04}  # of all examples
VIDEO_FIT_SHARE = 0.15  # of the rest
NOISE_LENDERS = ("kinect", "kinect", "three_cameras")  # the trackers whose errors a simulated example may borrow


@dataclass(frozen=True, eq=False)
class ExampleSources:
    """Clean captures by file name, and paired takes by tracker."""

    captures: dict[str, Motion]
    takes: dict[str, list[paired.PairedTake]]

    def select_people(self, *, held_out: bool) -> Self:
        """Only the recordings of the people who are held out for validation, or only those of the others."""
        captures = {name: motion for name, motion in self.captures.items() if paired.is_held_out(name) == held_out}
        takes = {}
        for tracker, all_takes in self.takes.items():
            takes[tracker] = [take for take in all_takes if paired.is_held_out(take.name) == held_out]
        return type(self)(captures, takes)

    def draw_example(self, frames: int, chance: Chance) -> TrainingExample:
        """One example of so many `frames`. Half of them run backwards, since `auto` asks about a take both ways."""
        example = self._draw_forwards(frames, chance)
        return example.backwards() if chance.happens(0.5) else example

    def _draw_forwards(self, frames: int, chance: Chance) -> TrainingExample:
        """A real tracker's example, an imitated fit to video, or simulated damage."""
        trackers = list(TRACKER_SHARES)
        index = chance.weighted_index(np.array([*TRACKER_SHARES.values(), 1 - sum(TRACKER_SHARES.values())]))
        if index < len(trackers):
            return draw_real_example(self.takes[trackers[index]], frames, chance)
        captures = list(self.captures.values())
        if chance.happens(VIDEO_FIT_SHARE):
            return draw_video_fit_example(captures, frames, chance)
        return draw_simulated_example(captures, self.takes[chance.pick(*NOISE_LENDERS)], frames, chance)


def load_sources(data: Path) -> ExampleSources:
    """Read all training recordings from the `data` folder. No `test` folder is read."""
    takes = {tracker: paired.load_takes(data, tracker, "train") for tracker in TRACKER_SHARES}
    return ExampleSources(motions.load_captures(data), takes)
