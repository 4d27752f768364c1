"""Working out points of a body from its markers, by rules that are found on one take and hold for all its versions.

A joint's centre is the point of one segment from which the next one's markers keep their distances (Gamage and
Lasenby, 2002). A walk shows little of that along some axes, so a guess from anatomy counts too, as a prior.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ....clips.motion import Points
from ....maths.arrays import Array, batches, dot, nan_median, norm
from ....skeleton.clusters import Frame
from ....steps import Steps
from .segments import FEWEST_POINTS, Segment

# In metres on a person of usual size.
LEAST_WIDTH = 0.012  # of a segment that can carry a point
LEAST_SLIDE = 0.001  # of the skin: no marker's distance from a joint is trusted further

AXIAL_DOUBT_SHARE = 0.25  # of a guess's doubt, along a hinge's axis. The motion only seems to say something there
FEWEST_FRAMES = 8  # that must show a marker for it to have a say


class Paths:
    """The paths of the markers on each site, and of each point that has been worked out from them."""

    def __init__(self, positions: Array, sites: Mapping[str, Sequence[int]]) -> None:
        """Take the `sites` out of `positions` (frames, markers, 3)."""
        self._frames = len(positions)
        self._groups = {site: positions[:, markers] for site, markers in sites.items()}
        self._poses: dict[Segment, Frame] = {}

    def __contains__(self, name: str) -> bool:
        return name in self._groups

    def add(self, name: str, path: Array) -> None:
        """Add a point's `path` (frames, 3)."""
        self._groups[name] = path[:, None]

    def all(self, *names: str) -> Array:
        """(frames, points, 3): all the points with any of these names."""
        groups = [self._groups[name] for name in names if name in self]
        return np.concatenate([np.zeros((self._frames, 0, 3)), *groups], axis=1)

    def count(self, *names: str) -> int:
        """The number of those."""
        return self.all(*names).shape[1]

    def mean(self, *names: str) -> Array:
        """(frames, 3): the middle of those, of which there must be some."""
        return self.all(*names).mean(axis=1)

    def frame(self, segment: Segment) -> Frame:
        """A segment's pose, which is worked out once."""
        if segment not in self._poses:
            self._poses[segment] = segment.frame(self.all(*segment.sites))
        return self._poses[segment]


Rule: TypeAlias = Callable[[Paths], Array]  # gives a point's path (frames, 3)


class Guess(NamedTuple):
    """What anatomy says of a joint."""

    place: Rule
    doubt: float = 1.0  # by how many metres that may be off
    in_plane: Rule | None = None  # if it turns mostly about one axis: vectors that sweep the plane square to that


class MarkerBody(NamedTuple):
    """How a take's markers give its joints."""

    sites: Mapping[str, Sequence[int]]
    rules: Mapping[str, Rule]  # by the name of each point, in the order in which they build on each other
    parts: Mapping[str, str]  # the point that plays each part of `body_parts`

    def joints(self, markers: Points) -> Steps[Points]:
        """A version of the take as a point for each part, named after it; missing where too few markers are seen."""
        positions = np.empty((len(markers), len(self.parts), 3))
        for frames in batches(len(markers), 4 * len(self.rules)):
            paths = Paths(markers.positions[frames], self.sites)
            for name, rule in self.rules.items():
                paths.add(name, rule(paths))
            positions[frames] = paths.all(*self.parts.values())
            yield frames.stop / len(markers)
        return Points(tuple(self.parts), np.full(len(self.parts), -1), markers.fps, positions, are_markers=True)


class Solver:
    """The rules so far, and their points on a sample of the take."""

    def __init__(self, paths: Paths, metre: float) -> None:
        """`metre` is the length in the take of what would be one on a person of usual size."""
        self.paths = paths
        self.metre = metre
        self.rules: dict[str, Rule] = {}
        self._segments: dict[tuple[str, ...], Segment] = {}

    def carry(self, name: str, guess: Rule, sites: Sequence[str]) -> None:
        """Add a point that the segment on these `sites` carries, where the `guess` usually is; none if it cannot."""
        if segment := self._segment(sites):
            self._add(name, self._carried(segment, Guess(guess), []))

    def join(self, name: str, guess: Guess, one: Sequence[str], other: Sequence[str]) -> None:
        """Add the joint between the segments on two lists of sites.

        The steadier segment carries it. If neither can, the `guess` stands.
        """
        options = [(segment, far) for own, far in ((one, other), (other, one)) if (segment := self._segment(own))]
        if not options:
            self._add(name, guess.place)
            return
        segment, far = min(options, key=lambda option: self._wobble(option[0], guess.place))
        self._add(name, self._carried(segment, guess, [site for site in far if site not in segment.sites]))

    def _add(self, name: str, rule: Rule) -> None:
        self.rules[name] = rule
        self.paths.add(name, rule(self.paths))

    def _segment(self, sites: Sequence[str]) -> Segment | None:
        """The segment on these sites, if it is wide enough to show how it turns."""
        known = tuple(site for site in sites if site in self.paths)
        if self.paths.count(*known) < FEWEST_POINTS:
            return None
        if known not in self._segments:
            self._segments[known] = Segment.of(known, self.paths.all(*known))
        return self._segments[known] if self._segments[known].width > LEAST_WIDTH * self.metre else None

    def _wobble(self, segment: Segment, guess: Rule) -> float:
        """How much a segment's own unsteadiness would move a point that it carries at the `guess`."""
        frame = self.paths.frame(segment)
        unsteadiness = np.nanmean(
            norm(frame.local(self.paths.all(*segment.sites).swapaxes(0, 1)) - segment.shape[:, None])
        )
        lever = nan_median(norm(frame.local(guess(self.paths)) - np.nanmean(segment.shape, axis=0)))
        return float((unsteadiness + LEAST_SLIDE * self.metre) * (1 + lever / segment.width))

    def _carried(self, segment: Segment, guess: Guess, turning: list[str]) -> Rule:
        """The rule for a point of a segment: near the `guess`, and where the markers on the `turning` sites circle."""
        frame = self.paths.frame(segment)
        guessed = _mean(frame.local(guess.place(self.paths)))
        precision = np.eye(3) / (guess.doubt * self.metre) ** 2
        if guess.in_plane:
            swept = np.nan_to_num(frame.local(frame.origin + guess.in_plane(self.paths)))
            _, directions = np.linalg.eigh(swept.T @ swept)
            axis = directions[:, 0]  # the one along which they vary least
            precision += np.outer(axis, axis) / (AXIAL_DOUBT_SHARE * guess.doubt * self.metre) ** 2
        circling = frame.local(self.paths.all(*turning).swapaxes(0, 1))
        place = _centre_of(circling, guessed, precision, LEAST_SLIDE * self.metre)
        return lambda paths: paths.frame(segment).world(place)


def _mean(path: Array) -> Array:
    """(3,): the mean of a `path` (frames, 3) where it is seen; NaN if it never is."""
    return np.ma.masked_invalid(path).mean(axis=0).filled(np.nan)


def _centre_of(circling: Array, guess: Array, precision: Array, least_slide: float) -> Array:
    """(3,): the likeliest centre of the spheres on which some markers (markers, frames, 3) move.

    The `guess` has that `precision` (3, 3). Skin slides with the pose and not at random, so more frames make the
    motion no surer beside it.
    """
    paths = [path[~np.isnan(path[:, 0])] for path in circling]
    paths = [path for path in paths if len(path) >= FEWEST_FRAMES]

    def solved(near: Array, slides: list[float]) -> Array:
        stiffness, pull = precision.copy(), precision @ guess
        for path, slide in zip(paths, slides):
            offsets = path - path.mean(axis=0)
            weight = 1 / (len(path) * (norm(path - near).mean() ** 2 + least_slide**2) * (slide**2 + least_slide**2))
            stiffness += weight * offsets.T @ offsets
            pull += weight * offsets.T @ dot(path, path) / 2
        return np.linalg.solve(stiffness, pull)

    # The slide is measured where the motion alone leads. About a guess that is far off, every marker would seem to.
    by_motion = solved(guess, [0.0] * len(paths))
    return solved(by_motion, [float(norm(path - by_motion).std()) for path in paths])
