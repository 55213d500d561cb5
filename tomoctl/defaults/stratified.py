"""First arrivals in level, uniform slabs, between sensors at any depths."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array

_BLOCKED = 1e30  # stands for the tangent in a slab that a wave cannot cross
_HAIR = 1e-9  # of the longest distance: parts two ends at one depth, so that they span a slab
_AIMED, _MOST_AIMS = 1e-3, 6  # miss in offset at which aiming ends; that in time is its square


class Ends(NamedTuple):
    """Horizontal `offsets` as (picks,), and the `depths` of both ends as (picks, 2), in metres."""

    offsets: Array
    depths: Array

    @property
    def distances(self) -> Array:
        return np.hypot(self.offsets, self.depths[:, 1] - self.depths[:, 0])


class Waves(NamedTuple):
    """The `times` as (profiles, picks), and their derivatives as (profiles, picks, slabs).

    `lengths` are the metres in each slab, and so the derivative by its slowness. `by_top` is the
    derivative by the depth of its top.
    """

    times: Array
    lengths: Array
    by_top: Array


def _direct(legs: Array, slowness: Array, offsets: Array) -> tuple[Array, Array]:
    """The ray parameter and the lengths of the ray that crosses these thicknesses once.

    Its offset is concave in the tangent of its angle in the fastest slab, so Newton's method
    converges from below.
    """
    least = np.where(legs > 0, slowness, np.inf).min(axis=0)
    ratio = np.minimum(least / slowness, 1.0)
    slack, spans = 1 - ratio**2, legs * ratio
    farthest = np.sum(spans / np.sqrt(np.where(slack > 0, slack, np.inf)), axis=0)
    fastest = np.sum(legs * (slack == 0), axis=0)
    tangent = np.maximum(offsets / legs.sum(axis=0), (offsets - farthest) / fastest)
    for aims in range(_MOST_AIMS + 1):
        shrink = 1 / np.sqrt(1 + tangent**2 * slack)
        miss = offsets - tangent * np.sum(spans * shrink, axis=0)
        if aims == _MOST_AIMS or (miss <= _AIMED * offsets).all():
            break
        tangent = tangent + miss / np.sum(spans * shrink * shrink**2, axis=0)
    secant = np.sqrt(1 + tangent**2)
    return least * tangent / secant, legs * secant * shrink


def first_arrivals(tops: Array, slowness: Array, ends: Ends) -> Waves:
    """The quickest of the direct wave and the head waves along slabs under or over both ends.

    `tops` and `slowness` are (profiles, slabs). The first slab also fills all above it, and the
    last all below. A ray of parameter p that crosses the thicknesses h takes

        t = p X + sum of h sqrt(s^2 - p^2).

    A head wave has the slowness of its slab for p, and exists beyond X = sum of h p / sqrt(s^2 -
    p^2). The direct wave has the p for which that sum is X.
    """
    # Arrays are (slabs, profiles, picks) in here, since NumPy is slow along a short last axis.
    upper, lower = ends.depths.min(axis=1), ends.depths.max(axis=1) + _HAIR * ends.distances.max()
    edges = np.pad(tops.T[1:], ((1, 1), (0, 0)))[..., None]
    edges[0] = np.minimum(edges[1] if tops.shape[1] > 1 else 0, upper.min())
    edges[-1] = np.maximum(edges[-2], lower.max())
    top, bottom, each = edges[:-1], edges[1:], np.ascontiguousarray(slowness.T)[..., None]
    first, second = (np.minimum(np.maximum(end, top), bottom) for end in (upper, lower))
    down, up = (bottom - first) + (bottom - second), (first - top) + (second - top)

    squares = slowness[:, None] ** 2 - slowness[..., None] ** 2  # in slab j, for a wave along k
    vertical = np.sqrt(np.maximum(squares, 0))
    tangents = np.full(squares.shape, _BLOCKED)
    np.divide(slowness[..., None], vertical, tangents, where=squares > 0)
    intercept, critical = (
        (np.tril(table, -1) @ down.swapaxes(0, 1) + np.triu(table, 1) @ up.swapaxes(0, 1))
        .swapaxes(0, 1)
        .copy()
        for table in (vertical, tangents)
    )
    offsets, slabs = ends.offsets, np.arange(len(top))[:, None, None]
    beside = ((top >= lower) | (bottom <= upper)) & (bottom > top)
    beside[-1] |= top[-1] >= lower
    heads = np.where(beside & (offsets >= critical), each * offsets + intercept, np.inf)
    head = heads.min(axis=0)
    along = np.where(heads == head, slabs, len(slabs)).min(axis=0)

    p, lengths = _direct(second - first, each, offsets)
    cosines = np.sqrt(np.maximum(each**2 - p**2, 0))
    direct = p * offsets + np.sum((second - first) * cosines, axis=0)
    wins, slanting = head < direct, vertical.reshape(-1, len(slabs)).T
    cosines = np.where(wins, slanting.take(along + len(slabs) * np.c_[: len(tops)], 1), cosines)
    legs = np.where(slabs < along, down, up) * each / np.where(cosines > 0, cosines, np.inf)
    lengths = np.where(wins, np.where(slabs == along, offsets - critical, legs), lengths)

    above = (upper < top).astype(np.int8) + (lower < top)  # ends over each top
    crossings = np.where(wins, np.where(slabs <= along, above, 2 - above), above == 1)
    by_top = -crossings * np.diff(cosines, axis=0, prepend=cosines[:1])
    return Waves(np.minimum(head, direct), np.moveaxis(lengths, 0, -1), np.moveaxis(by_top, 0, -1))
