"""Physics that is just a matrix: the user's own, or the powers of a polynomial."""

from dataclasses import dataclass

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.core.operators import DenseOperator, Operator
from tomoctl.physics.base import Linearization, Physics


@dataclass(frozen=True, eq=False)
class MatrixPhysics(Physics):
    """d = G m."""

    operator: Operator
    linear = True

    def linearize(self, model: Array) -> Linearization:
        return Linearization(self.operator.dot(model), self.operator)


def polynomial(stations: Array, degree: int) -> MatrixPhysics:
    """d = m[0] + m[1] x + ... + m[degree] x^degree at each station x."""
    return MatrixPhysics(DenseOperator(np.vander(stations, degree + 1, increasing=True)))
