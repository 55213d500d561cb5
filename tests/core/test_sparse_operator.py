import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import sparse

from tomoctl.core import blocks, sparse_operator
from tomoctl.core.sparse_operator import SparseOperator


@pytest.fixture(params=["scipy", "1", "3"])
def backend(request, monkeypatch):
    """Send small matrices to SciPy, or to the kernels on so many threads."""
    if request.param != "scipy":
        monkeypatch.setenv("TOMOCTL_THREADS", request.param)
        monkeypatch.setattr(sparse_operator, "_COMPILED_FROM", 0)
        monkeypatch.setattr(blocks, "_WORK_PER_THREAD", 1)
        monkeypatch.setattr(blocks, "_BLOCK_BYTES", 8 * 90 * 16)


def matrix_with_empty_rows(density=0.1):
    rng = np.random.default_rng(0)
    dense = rng.normal(size=(70, 90)) * (rng.random((70, 90)) < density)
    dense[[0, 30, 31, 69]] = 0
    dense[:, [0, 89]] = 0
    return dense, SparseOperator(sparse.csr_array(dense))


@pytest.mark.parametrize("columns", [(), (0,), (1,), (2,), (3,), (8,), (16,), (37,)])
def test_products_equal_dense_ones_and_repeat_exactly(backend, columns):
    dense, operator = matrix_with_empty_rows()
    rng = np.random.default_rng(1)
    model, data = rng.normal(size=(90, *columns)), rng.normal(size=(70, *columns))
    assert_allclose(operator.dot(model), dense @ model, atol=1e-13, strict=True)
    assert_allclose(operator.tdot(data), dense.T @ data, atol=1e-13, strict=True)
    assert_array_equal(operator.tdot(data), operator.tdot(np.asfortranarray(data)))


@pytest.mark.parametrize("density", [0.0, 0.05, 0.9])
def test_gram_and_its_diagonal(backend, monkeypatch, density):
    monkeypatch.setattr(sparse_operator, "_DENSE_ENTRIES", 1)
    dense, operator = matrix_with_empty_rows(density)
    weights = np.arange(70.0)
    expected = dense.T @ (weights[:, None] * dense)
    assert_allclose(operator.gram(weights), expected, atol=1e-11)
    assert_allclose(operator.column_squares(weights), expected.diagonal())
    assert_array_equal(operator.to_dense(), dense)


def test_vectors_of_any_type_are_read_and_wrong_lengths_refused(backend):
    dense, operator = matrix_with_empty_rows()
    assert_allclose(operator.dot(np.arange(180)[::2]), dense @ np.arange(180)[::2])
    assert_allclose(operator.take(np.array([5, 2])).tdot(np.ones(2, bool)), dense[5] + dense[2])
    for product in (operator.dot, operator.tdot, operator.column_squares):
        with pytest.raises(ValueError):
            product(np.ones(80))


def test_nan_in_an_empty_column_does_not_spread(backend):
    dense, operator = matrix_with_empty_rows()
    assert_allclose(operator.dot(np.r_[np.nan, np.ones(89)]), dense.sum(axis=1))


def test_small_matrices_do_not_import_numba():
    script = (
        "import sys, numpy, scipy.sparse\n"
        "from tomoctl.core.sparse_operator import SparseOperator\n"
        "operator, ones = SparseOperator(scipy.sparse.eye_array(99).tocsr()), numpy.ones(99)\n"
        "operator.dot(ones), operator.tdot(ones)\n"
        "operator.gram(ones), operator.column_squares(ones)\n"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
