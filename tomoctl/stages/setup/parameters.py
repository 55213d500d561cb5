"""Velocity, the physics' parameter and the unknown that is solved for, one from another."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.operators import Operator
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.inverse.problem import State
from tomoctl.physics.base import Physics, RayPhysics
from tomoctl.physics.born import object_function, velocity_of

_LARGEST_LOG_STEP = 1.5
_LARGEST_FALL = 0.7  # of a slowness in one step


@dataclass(frozen=True)
class Parameters:
    """The parameter is slowness, or the object function about `background` if that is given.

    The unknown is the parameter or, if `log`, its logarithm.
    """

    background: float | None = None
    log: bool = False

    def of_velocity(self, velocity: Array) -> Array:
        return object_function(velocity, self.background) if self.background else 1 / velocity

    def velocity(self, parameters: Array) -> Array:
        with np.errstate(divide="ignore", invalid="ignore"):
            return velocity_of(parameters, self.background) if self.background else 1 / parameters

    def velocity_share(self, parameters: Array) -> Array:
        """The change of the parameter that changes the velocity by 100%, to first order."""
        return np.abs(2 * (1 - parameters) if self.background else parameters)

    def unknowns(self, parameters: Array) -> Array:
        with np.errstate(divide="ignore"):
            return np.log(np.maximum(parameters, 0)) if self.log else parameters

    def of_unknowns(self, unknowns: Array) -> Array:
        return np.exp(np.minimum(unknowns, 100)) if self.log else unknowns

    def slope(self, parameters: Array) -> Array:
        """The derivative of the parameter by the unknown."""
        return parameters if self.log else np.ones(parameters.shape)


@dataclass(frozen=True, eq=False)
class Modelling:
    """A physics as the inversion sees it. Its scalar unknown is the log of the anisotropy."""

    physics: Physics
    parameters: Parameters
    fits_anisotropy: bool

    @property
    def linear(self) -> bool:
        return self.physics.linear and not self.fits_anisotropy

    def physics_at(self, scalar: float) -> Physics:
        if self.fits_anisotropy and isinstance(self.physics, RayPhysics):
            return self.physics.with_anisotropy(float(np.exp(scalar)))
        return self.physics

    def __call__(self, model: Array, scalar: float) -> State:
        values = self.parameters.of_unknowns(model)
        linearization = self.physics_at(scalar).linearize(values)
        jacobian, reached = linearization.jacobian, linearization.reached
        if self.parameters.log:
            matrix = jacobian.to_sparse().copy()
            matrix.data *= values[matrix.indices]
            jacobian = SparseOperator(matrix)
        return State(
            model,
            scalar,
            linearization.predicted,
            jacobian,
            linearization.vertical_time if self.fits_anisotropy else None,
            np.ones(jacobian.shape[0], bool) if reached is None else reached,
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
        if self.physics.linear:
            return 1.0
        sizes = (
            np.abs(step) / _LARGEST_LOG_STEP
            if self.parameters.log
            else -step / (_LARGEST_FALL * model)
        )
        return float(1 / max(sizes.max(), 1.0))
