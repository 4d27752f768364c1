"""`auto` on the faults of `tool_damage`, planted in every test clip: what it finds, mends and offers."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.ndimage import maximum_filter1d

from mocap_recovery.core import Motion, recover_motion
from mocap_recovery.core.clips import kinematics
from mocap_recovery.core.maths.arrays import Array, norm, runs

from . import clips, damage, tool_damage
from .tables import TableRow, check, format_number, print_table

FRAME_RATES = (30, 24, 60)  # each clip gets one, in turn
SHORTEST_CLIP_SECONDS = 4
NOISE = damage.Severity(size=0.5)  # of the jitter under a fault: 1° an axis
MARGIN_SECONDS = 0.1  # to each side of a fault, which are scored with it


class Kind(NamedTuple):
    """A kind of damage, and how its repair is judged."""

    plant: Callable[[Motion, np.random.Generator], tool_damage.Planted]
    order: int  # of the differences over frames that are scored: 0 for the error in position, and 2 for the jolt
    limit: float | None  # on the mean share of that error which is left
    needs_a_tick: bool = False  # its repair is only offered, so it is judged with every offer taken


KINDS = {
    "Tumbles": Kind(tool_damage.tumbles, 0, 0.3),
    "A limb eased to rest": Kind(tool_damage.eased_to_rest, 0, None),
    "Seams": Kind(tool_damage.seams, 2, 0.4),
    "A root jump": Kind(tool_damage.root_jump, 2, None),
    "A heading reset": Kind(tool_damage.heading_reset, 2, 0.25, needs_a_tick=True),
    "A drift that snaps back": Kind(tool_damage.sensor_drift, 2, None, needs_a_tick=True),
}


class Outcome(NamedTuple):
    """What became of the damage in one take."""

    found: float  # the share of its stretches that a mended or a remaining fault overlaps
    left: float  # the share of its error that is left


def load_truths(folder: Path) -> list[Motion]:
    """The first seconds of each of CMU's test clips that is long enough, each at one of the `FRAME_RATES`."""
    whole = [clips.read_cmu(path) for path in clips.paths_of_test_subjects(folder)]
    long = [clip for clip in whole if len(clip) >= SHORTEST_CLIP_SECONDS * clip.fps]
    return [
        clips.cmu_at_rate(clips.first_seconds(clip, clips.EXCERPT_SECONDS), FRAME_RATES[index % len(FRAME_RATES)])
        for index, clip in enumerate(long)
    ]


def outcomes(truths: Sequence[Motion], kind: Kind, on_noise: bool = False) -> Iterator[Outcome]:
    """Plant a kind of damage in each take, perhaps on top of jitter, clean it, and yield what became of the damage."""
    for seed, clip in enumerate(truths):
        truth, damaged, frames = kind.plant(clip, np.random.default_rng(seed))
        if on_noise:
            noisy = damage.jitter(clip, np.random.default_rng(seed), NOISE).motion
            damaged = kind.plant(noisy, np.random.default_rng(seed)).damaged
        if not frames.any():  # a root that only touches half a turn does not tumble
            continue
        result = recover_motion(damaged)
        is_listed = np.zeros_like(frames)
        for fault in (*result.faults, *result.remaining):
            is_listed[fault.start : fault.end + 1] = True
        scored = maximum_filter1d(frames, 1 + 2 * round(MARGIN_SECONDS * truth.fps))
        mended = result.proposed if kind.needs_a_tick and result.proposed else result.motion
        before, after = (_error(version, truth, scored, kind.order) for version in (damaged, mended))
        found = np.mean([is_listed[start:stop].any() for start, stop in runs(frames)])
        yield Outcome(float(found), after / before)


def _error(motion: Motion, truth: Motion, scored: Array, order: int) -> float:
    """The root of the summed squares, over the `scored` frames, of the joints' mean error or of its differences."""
    errors = np.diff(kinematics.joint_positions(motion) - kinematics.joint_positions(truth), order, axis=0)
    return float(np.linalg.norm(np.pad(norm(errors).mean(axis=1), order // 2)[scored]))


def _row(truths: Sequence[Motion], name: str, on_noise: bool) -> TableRow:
    kind = KINDS[name]
    found, left = np.array(list(outcomes(truths, kind, on_noise))).T
    shares = check(left.mean(), kind.limit), format_number(np.median(left)), format_number(left.max())
    return [name, "yes" if on_noise else "no", format_number(found.mean()), *shares]


def print_kinds_table(folder: Path) -> None:
    """Print what `auto` makes of each kind of damage, on the CMU test clips in `folder`."""
    truths = load_truths(folder)
    rows = (_row(truths, name, on_noise) for name in KINDS for on_noise in (False, True))
    header = ["Damage", "On jitter", "Listed", "Error left", "Median", "Worst take"]
    print_table(f"Faults of trackers, generators and filters, in {len(truths)} takes", header, rows, label_columns=2)
