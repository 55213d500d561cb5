"""Names for the array types, and two operations on blocks of vectors."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]
Indices: TypeAlias = NDArray[np.integer[Any]]
Mask: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array in CSR form; SciPy ships no type information


def by_rows(factors: Array, vectors: Array) -> Array:
    """`vectors`, one or a column for each, with every row multiplied by its factor."""
    return vectors * (factors if vectors.ndim == 1 else factors[:, None])


def column_dots(first: Array, second: Array) -> Array:
    return np.einsum("ij,ij->j", first, second)
