"""How far a Gauss-Newton step goes."""

from typing import NamedTuple

import numpy as np

from tomoctl.inverse.forward_model import State
from tomoctl.inverse.linear_step import StepTarget
from tomoctl.inverse.problem import Problem
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting

_SHARES = np.array([1.0, 0.4, 0.12, 0.03])  # of the step; few, since each costs a ray tracing
_SUFFICIENT = 0.25  # of the promised decrease: a step that gives this much is taken at once


class Search(NamedTuple):
    """The best `state`, the `share` of the way to it, and the objective's relative `decrease`.

    `promised` is the decrease that the linear problem gave for the longest step.
    """

    state: State
    share: float
    decrease: float
    promised: float


def line_search(
    problem: Problem, state: State, target: StepTarget, system: System, weighting: Weighting
) -> Search:
    """Go towards the target, by shorter steps until one lowers the objective enough.

    This is backtracking with a test of sufficient decrease (Nocedal and Wright 2006, Numerical
    Optimization, section 3.1). A shorter step is tried only if the linear problem promises twice
    the best decrease so far. The share is 0 if no step helps. A linear problem goes all the way.
    """
    if problem.forward.linear:
        return Search(problem.forward(target.model, target.log_anisotropy), 1.0, 0.0, 0.0)
    step = target.model - state.model
    cost, slope, curvature = 0.0, 0.0, 0.0  # of the penalty, going back from the target
    if target.term and target.pull is not None:
        cost = max((target.model - problem.reference - target.term.centre) @ target.pull, 0.0)
        slope = 2 * step @ target.pull
        curvature = target.term.weight * target.term.penalty.rough_cost(step)

    def penalty(share: float) -> float:
        return cost - (1 - share) * slope + (1 - share) ** 2 * curvature

    before = problem.misfit(state, weighting) + penalty(0.0)
    residual, change = system.whiten(problem.residual(state)), system.dot(step)
    best, taken, most, hope = state, 0.0, 0.0, 0.0
    longest = problem.forward.longest_share(state.model, step)
    for share in longest * _SHARES if before > 0 else ():
        promised = 1 - (np.sum((residual - share * change) ** 2) + penalty(share)) / before
        hope = max(hope, promised)
        if share < longest and promised < max(problem.tolerance, 2 * most):
            break
        turn = share * (target.log_anisotropy - state.log_anisotropy)
        trial = problem.forward(state.model + share * step, state.log_anisotropy + turn)
        decrease = 1 - (problem.misfit(trial, weighting) + penalty(share)) / before
        if decrease > most:
            best, taken, most = trial, float(share), decrease
        elif taken:
            break
        if decrease > _SUFFICIENT * promised:
            break
    return Search(best, taken, most, hope)
