"""What every physics offers."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.operators import Operator


@dataclass(frozen=True, eq=False)
class Linearization:
    """Predicted data and their derivatives at one model.

    For rays, `vertical_time` is the derivative of each time by the logarithm of the anisotropy
    a in `dt = slowness * sqrt(dx^2 + dy^2 + (a dz)^2)`. `reached` marks the data that could be
    modelled, where some could not.
    """

    predicted: Array
    jacobian: Operator
    vertical_time: Array | None = None
    reached: Array | None = None


@dataclass(frozen=True, eq=False)
class RayPaths:
    """Polylines from source to receiver: ray i is `points[offsets[i]:offsets[i + 1]]`."""

    points: Array
    offsets: Array


class Physics(ABC):
    """A forward problem on a flat model vector, with real data."""

    linear: bool

    @abstractmethod
    def linearize(self, model: Array) -> Linearization: ...

    def predict(self, model: Array) -> Array:
        return self.linearize(model).predicted


class RayPhysics(Physics):
    """Traveltimes, in seconds, from the slowness of each cell, in s/m.

    `anisotropy` is the horizontal over the vertical velocity of an elliptical medium, and the
    slowness is the horizontal one.
    """

    @abstractmethod
    def with_anisotropy(self, anisotropy: float) -> "RayPhysics":
        """The same survey in a medium of this anisotropy."""

    @abstractmethod
    def paths(self, model: Array, rows: Indices) -> RayPaths:
        """The rays of these data."""
