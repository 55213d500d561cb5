"""Names for the array types, and small operations on arrays."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array in CSR form; SciPy ships no type information

ENDS = ("", "_low", "_high")  # what the names of a best value and of the ends of its band end in


def banded(name: str, bands: Array) -> dict[str, Any]:
    """The best values and the two ends of their band, each under its name."""
    return {name + end: values for end, values in zip(ENDS, bands, strict=True)}


def by_rows(factors: Array, vectors: Array) -> Array:
    """`vectors`, one or a column for each, with every row multiplied by its factor."""
    return vectors * (factors if vectors.ndim == 1 else factors[:, None])


def column_dots(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)


def rms(values: Array) -> float:
    """The root mean square of the values that are not NaN."""
    known = values[~np.isnan(values)]
    return float(np.sqrt(np.mean(known**2))) if len(known) else np.nan


def percent_error(estimate: Array, truth: Array) -> float:
    """100 |estimate - truth| / |truth|."""
    with np.errstate(all="ignore"):
        return float(100 * np.linalg.norm(estimate - truth) / np.linalg.norm(truth))


def spread(count: int, most: int) -> Array:
    """Up to `most` evenly spaced indices below `count`."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(int)


def finite(values: Array) -> Array:
    return values[np.isfinite(values)]


def true_runs(mask: Mask) -> Indices:
    """The start and the end of each stretch in which it is true, as rows.

    >>> true_runs(np.array([True, False, True, True])).tolist()
    [[0, 1], [2, 4]]
    """
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def bridged(values: Array) -> Array:
    """With each NaN replaced by interpolation between its neighbours, if any value is known."""
    known = np.flatnonzero(~np.isnan(values))
    return np.interp(np.arange(len(values)), known, values[known]) if len(known) else values


def typical(values: Array) -> float:
    """The median size of the finite values, or 0."""
    sizes = np.abs(finite(values))
    return float(np.median(sizes[spread(len(sizes), 10_000)])) if len(sizes) else 0.0


def aligned(shape: tuple[int, ...], value: float = 0.0, kind: type = float) -> Array:
    """Filled with a value. It starts on a cache line, so that no vector of lanes straddles two."""
    size, each = int(np.prod(shape)), np.dtype(kind).itemsize
    room = size + 64 // each
    memory: Array = np.full(room, value, kind) if value else np.zeros(room, kind)
    skip = -memory.ctypes.data % 64 // each
    return memory[skip : skip + size].reshape(shape)


def scaled_rows(factors: Array, matrix: Sparse) -> Sparse:
    """Each row of a CSR matrix times its factor."""
    entries = matrix.data * np.repeat(factors, np.diff(matrix.indptr))
    return type(matrix)((entries, matrix.indices.copy(), matrix.indptr.copy()), matrix.shape)
