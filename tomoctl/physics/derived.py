"""Forward problems that are made from a Jacobian or from another physics, and have no name."""

from dataclasses import dataclass, replace

from scipy import sparse

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.operators import Operator
from tomoctl.core.sparse_operator import SparseOperator, scaled_columns
from tomoctl.physics.base import Linearization, Physics, in_medium


@dataclass(frozen=True, eq=False)
class MatrixPhysics(Physics):
    """d = G m."""

    operator: Operator
    linear = True

    def linearize(self, model: Array) -> Linearization:
        return Linearization(self.operator.dot(model), self.operator)


@dataclass(frozen=True, eq=False)
class RatioPhysics(Physics):
    """d(p) = t(p s) - t(s), for the baseline's `slowness` s and the times t of the `rays`.

    `baseline` is their linearization at s. If it is `linear`, the rays stay as they are there.
    """

    rays: Physics
    slowness: Array
    baseline: Linearization
    linear: bool = True

    def linearize(self, model: Array) -> Linearization:
        found = self.baseline if self.linear else self.rays.linearize(model * self.slowness)
        jacobian = scaled_columns(found.jacobian, self.slowness)
        if self.linear:
            return Linearization(jacobian.dot(model - 1), jacobian)
        return Linearization(
            found.predicted - self.baseline.predicted, jacobian, None, found.reached
        )

    def coverage(self, jacobian: Operator) -> Array:
        return self.rays.coverage(jacobian) / self.slowness


@dataclass(frozen=True, eq=False)
class Reordered(Physics):
    """The same `rays` for cells in an `order` that is its own inverse, as a mirror's is."""

    rays: Physics
    order: Indices
    linear = False

    def with_anisotropy(self, anisotropy: float) -> "Reordered":
        return replace(self, rays=in_medium(self.rays, anisotropy))

    def linearize(self, model: Array) -> Linearization:
        found = self.rays.linearize(model[self.order])
        rows = found.jacobian.to_sparse()
        turned = sparse.csr_array((rows.data, self.order[rows.indices], rows.indptr), rows.shape)
        return replace(found, jacobian=SparseOperator(turned))
