"""The family of a prior on nodes, against dense linear algebra."""

import numpy as np
import pytest
from scipy import sparse

from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.interpretation.scales import hats
from tomoctl.inverse.regularization.lattice import NUGGET
from tomoctl.inverse.regularization.matern import Matern
from tomoctl.inverse.regularization.nodal import NodalPenalty, Nodes
from tomoctl.inverse.regularization.terms import penalty_of
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.system import System, Weighting


@pytest.mark.parametrize("count", [15, 90])
def test_it_is_kriging_also_where_no_datum_sees_the_nodes(count):
    random, z, x = np.random.default_rng(count), np.linspace(0, 8, 5), np.linspace(0, 20, 6)
    basis = sparse.kron(hats(np.linspace(0, 8, 9), z), hats(np.linspace(0, 20, 11), x), "csr")
    rays = random.random((count, 99)) * (random.random((count, 99)) < 0.2) * (np.arange(99) < 44)
    weights, data = random.uniform(1, 2, count), random.normal(size=count)
    ridge = penalty_of((9, 11), np.ones(99), (), np.zeros(99))
    penalty = NodalPenalty(ridge, Nodes([z, x], basis), Matern((3.0, 7.0), 0.5))
    system = System(SparseOperator(sparse.csr_array(rays)), data, Weighting(weights, None))
    family = Backend("krylov").family(system, penalty)

    places = np.stack(np.meshgrid(z / 3, x / 7, indexing="ij"), -1).reshape(-1, 2)
    between = np.exp(-np.linalg.norm(places - places[:, None], axis=2)) + NUGGET * np.eye(30)
    prior, white = basis @ between @ basis.T, weights[:, None] * rays
    gain = prior @ white.T @ np.linalg.inv(white @ prior @ white.T + 0.3 * np.eye(count))
    np.testing.assert_allclose(family.solution(0.3), gain @ (weights * data), atol=1e-4)
    np.testing.assert_allclose(family.resolution(0.3), np.diag(gain @ white), atol=1e-4)
    assert family.freedom_at(0.3) == pytest.approx(np.trace(white @ gain), rel=1e-4)
