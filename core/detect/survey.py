"""`auto`'s stages, on curves of any kind. The drivers call them in the order in which they stand here."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter1d

from ..filters import wiener
from ..filters.curves import FLIP_ANGLE, STILL_STEP, Curves, difference, displaced
from ..filters.gap_filling import long_gaps, short_gaps
from ..maths.arrays import Array, batches, interpolate_gaps, norm, reduce_over_runs, run_lengths, runs_by_column
from ..models.fault_features import TRAINED_FPS_RANGE
from ..settings import Settings
from ..steps import Progress, Steps
from . import assessing, discontinuities, dropouts, offsets, outliers, sparse_keys, twist_flips

MOST_DOUBT = 0.99  # of a sample that is not missing
CUT = 2  # bones that leap on one frame and stay: a cut between takes, or they make up for each other
TOLD_BLUR = 0.06  # seconds
CERTAIN = 100  # log odds
LONGEST_SPIKE, LONGEST_SHORT_GAP = 2, 3  # frames


class Finding(NamedTuple):
    kind: str
    curve: int
    start: int
    stop: int


def findings_in(kind: str, mask: Array) -> list[Finding]:
    """One for each marked stretch of `mask` (frames, curves)."""
    return [Finding(kind, *stretch) for stretch in runs_by_column(mask)]


class Repair:
    """Mends `curves` in place, and keeps what it found."""

    def __init__(
        self,
        curves: Curves,
        settings: Settings,
        carriers: Array | bool,
        keyed: Array | None = None,
        plain: bool = False,
    ) -> None:
        """`carriers` (curves,) marks what moves the whole body.

        `plain` curves are no body's. They may stop dead, run straight, or leap and stay, so only spikes are faults.
        """
        self.plain = plain
        self.carriers = np.broadcast_to(carriers, curves.count)
        self.curves, self.settings = curves, settings
        self.unknown = np.isnan(curves.values[..., 0])  # (frames, curves): samples to replace outright
        self.keyed = np.ones_like(self.unknown) if keyed is None else keyed
        # Sampled motion, not thinned keys or stepped poses.
        self.dense = (self.keyed.mean(axis=0) >= sparse_keys.THINNED) & (curves.fps >= TRAINED_FPS_RANGE[0])
        self.still = np.zeros_like(self.unknown)  # exactly where it was a frame before
        self.repeated = np.zeros(len(curves), bool)
        self.altered = np.zeros_like(self.unknown)  # seen, but faulty
        self.findings = findings_in("missing", self.unknown)
        self.noise = np.zeros(curves.count)  # the deviation on each axis, of the curves that were smoothed
        self._groups = list(batches(curves.count, len(curves)))

    def find_fillers(self) -> Steps[None]:
        """Add to what is unknown, and bridge all of it."""
        curves, sensitivity = self.curves, self.settings.sensitivity
        lost, stray = np.zeros((2, *self.unknown.shape), bool)
        for group in self._groups:
            self.still[1:, group] = norm(np.diff(curves.values[:, group], axis=0)) < STILL_STEP
            curves.select(group).bridge(self.unknown[:, group])
            yield 0.0
        repeated = dropouts.repeats(self.still | self.unknown, curves.fps) & self.still
        self.repeated = repeated.any(axis=1)
        self.dense &= ~dropouts.is_stepped(self.still[~self.repeated])
        for group in self._groups:
            some = curves.select(group)
            lost[:, group] = dropouts.holds(some, self.still[:, group], sensitivity) | dropouts.lines(some)
            yield group.stop / curves.count
        # A brief take shows the network too little of what is usual, so the rule for sparse keys has a say too.
        for curve in np.flatnonzero(~self.dense | (len(curves) < outliers.CYCLE * curves.fps)).tolist():
            known = np.flatnonzero(self.keyed[:, curve] & ~self.unknown[:, curve])
            stray[:, curve] = sparse_keys.spikes(curves.one(curve), known, sensitivity)
        lost = (lost | repeated) & self.dense & ~self.unknown & (not self.plain)
        self.findings += findings_in("dropout", lost) + findings_in("spike", stray)
        self.unknown |= lost | stray
        for group in self._groups:
            curves.select(group).bridge(self.unknown[:, group])
            yield 1.0

    def undo_rolls(self, axes: Array) -> Steps[None]:
        """`axes` (curves, 3) run along hands, feet and their digits, and are zero for anything else."""
        for curve in np.flatnonzero(axes.any(axis=1) & self.dense).tolist():
            self.altered[:, curve] = twist_flips.mend(self.curves.one(curve), axes[curve], self.settings.sensitivity)
            yield curve / self.curves.count
        self.findings += findings_in("flip", self.altered)

    def assess(self, doubt: Array | float = 0.0) -> Steps[None]:
        """Ask the network. `doubt` (frames, curves) runs from 0 to 1."""
        self.doubt = np.where(self.unknown, 1, np.minimum(doubt, MOST_DOUBT)).astype(np.float32)
        self.opinion = yield from self._ask()

    def _ask(self, which: Array | None = None) -> Steps[assessing.Opinion]:
        opinion = yield from assessing.assess(self.curves, self.doubt, self.settings.smoothing, which)
        by_hand, brief = outliers.loop_odds(self.curves), outliers.BRIEF_TAKE / len(self.curves)
        return replace(opinion, faulty=opinion.faulty - by_hand - brief, noisy=opinion.noisy - by_hand)

    def remove_offsets(self) -> Steps[None]:
        """The network is asked again about what changed."""
        curves, found, moved = self.curves, [], np.zeros(self.curves.count, bool)
        odds = outliers.shifted(self.opinion.leaping, self.settings.sensitivity)
        for group in self._groups:
            found += discontinuities.find(curves.select(group), odds[:, group], (self.unknown | ~self.dense)[:, group])
            yield 0.0
        leaping, loops = np.zeros(len(curves)), curves.closed()
        for index in np.flatnonzero(curves.is_rotation):
            leaping[[leap.frame for leap in found[index]]] += 1
        cuts = np.convolve(leaping, np.ones(3), "same") >= CUT
        jitter = self.opinion.noisy.mean(axis=0)
        noisy = np.maximum(jitter, np.median(jitter)) > outliers.BODY_ODDS
        for index in range(curves.count):
            if not any(leap.towers or not noisy[index] for leap in found[index]):
                continue
            curve, open_ended = curves.one(index), ~cuts & ~loops[index]
            for stretch in offsets.settle(curve, found[index], open_ended, self.carriers[index], noisy[index]):
                # In noise, the network measures a pop among other leaps better than its own two can.
                clear = all(leap.towers and (leap.alone or stretch.kind == "flip") for leap in stretch.leaps)
                if (clear or not noisy[index]) and offsets.take_out(curve, stretch, self.carriers[index]):
                    self.findings.append(Finding(stretch.kind, index, stretch.start, stretch.stop))
                    moved[index] = self.altered[stretch.start : stretch.stop, index] = True
            yield 0.0
        if moved.any():
            again = yield from self._ask(np.flatnonzero(moved))
            for name, values in vars(again).items():
                getattr(self.opinion, name)[:, moved] = values

    def judge(self, all_noisy: bool = False, levers: Array | float = 1.0) -> Steps[None]:
        """Settle which samples are `faulty`, which `noisy`, and what `share` of its smoothing each deserves."""
        curves, opinion = self.curves, self.opinion
        evident = ~self.unknown & ~self.still & self.dense
        odds = outliers.jitter_odds(opinion, evident, curves.fps, levers) + all_noisy * CERTAIN
        self.noisy, self.share = odds > 0, outliers.smoothed_share(odds, self.settings.smoothing) * evident.any(axis=0)
        self.sound = (opinion.faulty < 0) & ~self.unknown
        noise, self.faulty = deviations(opinion.unrest, self.sound) * self.noisy, np.zeros_like(self.sound)
        for group in self._groups:
            facts = curves.select(group), opinion.of(group), noise[:, group], (self.dense & ~self.unknown)[:, group]
            self.faulty[:, group] = outliers.faults(*facts, self.settings.sensitivity)
            yield group.stop / curves.count
        if self.plain:
            self.faulty &= run_lengths(self.faulty) <= LONGEST_SPIKE
        self._list(self.faulty)
        yield 1.0

    def mend(self) -> Steps[None]:
        """Smooth the curves that are noisy, and replace what is faulty or unknown in the others."""
        progress, curves = Progress(jitter=1, fill=1), self.curves
        share, sound, faulty = self.share, self.sound, self.faulty
        change = self.opinion.change
        if share.any():
            change = change + (
                yield from progress.run("jitter", wiener.refine_correction(curves, change, sound & ~faulty))
            )
        self.noise = deviations(norm(change), sound) * share.any(axis=0)
        share[(self.unknown | faulty) & self.dense] = 1
        for group in self._groups:
            # A gap must meet its neighbours where they end up, so it is denied what they are.
            gaps, whole = (self.unknown & self.dense)[:, group, None], change[:, group]
            denied = interpolate_gaps(np.where(gaps, np.nan, whole * (1 - share[:, group, None])))
            curves.select(group).displace(share[:, group] > 0, whole - denied)
            yield 1 / 2
        yield from progress.run("fill", self._fill(faulty, self.noisy & (share > 0)))

    def _list(self, faulty: Array) -> None:
        faulty = (
            reduce_over_runs(np.logical_or, ~self.altered, faulty) > 0
        )  # what is left of an offset is no second fault
        brief = run_lengths(faulty) <= LONGEST_SPIKE
        flipped = (reduce_over_runs(np.maximum, self.opinion.unrest, faulty) > FLIP_ANGLE) & self.curves.is_rotation
        for kind, mask in (("spike", brief), ("flip", ~brief & flipped), ("pop", ~brief & ~flipped)):
            self.findings += findings_in(kind, faulty & mask)
        self.altered |= faulty

    def _fill(self, faulty: Array, noisy: Array) -> Steps[None]:
        """In long gaps, and in short ones between exact samples, the other bones tell more than the network sees."""
        progress, curves = Progress(long=1, short=1), self.curves
        long = run_lengths(self.unknown) > curves.frames_in(long_gaps.SHORTEST_LONG_GAP, least=LONGEST_SHORT_GAP)
        shaky = np.flatnonzero((long & noisy).any(axis=0))
        calm = curves.select(shaky)
        yield from progress.run("long", long_gaps.fill_in_place(curves, long))
        # Among noisy bones, only the slow part of what they tell is worth having.
        told = difference(calm.values, curves.values[:, shaky], calm.is_rotation)
        told = gaussian_filter1d(told, TOLD_BLUR * curves.fps, axis=0, mode="nearest")
        curves.values[:, shaky] = np.where(
            noisy[:, shaky, None], displaced(calm.values, told, calm.is_rotation), curves.values[:, shaky]
        )
        brief = faulty & (run_lengths(faulty) <= LONGEST_SHORT_GAP)
        if (short := (self.unknown | brief) & ~noisy & ~long).any():
            curves.displace(
                short, (yield from progress.run("short", short_gaps.corrections(curves, short[..., None].repeat(3, 2))))
            )


def deviations(lengths: Array, sound: Array) -> Array:
    """(curves,): on each axis, over the samples that are `sound`."""
    return np.sqrt((lengths**2 * sound).sum(axis=0) / (3 * sound.sum(axis=0) + 1))
