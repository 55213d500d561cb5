"""Level beds painted on cells, as an estimate that the other studies can take."""

from dataclasses import replace

import numpy as np

from tomoctl.appraisal.estimate import Estimate
from tomoctl.beds.sampling import Beds
from tomoctl.core.arrays import Array, rms
from tomoctl.defaults.starting_model import Start
from tomoctl.inverse import gauss_newton, robust
from tomoctl.inverse.problem import Problem, Solution, Step
from tomoctl.inverse.regularization.regularizers import Regularizer
from tomoctl.inverse.selection.selectors import LambdaRule
from tomoctl.inverse.selection.side_information import SideInformation
from tomoctl.model.quantity import Quantity


class BedsEstimate(Estimate):
    """The `slowness` that the `beds` give each cell. The times and the noise are the beds' own.

    Its family is that of a smooth model along its rays, under this `prior`.
    """

    def __init__(
        self, beds: Beds, slowness: Array, problem: Problem, prior: Regularizer, rule: LambdaRule,
        side: SideInformation, start: Start, quantity: Quantity,
    ) -> None:  # fmt: skip
        self._beds, trust = beds, robust.weights_of(beds.deviations)
        state = problem.forward(problem.forward.parameterization.backward(slowness), 0.0)
        prior, system, _ = gauss_newton.fit_prior(problem, state, state.jacobian, trust, prior)
        problem, family, choice = gauss_newton.choose_lambda(problem, system, prior, rule, side)
        weighted, choice = problem.weights * beds.residual, replace(choice, doubt="")
        solution = Solution(
            state=state,
            first_predicted=state.predicted,
            amplitudes=np.zeros(0),
            misfit=float(trust @ weighted**2),
            robust_weights=trust,
            regularizer=prior,
            backend=problem.backend,
            family=family,
            choice=choice,
            history=(Step(rms(weighted), choice.value, 0.0),),
            barrier=None,
            converged=True,
            stop="the level beds had been drawn",
        )
        super().__init__(problem, solution, start, quantity)
        self.predicted = problem.observed + problem.delay - beds.residual
        self.freedom = float(beds.leverage.sum())
        self.freedom_left = len(trust) - self.freedom
        self.residual_noise = float(np.sqrt(solution.misfit / max(self.freedom_left, 1)))
        self.noise = float(np.clip(self.residual_noise, *problem.noise.limits))

    def leave_one_out(self, observed: Array) -> Array:
        return (observed - self.predicted) / np.maximum(1 - self._beds.leverage, 0.1)
