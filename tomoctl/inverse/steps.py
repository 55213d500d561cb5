"""One Gauss-Newton step: where it aims, and how far it goes."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.barrier import BarrierRun, minimise_within
from tomoctl.inverse.family import Family
from tomoctl.inverse.normal import NormalEquations, Quadratic
from tomoctl.inverse.path import Path
from tomoctl.inverse.penalties import DiagonalPenalty
from tomoctl.inverse.problem import Problem, State
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting
from tomoctl.inverse.working_set import minimise_on_working_set

_AMBITION = 0.4  # a nonlinear step aims at no less than this share of the present residual
_SHARES = np.array([1.0, 0.4, 0.12, 0.03])
_LARGEST_SCALAR_STEP = 0.3


@dataclass(frozen=True, eq=False)
class Target:
    """The minimiser of one linearized problem. `pull` is half the gradient of its `term` there."""

    model: Array
    scalar: float
    term: Quadratic | None
    pull: Array | None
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


def _bounded(
    problem: Problem, family: Family, value: float, model: Array
) -> tuple[BarrierRun | None, Array | float]:
    """The barrier's run, if one is needed or quick, and the force of the bounds on each cell."""
    system, bounds, term = family.system, problem.bounds, family.term(value)
    if bounds is None:
        return None, 0.0
    if isinstance(family, Path) and value > 0 and not family.penalty.cheap_precision:
        return (
            (None, 0.0)
            if bounds.hold(model)
            else minimise_on_working_set(family, value, bounds, problem.reference)
        )
    dense = problem.backend.factorizes(system)
    if bounds.hold(model) and not (dense and problem.forward.linear):
        return None, 0.0
    term = term or Quadratic(DiagonalPenalty(np.ones(len(model))), 0.0)
    equations = NormalEquations(system, system.rhs, term, dense)
    run = minimise_within(equations, bounds, problem.reference, model)
    return run, -equations.evaluate(run.model - problem.reference)[1]


def aim(problem: Problem, state: State, family: Family, value: float, creeps: bool) -> Target:
    system, term = family.system, family.term(value)
    if creeps and problem.bounds is None and not problem.forward.linear:
        residual = system.whiten(problem.residual(state))
        model = state.model + family.solve(value, residual[:, None])[:, 0]
    else:
        model = problem.reference + family.solution(value)
    barrier, force = _bounded(problem, family, value, model)
    model = barrier.model if barrier else model
    scalar, pull = state.scalar, None
    if term and not problem.forward.linear:  # at a minimum, the data and the bounds pull as hard
        pull = system.tdot(system.rhs - system.dot(model - problem.reference)) + force
    if state.by_scalar is not None:
        change = system.weighting.amplitudes(
            system.data - system.jacobian.dot(model - problem.reference)
        )[-1]
        scalar += float(np.clip(change, -_LARGEST_SCALAR_STEP, _LARGEST_SCALAR_STEP))
    return Target(model, scalar, term, pull, barrier)


def search(
    problem: Problem, state: State, target: Target, system: System, weighting: Weighting
) -> tuple[State, float, float]:
    """Go towards the target, by shorter steps until one lowers the objective.

    Returns the best state, the share of the way to it, and the relative gain. A shorter step is
    tried only if it would be worth while for linear physics.
    """
    step = target.model - state.model
    cost, slope, curvature = 0.0, 0.0, 0.0  # of the penalty, going back from the target
    if target.term and target.pull is not None:
        cost = max((target.model - problem.reference - target.term.centre) @ target.pull, 0.0)
        slope = 2 * step @ target.pull
        curvature = target.term.weight * target.term.penalty.rough_cost(step)

    def penalty(share: float) -> float:
        return cost - (1 - share) * slope + (1 - share) ** 2 * curvature

    before = misfit(problem, state, weighting) + penalty(0.0)
    residual, change = system.whiten(problem.residual(state)), system.dot(step)
    best = state, 0.0, 0.0
    longest = problem.forward.longest_share(state.model, step)
    for share in longest * _SHARES if before > 0 else ():
        promised = 1 - (np.sum((residual - share * change) ** 2) + penalty(share)) / before
        if share < longest and promised < max(problem.tolerance, 2 * best[2]):
            break
        scalar = state.scalar + share * (target.scalar - state.scalar)
        trial = problem.forward(state.model + share * step, scalar)
        gain = 1 - (misfit(problem, trial, weighting) + penalty(share)) / before
        if gain > best[2]:
            best = trial, float(share), gain
        elif best[1]:
            break
        if gain > promised / 4:
            break
    return best
