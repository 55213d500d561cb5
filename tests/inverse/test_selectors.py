import numpy as np
import pytest

from tomoctl.core.operators import DenseOperator
from tomoctl.inverse.backends import Backend
from tomoctl.inverse.penalties import DiagonalPenalty
from tomoctl.inverse.selectors import Rule, judge
from tomoctl.inverse.sweep import Clues
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting

NOISE = 1e-3
PLACES = np.linspace(0, 1, 80)
TRUTH = np.exp(-(((PLACES - 0.4) / 0.1) ** 2))


def path_of(matrix):
    data = matrix @ TRUTH + NOISE * np.random.default_rng(0).normal(size=len(matrix))
    system = System(DenseOperator(matrix), data, Weighting(np.ones(len(matrix))))
    return Backend("spectral").path(system, DiagonalPenalty(np.ones(80)))


def blur():
    return np.exp(-(((np.linspace(0, 1, 200)[:, None] - PLACES) / 0.04) ** 2)) / 6


@pytest.mark.parametrize(
    "selector", ["gcv", "evidence", "lcurve", "theta", "lmodulus", "discrepancy", "fit"]
)
def test_each_selector_lands_near_the_best_lambda(selector):
    path = path_of(blur())
    choice = Rule(selector).choose(path, Clues(noise=lambda: NOISE))
    errors = np.linalg.norm(path.solutions(path.candidates()) - TRUTH[:, None], axis=0)
    assert not choice.doubt
    assert np.linalg.norm(path.solution(choice.value) - TRUTH) < min(
        0.15 * np.linalg.norm(TRUTH), 1e-2 * errors.max()
    )


def test_lcurve_picks_the_largest_analytic_curvature():
    path, values = path_of(blur()), np.geomspace(1e-9, 1e-1, 801)
    x, y = np.log(path.residual_norm(values)), np.log(path.model_norm(values))
    (dx, ddx), (dy, ddy) = ((np.gradient(v), np.gradient(np.gradient(v))) for v in (x, y))
    corner = values[np.argmax((dx * ddy - ddx * dy) / (dx**2 + dy**2) ** 1.5)]
    assert abs(np.log10(Rule("lcurve").choose(path, Clues()).value / corner)) < 0.7


def test_discrepancy_stops_at_the_noise():
    path = path_of(blur())
    value = Rule("discrepancy").choose(path, Clues(noise=lambda: 2 * NOISE)).value
    within, beyond = path.residual_norm(np.array([value, value * 10**0.1]))
    assert within <= 2 * NOISE * np.sqrt(200) < beyond


def test_printed_lmodulus_follows_its_formula():
    sweep = Rule("lmodulus").sweep(path_of(blur()), Clues(scaled=False))
    np.testing.assert_allclose(
        judge("lmodulus", sweep)[0] ** 2, sweep.residual_norm**4 + sweep.model_norm**4
    )


def test_a_pick_that_interpolates_the_data_is_flagged():
    rule = Rule("lmodulus", limits=(1e-3, 0.05))
    assert "nearly every datum" in rule.choose(path_of(np.eye(80)), Clues()).doubt


def test_doubtful_picks_are_flagged():
    assert "end of the range" in Rule("gcv", limits=(1, 10)).choose(path_of(blur()), Clues()).doubt
    assert "no corner" in Rule("lcurve").choose(path_of(np.eye(80)), Clues()).doubt
    assert (
        "no candidate fits"
        in Rule("discrepancy").choose(path_of(blur()), Clues(noise=lambda: 1e-9)).doubt
    )


def test_the_corner_at_the_last_few_data_is_passed_over():
    """Signal ends at a singular value of 1e-3; two data lie far beyond all the others."""
    values = np.concatenate([np.geomspace(1, 1e-5, 78), [1e-7, 1e-7]])
    data = values**1.3 + 1e-4 * np.resize([1, -1], 80)
    system = System(DenseOperator(np.diag(values)), data, Weighting(np.ones(80)))
    path = Backend("spectral").path(system, DiagonalPenalty(np.ones(80)))
    sweep = Rule("lcurve").sweep(path, Clues())
    curvature, choice = judge("lcurve", sweep)
    assert sweep.values[np.nanargmax(curvature)] < 1e-10
    assert 1e-8 < choice.value < 1e-5
