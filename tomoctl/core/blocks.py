"""Threaded products of a matrix, given by kernels over its rows, with a block of vectors."""

from collections.abc import Callable
from functools import partial
from typing import TypeAlias, TypeVar

import numpy as np

from tomoctl.core.arrays import Array, aligned
from tomoctl.core.threads import map_ranges, thread_count

T = TypeVar("T")
Lanes: TypeAlias = tuple[float, ...]
RowKernel: TypeAlias = Callable[[bool, Array, Array, Lanes, int, int], None]
"""Called with (transposed, model, data, lanes, start, stop), for the rows from start to stop.

It writes those rows of G m to `data` or, if transposed, adds their part of G' d to `model`.
"""

MOST_LANES = 8  # one cache line
_BLOCK_BYTES = 2**23  # a larger model block leaves the cache, which costs more than another pass
_WORK_PER_THREAD = 1_000_000  # entries times columns; less is done before a thread wakes
_ACCUMULATOR_BYTES = 2**29  # for all threads together


def map_rows(work: Callable[[int, int], T], offsets: Array, pieces: int) -> list[T]:
    """Call `work(start, stop)` in threads on ranges of rows that cost about the same.

    Row i costs `offsets[i + 1] - offsets[i]`. Rows at the end that cost nothing may be left out.
    """

    def by_cost(start: int, stop: int) -> T:
        first, last = np.searchsorted(offsets, np.array([start, stop], offsets.dtype))
        return work(int(first), int(last))

    return map_ranges(by_cost, int(offsets[-1]), pieces)


def piece_count(work: int, accumulator_bytes: int = 1) -> int:
    """How many threads are worth starting, when each needs an accumulator of its own."""
    affordable = max(2, _ACCUMULATOR_BYTES // max(1, accumulator_bytes))
    return max(1, min(thread_count(), work // _WORK_PER_THREAD, affordable))


def sum_rows(
    add: Callable[[Array, int, int], None], offsets: Array, shape: tuple[int, ...], pieces: int
) -> Array:
    """Let each thread `add(total, start, stop)` its rows to zeros, and sum them in order."""

    def partial_sum(start: int, stop: int) -> Array:
        total = aligned(shape)
        add(total, start, stop)
        return total

    total, *others = map_rows(partial_sum, offsets, pieces)
    for other in others:
        total += other
    return total


def block_dot(kernel: RowKernel, offsets: Array, shape: tuple[int, int], model: Array) -> Array:
    """G m, with the rows shared between threads by `map_rows`."""

    def multiply(block: Array, lanes: Lanes) -> Array:
        data = np.zeros((shape[0], block.shape[1]))
        pieces = piece_count(int(offsets[-1]) * block.shape[1])
        map_rows(partial(kernel, False, block, data, lanes), offsets, pieces)
        return data

    return _by_blocks(multiply, model, shape, shape[1])


def block_tdot(kernel: RowKernel, offsets: Array, shape: tuple[int, int], data: Array) -> Array:
    """G' d, with an accumulator for each thread."""

    def multiply(block: Array, lanes: Lanes) -> Array:
        width = block.shape[1]
        return sum_rows(
            lambda model, start, stop: kernel(True, model, block, lanes, start, stop),
            offsets,
            (shape[1], width),
            piece_count(int(offsets[-1]) * width, 8 * shape[1] * width),
        )

    return _by_blocks(multiply, data, shape[::-1], shape[1])


def _by_blocks(
    multiply: Callable[[Array, Lanes], Array], vectors: Array, shape: tuple[int, int], cells: int
) -> Array:
    """Apply a matrix of this shape to as many columns at a time as suit the cache."""
    if vectors.ndim not in (1, 2) or len(vectors) != shape[1]:
        raise ValueError(f"expected vectors of length {shape[1]}, got the shape {vectors.shape}")
    if vectors.ndim == 1:
        return _by_blocks(multiply, vectors[:, None], shape, cells)[:, 0]
    count = vectors.shape[1]
    step = MOST_LANES * max(1, _BLOCK_BYTES // (8 * MOST_LANES * max(1, cells)))
    if 0 < count <= step:
        return np.ascontiguousarray(multiply(*_padded(vectors))[:, :count])
    product = np.empty((shape[0], count))
    for start in range(0, count, step):
        part = slice(start, start + step)
        product[:, part] = _by_blocks(multiply, vectors[:, part], shape, cells)
    return product


def _padded(columns: Array) -> tuple[Array, Lanes]:
    """The columns in C order, with zeros added to fill a whole number of lanes."""
    length, count = columns.shape
    lanes = min(MOST_LANES, 1 << (count - 1).bit_length())
    if count <= 2:
        return np.require(columns, float, ["C", "A", "W"]), (0.0,) * lanes
    block = aligned((length, -(-count // lanes) * lanes))
    block[:, :count] = columns
    return block, (0.0,) * lanes
