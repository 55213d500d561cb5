"""The memory that a physics and an inversion will need, and their refusal if it is too much."""

import math
from collections.abc import Hashable
from functools import partial

from tomoctl.core.memory import BUDGET, BYTES_PER_CELL, BYTES_PER_DATUM, NEVER_REFUSED, MemoryLimit
from tomoctl.core.sharing import shared
from tomoctl.inverse.solvers.backends import Backend, backend_for
from tomoctl.inverse.solvers.bidiagonal import FEWEST_STEPS, most_steps, step_bytes
from tomoctl.inverse.solvers.cgls import iterate_bytes
from tomoctl.inverse.solvers.krylov import block_width
from tomoctl.inverse.solvers.spectral import spectral_bytes
from tomoctl.inverse.solvers.tsvd import DEFAULT_LEADING, within_reach
from tomoctl.physics.base import PhysicsKind, Plan
from tomoctl.spec.method import ALGEBRAIC_KINDS
from tomoctl.spec.schema import Settings
from tomoctl.survey.survey import Survey


def plan_physics(kind: PhysicsKind, settings: Settings, survey: Survey) -> Plan:
    """Cases that have one survey and one physics share what it builds."""
    limit = MemoryLimit(settings.solver.memory)
    free = False if settings.regularizer.kind == "art" else settings.solver.matrix_free
    plan = kind.plan(survey, settings.physics, limit, free)
    what = f"Modelling {survey.count:,} data on {survey.domain.size:,} cells"
    limit.require(plan.bytes, what, "Enlarge grid.cell or use fewer data")

    def name() -> Hashable:
        return kind, settings.physics, free, plan.bytes, survey.identity()

    size = plan.bytes + survey.count * BYTES_PER_DATUM
    return plan._replace(build=partial(shared, name, plan.build, size))


def _solver_bytes(settings: Settings, count: int, size: int) -> float:
    """What the solver needs, beside the physics and any Krylov vectors."""
    kind = settings.regularizer.kind
    needed = float(count * BYTES_PER_DATUM + size * BYTES_PER_CELL)
    if kind in ("tsvd", "none") and within_reach((count, size)):
        return needed + 40 * count * size
    if kind in ALGEBRAIC_KINDS:
        return needed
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
    if settings.regularizer.kind in ALGEBRAIC_KINDS:
        per_step = steps = 0
    elif settings.regularizer.kind == "cg":
        per_step, steps = iterate_bytes((count, size)), most_steps((count, size), 1)
    else:
        per_step = step_bytes(count, width) if name == "krylov" else 0
        steps = most_steps((count, size), width)
    what = f"Inverting {count:,} data for {size:,} parameters"
    limit = MemoryLimit(settings.solver.memory)
    limit.require(needed + FEWEST_STEPS * per_step, what, remedy)
    budget, wanted = BUDGET, 2.0 * per_step * steps  # as much again for noise draws
    if Backend(name).successor((count, size)):
        wanted = max(wanted, spectral_bytes((count, size)))
    if wanted > NEVER_REFUSED:
        budget = min(limit.budget(count) - physics_bytes, limit.bytes() - needed)
    return Backend(name, budget), needed + min(budget, wanted)
