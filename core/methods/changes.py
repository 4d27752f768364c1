"""Listing whatever a method changed as faults, so that each change can be seen and taken back."""

import numpy as np

from ..clips import mixing
from ..clips.motion import Clip, Motion
from ..detect import listing
from ..detect.outliers import LONGEST_SPIKE_FRAMES, OUTLIER_OVER_NOISE, SMALLEST_OUTLIER
from ..draft import Draft
from ..filters.curves import FLIP_ANGLE, POSITION_SCALE
from ..job import JITTER, Fault
from ..maths.arrays import Array, norm, runs
from ..steps import Steps


def list_changes(before: Draft[Clip], after: Draft[Clip]) -> Steps[Draft[Clip]]:
    """`after`, with a fault for each gap or large change that none covers yet.

    All of a bone's small changes make one fault of jitter.
    """
    source: Clip = before.clip
    proportions, missing = before.character.proportions, source.missing
    unlisted = listing.unlisted(mixing.changed_samples(source, after.clip), after.report.faults, source.names)
    is_rig = isinstance(source, Motion)
    impacts = listing.rotation_impacts(proportions) if is_rig else listing.position_impacts(len(source.names))

    faults, jitter = [], dict(after.report.jitter or {})
    for bone in np.flatnonzero(unlisted.any(axis=0)).tolist():
        # How far the bone moved and turned on each frame, in the unit of `Curves`.
        moved = np.nan_to_num(norm(after.clip.locations[:, bone] - source.locations[:, bone]))
        moved *= proportions.units[bone] / POSITION_SCALE
        turned = np.zeros_like(moved)
        if is_rig:
            turned = np.nan_to_num(source.pose_distance(source.poses[:, bone], after.clip.poses[:, bone]))
        sizes = np.maximum(turned, moved)

        for kind, frames in _changes_by_kind(sizes, turned, unlisted[:, bone], missing[:, bone]):
            is_rotation = is_rig and turned[frames].max() >= moved[frames].max()
            shown = sizes[frames] * listing.display_scale(is_rotation)
            # Jitter counts for one frame, to rank below the faults that can be looked at.
            total = sizes[frames].mean() if kind == JITTER else sizes[frames].sum()
            name = source.names[bone]
            faults.append(
                Fault(
                    kind=kind,
                    bone=name,
                    start=int(frames[0]),
                    end=int(frames[-1]),
                    size=float(shown.max()),
                    channel="rotation" if is_rotation else "location",
                    impact=float(total * impacts[bone] / source.fps),
                )
            )
            if kind == JITTER:
                jitter.setdefault(name, float(np.sqrt((shown**2).mean() / 3)))
        yield (bone + 1) / len(source.names)
    return after.with_report(jitter=jitter or after.report.jitter).reporting(faults=faults)


def _changes_by_kind(sizes: Array, turned: Array, unlisted: Array, missing: Array) -> list[tuple[str, Array]]:
    """One bone's `unlisted` frames, divided among faults: the kind of each, and its frames."""
    seen = unlisted & ~missing
    large = seen & (sizes > max(SMALLEST_OUTLIER, OUTLIER_OVER_NOISE * float(np.median(sizes))))
    found = [("missing", np.arange(*run)) for run in runs(unlisted & missing)]
    found += [(_outlier_kind(turned[start:stop]), np.arange(start, stop)) for start, stop in runs(large)]
    small = np.flatnonzero(seen & ~large)
    if len(small):
        found.append((JITTER, small))
    return found


def _outlier_kind(turned: Array) -> str:
    """The kind of fault that was mended by turning a bone through these angles, one for each frame."""
    if len(turned) <= LONGEST_SPIKE_FRAMES:
        return "spike"
    return "flip" if turned.max() > FLIP_ANGLE else "pop"
