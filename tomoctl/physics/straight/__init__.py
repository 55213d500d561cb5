"""Traveltimes along straight rays: `segments` clips them, `walk` and `operator` make the matrix."""

from tomoctl.core.memory import NEVER_REFUSED, MemoryLimit
from tomoctl.physics.base import RAY_LIMIT, PhysicsKind, Plan
from tomoctl.physics.straight.straight_rays import StraightRays
from tomoctl.spec.survey import PhysicsSettings
from tomoctl.survey.survey import Survey

_PACKED_FROM = 2e7  # entries, which no cache holds
_STORED_BYTES, _PACKED_BYTES = 12, 6  # for each entry


def _plan(survey: Survey, _: PhysicsSettings, limit: MemoryLimit, free: bool | None) -> Plan:
    entries = StraightRays(*survey.placed).crossings()
    packed = free is None and entries > _PACKED_FROM
    size = entries * (_PACKED_BYTES if packed else _STORED_BYTES)
    if free is None:
        large = size > NEVER_REFUSED or limit.given is not None
        free = large and size > limit.budget(survey.count) / 2
    ground, packed = survey.domain.ground, packed and not free
    rays = StraightRays(*survey.placed, matrix_free=free, ground=ground, packed=packed)
    return Plan(lambda: rays, 0 if free else size, entries)


KIND = PhysicsKind(
    _plan,
    "Rays are straight. That holds while velocity contrasts are small; where they are large, real "
    f"rays bend and the image is distorted. {RAY_LIMIT}",
    matrix_free=True,
)
