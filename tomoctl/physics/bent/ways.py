"""The first of the two kernels: lines from the receivers down the field of times to a source."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.jit import kernel
from tomoctl.physics.bent.compiling import integer, longer
from tomoctl.physics.bent.descent import Ban, descend
from tomoctl.physics.bent.field import TimeField, march
from tomoctl.physics.bent.medium import Medium
from tomoctl.physics.bent.vectors import Vector, load, store


@kernel
def find_ways(
    fine: Medium, field: TimeField, source: Vector, receivers: Array, refinement: Vector,
    line: Array, anew: bool, deadlines: Array, headings: Array, expected: Array, ends: Array,
) -> Array:  # fmt: skip
    """Descend from each receiver whose deadline is above zero, after marching if `anew`.

    A way must not set off near its row of `headings`, which then gets its own. It is `expected`
    to take so long, and ends at that row of `ends` in the flat points that are returned. Those
    are in the cells of the model, which the `fine` grid splits by `refinement`.
    """
    if anew:
        march(fine, field, source, receivers)
    points, used = np.empty(0, np.float64), integer(0)
    for row in range(len(receivers)):
        if deadlines[row] > 0:
            ban = Ban(load(receivers, row, 0), load(headings, row, 0))
            count, expected[row], heading = descend(fine, field, source, ban, deadlines[row], line)
            store(headings, row, 0, heading)
            if used + 3 * count > len(points):
                points = longer(points, 2 * used + 48 * count)
            for point in range(count):
                for axis in range(3):
                    points[used + axis] = (line[point, axis] - 1) / refinement[axis] + 1
                used += 3
        ends[row + 1] = used
    return points
