"""A bone's keys, given how far the bones above it have strayed.

A bone turns back by what its parent is off. Errors then do not add up along a limb, and noise that two bones
cancel between them needs keys on neither.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from ...clips.keyed import Spline, Track, Way, is_still
from ...clips.motion import LOCATION, ROTATION
from ...maths import rotations
from ...maths.arrays import Array, cross, dot, norm, smoothstep
from .gauge import Gauge
from .samples import PARTS, between_frames

NUDGE = 1e-5  # of a value, to see what it does
# How evenly a rotation's curves turn it every way is 1 at best, and 0 for a hinge or at gimbal lock.
LOCKED = 0.05
DAMPING = 0.005  # keeps it from turning back far about an axis that its curves hardly reach
SUDDEN, FADE = 0.5, 5  # of a curve's effect, from one frame to the next; frames over which turning back sets in
AIMING = 0.5  # of the turn that would also make up for its head's being off
ONE_WAY = 0.8  # how well what it carries must line up for that, or one shoulder would pay for the other
SCALE_CAUTION = 2  # a scale's error is counted as a move of so many times the bone's extent


@dataclass(frozen=True, eq=False)
class Drift:
    """How far a bone is from the source's, in the world, at every sample."""

    turn: Array
    shift: Array
    swing: Array  # (3, 3, samples): what the turn adds to a vector

    @classmethod
    def of(cls, turn: Array, shift: Array) -> Self:
        rotations.fill_matrix(matrix := np.empty((3, 3, len(turn))), np.ascontiguousarray(turn.T))
        return cls(turn, shift, matrix - np.eye(3)[..., None])

    @classmethod
    def none(cls, samples: int) -> Self:
        return cls.of(np.tile(rotations.IDENTITY, (samples, 1)), np.zeros((samples, 3), order="F"))

    def at(self, arms: Array) -> Array:
        """The shift of what the bone carries at the end of `arms` (..., 3, samples)."""
        return np.einsum("ijs,...js->...is", self.swing, arms) + self.shift.T


class Bone:
    """Its tracks' values lie side by side, as (components, samples)."""

    def __init__(self, index: int, tracks: Mapping[int, Track], values: list[Array], gauge: Gauge, held: Array) -> None:
        """`held` marks the frames on which it must keep its own values."""
        self.index, self.tracks, self.held, self._axes = index, tracks, held, gauge.axes(index)
        self.source, self._girth = np.concatenate([each.T for each in values]), gauge.build.girth
        self._handedness = np.sign(np.linalg.det(self._axes[0]))  # a mirrored bone turns the other way
        edges = np.cumsum([0, *(each.shape[1] for each in values)]).tolist()
        self.columns = dict(zip(tracks, map(slice, edges, edges[1:])))
        # What a change of each value does in the world: (components, 3, frames).
        self.turns, self.shifts = np.zeros((2, edges[-1], 3, len(held)))
        self._rotation: int | None = None
        self.is_free = np.zeros(len(held), bool)  # it can turn back every way
        for (place, track), each in zip(tracks.items(), values):
            if track.kind == ROTATION:
                self._rotation, self._undone = place, rotations.inverse(track.decode(each))
                self._measure_turns(track, each[::PARTS], self.columns[place])
            elif track.kind == LOCATION:
                moves = track.decode(np.eye(each.shape[1])) - track.decode(0 * each[:1])
                frame = self._axes[::PARTS] @ rotations.to_matrix(rotations.inverse(gauge.rotations[:, index]))
                self.shifts[self.columns[place]] = (frame @ moves.T).T * gauge.build.units[index]
            else:
                sizes = np.maximum(np.abs(each[::PARTS, None]), NUDGE)
                self.shifts[self.columns[place]] = (np.eye(3) / sizes).T * SCALE_CAUTION * gauge.build.extent[index]

    def _measure_turns(self, track: Track, values: Array, columns: slice) -> None:
        nudges = NUDGE * np.diag([not is_still(column[:, None]) for column in values.T])
        nudged = track.decode((values + nudges[:, None]).reshape(-1, len(nudges))).reshape(len(nudges), -1, 4)
        effects = np.nan_to_num(self._in_world(nudged, slice(None, None, PARTS))[..., 1:]) * (2 / NUDGE)
        self.turns[columns] = effects.swapaxes(1, 2)
        effects = self.turns[columns]
        spread, size = np.einsum("cit,cjt->ijt", effects, effects), np.einsum("cit,cit->t", effects, effects) + NUDGE**2
        spread = (spread + DAMPING * size * np.eye(3)[..., None]).swapaxes(1, 2)
        adjugate = cross(spread[[1, 2, 0]], spread[[2, 0, 1]])
        volume, is_steady = dot(adjugate[0], spread[0]), ~self.held
        is_steady[1:] &= (np.diff(effects) ** 2).sum(axis=(0, 1)) < SUDDEN**2 * size[1:]
        share = uniform_filter1d(minimum_filter1d(1.0 * is_steady, FADE + 2), FADE).round(6)
        self.is_free = (share == 1) & (volume > LOCKED * (size / 3) ** 3)
        self._undoing = between_frames((np.einsum("cit,itj->jct", effects, adjugate) * (share / volume)).T)

    def _in_world(self, own: Array, samples: slice = slice(None)) -> Array:
        """The turn from the source's rotation to another."""
        turn = rotations.multiply(self._undone[samples], own)
        turn[..., 1:] = np.einsum("tij,...tj->...ti", self._axes[samples], turn[..., 1:]) * self._handedness
        return turn

    def wanted(self, above: Drift, arms: Array) -> Array:
        """The values that keep its turn in the world, and lean its `arms` (points, samples, 3) back into place."""
        values = self.source.copy()
        if self._rotation is not None:
            arm, lengths = arms.mean(axis=0), norm(arms).mean(axis=0) + NUDGE
            aiming = AIMING * smoothstep((norm(arm) / lengths - ONE_WAY) / (1 - ONE_WAY))
            aim = cross(above.shift, arm) * (aiming / (lengths**2 + self._girth**2))[:, None]
            back = aim - 2 * above.turn[:, 1:] * np.sign(above.turn[:, :1])
            values[self.columns[self._rotation]] += np.einsum("tcj,tj->ct", self._undoing, back)
        return values

    def detours(self, splines: Mapping[int, Spline]) -> Array | float:
        """For each span of straight Euler angles, how far its middle is from that of the arc between its keys."""
        if self._rotation is None or (track := self.tracks[self._rotation]).is_quaternion or track.way is Way.CURVED:
            return 0.0
        values = splines[self._rotation].values
        ends, middles = track.decode(values), track.decode((values[1:] + values[:-1]) / 2)
        return rotations.angle(middles, rotations.slerp(ends[:-1], ends[1:], 0.5))

    def drift(self, above: Drift, values: Array) -> Drift:
        turn, shift = above.turn, above.shift
        if self._rotation is not None:
            own = self.tracks[self._rotation].decode(values[self.columns[self._rotation]].T)
            own = self._in_world(own)
            turn = rotations.multiply(turn, np.where(np.isnan(own), rotations.IDENTITY, own))
        if len(self.tracks) > (self._rotation is not None):
            shift = shift + np.einsum("tic,ct->ti", between_frames(self.shifts.T), values - self.source)
        return Drift.of(turn, shift)
