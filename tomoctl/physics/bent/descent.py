"""The way from a receiver back down a field of times to its source."""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.compiling import formula, routine
from tomoctl.physics.bent.field import TimeField, node_at, refracted, strides, within
from tomoctl.physics.bent.medium import (
    Medium,
    cells_around,
    corner,
    fastest_cell,
    value_at,
)
from tomoctl.physics.bent.stencil import Sight, Span, from_edge, from_face
from tomoctl.physics.bent.vectors import (
    Vector,
    distance,
    dot,
    greatest,
    least,
    minus,
    plus,
    same,
    scaled,
    store,
    times,
)

Step = tuple[float, float, Vector]  # the arrival by way of a point, the time there, and the point
ANY_WAY = (0.0, 0.0, 0.0)  # as a heading: none
_UNDER_WAY = 0.3  # cells from the receiver at which a descent has chosen its heading
_SAME_WAY = 0.9  # the cosine of the angle (26 degrees) within which two headings are one


class Ban(NamedTuple):
    """Forbids steps that leave `receiver` near the unit vector `heading`."""

    receiver: Vector
    heading: Vector


@formula
def _is_under_way(receiver: Vector, point: Vector) -> bool:
    return dot(minus(point, receiver), minus(point, receiver)) > _UNDER_WAY**2


@formula
def _better(medium: Medium, ban: Ban, step: Step, best: Step) -> Step:
    if not step[0] < best[0]:
        return best
    offset = times(minus(step[2], ban.receiver), medium.size)
    along = dot(offset, ban.heading)
    banned = along > 0 and along**2 > _SAME_WAY**2 * dot(offset, offset)
    return best if banned and _is_under_way(ban.receiver, step[2]) else step


@formula
def _through_sides(
    solid: bool | None,
    medium: Medium,
    field: TimeField,
    cell: Vector,
    ends: tuple[Vector, Vector],
    sight: Sight,
    axes: tuple[int, int, int],
    limit: float,
    ban: Ban,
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
        if solid is not None:
            radii = radius[n00], radius[n10], radius[n01], radius[n11]
            other = Span(size[c], point[c], source[c])
            arrival, there, u, v = from_face(view, span, other, early, radii)
        else:
            arrival, there, u = from_edge(view, span, early[:2], (radius[n00], radius[n10]))
            v = 0.5
        if there < limit:
            w = float(side)
            place = (w, v, u) if a == 0 else (u, w, v) if a == 1 else (u, v, w)
            best = _better(medium, ban, (arrival, there, plus(cell, place)), best)
    return best


@routine
def _to_corner(medium: Medium, field: TimeField, point: Vector, limit: float) -> Step:
    """The best step to a corner that was reached before `limit`."""
    last, faces = cells_around(point)
    best = np.inf, limit, point
    for pair in range(64):
        cell = minus(last, corner(pair >> 3 & faces))
        slowness = value_at(medium.slowness, cell)
        if slowness < np.inf:
            place = plus(cell, corner(pair & 7))
            place = place[0], place[1] if medium.solid is not None else 0.5, place[2]
            there = field.time[node_at(medium, place)]
            arrival = there + slowness * distance(point, place, medium.size)
            if there < limit and arrival < best[0]:
                best = arrival, there, place
    return best


@formula
def _step(
    solid: bool | None,
    medium: Medium,
    field: TimeField,
    source: Vector,
    home: Vector,
    point: Vector,
    limit: float,
    ban: Ban,
) -> Step:
    """The best step back from a point. A time of 0 there means: and on to the source."""
    last, faces = cells_around(point)
    nearness = 1 / (distance(point, source, medium.size) + 1e-300)
    best, side = (np.inf, limit, point), faces
    while True:
        cell = minus(last, corner(side))
        slowness = value_at(medium.slowness, cell)
        if slowness < np.inf:
            apart = minus(cell, home)
            if greatest(greatest(abs(apart[0]), abs(apart[1])), abs(apart[2])) <= 1:
                arrival, crossing = refracted(medium, source, home, cell, point)
                best = _better(medium, ban, (arrival * (1 - 1e-9), 0.0, crossing), best)
            sight = within(Sight(0.0, limit * nearness, nearness, 0.0, 0.0), slowness)
            ends = times(minus(point, cell), medium.size), times(minus(source, cell), medium.size)
            best = _through_sides(
                solid, medium, field, cell, ends, sight, (0, 2, 1), limit, ban, best
            )
            best = _through_sides(
                solid, medium, field, cell, ends, sight, (2, 0, 1), limit, ban, best
            )
            if solid is not None:
                best = _through_sides(
                    solid, medium, field, cell, ends, sight, (1, 0, 2), limit, ban, best
                )
        if side == 0:
            return best
        side = (side - 1) & faces


@routine
def descend(
    medium: Medium, field: TimeField, source: Vector, ban: Ban, deadline: float, line: Array
) -> tuple[int, float, Vector]:
    """Write points from the receiver to the source into `line`.

    Returns their number, the time that the field expects of this way, and its heading at the
    receiver. The number is 0 if that time is not before `deadline`.
    """
    home, point, time, count = fastest_cell(medium, source)[0], ban.receiver, np.inf, 1
    expected, heading = np.inf, ANY_WAY
    store(line, 0, 0, point)
    while time > 0 and count < len(line) // 4:
        step = _step(medium.solid, medium, field, source, home, point, time, ban)
        if step[0] == np.inf and same(ban.heading, ANY_WAY):
            step = _to_corner(medium, field, point, time)
        if same(heading, ANY_WAY):
            expected = step[0] if count == 1 else expected + step[0] - time
            if not expected < deadline:
                return 0, expected, heading
            if _is_under_way(ban.receiver, step[2]):
                offset = times(minus(step[2], ban.receiver), medium.size)
                heading = scaled(offset, 1 / np.sqrt(dot(offset, offset)))
                ban = Ban(ban.receiver, ANY_WAY)
        if step[0] == np.inf:
            break
        _, time, point = step
        store(line, count, 0, point)
        count += 1
    store(line, count, 0, source)
    return count + 1, expected, heading
