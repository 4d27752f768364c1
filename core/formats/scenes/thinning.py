"""A take's curves as key reduction sees them, and its splines as curves."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from ...clips.keyed import LEAVING, Keyed, Reduction, Spline, Track, Way, is_still
from ...clips.motion import LOCATION, Motion
from ...maths import rotations
from ...maths.arrays import Array, norm, unit
from .keys import QUATERNION, Keys, nearest
from .model import Channels, Target
from .posing import Rig, stored

NOT_UNIT = 1e-4  # off a quaternion's length, as only a quantised one is
LONGEST_UNSURE_CUBIC = 2.5  # frames


class Curves:
    def __init__(
        self, rig: Rig, channels: Channels, own: Collection[Target], times: Array, fps: float, *, sure_cubics: bool
    ) -> None:
        self._curved = Way.CURVED if sure_cubics else Way.MOSTLY_STRAIGHT
        self._rig, self._channels, self._times, self._fps = rig, channels, times, fps
        self._bones = {node: bone for bone, node in enumerate(rig.group.nodes)}
        self._own = {target: list(map(_continuous, channels[target])) for target in own}
        self._still = [target for target, curves in self._own.items() if all(map(_is_still, curves))]
        moving = [target for target in self._own if target not in self._still]
        longest_cubic = np.inf if sure_cubics else LONGEST_UNSURE_CUBIC / fps
        self._moving = [target for target in moving if _can_change(self._own[target], longest_cubic)]
        self.left = [rig.nodes[node].name for node, kind in moving if (node, kind) not in self._moving]
        self.keyed = Keyed(rig.motion(channels, times, fps), times, list(map(self._track, self._moving)), self._pose)

    def _track(self, target: Target) -> Track:
        (node, kind), curves = target, self._own[target]
        keyed = [curve for curve in curves if len(curve.times)]
        has_cubics = any(not np.isnan(curve.slopes).all() for curve in keyed if curve.varies)
        return Track(
            self._bones[node],
            kind,
            np.unique(np.concatenate([curve.times for curve in keyed if not _is_still(curve)])),
            sum(curve.values.size for curve in keyed) * len(curves) // len(keyed),
            partial(stored, curves),
            self._decoder(node, kind),
            way=self._curved if has_cubics else Way.STRAIGHT,
            is_quaternion=curves[0].values.shape[1] == QUATERNION,
        )

    def _decoder(self, node: int, kind: int) -> Callable[[Array], Array]:
        bone = self._bones[node]
        if kind != LOCATION:
            return partial(self._rig.nodes[node].decode, kind)
        rest = rotations.to_matrix(self._rig.skeleton.rest_rotations[bone]) / self._rig.units[bone]
        return lambda values: values @ rest

    def _pose(self, times: Array, values: Sequence[Array]) -> Motion:
        given = {target: [Keys.of(times, own)] for target, own in zip(self._moving, values)}
        return self._rig.motion(self._channels | given, times, self._fps)

    def reduced(self, reduction: Reduction) -> Channels:
        """Those that change. What never moves keeps its first key and its last."""
        found = {
            self._moving[place]: self._curves(self._moving[place], spline)
            for place, spline in reduction.splines.items()
        }
        for target in self._still:
            held = reduction.protected[:, self._bones[target[0]]]
            found[target] = [
                _ends_of(curve, held[nearest(self._times, curve.times)[0]]) for curve in self._channels[target]
            ]
        return {target: curves for target, curves in found.items() if curves != self._channels[target]}

    def _curves(self, target: Target, spline: Spline) -> list[Keys]:
        found, first = [], 0
        for curve in self._channels[target]:
            own = slice(first, first := first + curve.values.shape[1])
            fitted = Keys.of(spline.times, spline.values[:, own], slopes=spline.slopes[..., own])
            found.append(replace(fitted, is_fitted=True) if len(curve.times) else curve)
        return found


def _continuous(curve: Keys) -> Keys:
    """Straight quaternions go the short way, whatever their signs."""
    if curve.values.shape[1] != QUATERNION:
        return curve
    values = np.where(np.abs(norm(curve.values) - 1)[:, None] > NOT_UNIT, unit(curve.values), curve.values)
    return replace(curve, values=rotations.continuous(values) if np.isnan(curve.slopes).all() else values)


def _is_still(curve: Keys) -> bool:
    return is_still(curve.values) and not np.abs(np.nan_to_num(curve.slopes)).max(initial=0) > NOT_UNIT


def _can_change(curves: list[Keys], longest_cubic: float) -> bool:
    """Not with steps or gaps, nor with a cubic of more than so many seconds."""
    for curve in (curve for curve in curves if not _is_still(curve)):
        steps = curve.holds[:-1] & np.diff(curve.values, axis=0).any(axis=1)
        long_cubics = ~np.isnan(curve.slopes[:-1, LEAVING, 0]) & (np.diff(curve.times) > longest_cubic)
        if not np.isfinite(curve.values).all() or steps.any() or long_cubics.any():
            return False
    return True


def _ends_of(curve: Keys, held: Array) -> Keys:
    stays = held | (curve.times == curve.times[:1]) | (curve.times == curve.times[-1:])
    if stays.all():
        return curve
    return replace(Keys.of(curve.times[stays], _continuous(curve).values[stays]), is_fitted=True)
