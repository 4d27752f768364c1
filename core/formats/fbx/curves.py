"""The keys of an FBX AnimationCurve.

Each key has attributes for the segment that leads to the next key, and a run of keys with the same ones stores them
once. Here they are an int32 array (keys, 5): the flags, and then the bits of four floats.
"""

import numpy as np

from ...clips.keyed import ARRIVING, LEAVING
from ...maths.arrays import Array
from ..scenes.curves import SceneCurve, neighbour_slopes
from .ascii import AsciiFbx
from .records import FbxRecord, FbxRecordDraft, FbxSyntax

# The bits of a key's flags.
INTERPOLATION_CONSTANT = 0x2
INTERPOLATION_LINEAR = 0x4
INTERPOLATION_CUBIC = 0x8
CONSTANT_NEXT = 0x100  # a constant segment has the next key's value, and not its own
TANGENT_AUTO = 0x100  # the same bit, on other keys
TANGENT_USER = 0x400  # only then are the slopes stored; every importer works out the others for itself
TANGENT_BREAK = 0x800  # the key's two slopes may differ
TANGENT_CLAMP = 0x1000  # an automatic tangent is flat beside a key of the same value
TANGENT_TIME_INDEPENDENT = 0x2000  # an automatic tangent is parallel to the line through the neighbours
TANGENT_CLAMP_PROGRESSIVE = 0x4000  # an automatic tangent never overshoots a neighbour

# The columns of the attributes. The last two hold the tangents' weights and velocities, which are not read.
FLAGS_COLUMN = 0
RIGHT_SLOPE_COLUMN = 1  # leaving this key
NEXT_LEFT_SLOPE_COLUMN = 2  # arriving at the next key
DEFAULT_TANGENT_WEIGHTS = 0x0D050D05  # two weights of a third, packed into one word
LINEAR_KEY_ATTRIBUTES = (INTERPOLATION_LINEAR | TANGENT_AUTO, 0, 0, DEFAULT_TANGENT_WEIGHTS, 0)

KEY_VERSION = 4008  # the KeyVer of a new curve
FIRST_VERSION_WITH_ASCII_BITS = 7200  # from which ASCII files spell the attributes' floats as integers
OLD_TICKS_PER_SECOND = 46_186_158_000
NEW_TICKS_PER_SECOND = 141_120_000
FIRST_VERSION_WITH_NEW_TICKS = 8000  # unless the header's TCDefinition says otherwise
FIRST_HEADER_WITH_DEFINITION = 1004  # the FBXHeaderVersion from which that counts
OLD_TICKS_DEFINITION = 127  # any other TCDefinition stands for the new ticks


class FbxCurveCodec:
    """Converts between one file's AnimationCurve records and `SceneCurve`s."""

    def __init__(self, syntax: FbxSyntax) -> None:
        self._syntax = syntax
        self._ticks_per_second = _ticks_per_second(syntax)
        # Not all of the attributes' "floats" are numbers, so ASCII files spell their bits.
        spells_bits = isinstance(syntax, AsciiFbx) and syntax.version >= FIRST_VERSION_WITH_ASCII_BITS
        self._attribute_dtype = "i4" if spells_bits else "f4"

    def read(self, record: FbxRecord) -> SceneCurve | None:
        """The curve in an AnimationCurve record, with its automatic tangents worked out. None if it has no keys."""
        if not record.find("KeyTime"):
            return None
        ticks = self._syntax.array(record["KeyTime"], "i8")
        if not len(ticks):
            return None
        values = self._syntax.array(record["KeyValueFloat"], "f4")
        linear = SceneCurve.from_keys(ticks / self._ticks_per_second, values[:, None])
        attributes = self._read_attributes(record, len(ticks))
        flags = attributes[:, FLAGS_COLUMN]
        floats = attributes.view("f4")
        # What arrives at a key is stored with the key before it.
        arriving = np.roll(floats[:, NEXT_LEFT_SLOPE_COLUMN], 1)
        slopes = np.column_stack([arriving, floats[:, RIGHT_SLOPE_COLUMN]]).astype(float)
        is_automatic = flags & (INTERPOLATION_CUBIC | TANGENT_USER) == INTERPOLATION_CUBIC
        slopes[is_automatic] = _automatic_slopes(linear, flags)[is_automatic, None]
        is_cubic = np.column_stack([np.roll(flags, 1), flags]) & INTERPOLATION_CUBIC > 0
        is_step = flags & INTERPOLATION_CONSTANT > 0
        slopes = np.where(is_cubic, slopes, np.nan)[..., None]
        return SceneCurve.from_keys(linear.times, linear.values, is_step, slopes, is_step & (flags & CONSTANT_NEXT > 0))

    def _read_attributes(self, record: FbxRecord, key_count: int) -> Array:
        """Each key's attributes, with the runs expanded. A curve that stores none is linear."""
        if not record.find("KeyAttrFlags"):
            return _linear_attributes(key_count)
        flags = self._syntax.array(record["KeyAttrFlags"], "i4")
        run_lengths = self._syntax.array(record["KeyAttrRefCount"], "i4")
        data = self._syntax.array(record["KeyAttrDataFloat"], self._attribute_dtype).view("i4").reshape(len(flags), 4)
        run_of_key = np.searchsorted(np.cumsum(np.maximum(run_lengths, 0)), np.arange(key_count), "right")
        return np.column_stack([flags, data])[np.minimum(run_of_key, len(flags) - 1)]

    def write(self, record: FbxRecord, old: SceneCurve, new: SceneCurve) -> None:
        """Edit the record that holds `old` so that it holds `new`."""
        if new.is_reduced:
            for name, array in self._key_arrays(new).items():
                if record.find(name):
                    self._syntax.set_array(record[name], array)
        else:
            self._update_keys(record, old, new)

    def _update_keys(self, record: FbxRecord, old: SceneCurve, new: SceneCurve) -> None:
        """Store a curve that has all of `old`'s keys and perhaps more, keeping their ticks, flags and weights."""
        ticks = self._syntax.array(record["KeyTime"], "i8")
        values = self._syntax.array(record["KeyValueFloat"], "f4")
        old_attributes = self._read_attributes(record, len(ticks))
        has_added_keys = len(new.times) != len(old.times)
        old_key = np.arange(len(ticks))  # for each new key, itself among the old ones, or else the one before it
        all_keys_are_old = True
        if has_added_keys:
            old_key = np.maximum(np.searchsorted(old.times, new.times, "right") - 1, 0)
            is_old = np.isin(new.times, old.times)
            all_keys_are_old = bool(is_old.all())
            self._syntax.set_array(record["KeyTime"], np.where(is_old, ticks[old_key], self._ticks(new)))
        # A value that is still missing keeps the file's own way of saying so.
        new_values = np.where(np.isnan(new.values[:, 0]), values[old_key], new.values[:, 0])
        self._syntax.set_array(record["KeyValueFloat"], new_values.astype("f4"))

        # A constant curve's interpolation says nothing about how its new keys should be joined.
        attributes = old_attributes[old_key] if old.varies or all_keys_are_old else _linear_attributes(len(old_key))
        slopes = new.slopes[..., 0]
        to_store = (attributes[:, FLAGS_COLUMN, None] & TANGENT_USER > 0) & ~np.isnan(slopes)
        if all_keys_are_old:
            to_store &= slopes != old.slopes[old_key, :, 0]
        floats = attributes.view("f4")
        np.copyto(floats[:, RIGHT_SLOPE_COLUMN], slopes[:, LEAVING], "unsafe", where=to_store[:, LEAVING])
        np.copyto(floats[:-1, NEXT_LEFT_SLOPE_COLUMN], slopes[1:, ARRIVING], "unsafe", where=to_store[1:, ARRIVING])
        if record.find("KeyAttrFlags") and not np.array_equal(old_attributes, attributes):
            for name, array in self._attribute_arrays(attributes).items():
                self._syntax.set_array(record[name], array)

    def draft_records(self, curve: SceneCurve) -> list[FbxRecordDraft]:
        """The children of a new AnimationCurve record that holds `curve`."""
        return [
            FbxRecordDraft("Default", [float(curve.values[0, 0])]),
            FbxRecordDraft("KeyVer", [KEY_VERSION]),
            *(FbxRecordDraft(name, [array]) for name, array in self._key_arrays(curve).items()),
        ]

    def _key_arrays(self, curve: SceneCurve) -> dict[str, Array]:
        """All the arrays that store a curve afresh, by record name. Its cubic segments get user tangents."""
        attributes = _linear_attributes(len(curve.times))
        slopes = curve.slopes[..., 0]
        cubic = np.flatnonzero(~np.isnan(slopes[:-1, LEAVING]))
        attributes[cubic, FLAGS_COLUMN] = INTERPOLATION_CUBIC | TANGENT_USER | TANGENT_BREAK
        attributes.view("f4")[cubic, RIGHT_SLOPE_COLUMN] = slopes[cubic, LEAVING]
        attributes.view("f4")[cubic, NEXT_LEFT_SLOPE_COLUMN] = slopes[cubic + 1, ARRIVING]
        values = curve.values[:, 0].astype("f4")
        return {"KeyTime": self._ticks(curve), "KeyValueFloat": values, **self._attribute_arrays(attributes)}

    def _ticks(self, curve: SceneCurve) -> Array:
        """The times of a curve's keys in the file's ticks."""
        return np.round(curve.times * self._ticks_per_second).astype("i8")

    def _attribute_arrays(self, attributes: Array) -> dict[str, Array]:
        """The three arrays that store the keys' attributes as runs, by record name."""
        run_starts = np.flatnonzero(np.concatenate([[True], (attributes[1:] != attributes[:-1]).any(axis=1)]))
        return {
            "KeyAttrFlags": attributes[run_starts, FLAGS_COLUMN],
            "KeyAttrDataFloat": attributes[run_starts, RIGHT_SLOPE_COLUMN:].ravel().view(self._attribute_dtype),
            "KeyAttrRefCount": np.diff(run_starts, append=len(attributes)).astype("i4"),
        }


def _ticks_per_second(syntax: FbxSyntax) -> int:
    """The resolution of a file's key times."""
    header_version = syntax.root.find("FBXHeaderExtension", "FBXHeaderVersion")
    definition = syntax.root.find("FBXHeaderExtension", "OtherFlags", "TCDefinition")
    has_new_ticks = syntax.version >= FIRST_VERSION_WITH_NEW_TICKS
    if definition and header_version and syntax.properties(header_version)[0] >= FIRST_HEADER_WITH_DEFINITION:
        has_new_ticks = syntax.properties(definition) != [OLD_TICKS_DEFINITION]
    return NEW_TICKS_PER_SECOND if has_new_ticks else OLD_TICKS_PER_SECOND


def _automatic_slopes(curve: SceneCurve, flags: Array) -> Array:
    """Each key's automatic tangent (keys,), as importers work it out from its neighbours, ignoring bias and tension."""
    durations = np.diff(curve.times)
    secants = np.r_[np.nan, np.diff(curve.values[:, 0]) / np.where(durations > 0, durations, np.inf), np.nan]
    sides = np.array([secants[:-1], secants[1:]])  # the slopes of the lines to the key before and the key after
    mean = sides.mean(axis=0)
    through_neighbours = neighbour_slopes(curve.times, curve.values)[:, 0]
    slopes = np.where((flags & TANGENT_TIME_INDEPENDENT > 0) | np.isnan(mean), through_neighbours, mean)
    slopes[(flags & TANGENT_CLAMP > 0) & (sides == 0).any(axis=0)] = 0
    # No handle, which is a third of its segment long, may pass a neighbour's value. So ends and extrema are flat.
    lowest = 3 * np.fmin(sides.max(axis=0), 0)
    highest = 3 * np.fmax(sides.min(axis=0), 0)
    return np.where(flags & TANGENT_CLAMP_PROGRESSIVE, slopes.clip(lowest, highest), slopes)


def _linear_attributes(key_count: int) -> Array:
    """The attributes of so many keys with linear interpolation."""
    return np.tile(np.array(LINEAR_KEY_ATTRIBUTES, "i4"), (key_count, 1))
