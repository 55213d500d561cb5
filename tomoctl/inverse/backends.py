"""Which backend serves a problem."""

from tomoctl.inverse.krylov import KrylovPath
from tomoctl.inverse.normal import DENSE_LIMIT
from tomoctl.inverse.path import Path
from tomoctl.inverse.penalties import Penalty
from tomoctl.inverse.spectral import MOST_ENTRIES, spectral_path
from tomoctl.inverse.system import System

_LARGEST_EIGENPROBLEM = 2500


def backend_for(shape: tuple[int, int]) -> str:
    """Spectral while its eigenproblem takes a second or two and its arrays stay small."""
    data, parameters = shape
    small = parameters <= data or data * parameters <= MOST_ENTRIES / 2
    return "spectral" if small and min(shape) <= _LARGEST_EIGENPROBLEM else "krylov"


def make_path(system: System, penalty: Penalty, backend: str) -> Path:
    return (spectral_path if backend == "spectral" else KrylovPath)(system, penalty)


def factorizes(system: System, backend: str) -> bool:
    """Whether the normal equations at one lambda are factorized rather than iterated on."""
    return backend == "spectral" and system.shape[1] <= DENSE_LIMIT
