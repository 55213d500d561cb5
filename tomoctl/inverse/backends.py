"""Which backend serves a problem."""

from dataclasses import dataclass

from tomoctl.inverse.krylov import KrylovPath
from tomoctl.inverse.normal import DENSE_LIMIT
from tomoctl.inverse.path import Path
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.spectral import MOST_ENTRIES, spectral_path
from tomoctl.inverse.system import System

LARGEST_BUDGET = 2.6e9
_LARGEST_EIGENPROBLEM = 2500


def backend_for(shape: tuple[int, int]) -> str:
    """Spectral while its eigenproblem takes a second or two and its arrays stay small."""
    data, parameters = shape
    small = parameters <= data or data * parameters <= MOST_ENTRIES / 2
    return "spectral" if small and min(shape) <= _LARGEST_EIGENPROBLEM else "krylov"


@dataclass(frozen=True)
class Backend:
    """The name, spectral or krylov, and the bytes that Krylov vectors may take."""

    name: str
    budget: float = LARGEST_BUDGET

    def path(self, system: System, penalty: Penalty) -> Path:
        if self.name == "spectral":
            return spectral_path(system, penalty)
        return KrylovPath(system, penalty, self.budget)

    def factorizes(self, system: System) -> bool:
        """Whether the normal equations at one lambda are factorized rather than iterated on."""
        return self.name == "spectral" and system.shape[1] <= DENSE_LIMIT
