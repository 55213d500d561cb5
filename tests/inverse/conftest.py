import numpy as np
import pytest
from scipy import sparse

from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting


@pytest.fixture(scope="session")
def problem():
    """A seeded weighted system, with its weighted matrix and data as plain arrays."""

    def make(count, size, seed=0, noise=0.05):
        generator = np.random.default_rng(seed)
        matrix = generator.uniform(size=(count, size)) * (generator.random((count, size)) < 0.4)
        data = matrix @ (1 + np.sin(np.arange(size) / 5)) + noise * generator.normal(size=count)
        weights = generator.uniform(0.5, 1.5, count)
        system = System(SparseOperator(sparse.csr_array(matrix)), data, Weighting(weights))
        return system, weights[:, None] * matrix, weights * data

    return make


@pytest.fixture(scope="session")
def roughness():
    """L for differences of one order, built with `numpy.diff`."""

    def make(shape, order, weights=None):
        cells = np.eye(np.prod(shape)).reshape(-1, *shape)
        parts = [
            np.diff(cells, order, axis + 1).reshape(len(cells), -1).T for axis in range(len(shape))
        ]
        return np.vstack(
            [np.sqrt(w) * part for w, part in zip(weights or [1] * len(shape), parts, strict=True)]
        )

    return make
