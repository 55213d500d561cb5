"""The way from a receiver back down a field of times to its source."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.field import Field, node_at, refracted, strides, within
from tomoctl.physics.bent.medium import (
    Medium,
    cells_around,
    corner,
    fastest_cell,
    is_solid,
    value_at,
)
from tomoctl.physics.bent.stencil import Sight, Span, from_edge, from_face
from tomoctl.physics.bent.vectors import (
    Vector,
    distance,
    formula,
    greatest,
    least,
    minus,
    plus,
    routine,
    store,
    times,
)

Step = tuple[float, float, Vector]  # the arrival by way of a point, the time there, and the point


@formula
def _through_sides(
    medium: Medium,
    field: Field,
    cell: Vector,
    ends: tuple[Vector, Vector],
    sight: Sight,
    axes: tuple[int, int, int],
    limit: float,
    best: Step,
) -> Step:
    """Improve on `best` by the two sides of a cell across `axes[0]`, at times before `limit`.

    `ends` are the point and the source, in metres from the cell's first corner.
    """
    a, b, c = axes
    size, step, (point, source) = medium.size, strides(medium), ends
    time, radius = field.time, field.radius
    for side in range(2):
        gap = abs(side * size[a] - point[a])
        first = node_at(medium, cell) + side * step[a]
        n00, n10 = np.uint32(first), np.uint32(first + step[b])
        n01, n11 = np.uint32(first + step[c]), np.uint32(first + step[b] + step[c])
        early = time[n00], time[n10], time[n01], time[n11]
        earliest = least(least(early[0], early[1]), least(early[2], early[3]))
        if gap == 0 or earliest >= limit or earliest + sight.slowness * gap >= best[0]:
            continue
        offset = side * size[a] - source[a]
        view = Sight(sight.slowness, sight.spreading, sight.curvature, gap, offset)
        span = Span(size[b], point[b], source[b])
        if is_solid(medium):
            radii = radius[n00], radius[n10], radius[n01], radius[n11]
            other = Span(size[c], point[c], source[c])
            arrival, there, u, v = from_face(view, span, other, early, radii)
        else:
            arrival, there, u = from_edge(view, span, early[:2], (radius[n00], radius[n10]))
            v = 0.5
        if arrival < best[0] and there < limit:
            w = float(side)
            place = (w, v, u) if a == 0 else (u, w, v) if a == 1 else (u, v, w)
            best = arrival, there, plus(cell, place)
    return best


@routine
def _to_corner(medium: Medium, field: Field, point: Vector, limit: float) -> Step:
    """The best step to a corner that was reached before `limit`."""
    last, faces = cells_around(point)
    best = np.inf, limit, point
    for pair in range(64):
        cell = minus(last, corner(pair >> 3 & faces))
        slowness = value_at(medium.slowness, cell)
        if slowness < np.inf:
            place = plus(cell, corner(pair & 7))
            place = place[0], place[1] if is_solid(medium) else 0.5, place[2]
            there = field.time[node_at(medium, place)]
            arrival = there + slowness * distance(point, place, medium.size)
            if there < limit and arrival < best[0]:
                best = arrival, there, place
    return best


@formula
def _step(
    medium: Medium, field: Field, source: Vector, home: Vector, point: Vector, limit: float
) -> Step:
    """The best step back from a point. A time of 0 there means: and on to the source."""
    last, faces = cells_around(point)
    nearness = 1 / (distance(point, source, medium.size) + 1e-300)
    best = np.inf, limit, point
    side = faces
    while True:
        cell = minus(last, corner(side))
        slowness = value_at(medium.slowness, cell)
        if slowness < np.inf:
            apart = minus(cell, home)
            if greatest(greatest(abs(apart[0]), abs(apart[1])), abs(apart[2])) <= 1:
                arrival, crossing = refracted(medium, source, home, cell, point)
                if arrival <= best[0]:
                    best = arrival, 0.0, crossing
            sight = within(Sight(0.0, limit * nearness, nearness, 0.0, 0.0), slowness)
            ends = times(minus(point, cell), medium.size), times(minus(source, cell), medium.size)
            best = _through_sides(medium, field, cell, ends, sight, (0, 2, 1), limit, best)
            best = _through_sides(medium, field, cell, ends, sight, (2, 0, 1), limit, best)
            if is_solid(medium):
                best = _through_sides(medium, field, cell, ends, sight, (1, 0, 2), limit, best)
        if side == 0:
            return best if best[0] < np.inf else _to_corner(medium, field, point, limit)
        side = (side - 1) & faces


@routine
def descend(medium: Medium, field: Field, source: Vector, receiver: Vector, line: Array) -> int:
    """Write points from the receiver to the source into `line`, and count them."""
    home, point, time, count = fastest_cell(medium, source)[0], receiver, np.inf, 1
    store(line, 0, 0, receiver)
    while time > 0 and count < len(line) // 4:
        arrival, time, point = _step(medium, field, source, home, point, time)
        if arrival == np.inf:
            break
        store(line, count, 0, point)
        count += 1
    store(line, count, 0, source)
    return count + 1
