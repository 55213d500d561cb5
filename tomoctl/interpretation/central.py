"""The one model that stands for an ensemble, as an estimate that the other studies can take."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from tomoctl.appraisal.estimate import Estimate
from tomoctl.core.arrays import Array
from tomoctl.defaults.starting_model import Start
from tomoctl.interpretation.ensemble import MEMBERS, paired
from tomoctl.interpretation.fitting import Fit
from tomoctl.interpretation.interpret import Interpretation
from tomoctl.interpretation.scales import Scales, hats
from tomoctl.inverse import gauss_newton, robust
from tomoctl.inverse.problem import Problem, Solution, Step
from tomoctl.inverse.regularization.regularizers import Geostatistical, Regularizer
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.inverse.selection.side_information import SideInformation
from tomoctl.inverse.statics import shifted
from tomoctl.model.quantity import Quantity

_MOST_NODES = 1000  # whose spectrum takes a quarter of a second; more are left to the backend


def mean_profile(scales: Scales, slowness: Array) -> Array:
    """The same ground without its changes sideways: the geometric mean at each depth."""
    depths, step = scales.depths, scales.columns.heights.max()
    basis = hats(depths, np.arange(depths.min(), depths.max() + step, step))
    solid = sparse.diags_array(scales.columns.heights.ravel() + 1e-9 * step) @ basis
    return np.exp(basis @ (solid.T @ np.log(slowness) / np.maximum(solid.sum(axis=0), 1e-300)))


def _held(found: Interpretation, prior: Regularizer) -> Regularizer:
    """The smooth prior, on nodes if those are few, with the variances found for the statics."""
    assert isinstance(prior, Geostatistical)
    first, count = 1 - len(found.likeliest.picks.fields), len(prior.variances)
    logs = found.mean(lambda f: np.log(f.prior.strengths[0, first:][:count] * f.noise**2))
    current = replace(prior.current, variances=tuple(np.exp(-logs)))
    nodes = found.likeliest.hypothesis.scales.nodes
    few = nodes.basis.shape[1] <= _MOST_NODES
    return replace(prior, current=current, nodes=nodes if few else None).held()


def _deviations(fit: Fit) -> Array:
    """By how many it misses each pick. A mispick is one that every count misses."""
    problem, residual = fit.picks.problem, fit.state.residual
    least = max(problem.noise.least_spread, fit.noise / 2)
    return robust.standardized(
        residual, np.sign(problem.weights), fit.freedom / len(residual), least
    )


def _solution(
    found: Interpretation, median: Array, problem: Problem, prior: Regularizer, rule: LambdaRule,
    side: SideInformation,
) -> Solution:  # fmt: skip
    fit, bounds = found.likeliest, problem.bounds
    times = found.mean(lambda f: f.state.times)
    trust = robust.weights_of(np.min(list(map(_deviations, found.fits)), axis=0) * problem.robust)
    turn = problem.forward.fits_anisotropy * float(found.mean(lambda f: f.shared[-1]))
    forward = replace(problem.forward, physics=fit.picks.problem.forward.physics)
    state = forward(np.log(median), problem.log_anisotropy + turn)
    _, system, weighting = gauss_newton.fit_prior(problem, state, state.jacobian, trust, prior)
    problem, family, choice = gauss_newton.choose_lambda(problem, system, prior, rule, side)
    for share in (1, 0.5, 0.25):
        misses = weighting.whiten(times - state.predicted)
        model = state.model + share * family.solve(choice.value, misses[:, None])[:, 0]
        model = model.clip(bounds.lower, bounds.upper) if bounds else model
        trial = forward(model, state.log_anisotropy)
        if np.linalg.norm(weighting.whiten(times - trial.predicted)) < np.linalg.norm(misses):
            state = trial
    state = problem.forward(state.model, state.log_anisotropy)
    return Solution(
        state=state,
        first_predicted=state.predicted,
        amplitudes=weighting.amplitudes(problem.residual(state)),
        misfit=problem.misfit(state, weighting),
        robust_weights=trust,
        regularizer=prior,
        backend=problem.backend,
        family=family,
        choice=choice,
        history=tuple(Step(misfit, choice.value, share) for misfit, share in fit.history),
        barrier=None,
        converged=fit.converged,
        stop="the steps had become small" if fit.converged else gauss_newton.out_of_steps(problem),
    )


class CentralEstimate(Estimate):
    """The `median` slowness of each cell, changed as little as need be to give the mean times.

    The median of models that each fit the picks need not fit them. So it is moved, under a smooth
    `prior`, towards the times that the hypotheses give on average; the picks are not fitted again.
    Its family is that of a smooth model along its rays, and its freedom that of the hypotheses.
    """

    def __init__(
        self, found: Interpretation, median: Array, problem: Problem, prior: Regularizer,
        rule: LambdaRule, side: SideInformation, start: Start, quantity: Quantity,
    ) -> None:  # fmt: skip
        self._fit, statics = found.likeliest, problem.statics
        if statics and statics.nodes:
            self.runs = found.mean(lambda fit: fit.runs)
            problem = replace(problem, observed=problem.observed - self.runs)
        solution = _solution(found, median, problem, _held(found, prior), rule, side)
        super().__init__(problem, solution, start, quantity)
        self.predicted = self.predicted if self.runs is None else shifted(self.predicted, self.runs)
        self.freedom = float(found.mean(lambda fit: fit.freedom))
        self.freedom_left = self.family.system.count - self.freedom
        left = gauss_newton.fit_statics(problem, solution.state, self.family.system.weighting)[1]
        squares = solution.robust_weights @ (problem.weights * left) ** 2
        self.residual_noise = float(np.sqrt(squares / max(self.freedom_left, 1)))
        self.noise = float(np.clip(self.residual_noise, *problem.noise.limits))

    def leave_one_out(self, observed: Array) -> Array:
        """Each residual over 1 less its leverage, which is the variance of its fitted value."""
        draws = self._fit.factor.root(paired(len(self._fit.state.unknowns), 2 * MEMBERS, 0))
        leverage = np.mean((self._fit.rows @ draws[:, :MEMBERS])[: len(observed)] ** 2, axis=1)
        return (observed - self.predicted) / np.maximum(1 - leverage, 0.1)

    @property
    def delay_deviation(self) -> float:
        """That of a fitted delay, which is the last of the shared errors but for any anisotropy."""
        unit = np.zeros(len(self._fit.state.unknowns))
        unit[-1 - self.problem.forward.fits_anisotropy] = 1.0
        return float(np.sqrt(unit @ self._fit.factor.solve(unit)))
