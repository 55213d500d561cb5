"""A physics as a function of the unknowns."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array, Mask
from tomoctl.core.operators import Operator
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.model.parameterization import Parameterization
from tomoctl.physics.base import Physics, in_medium


@dataclass(frozen=True, eq=False)
class State:
    """The unknowns of a `model`, the data that it predicts, and their derivatives.

    `by_anisotropy` is the derivative by `log_anisotropy`, or None if that is not fitted. Data that
    are not `reached` are left out of the misfit. `coverage` is that of each cell.
    """

    model: Array
    log_anisotropy: float
    predicted: Array
    jacobian: Operator
    by_anisotropy: Array | None
    reached: Mask
    coverage: Array


@dataclass(frozen=True, eq=False)
class ForwardModel:
    """d = f(p(m)), with the Jacobian J = (df / dp) (dp / dm) by the chain rule.

    f is the `physics`, and p the `parameterization`. Call it with m, as (unknowns,), and the
    logarithm of the anisotropy; J is (data, unknowns).
    """

    physics: Physics
    parameterization: Parameterization
    fits_anisotropy: bool = False

    @property
    def linear(self) -> bool:
        return self.physics.linear and self.parameterization.linear and not self.fits_anisotropy

    def physics_at(self, log_anisotropy: float) -> Physics:
        if self.fits_anisotropy:
            return in_medium(self.physics, float(np.exp(log_anisotropy)))
        return self.physics

    def __call__(self, model: Array, log_anisotropy: float) -> State:
        found = self.physics_at(log_anisotropy).linearize(self.parameterization.forward(model))
        return State(
            model,
            log_anisotropy,
            found.predicted,
            self.parameterization.chain(found.jacobian, model),
            found.vertical_time if self.fits_anisotropy else None,
            np.ones(len(found.predicted), bool) if found.reached is None else found.reached,
            self.physics.coverage(found.jacobian),
        )

    def blend(self, state: State, previous: State) -> Operator:
        """The mean of two Jacobians.

        A first arrival is the least of many times, so its ray jumps as the model changes. Stepping
        on the last rays alone goes back and forth across those jumps; the mean sees both sides.
        """
        if self.physics.linear or state is previous or not previous.reached.all():
            return state.jacobian
        return SparseOperator((state.jacobian.to_sparse() + previous.jacobian.to_sparse()) / 2)

    def longest_share(self, model: Array, step: Array) -> float:
        """How much of this step may be tried at once, up to 1."""
        if self.physics.linear and self.parameterization.linear:
            return 1.0
        return self.parameterization.longest_share(model, step)
