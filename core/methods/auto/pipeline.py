"""The order of `auto`'s stages, on curves that may be rotations or positions."""

from collections import defaultdict
from dataclasses import replace

import numpy as np
from scipy.ndimage import maximum_filter1d

from ...maths.arrays import Array, batches
from ...settings import Settings
from ...steps import Steps, span
from . import holds, jitter, leaps, long_gaps, noise, overturns, pops, short_gaps, spikes
from .curves import Curves, Finding, findings_in

LOWEST_RATE = 5.5  # frames a second; sparser keys are poses, not samples
THINNED = 0.6  # of its frames keyed
SHAKE_SAMPLE = 1200  # frames


class Repair:
    """Mends `curves` in place, and keeps what it found."""

    def __init__(self, curves: Curves, keyed: Array, settings: Settings) -> None:
        self.curves, self.keyed, self.settings = curves, keyed, settings
        self.unknown = np.isnan(curves.values[..., 0])  # (frames, curves): samples to replace outright
        self.dense = keyed.mean(axis=0) >= THINNED  # sampled motion, not thinned keys or stepped poses
        self.findings = findings_in("missing", self.unknown)
        self.noise = np.zeros(curves.count)
        self._groups = list(batches(curves.count, len(curves)))

    def mend_faults(self, travels: list[list[int]], axes: Array) -> Steps[None]:
        """Each group in `travels` moves the whole body when its curves move together.

        `axes` (curves, 3) run along hands, feet and their digits, and are zero for anything else.
        """
        for group in self._groups:
            self.dense[group] &= ~holds.is_stepped(self._bridged(group))
            yield 0.0
        if self.curves.fps < LOWEST_RATE:
            return (yield from self._fill())
        yield from span(self._find_dropouts(), 0.0, 0.05)
        yield from span(self._find_spikes_between_keys(), 0.05, 0.05)
        yield from span(self._mend_pops(travels), 0.05, 0.4)
        yield from span(self._find_spikes(), 0.4, 0.7)
        yield from span(self._fill(), 0.7, 1.0)
        for curve in np.flatnonzero(axes.any(axis=1) & self.dense).tolist():
            self.findings += overturns.mend(self.curves.one(curve), curve, axes[curve], self.settings.sensitivity)
            yield 1.0

    @property
    def shake_sample(self) -> slice:
        first = max(0, (len(self.curves) - SHAKE_SAMPLE) // 2)
        return slice(first, first + SHAKE_SAMPLE)

    def remove_jitter(self, joints: Array, carries: Array) -> Steps[None]:
        """`joints` are the positions during `shake_sample`; `carries` (curves, joints), what each curve moves."""
        curves, smoothing = self.curves, self.settings.smoothing
        if smoothing and self.dense.any() and noise.can_tell(len(curves), curves.fps):
            shaking = noise.shaking(joints, curves.fps, max(1.0, smoothing))
            shaky = carries[:, shaking].any(axis=1) | shaking.all()
            self.noise, outliers = yield from jitter.remove(curves, self.dense, self.unknown, smoothing, shaky)
            self.findings += findings_in("spike", outliers & ~self.unknown)

    def _bridged(self, group: slice) -> Curves:
        some = self.curves.select(group)
        some.bridge(self.unknown[:, group])
        return some

    def _condemn(self, findings: list[Finding]) -> None:
        self.findings += findings
        for finding in findings:
            self.unknown[finding.start : finding.stop, finding.curve] = True

    def _find_dropouts(self) -> Steps[None]:
        held: list[Finding] = []
        for group in self._groups:
            found = holds.find(
                self.curves.select(group), self.unknown[:, group] | ~self.dense[group], self.settings.sensitivity
            )
            held += [replace(hold, curve=hold.curve + group.start) for hold in found]
            yield group.stop / self.curves.count
        self._condemn(holds.dropouts(held))

    def _find_spikes_between_keys(self) -> Steps[None]:
        for curve in np.flatnonzero(~self.keyed.all(axis=0)).tolist():
            keys = np.flatnonzero(self.keyed[:, curve] & ~self.unknown[:, curve])
            found = spikes.between_keys(self.curves.one(curve), keys, self.settings.sensitivity)
            self._condemn([Finding("spike", curve, *frames) for frames in found])
            yield 1.0

    def _mend_pops(self, travels: list[list[int]]) -> Steps[None]:
        lone: list[leaps.Leap] = []
        for group in self._groups:
            some, unknown = self._bridged(group), self.unknown[:, group]
            # Pops are measured with the likely spikes out of the way, and those are judged afterwards.
            calm = replace(some, values=some.values.copy())
            suspected = spikes.suspects(some, unknown, self.settings.sensitivity)
            beside_gap = suspected & maximum_filter1d(unknown, 3, axis=0)
            calm.bridge(unknown | beside_gap)
            leaps.coast(calm, suspected & ~beside_gap)
            popped = np.zeros_like(suspected)
            for index, found in enumerate(leaps.find(calm, unknown | ~self.dense[group], self.settings.sensitivity)):
                paired, unpaired = leaps.pair(
                    calm.one(index), [replace(leap, curve=group.start + index) for leap in found]
                )
                lone += unpaired
                for finding in filter(None, (pops.mend(calm.one(index), pop) for pop in paired)):
                    self.findings.append(finding)
                    popped[finding.start : finding.stop, index] = True
                yield group.start / self.curves.count
            some.values[popped] = calm.values[popped]
            unknown |= popped & suspected
        yield 1.0
        self.findings += pops.mend_lone_leaps(self.curves, lone, travels)

    def _find_spikes(self) -> Steps[None]:
        suspected = np.zeros_like(self.unknown)
        for group in self._groups:
            suspected[:, group] = spikes.suspects(
                self._bridged(group), self.unknown[:, group], self.settings.sensitivity
            )
            yield 0.2 * group.stop / self.curves.count
        suspected = yield from span(self._judge(suspected), 0.2, 0.5)
        # Those acquitted were real motion, whose roughness now counts for their neighbours.
        for group in self._groups:
            suspected[:, group] |= spikes.stragglers(
                self.curves.select(group), suspected[:, group] | self.unknown[:, group]
            )
            yield 0.5 + 0.2 * group.stop / self.curves.count
        convicted = yield from span(self._judge(suspected), 0.7, 1.0)
        yield 1.0
        for group in self._groups:
            self.findings += findings_in("spike", convicted[:, group], first_curve=group.start)
            yield 1.0
        self.unknown |= convicted

    def _judge(self, suspected: Array) -> Steps[Array]:
        suspected = suspected & self.dense
        size, score = np.zeros((2, *suspected.shape), np.float32)
        for group in self._groups:
            if suspected[:, group].any():
                size[:, group], score[:, group] = spikes.weigh(
                    self.curves.select(group), suspected[:, group], self.unknown[:, group]
                )
            yield group.stop / self.curves.count
        return spikes.convict(size, score, self.settings.sensitivity)

    def _fill(self) -> Steps[None]:
        if not self.unknown.any():
            return
        for group in self._groups:
            self._bridged(group)
            yield 0.0
        gaps: dict[tuple[int, int], list[int]] = defaultdict(list)
        long = np.zeros_like(self.unknown)
        for gap in findings_in("", self.unknown, longer_than=self.curves.frames(long_gaps.SHORTEST, least=3)):
            gaps[gap.start, gap.stop].append(gap.curve)
            long[gap.start : gap.stop, gap.curve] = True
        for done, (frames, lost) in enumerate(gaps.items(), 1):
            long_gaps.fill(self.curves, long, lost, slice(*frames))
            yield 0.5 * done / len(gaps)
        short = self.unknown & ~long
        change = yield from span(short_gaps.corrections(self.curves, short[..., None].repeat(3, axis=2)), 0.5, 1.0)
        self.curves.nudge(short, change)
