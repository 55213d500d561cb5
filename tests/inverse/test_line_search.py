"""The line search and the iteration, on d = arctan(m), whose full Newton steps overshoot."""

import numpy as np
import pytest
from scipy import optimize

from tomoctl.core.operators import DenseOperator
from tomoctl.inverse import gauss_newton
from tomoctl.inverse.forward_model import ForwardModel
from tomoctl.inverse.line_search import line_search
from tomoctl.inverse.linear_step import StepTarget, linear_minimum
from tomoctl.inverse.noise_level import NoiseLevel
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.regularization.regularizers import Tikhonov
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.weighting import Weighting
from tomoctl.model.domain import Domain
from tomoctl.model.parameterization import Cells
from tomoctl.physics.base import Linearization, Physics

RIDGE = Tikhonov((2,), np.ones(2), (), np.zeros(2))
TRUTH = np.array([20.0, 20.5])


class Arctangent(Physics):
    linear, calls = False, 0

    def linearize(self, model):
        self.calls += 1
        slopes = np.diag(1 / (1 + (model - 20) ** 2))
        return Linearization(np.arctan(model - 20), DenseOperator(slopes))


def problem_from(start):
    forward, start = ForwardModel(Arctangent(), Cells(Domain(2))), np.array(start, float)
    observed, noise = np.arctan(TRUTH - 20), NoiseLevel(np.ones(2))
    return Problem(forward, observed, noise, start, start, Backend("spectral"), tolerance=1e-9)


def search_from(start, value=1e-9, target=None):
    problem, weighting = problem_from(start), Weighting(np.ones(2))
    state = problem.forward(problem.start, 0.0)
    system = problem.linearize(state, state.jacobian, weighting)
    aim = linear_minimum(problem, state, RIDGE.family(system, problem.backend), value, False)
    found = line_search(problem, state, target or aim, system, weighting)[:3]
    return problem, *found


def objective(model, start, value):
    misfit = np.sum((np.arctan(model - 20) - np.arctan(TRUTH - 20)) ** 2)
    return misfit + value * np.sum((model - np.array(start)) ** 2)


def test_a_good_step_is_taken_whole_at_the_cost_of_one_evaluation():
    problem, _, share, decrease = search_from([20.1, 20.6])
    assert (share, problem.forward.physics.calls) == (1, 2) and decrease > 0.99


@pytest.mark.parametrize("value", [1e-9, 1e-3])
def test_a_step_that_overshoots_is_shortened_and_its_decrease_is_true(value):
    start = [23.0, 23.0]
    _, state, share, decrease = search_from(start, value)
    assert 0 < share < 1 and decrease > 0.2
    before = objective(np.array(start), start, value)
    assert decrease == pytest.approx(1 - objective(state.model, start, value) / before)


def test_a_step_uphill_is_not_taken():
    uphill = StepTarget(np.array([25.0, 25.0]), 0.0, None, None, None)
    _, state, share, decrease = search_from([21, 21], target=uphill)
    assert (share, decrease) == (0, 0) and (state.model == 21).all()


def test_the_iteration_ends_at_the_minimum_that_scipy_finds():
    start = [23.0, 18.0]
    solution = gauss_newton.solve(problem_from(start), RIDGE, LambdaRule("", fixed=0.01))
    expected = optimize.minimize(objective, TRUTH, (start, 0.01), tol=1e-12).x
    assert solution.converged
    np.testing.assert_allclose(solution.state.model, expected, atol=2e-3)
