"""The table of physics. Each is imported only when it is used."""

from collections.abc import Callable
from typing import NamedTuple

from tomoctl.core.arrays import Array
from tomoctl.core.errors import InputError
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.physics.base import Physics, RayPhysics
from tomoctl.physics.matrix import MatrixPhysics, polynomial
from tomoctl.spec.schema import Settings
from tomoctl.stages.setup import memory
from tomoctl.stages.setup.survey import Survey

_STORED_MATRIX_BYTES = 1e9  # above this, and half the limit, straight rays go matrix-free


class Built(NamedTuple):
    """A physics, the memory that it will need, and about how many entries its Jacobian has."""

    physics: Physics
    bytes: float
    entries: float


def _straight(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.straight import StraightRays

    entries = StraightRays(*survey.placed).crossings()
    free = settings.solver.matrix_free
    if free is None:
        large = 12 * entries > 1e8 or settings.solver.memory is not None
        free = large and 12 * entries > min(_STORED_MATRIX_BYTES, memory.limit_bytes(settings) / 2)
    rays = StraightRays(*survey.placed, matrix_free=free, ground=survey.ground)
    return Built(rays, 0 if free else 12 * entries, entries)


def _bent(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.bent import BentRays, estimate_bytes

    grid = survey.placed[0]
    needed = estimate_bytes(grid, survey.count, settings.physics.accuracy)
    _afford(settings, survey, needed)
    rays = BentRays(*survey.placed, survey.ground, accuracy=settings.physics.accuracy)
    return Built(rays, needed, survey.count * sum(grid.counts))


def _shooting(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.shooting import ShootingRays

    entries = 4 * survey.count * sum(survey.placed[0].counts)
    return Built(ShootingRays(*survey.placed, ground=survey.ground), 50 * entries, entries)


def _born(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.born import Born

    physics, entries = settings.physics, survey.count * survey.size
    assert survey.frequencies is not None and physics.background
    _afford(settings, survey, 24 * entries)
    born = Born(
        *survey.placed, survey.frequencies, physics.background, quadrature=physics.quadrature
    )
    return Built(born, 24 * entries, entries)


def _polynomial(settings: Settings, survey: Survey) -> Built:
    assert survey.stations is not None
    if abs(survey.stations).max() > 1e100 ** (1 / max(settings.physics.degree, 1)):
        raise InputError(
            "physics.degree: the powers of the stations overflow; shift or rescale them."
        )
    entries = survey.count * survey.size
    return Built(polynomial(survey.stations, settings.physics.degree), 8 * entries, entries)


def _matrix(settings: Settings, survey: Survey) -> Built:
    assert survey.matrix is not None
    return Built(
        MatrixPhysics(SparseOperator(survey.matrix)), 12 * survey.matrix.nnz, survey.matrix.nnz
    )


_PHYSICS: dict[str, Callable[[Settings, Survey], Built]] = {
    "straight": _straight,
    "bent": _bent,
    "shooting": _shooting,
    "born": _born,
    "polynomial": _polynomial,
    "matrix": _matrix,
}


def _afford(settings: Settings, survey: Survey, needed: float) -> None:
    what = f"Modelling {survey.count:,} data on {survey.size:,} cells"
    memory.require(settings, needed, what, "Enlarge grid.cell or use fewer data")


def build_physics(kind: str, settings: Settings, survey: Survey) -> Built:
    """The physics, which has computed nothing yet, or a refusal if it would not fit in memory."""
    built = _PHYSICS[kind](settings, survey)
    _afford(settings, survey, built.bytes)
    return built


def with_anisotropy(physics: Physics, anisotropy: float) -> Physics:
    if anisotropy != 1 and isinstance(physics, RayPhysics):
        return physics.with_anisotropy(anisotropy)
    return physics


def simulator(
    kind: str, settings: Settings, survey: Survey, anisotropy: float
) -> Callable[[Array], Array]:
    """Data from parameters, by any physics or by the full wave equation, which has no Jacobian."""
    if kind != "lippmann-schwinger":
        return with_anisotropy(build_physics(kind, settings, survey).physics, anisotropy).predict
    from tomoctl.physics.born import LippmannSchwinger

    assert survey.frequencies is not None and settings.physics.background
    _afford(settings, survey, 16 * survey.count * survey.size)
    return LippmannSchwinger(
        *survey.placed, survey.frequencies, settings.physics.background
    ).predict
