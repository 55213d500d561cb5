"""Gauss-Newton iteration. A linear problem with fixed weights is its one-step case."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array
from tomoctl.core.errors import ComputationError
from tomoctl.inverse import robust
from tomoctl.inverse.backends import factorizes
from tomoctl.inverse.barrier import BarrierRun, minimise_within
from tomoctl.inverse.clues import Knowledge
from tomoctl.inverse.family import Family
from tomoctl.inverse.normal import NormalEquations, Quadratic
from tomoctl.inverse.penalties import DiagonalPenalty
from tomoctl.inverse.problem import Problem, Solution, State, Step
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Choice, Clues, Rule
from tomoctl.inverse.system import System

_AMBITION = 0.5  # a nonlinear step aims at no less than this share of the present residual
_SHARES = (1.0, 0.5, 0.2, 0.05)


@dataclass(frozen=True, eq=False)
class _Target:
    """The minimiser of one linearized problem."""

    model: Array
    scalar: float
    term: Quadratic | None
    barrier: BarrierRun | None


def _residual(problem: Problem, state: State) -> Array:
    return np.where(state.reached, problem.observed - state.predicted, 0.0)


def _shifted(problem: Problem, state: State, weights: Array) -> tuple[Array, Array]:
    """The offsets that fit best, and the residual that they leave."""
    residual = _residual(problem, state)
    if problem.offsets is None:
        return np.zeros(0), residual
    system = System(state.jacobian, residual, weights * state.reached, problem.offsets)
    offsets = system.nuisance_values(residual)
    return offsets, (residual - problem.offsets @ offsets) * state.reached


def _misfit(problem: Problem, state: State, weights: Array) -> float:
    """|W r|^2. Data that are out of reach count as the average, so losing them gains nothing."""
    weighted = weights * _shifted(problem, state, weights)[1]
    return float(weighted @ weighted / state.reached.mean()) if state.reached.any() else np.inf


def linearize(problem: Problem, state: State, weights: Array) -> System:
    """The linear problem for the deviation from the reference, about this state."""
    data = _residual(problem, state)
    if (state.model != problem.reference).any():
        data = data + state.jacobian.dot(state.model - problem.reference)
    columns = [] if problem.offsets is None else [problem.offsets]
    if state.by_scalar is not None:
        columns.append(sparse.csr_array(np.nan_to_num(state.by_scalar)[:, None]))
    nuisance = sparse.hstack(columns, "csr") if columns else None
    return System(state.jacobian, data, weights * state.reached, nuisance)


def _restrained(family: Family, value: float, misfit: float) -> float:
    """A stronger value than the chosen one, while that would ask too much of a linearization."""
    if family.control == "lambda" and not family.linear:
        return value
    values = family.candidates()
    enough = values[family.residual_norm(values) <= _AMBITION * np.sqrt(misfit)]
    return float(
        enough.max(initial=value) if family.control == "lambda" else enough.min(initial=value)
    )


def _aim(problem: Problem, state: State, family: Family, value: float, creeps: bool) -> _Target:
    system, term, barrier = family.system, family.term(value), None
    if creeps and problem.bounds is None and not problem.forward.linear:
        residual = system.whiten(_residual(problem, state))
        model = state.model + family.solve(value, residual[:, None])[:, 0]
    else:
        model = problem.reference + family.solution(value)
    if problem.bounds is not None:
        dense = factorizes(system, problem.backend)
        if (dense and problem.forward.linear) or not problem.bounds.hold(model):
            unpenalized = Quadratic(DiagonalPenalty(np.ones(len(model))), 0.0)
            equations = NormalEquations(system, system.rhs, term or unpenalized, dense)
            barrier = minimise_within(equations, problem.bounds, problem.reference, model)
            model = barrier.model
    scalar = state.scalar
    if state.by_scalar is not None:
        left = system.data - system.jacobian.dot(model - problem.reference)
        scalar += float(np.clip(system.nuisance_values(left)[-1], -0.3, 0.3))
    return _Target(model, scalar, term, barrier)


def _search(
    problem: Problem, state: State, target: _Target, weights: Array
) -> tuple[State, float, float]:
    """Go towards the target as far as lowers the objective: the state, share and relative gain."""
    step = target.model - state.model
    ends = np.column_stack([state.model, target.model]) - problem.reference[:, None]
    costs = target.term.products(ends) if target.term else np.zeros((2, 2))

    def objective(trial: State, share: float) -> float:
        blend = np.array([1 - share, share])
        return _misfit(problem, trial, weights) + blend @ costs @ blend

    before = objective(state, 0.0)
    best, best_share, lowest = state, 0.0, before
    for share in problem.forward.longest_share(state.model, step) * np.array(_SHARES):
        scalar = state.scalar + share * (target.scalar - state.scalar)
        trial = problem.forward(state.model + share * step, scalar)
        after = objective(trial, share)
        if after < lowest:
            best, best_share, lowest = trial, float(share), after
        elif best_share:
            break
        promised = before - objective_promised(problem, state, step * share, weights, costs, share)
        if before - lowest > 0.5 * promised:
            break
    return best, best_share, 1 - lowest / before if before > 0 else 0.0


def objective_promised(problem, state, step, weights, costs, share):
    from dataclasses import replace

    blend = np.array([1 - share, share])
    linear = replace(state, predicted=state.predicted + state.jacobian.dot(step))
    return _misfit(problem, linear, weights) + blend @ costs @ blend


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
    linear, bounds = problem.forward.linear, problem.bounds
    start = problem.start if bounds is None else np.clip(problem.start, bounds.lower, bounds.upper)
    state = problem.forward(start, problem.scalar)
    if not state.reached.any():
        raise ComputationError("No ray reaches its receiver in the starting model.")
    trust, restrain = np.ones(len(problem.observed)), not linear

    def rms(state: State) -> float:
        return float(np.sqrt(_misfit(problem, state, problem.weights) / len(trust)))

    history, stop = [Step(rms(state), np.nan, 0.0)], ""
    while not stop and len(history) <= problem.iterations:
        weights = problem.weights * np.sqrt(trust)
        system = linearize(problem, state, weights)
        regularizer = regularizer.adapted(system, state.model - problem.reference, linear)
        family = regularizer.family(system, problem.backend)
        clues = (
            knowledge.clues(family, regularizer, problem.reference, problem.backend)
            if knowledge
            else Clues()
        )
        choice = rule.choose(family, clues)
        value = choice.value
        if restrain:
            value = _restrained(family, value, _misfit(problem, state, weights))
        target = _aim(problem, state, family, value, regularizer.creeps)

        previous, used_trust = state, trust
        if linear:
            state, share, gain = problem.forward(target.model, target.scalar), 1.0, 0.0
        else:
            state, share, gain = _search(problem, state, target, weights)
        history.append(Step(rms(state), value, share))
        report(len(history) - 1)

        if problem.robust:
            leverage = family.freedom(np.array([value]))[0] / max(system.count, 1)
            residual = _shifted(problem, state, weights)[1]
            trust = robust.trust(
                robust.standardized(residual, problem.weights * state.reached, leverage)
            )
        moved = np.linalg.norm(state.model - previous.model)
        unsettled = np.abs(trust - used_trust).max() > 0.1 or (
            regularizer.reweights
            and moved > problem.tolerance * np.linalg.norm(state.model - problem.reference)
        )
        if value != choice.value:
            restrain = gain > 10 * problem.tolerance
        elif linear and not unsettled:
            stop = "the weights settled" if len(history) > 2 else "the problem is linear"
        elif not linear and gain < problem.tolerance:
            stop = f"a step lowered the objective by less than {problem.tolerance:.2%}"
    if not np.isfinite(state.model).all():
        raise ComputationError("The estimate is not finite; use a larger lambda.")
    offsets, residual = _shifted(problem, state, weights)
    return Solution(
        state=state,
        predicted=np.where(
            state.reached, problem.observed - residual if len(offsets) else state.predicted, np.nan
        ),
        offsets=offsets,
        trust=used_trust,
        regularizer=regularizer,
        family=family,
        choice=Choice(value, choice.doubt),
        history=tuple(history),
        barrier=target.barrier,
        converged=bool(stop),
        stop=stop or f"the limit of {problem.iterations} steps was reached",
    )
