"""How much memory a job needs, and whether it may have it."""

import math
import sys
from contextlib import suppress
from pathlib import Path

from tomoctl.core.errors import InputError
from tomoctl.inverse.backends import LARGEST_BUDGET, Backend, backend_for
from tomoctl.inverse.bidiagonal import FEWEST_STEPS, most_steps, step_bytes
from tomoctl.inverse.iterates import iterate_bytes
from tomoctl.inverse.krylov import block_width
from tomoctl.inverse.spectral import spectral_bytes
from tomoctl.inverse.truncation import DEFAULT_LEADING, within_reach
from tomoctl.spec.schema import Settings

_SHARE = 0.8
_NEVER_REFUSED = 100e6  # by the default limit, which is then not worth looking up
BYTES_PER_CELL = 250
BYTES_PER_DATUM = 350


def allowed_bytes() -> float:
    """The machine's memory, or less under a limit on the process or its container."""
    import psutil

    limits = [float(psutil.virtual_memory().total)]
    with suppress(OSError, ValueError):
        limits.append(float(Path("/sys/fs/cgroup/memory.max").read_text()))
    if sys.platform != "win32":
        import resource

        used = psutil.Process().memory_info().vms
        caps = (resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA))
        limits += [max(cap - used, _NEVER_REFUSED) for cap in caps if cap > 0]
    return min(limits)


def limit_bytes(settings: Settings) -> float:
    return settings.solver.memory or _SHARE * allowed_bytes()


def require(settings: Settings, needed: float, what: str, remedy: str) -> None:
    """Refuse a job that would need more memory than the limit."""
    if settings.solver.memory is None and needed < _NEVER_REFUSED:
        return
    if needed > (limit := limit_bytes(settings)):
        raise InputError(
            f"{what} would need about {needed / 1e9:,.3g} GB of memory, and the limit is "
            f"{limit / 1e9:,.3g} GB. {remedy}, or raise solver.memory."
        )


def _solver_bytes(settings: Settings, count: int, size: int) -> float:
    """What the solver needs, beside the physics and any Krylov vectors."""
    kind = settings.regularizer.kind
    needed = float(count * BYTES_PER_DATUM + size * BYTES_PER_CELL)
    if kind in ("tsvd", "none") and within_reach((count, size)):
        return needed + 40 * count * size
    if settings.solver.backend == "spectral":
        return needed + spectral_bytes((count, size))
    if kind == "tsvd":
        needed += 32 * (count + size) * (settings.regularizer.keep or DEFAULT_LEADING)
    if kind == "covariance":
        needed += 400 * size
    terms = [term.kind for term in settings.regularizer.terms]
    factorized = "tv" in terms or ("smooth" in terms and len(terms) > 1)
    if factorized:
        needed += 400 * size ** (4 / 3) if settings.grid.y else 150 * size * math.log2(size + 1)
    return needed


def plan_inversion(
    settings: Settings, count: int, size: int, physics_bytes: float
) -> tuple[Backend, float]:
    """The backend with its share of the memory, and the most that the inversion will take."""
    name, remedy = str(settings.solver.backend), "Enlarge grid.cell or use fewer data"
    if name == "spectral" and backend_for((count, size)) == "krylov":
        remedy = "Leave out solver.backend"
    needed = physics_bytes + _solver_bytes(settings, count, size)
    width = block_width(count)
    if settings.regularizer.kind == "cg":
        per_step, steps = iterate_bytes((count, size)), most_steps((count, size), 1)
    else:
        per_step = step_bytes(count, width) if name == "krylov" else 0
        steps = most_steps((count, size), width)
    what = f"Inverting {count:,} data for {size:,} parameters"
    require(settings, needed + FEWEST_STEPS * per_step, what, remedy)
    budget, wanted = LARGEST_BUDGET, 2.0 * per_step * steps  # as much again for noise draws
    if Backend(name).successor((count, size)):
        wanted = max(wanted, spectral_bytes((count, size)))
    if wanted > _NEVER_REFUSED:
        budget = min(budget, limit_bytes(settings) - needed)
    return Backend(name, budget), needed + min(budget, wanted)
