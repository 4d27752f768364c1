"""FBX animation curves. Each key has attributes for the way to the next one, and runs of keys share them."""

import numpy as np

from ...clips.keyed import ARRIVING, LEAVING
from ...maths.arrays import Array
from ..scenes.keys import Keys, gradient
from .records import Draft, Record, Syntax

CONSTANT, CUBIC = 0x2, 0x8
BY_HAND = 0x400  # only then are the slopes stored; every reader works out the others for itself
BROKEN = 0x800  # a key's two slopes differ
CLAMP, TIME_INDEPENDENT, CLAMP_PROGRESSIVE = 0x1000, 0x2000, 0x4000  # rules for the slopes that are not stored
STRAIGHT_KEY = (0x104, 0, 0, 0x0D050D05, 0)  # flags, two slopes, tangent weights of a third, velocities
KEY_VERSION, BITS_IN_ASCII_SINCE = 4008, 7200
FLAGS, OWN_SLOPE, NEXT_SLOPE = 0, 1, 2  # columns of a key's attributes


class Curves:
    """`second` is the number of ticks in one."""

    def __init__(self, syntax: Syntax, second: int, is_ascii: bool) -> None:
        self.syntax, self.second = syntax, second
        # Not all of the attributes' "floats" are numbers, so ASCII files spell their bits.
        self._data_kind = "i4" if is_ascii and syntax.version >= BITS_IN_ASCII_SINCE else "f4"

    def read(self, record: Record) -> Keys | None:
        if not record.find("KeyTime") or not len(ticks := self.syntax.array(record["KeyTime"], "i8")):
            return None
        keys = Keys.of(ticks / self.second, self.syntax.array(record["KeyValueFloat"], "f4")[:, None])
        attributes = self._attributes(record, len(ticks))
        flags, stored = attributes[:, FLAGS], attributes.view("f4")
        slopes = np.column_stack([np.roll(stored[:, NEXT_SLOPE], 1), stored[:, OWN_SLOPE]]).astype(float)
        is_automatic = flags & (CUBIC | BY_HAND) == CUBIC
        slopes[is_automatic] = _automatic_slopes(keys, flags)[is_automatic, None]
        curved = np.column_stack([np.roll(flags, 1), flags]) & CUBIC
        return Keys.of(keys.times, keys.values, flags & CONSTANT > 0, np.where(curved, slopes, np.nan)[..., None])

    def _attributes(self, record: Record, keys: int) -> Array:
        """(keys, 5), as whole numbers of four bytes."""
        if not record.find("KeyAttrFlags"):
            return _straight(keys)
        flags, counts = (self.syntax.array(record[name], "i4") for name in ("KeyAttrFlags", "KeyAttrRefCount"))
        data = self.syntax.array(record["KeyAttrDataFloat"], self._data_kind).view("i4").reshape(len(flags), 4)
        run = np.searchsorted(np.cumsum(np.maximum(counts, 0)), np.arange(keys), "right")
        return np.column_stack([flags, data])[np.minimum(run, len(flags) - 1)]

    def write(self, record: Record, old: Keys, new: Keys) -> None:
        if new.is_fitted:
            for name, array in self._arrays(new).items():
                if record.find(name):
                    self.syntax.put(record[name], array)
            return
        ticks, values = self.syntax.array(record["KeyTime"], "i8"), self.syntax.array(record["KeyValueFloat"], "f4")
        before = self._attributes(record, len(ticks))
        if len(new.times) == len(old.times):
            key, is_old = np.arange(len(ticks)), np.ones(len(ticks), bool)
        else:
            key = np.maximum(np.searchsorted(old.times, new.times, "right") - 1, 0)
            is_old = np.isin(new.times, old.times)
            self.syntax.put(record["KeyTime"], np.where(is_old, ticks[key], self._ticks(new)))
        self.syntax.put(
            record["KeyValueFloat"], np.where(np.isnan(new.values[:, 0]), values[key], new.values[:, 0]).astype("f4")
        )

        after = before[key] if old.varies or is_old.all() else _straight(len(key))
        slopes, by_hand = new.slopes[..., 0], after[:, FLAGS, None] & BY_HAND > 0
        moved = by_hand & ~np.isnan(slopes) & ((slopes != old.slopes[key, :, 0]) | (not is_old.all()))
        stored = after.view("f4")
        np.copyto(stored[:, OWN_SLOPE], slopes[:, LEAVING], "unsafe", moved[:, LEAVING])
        np.copyto(stored[:-1, NEXT_SLOPE], slopes[1:, ARRIVING], "unsafe", moved[1:, ARRIVING])
        if record.find("KeyAttrFlags") and not np.array_equal(before, after):
            for name, array in self._in_runs(after).items():
                self.syntax.put(record[name], array)

    def draft(self, keys: Keys) -> list[Draft]:
        """The children of a new curve."""
        head: list[Draft] = [("Default", [float(keys.values[0, 0])], []), ("KeyVer", [KEY_VERSION], [])]
        return head + [(name, [array], []) for name, array in self._arrays(keys).items()]

    def _arrays(self, keys: Keys) -> dict[str, Array]:
        attributes, slopes = _straight(len(keys.times)), keys.slopes[..., 0]
        curved = np.flatnonzero(~np.isnan(slopes[:-1, LEAVING]))
        attributes[curved, FLAGS] = CUBIC | BY_HAND | BROKEN
        attributes.view("f4")[curved, OWN_SLOPE] = slopes[curved, LEAVING]
        attributes.view("f4")[curved, NEXT_SLOPE] = slopes[curved + 1, ARRIVING]
        values = keys.values[:, 0].astype("f4")
        return {"KeyTime": self._ticks(keys), "KeyValueFloat": values, **self._in_runs(attributes)}

    def _ticks(self, keys: Keys) -> Array:
        return np.round(keys.times * self.second).astype("i8")

    def _in_runs(self, attributes: Array) -> dict[str, Array]:
        starts = np.flatnonzero(np.concatenate([[True], (attributes[1:] != attributes[:-1]).any(axis=1)]))
        return {
            "KeyAttrFlags": attributes[starts, FLAGS],
            "KeyAttrDataFloat": attributes[starts, OWN_SLOPE:].ravel().view(self._data_kind),
            "KeyAttrRefCount": np.diff(starts, append=len(attributes)).astype("i4"),
        }


def _automatic_slopes(keys: Keys, flags: Array) -> Array:
    """(keys,): as readers work them out from the lines to the two neighbours, but for a bias or a tension."""
    spans = np.diff(keys.times)
    lines = np.r_[np.nan, np.diff(keys.values[:, 0]) / np.where(spans > 0, spans, np.inf), np.nan]
    sides = np.array([lines[:-1], lines[1:]])
    mean = sides.mean(axis=0)
    slopes = np.where((flags & TIME_INDEPENDENT > 0) | np.isnan(mean), gradient(keys.times, keys.values)[:, 0], mean)
    slopes[(flags & CLAMP > 0) & (sides == 0).any(axis=0)] = 0
    # No handle, which is a third of its span long, may pass a neighbour's value. So ends and turning points are flat.
    least, most = 3 * np.fmin(sides.max(axis=0), 0), 3 * np.fmax(sides.min(axis=0), 0)
    return np.where(flags & CLAMP_PROGRESSIVE, slopes.clip(least, most), slopes)


def _straight(keys: int) -> Array:
    return np.tile(np.array(STRAIGHT_KEY, "i4"), (keys, 1))
