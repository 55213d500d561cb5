"""The earliest arrival at a point from one side of a cell, by Huygens' principle.

The time on the side is interpolated as T = (linear part) + k r, where r is the distance from the
source and k a slowness. That is exact for plane waves (k = 0) and around a source in uniform
ground (k = s), so the result does not favour the directions of the grid.
"""

import math
from typing import NamedTuple

from tomoctl.physics.bent.compiling import formula
from tomoctl.physics.bent.vectors import clip, greatest, least


class Span(NamedTuple):
    """An axis of the side: its length, and the metres along it to the point and to the source."""

    length: float
    point: float
    source: float


class Sight(NamedTuple):
    """The cell's slowness s, the slowness k, and k over the point's distance from the source.

    `gap` and `offset` are the distances of the point and the source from the side.
    """

    slowness: float
    spreading: float
    curvature: float
    gap: float
    offset: float


@formula
def _slope(sight: Sight, span: Span, rise: float) -> float:
    """The slowness along a span, over which the linear part of the time grows by `rise`."""
    return rise / span.length + sight.curvature * (span.point - span.source)


@formula
def _reach(sight: Sight, gap: float, tangential_squared: float) -> float:
    """Snell's law: metres along the side for each unit of tangential slowness."""
    return gap / math.sqrt(greatest(sight.slowness**2 - tangential_squared, 1e-60))


@formula
def from_edge(
    sight: Sight, span: Span, early: tuple[float, float], radii: tuple[float, float]
) -> tuple[float, float, float]:
    """The arrival, the time on the edge and the fraction along it, given its ends' times."""
    crossing = sight.slowness * span.length
    first = least(early[0], early[1] + crossing) - sight.spreading * radii[0]
    rise = least(early[1], early[0] + crossing) - sight.spreading * radii[1] - first
    slope = _slope(sight, span, rise)
    along = clip(span.point - slope * _reach(sight, sight.gap, slope**2), 0.0, span.length)
    radius = math.sqrt(sight.offset**2 + (along - span.source) ** 2)
    fraction = along / span.length
    time = first + rise * fraction + sight.spreading * radius
    leg = math.sqrt(sight.gap**2 + (along - span.point) ** 2)
    return time + sight.slowness * leg, time, fraction


@formula
def from_face(
    sight: Sight,
    b: Span,
    c: Span,
    early: tuple[float, float, float, float],
    radii: tuple[float, float, float, float],
) -> tuple[float, float, float, float]:
    """As `from_edge`, with two fractions, for the corners (b, c) = 00, 10, 01, 11 of a face."""
    across_b, across_c = sight.slowness * b.length, sight.slowness * c.length
    t00, t10 = least(early[0], early[1] + across_b), least(early[1], early[0] + across_b)
    t01, t11 = least(early[2], early[3] + across_b), least(early[3], early[2] + across_b)
    k = sight.spreading
    first = least(t00, t01 + across_c) - k * radii[0]
    rise_b = least(t10, t11 + across_c) - k * radii[1] - first
    rise_c = least(t01, t00 + across_c) - k * radii[2] - first
    twist = least(t11, t10 + across_c) - k * radii[3] - first - rise_b - rise_c

    slope_b, slope_c = _slope(sight, b, rise_b + twist / 2), _slope(sight, c, rise_c + twist / 2)
    reach = _reach(sight, sight.gap, slope_b**2 + slope_c**2)
    free_b, free_c = b.point - slope_b * reach, c.point - slope_c * reach
    u, v = clip(free_b, 0.0, b.length), clip(free_c, 0.0, c.length)
    if abs(free_b - u) > abs(free_c - v):
        v = _along_rim(sight, c, rise_c + twist * u / b.length, u - b.point)
    elif free_c != v:
        u = _along_rim(sight, b, rise_b + twist * v / c.length, v - c.point)

    radius = math.sqrt(sight.offset**2 + (u - b.source) ** 2 + (v - c.source) ** 2)
    leg = math.sqrt(sight.gap**2 + (u - b.point) ** 2 + (v - c.point) ** 2)
    u, v = u / b.length, v / c.length
    time = first + rise_b * u + (rise_c + twist * u) * v + k * radius
    return time + sight.slowness * leg, time, u, v


@formula
def _along_rim(sight: Sight, span: Span, rise: float, aside: float) -> float:
    """The best place along an edge of the face that lies `aside` of the point."""
    slope = _slope(sight, span, rise)
    reach = _reach(sight, math.sqrt(sight.gap**2 + aside**2), slope**2)
    return clip(span.point - slope * reach, 0.0, span.length)
