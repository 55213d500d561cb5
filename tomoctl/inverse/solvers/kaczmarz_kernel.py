"""The compiled sweep of ART."""

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.jit import kernel


@kernel
def sweep(
    offsets: Array, cells: Array, entries: Array, gains: Array, data: Array, models: Array,
    lower: Array, upper: Array,
) -> None:  # fmt: skip
    """x += gain (b - a x) a for each row a of a CSR matrix in turn (Kaczmarz 1937).

    `data` are (rows, columns), and `models`, as (cells, columns), are changed in place. Unless
    the bounds are empty, x is cut off at them after each row.
    """
    width, bounded = models.shape[1], len(lower) > 0
    misses = np.empty(width)
    for row in range(len(gains)):
        for column in range(width):
            misses[column] = data[row, column]
        for entry in range(offsets[row], offsets[row + 1]):
            for column in range(width):
                misses[column] -= entries[entry] * models[cells[entry], column]
        for entry in range(offsets[row], offsets[row + 1]):
            cell, share = cells[entry], gains[row] * entries[entry]
            for column in range(width):
                value = models[cell, column] + share * misses[column]
                if bounded:
                    value = min(max(value, lower[cell]), upper[cell])
                models[cell, column] = value
        if bounded and row == 0:  # the start itself may lie outside the bounds
            for cell in range(len(lower)):
                for column in range(width):
                    models[cell, column] = min(max(models[cell, column], lower[cell]), upper[cell])
