"""Rotations as unit quaternions (w, x, y, z) on the last axis, with any leading axes.

`multiply(a, b)` applies b first. Angles are radians. NaN passes through, and no input is edited.
"""

import numpy as np

from .arrays import AXIS_CYCLES, Array, cross, dot, empty_result, last_true_index, norm, unit

IDENTITY = np.array([1.0, 0.0, 0.0, 0.0])
DEGREE = np.pi / 180
QUARTER_TURN = np.pi / 2
_CONJUGATE = np.array([1, -1, -1, -1], np.float32)
_LONG = 4000  # components, from which copying them into pairs costs more than it saves
STAYING = 0.01  # a slight pull towards no turn, for what a fit leaves open


def multiply(a: Array, b: Array) -> Array:
    if max(a.size, b.size) > _LONG and not (a.flags.c_contiguous and b.flags.c_contiguous):
        return _multiply_planes(a, b)
    # A quaternion is a pair of complex numbers, which takes four products rather than sixteen.
    a, b = (np.ascontiguousarray(q, float).view(complex) for q in (a, b))
    first, second, product = a[..., 0], a[..., 1], np.empty(np.broadcast(a, b).shape, complex)
    product[..., 0] = first * b[..., 0] - second * b[..., 1].conj()
    product[..., 1] = first * b[..., 1] + second * b[..., 0].conj()
    return product.view(float)


def _multiply_planes(a: Array, b: Array) -> Array:
    product = empty_result(a.astype(float, copy=False), b)
    (aw, *av), (bw, *bv) = ([q[..., component] for component in range(4)] for q in (a, b))
    product[..., 0] = aw * bw - av[0] * bv[0] - av[1] * bv[1] - av[2] * bv[2]
    for i, j, k in AXIS_CYCLES:
        product[..., 1 + i] = aw * bv[i] + av[i] * bw + av[j] * bv[k] - av[k] * bv[j]
    return product


def inverse(q: Array) -> Array:
    return q * _CONJUGATE


def between(a: Array, b: Array) -> Array:
    """The turn from a to b, in a's own frame."""
    return multiply(inverse(a), b)


def rotate(q: Array, vectors: Array) -> Array:
    twice = 2 * cross(q[..., 1:], vectors)
    return vectors + q[..., :1] * twice + cross(q[..., 1:], twice)


def angle(a: Array, b: Array) -> Array:
    """How far apart two rotations are."""
    chord = np.minimum(norm(a - b), norm(a + b))
    return 4 * np.arcsin(np.minimum(chord / 2, 1.0))


def aligned(q: Array, reference: Array) -> Array:
    """q or -q, whichever is nearer the reference."""
    return q * np.where(dot(q, reference) < 0, -1.0, 1.0)[..., None]


def continuous(q: Array) -> Array:
    """The same rotations with signs that take the short way from frame to frame, across gaps too."""
    held = q
    if (lost := np.isnan(q[..., 0])).any():
        held = np.take_along_axis(q, last_true_index(~lost)[..., None], axis=0)
    flips = np.zeros_like(lost)
    flips[1:] = dot(held[1:], held[:-1]) < 0
    if not flips.any():
        return np.copy(q)
    return q * np.where(np.logical_xor.accumulate(flips, axis=0), -1, 1).astype(q.dtype)[..., None]


def rewrite_keys(source: Array, q: Array, changed: Array, *, rejoin: bool = False) -> Array:
    """`q` (frames, 4) where `changed`, with signs that go on from the `source`, which is kept elsewhere.

    A fault can leave the rest of a curve with the other sign. `rejoin` turns those later keys back.
    """
    q = continuous(np.where(changed[:, None], q, source))
    anchor = last_true_index(~changed)
    flipped = dot(q, np.nan_to_num(source))[anchor[:1] if rejoin else anchor] < 0
    return np.where(flipped[:, None], -q, q)


def continuous_despite_flips(q: Array, memory: int, unclear: float) -> Array:
    """`continuous` for damaged curves (frames, curves, 4) without gaps.

    A half turn has no short way, so one out and back could change the sign of all that follows. After each leap of
    more than the `unclear` angle, the sign is therefore the one nearest the last `memory` frames.
    """
    q = continuous(q)
    leaps = dot(q[1:], q[:-1]) < np.cos(unclear / 2)
    for curve in np.flatnonzero(leaps.any(axis=0)):
        starts = (np.flatnonzero(leaps[:, curve]) + 1).tolist()
        for start, stop in zip(starts, [*starts[1:], len(q)]):
            if q[max(0, start - memory) : start, curve].sum(axis=0) @ q[start, curve] < 0:
                q[start:stop, curve] *= -1
    return q


def from_vector(vectors: Array) -> Array:
    """From axis times angle."""
    half = np.maximum(norm(vectors) / 2, 1e-30)
    q, scale = np.empty_like(vectors, half.dtype, shape=(*half.shape, 4)), np.sin(half) / (2 * half)
    q[..., 0] = np.cos(half)
    for axis in range(3):  # numpy is slow along so short an axis
        np.multiply(vectors[..., axis], scale, out=q[..., axis + 1])
    return q


def to_vector(q: Array) -> Array:
    """To axis times angle, the short way."""
    sine = np.maximum(norm(q[..., 1:]), 1e-30)
    with np.errstate(divide="ignore", over="ignore"):  # half a turn comes out right, and arctan2 takes twice as long
        turn = 2 * np.arctan(sine / q[..., 0])
    return q[..., 1:] * (turn / sine)[..., None]


def slerp(a: Array, b: Array, share: Array | float) -> Array:
    """Go `share` of the way from a to b along the shortest arc."""
    return multiply(a, from_vector(to_vector(between(a, b)) * np.asarray(share)[..., None]))


def swing(start: Array, end: Array) -> Array:
    """The smallest rotation that turns one direction into another. Identity if either is zero."""
    start, end = np.broadcast_arrays(unit(start), unit(end))
    q = np.concatenate([1 + dot(start, end)[..., None], cross(start, end)], axis=-1)
    if (opposite := q[..., 0] < 1e-12).any():
        q[opposite, 1:] = cross(start[opposite], np.eye(3)[np.abs(start[opposite]).argmin(axis=-1)])
    return unit(q)


def best_fit(start: Array, end: Array) -> Array:
    """The rotation that best takes each set of vectors (sets, vectors, 3) to another, by Kabsch's method."""
    pull = STAYING * (norm(start) * norm(end)).sum(axis=1)[:, None, None] * np.eye(3)
    u, _, vt = np.linalg.svd(end.swapaxes(1, 2) @ start + pull)
    u[..., 2] *= np.sign(np.linalg.det(u @ vt))[:, None]
    return from_matrix(u @ vt)


def accumulate(steps: Array) -> Array:
    """Each turn applied after all those before it, along the first axis."""
    total, reach = steps.copy(), 1
    while reach < len(total):
        total[reach:] = multiply(total[reach:], total[:-reach])
        reach *= 2
    return total


def to_matrix(q: Array) -> Array:
    planes = np.empty((3, 3, *q.shape[-2::-1]), np.result_type(q, np.float32))
    fill_matrix(planes, np.ascontiguousarray(q.T))
    return np.ascontiguousarray(planes.swapaxes(0, 1).T)


def fill_matrix(rows: Array, q: Array) -> None:
    """`to_matrix` with the components first: from `q` (4, ...) into `rows` (3, 3, ...)."""
    doubled = 2 * q[1:]
    squares, spins = doubled * q[1:], doubled * q[0]
    for i, j, k in AXIS_CYCLES:
        both = doubled[j] * q[1 + k]
        rows[i, i], rows[j, k], rows[k, j] = 1 - (squares[j] + squares[k]), both - spins[i], both + spins[i]


def from_matrix(m: Array) -> Array:
    return _from_columns(m[..., 0], m[..., 1], m[..., 2])


def _from_columns(x: Array, y: Array, z: Array) -> Array:
    (xx, yx, zx), (xy, yy, zy), (xz, yz, zz) = x.T, y.T, z.T
    # Every row is a multiple of the quaternion; the one with the largest diagonal entry is the safest.
    rows = np.array(
        [
            [1 + xx + yy + zz, zy - yz, xz - zx, yx - xy],
            [zy - yz, 1 + xx - yy - zz, xy + yx, xz + zx],
            [xz - zx, xy + yx, 1 - xx + yy - zz, yz + zy],
            [yx - xy, xz + zx, yz + zy, 1 - xx - yy + zz],
        ]
    )
    best = np.einsum("ii...->i...", rows).argmax(axis=0)
    return unit(np.choose(best, rows).T)


def from_axes(x: Array, towards_y: Array) -> Array:
    """The rotation whose X and Y axes lie nearest two directions, favouring neither."""
    x, towards_y = unit(x), unit(towards_y)
    middle, across = unit(x + towards_y), unit(x - towards_y)
    x, y = (middle + across) / np.sqrt(2), (middle - across) / np.sqrt(2)
    return _from_columns(x, y, cross(x, y))
