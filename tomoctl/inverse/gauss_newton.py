"""Gauss-Newton iteration. A linear problem with fixed weights is its one-step case."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.errors import ComputationError
from tomoctl.inverse import robust, steps
from tomoctl.inverse.clues import Knowledge
from tomoctl.inverse.family import Family
from tomoctl.inverse.problem import Problem, Solution, State, Step
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Choice, Rule
from tomoctl.inverse.sweep import Clues
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting

_TRUST_SETTLED = 0.1
_EXACT = 1e-7  # of the data


def _weighting(problem: Problem, state: State, trust: Array, regularizer: Regularizer) -> Weighting:
    shifts = problem.shifts
    if shifts and regularizer.variances:
        fitted = regularizer.variances
        shifts = replace(shifts, variances=fitted + shifts.variances[len(fitted) :])
    return Weighting(problem.weights * np.sqrt(trust) * state.reached, shifts)


def _rms(problem: Problem, residual: Array) -> float:
    return float(np.sqrt(np.mean((problem.weights * residual) ** 2)))


def _choose(
    problem: Problem,
    system: System,
    regularizer: Regularizer,
    rule: Rule,
    knowledge: Knowledge | None,
) -> tuple[Problem, Family, Choice]:
    """The family and its member. The problem comes back with the backend that could reach it."""
    backend = problem.backend
    family = regularizer.family(system, backend)
    clues = (
        knowledge.clues(family, regularizer, problem.reference, backend) if knowledge else Clues()
    )
    choice = rule.choose(family, clues)
    if family.converged(choice.value) or not (successor := backend.successor(system.shape)):
        return problem, family, choice
    del family, clues  # their memory is needed
    return _choose(replace(problem, backend=successor), system, regularizer, rule, knowledge)


def solve(
    problem: Problem,
    regularizer: Regularizer,
    rule: Rule,
    knowledge: Knowledge | None,
    report: Callable[[int], None] = lambda steps: None,
) -> Solution:
    """Iterate until the objective, the weights and the penalty have all settled.

    Lambda is chosen anew on each linearized problem. `knowledge` may be None if the rule fixes it.
    """
    forward, bounds, reference = problem.forward, problem.bounds, problem.reference
    start = problem.start if bounds is None else np.clip(problem.start, bounds.lower, bounds.upper)
    state = previous = forward(start, problem.scalar)
    if not state.reached.any():
        raise ComputationError("No ray reaches its receiver in the starting model.")
    next_trust, restraining = np.ones(len(problem.observed)), not forward.linear
    history, stop = [Step(_rms(problem, problem.residual(state)), np.nan, 0.0)], ""
    exact = _EXACT * float(np.median(np.abs(problem.weights * problem.observed)))
    least = max(exact, problem.least_spread)
    if problem.robust:
        weights = problem.weights * state.reached
        next_trust = robust.first_trust(problem.residual(state), weights, robust.MISPICK * least)
    while not stop and len(history) <= problem.iterations:
        trust = next_trust
        jacobian = state.jacobian if restraining else forward.blend(state, previous)
        system = problem.linearize(state, jacobian, _weighting(problem, state, trust, regularizer))
        regularizer = regularizer.adapted(system, state.model - reference, forward.linear)
        weighting = _weighting(problem, state, trust, regularizer)
        if problem.shifts:
            system = problem.linearize(state, jacobian, weighting)
        problem, family, choice = _choose(problem, system, regularizer, rule, knowledge)
        value = choice.value
        if restraining:
            value = steps.restrained(family, value, steps.misfit(problem, state, weighting))
        target = steps.aim(problem, state, family, value, regularizer.creeps)

        previous, share, gain = state, 1.0, 0.0
        if forward.linear:
            state = forward(target.model, target.scalar)
        else:
            state, share, gain = steps.search(problem, state, target, system, weighting)
        amplitudes = weighting.amplitudes(problem.residual(state))
        added = problem.shifts.columns @ amplitudes if problem.shifts else 0.0
        residual = (problem.residual(state) - added) * state.reached
        history.append(Step(_rms(problem, residual), value, share))
        report(len(history) - 1)
        if problem.robust:
            leverage = (family.freedom(np.array([value]))[0] + weighting.freedom) / system.count
            next_trust = robust.trust(
                robust.standardized(residual, problem.weights * state.reached, leverage, least)
            )

        if not forward.linear and history[-1].misfit < exact:
            stop = "the data were fitted exactly"
        elif value != choice.value:
            restraining = gain > 5 * problem.tolerance
        elif not forward.linear:
            restraining = False
            if gain < problem.tolerance and robust.settled(
                problem.weights * residual, trust, next_trust
            ):
                stop = f"a step lowered the objective by less than {100 * problem.tolerance:g}%"
        elif np.abs(next_trust - trust).max() <= _TRUST_SETTLED:
            moved, size = (
                np.linalg.norm(state.model - other) for other in (previous.model, reference)
            )
            if not regularizer.reweights or moved <= problem.tolerance * size:
                stop = "the weights settled" if len(history) > 2 else "the problem is linear"
    if not np.isfinite(state.model).all():
        raise ComputationError("The estimate is not finite; use a larger lambda.")
    return Solution(
        state=state,
        amplitudes=amplitudes,
        misfit=steps.misfit(problem, state, weighting),
        trust=trust,
        regularizer=regularizer,
        backend=problem.backend,
        family=family,
        choice=replace(choice, value=value),
        history=tuple(history),
        barrier=target.barrier,
        converged=bool(stop),
        stop=stop or f"the limit on steps, {problem.iterations}, was reached",
    )
