"""An inverse problem, and its solution."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.operators import Operator
from tomoctl.inverse.forward_model import ForwardModel, State
from tomoctl.inverse.noise_level import NoiseLevel
from tomoctl.inverse.regularization.regularizers import Regularizer
from tomoctl.inverse.selection.selectors import Choice
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.solvers.barrier import BarrierRun, Bounds
from tomoctl.inverse.solvers.family import Family
from tomoctl.inverse.statics import Statics, with_column
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Weighting

_FREE = 1e8  # a prior variance, against that which the data leave, that holds nothing back


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise |W (f(m) + statics - d)|^2 + lambda R(m - `reference`) for m within `bounds`.

    f is `forward`, and W is in `noise`. d is `observed`, as (data,), from which `delay` seconds
    have been taken; a missing datum is zero and has no weight. `reference` and `start` are
    (unknowns,), and `scale` is a change of an unknown that changes the model by about 100%.
    A `robust` misfit at first spares runs of picks among any `neighbours`, as (data, 2).
    """

    forward: ForwardModel
    observed: Array
    noise: NoiseLevel
    reference: Array
    start: Array
    backend: Backend
    scale: float = 1.0
    log_anisotropy: float = 0.0
    delay: float = 0.0
    statics: Statics | None = None
    bounds: Bounds | None = None
    robust: bool = False
    neighbours: Indices | None = None
    iterations: int = 30
    tolerance: float = 0.01

    @property
    def weights(self) -> Array:
        return self.noise.weights

    def residual(self, state: State) -> Array:
        """Observed minus predicted data, before any statics; zero where there is no prediction."""
        return np.where(state.reached, self.observed - state.predicted, 0.0)

    def misfit(self, state: State, weighting: Weighting) -> float:
        """Data that are out of reach count as the average, so that losing them gains nothing."""
        white = weighting.whiten(self.residual(state))
        return float(white @ white / state.reached.mean()) if state.reached.any() else np.inf

    def linearize(self, state: State, jacobian: Operator, weighting: Weighting) -> System:
        """J x = d - f(m) + J (m - reference), for the deviation x from the reference.

        A change of the anisotropy is one more static, the last.
        """
        data = self.residual(state)
        if (state.model != self.reference).any():
            data = data + jacobian.dot(state.model - self.reference)
        if state.by_anisotropy is None:
            return System(jacobian, data, weighting, self.forward.linear and not self.robust)
        column = np.nan_to_num(state.by_anisotropy)
        variance = _FREE / (np.sum((weighting.weights * column) ** 2) or 1.0)
        statics = with_column(weighting.statics, column, variance)
        return System(jacobian, data, Weighting(weighting.weights, statics))


class Step(NamedTuple):
    """One line of the history: weighted RMS residual, the control's value, the share taken."""

    misfit: float
    value: float
    share: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimate, with the last linear problem and its family for appraisal.

    `first_predicted` are the data of the start, and `amplitudes` those of the statics.
    `misfit` is the weighted sum of squares that was
    minimised, with `robust_weights` as factors on its terms.
    """

    state: State
    first_predicted: Array
    amplitudes: Array
    misfit: float
    robust_weights: Array
    regularizer: Regularizer
    backend: Backend
    family: Family
    choice: Choice
    history: tuple[Step, ...]
    barrier: BarrierRun | None
    converged: bool
    stop: str
