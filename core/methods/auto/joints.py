"""`auto` on bare joint positions, where it also restores bone lengths."""

from dataclasses import replace

import numpy as np

from ...body import body, rigidity
from ...clips import mixing
from ...clips.motion import Points
from ...job import Result
from ...maths.arrays import Array, batches, interpolate_gaps, median_seen, norm
from ...settings import Settings
from ...steps import Steps, span
from . import report, scatter, short_gaps
from .curves import RADIAN, Curves, embed, findings_in
from .pipeline import Repair

RIGID = 3e-5  # of its length: a bone that varies less is exact, and stays so through every repair
LOOSE = 0.012  # of its length: when even the steadier bones vary more, it is the tracker, not sliding skin


def clean(points: Points, settings: Settings) -> Steps[Result[Points]]:
    joints = np.flatnonzero(~points.missing.all(axis=0))
    radian = RADIAN * body.size_of(points)
    middle = median_seen(points.positions[:, joints[0]])
    source = embed((points.positions[:, joints] - middle) / radian)
    curves = Curves(source.copy(), np.zeros(len(joints), bool), points.fps)
    positions = curves.values[..., 1:]

    wrong = yield from span(_remove_scatter(curves), 0.0, 0.4)
    repair = Repair(curves, np.ones(source.shape[:2], bool), settings)
    yield from span(repair.mend_faults([list(range(len(joints)))], np.zeros((len(joints), 3))), 0.4, 0.7)
    sample = positions[repair.shake_sample] * RADIAN
    yield from span(repair.remove_jitter(sample, np.eye(len(joints), dtype=bool)), 0.7, 0.9)
    repair.findings += findings_in("spike", wrong.any(axis=-1) & ~repair.unknown)

    mended = np.full(points.positions.shape, np.nan)
    mended[:, joints] = positions
    guessed = np.zeros(mended.shape, bool)
    guessed[:, joints] = wrong | repair.unknown[..., None]
    changed = np.zeros(mended.shape[:2], bool)
    changed[:, joints] = mixing.differs(source, curves.values)
    lengths = None if points.bone_lengths is None else points.bone_lengths / radian
    stretched = yield from span(
        _restore_lengths(replace(points, positions=mended, bone_lengths=lengths), guessed, changed), 0.9, 0.95
    )
    changed |= stretched

    names = [points.names[joint] for joint in joints]
    faults = yield from span(
        report.faults(source, repair, names, np.full(len(joints), RADIAN / len(joints))), 0.95, 1.0
    )
    result = np.where(changed[..., None], mended * radian + middle, points.positions)
    notes = ["Bone lengths varied, and were restored"] if stretched.any() else []
    return Result(replace(points, positions=result), faults, report.jitter(repair, names), notes)


def _remove_scatter(curves: Curves) -> Steps[Array]:
    """Replace scattered wrong coordinates in place, and return where they were."""
    positions = curves.values[..., 1:]
    seen, bridged = ~np.isnan(positions[..., 0]), interpolate_gaps(positions)
    if not scatter.is_needed(bridged, curves.fps):
        return np.zeros(positions.shape, bool)
    smooth, wrong = yield from span(scatter.separate(bridged, seen, curves.fps), 0.0, 0.9)
    mended = np.where(wrong, smooth, bridged)
    # With most samples gone, some that were kept are wrong too, and a curve through them would swing.
    if wrong.mean() < 0.5:
        mended += yield from span(short_gaps.corrections(replace(curves, values=embed(mended)), wrong), 0.9, 1.0)
    positions[wrong] = mended[wrong]
    return wrong


def _restore_lengths(points: Points, guessed: Array, changed: Array) -> Steps[Array]:
    """Restore bone lengths in place, moving guessed coordinates first. Returns what else had to move."""
    positions, parents = points.positions, points.parents
    lengths = body.bone_lengths(points)
    lengths[(lengths < 1e-6) | points.missing.all(axis=0) | points.missing.all(axis=0)[parents]] = np.nan
    bones = ~np.isnan(lengths)
    if not bones.any():
        return np.zeros_like(changed)
    strain = np.abs(norm(positions - positions[:, parents])[:, bones] / lengths[bones] - 1)
    good = ~(changed | changed[:, parents])[:, bones]
    usual = np.nan_to_num(median_seen(np.where(good, strain, np.nan)), nan=1.0)
    everywhere = np.quantile(usual, 0.3) > LOOSE or (points.bone_lengths is not None and usual.max() > LOOSE / 6)
    if not everywhere:
        lengths[np.flatnonzero(bones)[usual > RIGID]] = np.nan
    free = changed | everywhere
    mobility = np.where(guessed, 1.0, np.where(free[..., None], 0.03, 1e-6))
    for batch in batches(len(points), len(parents)):
        frames = batch.start + np.flatnonzero(free[batch].any(axis=1))
        if len(frames):
            rigid = rigidity.restore_lengths(np.nan_to_num(positions[frames]), parents, lengths, mobility[frames])
            positions[frames] = np.where(free[frames, :, None] & ~np.isnan(positions[frames]), rigid, positions[frames])
        yield batch.stop / len(points)
    return free & everywhere & ~points.missing
