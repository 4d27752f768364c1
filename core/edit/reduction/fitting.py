"""Keys for one bone: a few to begin with, and one more in the middle of each span that is too far off."""

from collections.abc import Mapping

import numpy as np

from ...clips import timeline
from ...clips.keyed import Spline
from ...maths.arrays import Array, cross, norm
from . import samples
from .bones import Bone, Drift
from .gauge import Gauge
from .limits import Limits
from .moments import Moments
from .splines import Curve, Knots

FIRST_SPAN = 0.4  # seconds
DETOUR = 0.25  # of the limit: how far straight Euler angles may go from the arc that other programs play
FAR_OFF = 1.5  # times the limit. A span that is less so waits for a worse neighbour, whose new key may be enough
FEW = 8  # spans that are left. Then none waits, as another round costs more than the key that it might save


def fit(
    bone: Bone, above: Drift, limits: Limits, gauge: Gauge, moments: Moments, end_slopes: Mapping[int, Array]
) -> tuple[dict[int, Spline], Array, Drift]:
    """Each track's keys, the values that they play, and where those leave the bone."""
    planes = gauge.points.transpose(1, 2, 0)
    arms = (planes.take(list(limits.points), axis=0) - planes[bone.index]).swapaxes(1, 2)
    times = samples.between_frames(moments.times)
    strictness = samples.between_frames(np.column_stack([*limits.points.values(), limits.angle])).T[:, None]
    wanted = bone.wanted(above, arms[1:] if len(arms) > 1 else arms)
    curves = {place: Curve(wanted[own], moments.times, end_slopes[place]) for place, own in bone.columns.items()}
    effects = _effects(bone, arms, strictness)
    weights = np.einsum("cvis,cvis->vs", effects, effects).max(axis=0) + 1e-30
    weights /= weights.mean()
    lever = max((norm(arms[:, 0]) * strictness[:-1].mean(axis=(1, 2))).max(), strictness[-1].mean())

    def errors_of(drift: Drift) -> Array:
        vectors = np.concatenate([drift.at(arms.swapaxes(1, 2)), 2 * drift.turn.T[None, 1:]])
        return np.multiply(vectors, strictness, dtype=np.float32, order="C")

    keys, exact, pinned = _first_keys(bone, moments, max(2, round(FIRST_SPAN * gauge.build.fps)))
    known, known_errors = bone.source, errors_of(above)
    while True:
        knots = Knots(times, keys, exact, pinned, weights)
        splines = {place: knots.nearest(bone.tracks[place], curve) for place, curve in curves.items()}
        played = np.concatenate([knots.play(bone.tracks[place], spline) for place, spline in splines.items()])
        can_improve = ~((exact & keys)[:-1] & keys[1:])
        # Errors are estimated from the last values for which they were worked out, until that finds none too large.
        errors = known_errors + np.einsum("cvis,cs->vis", effects, (played - known).astype(np.float32))
        over = samples.peaks(errors, 1)
        over[knots.places[:-1]] = np.fmax(over[knots.places[:-1]], bone.detours(splines) * lever / DETOUR)
        if (over := over * can_improve).max() <= 1:
            drift = bone.drift(above, played)
            known, known_errors = played, errors_of(drift)
            if (over := samples.peaks(known_errors, 1) * can_improve).max() <= 1:
                return {place: knots.finished(bone.tracks[place], one) for place, one in splines.items()}, played, drift
        _add_keys(knots.places, over, moments, keys, exact, pinned)


def _effects(bone: Bone, arms: Array, strictness: Array) -> Array:
    """(components, vectors, 3, samples): what a change of each value adds to the errors."""
    turns, shifts = bone.turns.swapaxes(1, 2)[:, None], bone.shifts.swapaxes(1, 2)[:, None]
    effects = np.concatenate([shifts + cross(turns, arms[:, :: samples.PARTS]), turns], axis=1).swapaxes(2, 3)
    effects = np.multiply(effects, strictness[..., :: samples.PARTS], dtype=np.float32, order="C")
    return effects.repeat(samples.PARTS, axis=-1)[..., 1:-1]


def _first_keys(bone: Bone, moments: Moments, span: int) -> tuple[Array, Array, Array]:
    """The masks that `Knots` takes. Held frames keep the keys that they have, and the ends their values."""
    held, keyed = bone.held, np.zeros_like(bone.held)
    for own in (track.times for track in bone.tracks.values() if held.any()):
        keyed[timeline.nearest_index(moments.times, own)] = True
    exact, pinned = held & np.append(held[1:], False), held.copy()
    is_inside = exact & np.append(False, exact[:-1])
    keys = np.where(held, keyed | ~is_inside, moments.is_frame & (moments.frames % span == 0))
    keys[[0, -1]] = pinned[[0, -1]] = True
    return keys, exact, pinned


def _add_keys(places: Array, over: Array, moments: Moments, keys: Array, exact: Array, pinned: Array) -> None:
    """In place. A span of one frame cannot be split, and becomes exact."""
    worst = np.maximum.reduceat(over, places[:-1])
    is_split = worst > 1
    is_split[1:] &= worst[1:] >= worst[:-1]
    is_split[:-1] &= worst[:-1] >= worst[1:]
    is_split |= worst > (FAR_OFF if np.count_nonzero(worst > 1) > FEW else 1)
    starts, ends = places[:-1][is_split], places[1:][is_split]
    middles = (starts + ends) // 2
    on_frames = moments.on_frames[middles]
    keys[np.where((starts < on_frames) & (on_frames < ends), on_frames, middles)] = True
    single = starts[ends - starts == 1]
    exact[single] = pinned[single] = pinned[single + 1] = True
