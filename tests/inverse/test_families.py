from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.linalg import lstsq
from scipy.sparse.linalg import lsqr

from tomoctl.appraisal.posterior import conditional_deviation
from tomoctl.appraisal.response import LinearResponse
from tomoctl.core.operators import DenseOperator
from tomoctl.inverse.regularization.penalties import DiagonalPenalty, SeparablePenalty
from tomoctl.inverse.regularization.regularizers import Tikhonov
from tomoctl.inverse.regularization.terms import Smoothness, penalty_of
from tomoctl.inverse.selection.selectors import LambdaRule, judge
from tomoctl.inverse.selection.side_information import withheld_error
from tomoctl.inverse.selection.sweep import SelectorInputs, Sweep
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.solvers.bidiagonal import Bidiagonalization
from tomoctl.inverse.solvers.cgls import CglsFamily
from tomoctl.inverse.solvers.tikhonov import FreeModes
from tomoctl.inverse.solvers.tsvd import TsvdFamily, decompose
from tomoctl.inverse.statics import Statics
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting
from tomoctl.model.domain import Domain
from tomoctl.model.parameterization import Cells, Tangent

SPECTRAL, KRYLOV = Backend("spectral"), Backend("krylov")


def stacked(matrix, data, rows, value):
    return lstsq(np.vstack([matrix, np.sqrt(value) * rows]), np.pad(data, (0, len(rows))))[0]


def response_of(family, value):
    cells = Domain(family.system.shape[1])
    return LinearResponse(family, value, Tangent(Cells(cells), np.zeros(cells.size)), cells)


def close(model, other, tolerance):
    return np.linalg.norm(model - other) <= tolerance * np.linalg.norm(other)


@given(
    st.sampled_from([(5, 6), (1, 12), (3, 3, 4)]), st.integers(0, 3), st.sampled_from([32, 90]),
    st.floats(-3, 3), st.integers(0, 99), st.booleans(),
)  # fmt: skip
def test_solutions_agree_with_stacked_least_squares(
    problem, roughness, shape, order, count, exponent, seed, tapered
):
    size, value = np.prod(shape), 10**exponent
    system, matrix, data = problem(count, size, seed)
    weights = tuple(np.random.default_rng(seed).uniform(0.2, 3, len(shape)))
    diagonal = np.linspace(0.1, 2, size) * (tapered or not order)
    terms = [Smoothness(order, weights)] if order else []
    rows = np.vstack([np.diag(np.sqrt(diagonal)), roughness(shape, order, weights) * bool(order)])
    if np.linalg.matrix_rank(np.vstack([matrix, rows])) < size:
        return
    family = SPECTRAL.family(system, penalty_of(shape, diagonal, terms, np.zeros(size)))
    expected = stacked(matrix, data, rows, value)
    assert close(family.solution(value), expected, 1e-8)
    assert close(family.solve(value, data[:, None])[:, 0], expected, 1e-6)
    assert family.residual_norm(np.array([value])) == pytest.approx(
        np.linalg.norm(matrix @ expected - data), rel=1e-6
    )
    assert family.model_norm(np.array([value])) == pytest.approx(
        np.linalg.norm(rows @ expected), rel=1e-6, abs=1e-9
    )


@pytest.mark.parametrize("backend", [SPECTRAL, KRYLOV])
@pytest.mark.parametrize("count", [20, 60])
def test_a_sum_of_two_orders_keeps_their_common_null_space(problem, roughness, backend, count):
    system, matrix, data = problem(count, 30)
    penalty = penalty_of(
        (5, 6), np.zeros(30), [Smoothness(2, (1, 1)), Smoothness(1, (0, 2))], np.zeros(30)
    )
    rows = np.vstack([roughness((5, 6), 2), roughness((5, 6), 1, (0, 2))])
    family = backend.family(system, penalty)
    LambdaRule("", 0.3).choose(family, SelectorInputs())
    assert penalty.null_space.shape[1] == 2
    assert close(family.solution(0.3), stacked(matrix, data, rows, 0.3), 1e-4)


@given(st.sampled_from([18, 70]), st.integers(1, 2), st.integers(0, 99))
def test_gcv_agrees_with_its_definition(problem, roughness, count, order, seed):
    system, matrix, data = problem(count, 30, seed)
    rows, values = roughness((5, 6), order), np.geomspace(1e-2, 1e2, 7)
    hats = [
        matrix @ np.linalg.solve(matrix.T @ matrix + value * rows.T @ rows, matrix.T)
        for value in values
    ]
    expected = [np.sum((data - hat @ data) ** 2) / (count - np.trace(hat)) ** 2 for hat in hats]
    family = SPECTRAL.family(system, SeparablePenalty((5, 6), order, (1, 1)))
    curve, choice = judge("gcv", Sweep(family, values, SelectorInputs()))
    np.testing.assert_allclose(curve, expected, rtol=1e-7)
    assert choice.value == values[np.argmin(expected)]


@pytest.mark.parametrize("count", [15, 50])
def test_evidence_and_posterior_agree_with_the_gaussian_formulas(problem, count):
    from scipy.stats import multivariate_normal

    system, matrix, data = problem(count, 30)
    weights, values = np.linspace(0.5, 2, 30), np.geomspace(1e-3, 10, 5)
    family = SPECTRAL.family(system, DiagonalPenalty(weights))
    covariances = [0.7 * (matrix / weights @ matrix.T + value * np.eye(count)) for value in values]
    expected = [
        -2 * multivariate_normal(cov=cov).logpdf(data) - count * np.log(2 * np.pi)
        for cov in covariances
    ]
    np.testing.assert_allclose(family.deviance(values, 0.7 * values), expected, rtol=1e-8)
    inverse = np.linalg.inv(matrix.T @ matrix + 0.1 * np.diag(weights))
    np.testing.assert_allclose(family.posterior_variance(0.1), np.diag(inverse), rtol=1e-7)


@pytest.mark.parametrize("count", [25, 60])
def test_shifts_give_the_joint_solution(problem, roughness, count):
    system, matrix, data = problem(count, 30)
    columns = np.eye(5)[np.arange(count) % 5]
    statics = Statics(sparse.csr_array(columns), np.array([0, 0, 0, 1, 1]), (4.0, 0.25))
    system = replace(system, weighting=Weighting(system.weights, statics))
    rows = np.sqrt(0.2) * roughness((5, 6), 1)
    prior = np.block(
        [[rows, np.zeros((len(rows), 5))], [np.zeros((5, 30)), np.diag([0.5, 0.5, 0.5, 2, 2])]]
    )
    joint = np.hstack([matrix, system.weights[:, None] * columns])
    expected = stacked(joint, data, prior, 1.0)
    family = SPECTRAL.family(system, SeparablePenalty((5, 6), 1, (1, 1)))
    model = family.solution(0.2)
    amplitudes = system.weighting.amplitudes(system.data - system.jacobian.dot(model))
    assert close(np.append(model, amplitudes), expected, 1e-8)

    refits = [stacked(np.delete(joint, i, 0), np.delete(data, i), prior, 1.0) for i in range(count)]
    misses = (data - np.sum(joint * refits, axis=1)) / system.weights
    residual = (data - joint @ expected) / system.weights
    np.testing.assert_allclose(response_of(family, 0.2).leave_one_out(residual), misses, rtol=1e-5)


def test_resolution_and_scatter_agree_with_the_estimator(problem, roughness):
    system, matrix, _ = problem(40, 30)
    rows = roughness((5, 6), 1)
    inverse = np.linalg.inv(matrix.T @ matrix + 0.5 * rows.T @ rows)
    estimator, noise = inverse @ matrix.T, sparse.diags_array(0.1 / system.weights)
    exact = response_of(SPECTRAL.family(system, SeparablePenalty((5, 6), 1, (1, 1))), 0.5)
    np.testing.assert_allclose(exact.resolution(0.1), np.diag(estimator @ matrix), rtol=1e-7)
    np.testing.assert_allclose(
        exact.scatter(noise)[0], 0.1 * np.linalg.norm(estimator, axis=1), rtol=1e-7
    )
    np.testing.assert_allclose(
        conditional_deviation(exact, 0.1, 1)[0], 0.1 * np.sqrt(np.diag(inverse)), rtol=0.15
    )


def test_cross_validation_over_single_data_is_leave_one_out(problem):
    system, matrix, data = problem(20, 12)
    regularizer = Tikhonov((12,), np.ones(12), (), np.zeros(12))
    refits = [
        stacked(np.delete(matrix, i, 0), np.delete(data, i), np.eye(12), 0.3) for i in range(20)
    ]
    expected = np.sqrt(np.mean((data - np.sum(matrix * refits, axis=1)) ** 2))
    assert withheld_error(system, regularizer, SPECTRAL, 20, np.array([0.3])) == pytest.approx(
        expected
    )


@pytest.mark.parametrize("leading", [None, 8])
def test_truncation_is_the_pseudo_inverse_of_the_leading_part(problem, leading):
    system, matrix, data = problem(40, 30)
    values = np.linalg.svd(matrix, compute_uv=False)
    expected = np.linalg.pinv(matrix, (values[5] + values[6]) / 2 / values[0]) @ data
    family = TsvdFamily(system, decompose(system, leading))
    assert close(family.solution(6), expected, 1e-6)
    assert family.residual_norm(np.array([6])) == pytest.approx(
        np.linalg.norm(matrix @ expected - data)
    )


@pytest.mark.parametrize("leading", [None, 8])
def test_truncation_among_equal_values_does_not_depend_on_the_order_of_the_data(leading):
    generator, values = np.random.default_rng(0), np.repeat([5.0, 3, 2, 1, 0], [1, 3, 2, 2, 4])
    left, right = (np.linalg.qr(generator.normal(size=(n, 12))).Q for n in (20, 15))
    matrix, data = left * values @ right.T, generator.normal(size=20)
    found = []
    for order in (np.arange(20), generator.permutation(20)):
        system = System(DenseOperator(matrix[order]), data[order], Weighting(np.ones(20)))
        svd = decompose(system, leading)
        assert close(svd.left * svd.values @ svd.right.T, matrix[order], 1e-10)
        found.append(TsvdFamily(system, svd).solutions(np.arange(1, 9)))
    assert close(*found, 1e-10)


def test_early_stopping_takes_the_steps_of_lsqr(problem):
    system, matrix, data = problem(60, 40)
    family = CglsFamily(system, 1e9)
    for steps in (1, 3, 6):
        assert close(family.solution(steps), lsqr(matrix, data, 0, 0, 0, 0, steps)[0], 1e-7)
    family.reach(40)
    assert close(family.solution(40), lstsq(matrix, data)[0], 1e-7)
    assert family.freedom(np.array([40])) == pytest.approx(40, rel=0.15)


@given(
    st.sampled_from([(5, 6), (1, 3), (12, 14)]), st.integers(0, 2), st.sampled_from([3, 21, 250]),
    st.floats(-5, 3), st.integers(0, 99), st.sampled_from([0, 1e-9, 1]),
)  # fmt: skip
def test_a_block_run_solves_each_of_its_starts(
    problem, shape, order, count, exponent, seed, spread
):
    """The starts may be equal, nearly equal, zero or of any size, and may outnumber the data."""
    size, value = int(np.prod(shape)), 10**exponent
    system, matrix, data = problem(count, size, seed)
    penalty = penalty_of(
        shape, np.full(size, float(not order)), [Smoothness(order, (1, 1))][:order], np.zeros(size)
    )
    starts = data[:, None] + spread * np.random.default_rng(seed).normal(size=(count, 5))
    starts *= [1, 1e-9, 1e6, 0, 1]
    exact = SPECTRAL.family(system, penalty)
    run = Bidiagonalization(system, penalty, exact.free, starts, 1e9)
    run.step(1000)
    fit = run.fit(value)
    models, expected = run.models(np.full(5, value), np.arange(5)), exact.solve(value, starts)
    for model, other in zip(models.T, expected.T, strict=True):
        assert close(model, other, 1e-5)
    objective = np.sum((matrix @ expected - starts) ** 2, axis=0)
    objective += value * np.sum(expected * penalty.precision(expected), axis=0)
    assert (abs(fit.objective - objective) <= 1e-9 * np.sum(starts**2, axis=0)).all()


@pytest.mark.parametrize("count", [300, 50_000], ids=["double", "single"])
def test_an_unfinished_run_knows_its_objective_and_gradient(problem, count):
    system, matrix, data = problem(count, 90)
    weights = np.geomspace(1, 1e4, 90)
    penalty = DiagonalPenalty(weights)
    starts = np.column_stack([data, np.random.default_rng(0).normal(size=count)])
    run = Bidiagonalization(system, penalty, FreeModes(system, penalty), starts, 1e9)
    run.step(9)
    fit = run.fit(0.1)
    models = run.models(np.full(2, 0.1), np.arange(2))
    residuals, pull = starts - matrix @ models, 0.1 * weights[:, None] * models
    objective = np.sum(residuals**2, axis=0) + np.sum(models * pull, axis=0)
    gradient = np.sqrt(1 / weights @ (matrix.T @ residuals - pull) ** 2)
    np.testing.assert_allclose(fit.objective, objective, rtol=1e-5)
    np.testing.assert_allclose(fit.gradient, gradient, rtol=1e-3)
    curves = [part.squared_residual(np.array([0.1]))[0] for part in run.spectra()]
    np.testing.assert_allclose(curves, np.sum(residuals**2, axis=0), rtol=1e-5)


def test_a_path_that_gave_its_memory_up_still_answers(problem):
    system, matrix, data = problem(300, 120)
    weights = np.geomspace(1, 1e6, 120)
    family = Backend("krylov", budget=1e5).family(system, DiagonalPenalty(weights))
    LambdaRule("", 1e-2).choose(family, SelectorInputs())
    before = family.solution(1e-2)
    others = data[:, None] + np.random.default_rng(0).normal(size=(300, 3))
    normal = matrix.T @ matrix + 1e-2 * np.diag(weights)
    assert close(family.solve(1e-2, others), np.linalg.solve(normal, matrix.T @ others), 0.02)
    assert family._run.released
    np.testing.assert_allclose(family.solution(1e-2), before, rtol=1e-12)


def test_a_run_to_the_end_of_a_singular_problem_stays_exact(problem, roughness):
    """Half of the data repeat, so the run ends early, and tiny lambdas leave a large residual."""
    _, matrix, _ = problem(100, 144)
    matrix = np.vstack([matrix * np.geomspace(1, 1e-4, 100)[:, None]] * 2)
    data = np.random.default_rng(1).normal(size=200)
    system = System(DenseOperator(matrix), data, Weighting(np.ones(200)))
    family = KRYLOV.family(system, SeparablePenalty((12, 12), 2, (1, 1)))
    family.reach(0.0)
    assert family.limits()[1] < 1e3 * np.linalg.norm(matrix, 2) ** 2 * 144**2
    value = 1e-12 * family.trace.eigenvalues.max()
    expected = stacked(matrix, data, roughness((12, 12), 2), value)
    assert close(matrix @ family.solution(value), matrix @ expected, 1e-4)


@pytest.mark.parametrize("backend", [SPECTRAL, KRYLOV])
def test_data_that_the_free_modes_explain_leave_no_spectrum(problem, backend):
    _, matrix, data = problem(2, 30)
    system = System(DenseOperator(matrix.repeat(4, 0)), data.repeat(4), Weighting(np.ones(8)))
    assert not len(backend.family(system, SeparablePenalty((5, 6), 2, (1, 1))).trace.eigenvalues)


def test_a_basis_in_single_precision_still_gives_the_minimum(problem):
    system, matrix, data = problem(50_000, 90)
    weights = np.geomspace(1e-9, 1, 90)
    family = KRYLOV.family(system, DiagonalPenalty(weights))
    family.reach(1e3)
    best = np.linalg.solve(matrix.T @ matrix + 1e3 * np.diag(weights), matrix.T @ data)
    ours, least = (
        np.sum((matrix @ model - data) ** 2) + 1e3 * weights @ model**2
        for model in (family.solution(1e3), best)
    )
    assert ours == pytest.approx(least, rel=1e-5)
