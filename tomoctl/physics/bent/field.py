"""Times from one source to the corners of the cells, by fast marching.

They only have to be good enough to tell which way each ray goes.
"""

from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.physics.bent.compiling import formula, integer, routine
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
    between,
    clamped,
    clip,
    distance,
    least,
    load,
    minus,
    plus,
)

BUCKETS = 1024  # in the ring of times that stands in for a heap
_OPEN, _AWAITED, _FINAL = 0, 1, 2  # the states of a node


class TimeField(NamedTuple):
    """Flat arrays over the nodes, each numbered like the cell whose first corner it is.

    `radius` is the distance from the source and `slowness` is the medium's, flattened. Nodes on
    the wavefront wait in a ring of buckets (Dial's queue), `rate` to a second: `links` has the
    previous and the next member of a bucket, for each node and then for each bucket's head.
    """

    time: Array
    radius: Array
    slowness: Array
    state: Array
    links: Array
    rate: float


def new_field(medium: Medium) -> TimeField:
    """Buckets are shorter than any step of the wavefront, so the order within one is free."""
    slowness, size = medium.slowness.ravel(), np.array(medium.size)
    diagonal, finite = np.linalg.norm(size), slowness[slowness < np.inf]
    shortest_step = finite.min() * size[size > 0].min() ** 2 / diagonal
    rate = min(2 / shortest_step, BUCKETS / (2 * diagonal * finite.max()))
    time, radius = np.empty((2, len(slowness)))
    links = np.empty((len(slowness) + BUCKETS, 2), np.uint32)
    return TimeField(time, radius, slowness, np.empty(len(slowness), np.uint8), links, float(rate))


@formula
def strides(medium: Medium) -> tuple[int, int, int]:
    """The step in node number along each axis; 0 along the y of a 2-D grid."""
    _, rows, columns = medium.slowness.shape
    return 1, columns if rows > 1 else 0, rows * columns


@formula
def node_at(medium: Medium, point: Vector) -> int:
    _, row, layer = strides(medium)
    return int(point[0]) + row * int(point[1]) + layer * int(point[2])


@formula
def _unlink(field: TimeField, node: int) -> None:
    before, after = field.links[np.uint32(node), 0], field.links[np.uint32(node), 1]
    field.links[before, 1], field.links[after, 0] = after, before


@formula
def _offer(field: TimeField, node: int, time: float, bucket: int) -> None:
    """Lower a node's time if this one is earlier, and queue it in `bucket` or a later one."""
    if time < field.time[np.uint32(node)]:
        field.time[np.uint32(node)] = time
        _unlink(field, node)
        bucket = int(clip(time * field.rate, bucket, bucket + BUCKETS - 1))
        head = np.uint32(len(field.time) + (bucket & BUCKETS - 1))
        last = field.links[head, 0]
        field.links[np.uint32(node), 0], field.links[np.uint32(node), 1] = last, head
        field.links[last, 1] = field.links[head, 0] = node


@routine
def _reset(medium: Medium, field: TimeField, source: Vector) -> None:
    layers, rows, columns = medium.slowness.shape
    for k in range(layers):
        for j in range(rows):
            first = (k * rows + j) * columns
            for i in range(columns):
                node = np.uint32(first + i)
                field.radius[node] = distance((float(i), float(j), float(k)), source, medium.size)
                field.time[node], field.state[node] = np.inf, _OPEN
    for link in range(len(field.links)):
        field.links[link, 0] = field.links[link, 1] = link


@routine
def _await(medium: Medium, field: TimeField, receivers: Array) -> int:
    """Mark the corners of the receivers' cells, and count them."""
    count = 0
    for row in range(len(receivers)):
        last, faces = cells_around(load(receivers, row, 0))
        for side in range(8):
            cell = minus(last, corner(side))
            if side & ~faces == 0 and value_at(medium.slowness, cell) < np.inf:
                for bits in range(8):
                    node = node_at(medium, plus(cell, corner(bits)))
                    count += field.state[node] == _OPEN
                    field.state[node] = _AWAITED
    return count


@routine
def refracted(
    medium: Medium, source: Vector, home: Vector, cell: Vector, point: Vector
) -> tuple[float, Vector]:
    """The time from a source in `home` to a point in a `cell` that touches it, and the crossing."""
    low = clamped(cell, home, plus(home, (1.0, 1.0, 1.0)))
    high = clamped(plus(cell, (1.0, 1.0, 1.0)), home, plus(home, (1.0, 1.0, 1.0)))
    near, far = clamped(source, low, high), clamped(point, low, high)
    best, where = np.inf, near
    for step in range(9):
        crossing = between(near, far, step / 8)
        time = value_at(medium.slowness, home) * distance(source, crossing, medium.size)
        time += value_at(medium.slowness, cell) * distance(crossing, point, medium.size)
        if time < best:
            best, where = time, crossing
    return best, where


@routine
def _ignite(medium: Medium, field: TimeField, source: Vector) -> None:
    """Time the corners of the source's cell and of the cells around it."""
    home = fastest_cell(medium, source)[0]
    for index in range(27):
        shift = float(index % 3 - 1), float(index // 9 - 1), float(index // 3 % 3 - 1)
        cell = plus(home, shift)
        if (medium.solid is not None or shift[1] == 0) and value_at(medium.slowness, cell) < np.inf:
            for bits in range(8):
                point = plus(cell, corner(bits))
                time = refracted(medium, source, home, cell, point)[0]
                _offer(field, node_at(medium, point), time, integer(0))


@formula
def _is_glancing(
    field: TimeField, beside: int, fall: float, slowness: float, gap: float, span: Span
) -> bool:
    """Whether the wave comes by another side of the cell, already tried from the node `beside`.

    That is so when the time falls faster along this side than a ray through it would allow.
    """
    steep = fall * abs(fall) * (gap**2 + span.length**2) > (slowness * span.length**2) ** 2
    return steep & (field.state[np.uint32(beside)] == _FINAL)


@formula
def _across_square(
    field: TimeField, node: int, target: int, sight: Sight, span: Span, stride: int
) -> float:
    """The best time at `target`, a neighbour of `node`, through the two cells along their edge."""
    time, best = field.time[np.uint32(node)], field.time[np.uint32(target)]
    cell = min(node, target)
    for side in (-1, 1):
        slowness = field.slowness[np.uint32(cell - stride * (side < 0))]
        if slowness == np.inf:
            continue
        best = least(best, time + slowness * sight.gap)
        other = np.uint32(node + side * stride)
        fall = time - field.time[other]
        if fall > 0 and not _is_glancing(
            field, target + side * stride, fall, slowness, sight.gap, span
        ):
            early = time, field.time[other]
            radii = field.radius[np.uint32(node)], field.radius[other]
            towards = Span(span.length, 0.0, side * span.source)
            best = least(best, from_edge(within(sight, slowness), towards, early, radii)[0])
    return best


@formula
def _across_cube(
    field: TimeField,
    node: int,
    target: int,
    sight: Sight,
    spans: tuple[Span, Span],
    steps: tuple[int, int],
) -> float:
    """As `_across_square`, through four cells."""
    time, radius = field.time, field.radius
    cell, best = min(node, target), time[np.uint32(target)]
    for quadrant in range(4):
        back_b, back_c = quadrant & 1, quadrant >> 1
        slowness = field.slowness[np.uint32(cell - back_b * steps[0] - back_c * steps[1])]
        if slowness == np.inf:
            continue
        side_b, side_c = 1 - 2 * back_b, 1 - 2 * back_c
        here, next_b = np.uint32(node), np.uint32(node + side_b * steps[0])
        next_c, far = np.uint32(node + side_c * steps[1]), np.uint32(next_b + side_c * steps[1])
        early = time[here], time[next_b], time[next_c], time[far]
        best = least(best, early[0] + slowness * sight.gap)
        earliest = least(least(early[1], early[2]), early[3])
        if earliest >= early[0] or earliest + slowness * sight.gap >= best:
            continue
        fall_b = least(early[0] - early[1], early[2] - early[3])
        fall_c = least(early[0] - early[2], early[1] - early[3])
        if not (
            _is_glancing(field, target + side_b * steps[0], fall_b, slowness, sight.gap, spans[0])
            | _is_glancing(field, target + side_c * steps[1], fall_c, slowness, sight.gap, spans[1])
        ):
            b = Span(spans[0].length, 0.0, side_b * spans[0].source)
            c = Span(spans[1].length, 0.0, side_c * spans[1].source)
            radii = radius[here], radius[next_b], radius[next_c], radius[far]
            best = least(best, from_face(within(sight, slowness), b, c, early, radii)[0])
    return best


@formula
def within(sight: Sight, slowness: float) -> Sight:
    """Complete a sight whose `spreading` is T / r and whose `curvature` is 1 / r."""
    spreading = least(sight.spreading, slowness)
    return Sight(slowness, spreading, spreading * sight.curvature, sight.gap, sight.offset)


@formula
def _spread(
    solid: bool | None,
    medium: Medium,
    field: TimeField,
    bucket: int,
    node: int,
    source: Vector,
    axes: tuple[int, int, int],
) -> None:
    """Update the two neighbours of a node along `axes[0]`. `source` is in metres from the node."""
    a, b, c = axes
    step, size, time = strides(medium), medium.size, field.time[np.uint32(node)]
    for side in (-1, 1):
        target = node + side * step[a]
        if target >= len(field.time) or field.state[np.uint32(target)] == _FINAL:
            continue
        spreading = time / (field.radius[np.uint32(node)] + 1e-300)
        sight = Sight(0.0, spreading, 1 / field.radius[np.uint32(target)], size[a], source[a])
        spans = Span(size[b], 0.0, source[b]), Span(size[c], 0.0, source[c])
        if solid is not None:
            best = _across_cube(field, node, target, sight, spans, (step[b], step[c]))
        else:
            best = _across_square(field, node, target, sight, spans[0], step[b])
        _offer(field, target, best, bucket)


@routine
def march(medium: Medium, field: TimeField, source: Vector, receivers: Array) -> None:
    """Fill `field` until the wavefront has passed every receiver."""
    _reset(medium, field, source)
    _ignite(medium, field, source)
    awaited, bucket, idle = _await(medium, field, receivers), integer(0), 0
    rows, columns = np.uint32(medium.slowness.shape[1]), np.uint32(medium.slowness.shape[2])
    size = medium.size
    while awaited > 0 and idle < BUCKETS:
        head = len(field.time) + (bucket & BUCKETS - 1)
        node = integer(field.links[np.uint32(head), 1])
        if node == head:
            bucket, idle = bucket + 1, idle + 1
            continue
        _unlink(field, node)
        awaited -= field.state[np.uint32(node)] == _AWAITED
        field.state[np.uint32(node)], idle = _FINAL, 0
        line = np.uint32(np.uint32(node) // columns)
        k = line // rows
        i, j = node - integer(line * columns), line - k * rows
        offset = (source[0] - i) * size[0], (source[1] - j) * size[1], (source[2] - k) * size[2]
        _spread(medium.solid, medium, field, bucket, node, offset, (0, 2, 1))
        _spread(medium.solid, medium, field, bucket, node, offset, (2, 0, 1))
        if medium.solid is not None:
            _spread(medium.solid, medium, field, bucket, node, offset, (1, 0, 2))
