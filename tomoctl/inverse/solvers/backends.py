"""Which backend serves a problem."""

from dataclasses import dataclass

from tomoctl.core.memory import BUDGET
from tomoctl.inverse.regularization.nodal import NodalPenalty
from tomoctl.inverse.regularization.penalties import Penalty
from tomoctl.inverse.solvers.bidiagonal import MOST_VECTORS
from tomoctl.inverse.solvers.krylov import KrylovFamily
from tomoctl.inverse.solvers.normal import DENSE_LIMIT
from tomoctl.inverse.solvers.spectral import (
    MOST_ENTRIES,
    NodalFamily,
    spectral_bytes,
    spectral_family,
)
from tomoctl.inverse.solvers.tikhonov import TikhonovFamily
from tomoctl.inverse.system import System

_LARGEST_EIGENPROBLEM = 2500  # rows, which take a second or two


def backend_for(shape: tuple[int, int]) -> str:
    """Spectral while its eigenproblem takes a second or two and its arrays stay small."""
    data, parameters = shape
    small = parameters <= data or data * parameters <= MOST_ENTRIES / 2
    return "spectral" if small and min(shape) <= _LARGEST_EIGENPROBLEM else "krylov"


@dataclass(frozen=True)
class Backend:
    """The name, spectral or krylov, and the bytes that Krylov vectors may take."""

    name: str
    budget: float = BUDGET

    def family(self, system: System, penalty: Penalty) -> TikhonovFamily:
        if isinstance(penalty, NodalPenalty):
            return NodalFamily(system, penalty).for_data(system)
        if self.name == "spectral":
            return spectral_family(system, penalty)
        vectors = min(system.shape) // 3 if self.successor(system.shape) else MOST_VECTORS
        return KrylovFamily(system, penalty, self.budget, vectors)

    def successor(self, shape: tuple[int, int]) -> "Backend | None":
        """What takes over if a Krylov run has not converged within a third of the whole space.

        Nearly exact data need the whole spectrum, and a factorization gets that sooner.
        """
        beyond = self.name == "krylov" == backend_for(shape)
        fits = spectral_bytes(shape) <= self.budget
        return Backend("spectral", self.budget) if beyond and fits else None

    def factorizes(self, system: System) -> bool:
        """Whether the normal equations at one lambda are factorized rather than iterated on."""
        return self.name == "spectral" and system.shape[1] <= DENSE_LIMIT
