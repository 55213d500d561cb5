"""Regularizers: each turns a linear problem into a family of estimates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

from tomoctl.core.arrays import Array
from tomoctl.inverse.backends import Backend
from tomoctl.inverse.family import Family
from tomoctl.inverse.focusing import Focus, Focusing
from tomoctl.inverse.iterates import Iterates
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.prior.covariance import CovariancePenalty
from tomoctl.inverse.prior.evidence import Guess, Hyperprior, fit_prior
from tomoctl.inverse.prior.lattice import Lattice
from tomoctl.inverse.system import System
from tomoctl.inverse.terms import Roughness, Variation, penalty_of
from tomoctl.inverse.truncation import Truncation, decompose, least_squares_svd, within_reach

_SETTLED = 5.0  # gain in -2 log likelihood
_MOST_FITS = 7


class Regularizer(ABC):
    creeps = False  # whether a nonlinear step is regularized, rather than the model it leads to

    @property
    def reweights(self) -> bool:
        """Whether the penalty depends on the model, so that even a linear problem iterates."""
        return False

    @property
    def variances(self) -> tuple[float, ...]:
        """The prior variance of each group of shifts, if this regularizer fits them."""
        return ()

    @abstractmethod
    def family(self, system: System, backend: Backend) -> Family: ...

    def adapted(self, system: System, model: Array, thorough: bool) -> "Regularizer":
        """The regularizer for the next step, given its problem and the last estimate."""
        return self

    def held(self) -> "Regularizer":
        """The same with whatever it fits to the data, apart from the model, now fixed."""
        return self


@dataclass(frozen=True, eq=False)
class Tikhonov(Regularizer):
    """diag(`diagonal`) plus roughness terms; total variation is weighted at `model`."""

    shape: tuple[int, ...]
    diagonal: Array
    roughness: tuple[Roughness, ...]
    model: Array

    @property
    def reweights(self) -> bool:
        return any(isinstance(term, Variation) for term in self.roughness)

    @cached_property
    def _penalty(self) -> Penalty:
        return penalty_of(self.shape, self.diagonal, self.roughness, self.model)

    def family(self, system: System, backend: Backend) -> Family:
        return backend.path(system, self._penalty)

    def adapted(self, system: System, model: Array, thorough: bool) -> Regularizer:
        return replace(self, model=model) if self.reweights else self


@dataclass(frozen=True, eq=False)
class Geostatistical(Regularizer):
    """A Matérn prior, with the parts that `prior` marks fitted by marginal likelihood."""

    lattice: Lattice
    guess: Guess
    prior: Hyperprior | None
    fits: int = 0

    @property
    def variances(self) -> tuple[float, ...]:
        return self.guess.variances

    def family(self, system: System, backend: Backend) -> Family:
        return backend.path(system, CovariancePenalty(self.lattice, self.guess.correlation))

    def adapted(self, system: System, model: Array, thorough: bool) -> Regularizer:
        """A nonlinear problem changes from step to step, so each step gets only a part of the fit.

        The fit ends early there. Rays gather in whatever is fast, noise included, and a prior that
        went on following them would grow ever rougher.
        """
        if self.prior is None:
            return self
        steps = 20 if thorough else 1 if self.fits else 3
        guess = fit_prior(system, self.lattice, self.guess, self.prior, steps)
        done = (
            not thorough and self.fits >= 2 and (guess.gain < _SETTLED or self.fits >= _MOST_FITS)
        )
        return replace(self, guess=guess, prior=None if done else self.prior, fits=self.fits + 1)

    def held(self) -> Regularizer:
        return replace(self, prior=None)


@dataclass(frozen=True, eq=False)
class Focused(Regularizer):
    focus: Focus

    def family(self, system: System, backend: Backend) -> Family:
        return Focusing(system, self.focus, backend)


@dataclass(frozen=True)
class Truncated(Regularizer):
    """`leading` is how many singular values to compute where a full SVD is out of reach."""

    leading: int | None = None
    creeps = True

    def family(self, system: System, backend: Backend) -> Family:
        return Truncation(system, decompose(system, self.leading))


class EarlyStopping(Regularizer):
    def family(self, system: System, backend: Backend) -> Family:
        return Iterates(system, backend.budget)


class Unregularized(Regularizer):
    """The last member of a truncation: the least-squares solution nearest the reference."""

    creeps = True

    def family(self, system: System, backend: Backend) -> Family:
        if within_reach(system.shape):
            return Truncation(system, least_squares_svd(system))
        return Iterates(system, backend.budget)
