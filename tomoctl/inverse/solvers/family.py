"""A family of estimates, one for each strength of regularization."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from typing import TypeVar

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.solvers.normal import Quadratic
from tomoctl.inverse.system import System

Limits = tuple[float, float]
T = TypeVar("T")


class Family(ABC):
    """Everything that selectors, stability and appraisal ask of an estimator.

    A member is named by a value of `control`: lambda, or a count that weakens the regularization
    as it grows. Estimates are deviations from the reference model, in the columns of an array.
    """

    control = "lambda"
    backend: str
    quick = True  # whether `solve` costs next to nothing
    linear = True  # whether the estimate is a linear function of the data
    bounded = False  # whether it keeps its members within the problem's bounds itself
    whole_range = True  # whether `limits` span the spectrum, and not just what has converged
    per_decade = 10

    def __init__(self, system: System) -> None:
        self.system = system

    def once(self, name: Hashable, build: Callable[[], T], size: float) -> T:
        """Work that does not depend on the data, and which other cases may therefore share."""
        return build()

    @abstractmethod
    def limits(self) -> Limits:
        """The range of the control over which the estimate changes."""

    @abstractmethod
    def residual_norm(self, values: Array) -> Array:
        """|A x - b|."""

    @abstractmethod
    def model_norm(self, values: Array) -> Array:
        """|L x|."""

    @abstractmethod
    def freedom(self, values: Array) -> Array:
        """The degrees of freedom: the trace of the map from data to predicted data."""

    @abstractmethod
    def solutions(self, values: Array) -> Array:
        """The estimate for each value."""

    @abstractmethod
    def solve(self, value: float, rhs: Array) -> Array:
        """The estimate at one value for each column of other weighted data."""

    def freedom_at(self, value: float) -> float:
        return float(self.freedom(np.array([value]))[0])

    def solution(self, value: float) -> Array:
        return self.solutions(np.array([value]))[:, 0]

    def term(self, value: float) -> Quadratic | None:
        """The penalty that this member minimises beside the misfit, if there is one."""
        return None

    def estimator(self, value: float) -> Array | None:
        """The matrix that takes weighted data to the estimate, if it is within reach."""
        return None

    def resolution(self, value: float) -> Array | None:
        """The diagonal of the resolution matrix, if it can be had without the `estimator`."""
        return None

    def linearized(self, value: float) -> "Family":
        """A family whose member at this value is this one, as nearly as it can be made linear."""
        return self

    def extend(self, value: float, choosing: bool) -> bool:
        """Work on towards this value, if the family is built step by step; false when done.

        While `choosing`, the curves must also be right some way beyond the value.
        """
        return False

    def reach(self, value: float) -> None:
        """Work on until the member at this value is there, or no more can be done."""
        while self.extend(value, choosing=False):
            pass

    def converged(self, value: float) -> bool:
        """Whether the solution at this value is what it stands for."""
        return True

    def candidates(self, limits: Limits | None = None, count: int | None = None) -> Array:
        """Values to choose from, in ascending order."""
        low, high = limits or self.limits()
        if self.control != "lambda":
            most = self.limits()[1]
            low, high = (min(max(round(end), 1), most) for end in (low, high))
            if count:
                return np.unique(np.geomspace(low, high, count).round())
            return np.arange(low, high + 1, dtype=float)
        if limits or count:
            steps = count or max(3, math.ceil(self.per_decade * math.log10(high / low)) + 1)
            return np.geomspace(low, high, steps)
        # Fixed rungs, so that rounding or a small change of the problem does not move them.
        first, last = (round(self.per_decade * math.log10(end)) for end in (low, high))
        return 10 ** (np.arange(first, max(last, first + 2) + 1) / self.per_decade)
