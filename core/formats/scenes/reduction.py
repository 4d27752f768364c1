"""Key reduction in a scene: handing a take's curves to the reducer, and turning its splines back into curves."""

from collections import Counter
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...clips.keyed import LEAVING, KeyedTake, KeyInterpolation, KeySavings, Reducer, Reduction, Spline, Track, is_still
from ...clips.motion import LOCATION, Motion
from ...maths import rotations
from ...maths.arrays import Array, norm, unit
from .curves import SceneCurve, evaluate_curves, match_times
from .edits import ChannelEdit, SceneEdits
from .model import Channels, ChannelTarget, Scene, curves_or_default, moving_targets
from .takes import SceneTake

QUANTISED_LENGTH_ERROR = 1e-4  # only a quantised quaternion's length is further from 1 than this
FLAT_SLOPE = 1e-4  # per second: a tangent that is no steeper moves nothing
MAX_UNRELIABLE_CUBIC_FRAMES = 2.5  # where cubics are not read exactly, a curve with a longer one keeps its keys


def irreducible_channels(scene: Scene, takes: Iterable[SceneTake]) -> set[tuple[int, ChannelTarget]]:
    """The channels that must keep their keys, by the animation's index and the target.

    They are morphs, those whose curve also drives something else, and those of objects that carry a skeleton.
    """
    uses: Counter[SceneCurve] = Counter()
    for animation in scene.animations:
        for curves in animation.channels.values():
            uses.update(curves)
    carriers: set[int] = set()
    for take in takes:
        if not take.rig.group.non_skeletal:
            carriers |= set(take.rig.group.nodes) - take.rig.group.owned
    irreducible = set()
    for index, animation in enumerate(scene.animations):
        for target, curves in animation.channels.items():
            if scene.nodes[target.node].is_morph or target.node in carriers or any(uses[curve] > 1 for curve in curves):
                irreducible.add((index, target))
    return irreducible


def reduce_take(
    scene: Scene,
    name: str,
    take: SceneTake,
    edits: SceneEdits,
    irreducible: set[tuple[int, ChannelTarget]],
    reducer: Reducer,
) -> KeySavings:
    """Reduce the keys of a take's rig, starting from its cleaned curves in `edits`, which is updated in place."""
    source = scene.animations[take.animation].channels
    cleaned = source | {target: edit.new for (animation, target), edit in edits.items() if animation == take.animation}
    owned = [target for target in cleaned if target.node in take.rig.group.owned]
    reducible = [target for target in owned if (take.animation, target) not in irreducible]
    tracks = _SceneTracks(take, cleaned, reducible, has_reliable_cubics=scene.has_reliable_cubics)
    reduction = reducer(name, tracks.keyed)
    reduced = tracks.reduced_channels(reduction)
    for target, curves in reduced.items():
        edits[take.animation, target] = ChannelEdit(curves_or_default(scene.nodes, source, target), curves)

    kept = {target: cleaned[target] for target in owned if (take.animation, target) in irreducible}
    unreduced = sorted(scene.nodes[target.node].name for target in moving_targets(kept) + tracks.skipped)
    return KeySavings(
        _count_keys(cleaned, owned), _count_keys(cleaned | reduced, owned), reduction.millimetres, unreduced
    )


def _count_keys(channels: Channels, targets: list[ChannelTarget]) -> int:
    """The keys in the targets' curves, with each component's counted."""
    return sum(len(curve.times) * curve.components for target in targets for curve in channels[target])


class _SceneTracks:
    """Some of a take's channels in the form that the reducer works on, with a track for each that moves."""

    def __init__(
        self, take: SceneTake, channels: Channels, targets: Collection[ChannelTarget], *, has_reliable_cubics: bool
    ) -> None:
        self._take = take
        self._channels = channels
        self._curved_way = KeyInterpolation.CURVED if has_reliable_cubics else KeyInterpolation.MOSTLY_STRAIGHT
        fps = take.motion.fps
        max_cubic_seconds = np.inf if has_reliable_cubics else MAX_UNRELIABLE_CUBIC_FRAMES / fps
        self._still: list[ChannelTarget] = []
        self._tracked: list[ChannelTarget] = []  # in the order of the tracks
        self.skipped: list[ChannelTarget] = []  # those that move, but cannot be given other keys
        tracks = []
        for target in targets:
            curves = [_with_tidy_quaternions(curve) for curve in channels[target]]
            moving = [curve for curve in curves if not _is_flat(curve)]
            if not moving:
                self._still.append(target)
            elif all(_can_refit(curve, max_cubic_seconds) for curve in moving):
                self._tracked.append(target)
                tracks.append(self._track(target, curves, moving))
            else:
                self.skipped.append(target)
        self.keyed = KeyedTake(take.rig.to_motion(channels, take.times, fps), take.times, tracks, self._motion_with)

    def _track(self, target: ChannelTarget, curves: list[SceneCurve], moving: list[SceneCurve]) -> Track:
        """The track for a channel's `curves`, of which those in `moving` are not flat."""
        with_keys = [curve for curve in curves if len(curve.times)]
        has_cubics = any(curve.has_cubics for curve in with_keys if curve.varies)
        # The reducer counts new keys in every component, so one without keys is counted here like the others.
        key_count = sum(curve.values.size for curve in with_keys) * len(curves) // len(with_keys)
        return Track(
            self._take.rig.bone_of_node[target.node],
            target.kind,
            np.unique(np.concatenate([curve.times for curve in moving])),
            key_count,
            partial(evaluate_curves, curves),
            self._decoder(target),
            way=self._curved_way if has_cubics else KeyInterpolation.STRAIGHT,
            is_quaternion=curves[0].is_quaternion,
        )

    def _decoder(self, target: ChannelTarget) -> Callable[[Array], Array]:
        """A function from a channel's stored values to quaternions, scales, or translations in the clip's terms."""
        rig = self._take.rig
        if target.kind != LOCATION:
            return partial(rig.scene_nodes[target.node].decode, target.kind)
        bone = rig.bone_of_node[target.node]
        to_rest_frame = rotations.to_matrix(rig.skeleton.rest_rotations[bone]) / rig.units[bone]
        return lambda values: values @ to_rest_frame

    def _motion_with(self, times: Array, values: Sequence[Array]) -> Motion:
        """The take's motion at `times`, if each track had these stored values there."""
        trial = {target: [SceneCurve.from_keys(times, stored)] for target, stored in zip(self._tracked, values)}
        return self._take.rig.to_motion(self._channels | trial, times, self._take.motion.fps)

    def reduced_channels(self, reduction: Reduction) -> Channels:
        """The channels that a reduction changes. One that never moves keeps its end keys and its protected ones."""
        reduced: Channels = {}
        for track, spline in reduction.splines.items():
            target = self._tracked[track]
            reduced[target] = _split_spline(spline, self._channels[target])
        for target in self._still:
            protected_frames = reduction.protected[:, self._take.rig.bone_of_node[target.node]]
            reduced[target] = [
                _drop_inner_keys(curve, protected_frames[match_times(self._take.times, curve.times).nearest])
                for curve in self._channels[target]
            ]
        return {target: curves for target, curves in reduced.items() if curves != self._channels[target]}


def _split_spline(spline: Spline, curves: list[SceneCurve]) -> list[SceneCurve]:
    """New versions of a channel's `curves`, each with its components of the spline. One without keys gets none."""
    new_curves = []
    first = 0
    for curve in curves:
        components = slice(first, first + curve.components)
        first = components.stop
        fitted = SceneCurve.from_keys(spline.times, spline.values[:, components], slopes=spline.slopes[..., components])
        new_curves.append(replace(fitted, is_reduced=True) if len(curve.times) else curve)
    return new_curves


def _with_tidy_quaternions(curve: SceneCurve) -> SceneCurve:
    """The curve with quantised quaternions normalised, and linear ones' signs made continuous, as slerp plays them."""
    if not curve.is_quaternion:
        return curve
    is_quantised = np.abs(norm(curve.values) - 1)[:, None] > QUANTISED_LENGTH_ERROR
    values = np.where(is_quantised, unit(curve.values), curve.values)
    return replace(curve, values=values if curve.has_cubics else rotations.continuous(values))


def _is_flat(curve: SceneCurve) -> bool:
    """Whether a curve never moves, neither at its keys nor by its tangents between them."""
    return is_still(curve.values) and not np.abs(np.nan_to_num(curve.slopes)).max(initial=0) > FLAT_SLOPE


def _can_refit(curve: SceneCurve, max_cubic_seconds: float) -> bool:
    """Whether a curve may get other keys: it has no missing value, no step, and no cubic longer than the limit."""
    steps = curve.is_step[:-1] & np.diff(curve.values, axis=0).any(axis=1)
    long_cubics = ~np.isnan(curve.slopes[:-1, LEAVING, 0]) & (np.diff(curve.times) > max_cubic_seconds)
    return bool(np.isfinite(curve.values).all() and not steps.any() and not long_cubics.any())


def _drop_inner_keys(curve: SceneCurve, is_protected: Array) -> SceneCurve:
    """A flat curve with only its first, its last and its protected keys. Returns `curve` itself if none goes."""
    stays = is_protected | (curve.times == curve.times[:1]) | (curve.times == curve.times[-1:])
    if stays.all():
        return curve
    values = _with_tidy_quaternions(curve).values
    return replace(SceneCurve.from_keys(curve.times[stays], values[stays]), is_reduced=True)
