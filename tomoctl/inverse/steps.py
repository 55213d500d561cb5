"""One Gauss-Newton step: where it aims, and how far it goes."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.backends import factorizes
from tomoctl.inverse.barrier import BarrierRun, minimise_within
from tomoctl.inverse.family import Family
from tomoctl.inverse.normal import NormalEquations, Quadratic
from tomoctl.inverse.penalties import DiagonalPenalty
from tomoctl.inverse.problem import Problem, State
from tomoctl.inverse.weighting import Weighting

_AMBITION = 0.4  # a nonlinear step aims at no less than this share of the present residual
_SHARES = np.array([1.0, 0.5, 0.2, 0.05])
_LARGEST_SCALAR_STEP = 0.3


@dataclass(frozen=True, eq=False)
class Target:
    """The minimiser of one linearized problem."""

    model: Array
    scalar: float
    term: Quadratic | None
    barrier: BarrierRun | None


def misfit(problem: Problem, state: State, weighting: Weighting) -> float:
    """Data that are out of reach count as the average, so that losing them gains nothing."""
    white = weighting.whiten(problem.residual(state))
    return float(white @ white / state.reached.mean()) if state.reached.any() else np.inf


def restrained(family: Family, value: float, present: float) -> float:
    """A stronger value than the chosen one, while that would ask too much of a linearization."""
    if family.control == "lambda" and not family.linear:
        return value
    values = family.candidates()
    enough = values[family.residual_norm(values) <= _AMBITION * np.sqrt(present)]
    return float((enough.max if family.control == "lambda" else enough.min)(initial=value))


def aim(problem: Problem, state: State, family: Family, value: float, creeps: bool) -> Target:
    system, term, barrier = family.system, family.term(value), None
    if creeps and problem.bounds is None and not problem.forward.linear:
        model = (
            state.model + family.solve(value, system.whiten(problem.residual(state))[:, None])[:, 0]
        )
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
        change = system.weighting.amplitudes(
            system.data - system.jacobian.dot(model - problem.reference)
        )[-1]
        scalar += float(np.clip(change, -_LARGEST_SCALAR_STEP, _LARGEST_SCALAR_STEP))
    return Target(model, scalar, term, barrier)


def search(
    problem: Problem, state: State, target: Target, weighting: Weighting, enough: float
) -> tuple[State, float, float]:
    """Go towards the target, by shorter steps until one lowers the objective by `enough`.

    Returns the best state, the share of the way to it, and the relative gain.
    """
    step = target.model - state.model
    ends = np.column_stack([state.model, target.model]) - problem.reference[:, None]
    costs = target.term.products(ends) if target.term else np.zeros((2, 2))

    def objective(trial: State, share: float) -> float:
        blend = np.array([1 - share, share])
        return misfit(problem, trial, weighting) + blend @ costs @ blend

    before = objective(state, 0.0)
    best = state, 0.0, 0.0
    for share in problem.forward.longest_share(state.model, step) * _SHARES if before > 0 else ():
        trial = problem.forward(
            state.model + share * step, state.scalar + share * (target.scalar - state.scalar)
        )
        gain = 1 - objective(trial, share) / before
        if gain > best[2]:
            best = trial, float(share), gain
        elif best[1]:
            break
        if gain > enough:
            break
    return best
