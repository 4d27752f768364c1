"""Key reduction: few keys, with no joint farther than a tolerance from where it was. See docs/reduction.md.

From the top down: `driver` cuts a take into segments, `segment` fits each segment's bones from the root down,
`bone_fit` adds keys to one bone until it is within its `error_budget`, and `spline_fit` finds those keys' values and
slopes. `error_metric` then measures the whole body.

Below the driver, a "frame" in a name or an array's shape is one of a segment's `KeyTimes`: nearly always a frame of the
take, but also any source key that lies between two. A "sample" is one of the `subframes`, a "span" runs from one key to
the next, and a "point" is a bone's head or a leaf bone's tip. Lengths are in body sizes unless they are said to be
millimetres. Tracks go by their index in the take's list of tracks.
"""

from .driver import reduce

__all__ = ["reduce"]
