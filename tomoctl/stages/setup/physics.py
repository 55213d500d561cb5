"""The table of physics. Each is imported only when it is used."""

from collections.abc import Callable

from tomoctl.core.errors import InputError
from tomoctl.core.sparse_operator import SparseOperator
from tomoctl.physics.base import Physics
from tomoctl.physics.matrix import MatrixPhysics, polynomial
from tomoctl.spec.schema import Settings
from tomoctl.stages.setup import memory
from tomoctl.stages.setup.survey import Survey

_STORED_MATRIX_BYTES = 1e9  # above this, and half the limit, straight rays go matrix-free

Built = tuple[Physics, float, float]  # with the bytes that it needs, and its Jacobian's entries


def _straight(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.straight import StraightRays

    entries = StraightRays(*survey.placed).crossings()
    free = settings.solver.matrix_free
    if free is None:
        large = 12 * entries > 1e8 or settings.solver.memory is not None
        free = large and 12 * entries > min(_STORED_MATRIX_BYTES, memory.limit_bytes(settings) / 2)
    return (
        StraightRays(*survey.placed, matrix_free=free, ground=survey.ground),
        0 if free else 12 * entries,
        entries,
    )


def _bent(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.bent import BentRays, estimate_bytes

    grid = survey.placed[0]
    needed = estimate_bytes(grid, survey.count)
    _afford(settings, survey, needed)
    rays = BentRays(*survey.placed, survey.ground, accuracy=settings.physics.accuracy)
    return rays, needed, survey.count * sum(grid.counts)


def _shooting(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.shooting import ShootingRays

    entries = 4 * survey.count * sum(survey.placed[0].counts)
    return ShootingRays(*survey.placed, ground=survey.ground), 50 * entries, entries


def _born(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.born import Born

    physics, entries = settings.physics, survey.count * survey.size
    assert survey.frequencies is not None and physics.background
    _afford(settings, survey, 24 * entries)
    born = Born(
        *survey.placed, survey.frequencies, physics.background, quadrature=physics.quadrature
    )
    return born, 24 * entries, entries


def _lippmann_schwinger(settings: Settings, survey: Survey) -> Built:
    from tomoctl.physics.born import LippmannSchwinger

    assert survey.frequencies is not None and settings.physics.background
    needed = 2000 * survey.size + 16 * survey.size * len(survey.frequencies) ** 0.5 * 6
    _afford(settings, survey, needed)
    return (
        LippmannSchwinger(*survey.placed, survey.frequencies, settings.physics.background),
        needed,
        0,
    )


def _polynomial(settings: Settings, survey: Survey) -> Built:
    assert survey.stations is not None
    if abs(survey.stations).max() > 1e100 ** (1 / max(settings.physics.degree, 1)):
        raise InputError(
            "physics.degree: the powers of the stations overflow; shift or rescale them."
        )
    entries = survey.count * survey.size
    return polynomial(survey.stations, settings.physics.degree), 8 * entries, entries


def _matrix(settings: Settings, survey: Survey) -> Built:
    assert survey.matrix is not None
    return MatrixPhysics(SparseOperator(survey.matrix)), 12 * survey.matrix.nnz, survey.matrix.nnz


_PHYSICS: dict[str, Callable[[Settings, Survey], Built]] = {
    "straight": _straight,
    "bent": _bent,
    "shooting": _shooting,
    "born": _born,
    "lippmann-schwinger": _lippmann_schwinger,
    "polynomial": _polynomial,
    "matrix": _matrix,
}


def _afford(settings: Settings, survey: Survey, needed: float) -> None:
    what = f"Modelling {survey.count:,} data on {survey.size:,} cells"
    memory.require(settings, needed, what, "Enlarge grid.cell or use fewer data")


def build_physics(kind: str, settings: Settings, survey: Survey) -> Built:
    """The physics, which has computed nothing yet, or a refusal if it would not fit in memory."""
    built = _PHYSICS[kind](settings, survey)
    _afford(settings, survey, built[1])
    return built
