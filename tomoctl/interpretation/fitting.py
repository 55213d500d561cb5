"""The likeliest ground under one hypothesis, with its prior and its noise."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Sparse, rms, scaled_rows
from tomoctl.core.threads import meanwhile
from tomoctl.interpretation.derived import Rays
from tomoctl.interpretation.errors import Observations
from tomoctl.interpretation.hypothesis import Hypothesis
from tomoctl.interpretation.prior import Prior
from tomoctl.inverse.robust import MEDIAN_TO_DEVIATION, RUN_STEPS, spared
from tomoctl.inverse.solvers.frontal import Frontal
from tomoctl.model.layers import Linearized
from tomoctl.physics.base import Physics

_TAILS = 6  # degrees of freedom of the Student's t that the errors of single picks follow
_WHOLE, _SHRINKING = 3, 11  # steps: the first find the valley, and the others its floor
_MEMORY = 0.7  # of the running mean of the Jacobian
_WORSE = 1.1  # times the cost: more than the rays' jumps can explain
_GRAIN = 1e-4  # of a slowness, and of an unknown's usual size: far under what any picks resolve

Constraints = Callable[[Linearized], tuple[Array, Sparse]]
Watch = Callable[["Fit"], object]
"""It is shown a fit after each step, and ends it by returning True."""


class FitState(NamedTuple):
    """The `unknowns`, their `model`, its `rays`, and their `times`.

    `residual` and `rows` are those of the weighted picks. `misses` and `constraints` are the same
    for the jumps and any ties, in deviations. With S picks, there are the rays of `shear` too.
    """

    unknowns: Array
    model: Linearized
    rays: Rays
    times: Array
    residual: Array
    rows: Sparse
    misses: Array
    constraints: Sparse
    shear: Rays | None = None


def _through(
    model: Linearized, physics: Physics, held: Rays | None
) -> tuple[Array, Rays, Sparse, Array | None]:
    """The times, along any rays that are `held`; the rays; derivatives by unknowns, anisotropy."""
    # Rounded, or a change in the last digit could send a ray another way, and the fit after it.
    slowness = np.exp(_GRAIN * np.round(np.log(model.slowness) / _GRAIN))
    if held:
        times, lengths, vertical = held.lengths @ slowness, held.lengths, None
    else:
        found = physics.linearize(slowness)
        times, lengths, vertical = found.predicted, found.jacobian.to_sparse(), found.vertical_time
    return times, Rays(lengths, model.slowness), model.along(lengths), vertical


def trace(
    hypothesis: Hypothesis, picks: Observations, unknowns: Array, ties: Constraints | None = None,
    along: FitState | None = None,
) -> FitState:  # fmt: skip
    """Along the model's own rays, or `along` those of another."""
    problem, (ground, shared) = picks.problem, np.split(unknowns, [len(hypothesis.start)])
    model, columns = hypothesis.layers.linearized(ground), picks.columns
    physics, shear = problem.forward.physics_at(problem.log_anisotropy + shared[-1]), None
    times, rays, rows, vertical = _through(model, physics, along and along.rays)
    if problem.forward.fits_anisotropy and not along:
        columns = sparse.hstack([columns[:, :-1], np.c_[vertical]], "csr")
    if picks.shear:
        slower = hypothesis.layers.shear_linearized(model, ground)
        later, shear, more, _ = _through(slower, picks.shear, along and along.shear)
        times, rows = np.append(times, later), sparse.vstack([rows, more], "csr")
    residual = problem.weights * (problem.observed - times - picks.columns @ shared)
    rows.data *= hypothesis.each([not p.hidden for p in hypothesis.parts]).take(rows.indices)
    rows.eliminate_zeros()
    rows = scaled_rows(problem.weights, sparse.hstack([rows, columns], "csr"))
    others = [hypothesis.jump_misses(model, ground), *([ties(model)] if ties else [])]
    misses, stacked = (
        np.hstack([m for m, _ in others]),
        sparse.vstack([r for _, r in others], "csr"),
    )
    stacked.resize(len(misses), len(unknowns))
    return FitState(unknowns, model, rays, times, residual, rows, misses, stacked, shear)


@dataclass(frozen=True, eq=False)
class Fit:
    """A hypothesis at one `state`. The unknowns are those of the ground, then the shared errors.

    `noise` is the scale of the weighted errors, `trust` a factor on each squared residual, and
    `freedom` the degrees that are used. `history` has the RMS residual and the share of each step.
    `jitter` is white noise on all data, for a member of an ensemble.
    """

    hypothesis: Hypothesis
    picks: Observations
    prior: Prior
    state: FitState
    noise: float
    trust: Array
    ties: Constraints | None = None
    freedom: float = 0.0
    history: tuple[tuple[float, float], ...] = ()
    converged: bool = False
    jitter: Array | float = 0.0

    @property
    def shared(self) -> Array:
        """The unknowns that are not the ground's."""
        return self.state.unknowns[len(self.hypothesis.start) :]

    @property
    def runs(self) -> Array:
        """The seconds of each pick that are an error along its gather."""
        count = self.picks.fields[0].size
        return self.picks.columns[:, :count] @ self.shared[:count]

    @cached_property
    def rows(self) -> Sparse:
        scaled = scaled_rows(np.sqrt(self.trust) / self.noise, self.state.rows)
        return sparse.vstack([scaled, self.state.constraints], "csr")

    @cached_property
    def factor(self) -> Frontal:
        """Of the precision of the posterior."""
        return Frontal(self.rows, self.prior.precision, self.prior.places)

    def misses(self, state: FitState) -> Array:
        picks = np.sqrt(self.trust) / self.noise * state.residual
        return np.append(picks, state.misses) + self.jitter

    def cost(self, state: FitState) -> float:
        away, misses = state.unknowns - self.prior.mean, self.misses(state)
        return float(misses @ misses + away @ (self.prior.precision @ away))

    @cached_property
    def pull(self) -> Array:
        """Minus half of the gradient of the cost."""
        away = self.state.unknowns - self.prior.mean
        return self.rows.T @ self.misses(self.state) - self.prior.precision @ away

    def moved(self, step: Array) -> Array:
        """The unknowns after a step, which changes a gradient by itself and not its exponential.

        They are rounded too. The times do not answer a change that `_through` rounds away, so
        nothing else would keep an error in the last digit from growing with each step.
        """
        grows, step = self.hypothesis.layers.gradients, step.copy()
        step[grows] = np.log1p(np.maximum(step[grows], -0.5)) + np.minimum(step[grows] + 0.5, 0)
        grain = _GRAIN * np.minimum(self.prior.usual[0, self.prior.groups] ** -0.5, 1)
        return grain * np.round((self.state.unknowns + step) / grain)

    def traced(self, unknowns: Array) -> FitState:
        return trace(self.hypothesis, self.picks, unknowns, self.ties)


def reweighted(fit: Fit, trust: Array | None = None, spares: bool = False) -> Fit:
    """With the noise that its residual implies, and each pick's `trust` unless that is given."""
    problem, residual = fit.picks.problem, fit.state.residual
    noise, left = fit.noise, max(np.count_nonzero(problem.weights) - fit.freedom, 1)
    own = fit.trust if trust is None else trust
    for _ in range(3):
        if problem.robust and trust is None:
            own = (_TAILS + 1) / (_TAILS + (residual / noise) ** 2)
            own = spared(own, residual, problem.neighbours if spares else None)
        noise = float(np.clip(np.sqrt(own @ residual**2 / left), *problem.noise.limits))
    return replace(fit, noise=noise, trust=own)


def begin(hypothesis: Hypothesis, picks: Observations, like: Fit | None = None) -> Fit:
    """At the hypothesis' start, with the shared errors that another fit has found.

    If that fit has interfaces, a first step is taken along its rays. The start's own rays may miss
    a thin layer altogether, and a step along them could go anywhere.
    """
    prior = Prior.of([*(part.field for part in hypothesis.parts), *picks.fields])
    if like:
        prior.strengths[:, -len(picks.fields) :] = like.prior.strengths[:, -len(picks.fields) :]

    def at(unknowns: Array, along: FitState | None = None) -> Fit:
        state = trace(hypothesis, picks, unknowns, None, along)
        noise = MEDIAN_TO_DEVIATION * np.median(np.abs(state.residual))
        noise, trust = noise + picks.problem.noise.limits[0], np.ones(len(state.residual))
        fit = Fit(hypothesis, picks, prior, state, noise, trust)
        return reweighted(replace(fit, history=((rms(state.residual), 0.0),)), spares=True)

    first = np.append(hypothesis.start, like.shared if like else np.zeros(picks.columns.shape[1]))
    if like and like.hypothesis.count > 1:
        held = at(first, like.state)
        first = held.moved(held.factor.solve(held.pull))
    return at(first)


def _stepped(fit: Fit, step: Array, share: float) -> tuple[FitState, float]:
    """This share of a step, or less of it while that would make the cost much worse."""
    for part in share / 3 ** np.arange(4):
        state = fit.traced(fit.moved(part * step))
        if fit.cost(state) < _WORSE * fit.cost(fit.state):
            return state, float(part)
    return fit.state, 0.0


def _adapted(fit: Fit, step: Array) -> tuple[Prior, float]:
    """The prior that the posterior after this step calls for, and the degrees that it uses."""
    covariance = fit.factor.covariance()
    freedom = len(step) - covariance.multiply(fit.prior.precision).sum()
    return fit.prior.fitted(fit.state.unknowns + step, covariance), freedom


def settle(fit: Fit, whole: int = _WHOLE, adapts: bool = True, watch: Watch | None = None) -> Fit:
    """Gauss-Newton steps, after each of which it `adapts` the prior and the noise.

    A first arrival is the least of many times, so rays jump as the model changes, and the cost is
    rough. A search for its least value would stop at whichever dent it met first. So after some
    `whole` steps, the steps shrink and use a running mean of the Jacobian, as in stochastic
    approximation (Robbins and Monro 1951), and lead to the minimum of the smoothed cost. Both set
    in only as the misfit stops falling, much as in Kesten's (1958) rule.
    """
    problem, steps, age = fit.picks.problem, whole + _SHRINKING, 0.0
    for number in range(1, 1 + min(steps, problem.iterations)):
        before, pull = fit.state, fit.pull
        step = fit.factor.solve(pull)
        adapted = meanwhile(_adapted, fit, step) if adapts else None
        state, share = _stepped(fit, step, 1 / (1 + 2 * age / _SHRINKING))
        left = min(rms(state.residual) / (rms(before.residual) + 1e-300), 1)
        stalled = left**2 * (number >= whole)
        age, kept = age + stalled, _MEMORY * stalled
        state = state._replace(rows=kept * before.rows + (1 - kept) * state.rows)
        done = number == steps or step @ pull < problem.tolerance * len(fit.trust) / 10
        history = (*fit.history, (rms(state.residual), share))
        fit = replace(fit, state=state, history=history, converged=bool(done))
        if adapted:
            prior, freedom = adapted()
            fit = reweighted(replace(fit, prior=prior, freedom=freedom), spares=number < RUN_STEPS)
        if done or (watch and watch(fit)):
            break
    return fit
