"""Threaded products of a matrix, given by kernels over its rows, with a block of vectors."""

from collections.abc import Callable
from typing import TypeAlias, TypeVar

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.threads import map_ranges, thread_count

T = TypeVar("T")
Lanes: TypeAlias = tuple[float, ...]
RowKernel: TypeAlias = Callable[[Array, Array, Lanes, int, int], None]
"""Called with (model block, data block, lanes, first row, row after the last)."""

MOST_LANES = 16
_WORK_PER_THREAD = 100_000  # entries times columns; less is done before a thread wakes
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
        total = _aligned_zeros(shape)
        add(total, start, stop)
        return total

    total, *others = map_rows(partial_sum, offsets, pieces)
    for other in others:
        total += other
    return total


def block_dot(gather: RowKernel, offsets: Array, shape: tuple[int, int], model: Array) -> Array:
    """G m, where `gather` writes rows of the data block."""
    block, lanes = _as_block(model, shape[1])
    data = np.zeros((shape[0], block.shape[1]))
    pieces = piece_count(int(offsets[-1]) * block.shape[1])
    map_rows(lambda start, stop: gather(block, data, lanes, start, stop), offsets, pieces)
    return _shaped_like(data, model)


def block_tdot(scatter: RowKernel, offsets: Array, shape: tuple[int, int], data: Array) -> Array:
    """G' d, where `scatter` adds rows to the model block."""
    block, lanes = _as_block(data, shape[0])
    width = block.shape[1]
    total = sum_rows(
        lambda model, start, stop: scatter(model, block, lanes, start, stop),
        offsets,
        (shape[1], width),
        piece_count(int(offsets[-1]) * width, 8 * shape[1] * width),
    )
    return _shaped_like(total, data)


def _aligned_zeros(shape: tuple[int, ...]) -> Array:
    """Zeros that start on a cache line, so that no vector of lanes straddles two."""
    size = int(np.prod(shape))
    memory = np.zeros(size + 8)
    skip = -memory.ctypes.data % 64 // 8
    return memory[skip : skip + size].reshape(shape)


def _as_block(vectors: Array, length: int) -> tuple[Array, Lanes]:
    """The vectors as C-ordered columns, padded with zeros to a whole number of lanes."""
    if vectors.ndim not in (1, 2) or len(vectors) != length:
        raise ValueError(f"expected vectors of length {length}, got the shape {vectors.shape}")
    columns = vectors[:, None] if vectors.ndim == 1 else vectors
    count = columns.shape[1]
    lanes = min(MOST_LANES, 1 << max(0, count - 1).bit_length())
    if count in (1, 2):
        return np.require(columns, float, ["C", "A", "W"]), (0.0,) * lanes
    block = _aligned_zeros((length, max(1, -(-count // lanes)) * lanes))
    block[:, :count] = columns
    return block, (0.0,) * lanes


def _shaped_like(block: Array, vectors: Array) -> Array:
    return np.ascontiguousarray(block[:, 0] if vectors.ndim == 1 else block[:, : vectors.shape[1]])
