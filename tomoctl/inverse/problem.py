"""An inverse problem, and its solution."""

from dataclasses import dataclass
from typing import Protocol

from tomoctl.core.arrays import Array, Mask, Sparse
from tomoctl.core.operators import Operator
from tomoctl.inverse.barrier import BarrierRun, Bounds
from tomoctl.inverse.family import Family
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Choice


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


@dataclass(frozen=True, eq=False)
class Problem:
    """Minimise |W (f(m) + B c - d)|^2 + a penalty on m - `reference`, within `bounds`.

    W is diag(`weights`), and the columns of B, the `offsets`, have free amplitudes c.
    """

    forward: Forward
    observed: Array
    weights: Array
    reference: Array
    start: Array
    scalar: float
    offsets: Sparse | None
    bounds: Bounds | None
    robust: bool
    backend: str
    iterations: int
    tolerance: float


@dataclass(frozen=True)
class Step:
    """One line of the history: weighted RMS residual, the control's value, the share taken."""

    misfit: float
    value: float
    share: float


@dataclass(frozen=True, eq=False)
class Solution:
    """The estimate, with the last linear problem and its family for appraisal.

    `predicted` includes the `offsets`. `trust` is the robust factor on each squared residual.
    """

    state: State
    predicted: Array
    offsets: Array
    trust: Array
    regularizer: Regularizer
    family: Family
    choice: Choice
    history: tuple[Step, ...]
    barrier: BarrierRun | None
    converged: bool
    stop: str
