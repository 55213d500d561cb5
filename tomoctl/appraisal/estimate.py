"""A finished inversion, in the terms of the data and the cells."""

from functools import cached_property

import numpy as np

from tomoctl.appraisal.response import LinearResponse
from tomoctl.core.arrays import Array, rms
from tomoctl.defaults.starting_model import Start
from tomoctl.inverse import robust
from tomoctl.inverse.problem import Problem, Solution
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.inverse.statics import shifted
from tomoctl.model.parameterization import Tangent
from tomoctl.model.quantity import Quantity

FEWEST_LEFT = 5  # degrees of freedom: with fewer, an estimate of the noise is off by over 30%


class Estimate:
    """What follows at once from a solution. Nothing here solves anything.

    `parameters` are those of the `cells`, and `tangent` their derivative by the unknowns.
    `predicted` includes the statics and the `delay`. The weighted noise is estimated as
    `residual_noise` = sqrt(misfit / (data - degrees of freedom)), and the error bars rest on
    `noise`: the same within the limits of the problem, or the stated level if too few data are
    left. `response` answers for changes of the data.
    """

    runs: Array | None = None  # errors along the gathers, which only an ensemble fits

    def __init__(
        self, problem: Problem, solution: Solution, start: Start, quantity: Quantity
    ) -> None:
        self.problem, self.solution, self.start, self.quantity = problem, solution, start, quantity
        self.parameterization = problem.forward.parameterization
        self.cells, self.model = self.parameterization.cells, solution.state.model
        self.parameters = self.parameterization.forward(self.model)
        self.family, self.value = solution.family, solution.choice.value

        statics, self.predicted = problem.statics, solution.state.predicted
        self.fits_delay = bool(statics and statics.fits_delay)
        self.delay = problem.delay + (solution.amplitudes[-1] if self.fits_delay else 0.0)
        if statics or problem.delay:
            shifts = statics.columns @ solution.amplitudes if statics else 0.0
            self.predicted = shifted(self.predicted, shifts + problem.delay)
        threshold = robust.weights_of(np.array(robust.MISPICK))
        self.mispicks = np.flatnonzero(solution.robust_weights < threshold)

        self.freedom = self.family.freedom_at(self.value)
        self.freedom_left = self.family.system.count - self.freedom
        self.residual_noise = float(np.sqrt(solution.misfit / max(self.freedom_left, 1.0)))
        stated = problem.noise.stated if self.freedom_left < FEWEST_LEFT else None
        self.noise = float(np.clip(max(self.residual_noise, stated or 0.0), *problem.noise.limits))

    @cached_property
    def tangent(self) -> Tangent:
        return Tangent(self.parameterization, self.model)

    @cached_property
    def response(self) -> LinearResponse:
        return LinearResponse(self.family, self.value, self.tangent, self.cells)

    def unweighted(self, level: float) -> float:
        """The RMS noise of the data, in their unit, at this level of weighted noise."""
        return level * rms(1 / self.problem.weights[self.problem.weights > 0])

    def statics(self) -> dict[str, Array]:
        """The seconds at each node, by kind."""
        statics, amplitudes = self.problem.statics, self.solution.amplitudes
        if statics is None:
            return {}
        return {kind: amplitudes[statics.groups == n] for n, kind in enumerate(statics.nodes)}

    def noise_in_force(self) -> float:
        assumed = self.problem.noise.assumed
        return self.residual_noise if assumed is None else assumed

    def full_change(self) -> Array:
        """For each cell, what changes its image by 100%, in units of the tangent's slope."""
        return self.quantity.full_change(self.parameters) / self.tangent.slope

    def leave_one_out(self, observed: Array) -> Array | None:
        """By how much each datum would be missed if it were withheld, where that can be had."""
        return self.response.leave_one_out(observed - self.predicted)

    @property
    def mispick_cost(self) -> float:
        """What the robust misfit charges for the data that it has let go, in -2 log likelihood."""
        return float(3 * robust.FULL_WEIGHT**2 * np.sum(1 - np.cbrt(self.solution.robust_weights)))

    @property
    def deviance(self) -> float:
        """-2 log of the probability of the data, with the model and the statics integrated out.

        By Laplace's approximation it is n log s^2 + objective / s^2 + log det(I + A K A' / lambda)
        (MacKay 1992), s being the RMS of the weighted noise. The misfit is that of the final rays.
        """
        family, value, limits = (
            self.family,
            self.value,
            np.maximum(self.problem.noise.limits, 1e-150),
        )
        assert isinstance(family, TikhonovFamily)
        objective = self.solution.misfit + value * family.model_norm(np.array([value]))[0] ** 2
        count, volume = family.system.count, family.system.weighting.log_determinant
        variance = np.clip(objective / count, *limits**2)
        volume += np.log1p(family.trace.eigenvalues / value) @ family.trace.weights
        return float(count * np.log(variance) + objective / variance + volume + self.mispick_cost)
