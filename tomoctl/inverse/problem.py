"""An inverse problem, and its solution."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.operators import Operator
from tomoctl.inverse.backends import Backend
from tomoctl.inverse.barrier import BarrierRun, Bounds
from tomoctl.inverse.family import Family
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Choice
from tomoctl.inverse.system import System
from tomoctl.inverse.weighting import Shifts, Weighting

_FREE = 1e8  # a prior variance, against that which the data leave, that holds nothing back


@dataclass(frozen=True, eq=False)
class State:
    """A model and the data that it predicts, with their derivatives.

    `scalar` is one more unknown, which has no penalty; `by_scalar` is the derivative by it, or
    None if it is not to be fitted. Data that are not `reached` are left out of the misfit.
    """

    model: Array
    scalar: float
    predicted: Array
    jacobian: Operator
    by_scalar: Array | None
    reached: Mask


class Forward(Protocol):
    @property
    def linear(self) -> bool: ...

    def __call__(self, model: Array, scalar: float) -> State: ...

    def longest_share(self, model: Array, step: Array) -> float:
        """How much of this step may be tried at once, up to 1."""

    def blend(self, state: State, previous: State) -> Operator:
        """The Jacobian to step with from `state`, having come from `previous`."""


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise |W (f(m) + shifts - d)|^2 + a penalty on m - `reference`, within `bounds`.

    No weighted residual near `least_spread` is taken for a mispick.
    """

    forward: Forward
    observed: Array
    weights: Array
    reference: Array
    start: Array
    scalar: float
    shifts: Shifts | None
    bounds: Bounds | None
    robust: bool
    least_spread: float
    backend: Backend
    iterations: int
    tolerance: float

    def residual(self, state: State) -> Array:
        """Observed minus predicted data, before any shifts; zero where there is no prediction."""
        return np.where(state.reached, self.observed - state.predicted, 0.0)

    def linearize(self, state: State, jacobian: Operator, weighting: Weighting) -> System:
        """The linear problem for the deviation from the reference, about this state.

        A change of the scalar is one more shift, the last.
        """
        data = self.residual(state)
        if (state.model != self.reference).any():
            data = data + jacobian.dot(state.model - self.reference)
        if state.by_scalar is None:
            return System(jacobian, data, weighting)
        column = np.nan_to_num(state.by_scalar)
        others = weighting.shifts or Shifts(
            sparse.csr_array((len(column), 0)), np.zeros(0, int), ()
        )
        shifts = Shifts(
            sparse.hstack([others.columns, sparse.csr_array(column[:, None])], "csr"),
            np.append(others.groups, len(others.variances)),
            (*others.variances, _FREE / (np.sum((weighting.weights * column) ** 2) or 1.0)),
        )
        return System(jacobian, data, Weighting(weighting.weights, shifts))


@dataclass(frozen=True)
class Step:
    """One line of the history: weighted RMS residual, the control's value, the share taken."""

    misfit: float
    value: float
    share: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimate, with the last linear problem and its family for appraisal.

    `amplitudes` are those of the shifts. `misfit` is the weighted sum of squares that was
    minimised, and `trust` the robust factor on each of its terms.
    """

    state: State
    amplitudes: Array
    misfit: float
    trust: Array
    regularizer: Regularizer
    backend: Backend
    family: Family
    choice: Choice
    history: tuple[Step, ...]
    barrier: BarrierRun | None
    converged: bool
    stop: str
