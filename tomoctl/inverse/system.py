"""One weighted linear problem."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from tomoctl.core.arrays import Array, Indices, by_rows
from tomoctl.core.operators import Operator
from tomoctl.core.sharing import shared
from tomoctl.inverse.weighting import Weighting

T = TypeVar("T")


@dataclass(frozen=True, eq=False)
class System:
    """The misfit |A x - b|^2, where A and b are the Jacobian and the data, made white.

    It `recurs` if A depends on neither the model nor the data, so that other cases may have it too.
    """

    jacobian: Operator
    data: Array
    weighting: Weighting
    recurs: bool = False

    @property
    def shares(self) -> bool:
        """Whether the Jacobian and the stated weights alone make A."""
        return self.recurs and not self.weighting.statics

    def once(self, name: Hashable | None, build: Callable[[], T], size: float) -> T:
        """Work on A alone, of about `size` bytes, which is shared if it has a `name`."""
        if name is None or not self.shares:
            return build()
        return shared(lambda: (self.jacobian, self.weights.tobytes(), name), build, size)

    @property
    def shape(self) -> tuple[int, int]:
        return self.jacobian.shape

    @property
    def weights(self) -> Array:
        return self.weighting.weights

    @cached_property
    def count(self) -> int:
        """The number of data that have any weight."""
        return int(np.count_nonzero(self.weights))

    @cached_property
    def rhs(self) -> Array:
        return self.whiten(self.data)

    def whiten(self, data: Array) -> Array:
        return self.weighting.whiten(data)

    def dot(self, model: Array) -> Array:
        return self.whiten(self.jacobian.dot(model))

    def tdot(self, data: Array) -> Array:
        return self.jacobian.tdot(self.weighting.adjoint(data))

    @cached_property
    def dense(self) -> Array:
        size = 8.0 * self.shape[0] * self.shape[1]
        return self.once("dense", lambda: self.whiten(self.jacobian.to_dense()), size)

    @cached_property
    def gram(self) -> Array:
        """A'A."""
        gram = self.jacobian.gram(self.weights**2)
        if self.weighting.statics is not None:
            explained = self.jacobian.tdot(by_rows(self.weights, self.weighting.explained()))
            gram -= explained @ explained.T
        return gram

    @cached_property
    def column_squares(self) -> Array:
        """The diagonal of A'A, leaving the statics out: good for scaling."""
        return self.jacobian.column_squares(self.weights**2)

    def without(self, rows: Indices) -> "System":
        """The same problem with no weight on these data."""
        weights = self.weights.copy()
        weights[rows] = 0.0
        return replace(self, weighting=replace(self.weighting, weights=weights))

    def take(self, rows: Indices) -> "System":
        return System(self.jacobian.take(rows), self.data[rows], self.weighting.take(rows))
