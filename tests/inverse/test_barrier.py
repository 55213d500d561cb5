import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import lsq_linear

from tomoctl.inverse.barrier import Bounds, minimise_within
from tomoctl.inverse.normal import NormalEquations, Quadratic
from tomoctl.inverse.penalties import SeparablePenalty


@settings(max_examples=15)
@given(st.integers(0, 99), st.sampled_from([30, 100]), st.booleans())
def test_the_barrier_reaches_the_constrained_minimum(problem, roughness, seed, count, dense):
    system, matrix, data = problem(count, 56, seed)
    stacked = np.vstack([matrix, 0.1 * roughness((7, 8), 1)])
    rhs = np.pad(data, (0, len(stacked) - count))
    lower, upper = np.full(56, 0.6), np.full(56, 1.4)
    lower[:5], upper[:5] = -np.inf, np.inf
    lower[9] = upper[9] = 1.1
    expected = lsq_linear(stacked, rhs, (lower, upper + 1e-12), "bvls", tol=1e-14)
    equations = NormalEquations(
        system, system.rhs, Quadratic(SeparablePenalty((7, 8), 1, (1, 1)), 0.01), dense
    )
    bounds = Bounds(lower, upper)
    run = minimise_within(equations, bounds, np.zeros(56), np.ones(56))
    assert run.converged and bounds.hold(run.model)
    assert np.count_nonzero(expected.active_mask) > 15
    assert np.sum((stacked @ run.model - rhs) ** 2) == pytest.approx(2 * expected.cost, rel=1e-6)
    assert run.phi[-1] == pytest.approx(2 * expected.cost, rel=1e-6)
    assert (np.diff(run.eta) <= 0).all()
