"""Mixing a source with its repair: for strength, scope, protected ranges and rejected faults."""

from dataclasses import replace

import numpy as np

from ..maths import rotations
from ..maths.arrays import Array, batches, dot, norm, unit
from ..steps import Steps
from .motion import LOCATION, ROTATION, Clip, Motion, Points

AMBIGUOUS = np.radians(150)


def mix(source: Clip, repaired: Clip, share: Array) -> Steps[Clip]:
    """Go `share` (frames, bones) of the way to the repair. 0 is exactly the source, 1 exactly the repair.

    Where only one of the two has a value, that one is used.
    """
    if isinstance(source, Points):
        return replace(source, positions=mix_values(source.positions, repaired.positions, share))
    free = np.ones((len(source.names), 2)) if source.locked is None else ~source.locked
    turns, moves = np.empty_like(source.rotations), np.empty_like(source.translations)
    for frames in batches(len(source), len(source.names)):
        old, new = source.take(frames), repaired.take(frames)
        turns[frames] = mix_values(old.rotations, new.rotations, share[frames] * free[:, ROTATION])
        moves[frames] = mix_values(old.translations, new.translations, share[frames] * free[:, LOCATION])
        yield frames.stop / len(source)
    return replace(source, rotations=turns, translations=moves)


def mix_values(old: Array, new: Array, share: Array) -> Array:
    """The same for bare quaternions or vectors, with frames first."""
    if share.min() >= 1 and not np.isnan(new[..., 0]).any():
        return new
    share = np.where(np.isnan(new[..., 0]), 0.0, np.where(np.isnan(old[..., 0]), 1.0, share))
    mixed = np.where(share[..., None] >= 1, new, old)
    partly = (share > 0) & (share < 1)
    partly[partly] = differs(old[partly], new[partly])
    if old.shape[-1] == 4:
        mixed[partly] = rotations.multiply(
            old[partly], rotations.from_vector(_turns(old, new, partly) * share[partly, None])
        )
    else:
        mixed[partly] = old[partly] + (new[partly] - old[partly]) * share[partly, None]
    return mixed


def _turns(old: Array, new: Array, where: Array) -> Array:
    """From one to the other, as vectors. Half a turn has no short way, so a stretch of them keeps to one."""
    turns = rotations.to_vector(rotations.between(old[where], new[where]))
    if not (far := norm(turns) > AMBIGUOUS).any():
        return turns
    axes = np.zeros((*where.shape, 3))
    axes[where] = unit(turns) * far[:, None]
    reversals = np.cumsum(np.concatenate([np.zeros_like(where[:1]), dot(axes[1:], axes[:-1]) < 0]), axis=0)
    before_stretch = np.maximum.accumulate(reversals * ~axes.any(axis=-1), axis=0)
    return turns - 2 * np.pi * (axes * ((reversals - before_stretch) % 2)[..., None])[where]


def differs(old: Array, new: Array) -> Array:
    """Where vectors are not the very same. What is still missing has not changed."""
    different = old[..., 0] != new[..., 0]
    for axis in range(1, old.shape[-1]):
        different |= old[..., axis] != new[..., axis]
    return different & ~np.isnan(new[..., 0])


def changed_samples(source: Motion | Points, repaired: Motion | Points) -> Array:
    """(frames, bones): True where the two differ."""
    return np.any([differs(old, new) for old, new in zip(source.values, repaired.values)], axis=0)


def rotations_where(mask: Array, marked: Motion, others: Motion) -> Motion:
    """`others`, with the rotations of `marked` in `mask` (frames, bones)."""
    return replace(others, rotations=np.where(mask[..., None], marked.rotations, others.rotations))
