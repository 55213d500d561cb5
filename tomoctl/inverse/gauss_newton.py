"""Gauss-Newton iteration. A linear problem with fixed weights is its one-step case."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array, rms
from tomoctl.core.errors import ComputationError
from tomoctl.core.operators import Operator
from tomoctl.inverse import robust
from tomoctl.inverse.forward_model import State
from tomoctl.inverse.line_search import line_search
from tomoctl.inverse.linear_step import linear_minimum, restrained
from tomoctl.inverse.problem import Problem, Solution, Step
from tomoctl.inverse.regularization.regularizers import Regularizer
from tomoctl.inverse.selection.selectors import Choice, LambdaRule
from tomoctl.inverse.selection.side_information import SideInformation
from tomoctl.inverse.solvers.family import Family
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting

_EXACT = 1e-7  # of the usual datum: a smaller RMS residual is rounding
_WEIGHTS_SETTLED = 0.1  # change of a robust weight, which runs from 0 to 1, not worth another solve
_FAR_OFF = 0.25  # promised decrease beyond which a poor step is the rays' fault, and no minimum
_STILL_FALLING = 5  # tolerances: lambda is restrained while a step lowers the objective by more


def solve(
    problem: Problem,
    regularizer: Regularizer,
    rule: LambdaRule,
    side: SideInformation | None = None,
    report: Callable[[int], None] = lambda steps: None,
) -> Solution:
    """Minimise |W (f(m) - d)|^2 + lambda R(m - reference), choosing lambda anew at each step.

    Each step linearizes f, fits the prior, chooses lambda, solves the linear problem for the whole
    model, searches along the line to that, and reweights the data. It is Occam's inversion
    (Constable, Parker and Constable 1987, Geophysics 52, 289) with any selector. `side` may be
    left out if the `rule` fixes lambda, and `report` is told the number of steps taken.
    """
    forward = problem.forward
    state = previous = _first_state(problem)
    first_predicted = state.predicted
    next_weights, restraining, stop = _first_weights(problem, state), not forward.linear, ""
    history = [Step(rms(problem.weights * problem.residual(state)), np.nan, 0.0)]
    while not stop and len(history) <= problem.iterations:
        weights, sparing = next_weights, False
        jacobian = state.jacobian if restraining else forward.blend(state, previous)
        regularizer, system, weighting = fit_prior(problem, state, jacobian, weights, regularizer)
        problem, family, choice = choose_lambda(problem, system, regularizer, rule, side)
        value = choice.value
        if restraining:
            value = restrained(family, value, problem.misfit(state, weighting))
        target = linear_minimum(problem, state, family, value, regularizer.regularizes_step)
        previous = state
        state, share, decrease, promised = line_search(problem, state, target, system, weighting)
        amplitudes, residual = fit_statics(problem, state, weighting)
        history.append(Step(rms(problem.weights * residual), value, share))
        report(len(history) - 1)
        if problem.robust:
            leverage = (family.freedom_at(value) + weighting.freedom) / system.count
            next_weights = _reweight(problem, state, residual, leverage)
            if len(history) <= robust.RUN_STEPS:
                spared = robust.spared(next_weights, residual, problem.neighbours)
                sparing, next_weights = any(spared > next_weights + _WEIGHTS_SETTLED), spared

        held_back = value != choice.value
        restraining = held_back and decrease > _STILL_FALLING * problem.tolerance
        if not forward.linear:
            settled = robust.settled(problem.weights * residual, weights, next_weights)
            settled &= not (held_back or sparing or (share > 0 and promised > _FAR_OFF))
            stop = _nonlinear_stop(problem, history[-1], decrease, settled)
        elif np.abs(next_weights - weights).max() <= _WEIGHTS_SETTLED:
            stop = _linear_stop(problem, state, previous, regularizer, len(history) - 1)
    if not np.isfinite(state.model).all():
        raise ComputationError("The estimate is not finite; use a larger lambda.")
    return Solution(
        state=state,
        first_predicted=first_predicted,
        amplitudes=amplitudes,
        misfit=problem.misfit(state, weighting),
        robust_weights=weights,
        regularizer=regularizer,
        backend=problem.backend,
        family=family,
        choice=replace(choice, value=value),
        history=tuple(history),
        barrier=target.barrier,
        converged=bool(stop),
        stop=stop or out_of_steps(problem),
    )


def out_of_steps(problem: Problem) -> str:
    return f"the limit on steps, {problem.iterations}, was reached"


def _first_state(problem: Problem) -> State:
    bounds = problem.bounds
    start = problem.start if bounds is None else np.clip(problem.start, bounds.lower, bounds.upper)
    state = problem.forward(start, problem.log_anisotropy)
    if not state.reached.any():
        raise ComputationError("No ray reaches its receiver in the starting model.")
    return state


def _rounding(problem: Problem) -> float:
    return _EXACT * float(np.median(np.abs(problem.weights * problem.observed)))


def _first_weights(problem: Problem, state: State) -> Array:
    if not problem.robust:
        return np.ones(len(problem.observed))
    least = robust.MISPICK * max(_rounding(problem), problem.noise.least_spread)
    residual = problem.residual(state)
    weights = robust.first_weights(residual, problem.weights * state.reached, least)
    return robust.spared(weights, residual, problem.neighbours)


def _reweight(problem: Problem, state: State, residual: Array, leverage: float) -> Array:
    imposed = problem.noise.limits[0] * (problem.neighbours is not None)
    least = max(_rounding(problem), problem.noise.least_spread, imposed)
    deviations = robust.standardized(residual, problem.weights * state.reached, leverage, least)
    return robust.weights_of(deviations)


def fit_prior(
    problem: Problem, state: State, jacobian: Operator, weights: Array, regularizer: Regularizer
) -> tuple[Regularizer, System, Weighting]:
    """The regularizer for this step, and the linear problem under its variances of the statics."""

    def linearized(variances: tuple[float, ...]) -> tuple[System, Weighting]:
        statics = problem.statics and problem.statics.with_variances(variances)
        weighting = Weighting(problem.weights * np.sqrt(weights) * state.reached, statics)
        return problem.linearize(state, jacobian, weighting), weighting

    before = linearized(regularizer.variances)
    fitted = regularizer.adapted(before[0], state.model - problem.reference, problem.forward.linear)
    return fitted, *(linearized(fitted.variances) if problem.statics else before)


def choose_lambda(
    problem: Problem, system: System, regularizer: Regularizer, rule: LambdaRule,
    side: SideInformation | None,
) -> tuple[Problem, Family, Choice]:  # fmt: skip
    """The family and its member. The problem comes back with the backend that could reach it."""
    backend = problem.backend
    family = regularizer.family(system, backend)
    choice = rule.choose(family, side.inputs(family, regularizer, backend) if side else None)
    if family.converged(choice.value) or not (successor := backend.successor(system.shape)):
        return problem, family, choice
    del family  # its memory is needed
    return choose_lambda(replace(problem, backend=successor), system, regularizer, rule, side)


def fit_statics(problem: Problem, state: State, weighting: Weighting) -> tuple[Array, Array]:
    """The most likely statics, and the residual that they leave."""
    amplitudes = weighting.amplitudes(problem.residual(state))
    added = problem.statics.columns @ amplitudes if problem.statics else 0.0
    return amplitudes, (problem.residual(state) - added) * state.reached


def _nonlinear_stop(problem: Problem, step: Step, decrease: float, settled: bool) -> str:
    """Why to stop, if so. Lambda and the weights must have `settled` for a small step to count."""
    if step.misfit < _rounding(problem):
        return "the data were fitted exactly"
    if settled and decrease < problem.tolerance:
        return f"a step lowered the objective by less than {100 * problem.tolerance:g}%"
    return ""


def _linear_stop(
    problem: Problem, state: State, previous: State, regularizer: Regularizer, steps: int
) -> str:
    """The same for a linear problem whose robust weights have settled."""
    moved, size = (np.linalg.norm(state.model - m) for m in (previous.model, problem.reference))
    if regularizer.reweights and moved > problem.tolerance * size:
        return ""
    return "the weights settled" if steps > 1 else "the problem is linear"
