"""A stretch of a take, fitted from the root down and then checked as a whole body."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ...clips.keyed import Keyed, Spline, Track
from ...maths.arrays import Array
from ...steps import Steps
from . import fitting, limits, samples
from .bones import Bone, Drift
from .gauge import Build, Gauge, tightened
from .moments import Moments

MARGIN = 0.99  # of the tolerance is aimed at, as a bone's own reckoning is not quite the whole body's
ATTEMPTS = 6


class Stretch:
    def __init__(self, keyed: Keyed, build: Build, moments: Moments) -> None:
        self.keyed, self.moments, self.times = keyed, moments, samples.between_frames(moments.times)
        self.values = [track.at(self.times) for track in keyed.tracks]
        self.gauge = Gauge(keyed.pose(self.times, self.values), build)

    def reduced(
        self, tracks: Mapping[int, Track], tolerance: Array, held: Array, end_slopes: Mapping[int, Array]
    ) -> Steps[tuple[dict[int, Spline], float]]:
        """The new keys, and the most that a joint moved. `tolerance` and `held` are the whole take's."""
        tolerance, held, bones = tolerance[self.moments.frames], held[self.moments.frames], {}
        by_bone: dict[int, dict[int, Track]] = defaultdict(dict)
        for place, track in tracks.items():
            by_bone[track.bone][place] = track
        for index, own in by_bone.items():
            bones[index] = Bone(index, own, [self.values[place] for place in own], self.gauge, held[:, index])
            yield 0.0
        aimed = MARGIN * tolerance
        for attempt in range(ATTEMPTS):
            splines, values = yield from self._fitted(bones, aimed, end_slopes, bool(attempt))
            moved, turned = self.gauge.moved(self.keyed.pose(self.times, values))
            if (over := np.maximum(moved, turned) / np.maximum(tolerance[1:], tolerance[:-1])).max() <= 1:
                break
            aimed = tightened(aimed, np.append(over, 0))
        return splines, float(moved.max())

    def _fitted(
        self, bones: Mapping[int, Bone], tolerance: Array, end_slopes: Mapping[int, Array], is_repeat: bool
    ) -> Steps[tuple[dict[int, Spline], list[Array]]]:
        """The tracks' new keys, and what all tracks then play."""
        gauge, splines, values = self.gauge, dict[int, Spline](), self.values.copy()
        shares = limits.of_bones(gauge, tolerance, {index: bone.is_free for index, bone in bones.items()})
        drifts = {-1: Drift.none(len(self.times))}
        for index, parent in enumerate(gauge.parents[: max(bones) + 1].tolist()):
            above = drifts[parent]
            drifts[index] = replace(above, shift=above.at((gauge.points[:, index] - gauge.points[:, parent]).T).T)
            if bone := bones.get(index):
                own, played, drifts[index] = fitting.fit(
                    bone, drifts[index], shares[index], gauge, self.moments, end_slopes
                )
                splines |= own
                for place, columns in bone.columns.items():
                    values[place] = played[columns].T
                yield 1.0 if is_repeat else index / len(gauge.parents)
        return splines, values
