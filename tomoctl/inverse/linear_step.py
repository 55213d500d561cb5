"""Where a Gauss-Newton step aims: the minimum of the linearized problem."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.forward_model import State
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.regularization.penalties import DiagonalPenalty
from tomoctl.inverse.solvers.barrier import BarrierRun, minimise_within
from tomoctl.inverse.solvers.family import Family
from tomoctl.inverse.solvers.normal import NormalEquations, Quadratic
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.inverse.solvers.working_set import minimise_on_working_set

_AMBITION = 0.4  # of the present residual: a linearization is not trusted to go lower in one step
_LARGEST_LOG_ANISOTROPY_STEP = 0.3  # a third in the ratio, which is more than most ground has


@dataclass(frozen=True, eq=False)
class StepTarget:
    """The minimiser of one linearized problem. `pull` is half the gradient of its `term` there."""

    model: Array
    log_anisotropy: float
    term: Quadratic | None
    pull: Array | None
    barrier: BarrierRun | None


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
    if bounds is None or family.bounded:
        return None, 0.0
    if isinstance(family, TikhonovFamily) and value > 0 and not family.penalty.cheap_precision:
        if bounds.hold(model):
            return None, 0.0
        return minimise_on_working_set(family, value, bounds, problem.reference)
    dense = problem.backend.factorizes(system)
    if bounds.hold(model) and not (dense and problem.forward.linear):
        return None, 0.0
    term = term or Quadratic(DiagonalPenalty(np.ones(len(model))), 0.0)
    equations = NormalEquations(system, system.rhs, term, dense)
    run = minimise_within(equations, bounds, problem.reference, model)
    return run, -equations.evaluate(run.model - problem.reference)[1]


def linear_minimum(
    problem: Problem, state: State, family: Family, value: float, regularizes_step: bool
) -> StepTarget:
    """The member of the family at this value, within any bounds.

    If it `regularizes_step`, as a truncated SVD does, the family solves for the change of the
    model and not for its deviation from the reference.
    """
    system, term = family.system, family.term(value)
    if regularizes_step and problem.bounds is None and not problem.forward.linear:
        residual = system.whiten(problem.residual(state))
        model = state.model + family.solve(value, residual[:, None])[:, 0]
    else:
        model = problem.reference + family.solution(value)
    barrier, force = _bounded(problem, family, value, model)
    model = barrier.model if barrier else model
    if problem.bounds and family.bounded:  # adding the reference may round across a bound
        model = model.clip(problem.bounds.lower, problem.bounds.upper)
    log_anisotropy, pull = state.log_anisotropy, None
    if term and not problem.forward.linear:  # at a minimum, the data and the bounds pull as hard
        pull = system.tdot(system.rhs - system.dot(model - problem.reference)) + force
    if state.by_anisotropy is not None:
        left = system.data - system.jacobian.dot(model - problem.reference)
        most = _LARGEST_LOG_ANISOTROPY_STEP
        log_anisotropy += float(np.clip(system.weighting.amplitudes(left)[-1], -most, most))
    return StepTarget(model, log_anisotropy, term, pull, barrier)
