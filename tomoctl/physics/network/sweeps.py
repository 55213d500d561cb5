"""The quickest paths over a graph, from many sources at once.

The edges do not depend on the source, so the times of 8 or 16 sources at a node fill one vector
register, and an edge costs them two instructions together.
"""

from collections.abc import Iterator
from functools import reduce
from typing import Any

import numpy as np
from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.jit import inlined, kernel
from tomoctl.physics.network.graph import Graph, Step, edges, ring

LANES = 16 if binding.get_host_cpu_features().get("avx512f") else 8  # floats in a register
LINKED = 255  # in place of the target by which a node was reached: straight from the source
_GAIN = 1 - 2e-5  # a time must fall by this factor to be passed on; less is lost in the rounding
_TIED = np.float32(1 + 3e-7)  # an edge leads to a node if it is no later than this: rounding


@intrinsic
def _cross(_: Any, *given: Any) -> Any:
    """Lower the `times` at a cell's targets, and note their `routes`.

    The arguments are times, routes, rings, lengths, corner, heading, shape, slowness, lanes and
    steps. It tells whether a time fell by a vertical edge, by a level one, and by any. Every edge
    is written out, so that the times around the cell stay in registers.
    """
    kinds, lanes = (ir.FloatType(), ir.IntType(32), ir.IntType(8)), len(given[-2])
    floats, words, octets = (ir.VectorType(kind, lanes) for kind in kinds)
    nodes, joined = ring(*map(len, given[-1])), edges(*map(len, given[-1]))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        parts = cgutils.unpack_tuple(builder, values[0])
        times, routes, rings, lengths = (
            context.make_array(kind)(context, builder, part).data
            for kind, part in zip(given[:4], parts, strict=False)
        )
        corner, heading, shape, slowness = parts[4:8]
        whole = corner.type

        def stream(data: Any, row: Any, width: int) -> Iterator[Any]:
            start = builder.gep(data, [builder.mul(row, whole(width))])
            return (builder.load(builder.gep(start, [whole(n)])) for n in range(width))

        def at(data: Any, node: Step, vector: Any) -> Any:
            return builder.gep(builder.bitcast(data, vector.as_pointer()), [numbers[node]])

        def everywhere(value: Any, vector: Any) -> Any:
            first = builder.insert_element(vector(ir.Undefined), value, kinds[1](0))
            return builder.shuffle_vector(first, first, words(None))

        def least(*both: Any) -> Any:
            """Positive numbers are in the order of their bits, which are compared much sooner."""
            bits = [builder.bitcast(each, words) for each in both]
            return builder.bitcast(builder.select(builder.icmp_signed("<", *bits), *bits), floats)

        offsets = stream(rings, heading, len(nodes))
        numbers = {node: builder.add(corner, next(offsets)) for node in nodes}
        row = builder.add(builder.mul(shape, whole(4)), heading)
        metres = stream(lengths, row, sum(map(len, joined.values())))
        known = {n: builder.load(at(times, n, floats), align=4) for n in nodes if n not in joined}
        slowness = everywhere(slowness, floats)
        falls = [ir.VectorType(ir.IntType(1), lanes)(None)] * 3
        fused = cgutils.get_or_insert_function(
            builder.module, ir.FunctionType(floats, [floats] * 3), f"llvm.fmuladd.v{lanes}f32"
        )
        for number, (target, origins) in enumerate(joined.items()):
            before = builder.load(at(times, target, floats), align=4)
            trials = {
                n: builder.call(fused, [slowness, everywhere(next(metres), floats), known[n]])
                for n in origins
            }
            best, route = reduce(least, trials.values()), at(routes, target, octets)
            fell = builder.fcmp_ordered("<", best, builder.fmul(before, floats([_GAIN] * lanes)))
            # A plain choice would be compiled to a masked store, which takes AMD 20 cycles.
            known[target] = least(before, builder.select(fell, best, floats([np.inf] * lanes)))
            builder.store(known[target], at(times, target, floats), align=4)
            code = builder.trunc(builder.add(heading, whole(4 * number)), kinds[2])
            code = builder.select(fell, everywhere(code, octets), builder.load(route, align=1))
            builder.store(code, route, align=1)
            falls[2] = builder.or_(falls[2], fell)
            for axis in (0, 1):
                if along := [trials[n] for n in origins if n[axis] == target[axis]]:
                    won = builder.fcmp_ordered("<=", reduce(least, along), best)
                    falls[axis] = builder.or_(falls[axis], builder.and_(fell, won))
        none = ir.IntType(lanes)(0)
        found = [builder.icmp_unsigned("!=", builder.bitcast(f, none.type), none) for f in falls]
        return context.make_tuple(builder, signature.return_type, found)

    return types.UniTuple(types.boolean, 3)(types.StarArgTuple.from_types(given)), emit


@inlined
def _pass_on(due: Array, column: int, row: int, heading: int, back: bool, over: bool) -> None:
    """Mark the cells that waves can enter from a cell's far sides, turning `back` or `over`."""
    dx, dz = 1 - (heading & 2), 1 - 2 * (heading & 1)
    for across in range(1 + back):
        for down in range(1 + over):
            for i in range(-across, 2):
                for k in range(-down, 2):
                    due[column + i * dx, row + k * dz] |= 1 << (heading ^ (2 * across + down))


@kernel
def sweep(
    graph: Graph, slowness: Array, times: Array, routes: Array, due: Array, lanes: tuple[int, ...]
) -> None:
    """Lower the `times`, as (nodes, lanes), until no edge can, and note their `routes`.

    It goes through the columns to the right and to the left in turn, and down and up each (Zhao
    2005, Mathematics of Computation 74, 603). `due`, which has a border, has a bit for each heading
    in which a cell may have news to pass on. `slowness` is (columns, rows). By the length of
    `lanes` the compiler knows their number.

    A quickest path turns back only after a vertical edge, and from down to up only after a level
    one, since any other corner could be cut. That edge may run in a faster cell next door, and the
    ground may bar the cut. Where none of this holds, news goes on in its own heading alone.
    """
    (rings, _, _, _, steps), shapes, lengths, width = graph
    (columns, rows), leftwards, idle = shapes.shape, 0, 0
    while idle < 2:
        idle += 1
        for turn in range(2 * columns):
            column = columns - 1 - turn // 2 if leftwards else turn // 2
            upwards, heading = turn % 2, 2 * leftwards + turn % 2
            dx, dz = 1 - 2 * leftwards, 1 - 2 * upwards
            for step in range(rows):
                row = rows - 1 - step if upwards else step
                shape, corner = shapes[column, row], (column * (rows + 1) + row) * width
                if shape < 0 or not due[column + 1, row + 1] >> heading & 1:
                    continue
                own = slowness[column, row]
                back, over, fell = _cross(
                    times, routes, rings, lengths, corner, heading, shape, own, lanes, steps
                )
                if fell:
                    idle, bare = 0, row == 0 or shapes[column, row - 1] != shapes[column, -1]
                    beside, beyond = (column + dx) % columns, (row + dz) % rows
                    back |= bare or (len(steps[1]) > 2 and slowness[beside, row] < own)
                    over |= bare or (len(steps[0]) > 2 and slowness[column, beyond] < own)
                    _pass_on(due, column + 1, row + 1, heading, back, over)
                due[column + 1, row + 1] &= 15 - (1 << heading)
        leftwards = 1 - leftwards


@kernel
def walk_back(
    graph: Graph, slowness: Array, times: Array, routes: Array, nodes: Indices, lanes: Indices,
    counts: Indices, cells: Indices, metres: Array,
) -> int:  # fmt: skip
    """Follow the `routes` from these `nodes`, which become those that the sources are linked to.

    Each ray gets so many `counts` of `cells`, numbered like `slowness`, with its `metres` in them.
    Gives the number of all those, of which any beyond the room for them were not written.
    """
    (rings, targets, ends, origins, _), shapes, lengths, width = graph
    rows, used = shapes.shape[1], 0
    for ray in range(len(nodes)):
        node, lane, first, last = nodes[ray], np.uintp(lanes[ray]), used, -1
        while routes[node, lane] != LINKED:
            route, here = np.intp(routes[node, lane]), times[node, lane]
            heading, target = route & 3, route >> 2
            corner = node - rings[heading, targets[target]]
            column, row = divmod(np.uint32(corner) // np.uint32(width), np.uint32(rows + 1))
            shape, own, length = shapes[column, row], slowness[column, row], np.float32(0)
            for edge in range(ends[target], ends[target + 1]):
                origin, length = (
                    corner + rings[heading, origins[edge]],
                    lengths[shape, heading, edge],
                )
                if times[origin, lane] + own * length <= here * _TIED:
                    break
            if not times[origin, lane] < here:
                break  # a contrast so wild that single precision has lost this step
            node, cell = origin, np.intp(column) * rows + np.intp(row)
            used += cell != last
            if used <= len(cells):
                so_far = metres[used - 1] if cell == last else 0.0
                cells[used - 1], metres[used - 1] = cell, so_far + length
            last = cell
        nodes[ray], counts[ray] = node, used - first
    return used
