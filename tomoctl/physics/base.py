"""What every physics declares and offers."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np

from tomoctl.core.arrays import Array, Indices
from tomoctl.core.memory import MemoryLimit
from tomoctl.core.notes import Notes
from tomoctl.core.operators import Operator
from tomoctl.model.quantity import SLOWNESS, Quantity
from tomoctl.spec.survey import PhysicsSettings
from tomoctl.survey.survey import Survey

RAY_LIMIT = "Ray theory cannot show features narrower than a Fresnel zone."


class Plan(NamedTuple):
    """How to `build` a physics, the bytes that it will need, and about its Jacobian's entries."""

    build: Callable[[], Any]
    bytes: float
    entries: float


@dataclass(frozen=True)
class PhysicsKind:
    """A row of `catalog.PHYSICS`: all that the rest of the package knows of a physics.

    `plan` is given the survey, `[physics]`, the memory limit and `solver.matrix_free`, and computes
    nothing yet. `assumptions` go into the report. What it `measures` decides how data are read and
    laid out, and `quantity` what they and the model are called. It `needs` that key of `[physics]`.
    A linear inversion `starts_at_zero`, or else at the best homogeneous model. A physics that has
    no Jacobian never `inverts`, and one that is `confined` keeps its waves within an outline. One
    that is `layered` follows head waves along a sharp interface. A text `against_volumes`
    refuses 3-D grids, and one `against_bodies` warns of sharp edges.
    """

    plan: Callable[[Survey, PhysicsSettings, MemoryLimit, bool | None], Plan]
    assumptions: str
    measures: Literal["traveltimes", "scattered field", "profile", "vector"] = "traveltimes"
    quantity: Callable[[PhysicsSettings], Quantity] = lambda settings: SLOWNESS
    needs: str | None = None
    linear: bool = True
    starts_at_zero: bool = False
    matrix_free: bool = False
    inverts: bool = True
    confined: bool = False
    layered: bool = False
    against_volumes: str = ""
    against_bodies: str = ""

    @property
    def rays(self) -> bool:
        return self.measures == "traveltimes"

    @property
    def has_sensors(self) -> bool:
        return self.rays or self.measures == "scattered field"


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

    def for_fitting(self) -> "Physics":
        """A stand-in that is quicker and nearly as exact, for a fit of very many steps."""
        return self

    def coverage(self, jacobian: Operator) -> Array:
        """How much the data see of each cell: the norm of its column."""
        return np.sqrt(jacobian.column_squares(np.ones(jacobian.shape[0])))

    def validity(self, model: Array, notes: Notes) -> dict[str, float]:
        """Metrics of how well this physics can follow a model, with a warning if it cannot."""
        return {}


class RayPhysics(Physics):
    """Traveltimes, in seconds, from the slowness of each cell, in s/m.

    `anisotropy` is the horizontal over the vertical velocity of an elliptical medium, and the
    slowness is the horizontal one.
    """

    def coverage(self, jacobian: Operator) -> Array:
        """The metres of ray in each cell."""
        return jacobian.tdot(np.ones(jacobian.shape[0]))

    @abstractmethod
    def with_anisotropy(self, anisotropy: float) -> "RayPhysics":
        """The same survey in a medium of this anisotropy."""

    @abstractmethod
    def paths(self, model: Array, rows: Indices) -> RayPaths:
        """The rays of these data."""


def in_medium(physics: Physics, anisotropy: float) -> Physics:
    """The physics at this anisotropy, if it has rays."""
    return physics.with_anisotropy(anisotropy) if hasattr(physics, "with_anisotropy") else physics
