"""Regularizers: each turns a linear problem into a family of estimates."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

from tomoctl.core.arrays import Array
from tomoctl.inverse.regularization.covariance import CovariancePenalty
from tomoctl.inverse.regularization.draped import DrapedPenalty
from tomoctl.inverse.regularization.envelope import EnvelopedPenalty, within
from tomoctl.inverse.regularization.evidence import Hyperparameters, Hyperprior, fit_prior
from tomoctl.inverse.regularization.focusing import Focus, FocusingFamily
from tomoctl.inverse.regularization.lattice import Lattice
from tomoctl.inverse.regularization.nodal import NodalPenalty, Nodes
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.regularization.terms import Roughness, Variation, penalty_of
from tomoctl.inverse.solvers.algebraic import AlgebraicFamily, Scheme
from tomoctl.inverse.solvers.backends import Backend
from tomoctl.inverse.solvers.cgls import CglsFamily
from tomoctl.inverse.solvers.family import Family
from tomoctl.inverse.solvers.tsvd import TsvdFamily, decompose, least_squares_svd, within_reach
from tomoctl.inverse.system import System

_SETTLED = 5.0  # gain in -2 log likelihood that is not worth following the rays any further
_FEWEST_FITS, _MOST_FITS = 2, 7  # Gauss-Newton steps after the first at which the prior is fitted
_WHOLE_FIT, _FIRST_FIT = 20, 3  # Newton steps on a linear problem, and on a first linearization


class Regularizer(ABC):
    regularizes_step = (
        False  # whether a nonlinear step is regularized, rather than the model it leads to
    )

    @property
    def reweights(self) -> bool:
        """Whether the penalty depends on the model, so that even a linear problem iterates."""
        return False

    @property
    def variances(self) -> tuple[float, ...]:
        """The prior variance of each group of statics, if this regularizer fits them."""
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
    """R(x) = x' diag(`diagonal`) x + the sum of |L x|^2 over the `roughness` terms.

    x is flat over an array of this `shape`, and total variation is weighted at `model`. See Aster,
    Borchers and Thurber 2018, Parameter Estimation and Inverse Problems.
    """

    shape: tuple[int, ...]
    diagonal: Array
    roughness: tuple[Roughness, ...]
    model: Array

    @property
    def reweights(self) -> bool:
        return any(isinstance(term, Variation) for term in self.roughness)

    @cached_property
    def _penalty(self) -> Penalty:
        penalty = penalty_of(self.shape, self.diagonal, self.roughness, self.model)
        if not self.reweights:
            penalty.name = self.shape, self.diagonal.tobytes(), self.roughness
        return penalty

    def family(self, system: System, backend: Backend) -> Family:
        return backend.family(system, self._penalty)

    def adapted(self, system: System, model: Array, thorough: bool) -> Regularizer:
        return replace(self, model=model) if self.reweights else self


@dataclass(frozen=True, eq=False)
class Geostatistical(Regularizer):
    """R(x) = x' K^-1 x, K being the Matérn correlation between the places of the `lattice`.

    `current` holds its lengths, of which the parts that `prior` marks are fitted by marginal
    likelihood. The prior variance of an unknown is the noise variance over lambda. Under
    uneven ground, cells lie `fractions` of a step down from their places. Any `envelope` is a
    factor on each cell's prior deviation. With `nodes`, cells are interpolated between those.
    """

    lattice: Lattice
    current: Hyperparameters
    prior: Hyperprior | None
    fits: int = 0
    fractions: Array | None = None
    envelope: Array | None = None
    nodes: Nodes | None = None

    @property
    def variances(self) -> tuple[float, ...]:
        return self.current.variances

    @cached_property
    def _penalty(self) -> Penalty:
        parts = self.lattice, self.current.correlation
        penalty: Penalty = (
            CovariancePenalty(*parts)
            if self.fractions is None
            else DrapedPenalty(*parts, self.fractions)
        )
        if self.nodes:
            return NodalPenalty(penalty, self.nodes, self.current.correlation)
        if self.envelope is not None:
            return EnvelopedPenalty(penalty, self.envelope)
        if self.fits == 0 and self.fractions is None:  # the spec gave all of it
            lattice = self.lattice
            penalty.name = lattice.places.tobytes(), lattice.spacing, self.current.correlation
        return penalty

    def family(self, system: System, backend: Backend) -> Family:
        return backend.family(system, self._penalty)

    def adapted(self, system: System, model: Array, thorough: bool) -> Regularizer:
        """A nonlinear problem changes from step to step, so each step gets only a part of the fit.

        The fit ends early there. Rays gather in whatever is fast, noise included, and a prior that
        went on following them would grow ever rougher.
        """
        if self.prior is None:
            return self
        steps = _WHOLE_FIT if thorough else 1 if self.fits else _FIRST_FIT
        system = system if self.envelope is None else within(system, self.envelope)
        current = fit_prior(system, self.lattice, self.current, self.prior, steps)
        settled = current.gain < _SETTLED or self.fits >= _MOST_FITS
        prior = None if settled and self.fits >= _FEWEST_FITS and not thorough else self.prior
        return replace(self, current=current, prior=prior, fits=self.fits + 1)

    def held(self) -> Regularizer:
        return replace(self, prior=None)


@dataclass(frozen=True, eq=False)
class Focused(Regularizer):
    focus: Focus

    def family(self, system: System, backend: Backend) -> Family:
        return FocusingFamily(system, self.focus, backend)


@dataclass(frozen=True)
class Truncated(Regularizer):
    """`leading` is how many singular values to compute where a full SVD is out of reach."""

    leading: int | None = None
    regularizes_step = True

    def family(self, system: System, backend: Backend) -> Family:
        return TsvdFamily(system, decompose(system, self.leading))


class EarlyStopping(Regularizer):
    def family(self, system: System, backend: Backend) -> Family:
        return CglsFamily(system, backend.budget)


@dataclass(frozen=True, eq=False)
class Algebraic(Regularizer):
    scheme: Scheme

    def family(self, system: System, backend: Backend) -> Family:
        return AlgebraicFamily(system, self.scheme)


class Unregularized(Regularizer):
    """The last member of a truncation: the least-squares solution nearest the reference."""

    regularizes_step = True

    def family(self, system: System, backend: Backend) -> Family:
        if within_reach(system.shape):
            return TsvdFamily(system, least_squares_svd(system))
        return CglsFamily(system, backend.budget)
