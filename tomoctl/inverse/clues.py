"""What is known besides the data, put in the form that selectors ask for."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, partial

import numpy as np

from tomoctl.core.arrays import Array
from tomoctl.inverse.backends import Backend
from tomoctl.inverse.family import Family
from tomoctl.inverse.path import Path
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.regularizers import Regularizer
from tomoctl.inverse.selectors import Rule
from tomoctl.inverse.sweep import Clues
from tomoctl.inverse.system import System


@dataclass(frozen=True, eq=False)
class Knowledge:
    """`noise` is the RMS of the weighted noise, if stated; else `pilot` helps to estimate it.

    `model_error` and `instability` judge whole models, one in each column. `disturbances` gives
    changes of the data, one column for each noise draw, from the RMS of the weighted noise.
    """

    pilot: Callable[[], Penalty]
    disturbances: Callable[[Callable[[], float]], Array] | None
    instability: Callable[[Array], float]
    model_error: Callable[[Array], Array] | None
    noise: float | None
    prior_variance: float | None
    noise_range: tuple[float, float]
    scaled: bool
    folds: int

    def clues(
        self, family: Family, regularizer: Regularizer, reference: Array, backend: Backend
    ) -> Clues:
        system, base = family.system, reference[:, None]
        model_error, disturbances = self.model_error, self.disturbances

        @cache
        def noise() -> float:
            if self.noise is not None:
                return self.noise
            path = family if isinstance(family, Path) else backend.path(system, self.pilot())
            return noise_left(path, Rule("evidence").choose(path, Clues()).value)

        @cache
        def draws() -> Array:
            assert disturbances
            return system.rhs[:, None] + system.whiten(disturbances(noise))

        def scatter(family: Family, value: float) -> float:
            return self.instability(base + family.solve(value, draws()))

        return Clues(
            noise=noise,
            model_error=(lambda models: model_error(base + models)) if model_error else None,
            scatter=scatter if disturbances else None,
            withheld=partial(withheld_error, system, regularizer, backend, self.folds),
            prior_variance=self.prior_variance,
            noise_range=self.noise_range,
            scaled=self.scaled,
        )


def noise_left(family: Family, value: float) -> float:
    """The RMS of the weighted noise, estimated as |r| / sqrt(n - degrees of freedom)."""
    values = np.array([value])
    left = max(family.system.count - family.freedom(values)[0], 1.0)
    return float(family.residual_norm(values)[0] / np.sqrt(left))


def withheld_error(
    system: System, regularizer: Regularizer, backend: Backend, folds: int, values: Array
) -> Array:
    """K-fold cross-validation: the weighted RMS miss on each fold of the model from the others."""
    order = np.random.default_rng(0).permutation(system.shape[0])
    squares = np.zeros(len(values))
    for rows in np.array_split(order, min(folds, len(order))):
        rest = system.without(rows)
        family = regularizer.family(rest, backend)
        family.reach(values[0])
        for part in np.array_split(
            np.arange(len(values)), 1 + len(values) * sum(system.shape) // 10**7
        ):
            misses = system.data[:, None] - system.jacobian.dot(family.solutions(values[part]))
            if shifts := system.weighting.shifts:
                misses -= shifts.columns @ rest.weighting.amplitudes(misses)
            squares[part] += system.weights[rows] ** 2 @ misses[rows] ** 2
    return np.sqrt(squares / np.count_nonzero(system.weights))
