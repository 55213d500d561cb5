"""The short cuts for large problems, against the long way round."""

import numpy as np
import pytest
from scipy import sparse

from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.inverse.regularization.covariance import CovariancePenalty
from tomoctl.inverse.regularization.draped import DrapedPenalty
from tomoctl.inverse.regularization.lattice import Lattice
from tomoctl.inverse.regularization.matern import Matern
from tomoctl.inverse.solvers import krylov
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting
from tomoctl.model.grid import Grid
from tomoctl.model.ground import Ground
from tomoctl.physics.straight.straight_rays import StraightRays

GRID = Grid((0.0, 0.0), (24.0, 20.0), (12, 20))
LATTICE = Lattice(np.indices(GRID.shape).reshape(2, -1), (1.0, 2.0))
MATERN = Matern((4.0, 8.0), 0.8, 10.0)


def rays(count, deepest=20, **options):
    ends = np.random.default_rng(0).uniform((0, 0), (24, deepest), (2, count, 2))
    return StraightRays(GRID, *ends, **options)


@pytest.mark.parametrize(
    "options", [{}, {"anisotropy": 1.4}, {"ground": Ground(np.array([[0, 0], [24, 3.0]]))}]
)
def test_a_packed_matrix_is_the_exact_one_to_its_rounding(options):
    exact, packed = rays(300, **options), rays(300, packed=True, **options)
    matrix, weights = exact.jacobian.to_dense(), np.linspace(1, 2, 300)
    np.testing.assert_allclose(packed.jacobian.dot(np.eye(GRID.size)), matrix, atol=1e-4)
    np.testing.assert_allclose(packed.jacobian.tdot(np.eye(300)), matrix.T, atol=1e-4)
    np.testing.assert_allclose(
        packed.jacobian.column_squares(weights), weights @ matrix**2, 1e-3, 1e-6
    )
    np.testing.assert_allclose(packed.predict(np.ones(GRID.size)), matrix.sum(axis=1), 1e-12)


@pytest.mark.parametrize("draped", [False, True])
def test_a_krylov_run_among_the_seen_cells_gives_the_whole_model(draped):
    fractions = np.tile(np.linspace(-0.4, 0.4, 12), 20)
    penalty = (
        DrapedPenalty(LATTICE, MATERN, fractions) if draped else CovariancePenalty(LATTICE, MATERN)
    )
    matrix = rays(80, deepest=6).jacobian.to_dense()
    assert penalty.where_seen(lambda: matrix.any(axis=0)) is not None
    data, prior = np.sin(np.arange(80.0)), penalty.covariance(np.eye(GRID.size))
    system = System(SparseOperator(sparse.csr_array(matrix)), data, Weighting(np.ones(80)))
    family = Backend("krylov", 1e8).family(system, penalty)
    expected = prior @ matrix.T @ np.linalg.solve(matrix @ prior @ matrix.T + 5 * np.eye(80), data)
    np.testing.assert_allclose(family.solve_closely(5.0, data[:, None])[:, 0], expected, atol=1e-4)


def test_errors_from_a_part_of_the_data_have_the_posterior_variance(monkeypatch):
    monkeypatch.setattr(krylov, "_FEWEST_KEPT", 1000)
    generator, penalty = np.random.default_rng(1), CovariancePenalty(LATTICE, MATERN)
    jacobian = rays(8000).jacobian
    family = krylov.KrylovFamily(
        System(jacobian, np.ones(8000), Weighting(np.ones(8000))), penalty, 1e8, 400
    )
    family.reach(200.0)
    truths, noise = penalty.sample(generator, 96) / np.sqrt(200), generator.normal(size=(8000, 96))
    precision = jacobian.gram(np.ones(8000)) + 200 * penalty.dense()
    ratio = np.mean(family.errors(200.0, truths, noise) ** 2) / np.mean(
        np.diag(np.linalg.inv(precision))
    )
    assert 0.95 < np.sqrt(ratio) < 1.08
