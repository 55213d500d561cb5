"""The factorization, the prior and the weights, against dense linear algebra and SciPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse, special, stats

from tomoctl.interpretation import weights
from tomoctl.interpretation.derived import first_reach, quantiles
from tomoctl.interpretation.fitting import Fit
from tomoctl.interpretation.prior import Prior, RandomField
from tomoctl.inverse.solvers.frontal import Frontal
from tomoctl.model.domain import Domain
from tomoctl.model.grid import Grid
from tomoctl.model.layers import Columns, Grounds


def local_rows(random, count, places):
    """Each sees the unknowns near some place, and those that have none."""
    near = np.abs(places - random.uniform(0, 100, (count, 1))) < 6
    return sparse.csr_array(random.normal(size=near.shape) * (near | np.isinf(places)))


@pytest.mark.parametrize("seed", range(3))
def test_the_frontal_factor_equals_the_dense_one(seed):
    random, x = np.random.default_rng(seed), np.linspace(0, 100, 130)
    prior = Prior.of([RandomField((2,), 3.0), RandomField((4, 130), 0.5, [1, 4], places=x)])
    rows = local_rows(random, 300, prior.places)
    factor, matrix = (
        Frontal(rows, prior.precision, prior.places),
        (rows.T @ rows + prior.precision).toarray(),
    )
    inverse, unit = np.linalg.inv(matrix), np.eye(len(matrix))
    np.testing.assert_allclose(factor.solve(unit), inverse, atol=1e-9)
    np.testing.assert_allclose(factor.root(unit) @ factor.root(unit).T, inverse, atol=1e-9)
    pattern = prior.precision.toarray() != 0
    np.testing.assert_allclose(factor.covariance().toarray(), inverse * pattern, atol=1e-9)
    assert factor.log_determinant == pytest.approx(np.linalg.slogdet(matrix)[1])


def test_a_field_has_its_deviation_and_its_determinant():
    prior = Prior.of([RandomField((5, 30), 0.3, [1, 3])])
    precision = prior.precision.toarray()
    assert np.diag(np.linalg.inv(precision)).mean() == pytest.approx(0.3**2)
    assert prior.deviance == pytest.approx(-np.linalg.slogdet(precision)[1])


@pytest.fixture
def linear():
    """Noisy data of a rough field, a prior that is too narrow, and the fit under any prior."""
    random, x = np.random.default_rng(0), np.linspace(0, 100, 40)
    rows = local_rows(random, 90, x)
    data = rows @ np.sin(x / 7) + 0.2 * random.normal(size=90)

    def fit(prior):
        model = Frontal(rows / 0.2, prior.precision, x).solve(rows.T @ data / 0.2**2)
        state = SimpleNamespace(
            unknowns=model, model=None, residual=data - rows @ model, rows=rows, misses=[],
            constraints=sparse.csr_array((0, 40)),
        )  # fmt: skip
        picks = SimpleNamespace(problem=SimpleNamespace(weights=np.ones(90)))
        return Fit(SimpleNamespace(deviance=lambda *_: 0), picks, prior, state, 0.2, np.ones(90))

    return rows, data, Prior.of([RandomField((40,), 0.1, [2], firmness=0.3, places=x)]), fit


def test_the_deviance_of_a_linear_problem_is_its_marginal_likelihood(linear):
    rows, data, prior, fit = linear
    covariance = rows @ np.linalg.inv(prior.precision.toarray()) @ rows.T + 0.2**2 * np.eye(90)
    expected = -2 * stats.multivariate_normal(cov=covariance).logpdf(data) - 90 * np.log(2 * np.pi)
    assert weights.deviance(fit(prior)) == pytest.approx(expected)


def test_the_strengths_end_where_the_deviance_is_least(linear):
    *_, prior, fit = linear

    def deviance(logs):
        return weights.deviance(fit(Prior(**own | {"strengths": np.exp(logs)[:, None]})))

    own = {name: getattr(prior, name) for name in prior.__dataclass_fields__}
    best = optimize.minimize(deviance, np.log(prior.strengths[:, 0]), method="Nelder-Mead")
    for _ in range(60):
        prior = prior.fitted(fit(prior).state.unknowns, fit(prior).factor.covariance())
    np.testing.assert_allclose(np.log(prior.strengths[:, 0]), best.x, atol=0.01)


def test_bagged_weights_are_those_of_drawing_the_gathers_again(monkeypatch):
    monkeypatch.setattr(weights, "_BLUR", 1e-6)
    monkeypatch.setattr(weights, "_RESAMPLED", 1.0)
    random = np.random.default_rng(0)
    by_gather = random.normal(size=(3, 40)) * 3 + [[0], [0.2], [0.5]]
    drawn = by_gather[:, random.integers(40, size=(20000, 40))].sum(axis=2)
    expected = special.softmax(-drawn / 2, axis=0).mean(axis=1)
    assert 0.1 < expected.max() < 0.9
    np.testing.assert_allclose(
        weights.bagged(by_gather.sum(axis=1), by_gather), expected, atol=0.02
    )


def test_weighted_quantiles_are_those_of_repeated_values():
    random = np.random.default_rng(0)
    values, counts = random.normal(size=(2000, 3)), random.integers(1, 5, 2000)
    expected = np.quantile(values.repeat(counts, axis=0), [0.1, 0.5], axis=0)
    np.testing.assert_allclose(quantiles(values, 1.0 * counts, [0.1, 0.5]), expected, atol=0.01)


@pytest.mark.parametrize(
    ("velocity", "depth"),
    [(300, 0), (500, 10 * np.log(1.25)), (1500, 4.3), (3000, 10 * np.log(3)), (9000, np.inf)],
)
def test_a_velocity_is_reached_at_the_ground_in_a_layer_at_an_interface_or_never(velocity, depth):
    columns = Columns(Domain(80, Grid((0.0, 0.0), (4.0, 20.0), (2, 40))))
    logs = -np.log([400, 1000])[:, None, None, None] - columns.middles / 10
    found = first_reach(columns, Grounds(logs, np.full((1, 1, 2), 4.3)), velocity)
    np.testing.assert_allclose(found, depth, atol=1e-9)
